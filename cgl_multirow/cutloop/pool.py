"""Built cuts that are not in the LP. They return when violated, and are forgotten with age."""

from dataclasses import dataclass

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts, join, no_cuts, take, violations
from cgl_multirow.cutloop.select import CANDIDATES_PER_PLACE, Limits, merits, unlike
from cgl_multirow.separators.safeguards import MIN_SCALED_VIOLATION

MAX_ENTRIES = 8_000_000


@dataclass
class _Shelf:
    """Cuts that arrived together. Those that leave are only marked, to spare the copying."""

    cuts: Cuts
    present: Flags
    merit: Floats
    age: int = 0


class CutPool:
    def __init__(self, width: int, clock: Clock) -> None:
        self._clock, self._nothing = clock, no_cuts(width)
        self._shelves: list[_Shelf] = []
        self._arrivals: list[Cuts] = []

    def put(self, *batches: Cuts) -> None:
        self._arrivals += filter(len, batches)

    def take_violated(self, x: Floats, limits: Limits | None = None) -> Cuts:
        """Remove and return the violated cuts: all, or a selection within limits."""
        self._shelve()
        if not self._shelves:
            return self._nothing
        scores = []
        for shelf in self._shelves:
            violation = violations(shelf.cuts, x)
            is_violated = shelf.present & (violation >= MIN_SCALED_VIOLATION)
            scores.append(is_violated * violation * shelf.merit)
        self._clock.spend(sum(10_000 + len(shelf.cuts.values) for shelf in self._shelves))
        score = np.concatenate(scores)
        which = np.flatnonzero(score)
        if limits:
            best = np.argsort(-score[which], kind="stable")[: CANDIDATES_PER_PLACE * limits.cuts]
            which = np.sort(which[best])
        ends = np.cumsum([len(shelf.cuts) for shelf in self._shelves])
        homes = [
            (shelf, part - (end - len(shelf.cuts)))
            for shelf, end, part in zip(
                self._shelves, ends, np.split(which, np.searchsorted(which, ends[:-1])), strict=True
            )
            if len(part)
        ]
        violated = join([self._nothing, *(take(shelf.cuts, part) for shelf, part in homes)])
        chosen = unlike(violated, score[which], limits, self._clock) if limits else None
        first = 0
        for shelf, part in homes:
            shelf.present[part] = False if chosen is None else ~chosen[first : first + len(part)]
            first += len(part)
        return violated if chosen is None else take(violated, chosen)

    def age(self, max_age: int) -> None:
        """Forget the cuts that have now been out of the LP for more than ``max_age`` calls."""
        self._shelve()
        self._shelves = [shelf for shelf in self._shelves if shelf.age < max_age]
        for shelf in self._shelves:
            shelf.age += 1

    def _shelve(self) -> None:
        if self._arrivals:
            cuts, self._arrivals = join(self._arrivals), []
            self._shelves.append(_Shelf(cuts, np.ones(len(cuts), bool), merits(cuts)))
            self._clock.spend(6 * len(cuts.values))
        self._shelves = [shelf for shelf in self._shelves if shelf.present.any()]
        while sum(len(shelf.cuts.values) for shelf in self._shelves[1:]) > MAX_ENTRIES:
            del self._shelves[0]
