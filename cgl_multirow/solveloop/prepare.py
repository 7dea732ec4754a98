"""The model as a solver gets it, and the checks on the points that come back."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.costs import grain_of
from cgl_multirow.core.jit import interpreted
from cgl_multirow.core.model import Model, with_cutoff
from cgl_multirow.core.points import (
    CONTINUOUS_NOISE,
    gain_from_violations,
    holds_once_rounded,
    rounded,
    value_at,
)
from cgl_multirow.hosts.completion import completed
from cgl_multirow.hosts.conversation import LARGE
from cgl_multirow.presolve.carries import with_carries
from cgl_multirow.presolve.coefficients import with_tight_coefficients
from cgl_multirow.presolve.propagation import integral_bounds
from cgl_multirow.presolve.scaling import (
    Scaling,
    scaled,
    scaling_for,
    stays_finite,
    with_visible_step,
)
from cgl_multirow.solveloop import risks

_LOOSE = 10.0
"""A big-M is tightened if it shrinks by this factor."""
_WORTHLESS = 1e-3
"""In steps of the costs."""
_UNSEEN = 1e-10
"""Of an answer's cost. The gain is only estimated, and can be a hundred times the estimate."""
_NOISE_IN_DATA = 1e-8
"""Of the continuous terms. Rows written with ten digits may have no point that fits them better."""
_REPAIR_SECONDS = 2.0
"""What a repair may take even when the time is up: without it there would be no solution."""


class Prepared:
    """``model`` minimises, in ordinary units, and has the original's optimum.

    With a ``cutoff``, points that cost more may be lost. With ``in_digits``, rows with large
    numbers are written digit by digit, and the carries follow the original's columns.
    """

    def __init__(
        self, original: Model, clock: Clock, cutoff: float | None = None, in_digits: bool = False
    ) -> None:
        self.original, self._clock = original, clock
        lower, upper = integral_bounds(original.col_lower, original.col_upper, original.integer)
        model = replace(original, col_lower=lower, col_upper=upper)
        self.scaling = scaling_for(model, clock)
        self.is_unusual = self.scaling.changes_matrix or risks.has_big_m(model)
        is_cold = self.is_unusual and compiler.is_running()
        can_tighten = not clock.stop and not (is_cold and model.matrix.nnz >= LARGE)
        if can_tighten and risks.has_big_m(scaled(model, self.scaling)):
            capped = None if cutoff is None else with_cutoff(model, cutoff)
            with interpreted(is_cold):
                model = with_tight_coefficients(model, _LOOSE, capped)
            self.scaling = scaling_for(model, clock)
        self.scaling = with_visible_step(model, self.scaling)
        self.model = scaled(model, self.scaling)
        terms = risks.largest_terms(model, self.model)
        self.has_blurred_term = terms.max(initial=0) >= risks.BLURRED_TERM
        self.has_huge_term = terms.max(initial=0) >= risks.HUGE_TERM
        self.may_crawl = risks.may_crawl(self.model, terms >= risks.HUGE_TERM)
        self.large_rows = terms >= risks.BIG_M
        """In a large row, an integer that is off by a solver's tolerance can hide a violation."""
        if in_digits:
            scaling = self.scaling
            rows = np.where(self.large_rows, np.maximum(1, scaling.rows), scaling.rows)
            self.model = with_carries(scaled(model, scaling._replace(rows=rows)), self.large_rows)
            carries = np.ones(len(self.model.objective) - len(scaling.columns))
            self.scaling = scaling._replace(columns=np.append(scaling.columns, carries))
        self.has_big_m = risks.has_big_m(self.model)

    def crush(self, x: Floats) -> Floats:
        return x / self.scaling.columns

    def start_from(self, x: Floats | None) -> Floats | None:
        """With carries there is none, and so the solver's report is all its own."""
        return None if x is None or len(x) < len(self.model.objective) else self.crush(x)

    def solution_at(self, point: Floats, cost: float, clock: Clock) -> Floats | None:
        """A solution of the original with a solver's integer values, or None if there is none.

        The continuous values are found again unless they are feasible and give the stated cost.
        """
        model = self.model
        point = rounded(model, np.clip(point, model.col_lower, model.col_upper))
        if not np.isfinite(point).all():
            return None
        found = point if self._holds(point) else None
        if found is None or abs(value_at(model, point) - cost) > 1e-9 * (1 + abs(cost)):
            found = self._mended(point, clock, is_feasible=found is not None)
        if found is None:
            return None
        worthless = _WORTHLESS * grain_of(self.original.objective)
        return self._without_gain_from_tolerances(self._uncrushed(found), worthless, clock)

    def exact(self, x: Floats, clock: Clock) -> Floats:
        """An answer, without a gain from tolerances that is far below a step of the costs."""
        cost = value_at(self.original, x)
        vertex = self._without_gain_from_tolerances(x, _UNSEEN * (1 + abs(cost)), clock)
        return vertex if value_at(self.original, vertex) > cost else x

    def _mended(self, point: Floats, clock: Clock, is_feasible: bool) -> Floats | None:
        """Scaling can magnify a miss that is nothing in the user's units, and that no LP mends."""
        model = self.model
        clock = clock if is_feasible else Clock(max(clock.remaining, _REPAIR_SECONDS))
        half = abs(model.matrix) @ (np.abs(point) * ~model.integer) * _NOISE_IN_DATA / 2
        wider = replace(model, row_lower=model.row_lower - half, row_upper=model.row_upper + half)
        for rows, noise in ((model, CONTINUOUS_NOISE), (wider, _NOISE_IN_DATA)):
            mended = completed(rows, point, ~model.integer, clock)
            if mended is not None and self._holds(mended, noise):
                return mended
            if self._holds(point, _NOISE_IN_DATA):
                return point
        return None

    def _without_gain_from_tolerances(self, x: Floats, worthless: float, clock: Clock) -> Floats:
        """Times a cost of 1e10, a row that is missed by 1e-10 beats the optimum by a unit."""
        original, free = self.original, ~self.original.integer
        if not original.objective[free].any():
            return x
        model, scaling = self._untightened
        point = x / scaling.columns
        gain = gain_from_violations(model, point)
        if gain < worthless * scaling.objective:
            return x
        # Not on the tightened model, whose padded bounds lead to just such points.
        vertex = completed(model, point, free, clock)
        if vertex is None or not holds_once_rounded(original, vertex * scaling.columns):
            return x
        return vertex * scaling.columns

    @cached_property
    def _untightened(self) -> tuple[Model, Scaling]:
        original = self.original
        scaling = self.scaling._replace(columns=self.scaling.columns[: len(original.objective)])
        if not stays_finite(original, scaling):  # it was fitted once the big Ms had shrunk
            scaling = scaling_for(original, self._clock)
        return scaled(original, scaling), scaling

    def polished(self, point: Floats, clock: Clock) -> Floats:
        """With the continuous values of a vertex. Cuts leave them a little off, as in 9.9999998."""
        if clock.stop or not np.isfinite(point).all():
            return point
        mended = completed(self.model, rounded(self.model, point), ~self.model.integer, clock)
        return point if mended is None else mended

    def vertex_at(self, point: Floats, clock: Clock) -> Floats | None:
        """A solution of the original at the vertex that has this point's integer values."""
        vertex = self.polished(point, clock)
        return self.solution_at(vertex, value_at(self.model, vertex), clock)

    def _uncrushed(self, point: Floats) -> Floats:
        return (point * self.scaling.columns)[: len(self.original.objective)]

    def _holds(self, point: Floats, relative: float = CONTINUOUS_NOISE) -> bool:
        """In the user's units and in the solver's, since either may hide a violation."""
        holds_for_solver = holds_once_rounded(self.model, point, relative=relative)
        return holds_for_solver and holds_once_rounded(self.original, self._uncrushed(point))
