"""From the bases of a search to the LP: pool their cuts, and re-solve with the best of them."""

import math
from collections import deque

import numpy as np

from cgl_multirow.core.cuts import Cuts, take
from cgl_multirow.cutloop.bases import BasisSearch
from cgl_multirow.cutloop.loop import CutLoop, Opened
from cgl_multirow.cutloop.pool import CutPool
from cgl_multirow.cutloop.select import Limits
from cgl_multirow.separators.protocol import Allowance, Stage
from cgl_multirow.tableau.records import System
from cgl_multirow.tableau.system import with_cuts

_KEPT_TABLEAUX, _KEPT_ENTRIES = 20, 20_000_000
"""The latest tableaux serve as pools of two-row cuts."""
_TABLEAU_ENTRIES = 1_000_000
_CUTS_PER_TABLEAU = 10
_LEAST_VIOLATION = 1e-2
"""Of ``alpha . s >= 1``, for a two-row cut to be built."""
_SEPARATOR_SHARE = 0.25
"""Of a search's work, for one call of a separator, or one scan of the kept tableaux."""
_PASSES, _IDLE_PASSES, _PAYING_SHARE = 5, 2, 0.002
"""Re-solves end early after two in a row that each add less than this share to the gain."""
_BATCH, _LEAST_ENTRIES, _DENSE_CUTS = Limits(100, 100_000), 5000, 10
_MAX_AGE = 6
"""Rounds for which a cut outside the LP is kept."""


class Intake:
    def __init__(self, loop: CutLoop, fractional: int) -> None:
        """A batch has room for a cut on each fractional variable, and a few on all columns."""
        self._loop, self._lp, self._clock = loop, loop.lp, loop.clock
        self._pool = CutPool(width := len(loop.lp.x), loop.clock)
        self._tableaux: deque[Opened] = deque(maxlen=_KEPT_TABLEAUX)
        self._most = Limits(max(_BATCH.cuts, fractional), max(_BATCH.entries, _DENSE_CUTS * width))
        self._entries = self._most.entries
        self._priced = loop.families_where(lambda each: each.is_priced)

    def read(self, search: BasisSearch, work: float, scale: float) -> None:
        """Pool the first cuts of each basis, and keep its tableau."""
        loop, tableaux = self._loop, self._tableaux
        self._pool.age(_MAX_AGE)
        for basis, x in search.bases(work, scale):
            opened = loop.open(basis, x, _TABLEAU_ENTRIES)
            if opened.rows.tableau:
                tableaux.append(opened)
            while len(tableaux) > 1 and sum(t.rows.entries for t in tableaux) > _KEPT_ENTRIES:
                tableaux.popleft()
            for cuts in loop.separate(Stage.NEW_TABLEAU, opened, self._allowance(work), x):
                self._pool.put(cuts)
                if len(cuts) and cuts.families[0] in self._priced:
                    search.learn(cuts)

    def absorb(self, work: float, left: float, most_resolve: float) -> None:
        """``work`` is what a re-solve should cost. None begins once ``left`` is spent."""
        loop, lp, pool, end = self._loop, self._lp, self._pool, self._clock.work + left
        tableaux, idle = [t for t in self._tableaux if t.has(Stage.KEPT_TABLEAU)], 0
        for count in range(_PASSES):
            value = lp.value
            pool.put(lp.drop(lp.slack))
            pool.put(*loop.separate(Stage.ROWS, None, self._allowance(work), system=self._rows))
            if count:  # the first pass is for the new bases' cuts, which move the point furthest
                tableaux = self._scan(tableaux, work)
            if count == 1 and self._tableaux:
                allowance = Allowance(self._clock, cuts=_CUTS_PER_TABLEAU)
                pool.put(*loop.separate(Stage.EXPENSIVE, self._tableaux[-1], allowance))
            limits = Limits(loop.batch_size(self._most.cuts), self._entries)
            batch = pool.take_violated(lp.x, limits)
            if (count and not len(batch)) or not self._add(batch, work, most_resolve):
                break
            idle = 0 if lp.has_gained(value, _PAYING_SHARE) else idle + 1
            if idle >= _IDLE_PASSES or self._clock.work >= end or not loop.room:
                break
        pool.put(lp.drop(lp.slack))

    def _allowance(self, work: float) -> Allowance:
        return Allowance(self._clock, _SEPARATOR_SHARE * work)

    @property
    def _rows(self) -> System:
        """The model's, and the short cuts."""
        cuts = self._lp.cuts
        is_short = np.diff(cuts.starts) <= self._loop.options.strong.longest_row_cut
        return with_cuts(self._lp.system, take(cuts, is_short))

    def _scan(self, tableaux: list[Opened], work: float) -> list[Opened]:
        """Returns those that still gave candidates."""
        share = _SEPARATOR_SHARE * work / max(1, len(tableaux))
        allowance = Allowance(self._clock, share, _CUTS_PER_TABLEAU, _LEAST_VIOLATION)
        found = [self._loop.separate(Stage.KEPT_TABLEAU, each, allowance) for each in tableaux]
        self._pool.put(*(cuts for batches in found for cuts in batches))
        return [each for each, batches in zip(tableaux, found, strict=True) if batches]

    def _add(self, batch: Cuts, usual_work: float, most_work: float) -> bool:
        """Dense cuts slow the LP down, so an expensive re-solve makes the next batch smaller."""
        before, has_gained = self._clock.work, self._lp.has_gained(self._lp.lp_value, 0.0)
        is_added = self._loop.add(batch, most_work if has_gained else math.inf)
        if (cost := (self._clock.work - before) / usual_work) > 1:
            self._entries = max(_LEAST_ENTRIES, min(self._entries, len(batch.values)) // 2)
        elif cost < 0.5 and len(batch.values) >= self._entries:
            self._entries = min(self._most.entries, 2 * self._entries)
        return is_added
