"""A trial root cut loop. Its result is a tighter model that a solver could start again on."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats, Objects
from cgl_multirow.core.clock import Clock, Stopped
from cgl_multirow.core.cuts import Cuts, take, tightened
from cgl_multirow.core.model import Model, infeasibility, with_cutoff
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.cutloop.parameters import StrongParameters
from cgl_multirow.cutloop.relaxation import Relaxation
from cgl_multirow.cutloop.run import Run
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.presolve.reductions import PresolveParameters
from cgl_multirow.separators import SEPARATORS, families_of
from cgl_multirow.separators.protocol import Stage

_STRONG = PRESETS["strong"]
_FOR_SEARCHES = [each for each in SEPARATORS if each.is_in_strong and each.shortens_searches]
SOLVERS_FAMILIES = families_of(_FOR_SEARCHES)
_AS_ROWS = [each for each in _FOR_SEARCHES if each.stage is not Stage.LAST]
ROW_FAMILIES = families_of(_AS_ROWS)
"""Of the cuts that a solver gets as rows. One on the objective would blind its branching."""
_FAMILIES = families_of(each for each in _AS_ROWS if each.stage is not Stage.REPEATED)
"""Of a trial. The cuts from structure have come before the solver's start."""
FOR_SOLVERS = StrongParameters(
    budget=1e9,
    budget_growth=0.35,
    work_per_second=0.0,
    overrun=1.5,
    search_share=0.04,
    least_search=5e6,
    stall=0.03,
    idle_share=0.0,
    restart_share=0.0,
    longest_row_cut=0,
    clp_scales=True,
    papers_share=0.0,
    separates_in_replay=True,
)
_LONGEST = 1000
"""A longer cut ties together parts of a model that the solver's presolve would have removed."""
_ROOM = 1e-10
"""Where many cuts meet in the optimum with less to spare, HiGHS's presolve can lose it. With more,
a solver's bound falls so far short of its solution that a second opinion is needed. A cut with an
integral right-hand side is exact, and stays so."""
_TOLERANCE = 1e-4
"""For a solution in the tighter model, whose cuts can magnify its errors."""


def longest_cut(model: Model) -> int:
    """The nonzeros above which a cut slows a solver's LPs more than it helps."""
    return min(int(100 + 0.15 * len(model.objective)), _LONGEST)


def brief_run(
    model: Model,
    families: tuple[str, ...],
    effort: float,
    clock: Clock,
    rounds: int | None = None,
    **hooks: Any,
) -> Run:
    """The strong preset, cut down to what a solver's search gains from."""
    options = replace(_STRONG, effort=effort, families=families, max_length=longest_cut(model))
    options = replace(options, strong=FOR_SOLVERS, presolve=PresolveParameters())
    options = options if rounds is None else replace(options, rounds=rounds)
    return Run(model, options, clock, confirm=False, **hooks)


@dataclass(frozen=True)
class Trial:
    model: Model
    """Its solutions are the given model's, and include all that cost ``cutoff`` or less."""
    cutoff: float
    lp_bound: float
    bound: float
    families: Objects
    """Of each cut, with the rows and bounds that were tightened."""
    _presolved: Presolved
    x: Floats
    """The optimum of its LP."""

    def crush(self, x: Floats) -> Floats:
        return (x / self._presolved.scaling.columns)[self._presolved.columns]

    def uncrush(self, x: Floats) -> Floats:
        return self._presolved.point(x)

    def keeps(self, x: Floats) -> bool:
        own = self.crush(x)
        is_same = np.allclose(self.uncrush(own), x, _TOLERANCE, _TOLERANCE)
        return is_same and infeasibility(self.model, own, _TOLERANCE) is None


def run_trial(
    model: Model,
    cutoff: float,
    effort: float,
    clock: Clock,
    goes_on: Callable[[float, float, int], bool] = lambda *_: True,
    recall: Recall | None = None,
    rounds: int | None = None,
) -> Trial | None:
    """For a model that minimises. None if the first LP was not solved in time.

    ``goes_on`` gets the LP bound, the bound, and a finished round's number, or 0 within a round.
    """
    numbers = itertools.count(1)

    def ask(number: int) -> None:
        if not goes_on(run.lp_bound, run.lp.bound, number):
            raise Stopped("stalled")

    hooks = {"on_batch": lambda: ask(0), "on_round": lambda _: ask(next(numbers))}
    bounded = with_cutoff(model, cutoff)
    run = brief_run(bounded, _FAMILIES, effort, clock, rounds, recall=recall, **hooks)
    result = run.result()
    if not (result.rounds or result.replay):
        return None
    tight = _handed_over(model, run.lp)
    bounds = result.lp_bound, result.bound
    return Trial(tight, cutoff, *bounds, result.cuts.families, run.lp.presolved, run.lp.x)


def _handed_over(given: Model, relaxation: Relaxation) -> Model:
    """Without the cutoff's row, implied integers and slack cuts, and with the given costs."""
    presolved = relaxation.presolved
    own, rows = presolved.model, presolved.rows < len(given.row_lower)
    model = Model(
        own.objective / presolved.scaling.objective,
        own.matrix[rows],
        own.row_lower[rows],
        own.row_upper[rows],
        own.col_lower,
        own.col_upper,
        given.integer[presolved.columns],
        offset=presolved.cost(0.0) + given.offset,
    )
    return tightened(model, eased(take(relaxation.cuts, ~relaxation.slack)))


def eased(cuts: Cuts) -> Cuts:
    """As a solver's presolve may get them."""
    return replace(cuts, lower=cuts.lower - _ROOM * (cuts.lower % 1 != 0))
