"""The ways to ask again after the first search, and the turns that they take."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cgl_multirow.solveloop.engines import installed
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.reported import Reports

_GROWTH = 3
"""Of a turn, from one round to the next."""


class Attempt(NamedTuple):
    solver: str
    in_digits: bool = False
    """With carries, which exclude every point that passes a large row only by a tolerance."""
    is_last_resort: bool = False
    """Without presolve, and with the strictest tolerance."""


class Attempts:
    def __init__(self, solver: str, prepared: Prepared, reports: Reports) -> None:
        self._solver, self._prepared, self._reports = solver, prepared, reports
        self.has_broken_a_row = False
        self.was_relieved = False
        self._cost_when_asked: dict[Attempt, float] = {}
        """One that has ended is asked again only with a better solution to start from."""
        self._bound_at_time_out: dict[Attempt, float] = {}

    @property
    def has_broken_a_large_row(self) -> bool:
        return bool(self.has_broken_a_row and self._prepared.large_rows.any())

    def in_turns(self, turn: float) -> Iterator[tuple[Attempt, float]]:
        """Each with its seconds. Round follows round until a report stands, or all have ended."""
        prepared = self._prepared
        while True:
            asked = set[Attempt]()
            while attempt := next((way for way in self._open() if way not in asked), None):
                asked.add(attempt)
                self._cost_when_asked[attempt] = self._reports.cost
                is_brief = prepared.may_crawl or (attempt.in_digits and prepared.has_big_m)
                yield attempt, turn if is_brief else math.inf
            if not asked or self._reports.standing():
                return
            turn *= _GROWTH

    def note_time_out(self, attempt: Attempt, bound: float) -> None:
        """It gets a longer turn in the next round, where those that came furthest go first."""
        del self._cost_when_asked[attempt]
        self._bound_at_time_out[attempt] = bound

    def _open(self) -> list[Attempt]:
        """Carries weaken a big-M's row, so there they come after the solvers that do without."""
        prepared, own = self._prepared, self._solver
        others = [name for name in installed() if name != own]
        needs_carries = self.has_broken_a_large_row or prepared.has_huge_term
        ways = []
        if prepared.has_big_m or not needs_carries or self.was_relieved:
            ways += [Attempt(name) for name in others]
        if needs_carries:
            order = installed() if self.has_broken_a_row else (*others, own)
            ways += [Attempt(name, in_digits=True) for name in order]
        ways += [Attempt(own)] * self.was_relieved
        ways += [Attempt(name, is_last_resort=True) for name in (*others, own)]
        ways.sort(key=lambda way: -self._bound_at_time_out.get(way, math.inf))
        return [way for way in ways if self._cost_when_asked.get(way) != self._reports.cost]
