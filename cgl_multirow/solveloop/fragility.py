"""A model is fragile if its numbers times a tolerance reach one step of a row or of the costs."""

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, by_row, largest_entries, smallest_entries
from cgl_multirow.core.costs import span_of
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.presolve.carries import largest_integer_terms

COST_TOLERANCE = 1e-9
"""Relative. The solvers take costs that are nearer than this for equal."""
_FINEST_STEP = 1e-4
"""Data with more decimals are taken for measured, and have no step."""
_SCALED_BY, _LEAST_LP_TOLERANCE = 1e3, 1e-9
"""The first is what CLP's scaling of a row with cuts may add to its tolerance."""


def rows_in_odd_units(model: Model) -> Flags:
    """The tolerance, on the row or on one of its columns, is worth a unit of another column."""
    largest, smallest = largest_entries(model.matrix), smallest_entries(model.matrix)
    is_odd = np.maximum(1.0, largest) >= np.minimum(1.0, smallest) / TOLERANCE
    return is_odd & (np.isfinite(model.row_lower) | np.isfinite(model.row_upper))


def rows_in_fine_steps(model: Model) -> Flags:
    """A point that misses the row by one step, such as a cent, could pass, in any units."""
    return _steps_per_term(model) <= TOLERANCE


def lp_tolerance_for(model: Model) -> float:
    """Under which a scaled LP still sees the finest step of a row."""
    return max(_steps_per_term(model).min(initial=np.inf) / _SCALED_BY, _LEAST_LP_TOLERANCE)


def _steps_per_term(model: Model) -> Floats:
    """The least by which each row can be missed, over its largest entry on an integer."""
    matrix, starts = model.matrix, model.matrix.indptr
    is_integral = by_row(np.minimum, 1.0 * model.integer[matrix.indices], starts, 0.0) > 0
    counts = np.abs(matrix.data) / _FINEST_STEP
    is_decimal = np.isclose(counts, np.rint(counts), 1e-15, 0) & (counts < 2**50)
    has_step = is_integral & (by_row(np.minimum, 1.0 * is_decimal, starts, 0.0) > 0)
    steps = by_row(np.gcd, np.where(is_decimal, np.rint(counts), 1).astype(np.int64), starts, 1.0)
    terms, finest = largest_integer_terms(model), np.full(len(steps), np.inf)
    for limit in (model.row_upper, -model.row_lower):
        rhs = np.where(np.isfinite(limit), limit, 0.0)
        least_miss = (steps - np.floor(rhs / _FINEST_STEP + 0.5) % steps) * _FINEST_STEP
        rows = np.isfinite(limit) & (terms > 0)
        finest[rows] = np.minimum(
            finest[rows], np.where(has_step, least_miss, 1.0)[rows] / terms[rows]
        )
    return finest


def has_fine_costs(model: Model) -> bool:
    return span_of(model.objective) * COST_TOLERANCE >= 1


def is_fragile_at(model: Model, x: Floats, precision: float) -> bool:
    """Only a solution shows how large the counts and the objective's terms become."""
    largest_count = np.abs(x[model.integer]).max(initial=0.0)
    return bool(largest_count * TOLERANCE >= 1 or span_of(model.objective, x) * precision >= 1)
