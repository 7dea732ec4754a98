"""Settle whether an LP is infeasible or unbounded, by LPs that always have an optimum.

Asked directly, CLP and HiGHS mix the two up or give no verdict.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model, cost_of
from cgl_multirow.lp import highs
from cgl_multirow.lp.clp import Outcome
from cgl_multirow.presolve.scaling import scaled, scaling_for

_RAY_NOISE = 1e-9
_LEAST_VIOLATION = 1e-6


def settle_lp(model: Model, clock: Clock) -> tuple[Outcome, Ints | None]:
    """The verdict on the LP relaxation, with an optimal basis if there is one."""
    model = scaled(model, scaling_for(model, clock))
    # The interior point method is the quick one on hard LPs, and the simplex method the sure one.
    for options in ({"solver": "ipm"}, {"solver": "simplex", "presolve": "off"}):
        outcome, solver = highs.solve_lp(model, clock, **options)
        if outcome == "optimal":
            return outcome, highs.basis_of(solver)
    violation = _least_violation(model, clock)
    if violation is None:
        return "failed", None
    if violation > _LEAST_VIOLATION:
        return "infeasible", None
    return ("unbounded" if has_improving_ray(model, clock) else "failed"), None


def has_improving_ray(model: Model, clock: Clock) -> bool:
    """Whether the objective improves without end from any feasible point, if there is one."""
    cost = cost_of(model)
    lower, upper = _far(model.col_lower, 1.0), _far(model.col_upper, 1.0)
    if not (cost * np.where(cost > 0, lower, upper)).any():
        return False
    row_lower, row_upper = _far(model.row_lower, np.inf), _far(model.row_upper, np.inf)
    cone = replace(
        model, row_lower=row_lower, row_upper=row_upper, col_lower=lower, col_upper=upper
    )
    ray = highs.lp_optimum(cone, clock, 1e-10)
    if ray is None:
        return False
    ray = np.clip(ray, lower, upper)
    ray[np.abs(ray) < 1e-14] = 0.0
    activity, noise = model.matrix @ ray, _RAY_NOISE * (abs(model.matrix) @ np.abs(ray))
    is_ray = (activity >= row_lower - noise).all() and (activity <= row_upper + noise).all()
    return bool(is_ray and cost @ ray < -_RAY_NOISE * (np.abs(cost) @ np.abs(ray)))


def _far(bounds: Floats, size: float) -> Floats:
    """As seen from far away: finite bounds become 0, and infinite ones ``size``."""
    return np.where(np.isfinite(bounds), 0.0, np.copysign(size, bounds))


def elastic(model: Model, costs: Floats, price: float) -> Model:
    """The LP in which each row may be missed at a price, by columns that follow the others."""
    height, width = model.matrix.shape
    identity, extra = sparse.identity(height), np.zeros(2 * height)
    return Model(
        np.concatenate([costs, extra + price]),
        sparse.hstack([model.matrix, identity, -identity]),
        model.row_lower,
        model.row_upper,
        np.concatenate([model.col_lower, extra]),
        np.concatenate([model.col_upper, extra + np.inf]),
        np.zeros(width + len(extra)),
    )


def _least_violation(model: Model, clock: Clock) -> float | None:
    """The least sum of the amounts by which rows are missed."""
    width = len(model.objective)
    point = highs.lp_optimum(elastic(model, np.zeros(width), 1.0), clock, 1e-9)
    return None if point is None else float(point[width:].sum())
