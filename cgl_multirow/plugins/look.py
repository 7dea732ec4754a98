"""A look at a model: the tighter one, with our cuts as rows, that a solver could start again on."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cgl_multirow.arrays import Floats, Objects
from cgl_multirow.control.clock import Clock, Stopped
from cgl_multirow.control.options import PRESETS
from cgl_multirow.problem.cuts import take, tightened
from cgl_multirow.problem.model import Model, infeasibility, with_cutoff
from cgl_multirow.reformulation.working import Working
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.rounds.run import Run
from cgl_multirow.rounds.tuning import Tuning

_STRONG = PRESETS["strong"]
_FAMILIES = tuple(name for name in _STRONG.families if name != "objective")  # it blinds branching
_TUNING = Tuning(
    overrun=1.5, least_search=5e6, stall_rounds=1, first_stall=0.04, last_stall=0.02, papers_share=0
)
_TOLERANCE = 1e-4
"""For a solution in the tighter model, whose cuts can magnify its errors."""


def longest_cut(model: Model) -> int:
    """The nonzeros above which a cut slows a solver's LPs more than it helps."""
    return int(100 + 0.15 * len(model.objective))


def brief_run(model: Model, effort: float, clock: Clock, *hooks: Any) -> Run:
    """The strong preset, cut down to what a solver's search gains from."""
    options = replace(_STRONG, effort=effort, families=_FAMILIES, max_length=longest_cut(model))
    on_cuts, on_round = hooks or (None, None)
    return Run(model, options, clock, on_cuts, on_round, confirm=False, tuning=_TUNING)


@dataclass(frozen=True)
class Better:
    model: Model
    """Its solutions are the given model's, and include all that cost ``cutoff`` or less."""
    cutoff: float
    lp_bound: float
    bound: float
    families: Objects
    """Of each cut, with the rows and bounds that were tightened."""
    _working: Working

    def inward(self, x: Floats) -> Floats:
        return (x / self._working.scaling.columns)[self._working.columns]

    def outward(self, x: Floats) -> Floats:
        return self._working.point(x)

    def keeps(self, x: Floats) -> bool:
        own = self.inward(x)
        is_same = np.allclose(self.outward(own), x, _TOLERANCE, _TOLERANCE)
        return is_same and infeasibility(self.model, own, _TOLERANCE) is None


def look(
    model: Model,
    cutoff: float,
    effort: float,
    clock: Clock,
    goes_on: Callable[[float, float, int], bool],
) -> Better | None:
    """For a model that minimises. None if the first LP was not solved in time.

    ``goes_on`` gets the LP bound, the bound, and a finished round's number, or 0 within a round.
    """
    numbers = itertools.count(1)

    def ask(number: int) -> None:
        if not goes_on(run.lp_bound, run.bound, number):
            raise Stopped("stalled")

    hooks = (lambda _: ask(0)), (lambda _: ask(next(numbers)))
    run = brief_run(with_cutoff(model, cutoff), effort, clock, *hooks)
    result = run.result()
    if not result.rounds:
        return None
    tight = _handed_over(model, run.relaxation)
    working = run.relaxation.working
    return Better(tight, cutoff, result.lp_bound, result.bound, result.cuts.families, working)


def _handed_over(given: Model, relaxation: Relaxation) -> Model:
    """Without the cutoff's row, implied integers and slack cuts, and with the given costs."""
    working = relaxation.working
    own, rows = working.model, working.rows < len(given.row_lower)
    model = Model(
        own.objective / working.scaling.objective,
        own.matrix[rows],
        own.row_lower[rows],
        own.row_upper[rows],
        own.col_lower,
        own.col_upper,
        given.integer[working.columns],
        offset=working.cost(0.0) + given.offset,
    )
    return tightened(model, take(relaxation.cuts, ~relaxation.slack))
