"""Solve a model with HiGHS, CBC or SCIP, with or without the cuts."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.core import arguments as checks
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import without_constant
from cgl_multirow.core.errors import InfeasibleError, InputError, warn_and_go_on
from cgl_multirow.core.model import Model, minimising
from cgl_multirow.core.points import value_at
from cgl_multirow.core.users_rows import LAZY, USER_CUTS, Values, has_functions
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.hosts.host import MODULES, Host, host_named, installed
from cgl_multirow.hosts.request import NO_NODE_LIMIT, Progress, Request
from cgl_multirow.hosts.settings import first_to_take
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.noise import rows_lost_as_noise
from cgl_multirow.solveloop import start as starts
from cgl_multirow.solveloop.callback import ARGUMENTS as PLUGIN_ARGUMENTS
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.log_file import with_log
from cgl_multirow.solveloop.prepare import with_held_columns_fixed
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.statistics import Statistics
from cgl_multirow.solveloop.users_functions import UsersFunctions
from cgl_multirow.solveloop.with_functions import answer_with_functions
from cgl_multirow.solveloop.with_structure import answer_with_structure

_CUTS_SHARE_OF_TIME, _MOST_GAP = 0.5, 1e12
_MOST_THREADS = max(2, os.cpu_count() or 1)
_COMPILING = (
    "The solver ran without the general cuts, whose kernels are being compiled in the background. "
    "They will join a later solve, and `cgl-multirow warm` compiles them ahead."
)
_COMPILED_IN_TIME = "The solver began without the general cuts, while their kernels were compiled."
_LOST_ROW = (
    "A tiny coefficient in row {} was taken for rounding noise, and the solution misses the row by "
    "it. If it is meant, multiply the row by a large number."
)


class _Unnamed(str):
    """The default solver, which gives way to one that takes the other arguments."""


_DEFAULT = _Unnamed(next(iter(MODULES)))
OnProgress = Callable[[float | None, float | None, int], object]


def solve(
    model: Any,
    solver: str | None = _DEFAULT,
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
    lazy: Callable[[Values], Any] | None = None,
    user_cuts: Callable[[Values], Any] | None = None,
    on_solution: Callable[[Values], object] | None = None,
    **plugin: Any,
) -> Solution:
    """Solve a Model, a file or a CyClpSimplex, which is left unchanged. See docs/solve.md.

    ``plugin`` holds arguments of ``MultiRowCutGenerator``. At a limit, on Ctrl-C, or when the
    event ``cancel`` is set, the best solution so far is returned.
    """
    checks.check_names(plugin, ARGUMENTS)
    functions = {LAZY: lazy, USER_CUTS: user_cuts, "on_solution": on_solution}
    for name, function in (functions | {"on_progress": on_progress}).items():
        checks.check_callback(name, function)
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise InputError(f"cancel must be a threading.Event, not {cancel!r}")
    host, limits, settings = host_for(solver, options, plugin)
    limit = checks.check_time_limit(limits.get("time_limit", time_limit))
    gap, absolute_gap = limits.get("gap", gap), limits.get("absolute_gap", absolute_gap)
    node_limit, threads = limits.get("node_limit", node_limit), limits.get("threads", threads)
    callback = CutCallback(time_limit=limit * _CUTS_SHARE_OF_TIME, memory=memory, **plugin)
    if not host.separates:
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
    except InfeasibleError as error:
        return of_crossed_bounds(error, host, log, [model, start])
    request = replace(request, start=starts.point_of(start, given))
    with with_log(request, log, [model, start]) as request:
        plan = callback if uses_cuts else None
        found = solve_with(
            given, host, plan, request, limit, on_progress, cancel, memory, functions
        )
        return _reported(found, request)


def of_crossed_bounds(error: Exception, host: Host, log: Any, inputs: list[Any]) -> Solution:
    found = Solution("infeasible", notes=(f"{error}.",), solver=host.name)
    with with_log(Request(), log, inputs) as request:
        return _reported(found, request)


def _reported(found: Solution, request: Request) -> Solution:
    if request.log:
        request.show(f"cgl-multirow: {found.report()}\n")
    return found


_OWN_ARGUMENTS = list(inspect.signature(solve).parameters)[1:-1]
ARGUMENTS = tuple(dict.fromkeys((*_OWN_ARGUMENTS, *PLUGIN_ARGUMENTS)))


def host_for(
    solver: str | None, options: Any, plugin: Mapping[str, Any]
) -> tuple[Host, dict[str, Any], dict[str, str]]:
    """With those of its options that are arguments of ``solve``, and the others."""
    hosts = installed()
    if solver is not None and solver is not _DEFAULT:
        hosts = iter([host_named(checks.check_choice("solver", solver, list(MODULES)))])
    if plugin.get("tree") or plugin.get("where", "before") != "before":
        if not (able := [host for host in hosts if host.separates]):
            raise InputError(f"the solver {solver} takes the cuts before the solve only")
        hosts = iter(able)
    return first_to_take({} if options is None else options, hosts)


def solve_with(
    model: Model,
    host: Host,
    callback: CutCallback | None,
    request: Request,
    time_limit: float,
    on_progress: OnProgress | None = None,
    cancel: Any = None,
    memory: CutMemory | None = None,
    functions: Mapping[str, Any] = {},
) -> Solution:
    notes = [warn_and_go_on(text, UserWarning, 3) for text in _unmet(host, request, callback)]
    with (clock := Clock(time_limit, cancel)).catching_interrupts():
        recall = Recall(memory, model) if memory else None
        if callback:
            callback.restart()
            callback.clock, callback.recall = clock, recall
        is_cold = callback and not callback.has_kernels()
        bare, constant = without_constant(with_held_columns_fixed(minimising(model)))
        in_own_terms = partial(_in_own_terms, model, constant)
        request = replace(
            request,
            constant=constant if request.gap else 0.0,
            on_progress=on_progress and partial(_show, on_progress, in_own_terms),
        )
        own = UsersFunctions(model, bare, clock, functions) if has_functions(functions) else None
        rest = host, callback, request, clock, recall
        answer = answer_with_functions(own, *rest) if own else answer_with_structure(bare, *rest)
    status, host, x, bound, nodes, later = answer
    statistics, lazy_rows = callback.statistics if callback else Statistics(), None
    if own:
        statistics.count(np.where(own.pool.is_lazy, LAZY, USER_CUTS).tolist())
        lazy_rows = own.pool.rows.at(own.pool.is_lazy)
    if is_cold:
        notes.append(_COMPILED_IN_TIME if statistics.separations else _COMPILING)
    notes += later
    objective = None if x is None else value_at(model, x)
    if x is not None:
        notes += [_LOST_ROW.format(model.row_name(row)) for row in rows_lost_as_noise(model, x)[:1]]
        if recall:
            recall.keep_solution(x)
    limit = objective if status == "optimal" else in_own_terms(bound)
    facts = nodes, clock.seconds, x, statistics, tuple(notes), host.name, model, lazy_rows
    return Solution(status, objective, limit, *facts, request.account)


def _unmet(host: Host, request: Request, callback: CutCallback | None) -> list[str]:
    """What is asked of a solver that it cannot do, in words."""
    is_gated, name = bool(callback and callback.is_gated and not host.is_opaque), host.title
    unmet = {
        f"This build of {name} has one thread{', and the cuts take a second' * is_gated}.": (
            request.threads > 1 + is_gated and not host.is_parallel
        ),
        f"This build of {name} takes no start, no options and no choice of presolve.": (
            host.is_opaque
            and (request.start is not None or request.settings or not request.presolve)
        ),
    }
    return [text for text, is_asked in unmet.items() if is_asked]


def _in_own_terms(model: Model, constant: float, cost: float) -> float | None:
    return (-1 if model.maximize else 1) * (cost + constant) if math.isfinite(cost) else None


def _show(
    on_progress: OnProgress, in_own_terms: Callable[[float], float | None], progress: Progress
) -> None:
    on_progress(in_own_terms(progress.objective), in_own_terms(progress.bound), progress.nodes)
