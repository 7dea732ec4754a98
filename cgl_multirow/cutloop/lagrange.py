"""Visit many bases of one LP by pricing its cuts into the objective.

This is Fischetti and Salvagnin's relax-and-cut: the LP keeps its rows, so its cuts stay sparse.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.cuts import Cuts, join, no_cuts, take, violations, weighted_sum
from cgl_multirow.cutloop.bases import BasisSearch
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.cutloop.select import norms
from cgl_multirow.lp.choice import AnyLp, lp_for, spare_scaling
from cgl_multirow.separators.protocol import Cost
from cgl_multirow.tableau.records import Basis, System

_STEPS, _DAMPING = 20, 0.9
_HOPED_FOR = 0.3
"""The steps aim this share of the gain above the bound."""
_STEP_WORK, _WORK_PER_ENTRY = 100_000, 8
_LARGEST_COST = 1e18  # CLP aborts on costs not far above


class _Walk(NamedTuple):
    system: System
    lp: AnyLp
    seen: set[int]
    found: list[Cuts]
    """They join the walk with multipliers of 0."""


class LagrangianWalk(BasisSearch):
    """Subgradient steps on the multipliers of cuts that stay outside the LP."""

    cost = Cost.LOW

    def __init__(self, loop: CutLoop) -> None:
        super().__init__(loop)
        self._walk = self._new_walk()

    def _new_walk(self) -> _Walk:
        system, status = self.lp.basis
        lp = lp_for(system, self.lp.cost, self.clock)
        lp.set_status(status)
        if not self.options.strong.clp_scales:
            spare_scaling(lp, system)
        return _Walk(system, lp, set(), [])

    def _begin(self) -> tuple[Cuts, Floats]:
        """The cuts to price, and their first multipliers."""
        return self.lp.cuts, np.maximum(self.lp.duals[len(self.lp.system.row_size) :], 0.0)

    def learn(self, cuts: Cuts) -> None:
        self._walk.found.append(cuts)

    def _target(self) -> float:
        """A guess at the best bound."""
        value, lp_value = self.lp.value, self.lp.lp_value
        if self.lp.has_gained(lp_value, 0.0):
            return value + _HOPED_FOR * (value - lp_value)
        return value + 1e-4 * (1 + abs(value))

    def bases(self, max_work: float, scale: float) -> Iterator[tuple[Basis, Floats]]:
        """Those not seen before. The point to cut off is each one's vertex."""
        cuts, weights = self._begin()
        system, lp, seen, found = self._walk
        target, best, damping, end = self._target(), -np.inf, 1.0, self.clock.work + max_work
        for _ in range(int(scale * _STEPS)):
            cost = self.lp.cost - weighted_sum(cuts, weights)
            if not np.abs(cost).max() < _LARGEST_COST:
                return
            lp.set_cost(cost)
            if lp.solve(primal=True, max_work=end - self.clock.work) != "optimal":
                return
            x, status = lp.x, lp.status
            if (key := zlib.crc32(status.tobytes())) not in seen:
                seen.add(key)
                yield Basis(system, status), x
            live = (weights > 0) | (violations(cuts, x) > 0)
            cuts = join([take(cuts, live), *found])
            found.clear()
            weights = np.concatenate([weights[live], np.zeros(len(cuts) - live.sum())])
            self.clock.spend(_STEP_WORK + _WORK_PER_ENTRY * len(cuts.values))
            violation, norm = violations(cuts, x), norms(cuts)
            value = float(self.lp.cost @ x + weights @ violation)
            damping, best = damping if value > best else damping * _DAMPING, max(best, value)
            direction = violation / norm
            if direction @ direction < 1e-18 or self.clock.work >= end:
                return
            polyak_step = damping * abs(target - value) / (direction @ direction)
            weights = np.maximum(weights + polyak_step * direction / norm, 0.0)


class WalkOnCuts(LagrangianWalk):
    """Each walk starts afresh on the LP with its cuts as rows, and so gives cuts of higher rank."""

    cost = Cost.MEDIUM

    def _begin(self) -> tuple[Cuts, Floats]:
        self._walk = self._new_walk()
        return no_cuts(len(self.lp.x)), np.empty(0)
