"""SCIP through PySCIPOpt: loading a model, reading its LP in a separator, and running it."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Ints
from cgl_multirow.core.errors import SolverError, import_extra
from cgl_multirow.hosts.request import Progress, Request, Search
from cgl_multirow.hosts.worker import Caller, Job, Problem, ReadLp, Row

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
_LEAST_TOLERANCE = 1e-7
"""In trouble SCIP asks its LP solver for a thousandth of it, and 1e-10 is the least there."""
_AFTER_SCIPS_OWN = -100_000
GUARDS = {
    # Symmetry found during presolve outlives the fixing of independent blocks, and loses optima.
    "propagating/symmetry/maxprerounds": 0,
    # It can round a row with decimals in both its coefficients and its side too far.
    "constraints/linear/simplifyinequalities": False,
}
TURNED_DOWN = {"presolving/maxrestarts": 0, "separating/maxroundsroot": 5}
"""On top of our cuts, its later rounds add next to nothing, and a restart repeats them."""
_PIVOTS_PER_ITERATION, _PIVOTS_PER_STEP = 2, 400

Separate = Callable[[Callable[[], float], ReadLp], list[Row]]


def _side(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def loaded(problem: Problem) -> tuple[Any, list[Any]]:
    """A silent SCIP model, and its variables in column order."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    parts = problem.integer, problem.col_lower, problem.col_upper, problem.objective
    variables = [
        scip.addVar(f"x{j}", "I" if integer else "C", _side(lower), _side(upper), cost)
        for j, (integer, lower, upper, cost) in enumerate(zip(*map(list, parts), strict=True))
    ]
    values, columns, starts = (part.tolist() for part in problem.matrix)
    sides = zip(pairwise(starts), problem.row_lower, problem.row_upper, strict=True)
    for (begin, end), lower, upper in sides:
        if math.isfinite(lower) or math.isfinite(upper):
            total = pyscipopt.quicksum(values[k] * variables[columns[k]] for k in range(begin, end))
            scip.addCons(pyscipopt.ExprCons(total, _side(lower), _side(upper)))
    if problem.maximize:
        scip.setMaximize()
    scip.addObjoffset(problem.offset)
    return scip, variables


def set_from_text(scip: Any, name: str, text: str) -> None:
    kind = type(scip.getParam(name))
    flags = {"true": True, "1": True, "false": False, "0": False}
    scip.setParam(name, flags[text.lower()] if kind is bool else kind(text))


def _set_up(scip: Any, variables: list[Any], request: Request) -> None:
    scip.setParam("misc/catchctrlc", False)  # its own handler prints, and hides the press from us
    scip.setParams({"limits/gap": request.gap, "limits/absgap": request.absolute_gap})
    scip.setParams(GUARDS)
    scip.hideOutput(not request.log)  # its redirectOutput crashes without the interpreter lock
    if not request.presolve:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    if request.tolerance:
        scip.setParam("numerics/feastol", max(request.tolerance, _LEAST_TOLERANCE))
    if request.node_limit is not None:
        scip.setParam("limits/totalnodes", request.node_limit + 1)
    if request.turned_down:
        scip.setParams(TURNED_DOWN)
    if request.node_limit == 0:
        scip.setParam("presolving/maxrestarts", 0)
    for name, text in request.settings.items():
        set_from_text(scip, name, text)
    if request.start is not None:
        start = scip.createSol()
        for variable, value in zip(variables, request.start.tolist(), strict=True):
            scip.setSolVal(start, variable, value)
        scip.addSol(start)


def run(job: Job, caller: Caller) -> Search:
    problem, shift = job.problem, job.request.constant
    scip, variables = loaded(problem._replace(offset=problem.offset + shift))
    _set_up(scip, variables, job.request)
    if job.cuts_in_tree is not None:
        include_separator(scip, caller.separate, job.cuts_in_tree)
    if job.is_followed:
        watcher = _Watcher(caller, shift, variables if job.may_be_killed else None)
        scip.includeEventhdlr(watcher, "multirow", "tells how the search goes")
    scip.setParam("limits/time", min(job.seconds_left, 1e19))
    caller.on_stop = scip.interruptSolve
    try:
        scip.optimizeNogil()
    finally:
        caller.on_stop = lambda: None
    if scip.getStatus() not in _STATUSES:
        raise SolverError(f"its status is {scip.getStatus()}")
    x, objective = _best_solution(scip, variables, shift) if scip.getNSols() else (None, None)
    bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound() - shift
    is_past_presolve = scip.getStage() >= pyscipopt.SCIP_STAGE.PRESOLVED
    counts = scip.getNTotalNodes(), scip.getNLPIterations() if is_past_presolve else 0
    return Search(_STATUSES[scip.getStatus()], x, objective, bound, *counts)


def _best_solution(scip: Any, variables: list[Any], shift: float) -> tuple[Any, Any]:
    best = scip.getBestSol()
    return np.array([best[variable] for variable in variables]), scip.getSolObjVal(best) - shift


class _Watcher(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, caller: Caller, shift: float, variables: list[Any] | None) -> None:
        """With ``variables``, solutions are sent too."""
        self._caller, self._shift, self._variables = caller, shift, variables
        self._root_steps = 0

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        solutions = kinds.BESTSOLFOUND if self._variables else 0
        bounds = getattr(kinds, "DUALBOUNDIMPROVED", 0)  # from SCIP 10 on
        self.model.catchEvent(kinds.NODEBRANCHED | kinds.FIRSTLPSOLVED | bounds | solutions, self)

    def eventexec(self, event: Any) -> None:
        scip = self.model
        if self._variables and event.getType() == pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND:
            self._caller.send(("solution", *_best_solution(scip, self._variables, self._shift)))
            return
        if scip.getStage() != pyscipopt.SCIP_STAGE.SOLVING:
            return
        objective, bound = (
            math.copysign(math.inf, value) if scip.isInfinity(abs(value)) else value - self._shift
            for value in (scip.getPrimalbound(), scip.getDualbound())
        )
        nodes = scip.getNTotalNodes()
        is_past_root = scip.getNNodes() > 1
        self._root_steps += not is_past_root
        iterations = scip.getNLPIterations() + scip.getNStrongbranchLPIterations()
        pivots = _PIVOTS_PER_ITERATION * iterations + _PIVOTS_PER_STEP * (nodes + self._root_steps)
        self._caller.tell(Progress(objective, bound, nodes, is_past_root, pivots))


def include_separator(
    scip: Any, separate: Separate, in_tree: bool, restart: Callable[[], None] = lambda: None
) -> None:
    scip.includeSepa(
        _Separator(separate, restart),
        "multirow",
        "cuts from one and two rows of the tableau",
        priority=_AFTER_SCIPS_OWN,
        freq=1 if in_tree else 0,
    )
    scip.setParam("separating/multirow/expbackoff", 1)  # else only depths 1, 4, 16 and so on


class _Separator(pyscipopt.Sepa):  # type: ignore[misc]
    def __init__(self, separate: Separate, restart: Callable[[], None]) -> None:
        self._separate, self._restart = separate, restart

    def sepainit(self) -> None:
        self._restart()

    def sepaexeclp(self) -> dict[str, Any]:
        scip, results = self.model, pyscipopt.SCIP_RESULT
        # With columns missing from the LP, a cut from its tableau would not hold for the model.
        if not scip.isLPSolBasic() or not scip.allColsInLP():
            return {"result": results.DIDNOTRUN}
        cuts = self._separate(scip.getLPObjVal, self._read_lp)
        if not cuts:
            return {"result": results.DIDNOTFIND}
        variables = [column.getVar() for column in scip.getLPColsData()]
        infeasible = False
        for columns, values, lower in cuts:
            row = scip.createEmptyRowSepa(self, "multirow", lower, None, local=scip.getDepth() > 0)
            scip.cacheRowExtensions(row)
            for column, value in zip(columns, values, strict=True):
                scip.addVarToRow(row, variables[column], value)
            scip.flushRowExtensions(row)
            infeasible |= scip.addCut(row, forcecut=True)  # they were chosen to work together
            scip.releaseRow(row)
        return {"result": results.CUTOFF if infeasible else results.SEPARATED}

    def _read_lp(self) -> tuple[Problem, Ints]:
        """The node's LP, with its local bounds, and its basis."""
        columns, rows = self.model.getLPColsData(), self.model.getLPRowsData()
        places = [[column.getLPPos() for column in row.getCols()] for row in rows]
        matrix = (
            np.array([value for row in rows for value in row.getVals()], float),
            np.array([place for line in places for place in line], int),
            np.cumsum([0, *map(len, places)]),
        )
        problem = Problem(
            np.array([column.getObjCoeff() for column in columns]),
            matrix,
            np.array([row.getLhs() - row.getConstant() for row in rows]),
            np.array([row.getRhs() - row.getConstant() for row in rows]),
            np.array([column.getLb() for column in columns]),
            np.array([column.getUb() for column in columns]),
            np.array([column.getVar().vtype() in ("BINARY", "INTEGER") for column in columns]),
        )
        codes = {"basic": BASIC, "upper": AT_UPPER}
        status = [codes.get(part.getBasisStatus(), AT_LOWER) for part in (*columns, *rows)]
        return problem, np.array(status, np.int8)
