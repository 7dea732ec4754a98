"""The caller's end of a search that runs in a worker. Every callback runs on the caller's thread.

A solver notices a limit only between its steps, and on a large model one step can take minutes.
So such a model gets a process, which sends each solution as it is found and can then be killed.
"""

import contextlib
import math
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from scipy import sparse

from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import can_start_python
from cgl_multirow.core.errors import SolverError
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.launch import KilledWhileIdleError, Process
from cgl_multirow.hosts.request import TAKEN_OVER, Progress, Request, Search, Separator, Watch
from cgl_multirow.hosts.worker import MARK, STOP, Caller, Job, Problem, ReadLp, Row

LARGE = 10_000
"""Nonzeros. Below this, steps are short, and the start of a process would show."""
POLL_SECONDS = 0.05
_START = (
    "import sys; sys.path[:] = sys.argv[2:];"
    "from cgl_multirow.hosts.worker import main; main(sys.argv[1])"
)

Inbox = SimpleQueue[tuple[Any, ...]]
Send = Callable[[Any], object]


class Solver(NamedTuple):
    title: str
    module: str
    """Its ``run`` takes a ``Job`` and a ``Caller``, and gives a ``Search``."""
    grace: float = 0.2
    """The seconds that a process gets to stop by itself."""
    stops_on_signal: bool = False
    """It holds the interpreter lock, so no message reaches it."""


def problem_of(model: Model) -> Problem:
    matrix = model.matrix.data, model.matrix.indices, model.matrix.indptr
    sides = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    return Problem(model.objective, matrix, *sides, model.integer, model.maximize, model.offset)


def model_from(problem: Problem) -> Model:
    matrix = sparse.csr_matrix(problem.matrix, (len(problem.row_lower), len(problem.objective)))
    return Model(problem.objective, matrix, *problem[2:])


def rows_from(separator: Separator, read_value: Callable[[], float], read_lp: ReadLp) -> list[Row]:
    def read_model() -> tuple[Model, Ints]:
        problem, basis = read_lp()
        return model_from(problem), basis

    cuts = separator.separate(read_value, read_model)
    return [(cut.columns, cut.coefficients, cut.lower) for cut in cuts or ()]


def converse(
    solver: Solver, problem: Problem, request: Request, clock: Clock, is_apart: bool | None = None
) -> Search:
    """In a process if ``is_apart``, which by default goes by the size."""
    if clock.stop:
        return Search(clock.stop, None, None, None, 0)
    is_apart = len(problem.matrix[0]) >= LARGE if is_apart is None else is_apart
    if (is_apart or request.may_crash or request.write_log) and can_start_python():
        try:
            return _converse(solver, problem, request, clock, is_apart=True)
        except KilledWhileIdleError:
            return converse(solver, problem, request, clock, is_apart)
        except _NoProcessError:
            pass
    return _converse(solver, problem, request, clock, is_apart=False)


class _NoProcessError(Exception):
    """No worker came up, as where Python is embedded in another program."""


def _converse(
    solver: Solver, problem: Problem, request: Request, clock: Clock, is_apart: bool
) -> Search:
    job = Job(
        problem,
        replace(request, separator=None, watch=None, on_progress=None, write_log=None),
        time.time() + clock.remaining,
        is_followed=is_apart or bool(request.watch or request.on_progress),
        is_watched=bool(request.watch),
        cuts_in_tree=request.separator.in_tree if request.separator else None,
        may_be_killed=is_apart,
    )
    inbox: Inbox = SimpleQueue()
    with (_in_process if is_apart else _on_thread)(solver, job, inbox) as send:
        conversation = _Conversation(solver.title, request, clock, send)
        return conversation.until_the_end(inbox, solver.grace if is_apart else math.inf)


class _Conversation:
    def __init__(self, title: str, request: Request, clock: Clock, send: Send) -> None:
        self._title, self._request, self._clock, self._send = title, request, clock, send
        self._known = Search("", None, None, None, 0)
        """What there is if the worker has to be killed."""
        self._is_taken_over, self._last_line = False, ""

    @property
    def _stop(self) -> str | None:
        return self._clock.stop or (TAKEN_OVER if self._is_taken_over else None)

    def until_the_end(self, inbox: Inbox, grace: float) -> Search:
        stopped_at = math.inf
        while (now := time.monotonic()) < stopped_at + grace or not inbox.empty():
            if self._stop and now < stopped_at + grace:
                stopped_at = min(stopped_at, now)
                self._send(STOP)
            with contextlib.suppress(Empty):
                message = inbox.get(timeout=POLL_SECONDS)
                if message[0] == "end":
                    return self._ending(*message[1:])
                self._take(*message)
        return self._known._replace(status=self._stop or "")

    def _take(self, kind: str, *content: Any) -> None:
        if kind == "progress":
            self._follow(*content)
        elif kind == "held":
            self._follow(*content)
            self._ask_watch(*content)
        elif kind == "solution":
            self._known = self._known._replace(x=content[0], objective=content[1])
        elif kind == "lp":
            self._answer(*content)
        elif kind == "log":
            self._last_line = content[0].strip()[:200] or self._last_line
            self._request.show(content[0])
        elif kind == "failure":
            raise SolverError(f"{self._title} failed ({content[0]})")
        elif kind == "never came" and not self._stop:
            raise content[0]
        elif not self._stop:
            raise SolverError(f"{self._title} crashed, after saying: {self._last_line}")

    def _follow(self, progress: Progress) -> None:
        request = self._request
        bound = progress.bound if math.isfinite(progress.bound) else None
        self._known = self._known._replace(bound=bound, nodes=progress.nodes)
        if request.on_progress:
            request.on_progress(progress)

    def _ask_watch(self, progress: Progress) -> None:
        watch: Watch = self._request.watch  # type: ignore[assignment]
        if not self._stop:
            self._is_taken_over = watch.takes_over(progress)
        self._send(STOP if self._stop else watch.due)

    def _answer(self, calls: int, value: float, problem: Problem, basis: Ints) -> None:
        separator: Separator = self._request.separator  # type: ignore[assignment]
        separator.skip_to(calls - 1)
        rows = rows_from(separator, lambda: value, lambda: (problem, basis))
        self._send((rows, separator.next_call))

    def _ending(self, found: Search, calls: int) -> Search:
        if self._request.separator:
            self._request.separator.skip_to(calls)
        if found.status == "interrupted":
            return found._replace(status=self._stop or "interrupted")
        return found


def _started(work: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


@contextlib.contextmanager
def _on_thread(solver: Solver, job: Job, inbox: Inbox) -> Iterator[Send]:
    caller = Caller(job, inbox.put)
    thread = _started(lambda: caller.serve(solver.module))
    try:
        yield caller.deliver
    finally:  # after a callback's exception too, no solver is left running
        while thread.is_alive():
            caller.deliver(STOP)
            thread.join(POLL_SECONDS)


@contextlib.contextmanager
def _in_process(solver: Solver, job: Job, inbox: Inbox) -> Iterator[Send]:
    outbox: SimpleQueue[Any] = SimpleQueue()
    # Settings may name files, and HiGHS keeps the threads of its first search.
    may_stay, has_ended = not job.request.settings and job.request.threads == 1, False
    arguments = "-c", _START, solver.module, *sys.path
    try:
        process = (Process.for_search if may_stay else Process)(arguments, is_buffered=True)
    except OSError:
        raise _NoProcessError from None
    child = process.child

    def write() -> None:
        with contextlib.suppress(OSError):  # the reader tells why
            message: object = job
            while message is not outbox:
                pickle.dump(message, child.stdin)
                child.stdin.flush()
                message = outbox.get()

    def read_log() -> None:
        for line in child.stderr:
            if text := line.removesuffix(MARK):
                inbox.put(("log", text.decode(errors="replace")))
            if text != line:
                return

    def read() -> None:
        nonlocal has_ended
        last: tuple[Any, ...]
        last = "never came", KilledWhileIdleError if process.has_waited else _NoProcessError
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            # What runs as Python starts may have printed something first.
            if any(line.endswith(MARK) for line in iter(child.stdout.readline, b"")):
                last = ("gone",)
                while (message := pickle.load(child.stdout))[0] not in ("end", "failure"):
                    inbox.put(message)
                last = message
        log.join()  # the whole log comes before the end
        has_ended = last[0] == "end"
        inbox.put(last)

    is_signalled = not solver.stops_on_signal or sys.platform == "win32"

    def send(message: Any) -> None:
        nonlocal is_signalled, may_stay
        outbox.put(message)
        if message is STOP and not is_signalled:  # once: a second one would spoil its last LP
            is_signalled, may_stay = True, False
            child.send_signal(signal.SIGINT)

    log = _started(read_log)
    threads = _started(write), _started(read)
    try:
        yield send
    finally:
        if not (is_in_order := may_stay and has_ended):
            process.kill()
        outbox.put(outbox)
        for thread in threads:
            thread.join()
        process.release(is_in_order)
