"""SCIP through PySCIPOpt: loading a model, reading its LP in a separator, and running it."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Ints
from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import SolverError, import_extra
from cgl_multirow.problem.model import Model
from cgl_multirow.problem.safe_scales import off_integers
from cgl_multirow.solvers.aside import run_aside
from cgl_multirow.solvers.request import TAKEN_OVER, Progress, Request, Search, Separator
from cgl_multirow.tableau.records import AT_LOWER, AT_UPPER, BASIC

pyscipopt: Any = import_extra("pyscipopt", "scip")

_STATUSES = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible",
    "gaplimit": "gap_limit",
    "timelimit": "time_limit",
    "nodelimit": "node_limit",
    "totalnodelimit": "node_limit",
    "userinterrupt": "interrupted",
}
_STRICT_TOLERANCE = 1e-7
"""In trouble SCIP asks its LP solver for a thousandth of it, and 1e-10 is the least there."""
_AFTER_SCIPS_OWN = -100_000


def _side(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def loaded(model: Model) -> tuple[Any, list[Any]]:
    """A silent SCIP model, and its variables in column order."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    variables = [
        scip.addVar(f"x{j}", "I" if integer else "C", _side(lower), _side(upper), float(cost))
        for j, (integer, lower, upper, cost) in enumerate(
            zip(model.integer, model.col_lower, model.col_upper, model.objective, strict=True)
        )
    ]
    matrix = model.matrix
    scales = off_integers(matrix.indptr, matrix.data)
    sides = zip(scales * model.row_lower, scales * model.row_upper, strict=True)
    for i, (lower, upper) in enumerate(sides):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        values = scales[i] * matrix.data[entries]
        terms = zip(values.tolist(), matrix.indices[entries].tolist(), strict=True)
        if math.isfinite(lower) or math.isfinite(upper):
            total = pyscipopt.quicksum(value * variables[j] for value, j in terms)
            scip.addCons(pyscipopt.ExprCons(total, _side(lower), _side(upper)))
    if model.maximize:
        scip.setMaximize()
    scip.addObjoffset(model.offset)
    return scip, variables


def search(model: Model, request: Request, clock: Clock) -> Search:
    scip, variables = loaded(model)
    scip.setParam("misc/catchctrlc", False)  # its own handler prints, and hides the press from us
    scip.setParam("limits/time", min(clock.remaining, 1e19))
    scip.setParams({"limits/gap": request.gap, "limits/absgap": request.absolute_gap})
    scip.hideOutput(not request.log)  # its redirectOutput crashes without the interpreter lock
    if not request.presolve:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    if request.strict:
        scip.setParam("numerics/feastol", _STRICT_TOLERANCE)
    if request.node_limit is not None:
        scip.setParam("limits/totalnodes", request.node_limit + 1)
    if request.node_limit == 0:
        scip.setParam("presolving/maxrestarts", 0)
    if request.start is not None:
        start = scip.createSol()
        for variable, value in zip(variables, request.start.tolist(), strict=True):
            scip.setSolVal(start, variable, value)
        scip.addSol(start)
    if request.separator:
        include_separator(scip, request.separator)
    if request.is_followed:
        scip.includeEventhdlr(_Watcher(request), "multirow", "tells how the search goes")
    try:
        run_aside(scip.optimizeNogil, lambda: clock.interrupted, scip.interruptSolve)
    except Exception as error:  # PySCIPOpt raises nothing more specific
        raise SolverError(f"SCIP failed ({error})") from None
    if scip.getStatus() not in _STATUSES:
        raise SolverError(f"SCIP stopped with the status {scip.getStatus()}")
    best, bound = scip.getBestSol() if scip.getNSols() else None, scip.getDualbound()
    x = None if best is None else np.array([best[variable] for variable in variables])
    objective = None if best is None else scip.getSolObjVal(best)
    known = not scip.isInfinity(abs(bound))
    status = _STATUSES[scip.getStatus()]
    status = TAKEN_OVER if status == "interrupted" and not clock.stop else status
    return Search(status, x, objective, bound if known else None, scip.getNTotalNodes())


class _Watcher(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, request: Request) -> None:
        self._request, self._has_stopped = request, False

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(kinds.NODEBRANCHED | kinds.FIRSTLPSOLVED, self)

    def eventexec(self, _: Any) -> None:
        scip = self.model
        objective, bound = (
            math.copysign(math.inf, value) if scip.isInfinity(abs(value)) else value
            for value in (scip.getPrimalbound(), scip.getDualbound())
        )
        progress = Progress(objective, bound, scip.getNTotalNodes(), scip.getDepth() > 0)
        if not self._has_stopped and self._request.is_taken_over(progress):
            self._has_stopped = True
            scip.interruptSolve()


def include_separator(scip: Any, separator: Separator) -> None:
    scip.includeSepa(
        _Separator(separator),
        "multirow",
        "cuts from one and two rows of the tableau",
        priority=_AFTER_SCIPS_OWN,
        freq=1 if separator.in_tree else 0,
    )
    scip.setParam("separating/multirow/expbackoff", 1)  # else only depths 1, 4, 16 and so on


class _Separator(pyscipopt.Sepa):  # type: ignore[misc]
    def __init__(self, separator: Separator) -> None:
        self._separator = separator

    def sepainit(self) -> None:
        self._separator.restart()

    def sepaexeclp(self) -> dict[str, Any]:
        scip, results = self.model, pyscipopt.SCIP_RESULT
        # With columns missing from the LP, a cut from its tableau would not hold for the model.
        if not scip.isLPSolBasic() or not scip.allColsInLP():
            return {"result": results.DIDNOTRUN}
        cuts = self._separator.separate(scip.getLPObjVal, self._read_lp)
        if not cuts:
            return {"result": results.DIDNOTFIND}
        variables = [column.getVar() for column in scip.getLPColsData()]
        infeasible = False
        for cut in cuts:
            row = scip.createEmptyRowSepa(
                self, "multirow", cut.lower, None, local=scip.getDepth() > 0
            )
            scip.cacheRowExtensions(row)
            for column, value in zip(cut.columns, cut.coefficients, strict=True):
                scip.addVarToRow(row, variables[column], value)
            scip.flushRowExtensions(row)
            infeasible |= scip.addCut(row, forcecut=True)  # they were chosen to work together
            scip.releaseRow(row)
        return {"result": results.CUTOFF if infeasible else results.SEPARATED}

    def _read_lp(self) -> tuple[Model, Ints]:
        """The node's LP, with its local bounds, and its basis."""
        columns, rows = self.model.getLPColsData(), self.model.getLPRowsData()
        places = [[column.getLPPos() for column in row.getCols()] for row in rows]
        matrix = sparse.csr_matrix(
            (
                [value for row in rows for value in row.getVals()],
                [place for line in places for place in line],
                np.cumsum([0, *map(len, places)]),
            ),
            shape=(len(rows), len(columns)),
        )
        model = Model(
            [column.getObjCoeff() for column in columns],
            matrix,
            [row.getLhs() - row.getConstant() for row in rows],
            [row.getRhs() - row.getConstant() for row in rows],
            [column.getLb() for column in columns],
            [column.getUb() for column in columns],
            [column.getVar().vtype() in ("BINARY", "INTEGER") for column in columns],
        )
        codes = {"basic": BASIC, "upper": AT_UPPER}
        status = [codes.get(part.getBasisStatus(), AT_LOWER) for part in (*columns, *rows)]
        return model, np.array(status, np.int8)
