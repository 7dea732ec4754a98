"""What rounding leaves of a zero, such as ``0.1 + 0.2 - 0.3``.

An entry is *noise* if it cannot move its row by the tolerance within its column's bounds. No solver
gets it. A *negligible* number may matter, but says nothing of a model's units.
"""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row, largest_entries
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import TOLERANCE

_ZERO_TO_SOLVERS = 1e-9
_TINY = 1e-7
"""Of a negligible number, both in itself and as a share of its neighbours."""
_IDLE = 1e-3
"""Of its largest entry, the most by which a row that says next to nothing can be missed."""


def noise_in(model: Model) -> Flags:
    """For each entry. A row in tiny units has a tolerance to match."""
    matrix, sizes = model.matrix, np.abs(model.matrix.data)
    if sizes.min(initial=1.0) >= TOLERANCE:
        return np.zeros(len(sizes), bool)
    lengths, reach = np.diff(matrix.indptr), _reach(model)[matrix.indices]
    # Without a bound, an entry that the solvers would drop is judged by the model's other numbers.
    largest_value = _largest_quantity(model) / _column_sizes(model)[matrix.indices]
    moves = sizes * np.where(np.isinf(reach) & (sizes < _ZERO_TO_SOLVERS), largest_value, reach)
    tolerance = TOLERANCE * np.minimum(1.0, _row_sizes(model))
    is_small = np.maximum(sizes, moves) < np.repeat(tolerance, lengths)
    together = by_row(np.add, np.where(is_small, moves, 0.0), matrix.indptr, 0.0)
    return is_small & np.repeat(together < tolerance, lengths)


def without_noise(model: Model) -> Model:
    if not (is_noise := noise_in(model)).any():
        return model
    matrix = model.matrix.copy()
    matrix.data[is_noise] = 0.0
    return replace(model, matrix=matrix)


def rows_lost_as_noise(model: Model, x: Floats) -> Ints:
    """Those that ``x`` misses, with noise that a solver would have kept, as of ``x / M <= y``."""
    matrix, activity = model.matrix, model.matrix @ x
    is_large = (
        noise_in(model) & (np.abs(matrix.data) >= _ZERO_TO_SOLVERS) & (x[matrix.indices] != 0)
    )
    is_missed = (activity > model.row_upper) | (activity < model.row_lower)
    return np.flatnonzero(is_missed & (by_row(np.add, 1.0 * is_large, matrix.indptr, 0.0) > 0))


def without_negligible_numbers(model: Model) -> Model:
    """With such entries and bounds at 0. It serves to judge the units, never to solve."""
    row_bounds = np.array([model.row_lower, model.row_upper])
    bounds = np.array([model.col_lower, model.col_upper])
    if not any(_is_tiny(part).any() for part in (model.matrix.data, row_bounds, bounds)):
        return model
    entries, usual, clean = _Entries(model), _usual_quantity(model), model.matrix.copy()
    clean.data[entries.is_negligible] = 0.0
    clean.eliminate_zeros()
    beside_rhs = np.minimum(usual, entries.of_row)
    beside_bounds = 1 / np.maximum(entries.of_column, 1 / usual)
    row_bounds = np.where(_is_tiny(row_bounds, beside_rhs), 0.0, row_bounds)
    bounds = np.where(_is_tiny(bounds, beside_bounds), 0.0, bounds)
    return replace(
        model,
        matrix=clean,
        row_lower=row_bounds[0],
        row_upper=row_bounds[1],
        col_lower=bounds[0],
        col_upper=bounds[1],
    )


def noisy_rows(model: Model) -> Flags:
    """What is deduced from them may rest on the noise alone."""
    if not _is_tiny(model.matrix.data).any():
        return np.zeros(len(model.row_lower), bool)
    return _Entries(model).in_rows


class _Entries:
    """Which of them are negligible, judged by the largest of each row and of each column."""

    def __init__(self, model: Model) -> None:
        matrix, sizes = model.matrix, np.abs(model.matrix.data)
        columns, lengths = matrix.indices, np.diff(matrix.indptr)
        self.of_row, self.of_column = _row_sizes(model), _column_sizes(model)
        beside = np.repeat(self.of_row, lengths)
        # A continuous column may just be in tiny units, unless its other numbers say otherwise.
        is_odd = model.integer[columns] | _is_tiny(sizes, self.of_column[columns])
        is_odd &= _is_tiny(sizes, beside)
        # In ``x / M <= y`` the tiny entry is all that the row says.
        can_bind = _excess_without(model, np.zeros_like(is_odd)) > 0
        is_meant = can_bind & (_excess_without(model, is_odd) <= _IDLE * self.of_row)
        self.is_negligible = noise_in(model) | (is_odd & ~np.repeat(is_meant, lengths))
        self.in_rows: Flags = by_row(np.maximum, 1.0 * self.is_negligible, matrix.indptr, 0.0) > 0


def _reach(model: Model) -> Floats:
    return np.maximum(np.abs(model.col_lower), np.abs(model.col_upper))


def _row_sizes(model: Model) -> Floats:
    """A row whose largest entry the solvers would drop is not in tiny units: it has cancelled."""
    largest = largest_entries(model.matrix)
    return np.where(largest < _ZERO_TO_SOLVERS, 1.0, largest)


def _column_sizes(model: Model) -> Floats:
    largest = np.zeros(len(model.objective))
    np.maximum.at(largest, model.matrix.indices, np.abs(model.matrix.data))
    return largest


def _excess_without(model: Model, left_out: Flags) -> Floats:
    """The most by which each row can be missed within the bounds."""
    matrix, excess = model.matrix, np.full(len(model.row_lower), -np.inf)
    ends = np.array([model.col_lower, model.col_upper])[:, matrix.indices]
    for sign, rhs in ((1, model.row_upper), (-1, model.row_lower)):
        terms = np.where(left_out, 0.0, (sign * matrix.data * ends).max(axis=0))
        most, is_finite = by_row(np.add, terms, matrix.indptr, 0.0), np.isfinite(rhs)
        excess[is_finite] = np.maximum(excess[is_finite], most[is_finite] - sign * rhs[is_finite])
    return excess


def _is_tiny(values: Floats, beside: Floats | float = 1.0) -> Flags:
    return (values != 0) & (np.abs(values) < _TINY * np.minimum(1.0, beside))


def _largest_quantity(model: Model) -> float:
    """Among the right-hand sides, and the terms at their bounds."""
    terms = model.matrix.data * _reach(model)[model.matrix.indices]
    sizes = np.abs(np.concatenate([terms, model.row_lower, model.row_upper]))
    return float(sizes[sizes < np.inf].max(initial=1.0))


def _usual_quantity(model: Model) -> float:
    """Among the numbers that set the unit."""
    free, on_integers = ~model.integer, model.matrix.data[model.integer[model.matrix.indices]]
    limits = model.row_lower, model.row_upper, model.col_lower[free], model.col_upper[free]
    sizes = np.abs(np.concatenate([on_integers, *limits]))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(np.median(sizes)) if len(sizes) else 1.0
