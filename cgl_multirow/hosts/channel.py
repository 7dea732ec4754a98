"""The caller's end of a search. Every callback runs on the caller's thread.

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
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from scipy import sparse

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import can_start_python
from cgl_multirow.core.model import Model
from cgl_multirow.core.threads import POLL_SECONDS, started
from cgl_multirow.core.users_rows import Rows
from cgl_multirow.hosts import launch
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import (
    TAKEN_OVER,
    Matrix,
    Problem,
    Request,
    Search,
    failed,
)
from cgl_multirow.hosts.worker import MARK, STOP, Caller, Job, ReadLp, Row

LARGE = 10_000
"""Nonzeros. Below this, steps are short, and the start of a process would show."""

Inbox = SimpleQueue[tuple[Any, ...]]
Send = Callable[[Any], object]


def problem_of(model: Model) -> Problem:
    problem = Problem(*(getattr(model, part) for part in Problem._fields))
    return problem._replace(matrix=Matrix(*(getattr(model.matrix, p) for p in Matrix._fields[:4])))


def model_from(problem: Problem) -> Model:
    *entries, shape, is_by_column = problem.matrix
    matrix = (sparse.csc_matrix if is_by_column else sparse.csr_matrix)(tuple(entries), shape)
    return Model(**problem._asdict() | {"matrix": matrix})


def rows_from(separator: Any, read_value: Callable[[], float], read_lp: ReadLp) -> list[Row]:
    cuts = separator.separate(read_value, lambda: (model_from((lp := read_lp())[0]), lp[1]))
    return [(cut.columns, cut.coefficients, cut.lower) for cut in cuts or ()]


def search(host: Host, model: Model, request: Request, clock: Clock) -> Search:
    ours = {k: v for k, v in host.own_settings(model, request).items() if k not in request.settings}
    request = replace(request, own_settings=ours)
    request.account.begin(host.title, ours, request.is_strict)
    with request.account.timing(host.title):
        return host.around(partial(converse, host), model, request, clock)


class _NoProcessError(Exception):
    """No worker came up. The argument tells whether one had waited, and was killed meanwhile."""


def converse(
    host: Host, model: Model, request: Request, clock: Clock, grace: float = 0.2
) -> Search:
    """A process gets ``grace`` seconds to stop by itself."""
    if clock.stop:
        return Search(clock.stop)
    is_wanted = request.needs_process or request.write_log or model.matrix.nnz >= LARGE
    while (is_wanted or host.needs_process) and can_start_python():
        try:
            return _Conversation(host, request, clock, grace).about(model, in_process=True)
        except _NoProcessError as error:
            if not error.args[0]:
                break
    if host.needs_process:
        return failed(f"no process could be started for {host.title}")
    return _Conversation(host, request, clock, math.inf).about(model, in_process=False)


class _Conversation:
    def __init__(self, host: Host, request: Request, clock: Clock, grace: float) -> None:
        self._host, self._request, self._clock, self._grace = host, request, clock, grace
        self._known = Search("")
        """What there is if the worker has to be killed."""
        self._is_taken_over, self._last_line, self._cpu_time = False, "", 0.0

    @property
    def _stop(self) -> str | None:
        return self._clock.stop or (TAKEN_OVER if self._is_taken_over else None)

    def about(self, model: Model, in_process: bool) -> Search:
        request, inbox, stopped_at = self._request, Inbox(), math.inf
        removed: Any = dict.fromkeys((*request.callbacks, "account"))
        job = Job(
            *(self._host.run, problem_of(model)),
            replace(request, **removed),
            time.time() + self._clock.remaining,
            request.callbacks,
            cuts_in_tree=bool(request.separator and request.separator.in_tree),
            may_be_killed=in_process,
        )
        # Where the worker cannot tell its CPU time, ours or the wall's stands for it.
        read_time = time.monotonic if in_process else time.process_time
        began, is_told = read_time(), in_process and not self._host.is_opaque
        place = partial(_in_process, self._host) if in_process else _on_thread
        with place(job, inbox) as send:
            while (now := time.monotonic()) < stopped_at + self._grace or not inbox.empty():
                if self._stop:
                    stopped_at = min(stopped_at, now)
                    send(STOP)
                try:
                    kind, *content = inbox.get(timeout=POLL_SECONDS)
                except Empty:
                    kind, content = "", []
                if kind in job.callbacks:
                    with request.account.timing():
                        reply = None if self._stop else self._call(kind, *content)
                    send(STOP if self._stop else reply)
                elif kind and (ending := self._take(kind, *content)):
                    return ending
                if not is_told:
                    self._take("cpu", read_time() - began)
        return self._known._replace(status=self._stop or "")

    def _call(self, name: str, *arguments: Any) -> Any:
        """The solver is held until it has the reply."""
        callback = getattr(self._request, name)
        if name == "watch":
            self._take("progress", *arguments)
            if not self._stop and callback.takes_over(*arguments):
                # It ends by itself, so that its solution is the same in every run.
                self._is_taken_over, self._grace = True, self._grace + self._clock.remaining
            return callback.due
        if name == "separator":
            calls, value, *lp = arguments
            callback.skip_to(calls - 1)
            return rows_from(callback, lambda: value, lambda: (lp[0], lp[1])), callback.next_call
        rows = callback(*arguments)
        return rows.listed() if isinstance(rows, Rows) else None

    def _take(self, kind: str, *content: Any) -> Search | None:
        """For a message that needs no reply. The last one gives the search's ending."""
        request, title = self._request, self._host.title
        first: Any = content and content[0]
        if kind == "progress":
            bound = first.bound if math.isfinite(first.bound) else None
            self._known = self._known._replace(bound=bound, nodes=first.nodes)
            if request.on_progress:
                request.on_progress(first)
        elif kind == "solution":
            self._known = self._known._replace(x=first, objective=content[1])
        elif kind == "cpu":
            spent, self._cpu_time = first - self._cpu_time, first
            if request.on_cpu_time and not self._stop:
                self._is_taken_over = request.on_cpu_time(spent)
        elif kind == "log":
            self._last_line = first.strip()[:200] or self._last_line
            request.show(first)
        elif kind == "end":
            return self._ending(*content)
        elif kind == "failure":
            return failed(f"{title} failed ({first})")
        elif kind == "never came" and not self._stop:
            raise _NoProcessError(first)
        elif not self._stop:
            return failed(f"{title} crashed, after saying: {self._last_line}")
        return None

    def _ending(self, found: Search, calls: int) -> Search:
        if self._request.separator:
            self._request.separator.skip_to(calls)
        is_stopped = found.status == "interrupted" or (self._host.is_opaque and self._stop)
        return found._replace(status=self._stop or "interrupted") if is_stopped else found


@contextlib.contextmanager
def _on_thread(job: Job, inbox: Inbox) -> Iterator[Send]:
    caller = Caller(job, inbox.put)
    thread = started(lambda: inbox.put(caller.serve()))
    try:
        yield caller.deliver
    finally:  # after a callback's exception too, no solver is left running
        while thread.is_alive():
            caller.deliver(STOP)
            thread.join(POLL_SECONDS)


@contextlib.contextmanager
def _in_process(host: Host, job: Job, inbox: Inbox) -> Iterator[Send]:
    try:
        process = launch.Process.for_search(job.run.__module__)
    except OSError:
        raise _NoProcessError(False) from None
    child, began, has_job = process.child, time.monotonic(), threading.Event()
    last: tuple[Any, ...] = "never came", bool(process.timer)
    is_stopped = False

    def write(message: Any) -> None:
        with contextlib.suppress(OSError):  # the reader tells why
            pickle.dump(message, child.stdin)
            child.stdin.flush()

    def read_log() -> None:
        for line in child.stderr:
            if text := line.removesuffix(MARK):
                inbox.put(("log", text.decode(errors="replace")))
            if text != line:
                return

    def read() -> None:
        nonlocal last
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            # What runs as Python starts may have printed something first.
            if any(line.endswith(MARK) for line in iter(child.stdout.readline, b"")):
                write(job)
                has_job.set()
                last = pickle.load(child.stdout)
                while (message := pickle.load(child.stdout))[0] not in ("end", "failure"):
                    inbox.put(message)
                last = message
        log.join()  # the whole log comes before the end
        inbox.put(last)

    def send(message: Any) -> None:
        nonlocal is_stopped
        if message != STOP or has_job.is_set():  # a stop comes again, and a reply is awaited
            has_job.wait()
            write(message)
            if message == STOP and host.is_opaque and not is_stopped and sys.platform != "win32":
                process.signal(signal.SIGINT)  # once: a second one would spoil its last LP
            is_stopped |= message == STOP

    log = started(read_log)
    reader = started(read)
    try:
        yield send
    finally:
        if not (has_ended := last[0] == "end"):
            process.kill()
        reader.join()
        if has_ended and (is_stopped or time.monotonic() - began < launch.IDLE_SECONDS):
            process.wait_for_next()
        else:
            process.end()
