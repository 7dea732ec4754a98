"""LPs on HiGHS. Its worker loads models here too, so this imports neither SciPy nor numba."""

import threading
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Floats, Ints
from cgl_multirow.core.errors import SolverError
from cgl_multirow.core.silence import without_printf
from cgl_multirow.core.threads import POLL_SECONDS, started

if TYPE_CHECKING:
    from cgl_multirow.core.clock import Clock
    from cgl_multirow.core.model import Model

Status = highspy.HighsModelStatus
OUTCOMES: dict[Any, Any] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
}
KEEPING_TINY_ENTRIES = {"small_matrix_value": 1e-12}


def loaded(model: Any, relaxed: bool = False, **options: Any) -> Any:
    """A silent HiGHS, for a ``Model`` or a ``Problem``."""
    lp, integer, matrix = highspy.HighsLp(), model.integer & (not relaxed), model.matrix
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = model.objective, model.offset
    lp.col_lower_, lp.col_upper_ = model.col_lower, model.col_upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    rows = lp.a_matrix_
    rows.format_ = highspy.MatrixFormat.kRowwise
    rows.value_, rows.index_, rows.start_ = matrix.data, matrix.indices, matrix.indptr
    if integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in integer.tolist()]
    highs, usual = highspy.Highs(), {"output_flag": False, "threads": 1, "large_matrix_value": 1e20}
    for name, value in (usual | options).items():
        highs.setOptionValue(name, value)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model")
    return highs


def run_quietly(highs: Any) -> None:
    """In numerical trouble, HiGHS prints some lines whatever its options say."""
    is_asked = all(highs.getOptionValue(name)[1] for name in ("output_flag", "log_to_console"))
    with nullcontext() if is_asked else without_printf():
        highs.run()


def solve_lp(model: "Model", clock: "Clock", **options: Any) -> tuple[Any, Any]:
    """The outcome for the LP relaxation, and the solver with its point and its basis."""
    highs = loaded(model, True, **KEEPING_TINY_ENTRIES, **options)
    return _outcome_of(highs, clock), highs


def _outcome_of(highs: Any, clock: "Clock") -> Any:
    """HiGHS keeps one pool of workers for each calling thread, and refuses to resize it. On a
    thread of our own, we leave the caller's pool alone, and the caller's thread can take Ctrl-C."""
    highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining)
    stop = threading.Event()
    for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        event.subscribe(lambda call: call.interrupt(stop.is_set()))
    running = started(lambda: run_quietly(highs))
    try:
        while running.is_alive() and not clock.interrupted:
            running.join(POLL_SECONDS)
    finally:
        stop.set()
        running.join()
    highs.clearCallbacks()
    return OUTCOMES.get(highs.getModelStatus(), "failed")


class GrowingLp:
    """An LP relaxation that goes on from its basis as rows come and go."""

    def __init__(self, model: "Model") -> None:
        self._highs = loaded(model, True, **KEEPING_TINY_ENTRIES)

    @property
    def size(self) -> tuple[int, int, int]:
        """Its rows, columns and nonzeros."""
        return self._highs.getNumRow(), self._highs.getNumCol(), self._highs.getNumNz()

    @property
    def pivots(self) -> int:
        """Of the last solve."""
        return max(0, int(self._highs.getInfo().simplex_iteration_count))

    def optimum(self, clock: "Clock", max_pivots: float = np.inf) -> Floats | None:
        self._highs.setOptionValue(
            "simplex_iteration_limit", int(np.clip(max_pivots, 0, 2**31 - 1))
        )
        is_solved = _outcome_of(self._highs, clock) == "optimal"
        return np.array(self._highs.getSolution().col_value) if is_solved else None

    @property
    def row_duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        if self._highs.addRows(len(lower), lower, upper, *entries) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a row")

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        self._highs.changeColBounds(column, lower, upper)

    def remove_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))


def lp_optimum(model: "Model", clock: "Clock", tolerance: float = 1e-7) -> Floats | None:
    """Of the LP relaxation, feasible to within a tolerance."""
    outcome, highs = solve_lp(model, clock, primal_feasibility_tolerance=tolerance)
    return np.array(highs.getSolution().col_value) if outcome == "optimal" else None


def basis_of(highs: Any) -> Ints:
    basis = highs.getBasis()
    codes = {highspy.HighsBasisStatus.kBasic: BASIC, highspy.HighsBasisStatus.kUpper: AT_UPPER}
    statuses = [codes.get(code, AT_LOWER) for code in (*basis.col_status, *basis.row_status)]
    return np.array(statuses, np.int8)
