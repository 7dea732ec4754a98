"""Correct the multipliers of a sum where its residual lies on a rigid column, with no bound."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cgl_multirow.certificate.elimination import corrections
from cgl_multirow.certificate.facts import Fact, Left, Rational, Terms
from cgl_multirow.certificate.rational import subtract
from cgl_multirow.certificate.reductions import Reductions
from cgl_multirow.certificate.standing import Standing
from cgl_multirow.certificate.sums import MOVABLE, NOISY, SIZE
from cgl_multirow.core.arrays import BASIC
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.lp.clp import Lp
from cgl_multirow.tableau.system import system_of

_MOST_LPS = 4
_AMPLE = 1000
"""Times the residual: a weight that may fall, or a slack that need not be watched."""


class Repair:
    def __init__(self, reductions: Reductions, standing: Standing, clock: Clock) -> None:
        self._reductions, self._standing, self._clock = reductions, standing, clock

    def noisy_columns(self, residual: Left, size: float) -> set[int]:
        """The rigid ones on which the residual is no true slack."""
        noise, is_stuck = Rational(NOISY * size), self._standing.is_stuck
        rests = ((j, residual.get(j, 0)) for j in np.flatnonzero(self._standing.rigid).tolist())
        return {j for j, rest in rests if abs(rest) <= noise or is_stuck(j, rest)}

    def is_on_rigid(self, fact: Fact) -> bool:
        return bool(self._standing.rigid[fact.arrays[0]].any())

    def correct(self, terms: Terms, residual: Left, size: float) -> None:
        """In place, as far as it can: with the facts in use, or with those that an LP picks."""
        for attempt in range(1 + _MOST_LPS):
            columns = self.noisy_columns(residual, size)
            stuck = [
                abs(residual[j]) for j in columns if self._standing.is_stuck(j, residual.get(j))
            ]
            if not stuck or (lack := max(stuck)) > MOVABLE * size:
                return
            weights: dict[Fact, Any] = {}
            for fact, weight in terms:
                if self.is_on_rigid(fact):
                    weights[fact] = weights.get(fact, 0) + weight
            mass = {fact: abs(weight) * fact.figures[SIZE] for fact, weight in weights.items()}
            heavy = sorted((f for f in mass if mass[f] > _AMPLE * lack), key=lambda f: -mass[f])
            facts = [*self._equations, *heavy]
            if attempt:
                columns, facts = self._basis(residual, lack, sorted(columns), facts)
            found = corrections(residual, columns, facts)
            kept = [(f, c if f.is_equation else max(c, -weights.get(f, 0))) for f, c in found]
            if attempt and not kept:
                return
            is_small = all(abs(c) * fact.figures[SIZE] <= MOVABLE * size for fact, c in kept)
            if is_small and (attempt or kept == found):
                terms += kept
                for fact, change in kept:
                    subtract(residual, fact.left, change)

    def _basis(
        self, residual: Left, lack: Any, columns: list[int], free: list[Fact]
    ) -> tuple[set[int], list[Fact]]:
        """The columns to clear and the facts to do it with, for the least change of weights."""
        facts = [*free, *free, *self._inequalities]
        signs = np.ones(len(facts))
        signs[: len(free)] = -1
        if not facts:
            return set(), []
        indices, values = (
            np.concatenate(part) for part in zip(*(f.arrays for f in facts), strict=True)
        )
        lengths = [len(fact.arrays[0]) for fact in facts]
        values *= np.repeat(signs / [fact.figures[SIZE] for fact in facts], lengths)
        parts, width = (values, indices, np.cumsum([0, *lengths])), len(self._standing.is_fixed)
        matrix = sparse.csc_matrix(parts, (width, len(facts))).tocsr()[columns]
        rhs = np.array(
            [float(max(-_AMPLE, min(residual.get(j, 0) / lack, _AMPLE))) for j in columns]
        )
        is_open = np.isinf(self._standing.most).reshape(-1, 2)[columns]
        lower, upper = (
            np.where(is_open[:, 0], rhs, -np.inf),
            np.where(is_open[:, 1], rhs, np.inf),
        )
        ones = np.ones(len(facts))
        model = Model(ones, matrix, lower, upper, 0 * ones, np.inf * ones, 0 * ones)
        lp = Lp(system_of(model), ones, self._clock)
        if lp.solve() != "optimal":
            return set(), []
        is_basic = lp.status == BASIC
        tight = np.array(columns)[~is_basic[len(facts) :]]
        return set(tight.tolist()), [facts[k] for k in np.flatnonzero(is_basic[: len(facts)])]

    @cached_property
    def _rows(self) -> list[Fact]:
        """The model's on rigid columns, the shortest first."""
        model, row = self._reductions.stages[0].model, self._reductions.row
        is_on_rigid = abs(model.matrix) @ self._standing.rigid > 0
        lowers = np.flatnonzero(is_on_rigid & np.isfinite(model.row_lower)).tolist()
        is_on_rigid &= model.row_lower != model.row_upper
        uppers = np.flatnonzero(is_on_rigid & np.isfinite(model.row_upper)).tolist()
        facts = [row(0, i, 1) for i in lowers] + [row(0, i, -1) for i in uppers]
        return sorted(facts, key=lambda fact: len(fact.left))

    @cached_property
    def _equations(self) -> list[Fact]:
        return [fact for fact in self._rows if fact.is_equation]

    @cached_property
    def _inequalities(self) -> list[Fact]:
        return [fact for fact in self._rows if not fact.is_equation]
