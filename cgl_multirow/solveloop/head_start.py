"""With a memory, the cuts come before the solver starts, for as long as they have paid."""

import contextlib
import math

from cgl_multirow.core.clock import Clock, off_the_clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.errors import InfeasibleError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.memory.content import Experience
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop.policy import is_made_of_switches, just_above
from cgl_multirow.solveloop.statistics import Statistics, guarded
from cgl_multirow.solveloop.trial import Trial, run_trial

_LEAST_CLOSED = 0.5
"""Of the gap from the LP bound to the best solution, unless the gate has seen the cuts pay."""
_SHORT_SEARCH, _LONGER = 2000, 1.1
"""After more iterations than the first, a solve begins without the cuts, to compare. They have not
paid while they take this many times the iterations."""
_IF_LIMITED, _IF_RESTARTED = 4.0, 4.0
"""Times its iterations, what a search is taken to need if a limit or the gate has ended it."""
_CHEAP_REPLAY, _WORK_PER_ITERATION = 2.5e8, 1e5
"""The first is about what the gate's trials would cost. A replay's further work counts too."""
_STALE = 0.15
"""New cuts are looked for when the old ones close this much less of the gap than they did."""
_EFFORT, _MOST_WORK = 1.0, 1.5e9


class HeadStart:
    def __init__(self, recall: Recall, solver: str, model: Model) -> None:
        """For a model that minimises."""
        self._recall, self._solver, self._model = recall, solver, model
        self._known = recall.content.experience.get(solver, Experience())
        self._trial: Trial | None = None
        self._has_tried, self._replay_work = False, 0.0
        self._is_learning = is_stale(self._known) or not recall.content.hints.size

    def trial(self, statistics: Statistics, clock: Clock) -> Trial | None:
        """None if the solver is to begin without cuts."""
        if compiler.is_running() or not has_paid(self._known, is_made_of_switches(self._model)):
            return None
        with off_the_clock():
            load_kernels()
        clock.work_cap, rounds = _MOST_WORK, None if self._is_learning else 0
        self._has_tried = True
        with guarded(statistics), contextlib.suppress(InfeasibleError, UnboundedError):
            trial = run_trial(
                self._model, math.inf, _EFFORT, clock, recall=self._recall, rounds=rounds
            )
            self._trial = trial if trial and trial.bound >= just_above(trial.lp_bound) else None
        self._replay_work = 0.0 if self._is_learning else clock.work
        return self._trial

    def note(self, cost: float, iterations: int, is_finished: bool, has_restarted: bool) -> None:
        """``cost`` is that of the best solution."""
        known, trial = self._known, self._trial
        work = (iterations + 1) * (1 if is_finished else _IF_LIMITED)
        if trial:
            work += max(0.0, self._replay_work - _CHEAP_REPLAY) / _WORK_PER_ITERATION
            known = known._replace(iterations_with=_averaged(known.iterations_with, work))
        elif has_restarted:
            without = _IF_RESTARTED * max(work, known.iterations_with or 0)
            known = known._replace(has_restarted=True, iterations_without=without)
        else:
            known = known._replace(iterations_without=_averaged(known.iterations_without, work))
        if (closed := self._closed(cost)) is not None:
            is_first = self._is_learning or known.closed_at_first is None
            at_first = closed if is_first else known.closed_at_first
            known = known._replace(closed=closed, closed_at_first=at_first)
        self._recall.keep(experience={**self._recall.content.experience, self._solver: known})

    def _closed(self, cost: float) -> float | None:
        if not (trial := self._trial):
            return 0.0 if self._has_tried else None
        gap = max(cost, trial.bound) - trial.lp_bound
        return (trial.bound - trial.lp_bound) / gap if cost < math.inf else None


def has_paid(known: Experience, is_invited: bool) -> bool:
    """The gate has seen it, or the model invites cuts; and no search has spoken against them."""
    is_weak = known.closed_at_first is not None and known.closed_at_first < _LEAST_CLOSED
    is_hopeful = known.has_restarted or (is_invited and not is_weak)
    allowed = max(_SHORT_SEARCH, _LONGER * (known.iterations_without or 0))
    return is_hopeful and (known.iterations_with or 0) <= allowed


def is_stale(known: Experience) -> bool:
    return (known.closed or 0.0) < (known.closed_at_first or 0.0) - _STALE


def _averaged(before: float | None, latest: float) -> float:
    return math.sqrt(latest * (before or latest))
