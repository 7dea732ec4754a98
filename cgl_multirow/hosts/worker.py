"""The solver's end of a search, on a thread or in a process of its own.

What a process imports delays its search. So this module, and those with a ``run`` for HiGHS and
SCIP, load neither SciPy nor numba.
"""

import importlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.hosts.cbc.worker import die_with_parent
from cgl_multirow.hosts.request import Progress, Request

STOP, MARK = "stop", b"cgl-multirow worker\n"
"""The mark comes before a search's messages, and after its log."""
_PROGRESS_EVERY_SECONDS = 0.02

Row = tuple[Ints, Floats, float]
"""A cut's columns, coefficients and lower side."""


class Problem(NamedTuple):
    """A model in plain arrays. The matrix is in CSR form."""

    objective: Floats
    matrix: tuple[Floats, Ints, Ints]
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    integer: Flags
    maximize: bool = False
    offset: float = 0.0


ReadLp = Callable[[], tuple[Problem, Ints]]


class Job(NamedTuple):
    problem: Problem
    request: Request
    """Without its callbacks, which stay with the caller."""
    deadline: float
    """By ``time.time``."""
    is_followed: bool
    is_watched: bool
    cuts_in_tree: bool | None
    """None without a separator."""
    may_be_killed: bool

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.time())


class Caller:
    """Stands for the caller. Messages to it are a kind and its content."""

    def __init__(self, job: Job, send: Callable[[tuple[Any, ...]], object]) -> None:
        self._job, self.send = job, send
        self._replies: SimpleQueue[Any] = SimpleQueue()
        self.must_stop = False
        self.on_stop: Callable[[], object] = lambda: None
        """Called from another thread, and again for as long as the search goes on."""
        self._told, self._told_at, self._due = Progress(), 0.0, 0.0
        self.calls, self._next_call = 0, 1.0

    def deliver(self, message: Any) -> None:
        if isinstance(message, str) and message == STOP:
            self.must_stop, message = True, None
            self.on_stop()
        self._replies.put(message)

    def _ask(self, *message: Any) -> Any:
        if self.must_stop:
            return None
        self.send(message)
        return self._replies.get()

    def tell(self, progress: Progress) -> None:
        """If a watch is to see it, the solver is held until it has."""
        told, now = self._told, time.monotonic()
        is_news = (progress.objective, progress.is_past_root) != (told.objective, told.is_past_root)
        if self._job.is_watched and (is_news or progress.pivots >= self._due):
            self._due = self._ask("held", progress) or 0.0
        elif is_news or now >= self._told_at + _PROGRESS_EVERY_SECONDS:
            self.send(("progress", progress))
        else:
            return
        self._told, self._told_at = progress, time.monotonic()

    def separate(self, read_value: Callable[[], float], read_lp: ReadLp) -> list[Row]:
        self.calls += 1
        if self.calls < self._next_call:
            return []
        rows: list[Row] = []
        if reply := self._ask("lp", self.calls, read_value(), *read_lp()):
            rows, self._next_call = reply
        return rows

    def serve(self, module: str) -> None:
        """Search with the module's ``run``, and send how that ended."""
        try:
            self.send(("end", importlib.import_module(module).run(self._job, self), self.calls))
        except Exception as error:  # the solvers' bindings raise nothing more specific
            self.send(("failure", str(error) or type(error).__name__))
        # SCIP calls back as it is freed, when no reply can come and another search may be running.
        self.must_stop, self.send = True, lambda _: None


def main(module: str) -> None:
    """Messages are pickled on the standard input and output. The log goes to the standard error."""
    out, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)
    die_with_parent()
    callers: SimpleQueue[Caller] = SimpleQueue()

    def send(message: tuple[Any, ...]) -> None:
        with lock:
            pickle.dump(message, out)
            out.flush()

    def listen() -> None:
        try:
            while True:
                if isinstance(message := pickle.load(sys.stdin.buffer), Job):
                    callers.put(caller := Caller(message, send))
                else:
                    caller.deliver(message)
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        caller = callers.get()
        out.write(MARK)
        out.flush()
        caller.serve(module)
        os.write(2, MARK)
