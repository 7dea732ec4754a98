"""Solve a model with CBC, SCIP or HiGHS, with or without the cuts."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.control.arguments import check_choice, check_time_limit
from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import InfeasibleError, InputError
from cgl_multirow.plugins.callback import CutCallback
from cgl_multirow.plugins.statistics import Statistics
from cgl_multirow.problem.model import Model, minimising
from cgl_multirow.problem.points import value_at
from cgl_multirow.rounds.example import load_kernels
from cgl_multirow.solvers.request import Request
from cgl_multirow.solvers.verdicts import has_improving_ray
from cgl_multirow.solving.engines import SOLVERS, engine
from cgl_multirow.solving.inquiry import Answer, Inquiry
from cgl_multirow.solving.prepare import Prepared
from cgl_multirow.solving.searches import search

_CUTS_SHARE_OF_TIME = 0.5


@dataclass(frozen=True)
class Solution:
    status: str
    objective: float | None
    bound: float | None
    nodes: int
    seconds: float
    """Of the cuts and the solve, without start-up."""
    x: Floats | None
    statistics: Statistics
    notes: tuple[str, ...]
    """What went wrong on the way to the answer."""


def solve(
    model: Model,
    solver: str = "cbc",
    cuts: bool = True,
    time_limit: float | None = None,
    root_only: bool = False,
    **plugin: Any,
) -> Solution:
    """``plugin`` holds arguments of ``MultiRowCutGenerator``."""
    check_choice("solver", solver, SOLVERS)
    limit = check_time_limit(time_limit)
    if (solver != "cbc" and "where" in plugin) or (solver == "highs" and plugin.get("tree")):
        raise InputError("SCIP takes the cuts in its loop, and HiGHS before the solve, only")
    callback = CutCallback(time_limit=limit * _CUTS_SHARE_OF_TIME, **plugin)
    if solver == "highs":  # it has no cut callback
        callback.where, callback.in_loop = "before", False
    request = Request(node_limit=0 if root_only else None)
    return solve_with(model, solver, callback if cuts else None, request, limit)


def solve_with(
    model: Model, solver: str, callback: CutCallback | None, request: Request, time_limit: float
) -> Solution:
    engine(solver)  # an extra is imported off the clock
    clock = Clock(time_limit)
    with clock.catching_interrupts():
        # The gate loads the kernels if it looks, unless the solver's own timer would count that.
        if callback and (not callback.is_gated or (solver != "cbc" and time_limit < math.inf)):
            load_kernels()
        if callback:
            callback.restart()
            callback.clock = clock
        clock.start()
        sign = -1.0 if model.maximize else 1.0
        status, x, bound, nodes, notes = _answer(
            minimising(model), solver, callback, request, clock
        )
    objective = None if x is None else value_at(model, x)
    best_possible = sign * bound if math.isfinite(bound) else None
    return Solution(
        status,
        objective,
        objective if status == "optimal" else best_possible,
        nodes,
        clock.seconds,
        x,
        callback.statistics if callback else Statistics(),
        tuple(notes),
    )


def _answer(
    model: Model, solver: str, callback: CutCallback | None, request: Request, clock: Clock
) -> Answer:
    try:
        prepared = Prepared(model)
    except InfeasibleError:  # no whole number lies between an integer's bounds
        return Answer("infeasible", None, math.inf, 0, [])
    if not has_improving_ray(prepared.model, clock):
        answer = Inquiry(solver, prepared, request, clock).answer(
            partial(search, callback=callback)
        )
        if answer.status != "unbounded":
            return answer
    # With rational data, a model whose LP is unbounded is unbounded or infeasible.
    costless = replace(model, objective=np.zeros(len(model.objective)))
    found = _answer(costless, solver, None, replace(request, start=None), clock)
    status = found.status if found.x is None else "unbounded"
    return Answer(status, None, -math.inf, found.nodes, found.notes)
