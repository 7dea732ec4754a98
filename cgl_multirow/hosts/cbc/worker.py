"""The process that runs CBC, in a fork for each search. As a script, it imports only ctypes.

Messages are marshalled dictionaries on the standard input and output, and CBC's log goes to the
standard error. Where CBC 2.10's C interface ends, functions are called by their C++ names.
"""

import _thread
import ctypes
import marshal
import os
import sys
from _queue import SimpleQueue
from ctypes import CFUNCTYPE, byref, c_char_p, c_double, c_int, c_void_p

TYPE_CHECKING = False  # importing typing would add a third to the start-up
if TYPE_CHECKING:
    from typing import Any, BinaryIO

DRIVER = "_Z8CbcMain1iPPKcR8CbcModelPFiPS2_iER19CbcSolverUsefulData"
NEW_GENERATOR = "_ZN11CglCallbackC1Ev"
ADD_GENERATOR = "_ZN8CbcModel15addCutGeneratorEP15CglCutGeneratoriPKcbbbiii"
SIMPLEX_OF = "_ZNK21OsiClpSolverInterface11getModelPtrEv"
NEW_HANDLER = "_ZN15CbcEventHandlerC1EP8CbcModel"
CLONE_HANDLER = "_ZNK15CbcEventHandler5cloneEv"
SET_HANDLER = "_ZN8CbcModel18passInEventHandlerEPK15CbcEventHandler"
SET_COLUMNS = "_ZN8CbcModel18setOriginalColumnsEPKii"
CXX_NAMES = (
    *(DRIVER, NEW_GENERATOR, ADD_GENERATOR, SIMPLEX_OF),
    *(NEW_HANDLER, CLONE_HANDLER, SET_HANDLER, SET_COLUMNS),
)

_BEFORE_SEARCH, _AFTER_SEARCH = 3, 4
_LINE_BUFFERED = 1
_NO_ACTION, _SOLUTION_EVENTS = -1, (202, 203)
_PIVOTS_PER_ITERATION, _PIVOTS_PER_EVENT = 6, 10
"""Its cuts and its strong branching are not among the iterations that it counts."""
_WORDS_SEARCHED = 160
"""Of a CbcModel, which is longer."""
_WORD = ctypes.sizeof(c_void_p)
_SIGNAL_AT_PARENTS_DEATH, _KILL = 1, 9


def send(stream: "BinaryIO", message: "dict[str, Any]") -> None:
    data = marshal.dumps(message)
    stream.write(len(data).to_bytes(8, "little") + data)
    stream.flush()


def receive(stream: "BinaryIO") -> "dict[str, Any] | None":
    """None once the other side has gone."""

    def read(size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            if not (part := stream.read(size - len(data))):
                raise EOFError
            data += part
        return bytes(data)

    try:
        message: dict[str, Any] = marshal.loads(read(int.from_bytes(read(8), "little")))
    except EOFError:
        return None
    return message


class _Worker:
    def __init__(self, library: str, out: "BinaryIO") -> None:
        self._library, self._out = ctypes.CDLL(library), out
        self._replies: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._told_cost, self._due = 1e49, 0.0
        self._told_state = 1e50, False
        self._pivots, self._iterations = 0.0, [0, 0]
        self._searching: Any = None
        self._must_stop = self._was_stopped = False
        self._calls, self._next_call = 0, 1.0
        self._columns_at = self._place_of_original_columns()

    def _call(self, name: str, *arguments: object, result: "Any" = c_int) -> "Any":
        function = getattr(self._library, name)
        function.restype = result
        return function(*arguments)

    def _array(self, getter: str, handle: object, size: int) -> bytes:
        address = self._call(getter, handle, result=c_void_p)
        return ctypes.string_at(address, size) if address else b""

    def run(self, job: "dict[str, Any]") -> None:
        self._job, call = job, self._call
        handle = c_void_p(call("Cbc_newModel", result=c_void_p))
        call("Cbc_loadProblem", handle, job["width"], job["height"], *job["arrays"])
        for column in job["integers"]:
            call("Cbc_setInteger", handle, column)
        if job["start"]:
            columns = (c_int * len(job["integers"]))(*job["integers"])
            call("Cbc_setMIPStartI", handle, len(columns), columns, job["start"])
        _thread.start_new_thread(self._listen, ())
        words = [b"cbc", *job["switches"], b"-solve", b"-quit"]
        solver, model, settings = (c_void_p * 3).from_address(handle.value or 0)
        call("Clp_setObjectiveOffset", self._simplex_of(solver), c_double(-job["offset"]))
        on_stage = CFUNCTYPE(c_int, c_void_p, c_int)(self._on_stage)
        arguments = (c_char_p * len(words))(*words)
        call(DRIVER, len(words), arguments, c_void_p(model), on_stage, c_void_p(settings))
        end = {
            "kind": "end",
            "stopped": self._was_stopped,
            "calls": self._calls,
            "status": call("Cbc_status", handle),
            "reason": call("Cbc_secondaryStatus", handle),
            "cost": call("Cbc_getObjValue", handle, result=c_double),
            "bound": call("Cbc_getBestPossibleObjValue", handle, result=c_double),
            "nodes": call("Cbc_getNodeCount", handle),
            "iterations": call("Cbc_getIterationCount", handle),
            "x": self._array("Cbc_getColSolution", handle, 8 * job["width"]),
        }
        ctypes.CDLL(None).fflush(None)
        send(self._out, end)

    def _listen(self) -> None:
        """On a thread of its own, which therefore never touches CBC."""
        while (message := receive(sys.stdin.buffer)) is not None:
            if message["kind"] == "stop":
                self._must_stop = True
            else:
                self._replies.put(message)
        os._exit(1)

    def _on_stage(self, model: int, stage: int) -> int:
        if stage == _BEFORE_SEARCH:
            self._searching = (c_void_p * 64)(None, model)  # as a Cbc_Model with nothing pending
            self._add_event_handler(model)
            self._pass_on_stop()
            if self._job["how_often"]:
                self._add_generator(model)
        elif stage == _AFTER_SEARCH:
            self._searching = None
        return 0

    def _add_event_handler(self, model: int) -> None:
        """A CbcEventHandler with its own table of virtual functions, which its copies inherit."""
        handler: Any = (c_void_p * 8)()
        self._call(NEW_HANDLER, handler, None)
        original = (c_void_p * 7).from_address(handler[0] - 2 * _WORD)
        table = self._table = (c_void_p * 7)(*original)

        def clone(source: int) -> int:
            copy: int = self._call(CLONE_HANDLER, c_void_p(source), result=c_void_p)
            c_void_p.from_address(copy).value = handler[0]
            return copy

        on_event = CFUNCTYPE(c_int, c_void_p, c_int)(self._on_event)
        self._overrides = on_event, on_event, CFUNCTYPE(c_void_p, c_void_p)(clone)
        table[2:5] = [ctypes.cast(function, c_void_p).value for function in self._overrides]
        handler[0] = ctypes.addressof(table) + 2 * _WORD
        self._call(SET_HANDLER, c_void_p(model), handler)

    def _on_event(self, handler: int, event: int) -> int:
        """CBC calls this between its steps, which is the only safe time to touch its model."""
        if self._searching:
            model = c_void_p.from_address(handler + _WORD).value
            if model == self._searching[1] and event in _SOLUTION_EVENTS:
                self._tell_solution()
            if self._job["is_watched"] and not self._must_stop:
                self._count_pivots(model)
                self._wait_for_watch()
            self._pass_on_stop()
        return _NO_ACTION

    def _count_pivots(self, model: int | None) -> None:
        """A search within the search, as of a heuristic, counts its iterations from 0."""
        is_inner = model != self._searching[1]
        count = self._call("Cbc_getIterationCount", (c_void_p * 2)(None, model))
        last, self._iterations[is_inner] = self._iterations[is_inner], count
        iterations = count - last if count >= last else count
        self._pivots += _PIVOTS_PER_ITERATION * iterations + _PIVOTS_PER_EVENT

    def _wait_for_watch(self) -> None:
        """While a heuristic runs, CBC may put its incumbent aside."""
        model = self._searching
        cost = min(self._told_state[0], self._call("Cbc_getObjValue", model, result=c_double))
        nodes = self._call("Cbc_getNodeCount", model)
        if (cost, nodes > 0) != self._told_state or self._pivots >= self._due:
            bound = self._call("Cbc_getBestPossibleObjValue", model, result=c_double)
            state = {"cost": cost, "bound": bound, "nodes": nodes, "pivots": self._pivots}
            send(self._out, {"kind": "held", **state})
            self._told_state, self._due = (cost, nodes > 0), self._replies.get()["due"]

    def _tell_solution(self) -> None:
        """Over the preprocessed columns. CBC's own way back from them can take seconds."""
        job, model = self._job, self._searching
        if (cost := self._call("Cbc_getObjValue", model, result=c_double)) >= self._told_cost:
            return
        self._told_cost, width = cost, self._call("Cbc_getNumCols", model)
        if job["constant"]:  # CBC must not get it, so its own relative gap would be another
            gap = max(job["absolute_gap"], job["gap"] * abs(cost + job["constant"]))
            self._call("Cbc_setAllowableGap", model, c_double(gap))
        places = c_void_p.from_address(model[1] + self._columns_at).value
        columns = ctypes.string_at(places, 4 * width) if places else None
        x = self._array("Cbc_bestSolution", model, 8 * width)
        send(self._out, {"kind": "solution", "cost": cost, "x": x, "columns": columns})

    def _place_of_original_columns(self) -> int:
        """Within a CbcModel. Only their setter is exported, so see what it changes in a new one."""
        model: Any = (c_void_p * 2).from_address(self._call("Cbc_newModel", result=c_void_p))[1]
        words = (c_void_p * _WORDS_SEARCHED).from_address(model)
        before = list(words)
        self._call(SET_COLUMNS, c_void_p(model), byref(c_int()), 0)
        return _WORD * next(k for k, word in enumerate(words) if word != before[k])

    def _pass_on_stop(self) -> None:
        """A limit set beforehand would reach CLP, whose unfinished LPs count as infeasible."""
        if self._must_stop:
            self._call("Cbc_setMaximumSeconds", self._searching, c_double(0.0))
            self._was_stopped = True

    def _add_generator(self, model: int) -> None:
        """After CBC's own: the driver sets those up by their places in the list."""
        generator = (c_void_p * 8)()
        self._call(NEW_GENERATOR, generator)
        self._on_call = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p)(self._separate)
        generator[2] = ctypes.cast(self._on_call, c_void_p)  # after two words of the base class
        defaults = True, False, False, -100, -1, -1
        how_often = self._job["how_often"]
        self._call(ADD_GENERATOR, c_void_p(model), generator, how_often, b"multirow", *defaults)

    def _separate(self, solver: int, cuts: int, _: int) -> None:
        self._calls += 1
        if self._calls < self._next_call or self._must_stop:
            return
        send(self._out, {"kind": "lp", "calls": self._calls, **self._lp_of(solver)})
        reply = self._replies.get()
        self._next_call = reply["next_call"]
        for columns, values, lower in reply["cuts"]:
            row = len(values) // 8, columns, values, ctypes.c_char(b"G"), c_double(lower)
            self._call("OsiCuts_addRowCut", c_void_p(cuts), *row)

    def _simplex_of(self, solver: int | None) -> object:
        """A handle for CLP's C interface."""
        return byref(c_void_p(self._call(SIMPLEX_OF, c_void_p(solver), result=c_void_p)))

    def _lp_of(self, solver: int) -> "dict[str, Any]":
        # The pointer is to a virtual base. Its table holds the distance to the whole object.
        table = c_void_p.from_address(solver).value or 0
        whole = solver + ctypes.c_ssize_t.from_address(table - 2 * _WORD).value
        simplex = self._simplex_of(whole)
        width, height = (self._call(f"Clp_getNum{what}", simplex) for what in ("Cols", "Rows"))
        starts = self._array("Clp_getVectorStarts", simplex, 4 * (width + 1))
        room = int.from_bytes(starts[-4:], sys.byteorder)
        sizes = {
            "getVectorLengths": 4 * width,
            "getIndices": 4 * room,
            "getElements": 8 * room,
            "objective": 8 * width,
            "columnLower": 8 * width,
            "columnUpper": 8 * width,
            "rowLower": 8 * height,
            "rowUpper": 8 * height,
            "statusArray": width + height,
        }
        base = c_void_p(solver)
        return {
            "value": self._call("Clp_objectiveValue", simplex, result=c_double),
            "starts": starts,
            "integer": bytes(self._call("Osi_isInteger", base, j) for j in range(width)),
            **{name: self._array(f"Clp_{name}", simplex, size) for name, size in sizes.items()},
        }


def die_with_parent() -> None:
    """For a worker that is held, or holds the interpreter lock, and cannot see its input close."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, _KILL)


def main(library: str) -> None:
    out, libc = os.fdopen(os.dup(1), "wb"), ctypes.CDLL(None)
    os.dup2(2, 1)
    die_with_parent()
    stdout = c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    libc.setvbuf(stdout, None, _LINE_BUFFERED, 0)
    worker = _Worker(library, out)
    while child := os.fork():
        if os.waitpid(child, 0)[1]:  # the caller learns of a crash when the output closes
            os._exit(1)
    die_with_parent()
    send(out, {"kind": "ready"})
    if job := receive(sys.stdin.buffer):
        worker.run(job)
    os._exit(not job)


if __name__ == "__main__":
    main(sys.argv[1])
