"""The gate: let the solver run plainly, and take over only if a look shows that it would pay.

See docs/solvers.md. Looks get time in proportion to what the solve has already taken.
"""

import contextlib
import math
from dataclasses import dataclass

from cgl_multirow.control.clock import Clock, now, off_the_clock
from cgl_multirow.errors import InfeasibleError, UnboundedError
from cgl_multirow.plugins.look import Better, look
from cgl_multirow.plugins.statistics import Statistics, guarded
from cgl_multirow.problem.model import Model
from cgl_multirow.rounds.example import load_kernels
from cgl_multirow.solvers.request import Progress


@dataclass(frozen=True)
class Patience:
    """Every number that steers the gate."""

    first_look: float = 0.15
    """Seconds that the solver has to itself."""
    growth: float = 8.0
    """The next look comes when the solve has taken this many times as long."""
    second_look: float = 3.0
    """And not before it has taken these seconds. Nor does any on a model that only counts."""
    effort_per_second: float = 0.5
    """A look's effort, by the seconds so far."""
    least_effort: float = 0.15
    """However short the solve."""
    most_effort: float = 2.0
    """However long."""
    doubtful_share: float = 0.2
    """Of the seconds so far, for a look that is not yet halfway to earning a restart."""
    least_doubtful: float = 0.25
    """The seconds that it gets in any case."""
    hopeful_share: float = 1.0
    """Of the seconds so far, once it is halfway, or if an earlier look has paid."""
    least_hopeful: float = 1.0
    """The seconds that it then gets in any case."""
    share_of_lp_gap: float = 0.6
    """What our bound must close of the gap to the incumbent, while the solver is at its root.
    Infinite if its root is always waited for."""
    share_of_gap_left: float = 0.2
    """The same, of the gap that the solver's own cuts and search have left."""
    share_of_own_gain: float = 0.3
    """With no incumbent: what we must add to the solver's gain over the LP bound."""
    turned_down_looks: int = 1
    """A restart on one of the first so many looks cuts the solver's own root short."""


FOR_STRONG_ROOTS = Patience(
    first_look=3.0,
    effort_per_second=0.1,
    doubtful_share=0.05,
    least_doubtful=0.15,
    share_of_lp_gap=math.inf,
    share_of_gap_left=0.3,
    turned_down_looks=0,
)
"""SCIP and HiGHS tighten a model themselves, and lose more in a restart."""
_NOISE = 1e-4
"""A relative gain that is no more than the rounding of a solver's log."""


def _only_counts(model: Model) -> bool:
    """Integers with coefficients of 1 or -1. Nothing can be tightened, and the LPs are slow."""
    return bool(model.integer.all() and (abs(model.matrix.data) == 1).all())


class Gate:
    def __init__(
        self, model: Model, patience: Patience, statistics: Statistics, clock: Clock, budget: float
    ) -> None:
        """For a model that minimises. All looks together take ``budget`` seconds at most."""
        self._model, self._patience, self._statistics = model, patience, statistics
        self._clock, self._budget, self._started = clock, budget, now()
        self._next_look, self._floor = patience.first_look, -math.inf
        self.better: Better | None = None
        """From the last look, until it is handed over."""
        self._comparison, self._has_seen_enough = "", False
        self._looks, self._is_taking_over = 0, False
        self._restarts: list[str] = []

    @property
    def _seconds(self) -> float:
        return now() - self._started

    @property
    def turns_down(self) -> bool:
        return self._looks <= self._patience.turned_down_looks

    def is_due(self, progress: Progress) -> bool:
        has_gap = progress.objective < math.inf and self._patience.share_of_lp_gap < math.inf
        can_compare = progress.is_past_root or has_gap
        self._has_seen_enough |= can_compare
        return (can_compare and self._has_time_to_look) or self._pays(progress)

    def takes_over(self, progress: Progress) -> bool:
        if not self._pays(progress):
            self._look(progress)
        self._comparison, self._is_taking_over = self._compared(progress), self._pays(progress)
        return self._is_taking_over

    def hand_over(self, better: Better, unit: float) -> None:
        """``unit`` is the model's cost for one unit of the user's."""
        self._statistics.cuts_added, self._statistics.families = 0, {}
        self._statistics.count(better.families)
        self._statistics.bound_gained = (better.bound - better.lp_bound) / unit
        switches = ", and fewer of the solver's own," if self.turns_down else ""
        self._restarts.append(
            f"started again after {self._seconds:.1f} s with {len(better.families)} cuts{switches} "
            f"since {self._comparison}"
        )
        self.better, self._floor = None, better.bound

    def give_up(self, reason: str) -> None:
        self._statistics.error, self.better, self._next_look = reason, None, math.inf

    @property
    def decision(self) -> str:
        if self._restarts:
            return self._restarts[-1]
        if self._statistics.error:
            return "stood aside, since its look failed"
        if not self._has_seen_enough and self._seconds > self._patience.first_look:
            return "stood aside, since the solver did not leave its root"
        if not self._statistics.separations:
            return "stood aside, since the solve ended before a look was due"
        if self._is_taking_over:
            return "stood aside, since the solve ended before it could start again"
        return f"stood aside, since {self._comparison}"

    @property
    def _has_time_to_look(self) -> bool:
        return self._seconds >= self._next_look and self._statistics.seconds < self._budget

    def _pays(self, progress: Progress) -> bool:
        """A look that falls short may pay later, against a better incumbent."""
        better = self.better
        return better is not None and better.bound >= self._target(progress, better.lp_bound)

    def _base(self, progress: Progress, lp_bound: float) -> float:
        return max(progress.bound, lp_bound, self._floor)

    def _target(self, progress: Progress, lp_bound: float) -> float:
        """The bound that is worth a restart."""
        patience, base = self._patience, self._base(progress, lp_bound)
        if progress.objective == math.inf:
            step = patience.share_of_own_gain * (base - lp_bound)
        elif progress.is_past_root or self._restarts:
            step = patience.share_of_gap_left * (progress.objective - base)
        else:
            step = patience.share_of_lp_gap * (progress.objective - base)
        return base + max(step, _NOISE * (1 + abs(base)))

    def _compared(self, progress: Progress) -> str:
        if (better := self.better) is None:
            return "a look found no bound in its time"
        base = self._base(progress, better.lp_bound)
        if better.bound <= base + _NOISE * (1 + abs(base)):
            return "our cuts did not pass the solver's own bound"
        gain, only = better.bound - base, "" if self._pays(progress) else "only "
        if progress.objective == math.inf:
            return f"our cuts passed the solver's own bound by {only}{gain:.3g}"
        closed = gain / max(progress.objective - base, gain)
        return f"our cuts closed {only}{closed:.0%} of the gap that the solver had left"

    def _look(self, progress: Progress) -> None:
        patience, seconds = self._patience, self._seconds
        next_look = max(patience.growth * seconds, patience.second_look)
        self._looks += 1
        if seconds < patience.second_look and _only_counts(self._model):
            self._next_look = next_look
            return
        with off_the_clock():
            load_kernels()
        left = min(self._clock.remaining, self._budget - self._statistics.seconds)
        hopeful = min(left, max(patience.least_hopeful, patience.hopeful_share * seconds))
        doubtful = min(left, max(patience.least_doubtful, patience.doubtful_share * seconds))
        clock = self._clock.within(hopeful if self._restarts else doubtful)

        def goes_on(lp_bound: float, bound: float, rounds: int) -> bool:
            target = self._target(progress, lp_bound)
            if bound >= (self._base(progress, lp_bound) + target) / 2:
                clock.time_limit = hopeful
            # What later rounds add falls off about so.
            return not rounds or bound + (bound - lp_bound) / rounds**2 >= target

        effort = min(patience.most_effort, patience.effort_per_second * seconds)
        effort = max(effort, patience.least_effort)
        self.better, self._next_look = None, math.inf
        with guarded(self._statistics):
            with contextlib.suppress(InfeasibleError, UnboundedError):  # for the solver to report
                self.better = look(self._model, progress.objective, effort, clock, goes_on)
            self._next_look = next_look
