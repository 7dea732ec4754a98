"""Grow a tree by splitting its weakest leaf, on the column that gains most in both branches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.lp.choice import lp_for, spare_scaling
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import fractionality

_LEAST_FRACTION = 1e-3
_FIRST_TRIALS, _TRIALS = 16, 3
"""Columns whose two branches are solved, at the root and at a later node."""
_SIFTED_FROM = 1000
_DEEPEST = 200  # proofs follow a tree by recursion
_IDLE_SHARE = 0.4
"""The share of its work after which a turn is given up, if its weakest leaf has not risen."""
_EMPTY_GAIN = 4
"""An infeasible branch counts as this many times the gain of the other, or of a usual one."""
_LEAST_GAIN, _CALL_WORK = 1e-9, 100_000


class Branch(NamedTuple):
    node: int
    column: int
    sign: int
    """1 for ``column >= bound``, and -1 for ``column <= bound``."""
    bound: float


class Leaf(NamedTuple):
    path: tuple[Branch, ...]
    value: float
    """Infinite if it is empty."""
    duals: Floats
    """Of the rows. In an empty leaf, they show that its last branch cannot be taken."""
    x: Floats
    status: Ints


Plan = list[tuple[int, float, list[int]]]
"""The nodes of an earlier tree: a column or -1, the most that it is below, and the two children."""


class Growth:
    def __init__(
        self, basis: Basis, x: Floats, cost: Floats, clock: Clock, plan: Plan | None = None
    ) -> None:
        self._plan = plan
        system, width = basis.system, len(x)
        self._clock, self._end, self._is_complete = clock, clock.work, False
        self._cost, self._lp = cost, lp_for(system, cost, self._clock, _SIFTED_FROM)
        spare_scaling(self._lp, system)
        self._lower, self._upper = system.lower[:width], system.upper[:width]
        self._integers = np.flatnonzero(system.integer[:width])
        self._rises, self._trials = np.zeros((2, width)), np.zeros(width)
        """Pseudocosts: the summed gains for each unit moved down and up, and their number."""
        self._root_value = float(cost @ x)
        self._leaves = [Leaf((), self._root_value, np.empty(0), x, basis.status)]

    def is_worth_resuming(self, value: float) -> bool:
        """Unless other cuts have raised the LP's ``value`` by more than the tree did."""
        root, weakest = self._root_value, min(leaf.value for leaf in self._leaves)
        is_ahead = value - weakest <= weakest - root + _LEAST_GAIN * (1 + abs(root))
        return is_ahead and not self._is_complete

    def trees(self, most_leaves: int, work: float) -> Iterator[list[Leaf]]:
        """The leaves after each split. Empty ones do not count, up to as many again."""
        leaves, root, self._end = self._leaves, self._root_value, self._clock.work + work
        while len(leaves) < 2 * most_leaves:
            values = np.array([leaf.value for leaf in leaves])
            weakest = int(values.argmin())
            is_flat = values[weakest] <= root + _LEAST_GAIN * (1 + abs(root))
            if (
                self._end - self._clock.work
                <= ((1 - _IDLE_SHARE) * work if is_flat else 0)
                < np.inf
            ):
                return
            has_room = 0 < np.isfinite(values).sum() < most_leaves
            if not has_room or len(leaves[weakest].path) == _DEEPEST:
                break
            children = [self._explained(child) for child in self._best_split(leaves[weakest])]
            if not children or None in children:
                break
            leaves[weakest : weakest + 1] = filter(None, children)
            yield leaves.copy()
        self._is_complete = self._clock.work < self._end

    def _best_split(self, leaf: Leaf) -> list[Leaf]:
        columns = self._integers[fractionality(leaf.x[self._integers]) >= _LEAST_FRACTION]
        if self._plan is not None:
            columns = _planned(self._plan, leaf.x, columns)
        f, trials = leaf.x[columns] % 1, self._trials[columns]
        usual = self._rises.sum(axis=1, keepdims=True) / max(1, self._trials.sum()) + _LEAST_GAIN
        rises = np.where(trials > 0, self._rises[:, columns] / np.maximum(trials, 1), usual)
        guess = np.maximum(rises, _LEAST_GAIN).prod(axis=0) * f * (1 - f)
        best, best_score = list[Leaf](), 0.0
        for k in np.argsort(-guess, kind="stable")[: _TRIALS if leaf.path else _FIRST_TRIALS]:
            if best and (self._clock.work >= self._end or (trials[k] and guess[k] < best_score)):
                continue
            children = [child for sign in (-1, 1) if (child := self._child(leaf, columns[k], sign))]
            if len(children) < 2:
                continue
            gains = np.maximum([child.value - leaf.value for child in children], _LEAST_GAIN)
            if np.isinf(gains).all():
                return children
            gains[np.isinf(gains)] = _EMPTY_GAIN * max(usual.max(), gains.min())
            self._rises[:, columns[k]] += gains / [f[k], 1 - f[k]]
            self._trials[columns[k]] += 1
            if gains.prod() > best_score:
                best, best_score = children, gains.prod()
        return best

    def _child(self, leaf: Leaf, column: int, sign: int) -> Leaf | None:
        bound, lp = sign * np.ceil(sign * leaf.x[column]), self._lp
        path = *leaf.path, Branch(len(self._leaves) - 1, int(column), sign, bound)
        self._enter(path, leaf.status)
        outcome = lp.solve(max_work=self._end - self._clock.work)
        if outcome == "optimal":
            x = lp.x
            return Leaf(path, float(self._cost @ x), lp.row_duals, x, lp.status)
        return leaf._replace(path=path, value=np.inf) if outcome == "infeasible" else None

    def _explained(self, leaf: Leaf) -> Leaf | None:
        """CyLP gives no dual ray, so go from an empty leaf's parent as far towards it as can be."""
        if np.isfinite(leaf.value):
            return leaf
        lp, (_, column, sign, _) = self._lp, leaf.path[-1]
        self._enter(leaf.path[:-1], leaf.status)
        lp.set_cost(np.where(np.arange(len(leaf.x)) == column, -float(sign), 0.0))
        is_solved = lp.solve(primal=True) == "optimal"
        explained = leaf._replace(duals=lp.row_duals, x=lp.x) if is_solved else None
        lp.set_cost(self._cost)
        return explained

    def _enter(self, path: tuple[Branch, ...], status: Ints) -> None:
        lower, upper = self._lower.copy(), self._upper.copy()
        for _, column, sign, bound in path:
            (lower if sign > 0 else upper)[column] = bound
        self._lp.set_column_bounds(lower, upper)
        self._lp.set_status(status)
        self._clock.spend(_CALL_WORK)


def _planned(plan: Plan, x: Floats, fractional: Ints) -> Ints:
    """The first fractional column on the point's way down the plan, if there is one."""
    node = 0 if plan else -1
    while node >= 0:
        column, most, children = plan[node]
        if column in fractional:
            return np.array([column])
        node = children[int(column >= 0 and x[column] > most + 0.5)]
    return fractional[:0]
