"""Shift the work to whatever has lately gained most for it on this model.

Each source of cuts may have as large a share of the recent work as it has of the recent gain, and
a little more, so that none is forgotten. SCIP schedules its adaptive heuristics in a like way.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

_FREE_SHARE = 0.05
_MEMORY = 0.75
"""What a round's gain and work count for in the next."""

Source = TypeVar("Source", bound=Hashable)


class Scheduler:
    def __init__(self) -> None:
        self._gains, self._works = (
            defaultdict[object, float](float),
            defaultdict[object, float](float),
        )

    def record(self, source: Hashable, gain: float = 0.0, work: float = 0.0) -> None:
        self._gains[source] += max(0.0, gain)
        self._works[source] += work

    def end_round(self) -> None:
        for account in (self._gains, self._works):
            for source in account:
                account[source] *= _MEMORY

    def is_due(self, source: Hashable) -> bool:
        return self._work_over_share(source) <= sum(self._works.values())

    def most_due(self, sources: Iterable[Source]) -> Source:
        return min(sources, key=self._work_over_share)

    def _work_over_share(self, source: Hashable) -> float:
        gain = sum(self._gains.values())
        share = self._gains[source] / gain if gain else 1 / max(1, len(self._works))
        return self._works[source] / (share + _FREE_SHARE)
