"""Check: what counts as a solution of the user's model, and the LP that repairs a point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import decided_by
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import (
    TOLERANCE,
    gain_from_violations,
    holds_once_rounded,
    rounded,
    value_at,
)
from cgl_multirow.lp.highs import solve_lp
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.one_sided import PAD
from cgl_multirow.presolve.scaling import scaled, scaling_for

_UNSEEN = 1e-10
"""A violation in ordinary units, and a share of a cost."""
_REPAIR_SECONDS = 2.0
"""What a repair may take even when the time is up: without it there would be no solution."""


class Vertex(NamedTuple):
    x: Floats
    duals: Floats


def for_repair(clock: Clock) -> Clock:
    return Clock(max(clock.remaining, _REPAIR_SECONDS))


def solution_at(model: Model, x: Floats, clock: Clock, cost: float | None = None) -> Floats | None:
    """A solution of a minimising model with the integer values of ``x``, or None.

    Its continuous values are found again, unless they hold, gain nothing from the tolerance, and
    give the ``cost`` that a solver has stated.
    """
    if not np.isfinite(x).all():
        return None
    case = decided_by(model, x := rounded(model, x))
    x = np.where(model.integer, x, np.clip(x, case.col_lower, case.col_upper))
    if holds := holds_once_rounded(case, x):
        error = np.inf if cost is None else abs(value_at(case, x) - cost)
        if error + gain_from_violations(case, x) <= _UNSEEN * (1 + abs(value_at(case, x))):
            return x
    vertex = vertex_at(case, x, clock if holds else for_repair(clock))
    return vertex.x if vertex and holds_once_rounded(case, vertex.x) else x if holds else None


def vertex_at(model: Model, x: Floats, clock: Clock, keeps_x: bool = False) -> Vertex | None:
    """The optimum with the integers fixed. With ``keeps_x``, the rows are widened to hold ``x``.

    The integers go to the right-hand sides, where a big-M cannot drown the other columns.
    """
    model, free = without_noise(model), ~model.integer
    found, matrix = Vertex(x.copy(), np.zeros(len(model.row_lower))), model.matrix[:, free]
    if not free.any():
        return found
    fixed, rows = model.matrix @ np.where(free, 0.0, x), np.diff(matrix.indptr) > 0
    row_bounds = np.array([model.row_lower - fixed, model.row_upper - fixed])
    rounding = np.minimum(PAD * (abs(model.matrix) @ np.where(free, 0.0, np.abs(x))), TOLERANCE)
    lower, upper = np.where(
        np.abs(row_bounds) <= rounding, 0.0, row_bounds
    )  # or a huge cost would show it
    if keeps_x:
        lower, upper = np.minimum(lower, matrix @ x[free]), np.maximum(upper, matrix @ x[free])
    bounds = model.col_lower[free], model.col_upper[free]
    rest = Model(
        model.objective[free], matrix[rows], lower[rows], upper[rows], *bounds, ~free[free]
    )
    scaling = scaling_for(rest, clock)
    lp = replace(scaled(rest, scaling), maximize=model.maximize)
    for options in ({"primal_feasibility_tolerance": _UNSEEN}, {}):  # rounded data may not fit
        outcome, highs = solve_lp(lp, clock, **options)
        if outcome == "optimal":
            found.x[free] = np.clip(highs.getSolution().col_value * scaling.columns, *bounds) + 0.0
            found.duals[rows] = highs.getSolution().row_dual * scaling.rows / scaling.objective
            return found
    return None


def duals_at(model: Model, x: Floats, clock: Clock) -> tuple[Floats, Floats] | None:
    """Of the rows and the columns: the objective's change for each unit that a bound moves."""
    vertex = vertex_at(decided_by(model, x), x, clock, keeps_x=True)
    return vertex and (vertex.duals + 0.0, model.objective - vertex.duals @ model.matrix)
