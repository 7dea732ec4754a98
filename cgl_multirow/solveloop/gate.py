"""The gate: let the solver run without cuts, and take over if a trial shows that it would pay."""

import contextlib
import math
import threading
from functools import partial

from cgl_multirow.core.clock import Clock, off_the_clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.errors import InfeasibleError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts.request import Progress
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop.policy import Policy, just_above, solvers_work_per_pivot
from cgl_multirow.solveloop.statistics import STILL_COMPILING, Statistics, guarded
from cgl_multirow.solveloop.trial import Trial, run_trial

_SOON = 1.02
"""Times its work so far, when the solver asks again while the compiler or a trial runs."""


class Gate:
    def __init__(
        self,
        model: Model,
        policy: Policy,
        statistics: Statistics,
        clock: Clock,
        budget: float,
        is_beside: bool = False,
        recall: Recall | None = None,
    ) -> None:
        """For a model that minimises. All trials together take ``budget`` seconds at most.

        If ``is_beside``, they run on a thread, and the solver goes on meanwhile.
        """
        self._model, self._policy, self._statistics = model, policy, statistics
        self._clock, self._budget, self._is_beside = clock, budget, is_beside
        self._pivot_work, self._recall = solvers_work_per_pivot(model), recall
        self._work = self._work_before_restart = self._hopeful_work = 0.0
        self._next_trial, self._floor = policy.first_trial, -math.inf
        self._progress, self._trial_clock = Progress(), clock.within(0)
        self._thread: threading.Thread | None = None
        self._last_trial: Trial | None = None
        self._trials, self._has_tried, self._is_busy = 0, False, False
        self.trial: Trial | None = None
        """The one that has earned a restart, until it is handed over."""
        self._has_short_root = policy.starts_turned_down
        """Of the running search, if that is without our cuts."""
        self.restarts_turned_down = self.has_restarted = False
        self._comparison, self._restart = "", ""
        self._lacks_kernels = self._began_cold = compiler.is_running()

    @property
    def due(self) -> float:
        work = self._next_trial
        if self._is_busy or (work <= self._work and self._can_compare):
            work = _SOON * self._work
        elif work <= self._work:
            work = self._policy.patience
        return (work - self._work_before_restart) / self._pivot_work

    def takes_over(self, progress: Progress) -> bool:
        self._progress, self._is_busy = progress, bool(self._thread and self._thread.is_alive())
        self._work = self._work_before_restart + self._pivot_work * progress.pivots
        if not self._pays(self._last_trial) and self._is_time_for_trial():
            self._begin_trial()
        if self._pays(trial := self._last_trial):
            is_early = self._policy.is_early and self._trials == 1
            self.trial, self.restarts_turned_down = trial, is_early or self._has_short_root
        if trial:
            self._comparison = self._compared(trial)
        may_turn_up = self._has_short_root and not (self.trial or self._is_busy)
        if may_turn_up and self._policy.needs_heuristics(self._work, progress):
            self._leave_search(progress.bound)  # for one with the solver's own settings
            return True
        return self.trial is not None

    def _leave_search(self, floor: float) -> None:
        self._floor, self._work_before_restart, self._has_short_root = floor, self._work, False

    def hand_over(self, trial: Trial, unit: float) -> None:
        """``unit`` is the model's cost for one unit of the user's."""
        self._count(trial, unit)
        self._restart = (
            f"started again after {self._clock.seconds:.1f} s with {self._gift(trial)} "
            f"since {self._comparison}"
        )
        self.has_restarted = True
        self._leave_search(trial.bound)
        self.trial = self._last_trial = None

    def begin_with(self, trial: Trial, unit: float) -> None:
        """A memory's cuts take the place of the first trial."""
        self._count(trial, unit)
        self.restarts_turned_down, self._trials = self._policy.is_early, 1
        self._restart = f"began with {self._gift(trial)} since it has a memory"
        self._next_trial = self._policy.patience
        self._leave_search(trial.bound)

    def _count(self, trial: Trial, unit: float) -> None:
        self._statistics.cuts_added, self._statistics.families = 0, {}
        self._statistics.count(trial.families)
        self._statistics.bound_gained = (trial.bound - trial.lp_bound) / unit

    def _gift(self, trial: Trial) -> str:
        switches = ", and less work of its own at the root," if self.restarts_turned_down else ""
        return f"{len(trial.families)} cuts{switches}"

    def give_up(self, reason: str) -> None:
        self.close()
        self._statistics.error, self._next_trial, self._has_short_root = reason, math.inf, False
        self.trial = self._last_trial = None

    def close(self) -> None:
        """End a trial that is running beside the solver."""
        if self._thread:
            self._trial_clock.time_limit = 0.0
            self._thread.join()

    @property
    def decision(self) -> str:
        if self._restart or not self._policy.starts_turned_down:
            return self._restart or self._standing_aside
        later = "" if self._has_short_root else ", and then started again with its own settings"
        return f"{self._standing_aside}; the solver did less work of its own at the root{later}"

    @property
    def _standing_aside(self) -> str:
        if self._statistics.error:
            return "stood aside, since its trial failed"
        if self._lacks_kernels:
            return STILL_COMPILING
        if not self._has_tried:
            return "stood aside, since the solve ended before a trial was due"
        if self.trial or (self._last_trial and not self._comparison):
            return "stood aside, since the solve ended before it could start again"
        return f"stood aside, since {self._comparison or 'a trial found no bound in its time'}"

    @property
    def _is_ripe(self) -> bool:
        """The solver's own root has had its chance."""
        is_past_root = self._progress.is_past_root or bool(self._restart)
        return is_past_root or self._work >= self._policy.patience

    @property
    def _can_compare(self) -> bool:
        if self._policy.awaits_solver(self._work, self._progress):
            return False
        has_incumbent = self._progress.objective < math.inf
        return self._is_ripe or has_incumbent or self._policy.is_invited

    def _is_time_for_trial(self) -> bool:
        if self._statistics.seconds >= self._budget:
            self._next_trial = math.inf
        has_gap = self._progress.bound < self._progress.objective
        is_due = self._work >= self._next_trial and self._can_compare and has_gap
        if is_due and self._lacks_kernels:
            self._lacks_kernels = compiler.is_running()
        return is_due and not self._lacks_kernels and not self._is_busy

    def _pays(self, trial: Trial | None) -> bool:
        """A trial that falls short may pay later, against a better incumbent."""
        if trial is None or self._policy.awaits_incumbent(self._progress):
            return False
        return trial.bound >= self._target(trial.lp_bound)

    def _base(self, lp_bound: float) -> float:
        return max(self._progress.bound, lp_bound, self._floor)

    def _target(self, lp_bound: float) -> float:
        return self._policy.target(self._progress, self._base(lp_bound), lp_bound, self._is_ripe)

    def _compared(self, trial: Trial) -> str:
        base, objective = self._base(trial.lp_bound), self._progress.objective
        if trial.bound < just_above(base):
            return "our cuts did not pass the solver's own bound"
        if self._policy.awaits_incumbent(self._progress):
            return "the solver was still at its root, with no solution"
        gain, only = trial.bound - base, "" if self._pays(trial) else "only "
        if objective == math.inf:
            return f"our cuts passed the solver's own bound by {only}{gain:.3g}"
        closed = gain / max(objective - base, gain)
        return f"our cuts closed {only}{closed:.0%} of the gap that the solver had left"

    def _begin_trial(self) -> None:
        if not self._is_beside:
            with contextlib.nullcontext() if self._began_cold else off_the_clock():
                load_kernels()
        clock = self._trial_clock = self._clock.within(self._budget - self._statistics.seconds)
        policy, work, self._has_tried = self._policy, self._work, True
        self._hopeful_work, self._next_trial = policy.hopeful_work(work), policy.next_trial(work)
        clock.work_cap = self._hopeful_work if self._restart else policy.doubtful_work(work)
        run = partial(self._run_trial, self._progress.objective, policy.effort(work))
        if self._is_beside:
            self._thread, self._is_busy = threading.Thread(target=run), True
            self._thread.start()
        else:
            run()

    def _run_trial(self, cutoff: float, effort: float) -> None:
        with guarded(self._statistics):
            try:
                trial = run_trial(
                    self._model, cutoff, effort, self._trial_clock, self._goes_on, self._recall
                )
                self._last_trial, self._trials = trial, self._trials + 1
            except (InfeasibleError, UnboundedError):  # for the solver to report
                self._last_trial = None
        if self._statistics.error:
            self._next_trial = math.inf

    def _goes_on(self, lp_bound: float, bound: float, rounds: int) -> bool:
        target = self._target(lp_bound)
        if bound >= (self._base(lp_bound) + target) / 2:
            self._trial_clock.work_cap = self._hopeful_work
        # What later rounds add falls off about so.
        return not rounds or bound + (bound - lp_bound) / rounds**2 >= target
