"""No wrong status or optimum: small models, by every solver, with and without the cuts.

Results are appended to a file as they come, and the same command resumes.
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyscipopt
from scipy import optimize

from benchmarks.common import resumed, verdict
from benchmarks.restarts import restarted
from benchmarks.small_models import FAMILIES, case
from cgl_multirow import MultiRowError
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.solveloop.solve import solve

TIME_LIMIT = 60
WAYS = {
    "alone": partial(solve, cuts=False),
    "with cuts": partial(solve, gate=False),
    "restarted": restarted,
}


def by_scipy(model):
    """The least cost, by the HiGHS inside SciPy, without presolve."""
    found = optimize.milp(
        model.objective,
        integrality=model.integer,
        bounds=optimize.Bounds(model.col_lower, model.col_upper),
        constraints=optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper),
        options={"mip_rel_gap": 0, "presolve": False, "time_limit": 20},
    )
    return found.fun if found.status == 0 else np.inf if found.status == 2 else np.nan


def by_scip(model):
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = zip(model.integer, model.col_lower, model.col_upper, model.objective, strict=True)
    x = [scip.addVar("", "CI"[int(kind)], *rest) for kind, *rest in columns]
    for row, lower, upper in zip(model.matrix, model.row_lower, model.row_upper, strict=True):
        terms = pyscipopt.quicksum(a * x[j] for a, j in zip(row.data, row.indices, strict=True))
        scip.addCons(pyscipopt.ExprCons(terms, max(lower, -1e20), min(upper, 1e20)))
    scip.optimize()
    status = scip.getStatus()
    return scip.getObjVal() if status == "optimal" else np.inf if status == "infeasible" else np.nan


def truth(seed):
    """The status and the optimum, from two solvers on the clean model. None unless they agree."""
    _, clean, unit = case(seed)
    is_endless = FAMILIES[seed % len(FAMILIES)].__name__ == "endless"  # built with a ray
    sign = 0 if is_endless else -1 if clean.maximize else 1
    plain = replace(clean, objective=sign * clean.objective)
    first, second = by_scipy(plain), by_scip(plain)
    if not np.isclose(first, second, rtol=1e-7, atol=1e-5):
        return None
    if np.isinf(second) or is_endless:
        return "infeasible" if np.isinf(second) else "unbounded", None
    # A solver's tolerances can only lower the cost.
    return "optimal", unit * (sign * max(first, second) + clean.offset)


def is_right(expected, status, objective, unit=1.0):
    if status != expected[0] or (objective is None) != (expected[1] is None):
        return False
    return objective is None or abs(objective - expected[1]) <= 1e-5 * unit + 1e-6 * abs(objective)


def trial(seed):
    """The faults of nine solves of one model, and the notes on solvers that were overruled."""
    expected, (written, _, unit) = truth(seed), case(seed)
    record = {"seed": seed, "expected": expected, "wrong": [], "unanswered": [], "overruled": []}
    for solver in SOLVERS if expected else ():
        for way, solved in WAYS.items():
            name = f"{solver} {way}"
            try:
                found = solved(written, solver, time_limit=TIME_LIMIT)
            except MultiRowError as error:
                record["unanswered"].append([name, str(error)])
                continue
            if not is_right(expected, found.status, found.objective, unit):
                kind = "unanswered" if found.status == "time_limit" else "wrong"
                record[kind].append([name, found.status, found.objective])
            record["overruled"] += [[name, *found.notes]] if found.notes else []
    return record


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--models", type=int, default=10_000)
    arguments.add_argument("--first-seed", type=int, default=100_000)
    arguments.add_argument("--jobs", type=int, default=1)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/differential.jsonl")
    args = arguments.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.models)
    records = resumed(trial, [(seed,) for seed in seeds], args.out, args.jobs)
    for record in records:
        if record["wrong"] or record["unanswered"]:
            print(FAMILIES[record["seed"] % len(FAMILIES)].__name__, record)
    print("Statuses:", Counter((record["expected"] or ["disputed"])[0] for record in records))
    print("Overruled:", Counter(name for record in records for name, *_ in record["overruled"]))
    wrong = sum(len(record["wrong"]) for record in records)
    verdict("wrong answers", wrong, at_most=0)
    verdict("no answer", sum(len(record["unanswered"]) for record in records), at_most=0)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
