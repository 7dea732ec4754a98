"""The strong procedure: read cuts from many bases, and let the LP take the best of them."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.options import Options
from cgl_multirow.problem.cuts import Cuts, no_cuts
from cgl_multirow.rounds.bases.lagrange import LagrangianWalk
from cgl_multirow.rounds.bases.membership import deepest_bases
from cgl_multirow.rounds.fitted import fitted_cuts
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.separation.explicit import ExplicitPool
from cgl_multirow.separation.implicit import ImplicitPool, open_pool
from cgl_multirow.separation.select import Limits
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import eligible_columns, fractionality


@dataclass(frozen=True)
class Tuning:
    """Every number that steers the strong procedure. Work is counted as by ``Clock.work``."""

    budget: float = 2e9
    """The work at an effort of 1."""
    budget_in_first_lps: float = 2.0
    """The budget is at least this many times the work of the first LP."""
    effort_per_fractional: float = math.inf
    """Caps the effort, by the number of fractional variables in the first LP."""
    overrun: float = math.inf
    """A round that passes this multiple of the budget is ended at once."""
    search_share: float = 0.04
    """Of the budget, for one search for bases."""
    least_search: float = 2e7
    """The work that a search gets on the smallest budget."""
    second_harvest_from: float = 0.5
    """The share of the budget after which cuts become rows, and give cuts of higher rank."""
    ordinary_rounds_from: float = 0.9
    """The share after which only the optimal basis is read."""
    stall_rounds: int = 3
    """A harvest ends when this many rounds together add little to the gain."""
    first_stall: float = 0.02
    """Little, for the first harvest, as a share of the gain."""
    last_stall: float = 0.003
    """The same for the second."""
    needs_first_gain: bool = False
    """There is no second harvest if the first gains nothing."""
    lagrangian_steps: int = 20
    """Subgradient steps in one search."""
    hoped_for_gain: float = 0.3
    """The steps aim this share of the gain above the bound."""
    membership_lps: int = 30
    """Fractional variables tried in one lift-and-project search."""
    kept_tableaux: int = 20
    """The latest ones serve as pools of two-row cuts."""
    kept_entries: int = 20_000_000
    """Nonzeros in all of them."""
    tableau_entries: int = 4_000_000
    """Nonzeros in one of them."""
    cuts_per_tableau: int = 10
    """Two-row cuts built from one tableau in one pass."""
    least_violation: float = 1e-2
    """Of ``alpha . s >= 1``, for such a cut to be built."""
    fitted_shapes: int = 8
    """For each fitted family, after one search."""
    passes: int = 8
    """Re-solves after one search."""
    idle_passes: int = 2
    """They end early after this many in a row that do not pay."""
    paying_share: float = 0.002
    """What a pass must add to the gain to pay."""
    batch_cuts: int = 100
    """In one re-solve, unless more variables are fractional."""
    batch_entries: int = 100_000
    """Their nonzeros."""
    max_age: int = 3
    """Rounds for which a cut outside the LP is kept."""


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
        self._budget = effort * max(
            self._tuning.budget, self._tuning.budget_in_first_lps * clock.work
        )
        self._search_work = max(self._tuning.least_search, self._tuning.search_share * self._budget)
        clock.work_limit = clock.work + self._tuning.overrun * self._budget
        self._pool = ExplicitPool(len(relaxation.x), clock)
        self._tableaux: deque[ImplicitPool] = deque(maxlen=self._tuning.kept_tableaux)
        self._walk = LagrangianWalk(relaxation.basis, relaxation.cost, clock)
        # A batch can take a cut for every fractional variable, so that large models are served.
        batch = max(self._tuning.batch_cuts, fractional)
        self._limits = Limits(batch, self._tuning.batch_entries)
        self._in_second_harvest = False
        self._values: list[float] = []

    @property
    def _spent(self) -> float:
        return (self._clock.work - self._start) / self._budget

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
        if not is_last_stage and (stalled or self._spent > self._tuning.second_harvest_from):
            self._in_second_harvest, stalled = True, False
            del values[:-1]
        return not stalled and self._spent < 1

    def _read(self, basis: Basis, x: Floats) -> Cuts:
        """Keep a basis's tableau, and pool and return its GMI cuts that remove ``x``."""
        tableau = open_pool(
            basis, x, self._options, self._relaxation.builder, self._tuning.tableau_entries
        )
        if tableau is None:
            return no_cuts(len(x))
        self._tableaux.append(tableau)
        while (
            len(self._tableaux) > 1
            and sum(t.entries for t in self._tableaux) > self._tuning.kept_entries
        ):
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
            if count:  # the first pass is for the GMI cuts, which tend to move the point furthest
                found = {
                    t: t.violated_cuts(
                        x, self._tuning.cuts_per_tableau, self._tuning.least_violation
                    )
                    for t in tableaux
                }
                tableaux = [tableau for tableau, cuts in found.items() if cuts is not None]
                pool.put(*(cuts for cuts in found.values() if cuts is not None))
            if count == 1 and self._tableaux:
                pool.put(*fitted_cuts(self._tableaux[-1], x, families, self._tuning.fitted_shapes))
            batch = pool.take_violated(x, self._limits)
            if (count and not len(batch)) or not relaxation.add(batch):
                break
            idle = 0 if relaxation.has_gained(value, self._tuning.paying_share) else idle + 1
            if idle >= self._tuning.idle_passes or self._spent >= 1:
                break
        pool.put(relaxation.drop(relaxation.slack))
