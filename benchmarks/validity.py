"""No cut may remove a known solution: 10 rounds at the root, and 20 dives, on every model."""

import sys
from pathlib import Path

from benchmarks.common import in_parallel, model_at, parser, verdict
from cgl_multirow import check
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.cutloop.options import FAMILIES

SETTINGS = {
    "paper": {"preset": "paper", "rounds": 10},
    "strong": {"preset": "strong", "rounds": 10},
    "tree": {"rounds": 3, "families": ("gmi", "tree"), "leaves": 8, "general_integers": True},
    "all families": {"rounds": 10, "families": FAMILIES, "general_integers": True},
}


def checked(instance, solution, setting, time_limit):
    model = model_at(instance.path)
    return check(model, solution, dives=20, time_limit=time_limit, **SETTINGS[setting])


def main():
    arguments = parser(__doc__)
    arguments.add_argument("solutions", type=Path, help="a folder of NAME.sol files")
    arguments.add_argument("--time-limit", type=float, default=60, help="for each model")
    arguments.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    args, wrong = arguments.parse_args(), 0
    pairs = [(i, args.solutions / f"{i.name}.sol") for i in find_instances(args.folder, args.only)]
    pairs = [(instance, solution) for instance, solution in pairs if solution.exists()]
    for setting in args.settings:
        tasks, reports = [(*pair, setting, args.time_limit) for pair in pairs], []
        for (instance, _), report in zip(
            pairs, in_parallel(checked, tasks, args.jobs), strict=True
        ):
            print(f"  {instance.name}: {report}"[:400], flush=True)
            reports.append(report)
        cuts, dives, finished = (
            sum(getattr(report, count) for report in reports)
            for count in ("cuts_checked", "dives", "dives_finished")
        )
        reached = sum(report.cuts_checked > 0 for report in reports)
        print(
            f"{setting}: {cuts} cuts on {reached} of {len(pairs)} models, "
            f"{dives} dives, {finished} to the end"
        )
        wrong += sum(len(report.violations) for report in reports)
    verdict("cuts that remove a known solution", wrong, at_most=0)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
