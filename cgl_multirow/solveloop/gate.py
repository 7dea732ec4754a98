"""Budget: the solver runs without cuts, and starts again only if a trial has closed enough of its
gap. Work is counted as by ``Clock.work``, so no decision depends on the machine's load."""

import contextlib
import math
import threading
from functools import partial

import numpy as np

from cgl_multirow.core.errors import InfeasibleError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.core.threads import started
from cgl_multirow.hosts.host import Budget
from cgl_multirow.hosts.request import Progress
from cgl_multirow.lp.clp import work_per_pivot
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.statistics import STILL_COMPILING, guarded
from cgl_multirow.solveloop.trial import Trial, run_trial

_LOADING = 2.5e8
"""The work of loading the kernels. It is charged in every solve, so that all decide alike."""
_GROWTH, _SOON = 8.0, 1.02
"""Times the solver's work so far: for the next trial, and for another look while one must wait."""
_ROOT_WORK = 2.5e9
"""After this, the solver's own root has had its chance. No second trial comes sooner."""
_UNPROMISING = 0.2
"""The share of its budget after which a trial ends, unless it is halfway to earning a restart."""
_LEARNING_OFFSET = 1e8
"""In place of the budget's, for a trial that comes too late to shorten this solve."""
_WORK_PER_EFFORT, _MOST_EFFORT = 3e9, 2.0
_TYPICAL_PIVOT = 1e4
_LEAST_GAIN = 1e-4
"""Relative. Less is rounding."""
_LEAST_VARIABLE_BOUNDS = 0.4
"""Of the integers. In unit commitment, half of them only count the starts."""
_LESS_ROOT_EFFORT = "fewer of its own root cuts or heuristics"


def has_variable_bounds(model: Model) -> bool:
    """Whether enough integers y stand in a row ``a . x <= M y``, with continuous x and a > 0."""
    integer, is_bound = 1.0 * model.integer, np.zeros(len(model.integer), bool)
    for rows in (model.matrix[model.row_upper == 0], -model.matrix[model.row_lower == 0]):
        above, below = rows > 0, rows < 0
        has_flows = (above @ integer == 0) & (above.getnnz(axis=1) > 0)
        is_bound[
            below[has_flows & (below @ integer == 1) & (below.getnnz(axis=1) == 1)].indices
        ] = 1
    return bool(is_bound.sum() >= _LEAST_VARIABLE_BOUNDS * max(1, integer.sum()))


def _just_above(bound: float) -> float:
    return bound + _LEAST_GAIN * (1 + abs(bound))


class Gate:
    def __init__(
        self, model: Model, budget: Budget, callback: CutCallback, is_concurrent: bool = False
    ) -> None:
        """For a model that minimises. Concurrent trials run on a thread beside the solver."""
        self._model, self._budget, self._callback = model, budget, callback
        self._is_concurrent, self._statistics = is_concurrent, callback.statistics
        # On a large LP a solver's pivots stay sparse, and cost less than ours are counted as.
        ours = work_per_pivot(len(model.row_lower), len(model.objective), model.matrix.nnz)
        self._pivot_work = min(ours, math.sqrt(ours * _TYPICAL_PIVOT))
        self.work = self._work_before_restart = 0.0
        self._next_trial, self._floor, self._spent = budget.wait, -math.inf, _LOADING
        self._progress, self._was_asked, self._clock = Progress(), False, callback.clock.within(0)
        self._thread: threading.Thread | None = None
        self._restart, self._reason = "", "the solve ended before a trial was due"
        self.trial: Trial | None = None
        """The last, until it is handed over."""
        self.less_root_effort = budget.less_root_effort

    @property
    def due(self) -> float:
        work = _SOON * self.work if self._thread else max(self._next_trial, _SOON * self.work)
        return (work - self._work_before_restart) / self._pivot_work

    def takes_over(self, progress: Progress) -> bool:
        """A trial that falls short may pay later, against a better incumbent."""
        self._progress, self._was_asked = progress, True
        self.work = self._work_before_restart + self._pivot_work * progress.pivots
        if self._thread and not self._thread.is_alive():
            self._thread = None
        if not self._thread and not self.pays and self._is_due():
            self._next_trial = max(_GROWTH * self.work, _ROOT_WORK)
            run = partial(self.try_cuts, progress.objective)
            self._thread = started(run) if self._is_concurrent else run()
        if self.trial and not self._thread:
            self._reason = self._compared(self.trial)
        return not self._thread and self.pays

    @property
    def pays(self) -> bool:
        return bool(self.trial and self.trial.bound >= self._target(self.trial.lp_bound))

    def try_cuts(self, cutoff: float, rounds: int | None = None, only_learns: bool = False) -> None:
        callback, allowed = self._callback, self._allowed
        if only_learns:
            allowed = self._budget.share * self.work + _LEARNING_OFFSET
        clock = self._clock = callback.clock.within(callback.seconds_left)
        clock.work_cap = allowed * (1.0 if self._restart or rounds == 0 else _UNPROMISING)

        def goes_on(lp_bound: float, bound: float, rounds: int) -> bool:
            target = self._target(lp_bound)
            if not only_learns and bound >= (self._base(lp_bound) + target) / 2:
                clock.work_cap = allowed
            # What later rounds add falls off about so.
            return not rounds or bound + (bound - lp_bound) / rounds**2 >= target

        effort = min(allowed / _WORK_PER_EFFORT, _MOST_EFFORT)
        self.trial, self._reason = None, "a trial found no bound within its budget"
        # The solver is left to report an LP that has no optimum.
        with guarded(self._statistics), contextlib.suppress(InfeasibleError, UnboundedError):
            self.trial = run_trial(
                self._model, cutoff, effort, clock, goes_on, callback.recall, rounds
            )
        self._spent += clock.work

    def hand_over(self, trial: Trial, unit: float) -> None:
        """``unit`` is the model's cost for one unit of the user's."""
        statistics, seconds = self._statistics, self._callback.clock.seconds
        statistics.cuts_added, statistics.families = 0, {}
        statistics.count(trial.families)
        statistics.bound_gained = (trial.bound - trial.lp_bound) / unit
        self.less_root_effort = self._budget.less_root_effort or self.work < _ROOT_WORK
        gift = f"{len(trial.families)} cuts{f' and {_LESS_ROOT_EFFORT},' * self.less_root_effort}"
        self._restart = f"started again after {seconds:.1f} s with {gift} since {self._reason}"
        if not self._was_asked:
            self._restart = f"began with {gift} since they paid in an earlier solve"
            self._next_trial = max(self._next_trial, _ROOT_WORK)
        self._floor, self._work_before_restart, self.trial = trial.bound, self.work, None

    def close(self, error: str | None = None) -> str:
        """End a trial that is still running, and give the decision in words."""
        if self._thread:
            self._clock.time_limit = 0.0
            self._thread.join()
        statistics, reason = self._statistics, self._reason
        statistics.error = error or statistics.error
        if self._thread or (self.pays and not error):
            reason = "the solve ended before it could start again"
        self.trial = self._thread = None
        decision = f"stood aside, since {'its trial failed' if statistics.error else reason}"
        if statistics.decision == STILL_COMPILING:
            decision = STILL_COMPILING
        return (
            self._restart
            or decision + f"; the solver ran with {_LESS_ROOT_EFFORT}" * self.less_root_effort
        )

    @property
    def _allowed(self) -> float:
        return self._budget.share * self.work + self._budget.offset - self._spent

    @property
    def _is_past_root(self) -> bool:
        return self._progress.is_past_root or bool(self._restart) or self.work >= _ROOT_WORK

    def _is_due(self) -> bool:
        objective, bound, callback = *self._progress[:2], self._callback
        has_gap = objective - bound > self._budget.least_gap * abs(objective)
        can_compare = self._is_past_root if objective == math.inf else has_gap
        is_allowed = min(callback.seconds_left, self._allowed) > 0 and not self._statistics.error
        return (
            self.work >= self._next_trial and can_compare and is_allowed and callback.has_kernels()
        )

    def _base(self, lp_bound: float) -> float:
        return max(self._progress.bound, lp_bound, self._floor)

    def _target(self, lp_bound: float) -> float:
        """With no incumbent, the solver's own gain over the LP bound stands for its gap."""
        base, objective = self._base(lp_bound), self._progress.objective
        share = self._budget.closes if self._is_past_root else self._budget.closes_at_root
        gap = base - lp_bound if objective == math.inf else objective - base
        return max(base + share * gap, _just_above(base))

    def _compared(self, trial: Trial) -> str:
        base, objective = self._base(trial.lp_bound), self._progress.objective
        gain, only = trial.bound - base, "" if self.pays else "only "
        if trial.bound < _just_above(base):
            return "our cuts did not pass the solver's own bound"
        if objective == math.inf:
            return f"our cuts passed the solver's own bound by {only}{gain:.3g}"
        closed = gain / max(objective - base, gain)
        return f"our cuts closed {only}{closed:.0%} of the gap that the solver had left"
