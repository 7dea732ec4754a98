"""Replace equivalent columns in a fact, or put them back, by adding the equations between them."""

import heapq
from functools import cached_property
from typing import NamedTuple, Protocol

from cgl_multirow.certificate.facts import Fact, Left, Rational
from cgl_multirow.certificate.rational import Bounds, derive
from cgl_multirow.certificate.script import Script
from cgl_multirow.presolve.equivalences import BY_PROBING
from cgl_multirow.presolve.history import Stage


class _Reductions(Protocol):
    """The proofs of the other reductions, on which a substitution's rests."""

    script: Script
    stages: list[Stage]

    def bounds_at(self, time: int) -> Bounds: ...
    def conflict(self, pair: list[int], time: int) -> Fact: ...
    def row(self, stage: int, row: int, sign: int) -> Fact: ...


class _Equivalence(NamedTuple):
    stage: int
    kept: int
    sign: int
    offset: int
    row: int


class Rewritten(NamedTuple):
    """It has the value of the given left-hand side, less the constant."""

    left: Left
    constant: float
    replaced: Left
    """The coefficient that each column had when it was replaced."""


class Substitutions:
    def __init__(self, reductions: _Reductions) -> None:
        self._reductions, self._proved = reductions, dict[tuple[int, int], Fact]()
        self._applied: dict[tuple[Fact, int], Fact] = {}

    @cached_property
    def _of(self) -> dict[int, _Equivalence]:
        return {
            int(column): _Equivalence(number, *map(int, rest))
            for number, stage in enumerate(self._reductions.stages)
            for column, *rest in zip(*stage.equivalences or (), strict=True)
        }

    def rewritten(self, left: Left, stage: int) -> Rewritten:
        """Over the columns that are left at a stage."""
        waiting = sorted((self._of[j].stage, j) for j in left if j in self._of)
        own, constant, replaced = dict(left), 0.0, {}
        while waiting and waiting[0][0] <= stage:
            _, column = heapq.heappop(waiting)
            if value := own.pop(column, 0):
                _, kept, sign, offset, _ = self._of[column]
                own[kept], replaced[column] = own.get(kept, 0) + sign * value, value
                constant += offset * float(value)
                if kept in self._of:
                    heapq.heappush(waiting, (self._of[kept].stage, kept))
        return Rewritten({j: value for j, value in own.items() if value}, constant, replaced)

    def applied_to(self, fact: Fact, stage: int) -> Fact:
        if self._of and (fact, stage) not in self._applied:
            own = self.rewritten(fact.left, stage)
            self._applied[fact, stage] = self._sum(own.left, fact, own.replaced, -1)
        return self._applied.get((fact, stage), fact)

    def restored(self, left: Left, own: Rewritten, fact: Fact) -> Fact:
        """From a fact about the rewritten left-hand side, one about the given."""
        return self._sum(left, fact, own.replaced, 1)

    def _sum(self, left: Left, fact: Fact, replaced: Left, way: int) -> Fact:
        if not replaced:
            return fact
        terms = [(self._half(j, way if v > 0 else -way), abs(v)) for j, v in replaced.items()]
        reductions = self._reductions
        return derive(
            reductions.script, left, [(fact, Rational(1)), *terms], reductions.bounds_at(0)
        )

    def _half(self, column: int, way: int) -> Fact:
        """``way (x[column] - sign x[kept]) >= way offset``."""
        if (column, way) not in self._proved:
            (stage, kept, sign, _, row), reductions = self._of[column], self._reductions
            left = {column: Rational(way), kept: Rational(-way * sign)}
            time = reductions.stages[stage].time
            if row == BY_PROBING:
                fact = reductions.conflict([2 * j + int(v < 0) for j, v in left.items()], time)
            else:
                is_lower = reductions.stages[stage - 1].model.matrix[row, column] * way > 0
                inequality = reductions.row(stage - 1, row, 1 if is_lower else -1)
                terms = [(inequality, 1 / abs(inequality.left[column]))]
                fact = derive(reductions.script, left, terms, reductions.bounds_at(time))
            self._proved[column, way] = fact
        return self._proved[column, way]
