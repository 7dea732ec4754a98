"""Solve a model with CBC, SCIP or HiGHS, with or without the cuts."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.core import arguments as checks
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import with_held_columns_fixed, without_constant
from cgl_multirow.core.errors import InfeasibleError, InputError, warn_and_go_on
from cgl_multirow.core.model import Model, minimising
from cgl_multirow.core.points import value_at
from cgl_multirow.cutloop.example import load_kernels
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.hosts.request import NO_NODE_LIMIT, Progress, Request
from cgl_multirow.hosts.verdicts import has_improving_ray
from cgl_multirow.solveloop import start as starts
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.cross_check import Answer, CrossCheck
from cgl_multirow.solveloop.engines import SOLVERS, engine, shortcomings
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.searches import search
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.statistics import Statistics

_CUTS_SHARE_OF_TIME, _MOST_GAP = 0.5, 1e12
_MOST_THREADS = max(2, os.cpu_count() or 1)

OnProgress = Callable[[float | None, float | None, int], object]


def solve(
    model: Any,
    solver: str = "cbc",
    cuts: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    node_limit: int | None = None,
    threads: int = 1,
    start: Any = None,
    log: bool = False,
    *,
    absolute_gap: float = 0.0,
    presolve: bool = True,
    on_progress: OnProgress | None = None,
    **plugin: Any,
) -> Solution:
    """Solve a Model, a file or a CyClpSimplex, which is left unchanged. See docs/solve.md.

    ``plugin`` holds arguments of ``MultiRowCutGenerator``. At a limit, or on Ctrl-C, the best
    solution so far is returned.
    """
    checks.check_choice("solver", solver, SOLVERS)
    checks.check_callback("on_progress", on_progress)
    limit = checks.check_time_limit(time_limit)
    if (solver != "cbc" and "where" in plugin) or (solver == "highs" and plugin.get("tree")):
        raise InputError("SCIP takes the cuts in its loop, and HiGHS before the solve, only")
    callback = CutCallback(time_limit=limit * _CUTS_SHARE_OF_TIME, **plugin)
    if solver == "highs":  # it has no cut callback
        callback.where, callback.in_loop = "before", False
    nodes = NO_NODE_LIMIT if node_limit is None else checks.check_count("node_limit", node_limit)
    request = Request(
        gap=min(checks.check_gap("gap", gap), _MOST_GAP),
        absolute_gap=checks.check_gap("absolute_gap", absolute_gap),
        node_limit=nodes if nodes < NO_NODE_LIMIT else None,
        threads=min(checks.check_count("threads", threads, least=1), _MOST_THREADS),
        log=checks.check_flag("log", log),
        presolve=checks.check_flag("presolve", presolve),
    )
    uses_cuts = checks.check_flag("cuts", cuts)
    try:
        model = as_model(model)
    except InfeasibleError as error:  # its bounds cross
        return Solution("infeasible", notes=(f"{error}.",))
    request = replace(request, start=None if start is None else starts.point_of(start, model))
    return solve_with(model, solver, callback if uses_cuts else None, request, limit, on_progress)


def solve_with(
    model: Model,
    solver: str,
    callback: CutCallback | None,
    request: Request,
    time_limit: float,
    on_progress: OnProgress | None = None,
) -> Solution:
    engine(solver)  # an extra is imported off the clock
    unmet = [warn_and_go_on(text, UserWarning, 3) for text in shortcomings(solver, request)]
    clock = Clock(time_limit)
    with clock.catching_interrupts():
        # The gate loads the kernels for a trial, unless the solver's own timer would count that.
        if callback and (not callback.is_gated or (solver != "cbc" and time_limit < math.inf)):
            load_kernels()
        if callback:
            callback.restart()
            callback.clock = clock
        clock.start()
        bare, constant = without_constant(with_held_columns_fixed(minimising(model)))
        in_own_terms = partial(_in_own_terms, model, constant)
        request = replace(
            request,
            constant=constant if request.gap else 0.0,
            on_progress=on_progress and partial(_show, on_progress, in_own_terms),
        )
        answer = _answer(bare, solver, callback, request, clock)
    objective = None if answer.x is None else value_at(model, answer.x)
    return Solution(
        answer.status,
        objective,
        objective if answer.status == "optimal" else in_own_terms(answer.bound),
        answer.nodes,
        clock.seconds,
        answer.x,
        callback.statistics if callback else Statistics(),
        (*unmet, *answer.notes),
        model,
    )


def _answer(
    model: Model, solver: str, callback: CutCallback | None, request: Request, clock: Clock
) -> Answer:
    try:
        prepared = Prepared(model, clock)
    except InfeasibleError:  # no integer lies between an integer's bounds
        return Answer("infeasible", None, math.inf, 0, [])
    notes = []
    if (given := request.start) is not None:
        request = replace(request, start=starts.completed(given, prepared, clock))
        if request.start is None:
            text = f"The start was not used: {starts.fault_of(given, model)}."
            notes.append(warn_and_go_on(text, UserWarning, 3))
    if clock.stop or not has_improving_ray(prepared.model, clock):
        cross_check = CrossCheck(solver, prepared, request, clock)
        answer = cross_check.answer(partial(search, callback=callback))
        if answer.status != "unbounded":
            return answer._replace(notes=notes + answer.notes)
    # With rational data, a model whose LP is unbounded is unbounded or infeasible.
    costless = replace(model, objective=np.zeros(len(model.objective)))
    found = _answer(costless, solver, None, replace(request, on_progress=None), clock)
    status = found.status if found.x is None else "unbounded"
    return Answer(status, None, -math.inf, found.nodes, notes + found.notes)


def _in_own_terms(model: Model, constant: float, cost: float) -> float | None:
    return (-1 if model.maximize else 1) * (cost + constant) if math.isfinite(cost) else None


def _show(
    on_progress: OnProgress, in_own_terms: Callable[[float], float | None], progress: Progress
) -> None:
    on_progress(in_own_terms(progress.objective), in_own_terms(progress.bound), progress.nodes)
