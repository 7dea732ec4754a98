"""Scaling by powers of two, which rounds nothing.

The exponents are a least-squares fit that brings the entries near 1, after Curtis and Reid, so
the result hardly depends on the units that a model came in. Integer columns, right-hand sides and
bounds cannot be scaled apart, and so set the unit. The large ones among them, such as a big-M,
count for little: a solver's tolerances must fit the small quantities.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import grain_of, step_of
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.model import INFINITE, Model
from cgl_multirow.core.safe_scales import safely_scaled
from cgl_multirow.presolve.noise import without_negligible_numbers

_ORDINARY_SPREAD, _LEAST_GAIN = 14.0, 6.0
"""In powers of two. Scaling hides integral rows from the solvers, so it has to gain much."""
_SMALL_ENTRY = 2.0**-8
"""A row or column with no larger entry is lost in the solvers' tolerances."""
_SMALL_COST, _LARGE_COST = -3.0, 24.0
"""The exponents between which the median cost suits the solvers' absolute tolerances."""
_RAISED_COST = 12.0
"""A small median is raised no further than until the largest cost has this exponent."""
_LEAST_GRAIN, _HIGHEST_COST = -14.0, 30.0
"""The same for a grain that the solvers would not see."""
_LEAST_DUAL = -20.0
"""Ten times the tolerance within which an LP solver takes a dual for 0."""
_HARMLESS_COST = 20.0
"""Up to this exponent the largest cost may be raised for a step that may be mere noise."""
_MOST_COST = 55.0
"""Near 1e20 a cost is infinite to the solvers."""
_REFITS, _STEPS, _SETTLED = 12, 60, 1e-4
_LONG_FIT = 50_000
"""Nonzeros. A smaller model is fitted even too late, since a solver may still judge it."""
_OUTLIER = 2.0
"""In powers of two, the misfit at which an entry counts half."""
_LARGE_WEIGHT, _INERTIA = 0.03, 1e-6


class Scaling(NamedTuple):
    """Scaled rows are the model's times ``rows``, and ``x = columns * scaled x``."""

    rows: Floats
    columns: Floats
    objective: float = 1.0

    @property
    def changes_matrix(self) -> bool:
        return bool((self.rows != 1).any() or (self.columns != 1).any())


def scaled(model: Model, scaling: Scaling) -> Model:
    """Without the objective's constant, which in the new units could pass for infinite."""
    if not (scaling.changes_matrix or model.offset) and scaling.objective == 1:
        return model
    rows, columns, objective = scaling
    matrix = model.matrix.copy()
    matrix.data *= np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return replace(
        model,
        objective=model.objective * columns * objective,
        offset=0.0,
        matrix=matrix,
        row_lower=model.row_lower * rows,
        row_upper=model.row_upper * rows,
        col_lower=model.col_lower / columns,
        col_upper=model.col_upper / columns,
    )


def unscaled_cuts(cuts: Cuts, scaling: Scaling) -> Cuts:
    """Cuts of the scaled model, over the columns of the model itself."""
    return replace(cuts, values=cuts.values / scaling.columns[cuts.columns])


def exported_cuts(cuts: Cuts, scaling: Scaling) -> Cuts:
    """The same, as users and their solvers get them."""
    return safely_scaled(unscaled_cuts(cuts, scaling))


def scaling_for(model: Model, clock: Clock) -> Scaling:
    """All ones for a model in ordinary units, and for a large one once the clock has stopped."""
    clock = clock if model.matrix.nnz >= _LONG_FIT else Clock()
    height, width = model.matrix.shape
    rows, columns = np.zeros(height), np.zeros(width)
    clean = without_negligible_numbers(model)
    spread = _spread(clean, rows, columns)
    if spread > _ORDINARY_SPREAD or _has_negligible_line(clean):
        fitted = _fitted_exponents(clean, clock)
        is_better = not clock.stop and spread - _spread(clean, *fitted) > _LEAST_GAIN
        if is_better and stays_finite(model, Scaling(2 ** fitted[0], 2 ** fitted[1])):
            rows, columns = fitted
    return Scaling(2**rows, 2**columns, 2 ** _cost_exponent(model, columns))


def cost_scaling(model: Model) -> Scaling:
    """Of the costs alone."""
    height, width = model.matrix.shape
    return Scaling(np.ones(height), np.ones(width), 2 ** _cost_exponent(model, np.zeros(width)))


def _cost_exponent(model: Model, columns: Floats) -> float:
    """Costs are lowered only as far as their step stays 1, so that no difference is hidden."""
    is_used = model.objective != 0
    if not is_used.any():
        return 0.0
    costs = np.log2(np.abs(model.objective * 2**columns)[is_used])
    median, largest = np.median(costs), costs.max()
    if median > _LARGE_COST:
        lowered = np.floor(min(median, max(0.0, np.log2(step_of(model.objective)))))
        return -float(max(lowered, np.ceil(largest - _MOST_COST)))
    raised = np.ceil(_LEAST_GRAIN - np.log2(grain_of(model.objective)))
    raised = min(raised, _HIGHEST_COST - largest)
    if median < _SMALL_COST:
        raised = max(raised, min(-median, _RAISED_COST - largest))
    return float(np.floor(max(0.0, raised)))


def with_visible_costs(model: Model, scaling: Scaling) -> Scaling:
    """For a search. Last digits that look like those of measured data may be meant after all."""
    if not model.objective.any():
        return scaling
    largest = np.log2(np.abs(model.objective * scaling.columns).max())
    needed = 2.0 ** max(_for_the_step(model, largest), _for_the_duals(model, scaling, largest))
    is_too_fine = needed > max(1.0, scaling.objective)
    return scaling._replace(objective=float(needed)) if is_too_fine else scaling


def _for_the_step(model: Model, largest: float) -> float:
    exponent = float(np.ceil(_LEAST_GRAIN - np.log2(step_of(model.objective))))
    return exponent if exponent + largest <= _HARMLESS_COST else -np.inf


def _for_the_duals(model: Model, scaling: Scaling, largest: float) -> float:
    """A cost reaches the LP's duals divided by its column's entries."""
    sizes = np.abs(model.matrix.data) * scaling.rows[_entry_rows(model)]
    duals = np.abs(model.objective)[model.matrix.indices] / sizes
    least = np.log2(duals[duals > 0].min(initial=np.inf))
    return float(min(np.ceil(_LEAST_DUAL - least), np.floor(_HIGHEST_COST - largest)))


def _entry_rows(model: Model) -> Ints:
    return np.repeat(np.arange(len(model.row_lower)), np.diff(model.matrix.indptr))


def _has_negligible_line(model: Model) -> bool:
    matrix, is_large = model.matrix, np.abs(model.matrix.data) >= _SMALL_ENTRY
    if is_large.all():
        return False
    rows, columns = _entry_rows(model), matrix.indices
    negligible_columns = np.setdiff1d(columns[~is_large], columns[is_large])
    return bool(
        len(np.setdiff1d(rows[~is_large], rows[is_large]))
        or (~model.integer[negligible_columns]).any()
    )


def _spread(model: Model, rows: Floats, columns: Floats) -> float:
    """How far the rows' and the continuous columns' smallest entries lie from 1, up and down."""
    matrix = model.matrix
    size = np.log2(np.abs(matrix.data)) + rows[_entry_rows(model)] + columns[matrix.indices]
    by_column = np.full(len(columns), np.inf)
    np.minimum.at(by_column, matrix.indices, size)
    of_rows = by_row(np.minimum, size, matrix.indptr, 0.0)
    smallest = np.concatenate([[0.0], of_rows, by_column[np.isfinite(by_column) & ~model.integer]])
    return float(smallest.max() - smallest.min())


def stays_finite(model: Model, scaling: Scaling) -> bool:
    rows, columns, objective = scaling
    sizes = np.concatenate(
        [
            *(bounds * rows for bounds in (model.row_lower, model.row_upper)),
            *(bound / columns for bound in (model.col_lower, model.col_upper)),
            model.objective * columns * objective,
            model.matrix.data * rows[_entry_rows(model)] * columns[model.matrix.indices],
        ]
    )
    return bool((np.abs(sizes[np.isfinite(sizes)]) < INFINITE).all())


def _fitted_exponents(model: Model, clock: Clock) -> tuple[Floats, Floats]:
    """Each datum asks that its size, plus the exponents of two unknowns, be 0.

    The unknowns are the rows, the columns, and one that stays 0.
    """
    height, width = model.matrix.shape
    unit = height + width
    free = np.where(model.integer, unit, height + np.arange(width))
    first, second = [_entry_rows(model)], [free[model.matrix.indices]]
    size, is_bound = [np.log2(np.abs(model.matrix.data))], [np.zeros(model.matrix.nnz, bool)]
    for owner, pair, sign in (
        (np.arange(height), (model.row_lower, model.row_upper), 1.0),
        (free, (model.col_lower, model.col_upper), -1.0),
    ):
        for bounds in pair:
            given = np.isfinite(bounds) & (bounds != 0) & (owner != unit)
            first.append(owner[given])
            second.append(np.full(given.sum(), unit))
            size.append(sign * np.log2(np.abs(bounds[given])))
            is_bound.append(np.full(given.sum(), sign < 0))
    ends = np.concatenate(first), np.concatenate(second)
    exponents = np.rint(_fit(*ends, np.concatenate(size), np.concatenate(is_bound), unit, clock))
    return exponents[:height], exponents[height:unit]


def _fit(
    first: Ints, second: Ints, size: Floats, is_bound: Flags, unit: int, clock: Clock
) -> Floats:
    """Not a kernel, since a solve needs it before any is compiled."""
    entries = np.ones(2 * len(size)), np.column_stack([first, second]).ravel()
    ends = sparse.csr_matrix((*entries, np.arange(0, 2 * len(size) + 1, 2)), (len(size), unit + 1))
    ends, exponents, weight = ends[:, :unit], np.zeros(unit), np.ones(len(size))
    for _ in range(_REFITS):
        if clock.stop:
            break
        exponents += _least_squares(ends, size + ends @ exponents, weight, clock)
        misfit = (size + ends @ exponents) / _OUTLIER
        is_large_quantity = (second == unit) & ((misfit < 0) == is_bound)
        weight = np.where(is_large_quantity, _LARGE_WEIGHT, 1.0) / np.sqrt(1.0 + misfit**2)
    return exponents


def _least_squares(ends: sparse.csr_matrix, misfit: Floats, weight: Floats, clock: Clock) -> Floats:
    """The step that lessens the misfit most, by conjugate gradients on the normal equations."""
    across, last = ends.T, 1.0
    residual, diagonal = -(across @ (weight * misfit)), _INERTIA + across @ weight
    step, direction = np.zeros((2, len(residual)))
    for _ in range(_STEPS):
        if np.abs(guess := residual / diagonal).max() < _SETTLED or clock.stop:
            break
        current = residual @ guess
        direction, last = guess + current / last * direction, current
        image = _INERTIA * direction + across @ (weight * (ends @ direction))
        length = current / (direction @ image)
        step, residual = step + length * direction, residual - length * image
    return step
