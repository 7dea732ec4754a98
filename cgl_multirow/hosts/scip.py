"""SCIP through PySCIPOpt, which is an extra: as a solver, and as the host of a separator."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from itertools import pairwise
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Ints
from cgl_multirow.core.conditions import semi_mask
from cgl_multirow.core.errors import InputError, SolverError, import_extra
from cgl_multirow.core.safe_scales import off_integers
from cgl_multirow.core.silence import without_printf
from cgl_multirow.hosts.host import Budget, Host
from cgl_multirow.hosts.request import Matrix, Problem, Progress, Request, Search
from cgl_multirow.hosts.scip_handler import finite_or_none, include_handler
from cgl_multirow.hosts.settings import IN_OTHER_UNITS, NO_STATUS, unknown_setting
from cgl_multirow.hosts.worker import Caller, Job, ReadLp, Row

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
_STRICT = 1e-7
"""In trouble SCIP asks its LP solver for a thousandth of it, and 1e-10 is the least there."""
_AFTER_SCIPS_OWN = -100_000
_GUARDS = {
    # Symmetry found during presolve outlives the fixing of independent blocks, and loses optima.
    "propagating/symmetry/maxprerounds": 0,
    # It can round a row with decimals in both its coefficients and its right-hand side too far.
    "constraints/linear/simplifyinequalities": False,
    # Its cuts from SOS sets lose their digits beside a bound in the billions.
    "separating/disjunctive/freq": -1,
    # It divides a conflict by the costs' common factor, but moves its rhs by the undivided gain.
    "conflict/cleanboundexceedings": False,
}
_LESS_ROOT_EFFORT = {"presolving/maxrestarts": 0, "separating/maxroundsroot": 5}
"""On top of our cuts, its later rounds add next to nothing, and a restart repeats them."""
_PIVOTS_PER_ITERATION, _PIVOTS_PER_STEP = 2, 400

Separate = Callable[[Callable[[], float], ReadLp], list[Row]]


def loaded(problem: Any) -> tuple[Any, list[Any]]:
    """A silent SCIP model of a ``Problem`` or a ``Model``, and its variables in column order."""
    scip, matrix = pyscipopt.Model(), problem.matrix
    scip.hideOutput()
    indicators = {row: (column, value) for row, column, value in problem.indicators}
    is_semi = semi_mask(problem)
    kinds = np.where(problem.integer, "I", "C")
    kinds[[column for column, _ in indicators.values()]] = "B"
    least = np.where(is_semi, np.minimum(problem.col_lower, 0), problem.col_lower)
    most = np.where(is_semi, np.maximum(problem.col_upper, 0), problem.col_upper)
    parts = (part.tolist() for part in (kinds, least, most, problem.objective))
    variables = [
        scip.addVar(f"x{j}", kind, finite_or_none(lower), finite_or_none(upper), cost)
        for j, (kind, lower, upper, cost) in enumerate(zip(*parts, strict=True))
    ]

    def add_if(binary: Any, value: int, total: Any, lower: float, upper: float) -> None:
        for sign, limit in ((1.0, upper), (-1.0, -lower)):
            if limit < math.inf:
                scip.addConsIndicator(sign * total <= float(limit), binary, activeone=bool(value))

    scales = off_integers(matrix.indptr, matrix.data)
    values = (matrix.data * np.repeat(scales, np.diff(matrix.indptr))).tolist()
    columns, row_bounds = (
        matrix.indices.tolist(),
        (scales * problem.row_lower, scales * problem.row_upper),
    )
    for row, (ends, lower, upper) in enumerate(
        zip(pairwise(matrix.indptr), *row_bounds, strict=True)
    ):
        total = pyscipopt.quicksum(values[k] * variables[columns[k]] for k in range(*ends))
        if row in indicators:
            add_if(variables[indicators[row][0]], indicators[row][1], total, lower, upper)
        elif math.isfinite(lower) or math.isfinite(upper):
            scip.addCons(pyscipopt.ExprCons(total, finite_or_none(lower), finite_or_none(upper)))
    for j in np.flatnonzero(is_semi):
        add_if(is_on := scip.addVar(vtype="B"), 0, variables[j], 0.0, 0.0)
        lower, upper = problem.col_lower[j], problem.col_upper[j]  # the far end is its bound
        add_if(
            is_on,
            1,
            variables[j],
            lower if lower > 0 else -math.inf,
            upper if upper < 0 else math.inf,
        )
    for kind, members in (each for each in problem.sos if len(each.columns) > each.kind):
        add_set = scip.addConsSOS1 if kind == 1 else scip.addConsSOS2
        add_set([variables[j] for j in members], list(range(len(members))))
    if problem.maximize:
        scip.setMaximize()
    scip.addObjoffset(problem.offset)
    return scip, variables


def _set_from_text(scip: Any, name: str, text: str) -> None:
    kind = type(scip.getParam(name))
    flags = {"true": True, "1": True, "false": False, "0": False}
    scip.setParam(name, flags[text.lower()] if kind is bool else kind(text))


def _check_settings(settings: Mapping[str, str]) -> None:
    known = (scip := pyscipopt.Model()).getParams()
    for name, value in settings.items():
        if name not in known:
            raise unknown_setting("SCIP", name, known)
        try:
            _set_from_text(scip, name, value)
        except Exception:  # PySCIPOpt raises nothing more specific
            raise InputError(f"SCIP refuses the value {value!r} for its option {name}") from None


def _own_settings(_: Any, request: Request) -> dict[str, Any]:
    ours = _GUARDS | (_LESS_ROOT_EFFORT if request.less_root_effort else {})
    return ours | ({"numerics/feastol": _STRICT} if request.is_strict else {})


def _set_up(scip: Any, variables: list[Any], request: Request) -> None:
    scip.setParam("misc/catchctrlc", False)  # its own handler prints, and hides the press from us
    scip.setParams({"limits/gap": request.gap, "limits/absgap": request.absolute_gap})
    scip.setParams(dict(request.own_settings))
    scip.hideOutput(not request.log)  # its redirectOutput crashes without the interpreter lock
    if not request.presolve:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    if request.node_limit is not None:
        scip.setParam("limits/totalnodes", request.node_limit + 1)
    if request.node_limit == 0:
        scip.setParam("presolving/maxrestarts", 0)
    for name, text in request.settings.items():
        _set_from_text(scip, name, text)
    if request.start is not None:
        start = scip.createSol()
        for variable, value in zip(variables, request.start.tolist(), strict=True):
            scip.setSolVal(start, variable, value)
        scip.addSol(start)


def run(job: Job, caller: Caller) -> Search:
    problem, shift = job.problem, job.request.constant
    scip, variables = loaded(problem._replace(offset=problem.offset + shift))
    _set_up(scip, variables, job.request)
    if "separator" in job.callbacks:
        include_separator(scip, caller.separate, job.cuts_in_tree)
    if "lazy" in job.callbacks:
        include_handler(scip, variables, caller, has_cuts="user_cuts" in job.callbacks)
    watcher = _Watcher(caller, shift, variables if job.sends_solutions else None)
    scip.includeEventhdlr(watcher, "multirow", "tells how the search goes")
    scip.setParam("limits/time", min(job.seconds_left, 1e19))
    caller.on_stop = scip.interruptSolve
    try:
        with nullcontext() if job.request.log or job.may_be_killed else without_printf():
            scip.optimizeNogil()  # its errors are printed even when it is silent
    finally:
        caller.on_stop = lambda: None
    if scip.getStatus() not in _STATUSES:
        raise SolverError(f"its status is {scip.getStatus()}")
    x, objective = _best_solution(scip, variables, shift) if scip.getNSols() else (None, None)
    bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound() - shift
    return Search(_STATUSES[scip.getStatus()], x, objective, bound, scip.getNTotalNodes())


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
            self._caller.found(*_best_solution(scip, self._variables, self._shift))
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
        matrix = Matrix(
            np.array([value for row in rows for value in row.getVals()], float),
            np.array([place for line in places for place in line], int),
            np.cumsum([0, *map(len, places)]),
            (len(rows), len(columns)),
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


HOST = Host(
    *("scip", "SCIP", run),
    own_settings=_own_settings,
    check_settings=_check_settings,
    limits={"limits/time": "time_limit", "limits/gap": "gap", "limits/absgap": "absolute_gap"}
    | dict.fromkeys(("limits/nodes", "limits/totalnodes"), "node_limit"),
    refused=dict.fromkeys(("limits/solutions", "limits/bestsol", "limits/stallnodes"), NO_STATUS)
    | dict.fromkeys(("limits/primal", "limits/dual", "limits/objectivestop"), IN_OTHER_UNITS),
    no_limit=("-1", "-1.0"),
    seed="randomization/randomseedshift",
    budget_on_variable_bounds=Budget(wait=4e7, closes_at_root=0.0),
    precision=1e-9,
    separates=True,
    takes_rows=True,
    takes_conditions=True,
)
