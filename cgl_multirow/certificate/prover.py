"""Prove an inequality in every leaf of a tree of splits, from multipliers that are only floats."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cgl_multirow.certificate import sums
from cgl_multirow.certificate.facts import (
    Fact,
    Left,
    Rational,
    Terms,
    UnprovedError,
    grid_of,
    on_grid,
    snapped,
)
from cgl_multirow.certificate.rational import absorb, derive, subtract
from cgl_multirow.certificate.records import Node, Tree
from cgl_multirow.certificate.reductions import Reductions
from cgl_multirow.certificate.repair import Repair
from cgl_multirow.certificate.script import AnyLeft, Split
from cgl_multirow.certificate.standing import Standing
from cgl_multirow.certificate.wide import powers_of_two
from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock

_SMALLEST, _LARGEST, _MOST_CANCELLED = 1e-40, 1e40, 2.0**55
_PADDING = 2.0**-36


class Plan(NamedTuple):
    """In each leaf, the weighted facts and some bounds add up to the inequality, or nearly."""

    facts: list[Fact]
    weights: Floats
    tree: Tree = 0


class Prover:
    def __init__(self, reductions: Reductions, standing: Standing, clock: Clock) -> None:
        self.reductions, self.standing, self.script = reductions, standing, reductions.script
        self.width, self._repair = len(standing.is_fixed), Repair(reductions, standing, clock)

    def cut(self, left: Floats, plan: Plan) -> Fact:
        """The rhs is what it comes to. Coefficients move only where no bound can stand in."""
        plan = plan._replace(facts=[fact.restated or self.restated(fact) for fact in plan.facts])
        if proved := self._in_kernels(snapped(left), plan):
            return proved
        try:
            return self._in_fractions(_exact(left), plan, may_move=True)
        except UnprovedError:
            if not self.standing.rigid.any():
                raise
        # With every row in every leaf, each leaf can be made to agree with the first.
        shared = np.array([self._is_shared(fact, plan.tree) for fact in plan.facts], bool)
        padding, left = _PADDING * plan.weights.max(axis=0, initial=0) * shared, left.copy()
        for fact, weight in zip(plan.facts, padding, strict=True):
            left[fact.arrays[0]] += weight * fact.arrays[1]
        plan = plan._replace(weights=plan.weights + padding)
        return self._in_fractions(_exact(left), plan, may_move=True, follows_first=True)

    def exactly(self, left: Left, plan: Plan) -> Fact:
        plan = plan._replace(facts=[fact.restated or self.restated(fact) for fact in plan.facts])
        return self._in_fractions(left, plan, may_move=False)

    def _is_shared(self, fact: Fact, tree: Tree) -> bool:
        is_assumed = any(
            fact.line in (split.below.line, split.above.line) for split in _splits(tree)
        )
        return not is_assumed and self._repair.is_on_rigid(fact)

    def restated(self, fact: Fact) -> Fact:
        """Without fixed columns, and plain except on rigid ones."""
        if fact.restated:
            return fact.restated
        standing, (columns, _), restated = self.standing, fact.arrays, fact
        if fact.rest or standing.is_fixed[columns].any():
            left = {j: value for j, value in fact.left.items() if not standing.is_fixed[j]}
            grid = grid_of(float(max(map(abs, left.values()), default=0)) * (1 + 1e-15))
            for j, value in left.items():
                if not standing.rigid[j]:
                    is_from_lower = abs(standing.most[2 * j]) <= abs(standing.most[2 * j + 1])
                    left[j] = on_grid(value, grid, 1 if is_from_lower else -1)
            if (left := {j: value for j, value in left.items() if value}) != fact.left:
                restated = derive(self.script, left, [(fact, Rational(1))], standing.fact)
        fact.restated = restated.restated = restated
        return restated

    def _negated_sums(self, plan: Plan, size: float) -> tuple[sums.Sums, Floats]:
        figures = np.array([fact.figures for fact in plan.facts]).reshape(-1, 5)
        mass = size + (plan.weights @ figures[:, sums.SIZE]).max()
        if not _SMALLEST < mass < min(_LARGEST, _MOST_CANCELLED * size) or (plan.weights < 0).any():
            raise UnprovedError
        columns = np.concatenate([np.empty(0, np.int64), *[fact.arrays[0] for fact in plan.facts]])
        values = np.concatenate([np.empty(0), *[fact.arrays[1] for fact in plan.facts]])
        quantum, weights = math.frexp(mass)[1] - sums.SUM_BITS, np.ascontiguousarray(plan.weights)
        return sums.negated_sums(figures, columns, values, weights, quantum, self.width), figures

    def _in_kernels(self, left: Floats, plan: Plan) -> Fact | None:
        standing = self.standing
        if any(fact.rest for fact in plan.facts):
            return None
        found, figures = self._negated_sums(plan, np.abs(left).max())
        size = np.abs(left).max()
        is_settled, needed = sums.settle(found, left, standing.most, standing.rigid)
        if not is_settled or (
            grid_of(np.abs(left).max()) > grid_of(size) and (snapped(left) != left).any()
        ):
            return None
        standing.prepare(needed)
        lone = figures[figures[:, sums.LENGTH] == 1, sums.LINE]
        if len(lone) and np.isin(lone, standing.figures[needed, sums.LINE]).any():
            return None  # a cut that is one of those bounds would be listed twice
        columns, order = np.flatnonzero(left), np.argsort(figures[:, sums.LINE])
        stated, leaves = (columns, left[columns]), []
        for leaf in range(len(plan.weights)):
            rhs, count, text = sums.reason_of(
                found, leaf, figures, order, standing.figures, powers_of_two()
            )
            rhs = on_grid(Rational(rhs), grid_of(size), -1)
            leaves.append(self.script.combine(stated, rhs, count, text.tobytes()))
        return self._joined(stated, plan.tree, leaves)

    def _in_fractions(
        self, left: Left, plan: Plan, may_move: bool, follows_first: bool = False
    ) -> Fact:
        size, left = float(max(map(abs, left.values()), default=1)), dict(left)
        found, figures = self._negated_sums(plan, size)
        leaves = [
            self._leaf(left, plan.facts, found, leaf, figures) for leaf in range(len(found[0]))
        ]
        residuals = [residual for _, residual in leaves]
        first, repair = residuals[0], self._repair
        for j in repair.noisy_columns(first, size) if follows_first else ():
            _move(j, -first.get(j, 0), left, residuals)
        for terms, residual in leaves:
            repair.correct(terms, residual, size)
        if may_move and any(map(first.get, repair.noisy_columns(first, size))):
            raise UnprovedError  # the cut would be true, but of no use
        for j in np.flatnonzero(np.isinf(self.standing.most)) >> 1 if may_move else ():
            self._move_off_missing_bound(int(j), left, residuals, size)
        if any(
            self.standing.is_stuck(j, rest)
            for residual in residuals
            for j, rest in residual.items()
        ):
            raise UnprovedError
        left = {j: value for j, value in left.items() if value}
        proved = [absorb(self.script, left, *leaf, self.standing.fact) for leaf in leaves]
        return self._joined(left, plan.tree, proved)

    def _leaf(
        self, left: Left, facts: list[Fact], found: sums.Sums, leaf: int, figures: Floats
    ) -> tuple[Terms, Left]:
        """Its terms and its residual."""
        two, high, low = Rational(2), found.high[leaf], found.low[leaf]
        columns, quantum = np.flatnonzero(high | low), two**found.quantum
        parts = columns.tolist(), high[columns].tolist(), low[columns].view(np.uint64).tolist()
        residual = {
            j: quantum * ((above << 64) + below) for j, above, below in zip(*parts, strict=True)
        }
        subtract(residual, left, -1)
        grids, integers = (
            figures[:, sums.SIZE].astype(int).tolist(),
            found.multipliers[leaf].tolist(),
        )
        terms = [
            (fact, integer * two ** (found.quantum - grid))
            for fact, integer, grid in zip(facts, integers, grids, strict=True)
            if integer
        ]
        for fact, multiplier in terms:
            subtract(residual, fact.rest, multiplier)
        return terms, residual

    def _move_off_missing_bound(
        self, j: int, left: Left, residuals: list[Left], size: float
    ) -> None:
        way = 1 if self.standing.most[2 * j + 1] == math.inf else -1
        lack = max(-way * residual.get(j, 0) for residual in residuals)
        if 0 < lack <= sums.MOVABLE * size:
            old = left.get(j, 0)
            _move(j, on_grid(old + way * lack, grid_of(size), way) - old, left, residuals)

    def _joined(self, left: AnyLeft, tree: Tree, leaves: list[Fact]) -> Fact:
        if isinstance(tree, int):
            return leaves[tree]
        below, above = (self._joined(left, part, leaves) for part in tree[1:])
        return self.script.unsplit(left, min(below.rhs, above.rhs), tree.split, below, above)


def _exact(left: Floats) -> Left:
    left = snapped(left)
    columns = np.flatnonzero(left)
    return dict(zip(columns.tolist(), map(Rational, left[columns].tolist()), strict=True))


def _move(column: int, change: Any, left: Left, residuals: list[Left]) -> None:
    for each in (left, *residuals):
        each[column] = each.get(column, 0) + change


def _splits(tree: Tree) -> Iterator[Split]:
    if isinstance(tree, Node):
        yield from (tree.split, *_splits(tree.below), *_splits(tree.above))
