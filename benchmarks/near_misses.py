"""No wrong cut and no wrong answer on small models whose structure is just not what it seems.

Each has rows dropped, loosened or changed, and may be disguised. A cut is tested by enumerating
the integers, where only an LP prunes. The same command resumes.
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from benchmarks.common import resumed, verdict
from benchmarks.structures import HELD_OUT, TUNED_ON, disguises
from cgl_multirow import InfeasibleError, MultiRowError, solve
from cgl_multirow.core.conditions import conditions_in
from cgl_multirow.core.model import with_chosen_rows
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.lp.highs import loaded
from cgl_multirow.structure.found import Structure

FAMILIES = list((TUNED_ON | HELD_OUT).values())
_CUTS, _ROUNDS, _MOST_NODES = 6, 4, 400


def _dropped(model, rng):
    return with_chosen_rows(model, np.delete(np.arange(len(model.row_lower)), _row(model, rng)))


def _loosened(model, rng):
    lower, upper, row = model.row_lower.copy(), model.row_upper.copy(), _row(model, rng)
    step, way = rng.choice([0.5, 1, 2, 10, np.inf]), rng.integers(3)
    lower[row], upper[row] = (
        lower[row] - (step if way else 0),
        upper[row] + (step if way < 2 else 0),
    )
    return replace(model, row_lower=lower, row_upper=upper)


def _entry_changed(model, rng):
    matrix = model.matrix.copy()
    matrix.data[rng.integers(matrix.nnz)] *= rng.choice([-1, 0, 0.5, 0.9, 2])
    return replace(model, matrix=matrix)


def _entry_added(model, rng):
    place = [_row(model, rng)], [rng.integers(len(model.objective))]
    return replace(
        model,
        matrix=model.matrix
        + sparse.csr_matrix(([rng.choice([-3, -1, 1])], place), model.matrix.shape),
    )


def _column_freed(model, rng):
    lower, upper, integer = model.col_lower.copy(), model.col_upper.copy(), model.integer.copy()
    column, way = rng.integers(len(lower)), rng.integers(3)
    lower[column] -= (way == 0) * rng.choice([1, 20])
    upper[column] += (way == 1) * rng.choice([1, 20])
    integer[column] &= way != 2
    return replace(model, col_lower=lower, col_upper=upper, integer=integer)


def _row(model, rng):
    """A long row is as likely as all the short ones of its kind."""
    lengths = np.diff(model.matrix.indptr)
    return rng.choice(np.flatnonzero(lengths == rng.choice(np.unique(lengths))))


def near_miss(seed):
    rng = np.random.default_rng([seed, 6])
    family = FAMILIES[seed % len(FAMILIES)]
    size = rng.integers(4, 7) if family(0, size=4).integer.sum() < 17 else rng.integers(4, 6)
    model = family(seed, size=int(size))
    ways = _dropped, _loosened, _entry_changed, _entry_added, _column_freed
    for way in rng.choice(ways[: 4 if conditions_in(model) else 5], rng.integers(4)):
        model = way(model, rng) if model.matrix.nnz else model
    for change in (disguises.as_indicators, *disguises.CHANGES):
        if rng.random() < 0.2 and not (change is disguises.as_indicators and conditions_in(model)):
            model = change(model, rng)
    return model


def _lp_of(model):
    """Without the indicator rows, and with a box in place of missing bounds."""
    lp = replace(model, maximize=False, offset=0.0, indicators=())
    lp = replace(lp, col_lower=lp.col_lower.clip(-1e4), col_upper=lp.col_upper.clip(None, 1e4))
    highs = loaded(lp, True, presolve="off", primal_feasibility_tolerance=1e-9)
    for row, _, _ in model.indicators:
        highs.changeRowBounds(row, -np.inf, np.inf)
    return highs, lp


def _optimum(highs):
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if is_solved else None


def cuts_of(model, rng):
    """Of some rounds on its own costs, and on others."""
    structure, found, columns = Structure(model), [], np.arange(len(model.objective))
    for factors in (1.0, rng.uniform(-0.3, 2, len(columns))) if structure else ():
        highs, _ = _lp_of(model)
        highs.changeColsCost(
            len(columns), columns, factors * model.objective * (-1) ** model.maximize
        )
        for _ in range(_ROUNDS):
            for family, matrix, lower, _ in (
                () if (x := _optimum(highs)) is None else structure.cuts(x)
            ):
                found += [
                    (family, row, rhs) for row, rhs in zip(matrix.toarray(), lower, strict=True)
                ]
                entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
                highs.addRows(len(lower), lower, np.inf + lower, *entries)
    return found


def is_wrong(model, coefficients, lower):
    """Whether a solution misses the cut. None if there are too many to tell."""
    (highs, lp), columns = _lp_of(model), np.arange(len(coefficients))
    highs.changeColsCost(len(columns), columns, coefficients)
    stack = [(np.ceil(lp.col_lower, where=lp.integer, out=lp.col_lower.copy()), lp.col_upper)]
    for _ in range(_MOST_NODES):
        if not stack:
            return False
        low, high = stack.pop()
        highs.changeColsBounds(len(columns), columns, low, high)
        for row, column, value in model.indicators:
            is_on = low[column] == high[column] == value
            highs.changeRowBounds(
                row, *((lp.row_lower[row], lp.row_upper[row]) if is_on else (-np.inf, np.inf))
            )
        if (x := _optimum(highs)) is None or coefficients @ x >= lower - 1e-6 * (1 + abs(lower)):
            continue
        if not (is_open := lp.integer & (low < high)).any():
            return True
        activity, urgency = lp.matrix @ x, np.abs(x - np.rint(x)) + 1e-7 * (high == 1)
        for row, column, value in model.indicators:
            is_missed = not lp.row_lower[row] - 1e-9 <= activity[row] <= lp.row_upper[row] + 1e-9
            urgency[column] += is_missed and round(x[column]) == value
        column = np.where(is_open, urgency, -1).argmax()
        middle = min(np.floor(x[column] + 1e-9), high[column] - 1)
        stack += [
            (low, np.where(columns == column, middle, high)),
            (np.where(columns == column, middle + 1, low), high),
        ]
    return None


def trial(seed):
    rng, solver = np.random.default_rng([seed, 7]), SOLVERS[seed // len(FAMILIES) % len(SOLVERS)]
    try:
        model = near_miss(seed)
    except InfeasibleError:
        return {"families": [], "fault": None}
    cuts = cuts_of(model, rng)
    cuts = [cuts[k] for k in rng.permutation(len(cuts))[:_CUTS]]
    verdicts = [(family, is_wrong(model, *cut)) for family, *cut in cuts]
    fault = next((f"a wrong cut: {family}" for family, wrong in verdicts if wrong), None)
    try:
        ours, plain = (solve(model, solver, cuts=uses, time_limit=20) for uses in (True, False))
        if (
            ours.status != plain.status
            or abs((ours.objective or 0) - (plain.objective or 0)) > 1e-4
        ):
            fault = (
                f"{solver}: {ours.status} {ours.objective}, not {plain.status} {plain.objective}"
            )
    except MultiRowError as error:
        fault = f"{solver} refused: {error}"
    return {
        "families": ["untold" if wrong is None else family for family, wrong in verdicts],
        "fault": fault,
    }


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--models", type=int, default=3000)
    arguments.add_argument("--first-seed", type=int, default=100_000)
    arguments.add_argument("--jobs", type=int, default=1)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/near_misses.jsonl")
    args = arguments.parse_args()
    tasks = [(seed,) for seed in range(args.first_seed, args.first_seed + args.models)]
    records = resumed(trial, tasks, args.out, args.jobs)
    faults = [(*task, r["fault"]) for task, r in zip(tasks, records, strict=True) if r["fault"]]
    print(*faults, Counter(family for r in records for family in r["families"]), sep="\n")
    verdict("faults", len(faults), at_most=0)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
