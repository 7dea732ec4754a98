"""HiGHS: a second opinion on CLP's verdicts, and a MIP solver."""

from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.errors import InputError, SolverError
from cgl_multirow.solvers.clp import Outcome
from cgl_multirow.tableau.records import AT_LOWER, AT_UPPER, BASIC
from cgl_multirow.values.clock import Clock
from cgl_multirow.values.model import Model
from cgl_multirow.values.reports import Search

_Status = highspy.HighsModelStatus
_CONFIRMATION_NODES = 1000
_SEARCH_STATUSES = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded",  # for the caller to tell apart
    _Status.kTimeLimit: "time_limit",
    _Status.kSolutionLimit: "node_limit",
    _Status.kInterrupt: "interrupted",
}


def new_highs(**options: Any) -> Any:
    """A silent HiGHS that keeps every coefficient it can."""
    highs = highspy.Highs()
    defaults = {"output_flag": False, "small_matrix_value": 1e-12, "large_matrix_value": 1e20}
    for name, value in (defaults | options).items():
        highs.setOptionValue(name, value)
    return highs


def loaded(model: Model, integer: bool = True, costless: bool = False, **options: Any) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.matrix.shape
    lp.col_cost_ = np.zeros(lp.num_col_) if costless else model.objective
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


def read_rows(path: Path) -> tuple[Floats, sparse.csc_matrix, Floats, Floats]:
    """The objective, the matrix and the row bounds of a file."""
    highs = new_highs()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise InputError("HiGHS cannot read the model: look for infinite right-hand sides")
    lp = highs.getLp()
    parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = sparse.csc_matrix(parts, shape=(lp.num_row_, lp.num_col_), dtype=float)
    return np.array(lp.col_cost_), matrix, np.array(lp.row_lower_), np.array(lp.row_upper_)


def _status_after_run(highs: Any, clock: Clock) -> Any:
    """Run for as long as the clock allows, or until Ctrl-C."""
    highs.setOptionValue("time_limit", clock.remaining)
    for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        event.subscribe(lambda call: call.interrupt(clock.interrupted))
    highs.run()
    highs.clearCallbacks()
    return highs.getModelStatus()


def second_opinion(model: Model, clock: Clock) -> tuple[Outcome, Ints | None]:
    """Solve the LP relaxation. An optimal basis comes with the verdict."""
    # The interior point method is the quick one on hard LPs, and the simplex method the sure one.
    for options in ({"solver": "ipm"}, {"solver": "simplex", "presolve": "off"}):
        highs = loaded(model, False, False, **options)
        status = _status_after_run(highs, clock)
        if status == _Status.kOptimal:
            break
    if status == _Status.kOptimal:
        basis = highs.getBasis()
        codes = {highspy.HighsBasisStatus.kBasic: BASIC, highspy.HighsBasisStatus.kUpper: AT_UPPER}
        statuses = [codes.get(code, AT_LOWER) for code in (*basis.col_status, *basis.row_status)]
        return "optimal", np.array(statuses, np.int8)
    verdicts: dict[Any, Outcome] = {
        _Status.kInfeasible: "infeasible",
        _Status.kUnbounded: "unbounded",
    }
    return verdicts.get(status, "failed"), None


def proves_infeasible(model: Model, clock: Clock) -> bool:
    """Whether a short search, with none of our cuts, shows that no integer solution exists."""
    highs = loaded(model, costless=True, mip_max_nodes=_CONFIRMATION_NODES)
    return bool(_status_after_run(highs, clock) == _Status.kInfeasible)


def search(model: Model, time_limit: float, **options: Any) -> Search:
    """Solve to the same zero gap as CBC and SCIP."""
    highs = loaded(model, time_limit=time_limit, mip_rel_gap=0.0, **options)
    highs.HandleKeyboardInterrupt = True
    highs.solve()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _SEARCH_STATUSES:
        raise SolverError(f"HiGHS stopped with the status {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if found else None
    if model.integer.any():
        bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else None
    else:
        bound = info.objective_function_value if status == _Status.kOptimal else None
    objective = info.objective_function_value if found else None
    return Search(_SEARCH_STATUSES[status], x, objective, bound, max(0, info.mip_node_count))


def lp_optimum(model: Model, tolerance: float = 1e-7) -> Floats | None:
    """Of the LP relaxation, feasible to within a tolerance."""
    highs = loaded(model, integer=False, primal_feasibility_tolerance=tolerance)
    highs.run()
    solved = highs.getModelStatus() == _Status.kOptimal
    return np.array(highs.getSolution().col_value) if solved else None
