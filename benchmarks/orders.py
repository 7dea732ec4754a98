"""The answer must not depend on the order of rows and columns: a folder of models, shuffled.

The folder needs an ``instances.csv`` with each model's optimum. The same command resumes.
"""

import sys
from pathlib import Path

from benchmarks.common import model_at, parser, resumed, verdict
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.methods import permuted
from cgl_multirow.bench.optima import read_optima
from cgl_multirow.bench.summary import Row
from cgl_multirow.solving.engines import SOLVERS
from cgl_multirow.solving.solve import solve


def solved(path, seed, solver, cuts):
    found = solve(permuted(model_at(path), seed), solver, cuts, time_limit=120)
    return {"status": found.status, "objective": found.objective, "notes": found.notes}


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--orders", type=int, default=4)
    arguments.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/orders.jsonl")
    args = arguments.parse_args()
    optima = read_optima(args.folder / "instances.csv")
    runs = [
        (instance, (str(instance.path), seed, solver, cuts))
        for seed in range(101, 101 + args.orders)
        for instance in find_instances(args.folder, args.only, optima=optima)
        for solver in args.solvers
        for cuts in (False, True)
    ]
    results = resumed(solved, [task for _, task in runs], args.out, args.jobs)
    rows = [
        Row(instance.name, str(task[2:]), task[1], instance.optimum, result, None)
        for (instance, task), result in zip(runs, results, strict=True)
    ]
    for row in rows:
        if row.is_wrong or row.result["notes"] or not row.is_solved:
            print(row)
    print(f"{sum(row.is_solved for row in rows)} of {len(rows)} solved")
    verdict("wrong answers", wrong := sum(row.is_wrong for row in rows), at_most=0)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
