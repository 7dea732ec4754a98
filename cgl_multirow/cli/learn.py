"""Fill a cut memory from sample models."""

import argparse

from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import INTERRUPTED, print_json, print_table, progress
from cgl_multirow.core.arguments import check_time_limit
from cgl_multirow.core.printing import figure, say
from cgl_multirow.cutloop.learn import learn
from cgl_multirow.files.read import read_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", nargs="+", metavar="MODEL", help=arguments.MODEL_HELP)
    add("--memory", required=True, metavar="FILE", help="the memory to add to, or to begin")
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="for all (default: 60)")
    arguments.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    time_limit, memory = check_time_limit(args.time_limit), arguments.memory_at(args.memory)
    with progress("Reading the models") as update:
        reading = {"maximize": args.maximize, "max_bytes": args.max_bytes}
        models = [read_model(path, **reading) for path in args.models]
        update("Learning")
        found = learn(list(zip(args.models, models, strict=True)), memory, time_limit)
    memory.save(args.memory)
    if args.json:
        samples = [sample._asdict() for sample in found.samples]
        print_json({"models": samples, "hints": len(memory), "seconds": found.seconds})
    else:
        lines = [[name, *map(figure, bounds)] for name, *bounds in found.samples]
        print_table(["Model", "LP bound", "Bound"], lines)
        say(f"\nWrote {args.memory}, with {len(memory)} hints, after {found.seconds:.1f} s.")
    return INTERRUPTED if found.is_interrupted else 0
