"""The driver for a memory: derive its cuts again, rank by rank, and let the LP take the best."""

import numpy as np

from cgl_multirow.core.arrays import Flags
from cgl_multirow.core.cuts import Cuts, join, no_cuts, take
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.cutloop.pool import CutPool
from cgl_multirow.cutloop.select import Limits
from cgl_multirow.memory.derivation import Derivations
from cgl_multirow.memory.hints import FAMILY, TREE, Hints
from cgl_multirow.separators.protocol import Allowance, Point, Stage

_PASSES, _IDLE_PASSES, _PAYING_SHARE = 25, 2, 0.0005
"""Re-solves end after two in a row that each add less than this share to the gain."""
_DERIVING, _ADAPTING, _RESOLVING, _FOR_TREES = 0.25, 0.01, 0.25, 0.025
"""Shares of the strong preset's budget. The second is for one pass."""
_BATCH = Limits(300, 100_000)


class Replay:
    def __init__(self, loop: CutLoop, hints: Hints) -> None:
        """The hints have the rows and columns of the loop's LP."""
        self._loop, self._lp, self._hints, options = loop, loop.lp, hints, loop.options
        self._budget = options.effort * options.strong.budget_for(loop.lp.presolved.model)
        self._derivations = Derivations(hints, loop.lp, options, loop.statistics.skipped_rows)
        selected = set(options.family_names)
        is_selected = np.array([family in selected for family in hints.families], bool)
        self._is_allowed = is_selected & self._derivations.allows()
        self._families = set(hints.families[self._is_allowed & (hints.forms == FAMILY)])
        if options.strong.separates_in_replay:
            self._families |= loop.families_where(lambda each: each.adapts_memory)
        self._pool = CutPool(len(loop.lp.x), loop.clock)

    def recalls(self, stage: Stage) -> bool:
        return self._loop.has(stage, self._families)

    def play(self) -> None:
        loop, lp = self._loop, self._lp
        self._add_cuts_of(Stage.FIRST)
        cuts = self._derived()
        was_of_use = self._hints.idle[_hints_of(cuts)] == 0
        was_of_use &= np.cumsum(np.diff(cuts.starts) * was_of_use) <= _BATCH.entries
        self._pool.put(take(cuts, ~was_of_use))
        loop.add(take(cuts, was_of_use), _RESOLVING * self._budget)
        self._absorb()
        lp.drop(lp.slack)

    def finish(self) -> None:
        """As in the strong preset, a tree comes last. It is the one of the latest use."""
        loop, lp, hints = self._loop, self._lp, self._hints
        trees = np.flatnonzero(self._is_allowed & (hints.forms == TREE))[::-1]
        if len(trees) and loop.room:
            point, allowance = Point(lp.x, lp.system), self._allowance(_FOR_TREES)
            found = self._derivations.of_tree(trees[hints.idle[trees].argmin()], point, allowance)
            for cuts in loop.checked(found, point, allowance):
                loop.add(cuts)
        self._add_cuts_of(Stage.LAST)
        lp.drop(lp.slack)

    def _allowance(self, share: float) -> Allowance:
        return Allowance(self._loop.clock, share * self._budget)

    def _add_cuts_of(self, stage: Stage) -> None:
        for cuts in self._loop.separate(stage, only=self._families):
            self._loop.add(cuts)

    def _derived(self) -> Cuts:
        loop, hints, derivations = self._loop, self._hints, self._derivations
        ranks, found = hints.ranks(), [no_cuts(len(self._lp.x))]
        is_parent: Flags = np.isin(np.arange(hints.size), hints.links()[1])
        end = loop.clock.work + _DERIVING * self._budget
        for rank in np.unique(ranks[self._is_allowed]):
            point = Point(self._lp.x, derivations.system)
            allowance = Allowance(loop.clock, end - loop.clock.work)
            candidates = derivations.as_hinted(self._is_allowed & (ranks == rank), allowance)
            found.append(cuts := join([found[0], *loop.checked(candidates, point, allowance)]))
            parents = take(cuts, is_parent[_hints_of(cuts)])
            derivations.take_as_rows(parents)
            loop.log(parents)
        return join(found)

    def _absorb(self) -> None:
        loop, lp, pool, idle = self._loop, self._lp, self._pool, 0
        end = loop.clock.work + _RESOLVING * self._budget
        for _ in range(_PASSES):
            if idle >= _IDLE_PASSES or loop.clock.work >= end or not loop.room:
                return
            value, allowance = lp.value, self._allowance(_ADAPTING)
            point = Point(lp.x, self._derivations.system)
            pool.put(lp.drop(lp.slack))
            pool.put(*loop.checked(self._derivations.adapted(point, allowance), point, allowance))
            pool.put(*loop.separate(Stage.ROWS, None, allowance, only=self._families))
            batch = pool.take_violated(lp.x, _BATCH._replace(cuts=loop.batch_size(_BATCH.cuts)))
            if not len(batch) or not loop.add(batch, end - loop.clock.work):
                return
            idle = 0 if lp.has_gained(value, _PAYING_SHARE) else idle + 1


def _hints_of(cuts: Cuts) -> list[int]:
    return [origin.hint for origin in cuts.origins]
