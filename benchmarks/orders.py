"""The answer must not depend on the order of rows and columns: a folder of models, shuffled.

The folder needs an ``instances.csv`` with each model's optimum. The cuts are added
unconditionally, since the gate would often leave them out. The same command resumes.
"""

import sys
from collections import Counter
from pathlib import Path

from benchmarks.common import model_at, parser, resumed, verdict
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.methods import permuted
from cgl_multirow.bench.optima import read_optima
from cgl_multirow.core.gaps import slack_of
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.solveloop.solve import solve


def solved(path, seed, solver, cuts, time_limit):
    model = permuted(model_at(path), seed)
    found = solve(model, solver, cuts, time_limit, gate=False)
    facts = {name: getattr(found, name) for name in ("status", "objective", "bound", "notes")}
    return facts | {"maximize": model.maximize, "cuts": found.statistics.cuts_added}


def is_right(run, optimum):
    """A stopped solve must have the optimum between its bound and its solution."""
    sign, slack = -1 if run["maximize"] else 1, slack_of(optimum)
    objective, bound = run["objective"], run["bound"]
    if run["status"] != "time_limit":
        return run["status"] == "optimal" and abs(objective - optimum) <= slack
    return (bound is None or sign * (bound - optimum) <= slack) and (
        objective is None or sign * (optimum - objective) <= slack
    )


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--orders", type=int, default=4)
    arguments.add_argument("--first-order", type=int, default=101)
    arguments.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    arguments.add_argument("--time-limit", type=float, default=120.0)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/orders.jsonl")
    args = arguments.parse_args()
    optima = read_optima(args.folder / "instances.csv")
    cases = [
        (instance, (seed, solver, cuts))
        for seed in range(args.first_order, args.first_order + args.orders)
        for instance in find_instances(args.folder, args.only, optima=optima)
        for solver in args.solvers
        for cuts in (False, True)
    ]
    tasks = [(str(instance.path), *how, args.time_limit) for instance, how in cases]
    runs, wrong = resumed(solved, tasks, args.out, args.jobs), 0
    for (instance, how), run in zip(cases, runs, strict=True):
        wrong += (is_wrong := not is_right(run, instance.optimum))
        if is_wrong or run["notes"]:
            print(instance.name, how, run, "for", instance.optimum)
    print("Statuses:", Counter(run["status"] for run in runs))
    print(f"{sum(run['cuts'] > 0 for run in runs)} of {len(runs)} solves got cuts")
    verdict("wrong answers", wrong, at_most=0)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
