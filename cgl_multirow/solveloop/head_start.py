"""With a memory, a solver begins with the cuts and the last solution, for as long as they pay."""

import contextlib
import math

from cgl_multirow.core.clock import Clock, off_the_clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.errors import InfeasibleError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.memory.content import Experience
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop import policy
from cgl_multirow.solveloop.statistics import Statistics, guarded
from cgl_multirow.solveloop.trial import Trial, run_trial


class HeadStart:
    def __init__(self, recall: Recall, solver: str, model: Model) -> None:
        """For a model that minimises."""
        self._recall, self._solver, self._model = recall, solver, model
        self._known = recall.content.experience.get(solver, Experience())
        self._trial: Trial | None = None
        self._has_tried, self._replay_work = False, 0.0
        self._is_learning = policy.is_stale(self._known) or not recall.content.hints.size

    @property
    def withholds_start(self) -> bool:
        """From a solver that begins without cuts. The user's own start is always given."""
        return self._recall.gave_start and policy.start_has_slowed(self._known)

    def trial(self, statistics: Statistics, clock: Clock) -> Trial | None:
        """None if the solver is to begin without cuts."""
        is_invited = policy.is_made_of_switches(self._model)
        if compiler.is_running() or not policy.has_paid(self._known, is_invited):
            return None
        with off_the_clock():
            load_kernels()
        clock.work_cap, rounds = policy.HEAD_START_WORK, None if self._is_learning else 0
        self._has_tried = True
        with guarded(statistics), contextlib.suppress(InfeasibleError, UnboundedError):
            effort, recall = policy.HEAD_START_EFFORT, self._recall
            trial = run_trial(self._model, math.inf, effort, clock, recall=recall, rounds=rounds)
            if trial and trial.bound >= policy.just_above(trial.lp_bound):
                self._trial = trial
        self._replay_work = 0.0 if self._is_learning else clock.work
        return self._trial

    def note(
        self,
        cost: float,
        iterations: int,
        is_finished: bool,
        has_restarted: bool,
        has_start: bool,
    ) -> None:
        """``cost`` is that of the best solution."""
        known, trial = self._known, self._trial
        work = (iterations + 1) * (1 if is_finished else policy.IF_ENDED)
        if not has_start:
            known = known._replace(iterations_cold=_averaged(known.iterations_cold, work))
        elif self._recall.gave_start and not trial:
            # Where a limit ends the searches, the start keeps its place: it gives better solutions.
            known = known._replace(iterations_warm=_averaged(known.iterations_warm, iterations + 1))
        if trial:
            work += policy.replay_as_iterations(self._replay_work)
            known = known._replace(iterations_with=_averaged(known.iterations_with, work))
        elif has_restarted:
            without = policy.IF_ENDED * max(work, known.iterations_with or 0)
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


def _averaged(before: float | None, latest: float) -> float:
    return math.sqrt(latest * (before or latest))
