"""The strong procedure: read cuts from many bases, and let the LP take the best of them."""

import math
from collections import deque

import numpy as np

from cgl_multirow.core.cuts import Cuts, take
from cgl_multirow.cutloop.bases import BasisSearch
from cgl_multirow.cutloop.lagrange import LagrangianWalk
from cgl_multirow.cutloop.lift_and_project import LiftAndProject
from cgl_multirow.cutloop.loop import CutLoop, Opened
from cgl_multirow.cutloop.pool import CutPool
from cgl_multirow.cutloop.select import Limits
from cgl_multirow.separators.protocol import Allowance, Stage
from cgl_multirow.tableau.records import System
from cgl_multirow.tableau.system import with_cuts

_LEAST_FOR_A_TREE = 0.25
"""Of the work for all trees."""


class StrongDriver:
    reason = "stalled"

    def __init__(self, loop: CutLoop) -> None:
        self._loop, self._lp, self._clock = loop, lp, clock = loop, loop.lp, loop.clock
        self._parameters = parameters = loop.options.strong
        self._start, self._optimal = clock.work, BasisSearch(loop)
        fractional = len(self._optimal.fractional_columns())
        effort = min(loop.options.effort, parameters.effort_per_fractional * max(1, fractional))
        self._budget = effort * parameters.budget_for(lp.presolved.model)
        self._search_work = max(parameters.least_search, parameters.search_share * self._budget)
        clock.work_limit = clock.work + parameters.overrun * self._budget
        self._searches: list[BasisSearch] = [
            *([LagrangianWalk(loop)] if parameters.lagrangian_steps else []),
            *([LiftAndProject(loop)] if parameters.membership_lps else []),
        ]
        if not parameters.clp_scales:
            lp.spare_scaling()
        self._pool = CutPool(len(lp.x), clock)
        self._tableaux: deque[Opened] = deque(maxlen=parameters.kept_tableaux)
        # A batch can take a cut for every fractional variable, so that large models are served.
        self._most_cuts = max(parameters.batch_cuts, fractional)
        self._most_entries = max(parameters.batch_entries, parameters.dense_cuts * len(lp.x))
        self._entries, self._in_second_phase = self._most_entries, False
        self._values: list[float] = []
        self._last_gain = lp.value, 0.0
        """The bound after it, and the share of the budget that was then spent."""

    @property
    def _spent(self) -> float:
        return (self._clock.work - self._start) / self._budget

    def play(self) -> bool:
        """One round. False if another would be pointless, or the budget is spent."""
        self._play()
        goes_on = self._goes_on()
        self.reason = "budget" if self._spent >= 1 else "stalled"
        return goes_on

    def _play(self) -> None:
        explores = self._values and self._spent < self._parameters.ordinary_rounds_from
        for search in (explores and self._searches) or [self._optimal]:
            if not self._values or (self._spent < 1 and self._loop.room):
                self._read(search)
                self._absorb()
        self._pool.age(self._parameters.max_age)
        self._loop.rest_idle_separators()

    def finish(self) -> None:
        """Trees are dear, and their cuts hide the progress of others. So they come last."""
        loop, lp, clock, parameters = self._loop, self._lp, self._clock, self._parameters
        work = parameters.tree_share * self._budget
        end = clock.work + work
        if not loop.options.multirow:
            self._play_until(end)
        for _ in range(parameters.trees * loop.has(Stage.STALLED)):
            value, left = lp.value, end - clock.work
            if left < _LEAST_FOR_A_TREE * work or not loop.room:
                break
            for cuts in loop.separate(Stage.STALLED, None, Allowance(clock, left)):
                loop.add(cuts)
            if not lp.has_gained(value, parameters.paying_tree):
                break
            self._read(self._optimal)
            self._absorb()

    def _play_until(self, end: float) -> None:
        """Without trees their work goes to further rounds, for as long as those gain anything."""
        self._budget, idle = end - self._start, 0
        while self._spent < 1 and idle < self._parameters.stall_rounds and self._loop.room:
            value = self._lp.value
            self._play()
            idle = 0 if self._lp.has_gained(value, 0.0) else idle + 1

    def _read(self, search: BasisSearch) -> None:
        """Pool the first cuts of each basis, and keep its tableau."""
        loop, parameters, tableaux = self._loop, self._parameters, self._tableaux
        for basis, x in search.bases(self._search_work, self._in_second_phase):
            opened = loop.open(basis, x, parameters.tableau_entries)
            if opened.rows.tableau:
                tableaux.append(opened)
            while (
                len(tableaux) > 1
                and sum(t.rows.entries for t in tableaux) > parameters.kept_entries
            ):
                tableaux.popleft()
            for cuts in loop.separate(Stage.NEW_TABLEAU, opened, self._allowance, x):
                self._pool.put(cuts)
                if "gmi" in cuts.families[:1]:
                    search.learn(cuts)

    @property
    def _allowance(self) -> Allowance:
        return Allowance(self._clock, self._parameters.separator_share * self._search_work)

    @property
    def _sparse_rows(self) -> System:
        cuts = self._lp.cuts
        is_short = np.diff(cuts.starts) <= self._parameters.longest_row_cut
        return with_cuts(self._lp.system, take(cuts, is_short))

    def _absorb(self) -> None:
        """Move the best violated cuts of the pool and of the kept tableaux into the LP."""
        loop, lp, pool, parameters = self._loop, self._lp, self._pool, self._parameters
        tableaux, idle = [t for t in self._tableaux if t.has(Stage.KEPT_TABLEAU)], 0
        for count in range(parameters.passes):
            value = lp.value
            pool.put(lp.drop(lp.slack))
            pool.put(*loop.separate(Stage.ROWS, None, self._allowance, system=self._sparse_rows))
            if count:  # the first pass is for the GMI cuts, which tend to move the point furthest
                tableaux = self._scan(tableaux)
            if count == 1 and self._tableaux:
                allowance = Allowance(self._clock, cuts=parameters.fitted_shapes)
                pool.put(*loop.separate(Stage.EXPENSIVE, self._tableaux[-1], allowance))
            limits = Limits(loop.batch_size(self._most_cuts), self._entries)
            batch = pool.take_violated(lp.x, limits)
            if (count and not len(batch)) or not self._add(batch):
                break
            idle = 0 if lp.has_gained(value, parameters.paying_share) else idle + 1
            if idle >= parameters.idle_passes or self._spent >= 1 or not loop.room:
                break
        pool.put(lp.drop(lp.slack))

    def _scan(self, tableaux: list[Opened]) -> list[Opened]:
        """Returns those that still gave candidates."""
        parameters = self._parameters
        work = parameters.scan_share * self._search_work / max(1, len(tableaux))
        allowance = Allowance(
            self._clock, work, parameters.cuts_per_tableau, parameters.least_violation
        )
        found = [self._loop.separate(Stage.KEPT_TABLEAU, each, allowance) for each in tableaux]
        self._pool.put(*(cuts for batches in found for cuts in batches))
        return [each for each, batches in zip(tableaux, found, strict=True) if batches]

    def _add(self, batch: Cuts) -> bool:
        """Dense cuts slow the LP down, so an expensive re-solve makes the next batch smaller."""
        before, parameters = self._clock.work, self._parameters
        allowed = self._budget * max(1 - self._spent, parameters.last_resolve)
        has_gained = self._lp.has_gained(self._lp.lp_value, 0.0)
        is_added = self._loop.add(batch, allowed if has_gained else math.inf)
        cost = (self._clock.work - before) / (parameters.resolve_share * self._search_work)
        if cost > 1:
            self._entries = max(
                parameters.least_entries, min(self._entries, len(batch.values)) // 2
            )
        elif cost < 0.5 and len(batch.values) >= self._entries:
            self._entries = min(self._most_entries, 2 * self._entries)
        return is_added

    def _goes_on(self) -> bool:
        """The first phase keeps the rank low. In the second, the cuts so far become rows."""
        lp, values, parameters = self._lp, self._values, self._parameters
        values.append(lp.value)
        is_last_phase, rounds = self._in_second_phase, parameters.stall_rounds
        share = parameters.last_stall if is_last_phase else parameters.first_stall
        if parameters.needs_first_gain:
            is_last_phase |= not lp.has_gained(lp.lp_value, 0.0)
        stalled = len(values) > rounds and not lp.has_gained(values[-1 - rounds], share)
        if lp.has_gained(self._last_gain[0], parameters.last_stall):
            self._last_gain = lp.value, self._spent
        stalled |= self._spent > self._last_gain[1] + parameters.stall_work
        if not is_last_phase and (stalled or self._spent > parameters.second_phase_from):
            self._in_second_phase, stalled = True, False
            self._last_gain = lp.value, self._spent
            del values[:-1]
        return not stalled and self._spent < 1
