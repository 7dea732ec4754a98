"""Solve a model with CBC, SCIP or HiGHS, with or without the cuts."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.core import arguments as checks
from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.conditions import broken_set, decided_by
from cgl_multirow.core.costs import with_held_columns_fixed, without_constant
from cgl_multirow.core.errors import InfeasibleError, InputError, SolverError, warn_and_go_on
from cgl_multirow.core.jit import interpreted
from cgl_multirow.core.model import Model, minimising
from cgl_multirow.core.points import holds_once_rounded, value_at
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts.request import NO_NODE_LIMIT, Progress, Request
from cgl_multirow.hosts.settings import split_settings
from cgl_multirow.hosts.verdicts import has_improving_ray
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.noise import rows_lost_as_noise
from cgl_multirow.presolve.with_binaries import with_binaries
from cgl_multirow.solveloop import start as starts
from cgl_multirow.solveloop.callback import ARGUMENTS as PLUGIN_ARGUMENTS
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.cross_check import Answer, CrossCheck
from cgl_multirow.solveloop.engines import SOLVERS, check_settings, engine, shortcomings
from cgl_multirow.solveloop.log_file import log_writer
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.searches import search
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.statistics import Statistics

_CUTS_SHARE_OF_TIME, _MOST_GAP = 0.5, 1e12
_MOST_THREADS = max(2, os.cpu_count() or 1)
_MOST_INTERPRETED = 100_000
"""Nonzeros. Above, bounds that the conditions need are worth a wait for the compiler."""
_COMPILING = (
    "The solver ran without the cuts, whose kernels are being compiled in the background. "
    "They will join a later solve, and `cgl-multirow warm` compiles them ahead."
)
_COMPILED_IN_TIME = "The solver began without the cuts, while their kernels were being compiled."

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
    log: Any = False,
    options: Mapping[str, Any] | None = None,
    cancel: Any = None,
    *,
    absolute_gap: float = 0.0,
    presolve: bool = True,
    on_progress: OnProgress | None = None,
    memory: CutMemory | None = None,
    **plugin: Any,
) -> Solution:
    """Solve a Model, a file or a CyClpSimplex, which is left unchanged. See docs/solve.md.

    ``plugin`` holds arguments of ``MultiRowCutGenerator``. At a limit, on Ctrl-C, or when the
    event ``cancel`` is set, the best solution so far is returned.
    """
    checks.check_names(plugin, ARGUMENTS)
    checks.check_choice("solver", solver, SOLVERS)
    checks.check_callback("on_progress", on_progress)
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise InputError(f"cancel must be a threading.Event, not {cancel!r}")
    limits, settings = split_settings(solver, {} if options is None else options)
    check_settings(solver, settings)
    limit = checks.check_time_limit(limits.get("time_limit", time_limit))
    gap, absolute_gap = limits.get("gap", gap), limits.get("absolute_gap", absolute_gap)
    node_limit, threads = limits.get("node_limit", node_limit), limits.get("threads", threads)
    if (solver != "cbc" and "where" in plugin) or (solver == "highs" and plugin.get("tree")):
        raise InputError("SCIP takes the cuts in its loop, and HiGHS before the solve, only")
    callback = CutCallback(time_limit=limit * _CUTS_SHARE_OF_TIME, memory=memory, **plugin)
    if solver == "highs":  # it has no cut callback
        callback.where, callback.in_loop = "before", False
    nodes = NO_NODE_LIMIT if node_limit is None else checks.check_count("node_limit", node_limit)
    request = Request(
        gap=min(checks.check_gap("gap", gap), _MOST_GAP),
        absolute_gap=checks.check_gap("absolute_gap", absolute_gap),
        node_limit=nodes if nodes < NO_NODE_LIMIT else None,
        threads=min(checks.check_count("threads", threads, least=1), _MOST_THREADS),
        settings=settings,
        presolve=checks.check_flag("presolve", presolve),
    )
    uses_cuts = checks.check_flag("cuts", cuts)
    try:
        given = as_model(model)
    except InfeasibleError as error:  # its bounds cross
        return Solution("infeasible", notes=(f"{error}.",))
    request = replace(request, start=starts.point_of(start, given))
    with log_writer(log, [model, start]) as write:
        request = replace(request, log=bool(write or log), write_log=write)
        plan = callback if uses_cuts else None
        return solve_with(given, solver, plan, request, limit, on_progress, cancel, memory)


_OWN_ARGUMENTS = list(inspect.signature(solve).parameters)[1:-1]
ARGUMENTS = tuple(dict.fromkeys((*_OWN_ARGUMENTS, *PLUGIN_ARGUMENTS)))


def solve_with(
    model: Model,
    solver: str,
    callback: CutCallback | None,
    request: Request,
    time_limit: float,
    on_progress: OnProgress | None = None,
    cancel: Any = None,
    memory: CutMemory | None = None,
) -> Solution:
    engine(solver)  # an extra is imported off the clock
    lacks = shortcomings(solver, request, is_gated=bool(callback and callback.is_gated))
    unmet = [warn_and_go_on(text, UserWarning, 3) for text in lacks]
    clock, is_cold = Clock(time_limit, cancel), callback is not None and compiler.is_running()
    with clock.catching_interrupts():
        # The gate loads the kernels for a trial, unless the solver's own timer would count that.
        is_timed = solver != "cbc" and time_limit < math.inf
        if callback and not is_cold and (not callback.is_gated or is_timed):
            load_kernels()
        clock.start()
        recall = Recall(memory, model) if memory else None
        if callback:
            callback.restart()
            callback.clock, callback.recall = clock, recall
        with interpreted(compiler.is_needed() and model.matrix.nnz < _MOST_INTERPRETED):
            linear = with_binaries(model)
        bare, constant = without_constant(with_held_columns_fixed(minimising(linear)))
        in_own_terms = partial(_in_own_terms, model, constant)
        request = replace(
            request,
            constant=constant if request.gap else 0.0,
            on_progress=on_progress and partial(_show, on_progress, in_own_terms),
        )
        answer = _answer(bare, solver, callback, request, clock, model, recall)
    if answer.x is not None and linear is not model:
        answer = answer._replace(x=_checked(model, answer.x[: len(model.objective)]))
    if recall and answer.x is not None:
        recall.keep_solution(answer.x)
    if callback and is_cold:
        unmet.append(_COMPILED_IN_TIME if callback.statistics.separations else _COMPILING)
    objective = None if answer.x is None else value_at(model, answer.x)
    return Solution(
        answer.status,
        objective,
        objective if answer.status == "optimal" else in_own_terms(answer.bound),
        answer.nodes,
        clock.seconds,
        answer.x,
        callback.statistics if callback else Statistics(),
        (*unmet, *answer.notes, *_notes_on_noise(model, answer.x)),
        model,
    )


def _checked(model: Model, x: Floats) -> Floats:
    """Against the conditions as the user stated them. What they hold at 0 becomes just 0."""
    decided = decided_by(model, x)
    if broken_set(model, x) or not holds_once_rounded(decided, x):
        raise SolverError(f"there is no answer that can be trusted: {starts.fault_of(x, model)}")
    tidy = np.where(decided.col_lower == decided.col_upper, decided.col_lower, x)
    return tidy if holds_once_rounded(decided, tidy) else x


def _notes_on_noise(model: Model, x: Floats | None) -> list[str]:
    """The solution holds within the tolerance, but in ``x / M <= y`` that lets all of x through."""
    if x is None or not (lost := rows_lost_as_noise(decided_by(model, x), x)).any():
        return []
    name = model.row_name(int(lost.argmax()))
    return [
        f"A tiny coefficient in row {name} was taken for rounding noise, and the "
        "solution misses the row by it. If it is meant, multiply the row by a large number."
    ]


def _answer(
    model: Model,
    solver: str,
    callback: CutCallback | None,
    request: Request,
    clock: Clock,
    users: Model,
    recall: Recall | None = None,
) -> Answer:
    try:
        prepared = Prepared(model, clock)
    except InfeasibleError:  # no integer lies between an integer's bounds
        return Answer("infeasible", None, math.inf, 0, [])
    notes = []
    if (given := request.start) is not None:
        request = replace(request, start=starts.completed(given, prepared, clock))
        if request.start is None:
            text = f"The start was not used: {starts.fault_of(given, users)}."
            notes.append(warn_and_go_on(text, UserWarning, 3))
    if recall:
        recall.row_units = prepared.scaling.rows
        if request.start is None:
            request = replace(request, start=starts.carried_over(recall.solution, prepared, clock))
            recall.gave_start = request.start is not None
    if clock.stop or not has_improving_ray(prepared.model, clock):
        cross_check = CrossCheck(solver, prepared, request, clock)
        answer = cross_check.answer(partial(search, callback=callback))
        if answer.status != "unbounded":
            return answer._replace(notes=notes + answer.notes)
    # With rational data, a model whose LP is unbounded is unbounded or infeasible.
    costless = replace(model, objective=np.zeros(len(model.objective)))
    found = _answer(costless, solver, None, replace(request, on_progress=None), clock, users)
    status = found.status if found.x is None else "unbounded"
    return Answer(status, None, -math.inf, found.nodes, notes + found.notes)


def _in_own_terms(model: Model, constant: float, cost: float) -> float | None:
    return (-1 if model.maximize else 1) * (cost + constant) if math.isfinite(cost) else None


def _show(
    on_progress: OnProgress, in_own_terms: Callable[[float], float | None], progress: Progress
) -> None:
    on_progress(in_own_terms(progress.objective), in_own_terms(progress.bound), progress.nodes)
