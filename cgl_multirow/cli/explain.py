"""Say what is weak in a model, and what our cuts do about it."""

import argparse

from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import INTERRUPTED, print_json, progress
from cgl_multirow.core.arguments import check_time_limit
from cgl_multirow.core.printing import say
from cgl_multirow.explanation.explain import TIME_LIMIT, explain
from cgl_multirow.files.atomic import check_target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help=arguments.MODEL_HELP)
    add("--html", metavar="FILE", help="also write a page, which lists every row")
    add("--time-limit", type=float, default=TIME_LIMIT, metavar="SECONDS", help="(default: 7)")
    arguments.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    check_time_limit(args.time_limit)
    if args.html is not None:
        check_target(args.html)
        arguments.check_overwriting(args.model, args.html, may_be_a_model=False)
    with progress("Reading the model", log_interval=2.0) as update:
        found = explain(arguments.model_from(args), args.time_limit, on_progress=update)
    if args.html is not None:
        found.write_html(args.html)
    if args.json:
        print_json(found.as_json() | {"sense": arguments.sense_of(found.model)})
    else:
        say(f"{found}\n")
        say(f"Wrote {args.html}." if args.html else "--html FILE and --json list every row.")
    return INTERRUPTED if found.status == "interrupted" else 0
