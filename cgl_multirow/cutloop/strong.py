"""The strong procedure: read cuts from many bases, and let the LP take the best of them.

Each round takes one step: a search for bases, or a call of a separator that solves LPs of its own.
Steps and separators join in the order of their cost, each once the cheaper ones gain little.
A run that stalls with time to spare starts afresh from its sparser cuts.
"""

import math
from dataclasses import replace

import numpy as np

from cgl_multirow.cutloop.bases import BasisSearch
from cgl_multirow.cutloop.intake import Intake
from cgl_multirow.cutloop.lagrange import LagrangianWalk, WalkOnCuts
from cgl_multirow.cutloop.lift_and_project import LiftAndProject
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.cutloop.scheduler import Scheduler
from cgl_multirow.separators.protocol import Allowance, Cost, Separator, Stage

_SLOW = 0.4
"""The next cost also joins if the later half of the work so far gave under this share of the gain
since the first round, times the share of the budget that is spent."""
_TOO_SLOW = 0.15
"""Once all have had a turn, the run ends at this share of the whole gain."""
_SETTLING = 1.3
"""The work must have grown by this factor since the last cost joined."""
_SEPARATORS_STEP = 0.25
"""Of the usual budget, or of the work so far if that is more."""
_LAST_RESOLVE = 0.125
"""Of the budget, what a re-solve may take even if less is left."""

Step = BasisSearch | Separator


class StrongDriver:
    reason = "stalled"

    def __init__(self, loop: CutLoop) -> None:
        self._loop, self._lp, self._clock = loop, lp, clock = loop, loop.lp, loop.clock
        self._parameters = parameters = loop.options.strong
        self._start, self._optimal = clock.work, BasisSearch(loop)
        fractional = len(self._optimal.fractional_columns())
        effort = min(loop.options.effort, parameters.effort_per_fractional * max(1, fractional))
        usual = parameters.budget_for(lp.presolved.model)
        self._unit = min(1.0, effort) * usual / 2
        """Beyond this much work, the steps grow with it."""
        self._budget = self._expected = effort * usual
        if parameters.work_per_second and clock.time_limit < math.inf:
            in_time = max(self._search_work, parameters.work_per_second * clock.time_limit)
            self._budget = max(self._budget, in_time * (effort >= 1))
            self._expected = min(self._budget, in_time)
        self._last_restart = parameters.restart_share * self._budget * (self._budget > usual)
        """The work beyond which no fresh start begins."""
        self._too_slow = (
            _TOO_SLOW * self._expected / max(self._expected, (effort > 1) * self._budget)
        )
        """More effort lets a slow run go on, even if its time limit will come first."""
        clock.work_limit = clock.work + parameters.overrun * self._budget
        if not parameters.clp_scales:
            lp.spare_scaling()
        searches = LagrangianWalk(loop), LiftAndProject(loop), WalkOnCuts(loop), self._optimal
        self._steps: list[Step] = [*searches, *loop.separators_of(Stage.STALLED)]
        self._costs = sorted({each.cost for each in (*self._steps, *loop.separators_of(*Stage))})
        """The first is the highest that has joined."""
        self._intake, self._scheduler = Intake(loop, fractional), Scheduler()
        loop.scheduler, self._joined_at = Scheduler(), 0.0
        self._history: list[tuple[float, float]] = []
        """The work and the bound after each round."""
        self._last_gain, self._idle, self._taken = (0.0, lp.value), set[Step](), set[Step]()

    @property
    def _work(self) -> float:
        return self._clock.work - self._start

    @property
    def _scale(self) -> float:
        return max(1.0, self._work / self._unit)

    @property
    def _search_work(self) -> float:
        parameters = self._parameters
        return self._scale * max(parameters.least_search, 2 * parameters.search_share * self._unit)

    def play(self) -> bool:
        """One round. False if another would be pointless, or the budget is spent."""
        loop, lp, value, work = self._loop, self._lp, self._lp.value, self._work
        if work >= self._budget:
            return False
        del self._costs[: max(0, len(self._costs) - loop.options.rounds + len(self._history))]
        loop.most_cost = self._costs[0]
        if not self._ready:  # all get another turn, as after separators or other cuts have joined
            self._idle = set()
        step = self._scheduler.most_due(self._ready) if self._history else self._optimal
        self._take(step)
        if self._history:  # the first round's gain is any step's for the taking
            self._scheduler.record(step, lp.value - value, self._work - work)
            self._idle.add(step)
        self._history.append((self._work, lp.value))
        self._scheduler.end_round()
        if loop.scheduler:
            loop.scheduler.end_round()
        goes_on = self._work < self._budget and (self._goes_on() or self._gains_by_fresh_start())
        self.reason = "budget" if self._work >= self._budget else "stalled"
        return goes_on

    def finish(self) -> None:
        """A separator whose turn has not come gets one, beyond the budget."""
        self._loop.most_cost, self._budget = max(Cost), math.inf
        for step in self._steps:
            if isinstance(step, Separator) and step not in self._taken and self._loop.room:
                self._take(step)

    @property
    def _ready(self) -> list[Step]:
        """One that has not paid waits until another has."""
        return [s for s in self._steps if s.cost <= self._costs[0] and s not in self._idle]

    def _take(self, step: Step) -> None:
        loop, value = self._loop, self._lp.value
        self._taken.add(step)
        if isinstance(step, Separator):
            work = _SEPARATORS_STEP * max(self._work, 2 * self._unit)
            work = min(work, self._budget - self._work)
            for cuts in loop.separate(step.stage, None, Allowance(self._clock, work)):
                loop.add(cuts)
            if not self._lp.has_gained(value, 0.0):
                return
        search, work = step if isinstance(step, BasisSearch) else self._optimal, self._search_work
        self._intake.read(search, work, self._scale)
        left = self._budget - self._work
        self._intake.absorb(work, left, max(left, _LAST_RESOLVE * self._budget))

    def _gains_by_fresh_start(self) -> bool:
        """Dense cuts have left the LP flat. Without them, and with the others as rows, all steps
        find new cuts. That run gets as much work as this one has had, and we take its last cuts."""
        if self._work >= self._last_restart:
            return False
        self._lp.drop(self._lp.slack)
        loop, value, lengths = self._loop, self._lp.value, np.diff(self._lp.cuts.starts)
        if not (len(lengths) and (lp := self._lp.with_as_rows(lengths <= np.median(lengths)))):
            return False
        options = replace(loop.options, strong=replace(self._parameters, restart_share=0.0))
        fresh = loop.beside(lp, options)
        driver, goes_on = StrongDriver(fresh), True
        end = self._clock.work + max(self._work, self._unit)
        while goes_on and self._clock.work < end:
            fresh.begin_round()
            goes_on = driver.play()
            lp.drop(lp.slack)
        loop.add(lp.cuts)
        self._history.append((self._work, self._lp.value))
        return self._lp.has_gained(value, self._parameters.stall)

    def _goes_on(self) -> bool:
        lp, parameters, work = self._lp, self._parameters, self._work
        if lp.has_gained(self._last_gain[1], parameters.stall):
            self._last_gain, self._idle = (work, lp.value), set()
        if len(self._costs) > 1:
            if self._is_slow(_SLOW, self._history[0][1]) or not self._ready:
                del self._costs[0]
                self._joined_at = work
        elif self._taken.issuperset(self._steps) and self._is_slow(self._too_slow, lp.lp_value):
            return False
        elif not self._ready:
            return work - self._last_gain[0] < parameters.idle_share * max(work, 2 * self._unit)
        return True

    def _is_slow(self, share: float, base: float) -> bool:
        """Whether the later half of the work gave little of the gain over ``base``."""
        earlier = [value for work, value in self._history if work <= self._work / 2]
        if len(earlier) < 2 or self._work < _SETTLING * self._joined_at:
            return False
        share, value = share * min(1.0, self._work / self._expected), self._lp.value
        return value - earlier[-1] < share * (value - base)
