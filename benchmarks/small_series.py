"""Small models that change at random under one memory, against the list of all their vertices.

From one model to the next, costs, coefficients, all bounds and integrality change, and rows
and columns come and go. The same command resumes.
"""

import argparse
import itertools
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import resumed, verdict
from cgl_multirow import CutMemory, InfeasibleError, Model, solve, tighten
from cgl_multirow.hosts.host import SOLVERS

DAYS, WIDTH, HEIGHT = 10, 8, 6
"""A first model, which is not counted, comes before the days."""


def base_of(rng):
    """The last two columns are continuous. In half of the models they have variable bounds."""
    matrix = rng.integers(-7, 8, (HEIGHT, WIDTH)) * (rng.random((HEIGHT, WIDTH)) < 0.7) * 1.0
    lower, upper = np.zeros(WIDTH), np.array([1, 1, 1, 1, *rng.integers(1, 4, 2), 9, 7.5])
    cost, has_variable_bounds = rng.integers(-9, 10, WIDTH) * 1.0, rng.random() < 0.5
    if has_variable_bounds:
        matrix[:3], cost[:4], cost[6:] = np.eye(WIDTH)[[6, 7, 6]], 9 + abs(cost[:4]), -abs(cost[6:])
        matrix[range(3), range(3)], matrix[2, 7] = -rng.choice([10, 15, 1e3, 1e5], 3), 1
    inside = np.array([1, 1, 1, *rng.integers(0, 2, 3), *rng.integers(0, 9, 2) / 2])
    row_upper = matrix @ inside + rng.integers(0, 8, HEIGHT) / 2
    row_lower = np.where(rng.random(HEIGHT) < 0.2, row_upper - rng.integers(4, 9), -np.inf)
    if has_variable_bounds:
        row_lower[:3], row_upper[:3] = -np.inf, 0
    if rng.random() < 0.3:
        row_lower[-1] = row_upper[-1] = matrix[-1] @ inside
    bounds = row_lower, row_upper, lower, upper
    return Model(cost, matrix, *bounds, np.arange(WIDTH) < 6, maximize=False)


def changed(base, rng, is_named):
    def some(shape):
        return rng.random(shape) < rate

    rate, matrix = rng.choice([0.03, 0.1, 0.3]), base.matrix.toarray()
    matrix += some(matrix.shape) * rng.choice([-2, -1, -0.3, 0.25, 1, 3], matrix.shape) * some(1)
    matrix *= np.where(some(matrix.shape), rng.uniform(0.8, 1.2, matrix.shape).round(2), 1)
    shift = (some(HEIGHT) | (base.row_upper != 0)) * rng.integers(-4, 5, HEIGHT) / 4
    lower = base.col_lower + some(WIDTH) * rng.choice([-2, -1, -0.5, 1], WIDTH)
    upper = np.maximum(base.col_upper + some(WIDTH) * rng.choice([-1, 0.5, 1], WIDTH), lower + 0.5)
    integer = base.integer ^ (some(WIDTH) & (np.arange(WIDTH) == rng.integers(WIDTH)))
    rows, columns = (np.flatnonzero(rng.random(n) > rate / 3) for n in (HEIGHT, WIDTH))
    if len(rows) < 2 or len(columns) < 4:
        return changed(base, rng, is_named)
    if is_named:
        rows, columns = rng.permutation(rows), rng.permutation(columns)
    units = 10.0 ** (some(HEIGHT) * rng.integers(-2, 4, HEIGHT))
    sign = rng.choice([1, -1])
    model = Model(
        sign * (base.objective + rng.integers(-2, 3, WIDTH))[columns],
        (units[:, None] * matrix)[rows][:, columns],
        *((units * (bounds + shift))[rows] for bounds in (base.row_lower, base.row_upper)),
        *(part[columns] for part in (lower, upper, integer)),
        maximize=bool(sign < 0),
    )
    names = {"row_names": [f"row{i}" for i in rows], "col_names": [f"col{j}" for j in columns]}
    return replace(model, **names) if is_named else model


def series(seed):
    base = base_of(rng := np.random.default_rng(seed))
    return [base, *(changed(base, rng, is_named=seed % 2) for _ in range(DAYS))]


def vertices(model):
    """Every integer assignment, with each vertex of the continuous columns."""
    is_integer, free = model.integer, ~model.integer
    ends = zip(
        np.ceil(model.col_lower[is_integer]), np.floor(model.col_upper[is_integer]), strict=True
    )
    integers = np.array(list(itertools.product(*(np.arange(a, b + 1) for a, b in ends))))
    integers, matrix = integers.reshape(-1, is_integer.sum()), model.matrix.toarray()
    size = np.where(matrix.any(axis=1), np.abs(matrix).max(axis=1), 1.0)
    rows = np.vstack([matrix / size[:, None], np.eye(len(is_integer))[free]])
    least = np.r_[model.row_lower / size, model.col_lower[free]]
    most = np.r_[model.row_upper / size, model.col_upper[free]]
    planes = [(i, b) for bounds in (least, most) for i, b in enumerate(bounds) if np.isfinite(b)]
    points = [np.empty((0, len(is_integer)))]
    for chosen in itertools.combinations(planes, free.sum()):
        tight, rhs = rows[[i for i, _ in chosen]], np.array([b for _, b in chosen])
        if np.linalg.matrix_rank(tight[:, free], 1e-11) == free.sum() if chosen else True:
            x = np.empty((len(integers), len(is_integer)))
            x[:, is_integer] = integers
            rest = rhs[:, None] - tight[:, is_integer] @ integers.T
            x[:, free] = np.linalg.solve(tight[:, free], rest).T
            activity = x @ rows.T
            points.append(x[((activity >= least - 1e-13) & (activity <= most + 1e-13)).all(axis=1)])
    return np.vstack(points)


def judged(seed, solvers=SOLVERS):
    """Counts of the models, of the cuts that were derived again, and of all that was wrong."""
    memory, counts, solver = CutMemory(), Counter(), solvers[seed // 2 % len(solvers)]
    options = {"memory": memory, "effort": 0.05, "leaves": 4, "reformulate": seed % 3 > 0}
    for day, model in enumerate(series(seed)):
        points, batches = vertices(model), []
        try:
            rounds = 0 if day % 4 else 2
            result = tighten(model, "strong", rounds=rounds, on_cuts=batches.append, **options)
            families = result.replay.families if result.replay else {}
            counts["replayed"] += sum(of.added for f, of in families.items() if f != "reduction")
        except InfeasibleError:
            counts["wrong cuts"] += len(points) > 0
        for cuts in batches if len(points) else ():
            sizes = abs(cuts.matrix) @ np.abs(points).max(axis=0) + np.abs(cuts.lower)
            excess = cuts.lower - (cuts.matrix @ points.T).min(axis=1)
            counts["wrong cuts"] += int((excess > 1e-8 * (1 + sizes)).sum())
        found, values = solve(model, solver, memory=memory), points @ model.objective
        if len(points):
            best = values.max() if model.maximize else values.min()
            is_right = found.status == "optimal" and abs(found.objective - best) < 1e-5
        else:
            is_right = found.status == "infeasible"
        counts["wrong answers"] += not is_right
        counts["models"] += day > 0
        counts["feasible"] += day > 0 and len(points) > 0
        counts["began with cuts"] += day > 0 and found.statistics.decision.startswith("began")
    return dict(counts)


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--series", type=int, default=1000, help=f"of {DAYS} changed models")
    arguments.add_argument("--first-seed", type=int, default=0)
    arguments.add_argument("--jobs", type=int, default=1)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/small_series.jsonl")
    args = arguments.parse_args()
    seeds, total = range(args.first_seed, args.first_seed + args.series), Counter()
    results = resumed(judged, [(seed,) for seed in seeds], args.out, args.jobs)
    for seed, counts in zip(seeds, results, strict=True):
        total.update(counts)
        if counts.get("wrong cuts") or counts.get("wrong answers"):
            print(f"seed {seed}: {counts}")
    print(", ".join(f"{count} {name}" for name, count in total.items()))
    verdict("wrong cuts or answers", total["wrong cuts"] + total["wrong answers"], at_most=0)


if __name__ == "__main__":
    main()
