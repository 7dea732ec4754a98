"""With a memory, the cuts come before the solver starts, for as long as they have paid."""

import contextlib
import math

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.errors import InfeasibleError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.memory.content import Experience
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop.policy import is_made_of_switches, just_above
from cgl_multirow.solveloop.statistics import Statistics, guarded
from cgl_multirow.solveloop.trial import Trial, run_trial

_LEAST_CLOSED = 0.5
"""Of the gap from the LP bound to the best solution, unless the gate has seen the cuts pay."""
_LONG_SEARCH, _LONGER = 500, 1.5
"""After more nodes than the first, one solve begins without the cuts. They have not paid if they
take this many times its nodes."""
_STALE = 0.05
"""New cuts are looked for when the old ones close this much less of the gap than they did."""
_EFFORT, _MOST_WORK = 1.0, 1.5e9


class HeadStart:
    def __init__(self, recall: Recall, solver: str, model: Model) -> None:
        """For a model that minimises."""
        self._recall, self._solver, self._model = recall, solver, model
        self._known = recall.content.experience.get(solver, Experience())
        self._trial: Trial | None = None
        self._is_learning = is_stale(self._known) or recall.has_new_columns
        self._is_learning |= not recall.content.hints.size

    def trial(self, statistics: Statistics, clock: Clock) -> Trial | None:
        """None if the solver is to begin without cuts."""
        if compiler.is_running() or not has_paid(self._known, is_made_of_switches(self._model)):
            return None
        clock.work_cap, rounds = _MOST_WORK, None if self._is_learning else 0
        with guarded(statistics), contextlib.suppress(InfeasibleError, UnboundedError):
            self._trial = run_trial(
                self._model, math.inf, _EFFORT, clock, recall=self._recall, rounds=rounds
            )
        trial = self._trial
        return trial if trial and trial.bound >= just_above(trial.lp_bound) else None

    def note(self, cost: float, nodes: int | None, has_restarted: bool) -> None:
        """``cost`` is that of the best solution. ``nodes`` is None if a limit ended the search."""
        known, trial = self._known, self._trial
        if trial and cost < math.inf:
            gap = max(cost, just_above(trial.lp_bound)) - trial.lp_bound
            closed = min(max((trial.bound - trial.lp_bound) / gap, 0.0), 1.0)
            is_first = self._is_learning or known.closed_at_first is None
            at_first = closed if is_first else known.closed_at_first
            known = known._replace(closed=closed, closed_at_first=at_first)
        if has_restarted and not trial:
            known = Experience(has_restarted=True)
        elif trial:
            known = known._replace(nodes_with=_averaged(known.nodes_with, nodes))
        else:
            known = known._replace(nodes_without=_averaged(known.nodes_without, nodes))
        self._recall.keep(experience={**self._recall.content.experience, self._solver: known})


def has_paid(known: Experience, is_invited: bool) -> bool:
    """The gate has seen it, or else the model invites cuts and nothing speaks against them."""
    if known.has_restarted:
        return known.closed != 0
    if not is_invited or (known.closed is not None and known.closed < _LEAST_CLOSED):
        return False
    return (known.nodes_with or 0) <= max(_LONG_SEARCH, _LONGER * (known.nodes_without or 0))


def is_stale(known: Experience) -> bool:
    return (known.closed or 0.0) < (known.closed_at_first or 0.0) - _STALE


def _averaged(before: float | None, nodes: int | None) -> float:
    """Geometrically. A search that was not finished counts as a very long one."""
    latest = _LONG_SEARCH**3 if nodes is None else nodes + 1
    return math.sqrt(latest * (before or latest))
