"""Integers that a model's units hide: in its rows, and in its continuous columns."""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.propagation import TOLERANCE

_LARGEST_MULTIPLE, _LARGEST_INTEGER = 10_000, 1e7
_ROUNDING = 2e-15
"""Relative. A coefficient this near an integer is that number, read from decimals."""


@kernel
def integral_factor(values: Floats) -> float:
    """The least factor that makes these numbers integral, or 0 if there is no modest one."""
    smallest, largest = np.inf, 0.0
    for value in values:
        smallest, largest = min(smallest, abs(value)), max(largest, abs(value))
    multiple = 1.0
    for value in values:
        ratio = abs(value) / smallest * multiple
        # The denominators of the continued fraction are the best multiples.
        rest, previous, current = ratio - np.floor(ratio), 0.0, 1.0
        while abs(ratio * current - np.rint(ratio * current)) > _ROUNDING * ratio * current:
            integral = np.floor(1.0 / rest)
            rest, previous, current = 1.0 / rest - integral, current, integral * current + previous
            if not multiple * current <= _LARGEST_MULTIPLE:
                return 0.0
        multiple *= current
    return multiple / smallest if 0 < largest / smallest * multiple <= _LARGEST_INTEGER else 0.0


@kernel
def _row_factors(starts: Ints, values: Floats, wanted: Flags) -> Floats:
    factors = np.zeros(len(wanted))
    for row in range(len(wanted)):
        if wanted[row]:
            factors[row] = integral_factor(values[starts[row] : starts[row + 1]])
    return factors


def with_integral_rows(model: Model) -> tuple[Model, Flags]:
    """Rows on integers get integral, coprime coefficients and bounds. Says which became tighter."""
    matrix = model.matrix.copy()
    is_pure = abs(matrix) @ ~model.integer == 0
    factors = _row_factors(matrix.indptr.astype(np.int64), matrix.data, is_pure)
    factor = np.where(factors > 0, factors, 1.0)
    lower, upper = model.row_lower * factor, model.row_upper * factor
    with np.errstate(invalid="ignore"):
        # A point may miss the row by the tolerance, in its old units or its new ones.
        allowed = TOLERANCE * np.clip(factor, 1.0, 1e4)
        least = np.ceil(lower - allowed - _ROUNDING * np.abs(lower)) + 0.0
        most = np.floor(upper + allowed + _ROUNDING * np.abs(upper))
        integral = (factors > 0) & (least <= most)
        tighter = integral & ((least - lower > allowed) | (upper - most > allowed))
    lengths = np.diff(matrix.indptr)
    entries = np.repeat(integral, lengths)
    matrix.data[entries] = np.rint(matrix.data * np.repeat(factor, lengths))[entries]
    lower, upper = (
        np.where(integral, least, model.row_lower),
        np.where(integral, most, model.row_upper),
    )
    return replace(model, matrix=matrix, row_lower=lower, row_upper=upper), tighter


def implied_integers(model: Model) -> tuple[Flags, list[tuple[int, int]]]:
    """The integer columns, and those that an equation makes an integral sum of integers.

    Also each new one with its equation, or with -1 if it is fixed, in the order of finding.
    """
    equations = np.flatnonzero(model.row_lower == model.row_upper)
    matrix, integer = model.matrix[equations], model.integer.copy()
    integer |= (model.col_lower == model.col_upper) & (model.col_lower == np.floor(model.col_lower))
    fixed = [(column, -1) for column in np.flatnonzero(integer & ~model.integer).tolist()]
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
    columns, places = _mark_implied(*rows, model.row_lower[equations], integer)
    return integer, [*fixed, *zip(columns.tolist(), equations[places].tolist(), strict=True)]


@kernel
def _is_integral(value: float) -> bool:
    return abs(value) <= _LARGEST_INTEGER and abs(value - np.rint(value)) <= _ROUNDING * abs(value)


@kernel
def _mark_implied(
    starts: Ints, columns: Ints, values: Floats, rhs: Floats, integer: Flags
) -> tuple[Ints, Ints]:
    """Returns the columns that it marks, and their rows."""
    marked, rows, count = np.empty(len(rhs), np.int64), np.empty(len(rhs), np.int64), 0
    for _ in range(30):
        before = count
        for row in range(len(rhs)):
            continuous, column, pivot = 0, np.uint32(0), 1.0
            for entry in span(starts, row):
                if not integer[columns[entry]]:
                    continuous, column, pivot = continuous + 1, columns[entry], values[entry]
            if continuous == 1 and _is_integral(rhs[row] / pivot):
                follows = True
                for entry in span(starts, row):
                    follows &= _is_integral(values[entry] / pivot)
                if follows:
                    integer[column], marked[count], rows[count] = True, column, row
                    count += 1
        if count == before:
            break
    return marked[:count], rows[:count]
