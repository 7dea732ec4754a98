"""Find the values that a point lacks."""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import TOLERANCE, holds_once_rounded, rounded
from cgl_multirow.hosts import highs
from cgl_multirow.hosts.request import Request

_MOST_NODES = 100
_ROUGHLY = Request(
    gap=2e-3,
    node_limit=20,
    turned_down=True,
    settings={"mip_heuristic_run_rens": "false"},
)


def completed(model: Model, point: Floats, free: Flags, clock: Clock) -> Floats | None:
    """The best values for the free columns of a minimising model, if a brief search finds any.

    The other columns go to the right-hand sides, where no tolerance applies to them. Rows without
    a free column are not looked at.
    """
    point = np.where(free, 0.0, point)
    if not free.any():
        return point
    matrix, fixed = model.matrix[:, free], model.matrix @ point
    rows = np.diff(matrix.indptr) > 0
    sides = (model.row_lower - fixed)[rows], (model.row_upper - fixed)[rows]
    bounds = model.col_lower[free], model.col_upper[free]
    rest = Model(model.objective[free], matrix[rows], *sides, *bounds, model.integer[free])
    if (values := _best_point(rest, clock)) is None:
        return None
    point[free] = np.clip(values, *bounds)
    return point


def _best_point(model: Model, clock: Clock) -> Floats | None:
    if model.integer.any():
        return highs.search(model, Request(node_limit=_MOST_NODES), clock).x
    values = highs.lp_optimum(model, clock, 1e-10)
    return highs.lp_optimum(model, clock, TOLERANCE / 10) if values is None else values


def solution_from(model: Model, point: Floats, clock: Clock) -> Floats | None:
    """For a point with NaN where a solver's presolve took a column out."""
    unknown, point = np.isnan(point), rounded(model, point)
    for free in (unknown, unknown | ~model.integer):
        x = completed(model, point, free, clock)
        if x is not None and holds_once_rounded(model, x):
            return x
    return None


def solution_near(model: Model, point: Floats, kept: Flags, clock: Clock) -> Floats | None:
    """A good one with some of the point's values, if a very brief search finds any."""
    lower, upper = np.where(kept, point, [model.col_lower, model.col_upper])
    return highs.search(replace(model, col_lower=lower, col_upper=upper), _ROUGHLY, clock).x
