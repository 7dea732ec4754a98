"""The same model, with its conditions in a form that HiGHS, SCIP and CBC read alike."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.conditions import conditions_in, semi_mask
from cgl_multirow.core.model import Model
from cgl_multirow.files.draft import unused_name


def portable(model: Model) -> Model:
    return _with_positive_ranges(_with_true_binaries(model)) if conditions_in(model) else model


def _with_true_binaries(model: Model) -> Model:
    """SCIP takes no other as an indicator. The row of a fixed one always holds, or is free."""
    rows, binaries, values = model.indicators.table
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    lower[binaries] = np.where(semi_mask(model), 0, np.ceil(lower))[binaries]
    upper[binaries] = np.floor(upper[binaries])
    is_open = lower[binaries] != upper[binaries]
    is_off = np.isin(np.arange(len(model.row_lower)), rows[~is_open & (lower[binaries] != values)])
    return replace(
        model,
        row_lower=np.where(is_off, -np.inf, model.row_lower),
        row_upper=np.where(is_off, np.inf, model.row_upper),
        col_lower=lower,
        col_upper=upper,
        indicators=model.indicators.table.T[is_open],
    )


def _with_positive_ranges(model: Model) -> Model:
    """A range that is empty or holds 0 needs no condition. A negative one goes to a new column."""
    lower, upper, semi = model.col_lower, model.col_upper, semi_mask(model)
    is_closed = semi & (lower > upper)
    negative = np.flatnonzero(semi & ~is_closed & (upper < 0))
    (height, width), zeros = model.matrix.shape, np.zeros(len(negative))
    columns, rows = [*map(model.col_name, range(width))], [*map(model.row_name, range(height))]
    for names in (columns, rows):
        taken = set(names)
        names += [unused_name(f"{columns[j]}_negated", taken) for j in negative]
    sums = sparse.identity(width, format="csr")[negative], sparse.identity(len(negative))
    nothing = sparse.csr_matrix((height, len(negative)))
    return replace(
        model,
        objective=np.append(model.objective, zeros),
        matrix=sparse.bmat([(model.matrix, nothing), sums]),
        row_lower=np.append(model.row_lower, zeros),
        row_upper=np.append(model.row_upper, zeros),
        col_lower=np.append(np.where(is_closed, 0, lower), -upper[negative]),
        col_upper=np.append(np.where(is_closed | (semi & (upper < 0)), 0, upper), -lower[negative]),
        integer=np.append(model.integer, zeros),
        col_names=columns,
        row_names=rows,
        semi_continuous=np.append(semi & ~is_closed & (lower > 0), zeros == 0),
    )
