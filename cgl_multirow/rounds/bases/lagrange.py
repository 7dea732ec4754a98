"""Visit many bases of one LP by pricing its cuts into the objective.

This is Fischetti and Salvagnin's relax-and-cut: the LP keeps its rows, so its cuts stay sparse.
"""

import zlib
from collections.abc import Iterator

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.control.clock import Clock
from cgl_multirow.problem.cuts import Cuts, join, take, violations, weighted_sum
from cgl_multirow.separation.select import norms
from cgl_multirow.solvers.lp_choice import lp_for
from cgl_multirow.tableau.records import Basis

_DAMPING = 0.9
_STEP_WORK, _WORK_PER_ENTRY = 100_000, 8
_LARGEST_COST = 1e18  # CLP aborts on costs not far above


class LagrangianWalk:
    """Subgradient steps on the multipliers of cuts that stay outside the LP."""

    def __init__(self, start: Basis, cost: Floats, clock: Clock) -> None:
        self._system, self._cost, self._clock = start.system, cost, clock
        self._lp = lp_for(start.system, cost, clock)
        self._lp.set_status(start.status)
        self._seen: set[int] = set()
        self._found: list[Cuts] = []

    def price(self, cuts: Cuts) -> None:
        """Take more cuts into the walk, with multipliers of 0."""
        self._found.append(cuts)

    def bases(
        self, cuts: Cuts, duals: Floats, target: float, steps: int, max_work: float
    ) -> Iterator[tuple[Basis, Floats]]:
        """Each basis not seen before, with its vertex. ``target`` is a guess at the best bound."""
        weights, best, damping = np.maximum(duals, 0.0), -np.inf, 1.0
        lp, end = self._lp, self._clock.work + max_work
        for _ in range(steps):
            cost = self._cost - weighted_sum(cuts, weights)
            if not np.abs(cost).max() < _LARGEST_COST:
                return
            lp.set_cost(cost)
            if lp.solve(primal=True, max_work=end - self._clock.work) != "optimal":
                return
            x, status = lp.x, lp.status
            if (key := zlib.crc32(status.tobytes())) not in self._seen:
                self._seen.add(key)
                yield Basis(self._system, status), x
            live = (weights > 0) | (violations(cuts, x) > 0)
            cuts, self._found = join([take(cuts, live), *self._found]), []
            weights = np.concatenate([weights[live], np.zeros(len(cuts) - live.sum())])
            self._clock.spend(_STEP_WORK + _WORK_PER_ENTRY * len(cuts.values))
            violation, norm = violations(cuts, x), norms(cuts)
            value = float(self._cost @ x + weights @ violation)
            damping, best = damping if value > best else damping * _DAMPING, max(best, value)
            direction = violation / norm
            if direction @ direction < 1e-18 or self._clock.work >= end:
                return
            polyak_step = damping * abs(target - value) / (direction @ direction)
            weights = np.maximum(weights + polyak_step * direction / norm, 0.0)
