"""The model as a solver gets it: the user's own without its noise, unless that is fragile."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, smallest_entries
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import conditions_in, relaxed, semi_mask
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.jit import without_waiting
from cgl_multirow.core.model import Model, with_cutoff
from cgl_multirow.hosts.host import Host, installed
from cgl_multirow.presolve.carries import LEAST_SPLIT, largest_integer_terms, with_carries
from cgl_multirow.presolve.coefficients import with_tight_coefficients
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.presolve.scaling import (
    Scaling,
    cost_scaling,
    scaled,
    scaling_for,
    with_visible_costs,
)
from cgl_multirow.presolve.with_binaries import LARGEST_GOOD_M, binaries_at, with_binaries
from cgl_multirow.solveloop import fragility

_LOOSE = 10.0
"""A big-M is tightened if it shrinks by this factor."""


class Prepared(NamedTuple):
    original: Model
    """The user's, as a minimisation with no constant."""
    model: Model
    """It has the same optimum. The binaries of conditions, and any carries, follow its columns."""
    scaling: Scaling
    is_as_given: bool
    is_fragile: bool
    """Even so."""
    large_rows: Flags
    """Those that carries would split."""
    lp_tolerance: float = math.inf

    def crush(self, x: Floats) -> Floats:
        """NaN stands for a value that is not known, as those of carries are not."""
        has_binaries = len(x) < len(self.model.objective) and not conditions_in(self.model)
        if has_binaries and not np.isnan(x).any():
            x = np.append(x, binaries_at(self.original, x))
        return (
            np.append(x, np.full(len(self.model.objective) - len(x), np.nan)) / self.scaling.columns
        )

    def start_from(self, x: Floats | None) -> Floats | None:
        """With carries there is none, and so the solver's report is all its own."""
        return None if x is None or np.isnan(point := self.crush(x)).any() else point

    def uncrush(self, point: Floats) -> Floats:
        return (point * self.scaling.columns)[: len(self.original.objective)]


def with_held_columns_fixed(model: Model) -> Model:
    """A column that an equation holds by itself gets that value as both bounds."""
    matrix = without_noise(model).matrix
    holds = (np.diff(matrix.indptr) == 1) & (model.row_lower == model.row_upper)
    holds[model.indicators.table[0]] = False
    rows = np.flatnonzero(holds)
    columns = matrix.indices[matrix.indptr[rows]]
    values = model.row_lower[rows] / matrix.data[matrix.indptr[rows]]
    fits = (model.col_lower[columns] <= values) & (values <= model.col_upper[columns])
    fits &= (model.objective[columns] != 0) & (values == np.rint(values)) & (abs(values) < 1e15)
    fits &= ~semi_mask(model)[columns]
    if not fits.any():
        return model
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    lower[columns[fits]] = upper[columns[fits]] = values[fits]
    return replace(model, col_lower=lower, col_upper=upper)


def first_form(model: Model, host: Host, clock: Clock) -> tuple[Host, Prepared]:
    """A condition that has no good big-M goes to a solver that takes it as it is."""
    try:
        return host, prepared_from(model, clock, LARGEST_GOOD_M)
    except InputError:
        native = next((each for each in (host, *installed()) if each.takes_conditions), None)
        return native or host, prepared_from(model, clock, None if native else math.inf)


def prepared_from(
    original: Model,
    clock: Clock,
    largest_m: float | None = math.inf,
    cutoff: float | None = None,
    is_verbatim: bool = False,
) -> Prepared:
    """Without a ``largest_m``, conditions stay. With a ``cutoff``, which may be infinite, the model
    is treated as fragile, and points that cost more may be lost."""
    model = original if is_verbatim else without_noise(original)
    if largest_m is None and not is_verbatim:
        model = _without_wide_bounds(model)
    model = with_integral_bounds(model if largest_m is None else with_binaries(model, largest_m))
    height, width = model.matrix.shape
    scaling, no_rows = Scaling(np.ones(height), np.ones(width)), np.zeros(height, bool)
    if clock.stop:  # no solver will get it
        return Prepared(original, model, scaling, True, False, no_rows)
    scaling, bare = with_visible_costs(model, cost_scaling(model)), relaxed(model)
    is_fragile = _is_fragile(bare, bare)
    if not (is_as_given := not is_fragile and scaling.objective == 1 and cutoff is None):
        scaling = scaling_for(bare, clock)
        if _has_big_m(scaled(bare, scaling)) and not (clock.stop or conditions_in(model)):
            capped = None if cutoff is None else with_cutoff(model, cutoff)
            with without_waiting(model.matrix.nnz) as is_quick:
                if is_quick:
                    bare = model = with_tight_coefficients(model, _LOOSE, capped)
            scaling = scaling_for(model, clock)
        scaling = with_visible_costs(model, scaling)
        is_fragile = _is_fragile(bare, scaled(bare, scaling))
    terms = largest_integer_terms(bare) * np.maximum(1.0, scaling.rows)
    large_rows = (terms >= LEAST_SPLIT) | (is_fragile and fragility.rows_in_fine_steps(bare))
    facts = is_as_given, is_fragile, large_rows, fragility.lp_tolerance_for(bare)
    return Prepared(original, scaled(model, scaling), scaling, *facts)


def in_digits(prepared: Prepared) -> Prepared:
    """With carries, which exclude every point that passes a large row only by a tolerance."""
    scaling, rows = prepared.scaling, prepared.large_rows
    back = np.where(rows, np.maximum(1.0, 1 / scaling.rows), 1.0)  # to the user's steps
    model = with_carries(scaled(prepared.model, Scaling(back, np.ones(len(scaling.columns)))), rows)
    columns = np.append(scaling.columns, np.ones(len(model.objective) - len(scaling.columns)))
    return prepared._replace(model=model, scaling=scaling._replace(columns=columns))


def around(model: Model, x: Floats) -> Model:
    """With bounds of a solution's own order of size, which give each condition a big-M."""
    reach = 10 * (1 + np.abs(x).max())
    lower, upper = np.maximum(model.col_lower, -reach), np.minimum(model.col_upper, reach)
    return replace(model, col_lower=lower, col_upper=upper)


def _without_wide_bounds(model: Model) -> Model:
    """A solver would make its own big-Ms of them. The check still holds its solution to them."""
    lower = np.where(model.col_lower * fragility.COST_TOLERANCE <= -1, -np.inf, model.col_lower)
    upper = np.where(model.col_upper * fragility.COST_TOLERANCE >= 1, np.inf, model.col_upper)
    return replace(model, col_lower=lower, col_upper=upper)


def _is_fragile(model: Model, scaled_form: Model) -> bool:
    rows = fragility.rows_in_fine_steps(model) | fragility.rows_in_odd_units(scaled_form)
    return bool(rows.any() or fragility.has_fine_costs(model))


def _has_big_m(model: Model) -> bool:
    return bool(
        (largest_integer_terms(model) >= LEAST_SPLIT * smallest_entries(model.matrix)).any()
    )
