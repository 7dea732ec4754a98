"""The model as a solver gets it, and the checks on the points that come back."""

from dataclasses import replace

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.control.clock import Clock
from cgl_multirow.problem.model import Model, with_cutoff
from cgl_multirow.problem.points import holds_once_rounded, rounded, value_at
from cgl_multirow.reformulation.coefficients import with_tight_coefficients
from cgl_multirow.reformulation.propagation import whole_bounds
from cgl_multirow.reformulation.scaling import scaled, scaling_for
from cgl_multirow.solvers import highs
from cgl_multirow.solving.risks import has_big_m

_LOOSE = 10.0
"""A big-M is tightened if it shrinks by this factor."""
_REPAIR_SECONDS = 10.0
"""What a repair may take even when the time is up: without it there would be no solution."""


class Prepared:
    """``model`` minimises, in ordinary units, and has the original's optimum.

    With a ``cutoff``, points that cost more may be lost.
    """

    def __init__(self, original: Model, cutoff: float | None = None) -> None:
        self.original = original
        lower, upper = whole_bounds(original.col_lower, original.col_upper, original.integer)
        model = replace(original, col_lower=lower, col_upper=upper)
        self.scaling = scaling_for(model)
        self.is_unusual = self.scaling.changes_matrix or has_big_m(model)
        if has_big_m(scaled(model, self.scaling)):
            capped = None if cutoff is None else with_cutoff(model, cutoff)
            model = with_tight_coefficients(model, _LOOSE, capped)
            self.scaling = scaling_for(model)
        self.model = scaled(model, self.scaling)
        self._unscaled, self.has_big_m = model, has_big_m(self.model)

    def inward(self, x: Floats) -> Floats:
        return x / self.scaling.columns

    def solution_at(self, point: Floats, cost: float, clock: Clock) -> Floats | None:
        """A solution of the original with a solver's integer values, or None if there is none.

        The continuous values are found again unless they are feasible and give the stated cost.
        """
        point = rounded(self.model, np.clip(point, self.model.col_lower, self.model.col_upper))
        if not np.isfinite(point).all():
            return None
        is_feasible = self._holds(point)
        if not (is_feasible and abs(value_at(self.model, point) - cost) <= 1e-9 * (1 + abs(cost))):
            patient = Clock(max(clock.remaining, _REPAIR_SECONDS))
            mended = self._completed(point, patient)
            if mended is not None and self._holds(mended):
                point, is_feasible = mended, True
        return point * self.scaling.columns if is_feasible else None

    def polished(self, point: Floats, clock: Clock) -> Floats:
        """With the continuous values of a vertex. Cuts leave them a little off, as in 9.9999998."""
        whole = rounded(self.model, point)
        mended = self._completed(whole, clock) if np.isfinite(whole).all() else None
        return point if mended is None else mended

    def _holds(self, point: Floats) -> bool:
        """In the user's units and in the solver's, since either may hide a violation."""
        x = point * self.scaling.columns
        return holds_once_rounded(self.original, x) and holds_once_rounded(self.model, point)

    def _completed(self, point: Floats, clock: Clock) -> Floats | None:
        """The integers go to the right-hand sides, where no tolerance applies to them."""
        model, free = self.model, ~self.model.integer
        if not free.any():
            return None
        fixed = model.matrix @ np.where(free, 0.0, point)
        rows = model.matrix[:, free], model.row_lower - fixed, model.row_upper - fixed
        bounds = model.col_lower[free], model.col_upper[free]
        lp = Model(model.objective[free], *rows, *bounds, np.zeros(free.sum()))
        for tolerance in (1e-10, 1e-7):
            if (values := highs.lp_optimum(lp, clock, tolerance)) is not None:
                completed = point.copy()
                completed[free] = np.clip(values, *bounds)
                return completed
        return None
