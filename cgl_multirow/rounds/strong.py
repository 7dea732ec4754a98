"""The strong procedure: read cuts from many bases, and let the LP take the best of them."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.options import Options
from cgl_multirow.problem.cuts import Cuts, no_cuts
from cgl_multirow.rounds.bases.lagrange import LagrangianWalk
from cgl_multirow.rounds.bases.membership import deepest_bases
from cgl_multirow.rounds.fitted import fitted_cuts
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.rounds.tuning import Tuning
from cgl_multirow.separation.explicit import ExplicitPool
from cgl_multirow.separation.implicit import ImplicitPool, open_pool
from cgl_multirow.separation.logical import LogicalCuts
from cgl_multirow.separation.own import own_cuts
from cgl_multirow.separation.select import Limits
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import eligible_columns, fractionality


class StrongRounds:
    def __init__(
        self, relaxation: Relaxation, options: Options, tuning: Tuning | None = None
    ) -> None:
        self._tuning = tuning or Tuning()
        self._relaxation, self._options = relaxation, options
        self._clock = clock = relaxation.builder.clock
        self._start = clock.work
        fractional = len(self._fractional_columns())
        effort = min(options.effort, self._tuning.effort_per_fractional * max(1, fractional))
        self._budget = effort * self._tuning.budget_for(relaxation.working.model)
        self._search_work = max(self._tuning.least_search, self._tuning.search_share * self._budget)
        clock.work_limit = clock.work + self._tuning.overrun * self._budget
        self._pool = ExplicitPool(len(relaxation.x), clock)
        self._tableaux: deque[ImplicitPool] = deque(maxlen=self._tuning.kept_tableaux)
        self._walk = LagrangianWalk(relaxation.basis, relaxation.cost, clock)
        # A batch can take a cut for every fractional variable, so that large models are served.
        batch = max(self._tuning.batch_cuts, fractional)
        self._most_entries = max(
            self._tuning.batch_entries, self._tuning.dense_cuts * len(relaxation.x)
        )
        self._limits = Limits(batch, self._most_entries)
        self._logical = LogicalCuts(
            relaxation.logic, options.families, relaxation.builder, self._search_work / 4
        )
        self._in_second_harvest = False
        self._values: list[float] = []
        self._last_gain = relaxation.value, 0.0
        """The bound after it, and the share of the budget that was then spent."""

    @property
    def _spent(self) -> float:
        return (self._clock.work - self._start) / self._budget

    @property
    def reason(self) -> str:
        return "budget" if self._spent >= 1 else "stalled"

    def play(self) -> bool:
        """One round. False if another would be pointless, or the budget is spent."""
        relaxation = self._relaxation
        searches: list[Callable[[], object]] = []
        if self._values and self._spent < self._tuning.ordinary_rounds_from:
            searches += [self._walk_bases] if self._tuning.lagrangian_steps else []
            searches += [self._lift_and_project] if self._tuning.membership_lps else []
        for search in searches or [lambda: self._read(relaxation.basis, relaxation.x)]:
            if not self._values or self._spent < 1:
                search()
                self._absorb()
        self._pool.age(self._tuning.max_age)
        self._logical.review(set(relaxation.cuts.families))
        return self._goes_on()

    def _goes_on(self) -> bool:
        relaxation, values = self._relaxation, self._values
        values.append(relaxation.value)
        is_last_stage = self._in_second_harvest
        rounds, share = (
            self._tuning.stall_rounds,
            self._tuning.last_stall if is_last_stage else self._tuning.first_stall,
        )
        if self._tuning.needs_first_gain:
            is_last_stage |= not relaxation.has_gained(relaxation.lp_value, 0.0)
        stalled = len(values) > rounds and not relaxation.has_gained(values[-1 - rounds], share)
        if relaxation.has_gained(self._last_gain[0], self._tuning.last_stall):
            self._last_gain = relaxation.value, self._spent
        stalled |= self._spent > self._last_gain[1] + self._tuning.stall_work
        if not is_last_stage and (stalled or self._spent > self._tuning.second_harvest_from):
            self._in_second_harvest, stalled = True, False
            self._last_gain = relaxation.value, self._spent
            del values[:-1]
        return not stalled and self._spent < 1

    def _read(self, basis: Basis, x: Floats) -> Cuts:
        """Keep a basis's tableau, and pool and return its GMI cuts that remove ``x``."""
        lp, entries = self._relaxation, self._tuning.tableau_entries
        self._pool.put(*own_cuts(self._options, lp.working, basis, x, lp.builder, entries))
        tableau = open_pool(basis, x, self._options, lp.builder, entries)
        if tableau is None:
            return no_cuts(len(x))
        self._tableaux.append(tableau)
        while (
            len(self._tableaux) > 1
            and sum(t.entries for t in self._tableaux) > self._tuning.kept_entries
        ):
            self._tableaux.popleft()
        cuts = tableau.gmi_cuts(x) if "gmi" in self._options.families else no_cuts(len(x))
        linked = self._logical.of_tableau(basis, tableau.tableau, x)
        self._pool.put(cuts, linked)
        return cuts

    def _walk_bases(self) -> None:
        relaxation = self._relaxation
        walk, cuts, duals = self._walk, relaxation.cuts, relaxation.cut_duals
        if self._in_second_harvest:  # the cuts so far become rows, and give cuts of higher rank
            walk = LagrangianWalk(relaxation.basis, relaxation.cost, self._clock)
            cuts, duals = no_cuts(len(relaxation.x)), np.empty(0)
        hope = self._tuning.hoped_for_gain * (relaxation.value - relaxation.lp_value)
        if not relaxation.has_gained(relaxation.lp_value, 0.0):
            hope = 1e-4 * (1 + abs(relaxation.value))
        target = relaxation.value + hope
        for basis, x in walk.bases(
            cuts, duals, target, self._tuning.lagrangian_steps, self._search_work
        ):
            walk.price(self._read(basis, x))

    def _lift_and_project(self) -> None:
        system, x = self._relaxation.system, self._relaxation.x
        columns = self._fractional_columns()[: self._tuning.membership_lps]
        for basis in deepest_bases(system, x, columns, self._clock, self._search_work):
            self._read(basis, x)

    def _fractional_columns(self) -> Ints:
        relaxation = self._relaxation
        columns = eligible_columns(relaxation.system, self._options)
        distance = fractionality(relaxation.x[columns])
        count = np.count_nonzero(distance >= 10 * self._options.margin)
        return columns[np.argsort(-distance, kind="stable")[:count]]

    def _absorb(self) -> None:
        """Move the best violated cuts of the pool and of the kept tableaux into the LP."""
        relaxation, pool, families = self._relaxation, self._pool, self._options.families
        tableaux, idle = [tableau for tableau in self._tableaux if tableau.can_scan], 0
        for count in range(self._tuning.passes):
            value, x = relaxation.value, relaxation.x
            pool.put(relaxation.drop(relaxation.slack))
            pool.put(*self._logical.of_rows(relaxation.system, x))
            if count:  # the first pass is for the GMI cuts, which tend to move the point furthest
                most, least = self._tuning.cuts_per_tableau, self._tuning.least_violation
                work = self._tuning.scan_share * self._search_work / max(1, len(tableaux))
                found = {t: t.violated_cuts(x, most, least, work) for t in tableaux}
                tableaux = [tableau for tableau, cuts in found.items() if cuts is not None]
                pool.put(*(cuts for cuts in found.values() if cuts is not None))
            if count == 1 and self._tableaux:
                pool.put(*fitted_cuts(self._tableaux[-1], x, families, self._tuning.fitted_shapes))
            batch = pool.take_violated(x, self._limits)
            if (count and not len(batch)) or not self._add(batch):
                break
            idle = 0 if relaxation.has_gained(value, self._tuning.paying_share) else idle + 1
            if idle >= self._tuning.idle_passes or self._spent >= 1:
                break
        pool.put(relaxation.drop(relaxation.slack))

    def _add(self, batch: Cuts) -> bool:
        """Dense cuts slow the LP down, so a dear re-solve makes the next batch smaller."""
        before, entries = self._clock.work, self._limits.entries
        allowed = self._budget * max(1 - self._spent, self._tuning.last_resolve)
        has_gained = self._relaxation.has_gained(self._relaxation.lp_value, 0.0)
        is_added = self._relaxation.add(batch, allowed if has_gained else math.inf)
        cost = (self._clock.work - before) / (self._tuning.resolve_share * self._search_work)
        if cost > 1:
            entries = max(self._tuning.least_entries, min(entries, len(batch.values)) // 2)
        elif cost < 0.5 and len(batch.values) >= entries:
            entries = min(self._most_entries, 2 * entries)
        self._limits = self._limits._replace(entries=entries)
        return is_added
