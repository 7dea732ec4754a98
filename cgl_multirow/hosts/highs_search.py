"""HiGHS as a worker runs it."""

import os
from typing import Any

import highspy
import numpy as np

from cgl_multirow.core.errors import SolverError
from cgl_multirow.hosts.request import Progress, Request, Search
from cgl_multirow.hosts.worker import Caller, Job, Problem

Status = highspy.HighsModelStatus
_STATUSES = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
    Status.kUnboundedOrInfeasible: "infeasible",
    Status.kTimeLimit: "time_limit",
    Status.kSolutionLimit: "node_limit",
    Status.kInterrupt: "interrupted",
}
_PIVOTS_PER_ROOT_STEP, _PIVOTS_PER_NODE = 700, 40
"""While it runs, HiGHS does not tell its iterations."""
TURNED_DOWN = dict.fromkeys(
    ("mip_allow_restart", "mip_heuristic_run_rins", "mip_heuristic_run_root_reduced_cost"), False
)
"""On a tight root, RENS finds a solution near the best, and these only repeat its work."""


def loaded(problem: Problem, **options: Any) -> Any:
    """A silent HiGHS that keeps every coefficient it can."""
    lp, integer = highspy.HighsLp(), problem.integer
    lp.num_row_, lp.num_col_ = len(problem.row_lower), len(integer)
    lp.col_cost_, lp.offset_ = problem.objective, problem.offset
    # HiGHS can misjudge integers with fractional bounds.
    lp.col_lower_ = np.where(integer, np.ceil(problem.col_lower - 1e-9), problem.col_lower)
    lp.col_upper_ = np.where(integer, np.floor(problem.col_upper + 1e-9), problem.col_upper)
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.sense_ = highspy.ObjSense.kMaximize if problem.maximize else highspy.ObjSense.kMinimize
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_ = problem.matrix
    if integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in integer.tolist()]
    highs, limits = highspy.Highs(), {"small_matrix_value": 1e-12, "large_matrix_value": 1e20}
    for name, value in ({"output_flag": False, "threads": 1} | limits | options).items():
        highs.setOptionValue(name, value)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def _options_for(request: Request) -> dict[str, Any]:
    options: dict[str, Any] = {
        "mip_rel_gap": request.gap,
        "mip_abs_gap": max(request.absolute_gap, 1e-7),
        "presolve": "choose" if request.presolve else "off",
        "threads": request.threads,
    }
    if request.turned_down:
        options |= TURNED_DOWN
    if request.tolerance:
        options["mip_feasibility_tolerance"] = request.tolerance
    if request.node_limit is not None:
        options["mip_max_nodes"] = request.node_limit + 1
    return options | dict(request.settings)


def run(job: Job, caller: Caller) -> Search:
    problem, request, shift = job.problem, job.request, job.request.constant
    highs = loaded(problem._replace(offset=problem.offset + shift), **_options_for(request))
    if request.log:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", os.devnull)  # with neither, HiGHS 1.11 calls no callback
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda call: caller.send(("log", call.message)))
    if request.start is not None:
        start = highspy.HighsSolution()
        start.col_value = request.start
        highs.setSolution(start)

    root_steps = 0

    def tell(call: Any) -> None:
        nonlocal root_steps
        state, nodes = call.data_out, call.data_out.mip_node_count
        root_steps += not nodes
        bounds = state.mip_primal_bound - shift, state.mip_dual_bound - shift
        pivots = _PIVOTS_PER_ROOT_STEP * root_steps + _PIVOTS_PER_NODE * nodes
        caller.tell(Progress(*bounds, nodes, nodes > 0, pivots))

    def keep(call: Any) -> None:
        state = call.data_out
        x, objective = np.array(state.mip_solution), state.objective_function_value - shift
        caller.send(("solution", x, objective))

    if job.is_followed:
        highs.cbMipInterrupt.subscribe(tell)
    if job.may_be_killed:
        highs.cbMipImprovingSolution.subscribe(keep)
    for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        event.subscribe(lambda call: call.interrupt(caller.must_stop))
    highs.setOptionValue("time_limit", job.seconds_left)
    highs.run()
    highs.clearCallbacks()
    return _ending(highs, bool(problem.integer.any()), shift)


def _ending(highs: Any, has_integers: bool, shift: float) -> Search:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _STATUSES:
        raise SolverError(f"its status is {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if found else None
    objective = info.objective_function_value - shift if found else None
    if has_integers:
        bound = info.mip_dual_bound - shift if np.isfinite(info.mip_dual_bound) else None
    else:
        bound = objective if status == Status.kOptimal else None
    counts = max(0, info.mip_node_count), max(0, info.simplex_iteration_count)
    return Search(_STATUSES[status], x, objective, bound, *counts)
