"""Built cuts that are not in the LP. They return when violated, and are forgotten with age."""

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.separation.clean import MIN_SCALED_VIOLATION
from cgl_multirow.separation.select import select
from cgl_multirow.values.clock import Clock
from cgl_multirow.values.cuts import Cuts, join, no_cuts, take, violations

MAX_ENTRIES = 8_000_000


class ExplicitPool:
    def __init__(self, width: int, clock: Clock) -> None:
        self._clock = clock
        self._cuts = no_cuts(width)
        self._ages = np.empty(0, int)
        self._arrivals: list[Cuts] = []

    def put(self, cuts: Cuts) -> None:
        self._arrivals.append(cuts)

    def take_violated(self, x: Floats, limits: tuple[int, int] | None = None) -> Cuts:
        """Remove and return the violated cuts: all, or the best within (count, nonzeros)."""
        self._settle()
        violation = violations(self._cuts, x)
        which = np.flatnonzero(violation >= MIN_SCALED_VIOLATION)
        violated = take(self._cuts, which)
        self._clock.spend(3 * len(self._cuts.values))
        if limits and len(which):
            chosen, work = select(violated, violation[which], *limits)
            self._clock.spend(work)
            which, violated = which[chosen], take(violated, chosen)
        if len(which):
            stays = np.ones(len(self._cuts), bool)
            stays[which] = False
            self._cuts, self._ages = take(self._cuts, stays), self._ages[stays]
        return violated

    def age(self, max_age: int) -> None:
        """Forget the cuts that have now been out of the LP for more than ``max_age`` calls."""
        self._settle()
        young = self._ages < max_age
        self._cuts, self._ages = take(self._cuts, young), self._ages[young] + 1

    def _settle(self) -> None:
        self._cuts = join([self._cuts, *self._arrivals])
        self._ages = np.concatenate([self._ages, np.zeros(len(self._cuts) - len(self._ages), int)])
        self._arrivals.clear()
        if len(self._cuts.values) > MAX_ENTRIES:
            newest = self._cuts.starts[:-1] >= len(self._cuts.values) - MAX_ENTRIES
            self._cuts, self._ages = take(self._cuts, newest), self._ages[newest]
