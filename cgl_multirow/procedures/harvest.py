"""The strong procedure: read cuts from many bases, and let the LP take the best of them."""

from collections import deque
from collections.abc import Callable

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.procedures.fitted import fitted_cuts
from cgl_multirow.procedures.lagrange import LagrangianWalk
from cgl_multirow.procedures.membership import deepest_bases
from cgl_multirow.procedures.relaxation import Relaxation
from cgl_multirow.separation.explicit import ExplicitPool
from cgl_multirow.separation.implicit import ImplicitPool, open_pool
from cgl_multirow.separation.select import Limits
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import eligible_columns, fractionality
from cgl_multirow.values.cuts import Cuts, no_cuts
from cgl_multirow.values.options import Options

# The budget of work at an effort of 1, and how it is shared out.
_BUDGET, _BUDGET_IN_FIRST_LPS, _OVERRUN = 2e9, 2, 2
_SHARE_OF_ONE_SEARCH, _LEAST_SEARCH = 0.04, 2e7
_SECOND_HARVEST_FROM, _ORDINARY_ROUNDS_FROM = 0.5, 0.9

# A stage ends when its last few rounds added less than these shares to the gain.
_STALL_ROUNDS, _FIRST_STALL, _LAST_STALL = 3, 0.02, 0.003
_IMPATIENT_STALL = 0.04

_LAGRANGIAN_STEPS, _HOPED_FOR_GAIN = 20, 0.3
_MEMBERSHIP_LPS = 30
_KEPT_TABLEAUX, _KEPT_ENTRIES, _TABLEAU_ENTRIES = 20, 20_000_000, 4_000_000
_CUTS_PER_TABLEAU, _LEAST_VIOLATION, _FITTED_SHAPES = 10, 1e-2, 8
_PASSES, _IDLE_PASSES, _PAYING_SHARE = 8, 2, 0.002
_BATCH_CUTS, _BATCH_ENTRIES = 100, 100_000
_MAX_AGE = 3


class HarvestRounds:
    def __init__(self, relaxation: Relaxation, options: Options) -> None:
        self._relaxation, self._options = relaxation, options
        self._clock = clock = relaxation.builder.clock
        self._start = clock.work
        fractional = len(self._fractional_columns())
        effort = min(options.effort, options.effort_per_fractional * max(1, fractional))
        self._budget = effort * max(_BUDGET, _BUDGET_IN_FIRST_LPS * clock.work)
        self._search_work = max(_LEAST_SEARCH, _SHARE_OF_ONE_SEARCH * self._budget)
        if options.impatient:
            clock.work_limit = clock.work + _OVERRUN * self._budget
        self._pool = ExplicitPool(len(relaxation.x), clock)
        self._tableaux: deque[ImplicitPool] = deque(maxlen=_KEPT_TABLEAUX)
        self._walk = LagrangianWalk(relaxation.basis, relaxation.cost, clock)
        # A batch can take a cut for every fractional variable, so that large models are served.
        batch = max(_BATCH_CUTS, fractional)
        self._limits = Limits(batch, _BATCH_ENTRIES) if options.select else None
        self._in_second_harvest = False
        self._values: list[float] = []

    @property
    def _spent(self) -> float:
        return (self._clock.work - self._start) / self._budget

    def play(self) -> bool:
        """One round. False if another would be pointless, or the budget is spent."""
        options, relaxation = self._options, self._relaxation
        searches: list[Callable[[], object]] = []
        if self._values and self._spent < _ORDINARY_ROUNDS_FROM:
            searches += [self._walk_bases] if options.lagrangian else []
            searches += [self._lift_and_project] if options.membership else []
        for search in searches or [lambda: self._read(relaxation.basis, relaxation.x)]:
            if not self._values or self._spent < 1:
                search()
                self._absorb()
        self._pool.age(_MAX_AGE)
        return self._goes_on()

    def _goes_on(self) -> bool:
        relaxation, values = self._relaxation, self._values
        values.append(relaxation.value)
        is_last_stage = self._in_second_harvest or not self._options.second_harvest
        rounds, share = _STALL_ROUNDS, _LAST_STALL if is_last_stage else _FIRST_STALL
        if self._options.impatient:
            rounds, share = 1, _IMPATIENT_STALL
            is_last_stage |= not relaxation.has_gained(relaxation.lp_value, 0.0)
        stalled = len(values) > rounds and not relaxation.has_gained(values[-1 - rounds], share)
        if not is_last_stage and (stalled or self._spent > _SECOND_HARVEST_FROM):
            self._in_second_harvest, stalled = True, False
            del values[:-1]
        return not stalled and self._spent < 1

    def _read(self, basis: Basis, x: Floats) -> Cuts:
        """Keep a basis's tableau, and pool and return its GMI cuts that remove ``x``."""
        tableau = open_pool(basis, x, self._options, self._relaxation.builder, _TABLEAU_ENTRIES)
        if tableau is None:
            return no_cuts(len(x))
        self._tableaux.append(tableau)
        while len(self._tableaux) > 1 and sum(t.entries for t in self._tableaux) > _KEPT_ENTRIES:
            self._tableaux.popleft()
        cuts = tableau.gmi_cuts(x) if "gmi" in self._options.families else no_cuts(len(x))
        self._pool.put(cuts)
        return cuts

    def _walk_bases(self) -> None:
        relaxation = self._relaxation
        walk, cuts, duals = self._walk, relaxation.cuts, relaxation.cut_duals
        if self._in_second_harvest:  # the cuts so far become rows, and give cuts of higher rank
            walk = LagrangianWalk(relaxation.basis, relaxation.cost, self._clock)
            cuts, duals = no_cuts(len(relaxation.x)), np.empty(0)
        hope = _HOPED_FOR_GAIN * (relaxation.value - relaxation.lp_value)
        if not relaxation.has_gained(relaxation.lp_value, 0.0):
            hope = 1e-4 * (1 + abs(relaxation.value))
        target = relaxation.value + hope
        for basis, x in walk.bases(cuts, duals, target, _LAGRANGIAN_STEPS, self._search_work):
            walk.price(self._read(basis, x))

    def _lift_and_project(self) -> None:
        system, x = self._relaxation.system, self._relaxation.x
        columns = self._fractional_columns()[:_MEMBERSHIP_LPS]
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
        tableaux, idle = [tableau for tableau in self._tableaux if tableau.has_pairs], 0
        for count in range(_PASSES):
            value, x = relaxation.value, relaxation.x
            pool.put(relaxation.drop(relaxation.slack))
            if count:  # the first pass is for the GMI cuts, which tend to move the point furthest
                found = {
                    t: t.violated_cuts(x, _CUTS_PER_TABLEAU, _LEAST_VIOLATION) for t in tableaux
                }
                tableaux = [tableau for tableau, cuts in found.items() if cuts is not None]
                pool.put(*(cuts for cuts in found.values() if cuts is not None))
            if count == 1 and self._tableaux:
                pool.put(*fitted_cuts(self._tableaux[-1], x, families, _FITTED_SHAPES))
            batch = pool.take_violated(x, self._limits)
            if (count and not len(batch)) or not relaxation.add(batch):
                break
            idle = 0 if relaxation.has_gained(value, _PAYING_SHARE) else idle + 1
            if idle >= _IDLE_PASSES or self._spent >= 1:
                break
        pool.put(relaxation.drop(relaxation.slack))
