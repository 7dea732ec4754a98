"""HiGHS: a second opinion on CLP's verdicts, and a MIP solver."""

from typing import Any

import highspy
import numpy as np

from cgl_multirow.arrays import Ints
from cgl_multirow.errors import SolverError
from cgl_multirow.solvers.clp import Outcome
from cgl_multirow.tableau.records import AT_LOWER, AT_UPPER, BASIC
from cgl_multirow.values.model import Model

_Status = highspy.HighsModelStatus
_CONFIRMATION_NODES = 1000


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
    lp.col_lower_, lp.col_upper_ = model.col_lower, model.col_upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    matrix = model.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if integer and model.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in model.integer.tolist()]
    highs = new_highs(**options)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def second_opinion(model: Model, time_limit: float) -> tuple[Outcome, Ints | None]:
    """Solve the LP relaxation. An optimal basis comes with the verdict."""
    highs = loaded(model, integer=False, presolve="off", time_limit=time_limit)
    highs.run()
    status = highs.getModelStatus()
    if status == _Status.kOptimal:
        basis = highs.getBasis()
        codes = {highspy.HighsBasisStatus.kBasic: BASIC, highspy.HighsBasisStatus.kUpper: AT_UPPER}
        statuses = [codes.get(code, AT_LOWER) for code in (*basis.col_status, *basis.row_status)]
        return "optimal", np.array(statuses, np.int8)
    verdicts: dict[Any, Outcome] = {_Status.kInfeasible: "infeasible", _Status.kUnbounded: "unbounded"}
    return verdicts.get(status, "failed"), None


def proves_infeasible(model: Model, time_limit: float) -> bool:
    """Whether a short search, with none of our cuts, shows that no integer solution exists."""
    highs = loaded(model, costless=True, mip_max_nodes=_CONFIRMATION_NODES, time_limit=time_limit)
    highs.run()
    return bool(highs.getModelStatus() == _Status.kInfeasible)
