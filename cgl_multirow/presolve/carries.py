"""Write a row with large numbers digit by digit, so that no solver's tolerance can hide a unit.

With ``a = B h + l`` and ``b = B b_h + b_l``, an integer x has ``a x <= b`` exactly if some integer
t, the carry, has ``l x - B t <= b_l`` and ``h x + t <= b_h``. The second row is split again while
it is large. An integer that is off by 1e-6 then moves a row by a thousandth of a unit.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row
from cgl_multirow.core.conditions import relaxed, renumbered, semi_mask
from cgl_multirow.core.costs import step_of
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import TOLERANCE

_BASE = 1024.0
LEAST_SPLIT = 8 * _BASE
_MOST_STEPS = 2.0**53


def largest_integer_terms(model: Model) -> Floats:
    """For each row, the size of its largest coefficient on an integer."""
    sizes = np.abs(model.matrix.data) * model.integer[model.matrix.indices]
    return by_row(np.maximum, sizes, model.matrix.indptr, 0.0)


def with_carries(model: Model, rows: Flags) -> Model:
    """The same integer points. Carries are further columns, and other rows come first."""
    built, matrix, own = _Digits(relaxed(model)), model.matrix, len(model.objective)
    rows = rows & ~np.isin(np.arange(len(rows)), model.indicators.table[0])
    for row in np.flatnonzero(rows):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        for sign, rhs in ((1, model.row_upper[row]), (-1, -model.row_lower[row])):
            if math.isfinite(rhs):
                built.add(matrix.indices[entries], sign * matrix.data[entries], rhs)
    columns, values, uppers = zip(*built.rows, strict=True) if built.rows else ((), (), ())
    parts = np.concatenate([[], *values]), np.concatenate([[], *columns])
    width, carries = len(built.lower), len(built.lower) - own
    new = sparse.csr_matrix((*parts, np.cumsum([0, *map(len, values)])), (len(uppers), width))
    kept = matrix[~rows]
    kept.resize(kept.shape[0], width)
    conditions = renumbered(model, np.arange(own), np.flatnonzero(~rows))
    conditions["semi_continuous"] = np.append(semi_mask(model), np.zeros(carries, bool))
    return Model(
        np.append(model.objective, np.zeros(carries)),
        sparse.vstack([kept, new]),
        np.append(model.row_lower[~rows], np.full(len(uppers), -np.inf)),
        np.append(model.row_upper[~rows], uppers),
        np.append(model.col_lower, built.lower[own:]),
        np.append(model.col_upper, built.upper[own:]),
        np.append(model.integer, np.ones(carries, bool)),
        offset=model.offset,
        **conditions,
    )


class _Digits:
    def __init__(self, model: Model) -> None:
        self._integer = model.integer
        self.lower, self.upper = model.col_lower.tolist(), model.col_upper.tolist()
        self.rows: list[tuple[Ints, Floats, float]] = []

    def add(self, columns: Ints, values: Floats, rhs: float) -> None:
        """The row ``values . x[columns] <= rhs``."""
        integer = self._integer[columns]
        if integer.all() and np.abs(values).max() / (step := step_of(values)) < _MOST_STEPS:
            values, rhs = np.rint(values / step), _integral_steps(rhs, step)
        else:
            unit = 2.0 ** np.floor(np.log2(min(1.0, np.abs(values).min())))
            values, rhs = values / unit, rhs / unit
        self.rows += self._split(columns, values, rhs, integer)

    def _split(
        self, columns: Ints, values: Floats, rhs: float, integer: Flags
    ) -> Iterator[tuple[Ints, Floats, float]]:
        while np.abs(values[integer]).max(initial=0.0) >= LEAST_SPLIT:
            high, high_rhs = np.rint(values / _BASE) * integer, np.rint(rhs / _BASE)
            low, low_rhs = values - _BASE * high, rhs - _BASE * high_rhs
            carry = self._new_carry(columns[low != 0], low[low != 0], low_rhs)
            yield np.append(columns, carry), np.append(low, -_BASE), low_rhs
            columns, values = np.append(columns[high != 0], carry), np.append(high[high != 0], 1.0)
            rhs, integer = high_rhs, np.ones(len(columns), bool)
        yield columns, values, rhs

    def _new_carry(self, columns: Ints, values: Floats, rhs: float) -> int:
        """It need never be larger than the low row asks."""
        ends = np.array([(self.lower[j], self.upper[j]) for j in columns]).reshape(-1, 2)
        least, most = np.sort(values[:, None] * ends, axis=1).sum(axis=0)
        self.lower.append(np.floor((least - rhs) / _BASE))
        self.upper.append(np.ceil((most - rhs) / _BASE))
        return len(self.lower) - 1


def _integral_steps(rhs: float, step: float) -> float:
    """The most that a multiple of the step can be, in steps. Decimals leave noise in both."""
    if rhs == round(rhs) and step == round(step):
        return float(int(rhs) // int(step))
    steps = rhs / step
    noise = min(TOLERANCE / step, 1e-6) + 1e-15 * abs(steps)
    return float(math.floor(steps + min(noise, 0.5)))
