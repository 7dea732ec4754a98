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
    sides, bounds = (model.row_lower, model.row_upper), (model.col_lower, model.col_upper)
    if not any(_is_tiny(part).any() for part in (model.matrix.data, *sides, *bounds)):
        return model
    of_row, of_column = _largest_entries(model)
    usual, clean = _usual_quantity(model), model.matrix.copy()
    clean.data[_is_noise(model)] = 0.0
    clean.eliminate_zeros()
    beside_sides, beside_bounds = np.minimum(usual, of_row), 1 / np.maximum(of_column, 1 / usual)
    row_lower, row_upper = np.where(_is_tiny(np.array(sides), beside_sides), 0.0, sides)
    col_lower, col_upper = np.where(_is_tiny(np.array(bounds), beside_bounds), 0.0, bounds)
    model = replace(model, matrix=clean, row_lower=row_lower, row_upper=row_upper)
    return replace(model, col_lower=col_lower, col_upper=col_upper)


def noisy_rows(model: Model) -> Flags:
    """What is deduced from them may rest on the noise alone."""
    return by_row(np.maximum, _is_noise(model).astype(float), model.matrix.indptr, 0.0) > 0


def _is_noise(model: Model) -> Flags:
    """For each entry."""
    matrix, sizes = model.matrix, np.abs(model.matrix.data)
    if not (is_tiny := _is_tiny(sizes)).any():
        return is_tiny
    (of_row, of_column), lengths = _largest_entries(model), np.diff(matrix.indptr)
    reach = np.maximum(np.abs(model.col_lower), np.abs(model.col_upper))[matrix.indices]
    beside = np.repeat(of_row, lengths)
    # A continuous column may just be in tiny units, unless its other numbers say otherwise.
    is_odd = model.integer[matrix.indices] | _is_tiny(sizes, of_column[matrix.indices])
    is_odd = (is_odd | _is_tiny(sizes * reach, beside)) & _is_tiny(sizes, beside)
    # In ``x / M <= y`` the tiny entry is all that the row says.
    can_bind = _excess_without(model, np.zeros_like(is_odd)) > 0
    is_meant = np.repeat(can_bind & (_excess_without(model, is_odd) <= _IDLE * of_row), lengths)
    return is_odd & (~is_meant | _is_tiny(sizes, beside, _NEVER_MEANT))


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


def _largest_entries(model: Model) -> tuple[Floats, Floats]:
    matrix, sizes, of_column = model.matrix, np.abs(model.matrix.data), 0.0 * model.objective
    np.maximum.at(of_column, matrix.indices, sizes)
    of_row = by_row(np.maximum, sizes, matrix.indptr, 0.0)
    return np.where(of_row < _CANCELLED, 1.0, of_row), of_column


def _usual_quantity(model: Model) -> float:
    """Among the numbers that set the unit."""
    free, on_integers = ~model.integer, model.matrix.data[model.integer[model.matrix.indices]]
    limits = model.row_lower, model.row_upper, model.col_lower[free], model.col_upper[free]
    sizes = np.abs(np.concatenate([on_integers, *limits]))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(np.median(sizes)) if len(sizes) else 1.0
