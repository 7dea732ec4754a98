"""The gate: let the solver run plainly, and take over only if a trial shows that it would pay.

See docs/solveloop.md. Trials get time in proportion to what the solve has already taken.
"""

import contextlib
import math
from dataclasses import dataclass

from cgl_multirow.core.clock import Clock, now, off_the_clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.errors import InfeasibleError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts.request import Progress
from cgl_multirow.solveloop.statistics import STILL_COMPILING, Statistics, guarded
from cgl_multirow.solveloop.trial import Trial, run_trial


@dataclass(frozen=True)
class GateParameters:
    """When a trial comes, how long it may take, and what earns a restart."""

    first_trial: float = 0.15
    """Seconds that the solver has to itself."""
    growth: float = 8.0
    """The next trial comes when the solve has taken this many times as long."""
    second_trial: float = 3.0
    """And not before it has taken these seconds. Nor does any on a model that only counts."""
    effort_per_second: float = 0.5
    """A trial's effort, by the seconds so far."""
    least_effort: float = 0.15
    """However short the solve."""
    most_effort: float = 2.0
    """However long."""
    doubtful_share: float = 0.2
    """Of the seconds so far, for a trial that is not yet halfway to earning a restart."""
    least_doubtful: float = 0.25
    """The seconds that it gets in any case."""
    hopeful_share: float = 1.0
    """Of the seconds so far, once it is halfway, or if an earlier trial has paid."""
    least_hopeful: float = 1.0
    """The seconds that it then gets in any case."""
    share_of_lp_gap: float = 0.6
    """What our bound must close of the gap to the incumbent, while the solver is at its root.
    Infinite if its root is always waited for."""
    share_of_gap_left: float = 0.2
    """The same, of the gap that the solver's own cuts and search have left."""
    share_of_own_gain: float = 0.3
    """With no incumbent: what we must add to the solver's gain over the LP bound."""
    turned_down_trials: int = 1
    """A restart on one of the first so many trials cuts the solver's own root short."""


FOR_STRONG_ROOTS = GateParameters(
    first_trial=3.0,
    effort_per_second=0.1,
    doubtful_share=0.05,
    least_doubtful=0.15,
    share_of_lp_gap=math.inf,
    share_of_gap_left=0.3,
    turned_down_trials=0,
)
"""SCIP and HiGHS tighten a model themselves, and lose more in a restart."""
_NOISE = 1e-4
"""A relative gain that is no more than the rounding of a solver's log."""


def _only_counts(model: Model) -> bool:
    """Integers with coefficients of 1 or -1. Nothing can be tightened, and the LPs are slow."""
    return bool(model.integer.all() and (abs(model.matrix.data) == 1).all())


class Gate:
    def __init__(
        self,
        model: Model,
        parameters: GateParameters,
        statistics: Statistics,
        clock: Clock,
        budget: float,
    ) -> None:
        """For a model that minimises. All trials together take ``budget`` seconds at most."""
        self._model, self._parameters, self._statistics = model, parameters, statistics
        self._clock, self._budget, self._started = clock, budget, now()
        self._next_trial, self._floor = parameters.first_trial, -math.inf
        self.trial: Trial | None = None
        """From the last trial, until it is handed over."""
        self._comparison, self._has_seen_enough = "", False
        self._trials, self._is_taking_over = 0, False
        self._restarts: list[str] = []
        self._lacks_kernels = self._began_cold = compiler.is_running()

    @property
    def _seconds(self) -> float:
        return now() - self._started

    @property
    def turns_down(self) -> bool:
        return self._trials <= self._parameters.turned_down_trials

    def is_due(self, progress: Progress) -> bool:
        has_gap = progress.objective < math.inf and self._parameters.share_of_lp_gap < math.inf
        can_compare = progress.is_past_root or has_gap
        self._has_seen_enough |= can_compare
        return (can_compare and self._has_time_for_trial) or self._pays(progress)

    def takes_over(self, progress: Progress) -> bool:
        if not self._pays(progress):
            self._run_trial(progress)
        self._comparison, self._is_taking_over = self._compared(progress), self._pays(progress)
        return self._is_taking_over

    def hand_over(self, trial: Trial, unit: float) -> None:
        """``unit`` is the model's cost for one unit of the user's."""
        self._statistics.cuts_added, self._statistics.families = 0, {}
        self._statistics.count(trial.families)
        self._statistics.bound_gained = (trial.bound - trial.lp_bound) / unit
        switches = ", and fewer of the solver's own," if self.turns_down else ""
        self._restarts.append(
            f"started again after {self._seconds:.1f} s with {len(trial.families)} cuts{switches} "
            f"since {self._comparison}"
        )
        self.trial, self._floor = None, trial.bound

    def give_up(self, reason: str) -> None:
        self._statistics.error, self.trial, self._next_trial = reason, None, math.inf

    @property
    def decision(self) -> str:
        if self._restarts:
            return self._restarts[-1]
        if self._statistics.error:
            return "stood aside, since its trial failed"
        if self._lacks_kernels:
            return STILL_COMPILING
        if not self._has_seen_enough and self._seconds > self._parameters.first_trial:
            return "stood aside, since the solver did not leave its root"
        if not self._statistics.separations:
            return "stood aside, since the solve ended before a trial was due"
        if self._is_taking_over:
            return "stood aside, since the solve ended before it could start again"
        return f"stood aside, since {self._comparison}"

    @property
    def _has_time_for_trial(self) -> bool:
        is_due = self._seconds >= self._next_trial and self._statistics.seconds < self._budget
        if is_due and self._lacks_kernels:
            self._lacks_kernels = compiler.is_running()
        return is_due and not self._lacks_kernels

    def _pays(self, progress: Progress) -> bool:
        """A trial that falls short may pay later, against a better incumbent."""
        trial = self.trial
        return trial is not None and trial.bound >= self._target(progress, trial.lp_bound)

    def _base(self, progress: Progress, lp_bound: float) -> float:
        return max(progress.bound, lp_bound, self._floor)

    def _target(self, progress: Progress, lp_bound: float) -> float:
        """The bound that is worth a restart."""
        parameters, base = self._parameters, self._base(progress, lp_bound)
        if progress.objective == math.inf:
            step = parameters.share_of_own_gain * (base - lp_bound)
        elif progress.is_past_root or self._restarts:
            step = parameters.share_of_gap_left * (progress.objective - base)
        else:
            step = parameters.share_of_lp_gap * (progress.objective - base)
        return base + max(step, _NOISE * (1 + abs(base)))

    def _compared(self, progress: Progress) -> str:
        if (trial := self.trial) is None:
            return "a trial found no bound in its time"
        base = self._base(progress, trial.lp_bound)
        if trial.bound <= base + _NOISE * (1 + abs(base)):
            return "our cuts did not pass the solver's own bound"
        gain, only = trial.bound - base, "" if self._pays(progress) else "only "
        if progress.objective == math.inf:
            return f"our cuts passed the solver's own bound by {only}{gain:.3g}"
        closed = gain / max(progress.objective - base, gain)
        return f"our cuts closed {only}{closed:.0%} of the gap that the solver had left"

    def _run_trial(self, progress: Progress) -> None:
        parameters, seconds = self._parameters, self._seconds
        next_trial = max(parameters.growth * seconds, parameters.second_trial)
        self._trials += 1
        if seconds < parameters.second_trial and _only_counts(self._model):
            self._next_trial = next_trial
            return
        with contextlib.nullcontext() if self._began_cold else off_the_clock():
            load_kernels()
        left = min(self._clock.remaining, self._budget - self._statistics.seconds)
        hopeful = min(left, max(parameters.least_hopeful, parameters.hopeful_share * seconds))
        doubtful = min(left, max(parameters.least_doubtful, parameters.doubtful_share * seconds))
        clock = self._clock.within(hopeful if self._restarts else doubtful)

        def goes_on(lp_bound: float, bound: float, rounds: int) -> bool:
            target = self._target(progress, lp_bound)
            if bound >= (self._base(progress, lp_bound) + target) / 2:
                clock.time_limit = hopeful
            # What later rounds add falls off about so.
            return not rounds or bound + (bound - lp_bound) / rounds**2 >= target

        effort = min(parameters.most_effort, parameters.effort_per_second * seconds)
        effort = max(effort, parameters.least_effort)
        self.trial, self._next_trial = None, math.inf
        with guarded(self._statistics):
            with contextlib.suppress(InfeasibleError, UnboundedError):  # for the solver to report
                self.trial = run_trial(self._model, progress.objective, effort, clock, goes_on)
            self._next_trial = next_trial
