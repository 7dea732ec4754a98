"""CBC as a worker runs it, through the library in CyLP's wheel.

That reaches the settings that CyLP hides. Where CBC 2.10's C interface ends, functions are called
by their C++ names.
"""

import ctypes
import importlib.util
import math
import sys
from ctypes import CFUNCTYPE, byref, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.errors import SolverError
from cgl_multirow.hosts.request import Matrix, Problem, Progress, Search
from cgl_multirow.hosts.worker import Caller, Job
from cgl_multirow.lp.codes import status_of_codes

DRIVER = "_Z8CbcMain1iPPKcR8CbcModelPFiPS2_iER19CbcSolverUsefulData"
NEW_GENERATOR = "_ZN11CglCallbackC1Ev"
ADD_GENERATOR = "_ZN8CbcModel15addCutGeneratorEP15CglCutGeneratoriPKcbbbiii"
SIMPLEX_OF = "_ZNK21OsiClpSolverInterface11getModelPtrEv"
NEW_HANDLER = "_ZN15CbcEventHandlerC1EP8CbcModel"
CLONE_HANDLER = "_ZNK15CbcEventHandler5cloneEv"
SET_HANDLER = "_ZN8CbcModel18passInEventHandlerEPK15CbcEventHandler"
SET_COLUMNS = "_ZN8CbcModel18setOriginalColumnsEPKii"
SET_ROW_BOUNDS = "_ZN21OsiClpSolverInterface12setRowBoundsEidd"
SET_BOUNDS = "_ZN21OsiClpSolverInterface12setColBoundsEidd"
_CXX_NAMES = (
    *(DRIVER, NEW_GENERATOR, ADD_GENERATOR, SIMPLEX_OF, SET_ROW_BOUNDS, SET_BOUNDS),
    *(NEW_HANDLER, CLONE_HANDLER, SET_HANDLER, SET_COLUMNS),
)

ROOT_ONLY, EVERY_NODE = -99, 1
STRICT = 1e-9
NO_VALUE = 1e49
"""CBC's objective value is larger than this when it has no solution."""
_BEFORE_SEARCH, _AFTER_SEARCH = 3, 4
_NO_ACTION, _SOLUTION_EVENTS = -1, (202, 203)
_ABANDONED, _UNBOUNDED = 2, 7
_PIVOTS_PER_ITERATION, _PIVOTS_PER_EVENT = 6, 10
"""Its cuts and its strong branching are not among the iterations that it counts."""
_WORDS_SEARCHED = 160
"""Of a CbcModel, which is longer."""
_WORD, _INFINITY = ctypes.sizeof(c_void_p), np.finfo(float).max
_LARGEST_BOUND = 1e9
"""A larger bound on a row or column swallows the digits that a cut is rounded by."""


def relative_to_the_larger(gap: float) -> float:
    """CBC divides by the larger of the objective value and the bound."""
    return gap / (1 + gap)


def _load() -> Any:
    """None unless the library is there, and is the one that this module knows."""
    package = Path(importlib.util.find_spec("cylp").origin).parent  # type: ignore[union-attr, arg-type]
    folders = package.with_name("cylp.libs"), package / ".dylibs"
    try:
        found = ctypes.CDLL(str(next(p for each in folders for p in each.glob("libCbcSolver*"))))
        found.Cbc_getVersion.restype = c_char_p
        is_known = found.Cbc_getVersion().startswith(b"2.10.") and sys.platform != "win32"
    except (StopIteration, OSError, AttributeError):
        return None
    return found if is_known and all(hasattr(found, name) for name in _CXX_NAMES) else None


LIBRARY = _load()


def _call(name: str, *arguments: object, result: Any = c_int) -> Any:
    function = getattr(LIBRARY, name)
    function.restype = result
    return function(*arguments)


def _array(getter: str, handle: object, count: int, kind: Any = float) -> Any:
    if not (address := _call(getter, handle, result=c_void_p)):
        return np.zeros(count, kind)
    return np.frombuffer(ctypes.string_at(address, count * np.dtype(kind).itemsize), kind).copy()


def _value(getter: str, handle: object, if_none: float) -> float:
    value: float = _call(getter, handle, result=c_double)
    return value if abs(value) < NO_VALUE else if_none


def _most_derived(solver: int) -> c_void_p:
    """CBC points to a solver's virtual base. Its table holds the distance to the whole object."""
    table = c_void_p.from_address(solver).value or 0
    return c_void_p(solver + ctypes.c_ssize_t.from_address(table - 2 * _WORD).value)


def _simplex_of(solver: c_void_p) -> object:
    """A handle for CLP's C interface."""
    return byref(c_void_p(_call(SIMPLEX_OF, solver, result=c_void_p)))


def _loaded(problem: Problem) -> c_void_p:
    (height, width), matrix = problem.matrix.shape, problem.matrix
    order = np.argsort(matrix.indices, kind="stable")
    starts = np.searchsorted(matrix.indices[order], np.arange(width + 1))
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))[order]
    numbers = (matrix.data[order], problem.col_lower, problem.col_upper, problem.objective)
    arrays = [part.astype(np.int32) for part in (starts, rows)]
    arrays += [part.clip(-_INFINITY, _INFINITY) for part in (*numbers, *problem[2:4])]
    handle = c_void_p(_call("Cbc_newModel", result=c_void_p))
    _call("Cbc_loadProblem", handle, width, height, *(part.tobytes() for part in arrays))
    for column in np.flatnonzero(problem.integer).tolist():
        _call("Cbc_setInteger", handle, column)
    return handle


def _lp_of(solver: int) -> tuple[Problem, Ints]:
    """CLP's columns may have gaps between them."""
    simplex = _simplex_of(_most_derived(solver))
    width, height = (_call(f"Clp_getNum{what}", simplex) for what in ("Cols", "Rows"))
    starts = _array("Clp_getVectorStarts", simplex, width + 1, np.int32)
    packed = np.append(0, np.cumsum(_array("Clp_getVectorLengths", simplex, width, np.int32)))
    entries = np.arange(packed[-1]) + np.repeat(starts[:-1] - packed[:-1], np.diff(packed))
    values = _array("Clp_getElements", simplex, int(starts[-1]))[entries]
    rows = _array("Clp_getIndices", simplex, int(starts[-1]), np.int32)[entries]
    sizes = {"rowLower": height, "rowUpper": height, "columnLower": width, "columnUpper": width}
    limits = [_array(f"Clp_{name}", simplex, size) for name, size in sizes.items()]
    integer = np.array([_call("Osi_isInteger", c_void_p(solver), j) for j in range(width)], bool)
    matrix = Matrix(values, rows, packed, (height, width), is_by_column=True)
    parts: list[Any] = [_array("Clp_objective", simplex, width), matrix, *limits, integer]
    return Problem(*parts), status_of_codes(
        _array("Clp_statusArray", simplex, width + height, "u1")
    )


def _bound_free_rows(solver: int) -> bool:
    """Its preprocessing can leave a row free, which its MIR cuts then take for an equation.

    Such a row gets a bound that its columns' bounds imply. False if one has none.
    """
    height = _call("Clp_getNumRows", simplex := _simplex_of(_most_derived(solver)))
    lower, upper = (_array(f"Clp_row{end}", simplex, height) for end in ("Lower", "Upper"))
    if not (is_free := np.minimum(-lower, upper) > NO_VALUE).any():
        return True
    lp = _lp_of(solver)[0]
    values, rows, starts, (_, width), _ = lp.matrix
    bounds = np.array([lp.col_lower, lp.col_upper]).clip(-NO_VALUE, NO_VALUE)
    terms = np.sort(values * bounds[:, np.repeat(np.arange(width), np.diff(starts))], axis=0)
    least, most = (np.bincount(rows, part, height) for part in terms)
    for row in np.flatnonzero(is_free).tolist():
        if min(abs(least[row]), abs(most[row])) > _LARGEST_BOUND:
            return False
        has_lower = abs(least[row]) < abs(most[row])
        row_bounds = (least[row], _INFINITY) if has_lower else (-_INFINITY, most[row])
        _call(SET_ROW_BOUNDS, _most_derived(solver), row, *map(c_double, row_bounds))
    return True


def _drop_huge_bounds(solver: int) -> None:
    """CBC gives an integer without a bound one of 1.2e10, and its cuts then measure from there.

    A bound that the LP's optimum rests on stays. The check holds a solution to the user's own.
    """
    width = _call("Clp_getNumCols", simplex := _simplex_of(_most_derived(solver)))
    names = "columnLower", "columnUpper", "primalColumnSolution"
    *bounds, x = (_array(f"Clp_{name}", simplex, width) for name in names)
    is_huge = (np.abs(bounds) > _LARGEST_BOUND) & (np.abs(bounds) < NO_VALUE)
    is_huge &= np.abs(x) < _LARGEST_BOUND
    ends = np.where(is_huge, [[-_INFINITY], [_INFINITY]], bounds)
    for column in np.flatnonzero(is_huge.any(axis=0)).tolist():
        _call(SET_BOUNDS, _most_derived(solver), column, *map(c_double, ends[:, column]))


def _place_of_original_columns() -> int:
    """Within a CbcModel. Only their setter is exported, so see what it changes in a new one."""
    model: Any = (c_void_p * 2).from_address(_call("Cbc_newModel", result=c_void_p))[1]
    before = list(words := (c_void_p * _WORDS_SEARCHED).from_address(model))
    _call(SET_COLUMNS, c_void_p(model), byref(c_int()), 0)
    return _WORD * next(k for k, word in enumerate(words) if word != before[k])


def run(job: Job, caller: Caller) -> Search:
    """The request's settings are CBC's command line. Only its log tells which limit it met."""
    problem, start, handle = job.problem, job.request.start, _loaded(job.problem)
    if start is not None and len(columns := np.flatnonzero(problem.integer).astype(np.int32)):
        _call("Cbc_setMIPStartI", handle, len(columns), columns.tobytes(), start[columns].tobytes())
    pairs = job.request.settings.items()
    words = [
        "cbc",
        *(w for name, value in pairs for w in (f"-{name}", value) if w),
        "-solve",
        "-quit",
    ]
    solver, model, settings = map(c_void_p, (c_void_p * 3).from_address(handle.value or 0))
    _call("Clp_setObjectiveOffset", _simplex_of(solver), c_double(-problem.offset))
    events = _Events(job, caller)
    arguments = (c_char_p * len(words))(*map(str.encode, words))
    on_stage = CFUNCTYPE(c_int, c_void_p, c_int)(events.on_stage)
    _call(DRIVER, len(words), arguments, model, on_stage, settings)
    ctypes.CDLL(None).fflush(None)
    status, cost = _call("Cbc_status", handle), _value("Cbc_getObjValue", handle, math.inf)
    x = _array("Cbc_getColSolution", handle, len(problem.objective)) if cost < math.inf else None
    # A stop can leave CBC believing that it has finished, and then its bound is void.
    bound = _value("Cbc_getBestPossibleObjValue", handle, cost)
    bound = bound if bound < cost and (status or not events.was_stopped) else events.told.bound
    if events.has_free_row:
        raise SolverError("its preprocessing left a row free, which misleads its cuts")
    if events.was_stopped:
        ending = "interrupted"
    elif status == _ABANDONED:
        raise SolverError("it gave up on the model")
    elif status or x is not None:
        ending = "limit" if status else "optimal"
    else:
        ending = "unbounded" if _call("Cbc_secondaryStatus", handle) == _UNBOUNDED else "infeasible"
    objective, nodes = None if x is None else cost, _call("Cbc_getNodeCount", handle)
    return Search(ending, x, objective, bound if bound > -math.inf else None, nodes)


class _Events:
    """CBC calls these between its steps, which is the only safe time to touch its model."""

    def __init__(self, job: Job, caller: Caller) -> None:
        self._job, self._caller, self._columns_at = job, caller, _place_of_original_columns()
        self._searching: Any = None
        self._sent_cost, self._iterations = math.inf, [0, 0]
        self.told, self.was_stopped, self.has_free_row = Progress(), False, False

    def on_stage(self, model: int, stage: int) -> int:
        if stage == _BEFORE_SEARCH:
            self._searching = (c_void_p * 64)(None, model)  # as a Cbc_Model with nothing pending
            solver = c_void_p.from_address(model + _WORD).value or 0
            self.has_free_row = not _bound_free_rows(solver)
            _drop_huge_bounds(solver)
            self._add_event_handler(model)
            self._pass_on_stop()
            if "separator" in self._job.callbacks:
                self._add_generator(model)
        elif stage == _AFTER_SEARCH:
            self._searching = None
        return 0

    def _add_event_handler(self, model: int) -> None:
        """A CbcEventHandler with its own table of virtual functions, which its copies inherit."""
        handler: Any = (c_void_p * 8)()
        _call(NEW_HANDLER, handler, None)
        table = self._table = (c_void_p * 7)(*(c_void_p * 7).from_address(handler[0] - 2 * _WORD))

        def clone(source: int) -> int:
            copy: int = _call(CLONE_HANDLER, c_void_p(source), result=c_void_p)
            c_void_p.from_address(copy).value = handler[0]
            return copy

        on_event = CFUNCTYPE(c_int, c_void_p, c_int)(self._on_event)
        self._overrides = on_event, on_event, CFUNCTYPE(c_void_p, c_void_p)(clone)
        table[2:5] = [ctypes.cast(function, c_void_p).value for function in self._overrides]
        handler[0] = ctypes.addressof(table) + 2 * _WORD
        _call(SET_HANDLER, c_void_p(model), handler)

    def _on_event(self, handler: int, event: int) -> int:
        if self._searching:
            model = c_void_p.from_address(handler + _WORD).value
            if model == self._searching[1] and event in _SOLUTION_EVENTS:
                self._send_solution()
            if not self._caller.must_stop:
                self._tell_progress(model)
            self._pass_on_stop()
        return _NO_ACTION

    def _tell_progress(self, model: int | None) -> None:
        """A search within the search, as of a heuristic, counts its iterations from 0, and CBC may
        put its incumbent aside for it."""
        outer, told, is_inner = self._searching, self.told, model != self._searching[1]
        count = _call("Cbc_getIterationCount", (c_void_p * 2)(None, model))
        last, self._iterations[is_inner] = self._iterations[is_inner], count
        pivots = _PIVOTS_PER_ITERATION * (count - last * (count >= last)) + _PIVOTS_PER_EVENT
        cost = min(told.objective, _value("Cbc_getObjValue", outer, math.inf))
        bound, nodes = (
            _value("Cbc_getBestPossibleObjValue", outer, cost),
            _call("Cbc_getNodeCount", outer),
        )
        bound = bound if bound < cost else told.bound
        self.told = Progress(cost, bound, nodes, nodes > 0, told.pivots + pivots)
        self._caller.tell(self.told)

    def _send_solution(self) -> None:
        """CBC's own way back from its preprocessed columns can take seconds."""
        request, model = self._job.request, self._searching
        if (cost := _value("Cbc_getObjValue", model, math.inf)) >= self._sent_cost:
            return
        self._sent_cost, width = cost, _call("Cbc_getNumCols", model)
        if request.constant:  # CBC must not get it, so its own relative gap would be another
            _call("Cbc_setAllowableGap", model, c_double(request.allowed_gap(cost)))
        columns: Ints = np.arange(width)
        if places := c_void_p.from_address(model[1] + self._columns_at).value:
            columns = np.frombuffer(ctypes.string_at(places, 4 * width), np.int32)
        x: Floats = np.full(len(self._job.problem.objective), np.nan)
        is_given = (columns >= 0) & (columns < len(x))
        x[columns[is_given]] = _array("Cbc_bestSolution", model, width)[is_given]
        self._caller.found(x, cost)

    def _pass_on_stop(self) -> None:
        """A limit set beforehand would reach CLP, whose unfinished LPs count as infeasible."""
        if self._caller.must_stop or self.has_free_row:
            _call("Cbc_setMaximumSeconds", self._searching, c_double(0.0))
            self.was_stopped = True

    def _add_generator(self, model: int) -> None:
        """After CBC's own: the driver sets those up by their places in the list."""
        _call(NEW_GENERATOR, generator := (c_void_p * 8)())
        self._on_call = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p)(self._separate)
        generator[2] = ctypes.cast(self._on_call, c_void_p)  # after two words of the base class
        how_often = EVERY_NODE if self._job.cuts_in_tree else ROOT_ONLY
        defaults = True, False, False, -100, -1, -1
        _call(ADD_GENERATOR, c_void_p(model), generator, how_often, b"multirow", *defaults)

    def _separate(self, solver: int, cuts: int, _: int) -> None:
        def read_value() -> float:
            return _value("Clp_objectiveValue", _simplex_of(_most_derived(solver)), math.nan)

        for columns, values, lower in self._caller.separate(read_value, lambda: _lp_of(solver)):
            row = len(values), columns.astype(np.int32).tobytes(), values.tobytes()
            _call("OsiCuts_addRowCut", c_void_p(cuts), *row, ctypes.c_char(b"G"), c_double(lower))
