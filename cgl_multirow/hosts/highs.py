"""HiGHS as a MIP solver."""

import math
import os
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.hosts.host import Budget, Host
from cgl_multirow.hosts.request import Progress, Request, Search
from cgl_multirow.hosts.settings import ANOTHER_MODEL, IN_OTHER_UNITS, NO_STATUS, unknown_setting
from cgl_multirow.hosts.worker import Caller, Job
from cgl_multirow.lp.highs import KEEPING_TINY_ENTRIES, OUTCOMES, Status, loaded, run_quietly

_STATUSES = OUTCOMES | {
    Status.kUnboundedOrInfeasible: "infeasible",
    Status.kTimeLimit: "time_limit",
    Status.kSolutionLimit: "node_limit",
    Status.kInterrupt: "interrupted",
}
_PIVOTS_PER_ROOT_STEP, _PIVOTS_PER_NODE = 700, 40
"""While it runs, HiGHS does not tell its iterations."""
_STRICT = {"mip_feasibility_tolerance": 1e-7, "mip_abs_gap": 1e-7, **KEEPING_TINY_ENTRIES}
"""With less, it can propagate for minutes on a large model."""
_RINS = "mip_heuristic_run_rins"
LESS_ROOT_EFFORT = {_RINS: False, "mip_heuristic_run_root_reduced_cost": False}
"""On a tight root, RENS finds a solution near the best, and these only repeat its work."""
_REPEATED = LESS_ROOT_EFFORT | {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
}
"""What these find in a relaxation is mostly rejected."""
_NARROW_GAP = 0.05


def _check_settings(settings: Mapping[str, str]) -> None:
    highs, fine = highspy.Highs(), highspy.HighsStatus.kOk
    for name, value in settings.items():
        highs.setOptionValue("output_flag", False)
        if highs.getOptionType(name)[0] != fine:
            raise unknown_setting("HiGHS", name, dir(highspy.HighsOptions))
        if highs.setOptionValue(name, value) != fine:
            raise InputError(f"HiGHS refuses the value {value!r} for its option {name}")


def _own_settings(_: Any, request: Request) -> dict[str, Any]:
    ours = (LESS_ROOT_EFFORT if request.less_root_effort else {}) | (
        _STRICT if request.is_strict else {}
    )
    ours |= _REPEATED if request.is_repeated else {}
    return ours | ({} if request.presolve else {"presolve": "off"})


def _options_for(request: Request) -> dict[str, Any]:
    options: dict[str, Any] = {"mip_rel_gap": request.gap, "threads": request.threads}
    options |= request.own_settings
    if request.absolute_gap:
        options["mip_abs_gap"] = request.absolute_gap
    if request.node_limit is not None:
        options["mip_max_nodes"] = request.node_limit + 1
    return options | dict(request.settings)


def run(job: Job, caller: Caller) -> Search:
    problem, request, shift = job.problem, job.request, job.request.constant
    highs = loaded(problem._replace(offset=problem.offset + shift), **_options_for(request))
    if request.start is not None:
        start = highspy.HighsSolution()
        start.col_value = request.start
        highs.setSolution(start)
    least = math.inf
    root_steps, may_skip_rins = (
        0,
        request.less_root_effort and not request.is_repeated and _RINS not in request.settings,
    )

    def tell(call: Any) -> None:
        nonlocal root_steps, may_skip_rins
        state, nodes = call.data_out, call.data_out.mip_node_count
        root_steps += not nodes
        if may_skip_rins:  # HiGHS reads the option anew each time
            may_skip_rins = not nodes
            highs.setOptionValue(_RINS, bool(nodes or state.mip_gap > _NARROW_GAP))
        bounds = state.mip_primal_bound - shift, state.mip_dual_bound - shift
        pivots = _PIVOTS_PER_ROOT_STEP * root_steps + _PIVOTS_PER_NODE * nodes
        caller.tell(Progress(*bounds, nodes, nodes > 0, pivots))
        call.interrupt(caller.must_stop)

    def send_solution(call: Any) -> None:
        nonlocal least
        x, objective = np.array(call.data_out.mip_solution), call.data_out.objective_function_value
        caller.found(x, objective - shift, is_best=objective < least)
        least = min(least, objective)

    highs.cbMipInterrupt.subscribe(tell)
    if "on_solution" in job.callbacks:
        highs.cbMipSolution.subscribe(send_solution)
    elif job.may_be_killed:
        highs.cbMipImprovingSolution.subscribe(send_solution)
    if request.log:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", os.devnull)  # with neither, HiGHS 1.11 calls no callback
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda call: caller.send(("log", call.message)))
    for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        event.subscribe(lambda call: call.interrupt(caller.must_stop))
    highs.setOptionValue("time_limit", job.seconds_left)
    run_quietly(highs)
    highs.clearCallbacks()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _STATUSES:
        raise SolverError(f"its status is {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if found else None
    objective = info.objective_function_value - shift if found else None
    bound = objective if status == Status.kOptimal else None
    if problem.integer.any():
        bound = info.mip_dual_bound - shift if np.isfinite(info.mip_dual_bound) else None
    return Search(_STATUSES[status], x, objective, bound, max(0, info.mip_node_count))


HOST = Host(
    *("highs", "HiGHS", run),
    own_settings=_own_settings,
    check_settings=_check_settings,
    limits={"time_limit": "time_limit", "mip_rel_gap": "gap", "mip_abs_gap": "absolute_gap"}
    | {"mip_max_nodes": "node_limit", "threads": "threads"},
    refused={"mip_max_improving_sols": NO_STATUS, "solve_relaxation": ANOTHER_MODEL}
    | dict.fromkeys(("objective_bound", "objective_target"), IN_OTHER_UNITS),
    seed="random_seed",
    # Its own cuts mostly do as well as ours there, and its heuristics take the time.
    budget_on_variable_bounds=Budget(
        wait=1e9, offset=7.5e8, closes=0.6, least_gap=_NARROW_GAP, less_root_effort=True
    ),
    is_parallel=True,
)
