"""What rounding leaves of a zero, such as ``0.1 + 0.2 - 0.3``. It says nothing of a model's units.

A model in tiny units has tiny numbers too, but there the neighbours of each are of its kind.
"""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, by_row
from cgl_multirow.core.model import Model

_TINY, _NEVER_MEANT = 1e-7, 5e-13
"""Both in itself, and as a share of its neighbours."""
_CANCELLED = 1e-15
"""A row with no larger entry is not in tiny units: its terms have cancelled."""
_IDLE = 1e-3
"""Of its largest entry, the most by which a row that says next to nothing can be missed."""


def without_noise(model: Model) -> Model:
    """With such entries, sides and bounds at 0. It serves to judge the units, never to solve."""
    sides = np.array([model.row_lower, model.row_upper])
    bounds = np.array([model.col_lower, model.col_upper])
    if not any(_is_tiny(part).any() for part in (model.matrix.data, sides, bounds)):
        return model
    entries, usual, clean = _Entries(model), _usual_quantity(model), model.matrix.copy()
    clean.data[entries.is_noise] = 0.0
    clean.eliminate_zeros()
    beside_sides = np.minimum(usual, entries.of_row)
    beside_bounds = 1 / np.maximum(entries.of_column, 1 / usual)
    sides = np.where(_is_tiny(sides, beside_sides), 0.0, sides)
    bounds = np.where(_is_tiny(bounds, beside_bounds), 0.0, bounds)
    return replace(
        model,
        matrix=clean,
        row_lower=sides[0],
        row_upper=sides[1],
        col_lower=bounds[0],
        col_upper=bounds[1],
    )


def noisy_rows(model: Model) -> Flags:
    """What is deduced from them may rest on the noise alone."""
    if not _is_tiny(model.matrix.data).any():
        return np.zeros(len(model.row_lower), bool)
    return _Entries(model).in_rows


def rows_lost_as_noise(model: Model, x: Floats) -> Flags:
    """Those that ``x`` misses, and that say nothing but for an entry that was taken for noise."""
    if not _is_tiny(model.matrix.data).any():
        return np.zeros(len(model.row_lower), bool)
    entries, activity = _Entries(model), model.matrix @ x
    is_missed = (activity > model.row_upper) | (activity < model.row_lower)
    return is_missed & entries.in_rows & entries.says_nothing_else


class _Entries:
    """Which of them are noise, judged by the largest of each row and of each column."""

    def __init__(self, model: Model) -> None:
        matrix, sizes = model.matrix, np.abs(model.matrix.data)
        columns, lengths = matrix.indices, np.diff(matrix.indptr)
        self.of_column = np.zeros(len(model.objective))
        np.maximum.at(self.of_column, columns, sizes)
        of_row = by_row(np.maximum, sizes, matrix.indptr, 0.0)
        self.of_row = np.where(of_row < _CANCELLED, 1.0, of_row)
        reach = np.maximum(np.abs(model.col_lower), np.abs(model.col_upper))[columns]
        beside = np.repeat(self.of_row, lengths)
        # A continuous column may just be in tiny units, unless its other numbers say otherwise.
        is_odd = model.integer[columns] | _is_tiny(sizes, self.of_column[columns])
        is_odd = (is_odd | _is_tiny(sizes * reach, beside)) & _is_tiny(sizes, beside)
        # In ``x / M <= y`` the tiny entry is all that the row says.
        can_bind = _excess_without(model, np.zeros_like(is_odd)) > 0
        self.says_nothing_else = can_bind & (_excess_without(model, is_odd) <= _IDLE * self.of_row)
        is_meant = np.repeat(self.says_nothing_else, lengths)
        self.is_noise = is_odd & (~is_meant | _is_tiny(sizes, beside, _NEVER_MEANT))
        self.in_rows: Flags = by_row(np.maximum, 1.0 * self.is_noise, matrix.indptr, 0.0) > 0


def _excess_without(model: Model, left_out: Flags) -> Floats:
    """The most by which each row can be missed within the bounds."""
    matrix, excess = model.matrix, np.full(len(model.row_lower), -np.inf)
    ends = np.array([model.col_lower, model.col_upper])[:, matrix.indices]
    for sign, side in ((1, model.row_upper), (-1, model.row_lower)):
        terms = np.where(left_out, 0.0, (sign * matrix.data * ends).max(axis=0))
        most, has_side = by_row(np.add, terms, matrix.indptr, 0.0), np.isfinite(side)
        excess[has_side] = np.maximum(excess[has_side], most[has_side] - sign * side[has_side])
    return excess


def _is_tiny(values: Floats, beside: Floats | float = 1.0, share: float = _TINY) -> Flags:
    return (values != 0) & (np.abs(values) < share * np.minimum(1.0, beside))


def _usual_quantity(model: Model) -> float:
    """Among the numbers that set the unit."""
    free, on_integers = ~model.integer, model.matrix.data[model.integer[model.matrix.indices]]
    limits = model.row_lower, model.row_upper, model.col_lower[free], model.col_upper[free]
    sizes = np.abs(np.concatenate([on_integers, *limits]))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(np.median(sizes)) if len(sizes) else 1.0
