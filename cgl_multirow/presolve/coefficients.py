"""Coefficient tightening: no integer needs a larger coefficient than its row's greatest excess.

With d as the most by which ``a . x`` can exceed its limit, a row says that the columns' distances
from their worst bounds, weighted by ``|a|``, add up to d. One step of an integer with ``|a| >= d``
is enough for that, so its weight can fall to d. This is what shrinks a loose big-M.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.noise import noisy_rows
from cgl_multirow.presolve.one_sided import (
    OneSidedRows,
    add_exactly,
    error_of,
    one_sided_rows,
    room_at,
)
from cgl_multirow.presolve.propagation import implied_by

_LEAST_EXCESS = 1e-4
"""Relative to the row's smallest coefficient, or to 1. Less may be rounding in the data."""
_PADDING = 1e-12
"""Of its continuous terms. As a coefficient, an excess so small would mislead the scaling."""


@kernel
def tighten_coefficients(
    rows: OneSidedRows, lower: Floats, upper: Floats, eligible: Flags, least_factor: float
) -> Flags:
    """Change, in place, the rows in which a coefficient shrinks by a factor. Says which."""
    changed = np.zeros(len(rows.rhs), np.bool_)
    for row in range(len(changed)):
        if not eligible[row]:
            continue
        room, infinite = room_at(rows, row, upper, lower)
        excess, smallest, largest, continuous = -room, 1.0, 0.0, 0.0
        for entry in span(rows.starts, row):
            j, size = rows.columns[entry], abs(rows.values[entry])
            smallest = min(smallest, size)
            largest = max(largest, size * rows.integer[j])
            if not rows.integer[j]:
                continuous += size * abs(upper[j] if rows.values[entry] > 0 else lower[j])
        least = max(_LEAST_EXCESS * smallest, _PADDING * continuous)
        if infinite or excess < least or largest <= least_factor * excess:
            continue
        limit, lost, error = -excess, 0.0, error_of(excess, 1.0)
        for entry in span(rows.starts, row):
            j, value = rows.columns[entry], rows.values[entry]
            if rows.integer[j] and abs(value) > excess:
                value = rows.values[entry] = np.copysign(excess, value)
            worst = upper[j] if value > 0 else lower[j]
            limit, lost = add_exactly(limit, lost, value * worst)
            error += error_of(value, worst)
        limit += lost
        # Noise around a limit of 0 would hide that ``x <= u y`` is a variable bound.
        rows.rhs[row] = 0.0 if -4 * error <= limit <= 4 * error else limit + error
        changed[row] = True
    return changed


def with_tight_coefficients(
    model: Model, least_factor: float, cutoff: Model | None = None
) -> Model:
    """The same feasible points, with rows tightened by ``least_factor`` and the bounds they need.

    With ``cutoff``, the model with further rows, only that one's points are sure to stay.
    """
    noisy = np.flatnonzero(noisy_rows(model))
    rows = one_sided_rows(with_free_rows(model, noisy))
    implying = one_sided_rows(with_free_rows(cutoff, noisy)) if cutoff else rows
    if not (bounds := implied_by(implying, (model.col_lower, model.col_upper))):
        return model
    lower, upper = bounds
    one_sided = np.isfinite(model.row_lower) != np.isfinite(model.row_upper)
    changed = tighten_coefficients(rows, lower, upper, one_sided[rows.model_row], least_factor)
    if not changed.any():
        return model
    used = np.zeros(len(lower), bool)
    used[rows.columns[np.repeat(changed, np.diff(rows.starts))]] = True
    return replace(
        with_changed_rows(model, rows, changed),
        col_lower=np.where(used, lower, model.col_lower),
        col_upper=np.where(used, upper, model.col_upper),
    )


def with_free_rows(model: Model, rows: Ints) -> Model:
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(model, row_lower=lower, row_upper=upper) if len(rows) else model


def with_changed_rows(model: Model, one_sided: OneSidedRows, changed: Flags) -> Model:
    """The model with some of its one-sided rows replaced."""
    if not changed.any():
        return model
    rows, sign = one_sided.model_row[changed], one_sided.sign[changed]
    shape = len(one_sided.rhs), len(one_sided.integer)
    tight = sparse.csr_matrix(
        (one_sided.values, one_sided.columns.view(np.int32), one_sided.starts), shape
    )
    tight = sparse.diags(sign) @ tight[changed]
    order = np.arange(len(model.row_lower))
    order[rows] = len(order) + np.arange(len(rows))
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_upper[rows[sign > 0]] = one_sided.rhs[changed][sign > 0]
    row_lower[rows[sign < 0]] = -one_sided.rhs[changed][sign < 0]
    matrix = sparse.vstack([model.matrix, tight], format="csr")[order]
    return replace(model, matrix=matrix, row_lower=row_lower, row_upper=row_upper)
