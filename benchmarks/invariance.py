"""No wrong or refused answer on changed models, by any solver, and no invalid bound.

Each fault is marked by whether the plain solver is right there. The same command resumes.
"""

import argparse
import math
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.changes import with_every_change
from benchmarks.common import resumed, verdict
from benchmarks.differential import TIME_LIMIT, WAYS
from benchmarks.solvers import plain_search
from cgl_multirow import MultiRowError, SolverError, tighten
from cgl_multirow.core.conditions import conditions_in
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.hosts.host import SOLVERS

PLAIN_EVERY = 11
"""The plain solvers' own faults are counted on a sample, which saves time."""


def is_best(case, x):
    """In integers, on the model in integers. Continuous values may be a little off them."""
    model = case.in_integers
    given = x[: len(model.objective)] * case.units
    point, slack = np.rint(given).astype(int).astype(object), np.zeros(len(given))
    if np.abs(given - point).max() > 1e-4:  # between two optimal vertices, or wrong
        point, slack = np.array([*map(Fraction, given)]), 1e-5 * ~model.integer
    entries, activity = model.matrix.tocoo(), np.zeros(len(model.row_lower), object)
    np.add.at(activity, entries.row, entries.data.astype(int).astype(object) * point[entries.col])
    room, cost = abs(model.matrix) @ slack, model.objective.astype(int).astype(object) @ point
    return bool(
        ((model.row_lower - room <= activity) & (activity <= model.row_upper + room)).all()
        and ((model.col_lower - slack <= point) & (point <= model.col_upper + slack)).all()
        and (point[model.integer] % 1 == 0).all()
        and abs(cost - case.least) < 0.5
    )


def excess(case, value):
    """Over the optimum, in units of ``in_integers``, less what a float of its size cannot hold."""
    over = (Fraction(value) - case.optimum) / Fraction(case.factor)
    rounding = 2 * math.ulp(max(abs(value), abs(case.constant))) / abs(case.factor)
    return math.copysign(max(0, abs(over) - rounding), over)


def fault_of_solve(case, solver, way):
    try:
        found = WAYS[way](case.model, solver, time_limit=TIME_LIMIT)
    except MultiRowError as error:
        return f"refused: {error}"
    if found.status != "optimal":
        return f"{'refused' if found.status == 'time_limit' else 'wrong'}: {found.status}"
    if not is_best(case, found.x) or abs(excess(case, found.objective)) >= 0.5:
        return f"wrong: off by {excess(case, found.objective):.3g}"
    return None


def fault_of_tighten(case, preset):
    try:
        result = tighten(case.model, preset, effort=0.05 if preset == "strong" else None)
    except MultiRowError as error:
        return f"refused: {error}"
    over = max(excess(case, result.bound), excess(case, result.lp_bound))
    if over >= 0.5 or (result.status == "integral" and over <= -0.5):
        return f"wrong: {result.status}, off by {over:.3g}"
    return "wrong: infeasible" if result.status == "infeasible" else None


def plain_is_right(case, solver):
    try:
        found = plain_search(case.model, solver, TIME_LIMIT / 6)
    except SolverError:
        return False
    return found.status == "optimal" and is_best(case, found.x)


def trial(seed, ways=tuple(WAYS), counts_plain=False, changed=with_every_change):
    """With ``counts_plain``, every plain solver is run, and not only where we are at fault."""
    if (case := changed(seed)) is None:
        return {"seed": seed, "changes": None, "faults": [], "plain_faults": []}
    faults = [(name, way, fault_of_solve(case, name, way)) for name in SOLVERS for way in ways]
    faults += [("tighten", preset, fault_of_tighten(case, preset)) for preset in PRESETS]
    faults = [fault for fault in faults if fault[2]]
    asked = [s for s in SOLVERS if counts_plain or any(s == fault[0] for fault in faults)]
    asked = [] if conditions_in(case.model) else asked
    plain_faults = [solver for solver in asked if not plain_is_right(case, solver)]
    return {"seed": seed, "changes": case.changes, "faults": faults, "plain_faults": plain_faults}


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--models", type=int, default=10_000)
    arguments.add_argument("--first-seed", type=int, default=500_000)
    arguments.add_argument("--jobs", type=int, default=1)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/invariance.jsonl")
    args = arguments.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.models)
    tasks = [(seed, tuple(WAYS), seed % PLAIN_EVERY == 0) for seed in seeds]
    records = [r for r in resumed(trial, tasks, args.out, args.jobs) if r["changes"]]
    faults = [(record, *fault) for record in records for fault in record["faults"]]
    for record in records:
        if record["faults"]:
            print(record)
    print(f"{len(records)} models have a known optimum, and were judged")
    sample = [record["plain_faults"] for record in records if record["seed"] % PLAIN_EVERY == 0]
    print(f"Plain solvers at fault, on {len(sample)}:", Counter(s for some in sample for s in some))
    for kind in ("wrong", "refused"):
        verdict(kind, sum(what.startswith(kind) for *_, what in faults), at_most=0)
    worse = sum(who in SOLVERS and who not in r["plain_faults"] for r, who, *_ in faults)
    verdict("of those, where the plain solver is right", worse, at_most=0)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
