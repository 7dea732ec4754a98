"""HiGHS: a second opinion on CLP's verdicts, and a MIP solver."""

import os
import threading
from typing import Any

import highspy
import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import SolverError
from cgl_multirow.problem.model import Model
from cgl_multirow.solvers.aside import run_aside
from cgl_multirow.solvers.clp import Outcome
from cgl_multirow.solvers.request import (
    STRICT_TOLERANCE,
    TAKEN_OVER,
    Progress,
    Request,
    Search,
)
from cgl_multirow.tableau.records import AT_LOWER, AT_UPPER, BASIC

_Status = highspy.HighsModelStatus
_LP_OUTCOMES: dict[Any, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
}
_SEARCH_STATUSES = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible",
    _Status.kTimeLimit: "time_limit",
    _Status.kSolutionLimit: "node_limit",
    _Status.kInterrupt: "interrupted",
}


def new_highs(**options: Any) -> Any:
    """A silent HiGHS that keeps every coefficient it can."""
    highs = highspy.Highs()
    limits = {"small_matrix_value": 1e-12, "large_matrix_value": 1e20}
    for name, value in ({"output_flag": False, "threads": 1} | limits | options).items():
        highs.setOptionValue(name, value)
    return highs


def loaded(model: Model, integer: bool = True, **options: Any) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.matrix.shape
    lp.col_cost_ = model.objective
    lp.offset_ = model.offset
    whole = model.integer & integer  # HiGHS can misjudge integers with fractional bounds
    lp.col_lower_ = np.where(whole, np.ceil(model.col_lower - 1e-9), model.col_lower)
    lp.col_upper_ = np.where(whole, np.floor(model.col_upper + 1e-9), model.col_upper)
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    matrix = model.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if whole.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in model.integer.tolist()]
    highs = new_highs(**options)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def _status_after_run(highs: Any, clock: Clock, stop: threading.Event | None = None) -> Any:
    """Run for as long as the clock allows, or until Ctrl-C.

    HiGHS keeps one pool of workers for each calling thread, and refuses to resize it. On a thread
    of our own, we leave the caller's pool alone.
    """
    highs.setOptionValue("time_limit", clock.remaining)
    stop = stop or threading.Event()
    for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        event.subscribe(lambda call: call.interrupt(stop.is_set()))
    run_aside(highs.run, lambda: clock.interrupted, stop.set)
    highs.clearCallbacks()
    return highs.getModelStatus()


def solve_lp(model: Model, clock: Clock, **options: Any) -> tuple[Outcome, Any]:
    """Solve the LP relaxation. The solver comes with the verdict, for its point or its basis."""
    highs = loaded(model, integer=False, **options)
    return _LP_OUTCOMES.get(_status_after_run(highs, clock), "failed"), highs


def lp_optimum(model: Model, clock: Clock, tolerance: float = 1e-7) -> Floats | None:
    """Of the LP relaxation, feasible to within a tolerance."""
    outcome, highs = solve_lp(model, clock, primal_feasibility_tolerance=tolerance)
    return np.array(highs.getSolution().col_value) if outcome == "optimal" else None


def lp_duals(model: Model) -> tuple[Floats, Floats] | None:
    """Of the rows and the columns: the objective's change for each unit that a side moves."""
    outcome, highs = solve_lp(model, Clock())
    found = highs.getSolution()
    return (np.array(found.row_dual), np.array(found.col_dual)) if outcome == "optimal" else None


def basis_of(highs: Any) -> Ints:
    basis = highs.getBasis()
    codes = {highspy.HighsBasisStatus.kBasic: BASIC, highspy.HighsBasisStatus.kUpper: AT_UPPER}
    statuses = [codes.get(code, AT_LOWER) for code in (*basis.col_status, *basis.row_status)]
    return np.array(statuses, np.int8)


def search(model: Model, request: Request, clock: Clock) -> Search:
    options: dict[str, Any] = {
        "mip_rel_gap": request.gap,
        "mip_abs_gap": max(request.absolute_gap, 1e-7),
        "presolve": "choose" if request.presolve else "off",
        "threads": request.threads,
    }
    if request.strict:
        options["mip_feasibility_tolerance"] = STRICT_TOLERANCE
    if request.node_limit is not None:
        options["mip_max_nodes"] = request.node_limit + 1
    highs = loaded(model, **options)
    if request.log:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", os.devnull)  # with neither, HiGHS 1.11 calls no callback
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda call: print(call.message, end="", flush=True))
    if request.start is not None:
        start = highspy.HighsSolution()
        start.col_value = request.start
        highs.setSolution(start)
    stop = threading.Event()
    if request.is_followed:
        highs.cbMipInterrupt.subscribe(lambda call: _tell(request, call.data_out, stop))
    status, info = _status_after_run(highs, clock, stop), highs.getInfo()
    if status not in _SEARCH_STATUSES:
        raise SolverError(f"HiGHS stopped with the status {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if found else None
    if model.integer.any():
        bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else None
    else:
        bound = info.objective_function_value if status == _Status.kOptimal else None
    objective = info.objective_function_value if found else None
    name = (
        TAKEN_OVER if status == _Status.kInterrupt and not clock.stop else _SEARCH_STATUSES[status]
    )
    return Search(name, x, objective, bound, max(0, info.mip_node_count))


def _tell(request: Request, state: Any, stop: threading.Event) -> None:
    nodes = state.mip_node_count
    progress = Progress(state.mip_primal_bound, state.mip_dual_bound, nodes, nodes > 0)
    if not stop.is_set() and request.is_taken_over(progress):
        stop.set()
