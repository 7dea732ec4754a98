"""A model's rows as inequalities ``a . x <= rhs``, one for each finite bound of a row."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel, inline_kernel, span
from cgl_multirow.core.model import Model

PAD = 1e-15
"""Covers the rounding of a product, and of its factors when they were read as decimals."""
_LARGEST_EXACT = 2.0**53


class OneSidedRows(NamedTuple):
    starts: Ints
    columns: Ints
    values: Floats
    rhs: Floats
    model_row: Ints
    """The model's row that each comes from."""
    sign: Floats
    """1 for a row's upper bound, and -1 for its lower bound."""
    integer: Flags
    column_starts: Ints
    column_rows: Ints
    column_values: Floats


def one_sided_rows(model: Model) -> OneSidedRows:
    uppers, lowers = (np.flatnonzero(np.isfinite(b)) for b in (model.row_upper, model.row_lower))
    row = np.concatenate([uppers, lowers])
    sign = np.repeat([1.0, -1.0], [len(uppers), len(lowers)])
    matrix = sparse.csr_matrix(model.matrix[row])
    matrix.data *= np.repeat(sign, np.diff(matrix.indptr))
    by_column = matrix.tocsc()
    return OneSidedRows(
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.uint32),
        matrix.data,
        np.concatenate([model.row_upper[uppers], -model.row_lower[lowers]]),
        row,
        sign,
        model.integer.copy(),
        by_column.indptr.astype(np.int64),
        by_column.indices.astype(np.uint32),
        by_column.data,
    )


@inline_kernel
def error_of(value: float, factor: float) -> float:
    """A bound on the error of a product. Integers have none, and so stay integral."""
    size = abs(value * factor)
    is_integral = value == np.floor(value) and factor == np.floor(factor) and size < _LARGEST_EXACT
    return 0.0 if is_integral else PAD * size


@inline_kernel
def add_exactly(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum: ``lost`` gathers what the sums round away, as beside a big-M."""
    new = total + term
    back = new - total
    return new, lost + ((total - (new - back)) + (term - back))


@borrowing_kernel
def room_at(
    rows: OneSidedRows, row: int, if_positive: Floats, if_negative: Floats
) -> tuple[float, int]:
    """At least ``rhs - a . x``, where x has one of two bounds by the sign of its coefficient.

    Infinite bounds are left out, and their number is returned too.
    """
    room, lost, infinite = rows.rhs[row], 0.0, 0
    error = error_of(room, 1.0)
    for entry in span(rows.starts, row):
        value, column = rows.values[entry], rows.columns[entry]
        bound = if_positive[column] if value > 0 else if_negative[column]
        if not np.isfinite(bound):
            infinite += 1
        elif bound != 0.0:
            room, lost = add_exactly(room, lost, -value * bound)
            error += error_of(value, bound)
    return room + (lost + error), infinite
