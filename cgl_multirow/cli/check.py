"""Name any cut that removes a known feasible solution. Exits with 1 if there is one."""

import argparse
from dataclasses import asdict

from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import (
    INTERRUPTED,
    NOTHING_SHOWN,
    WRONG,
    print_json,
    print_table,
    progress,
)
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.printing import say, summary_of
from cgl_multirow.cutloop.check import CheckReport, check
from cgl_multirow.files.text import STDIN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help=arguments.MODEL_HELP)
    add("solution", help="a solution file of MIPLIB or of a usual solver")
    add("--dives", type=int, default=0, metavar="N", help="also run Margot's diving test N times")
    add("--seed", type=int, default=0, help="of the dives' random choices")
    arguments.add_procedure(parser, "paper or strong", "paper")


def run(args: argparse.Namespace) -> int:
    if args.model == args.solution == STDIN:
        raise InputError("only one of the model and the solution can be the standard input")
    with progress("Checking") as update:
        seen = 0

        def watch(cuts: Cuts) -> None:
            nonlocal seen
            seen += len(cuts)
            update(f"Checked {seen} cuts")

        model = arguments.model_from(args)
        report = check(
            model,
            args.solution,
            args.preset,
            dives=args.dives,
            seed=args.seed,
            time_limit=args.time_limit,
            on_cuts=watch,
            **arguments.overrides(args),
        )
    status = INTERRUPTED if report.interrupted else 0 if report.ok else NOTHING_SHOWN
    status = WRONG if report.violations or report.errors else status
    if args.json:
        facts = {"ok": report.ok, "message": _verdict(report), "sense": arguments.sense_of(model)}
        print_json(facts | asdict(report))
        return status
    say(f"{summary_of(model)}\n{_verdict(report)}")
    if report.violations:
        print_table(
            ["Family", "Shape", "Source variables", "Violation", "Dive"],
            (
                [
                    bad.family,
                    bad.shape,
                    ", ".join(bad.sources),
                    f"{bad.amount:.3g}",
                    str(bad.dive or "root"),
                ]
                for bad in report.violations
            ),
            words=(0, 1, 2),
        )
    return status


def _verdict(report: CheckReport) -> str:
    dives = f" at the root and in {report.dives} dives" if report.dives else ""
    outcome = f"{len(report.violations)} remove" if report.violations else "none removes"
    outcome = f"{outcome} the solution" if report.cuts_checked else "nothing was shown"
    verdict = f"Checked {report.cuts_checked} cuts{dives}: {outcome}."
    if report.interrupted or not report.complete:
        ending = "interrupted" if report.interrupted else "cut short"
        verdict += f" The check was {ending}. Dives run to the end: {report.dives_finished}."
    return verdict + "".join(f" But {error}." for error in report.errors)
