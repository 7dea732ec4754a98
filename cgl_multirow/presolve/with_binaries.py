"""State a model's conditions by rows on new binaries, so that a solver and the cuts need not know.

A column x with ``l <= x <= u`` is held at 0 by ``min(l, 0) z <= x <= max(u, 0) z``. An SOS1 set has
a z for each member, and an SOS2 set for each two neighbours; at most one of them is 1.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.conditions import Indicator, Sos, conditions_in, relaxed
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.history import new_log
from cgl_multirow.presolve.propagation import LARGEST_BOUND, integral_bounds, propagate
from cgl_multirow.presolve.sides import PAD, sides_of


class _NoBoundError(InputError):
    pass


def with_binaries(model: Model) -> Model:
    """The model's own columns come first. Bounds are propagated only if some are missing."""
    if not conditions_in(model):
        return model
    bare = relaxed(model)
    lower, upper = integral_bounds(bare.col_lower, bare.col_upper, bare.integer)
    try:
        return _Rewriting(model, bare, lower, upper).result()
    except _NoBoundError:
        if (lower > upper).any() or not propagate(sides_of(bare), lower, upper, new_log(0)):
            return bare  # for the solver to call infeasible
    return _Rewriting(model, bare, lower, upper).result()


class _Rewriting:
    def __init__(self, model: Model, bare: Model, lower: Floats, upper: Floats) -> None:
        self._model, self._bare, self._lower, self._upper = model, bare, lower, upper
        self._width = len(lower)
        self._rows: list[tuple[Sequence[int], Sequence[float], float]] = []
        """Columns, coefficients and the most that their sum may be."""

    def result(self) -> Model:
        model, bare = self._model, self._bare
        for column in () if model.semi_continuous is None else model.semi_continuous.nonzero()[0]:
            self._semi_continuous(int(column))
        for each in model.sos:
            self._ordered_set(each)
        for indicator in model.indicators:
            self._indicator(indicator)
        columns, values, most = zip(*self._rows, strict=True) if self._rows else ((), (), ())
        entries = np.concatenate([[], *values]), np.concatenate([[], *columns])
        starts, shape = np.cumsum([0, *map(len, values)]), (len(most), self._width)
        is_kept = np.isfinite(bare.row_lower) | np.isfinite(bare.row_upper)
        kept, ones = bare.matrix[is_kept], np.ones(self._width - len(bare.objective))
        kept.resize(kept.shape[0], self._width)
        return replace(
            bare,
            objective=np.append(bare.objective, 0 * ones),
            matrix=sparse.vstack([kept, sparse.csr_matrix((*entries, starts), shape)]),
            row_lower=np.append(bare.row_lower[is_kept], np.full(len(most), -np.inf)),
            row_upper=np.append(bare.row_upper[is_kept], most),
            col_lower=np.append(bare.col_lower, 0 * ones),
            col_upper=np.append(bare.col_upper, ones),
            integer=np.append(bare.integer, ones),
            col_names=None,
            row_names=None,
        )

    def _binaries(self, count: int) -> list[int]:
        self._width += count
        return list(range(self._width - count, self._width))

    def _most(self, column: int, sign: float, use: str) -> float:
        """Of the column times the sign."""
        most = float(self._upper[column] if sign > 0 else -self._lower[column])
        if most >= LARGEST_BOUND:
            name, side = self._model.col_name(column), "an upper" if sign > 0 else "a lower"
            raise _NoBoundError(
                f"column {name} needs {side} bound, below 1e15 in size: it {use}, "
                "and no row implies one"
            )
        return most

    def _semi_continuous(self, column: int) -> None:
        lower, upper = self._model.col_lower[column], self._model.col_upper[column]
        if not lower <= 0 <= upper:
            (is_on,) = self._binaries(1)
            for sign, given in ((1.0, upper), (-1.0, -lower)):
                most = min(given, self._most(column, sign, "is semi-continuous"))
                self._rows.append(([column, is_on], [sign, -most], 0.0))

    def _ordered_set(self, ordered: Sos) -> None:
        kind, columns = ordered
        if len(columns) <= kind:
            return
        windows = self._binaries(len(columns) - kind + 1)
        self._rows.append((windows, [1.0] * len(windows), 1.0))
        for place, column in enumerate(columns):
            own = windows[max(0, place - kind + 1) : place + 1]
            for sign, given in ((1.0, self._bare.col_upper), (-1.0, self._bare.col_lower)):
                if sign * given[column] > 0:
                    most = max(0.0, self._most(column, sign, "is in an SOS set"))
                    self._rows.append(([column, *own], [sign, *[-most] * len(own)], 0.0))

    def _indicator(self, indicator: Indicator) -> None:
        model, (row, binary, value) = self._model, indicator
        entries = slice(*model.matrix.indptr[row : row + 2])
        columns = model.matrix.indices[entries].tolist()
        use = f"is in the indicator row {model.row_name(row)}"
        for sign, limit in ((1.0, model.row_upper[row]), (-1.0, -model.row_lower[row])):
            if np.isfinite(limit):
                values = sign * model.matrix.data[entries]
                terms = np.abs(values) * [*map(self._most, columns, values, [use] * len(values))]
                excess = terms.sum() - limit
                is_exact = (np.append(terms, limit) % 1 == 0).all()
                excess += 0.0 if is_exact else PAD * (np.abs(terms).sum() + abs(limit))
                if excess > 0:
                    slope = excess if value else -excess
                    self._rows.append(
                        ([*columns, binary], [*values, slope], limit + value * excess)
                    )
