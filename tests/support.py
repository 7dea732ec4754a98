"""Seeded random models, and answers found without the package's own code."""

from collections import Counter
from itertools import combinations, product
from unittest import mock

import numpy as np
from scipy import optimize

from cgl_multirow import Model
from cgl_multirow.core.clock import Clock
from cgl_multirow.cutloop.options import Options
from cgl_multirow.cutloop.paper import PaperDriver
from cgl_multirow.cutloop.run import Run
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.host import host_named
from cgl_multirow.hosts.request import Request
from cgl_multirow.hull.catalogue import FAMILIES
from cgl_multirow.hull.placement import place
from cgl_multirow.separators.protocol import Allowance, Point
from cgl_multirow.separators.shapes.build import ShapeCandidates
from cgl_multirow.tableau.rows import fractionality

EVERYTHING = {"families": FAMILIES, "general_integers": True}
KINDS = (
    "binary",
    "general",
    "bounds",
    "free",
    "rows",
    "scaled",
    "big_m",
    "degenerate",
    "logic",
    "variable_bounds",
)


def random_model(seed, kind="binary"):
    """Five integer columns and two continuous ones, feasible by construction."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    lower, upper = np.zeros(7), np.array([1, 1, 1, 1, 1, 4.5, 3.0])
    if kind in ("general", "bounds", "free"):
        lower[:2], upper[:2] = rng.integers(-3, 1, 2), rng.integers(2, 4, 2)
    if kind == "bounds":
        lower[[0, 5]], upper[[1, 2]] = lower[[0, 5]] - 0.4, upper[[1, 2]] + 0.5
        upper[0], lower[4], lower[6] = np.inf, 1, -np.inf
    if kind == "free":
        lower[[0, 5, 6]], upper[[0, 5, 6]] = -np.inf, np.inf
    inside = np.array([*rng.integers(0, 2, 4), 1, *rng.integers(0, 5, 2) / 2])
    matrix = rng.integers(-6, 7, (5, 7)) * (rng.random((5, 7)) < 0.75) * 1.0
    matrix[:2, 5:] = 0  # rows with an integer slack
    matrix[4] /= 4
    cost = rng.integers(-9, 10, 7) * 1.0
    if kind == "free":  # only their sum matters, so one of the two stays nonbasic
        matrix[:, 6], cost[6] = matrix[:, 5], cost[5]
    if kind == "big_m":
        matrix[3], upper[5] = [0, 0, 0, 0, -(10.0 ** rng.integers(2, 7)), 1, 0], np.inf
    if kind == "rows":
        matrix[:, 3], matrix[1] = 0, 0
    if kind == "logic":  # conflicts, and a continuous column that an equation makes integral
        matrix[:3, :5] = rng.choice([-1, 0, 1, 1], (3, 5)) * rng.integers(1, 3, (3, 5))
        matrix[3, 5:], inside[5], cost[6] = [1, 0], rng.integers(0, 4), 0
    if kind == "variable_bounds":  # a big-M on each continuous column, shared among two binaries
        inside[:2], upper[5:], matrix[:2], cost[:5] = 1, 7, np.eye(7)[5:], abs(cost[:5])
        matrix[[0, 1], [0, 1]] = -(10.0 ** rng.integers(1, 10, 2))
        matrix[1, 2], matrix[2, 5:] = rng.integers(-3, 1), -rng.integers(1, 4, 2)
    activity = matrix @ inside
    room = rng.integers(0, 2 if kind == "degenerate" else 8, (2, 5)) / 2
    row_lower, row_upper = np.full(5, -np.inf), activity + room[1]
    if kind == "big_m":
        row_upper[3] = 0
    if kind == "variable_bounds":
        row_upper[:2] = 0
    if kind == "logic":
        row_lower[3] = row_upper[3] = activity[3]
    if kind in ("rows", "free", "bounds"):
        row_lower = activity - room[0]
    if kind == "rows":
        row_lower[2] = row_upper[2] = activity[2]
        row_lower[3], row_upper[3] = -np.inf, np.inf
    if kind == "degenerate":
        matrix[4], row_upper[4], cost[::2] = matrix[0], row_upper[0], 0
    scale = 10.0 ** rng.integers(-3, 7, 5) if kind == "scaled" else np.ones(5)
    return Model(
        cost,
        matrix * scale[:, None],
        row_lower * scale,
        row_upper * scale,
        lower,
        upper,
        np.arange(7) < 5,
        maximize=bool(seed % 2),
        offset=float(rng.integers(-50, 50)),
    )


def knapsacks(seed):
    """Sparse pure-integer rows, whose tableau rows are disjoint and have large integer entries."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 30, (8, 30)) * (rng.random((8, 30)) < 0.2)
    rhs = matrix.sum(axis=1) // 2
    zeros, ones = np.zeros(30), np.ones(30)
    return Model(-rng.integers(1, 40, 30), matrix, np.full(8, -np.inf), rhs, zeros, ones, ones)


def extreme_points(model, box=7):
    """Every integer assignment within a box, with each vertex of its two continuous columns."""
    lower, upper = np.maximum(model.col_lower, -box), np.minimum(model.col_upper, box)
    ranges = [np.arange(np.ceil(a), np.floor(b) + 1) for a, b in zip(lower, upper, strict=True)]
    integers = np.array(list(product(*ranges[:5])))
    matrix = model.matrix.toarray()
    size = np.abs(matrix).max(axis=1, initial=1e-9)
    rows = np.vstack([matrix / size[:, None], np.eye(7)[5:]])
    least, most = np.r_[model.row_lower / size, lower[5:]], np.r_[model.row_upper / size, upper[5:]]
    planes = [
        (row, b) for row, *row_bounds in zip(rows, least, most, strict=True) for b in row_bounds
    ]
    points = []
    for (a, a_rhs), (b, b_rhs) in combinations(planes, 2):
        if np.isfinite([a_rhs, b_rhs]).all() and abs(a[5] * b[6] - a[6] * b[5]) > 1e-12:
            rhs = np.array([a_rhs - integers @ a[:5], b_rhs - integers @ b[:5]])
            points.append(np.c_[integers, np.linalg.solve([a[5:], b[5:]], rhs).T])
    points = np.vstack(points)
    activity = points @ rows.T
    return points[((activity >= least - 1e-13) & (activity <= most + 1e-13)).all(axis=1)]


def optimum(model, integer=True, cost=None, cuts=None):
    """By scipy's MILP solver, in the model's own sense. A ``cost`` is minimised as it is."""
    is_integer = model.integer & integer
    sign = -1 if model.maximize and cost is None else 1
    rows = [optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper)]
    if cuts:
        rows.append(optimize.LinearConstraint(cuts.matrix, cuts.lower))
    found = optimize.milp(
        sign * model.objective if cost is None else cost,
        integrality=is_integer,
        bounds=optimize.Bounds(
            np.where(is_integer, np.ceil(model.col_lower), model.col_lower),
            np.where(is_integer, np.floor(model.col_upper), model.col_upper),
        ),
        constraints=rows,
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status == 0, found.message
    return sign * found.fun + (model.offset if cost is None else 0)


def search(solver, model, clock=None, **request):
    """One search of a minimising model, with no check and no cut."""
    return channel.search(host_named(solver), model, Request(**request), clock or Clock())


def all_pair_cuts(scan):
    """Every two-row cut of an opened scan, as the paper builds them."""
    tableau, catalogue, settings = scan.tableau, scan.catalogue, scan.settings
    fractional = fractionality(tableau.f) >= settings.margin
    pairs = np.column_stack(np.triu_indices(len(fractional), 1))
    pairs = pairs[fractional[pairs].any(axis=1)]
    singles = np.column_stack([np.flatnonzero(fractional), np.full(fractional.sum(), -1)])
    binary, numbers = pairs[tableau.binary[pairs].all(axis=1)], list(catalogue.scanned.values())
    entries = [catalogue.entries[number] for number in numbers]
    rows = [singles if e.is_on_one_row else binary if e.is_binary else pairs for e in entries]
    shapes = np.repeat(numbers, list(map(len, rows)))
    placed = place(catalogue.table, shapes, np.concatenate(rows), tableau.f, settings.margin)
    candidates = ShapeCandidates(scan.rows.basis, tableau, catalogue, placed)
    vertex = Point(scan.rows._x, scan.rows.basis.system)
    return candidates.checked(vertex, settings, Allowance(Clock()))


def building_everything():
    """Within this, the paper's driver adds every two-row cut: the yardstick for the scan."""

    def add_all(driver, opened, _):
        driver._loop.add(all_pair_cuts(opened.separators[-1]).cuts)

    return mock.patch.object(PaperDriver, "_add_violated", add_all)


def scanned_and_built(model, options):
    scanned = Run(model, options, Clock()).result()
    with building_everything():
        return scanned, Run(model, options, Clock()).result()


def first_tableau(model, **settings):
    """The cut loop at the first optimum, and its separators opened there."""
    run = Run(model, Options(rounds=0, **settings), Clock())
    run.result()
    return run.loop, run.loop.open(run.lp.basis, run.lp.x)


def rejections(result):
    total = Counter()
    for done in result.rounds:
        total.update(done.skipped_rows)
        for family in done.families.values():
            total.update(family.rejected)
    return total


def same_model(first, second):
    return (first.matrix != second.matrix).nnz == 0 and all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in vars(first)
        if name != "matrix" and "name" not in name
    )
