"""When cuts are tried in a solve, with how much work, and whether they pay. See docs/solveloop.md.

It reads no clock. Work is counted as by ``Clock.work``, and a second is very roughly 5e8 of it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cgl_multirow.core.model import Model
from cgl_multirow.hosts.clp import work_per_pivot
from cgl_multirow.hosts.request import Progress
from cgl_multirow.memory.content import Experience

_NOISE = 1e-4
"""A relative gain that is no more than rounding."""
_LEAST_SWITCHES = 0.4
"""Of the integers. In unit commitment, half of them only count the starts."""
_HOPEFUL = 5
_NARROW, _WIDE = 0.02, 0.05
"""Gaps, as shares of the incumbent's cost."""
_TYPICAL_PIVOT = 1e4
_AFTER_HIGHS_CUTS = 3e8
"""The work in which its own cuts mostly reach their bound."""
_EFFORT_PER_WORK, _MOST_EFFORT = 5e-9, 2.0
EFFORT_PER_FRACTIONAL = 0.003
"""Without the gate. It tells a root that is wide open from one that is nearly closed."""

HEAD_START_EFFORT, HEAD_START_WORK = 1.0, 1.5e9
_LEAST_CLOSED = 0.5
"""Of the gap from the LP bound to the best solution, unless the gate has seen the cuts pay."""
_SHORT_SEARCH = 2000
"""Iterations. What leads to a search this short is not questioned."""
_LONGER_WITH_CUTS, _LONGER_WITH_START = 1.1, 1.25
"""Times the iterations without them, above which they have not paid."""
IF_ENDED = 4.0
"""Times its iterations, what a search is taken to need if a limit or the gate has ended it."""
_CHEAP_REPLAY, _WORK_PER_ITERATION = 2.5e8, 1e5
"""The first is about what the gate's trials would cost."""
_STALE = 0.15
"""New cuts are looked for when the old ones close this much less of the gap than they did."""


@dataclass(frozen=True)
class Policy:
    """CBC's, on most models."""

    first_trial: float = 4e7
    """The work that the solver has to itself, so that a tiny solve never loads the kernels."""
    patience: float = 1.6e9
    """After this work, its own root has had its chance. No second trial comes sooner."""
    growth: float = 8.0
    """The next trial comes when the solver has done this many times the work."""
    trial_share: float = 0.2
    """Of that work, for a trial that is not yet halfway to earning a restart."""
    least_trial: float = 1.4e8
    least_effort: float = 0.15
    is_invited: bool = False
    """An early trial then needs no incumbent, and only has to pass the solver's own bound."""
    starts_turned_down: bool = False
    """The solver does less at its root from the start, and not only in a restart."""
    needs_incumbent: bool = False
    """For a restart. Without one, the solver's own root may have most of its gain still to come."""
    share_of_lp_gap: float = 0.6
    """What any other early trial must close of the gap to the incumbent."""
    share_of_gap_left: float = 0.2
    """The same later, of the gap that the solver's own cuts and search have left."""
    share_of_own_gain: float = 0.3
    """With no incumbent: what we must add to the solver's gain over the LP bound."""

    @property
    def is_early(self) -> bool:
        return self.first_trial < self.patience

    def awaits_solver(self, work: float, progress: Progress) -> bool:
        """A short root that has left this little mostly closes it before a trial would end."""
        return self.starts_turned_down and work < self.patience and _is_within(_NARROW, progress)

    def awaits_incumbent(self, progress: Progress) -> bool:
        return self.needs_incumbent and progress.objective == math.inf and not progress.is_past_root

    def next_trial(self, work: float) -> float:
        if self.starts_turned_down and work < self.patience:
            return self.patience  # the last chance before ``needs_heuristics`` is asked
        return max(self.growth * work, self.patience)

    def needs_heuristics(self, work: float, progress: Progress) -> bool:
        """A short root counts on a solution near the bound. This one has not found it."""
        return work >= self.patience and not _is_within(_WIDE, progress)

    def doubtful_work(self, work: float) -> float:
        return max(self.least_trial, self.trial_share * work)

    def hopeful_work(self, work: float) -> float:
        return _HOPEFUL * self.doubtful_work(work)

    def effort(self, work: float) -> float:
        return max(self.least_effort, min(_EFFORT_PER_WORK * self.trial_share * work, _MOST_EFFORT))

    def target(self, progress: Progress, base: float, lp_bound: float, is_ripe: bool) -> float:
        """The bound that is worth a restart. ``base`` is the best that the solver has."""
        if self.is_invited and not is_ripe:
            step = 0.0
        elif progress.objective == math.inf:
            step = self.share_of_own_gain * (base - lp_bound)
        else:
            share = self.share_of_gap_left if is_ripe else self.share_of_lp_gap
            step = share * (progress.objective - base)
        return max(base + step, just_above(base))


class Visits:
    """Without the gate: which of the solver's calls for cuts are answered, with what effort."""

    _ROOT_RUNS, _CALLS_BETWEEN, _PAYING_SHARE = 3, 3, 0.15
    _EFFORT_AT_ROOT, _EFFORT_IN_TREE = 0.6, 0.005

    def __init__(self, in_tree: bool) -> None:
        self._in_tree, self._root_runs_left, self._pause = in_tree, self._ROOT_RUNS, 1

    @property
    def effort(self) -> float:
        return self._EFFORT_AT_ROOT if self._root_runs_left > 0 else self._EFFORT_IN_TREE

    def calls_to_next(self, gain: float, earlier_gain: float) -> float:
        """Come back while runs pay. In the tree, calls that do not pay grow rare."""
        has_paid = gain > self._PAYING_SHARE * (gain + earlier_gain)
        self._root_runs_left = self._root_runs_left - 1 if has_paid else 0
        if self._root_runs_left > 0:
            return self._CALLS_BETWEEN
        self._pause = max(1, self._pause // 2) if has_paid else 2 * self._pause
        return self._pause if self._in_tree else math.inf


def has_paid(known: Experience, is_invited: bool) -> bool:
    """The gate has seen it, or the model invites cuts; and no search has spoken against them."""
    is_weak = known.closed_at_first is not None and known.closed_at_first < _LEAST_CLOSED
    is_hopeful = known.has_restarted or (is_invited and not is_weak)
    allowed = max(_SHORT_SEARCH, _LONGER_WITH_CUTS * (known.iterations_without or 0))
    return is_hopeful and (known.iterations_with or 0) <= allowed


def is_stale(known: Experience) -> bool:
    return (known.closed or 0.0) < (known.closed_at_first or 0.0) - _STALE


def start_has_slowed(known: Experience) -> bool:
    allowed = max(_SHORT_SEARCH, _LONGER_WITH_START * (known.iterations_cold or math.inf))
    return (known.iterations_warm or 0) > allowed


def replay_as_iterations(work: float) -> float:
    return max(0.0, work - _CHEAP_REPLAY) / _WORK_PER_ITERATION


def solvers_work_per_pivot(model: Model) -> float:
    """On a large LP a solver's pivots stay sparse, and cost less than ours are counted as."""
    height, width = model.matrix.shape
    ours = work_per_pivot(height, width, model.matrix.nnz)
    return min(ours, math.sqrt(ours * _TYPICAL_PIVOT))


def _is_within(share: float, progress: Progress) -> bool:
    return progress.objective - progress.bound <= share * abs(progress.objective) < math.inf


def just_above(bound: float) -> float:
    return bound + _NOISE * (1 + abs(bound))


_WAITING = Policy(
    first_trial=Policy.patience, trial_share=0.05, least_trial=8e7, share_of_gap_left=0.3
)
"""Where a restart seldom pays, and loses more."""
_INVITED = Policy(least_trial=2e8, least_effort=0.3, is_invited=True)
_FOR_SWITCHES = {
    "cbc": _INVITED,
    "scip": replace(_INVITED, needs_incumbent=True, trial_share=0.05, share_of_gap_left=0.3),
    # Its own cuts mostly do as well, and its heuristics take the time.
    "highs": replace(
        _INVITED, is_invited=False, starts_turned_down=True, trial_share=0.05, share_of_gap_left=0.6
    ),
}


def policy_for(model: Model, solver: str, is_beside: bool = False) -> Policy:
    if is_made_of_switches(model):
        policy = _FOR_SWITCHES[solver]
    else:
        policy = _WAITING if solver != "cbc" or _only_counts(model) else Policy()
    if not is_beside:
        return (
            replace(policy, first_trial=_AFTER_HIGHS_CUTS) if policy.starts_turned_down else policy
        )
    # Only HiGHS has a use of its own for the second core.
    return policy if solver == "highs" else replace(policy, trial_share=1.0, growth=3.0)


def _only_counts(model: Model) -> bool:
    """Integers with coefficients of 1 or -1. Nothing can be tightened, and the LPs are slow."""
    return bool(model.integer.all() and (abs(model.matrix.data) == 1).all())


def is_made_of_switches(model: Model) -> bool:
    """A switch is an integer y in a row ``a . x <= M y``, with continuous x and positive a."""
    if model.integer.all():
        return False
    integer, is_switch = model.integer.astype(float), np.zeros(len(model.integer), bool)
    for rows in (model.matrix[model.row_upper == 0], -model.matrix[model.row_lower == 0]):
        above, below = rows > 0, rows < 0
        has_flows = (above @ integer == 0) & (above.getnnz(axis=1) > 0)
        has_one_integer = (below @ integer == 1) & (below.getnnz(axis=1) == 1)
        is_switch[below[has_flows & has_one_integer].indices] = True
    return bool(is_switch.sum() >= _LEAST_SWITCHES * max(1, integer.sum()))
