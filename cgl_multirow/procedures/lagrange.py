"""Visit many bases of one LP by pricing its cuts into the objective (relax-and-cut)."""

from collections.abc import Iterator

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.separation.select import norms, P
from cgl_multirow.solvers.clp import Lp
from cgl_multirow.tableau.records import Basis, System
from cgl_multirow.values.clock import Clock
from cgl_multirow.values.cuts import Cuts, join, violations, weighted_sum


class LagrangianWalk:
    """Subgradient steps on the multipliers of cuts that stay outside the LP."""

    def __init__(self, system: System, cost: Floats, clock: Clock) -> None:
        self.system, self._cost, self._clock = system, cost, clock
        self.lp = Lp(system, cost, clock)
        self._seen: set[int] = set()
        self._found: list[Cuts] = []

    def price(self, cuts: Cuts) -> None:
        """Take more cuts into the walk, with multipliers of 0."""
        self._found.append(cuts)

    def bases(
        self, cuts: Cuts, duals: Floats, target: float, steps: int, max_work: float
    ) -> Iterator[tuple[Basis, Floats]]:
        """Each basis not seen before, with its vertex. ``target`` is a guess at the best bound."""
        weights, norm = np.maximum(duals, 0.0), norms(cuts)
        best, damping, end = -np.inf, P("MU",1.0), self._clock.work + max_work
        for _ in range(steps):
            self.lp.set_cost(self._cost - weighted_sum(cuts, weights))
            if self.lp.solve(primal=True, max_work=end - self._clock.work) != "optimal":
                return
            x, status = self.lp.x, self.lp.status
            if (key := zlib.crc32(status.tobytes())) not in self._seen:
                self._seen.add(key)
                yield Basis(self.system, status), x
            for found in self._found:
                cuts, norm = join([cuts, found]), np.concatenate([norm, norms(found)])
                weights = np.concatenate([weights, np.zeros(len(found))])
            self._found.clear()
            violation = violations(cuts, x)
            self._clock.spend(4 * len(cuts.values))
            value = self._cost @ x + weights @ violation
            damping *= 1.0 if value > best else P("DAMP",0.9)
            best = max(best, value)
            direction = np.where((weights > 0) | (violation > 0), violation / norm, 0.0)
            if direction @ direction < 1e-18 or self._clock.work >= end:
                return
            target = max(target, best + P("TG2",0.5)*(target-best))
            step = damping * abs(target - value) / (direction @ direction)
            weights = np.maximum(weights + step * direction / norm, 0.0)
import zlib
