"""An objective that moves in integral steps can have its bound rounded up."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from cgl_multirow.certificate.records import Optimum
from cgl_multirow.core.cuts import cuts_from
from cgl_multirow.presolve.integrality import integral_factor
from cgl_multirow.separators.protocol import Allowance, Checked, Point, Separator, Stage, Unchecked
from cgl_multirow.tableau.system import dual_terms

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps

_MARGIN, _RELATIVE_MARGIN = 1e-4, 1e-9
_LEAST_GAIN = 1e-4
"""As a share of what the other cuts gained. The cut is dense, so it has to show."""


class RoundedOptimum(Optimum):
    def prove(self, steps: "Steps") -> "Fact":
        return steps.round(steps.from_duals(self))


class IntegralObjective(Separator):
    families = ("objective",)
    stage = Stage.LAST  # its cut would hide further progress

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        lp, used = self.lp, np.flatnonzero(self.lp.cost)
        is_on_integers = len(used) and lp.system.integer[used].all()
        if not is_on_integers or not (factor := integral_factor(lp.cost[used])):
            return
        lower = np.ceil(factor * self._safe_bound() - _MARGIN)
        if lower / factor > lp.value + (_MARGIN / factor + _LEAST_GAIN * (lp.value - lp.lp_value)):
            row = np.rint(lp.cost * factor)
            scale = 2.0 ** -np.floor(np.log2(np.abs(row).max()))
            how = RoundedOptimum(lp.basis, lp.duals) if self.settings.keeps_derivations else None
            rows, rhs = sparse.csr_matrix(row * scale), np.array([lower * scale])
            yield Checked.exact(cuts_from(rows, rhs, "objective", "objective", [(how, scale)]))

    def _safe_bound(self) -> float:
        """From the duals, whatever their errors (Neumaier and Shcherbina)."""
        system, cost = self.lp.basis.system, self.lp.cost
        of_rows, reduced = dual_terms(system, cost, self.lp.duals)
        bounds = np.where(reduced > 0, system.implied_lower, system.implied_upper)
        is_noise = np.abs(reduced) < 1e-11 * np.abs(cost).max()
        bounds = np.where(is_noise, np.clip(bounds, -system.reach, system.reach), bounds)
        terms = np.concatenate([of_rows, reduced * bounds])
        return float(terms.sum() - _RELATIVE_MARGIN * np.abs(terms).sum())
