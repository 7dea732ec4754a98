"""Name any cut that removes a known feasible solution. Exits with 1 if there is one."""

import argparse
from dataclasses import asdict

from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import print_json, print_table, progress, say
from cgl_multirow.procedures.check import check
from cgl_multirow.values.cuts import Cuts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help="an MPS or LP file")
    add("solution", help="a solution file of MIPLIB, CBC, HiGHS or SCIP")
    add("--dives", type=int, default=0, metavar="N", help="also run Margot's diving test N times")
    add("--seed", type=int, default=0, help="of the dives' random choices")
    arguments.add_procedure(parser, "paper or strong", "paper")


def run(args: argparse.Namespace) -> int:
    with progress("Checking") as update:
        seen = 0

        def watch(cuts: Cuts) -> None:
            nonlocal seen
            seen += len(cuts)
            update(f"Checked {seen} cuts")

        report = check(
            arguments.model_from(args),
            args.solution,
            args.preset,
            dives=args.dives,
            seed=args.seed,
            time_limit=args.time_limit,
            on_cuts=watch,
            **arguments.overrides(args),
        )
    if args.json:
        print_json({"ok": report.ok, **asdict(report)})
        return int(not report.ok)
    dives = f" at the root and in {report.dives} dives" if report.dives else ""
    verdict = "none removes" if report.ok else f"{len(report.violations)} remove"
    say(f"Checked {report.cuts_checked} cuts{dives}: {verdict} the solution.")
    if not report.ok:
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
    if not report.complete:
        say(f"The check was cut short. Dives run to the end: {report.dives_finished}.")
    return int(not report.ok)
