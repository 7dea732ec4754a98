"""The solver's end of a search, on a thread or in a process of its own.

Each message to the caller is a tuple that begins with its kind. What a process imports delays its
search, so this module and those with a ``run`` load neither SciPy nor numba.
"""

import ctypes
import importlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.threads import POLL_SECONDS, started
from cgl_multirow.hosts.request import Problem, Progress, Request, Search

STOP, MARK = "stop", b"cgl-multirow worker\n"
"""The mark comes before a search's messages, and after its log."""
FIRST_CHECKPOINT = 256
"""Nodes. A smaller tree is soon finished, and the rows from its optimum are worth the wait."""
_SIGNAL_AT_PARENTS_DEATH, _LINE_BUFFERED = 1, 1

Row = tuple[Ints, Floats, float]
"""A cut's columns, coefficients and lower bound."""
ReadLp = Callable[[], tuple[Problem, Ints]]


class Job(NamedTuple):
    run: Callable[["Job", "Caller"], Search]
    problem: Problem
    request: Request
    """Without its callbacks, which stay with the caller."""
    deadline: float
    """By ``time.time``."""
    callbacks: frozenset[str]
    """The names of those."""
    cuts_in_tree: bool
    may_be_killed: bool

    @property
    def sends_solutions(self) -> bool:
        """Each as it is found."""
        return self.may_be_killed or "on_solution" in self.callbacks

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.time())


class Caller:
    """Stands for the caller."""

    def __init__(self, job: Job, send: Callable[[tuple[Any, ...]], object]) -> None:
        self._job, self.send = job, send
        self._replies: SimpleQueue[Any] = SimpleQueue()
        self.must_stop = False
        self.on_stop: Callable[[], object] = lambda: None
        """Called from another thread, and again for as long as the search goes on."""
        self._told, self._told_at, self._due = Progress(), 0.0, 0.0
        self._calls, self._next_call, self._checkpoint = 0, 1.0, FIRST_CHECKPOINT

    def deliver(self, message: Any) -> None:
        if message == STOP:
            self.must_stop, message = True, None
            self.on_stop()
        self._replies.put(message)

    def call(self, callback: str, *arguments: Any) -> Any:
        """Wait for one of the request's callbacks. None without it, or if the search must stop."""
        if self.must_stop or callback not in self._job.callbacks:
            return None
        self.send((callback, *arguments))
        return self._replies.get()

    def tell(self, progress: Progress) -> None:
        """If a watch is to see it, the solver is held until it has."""
        if progress.nodes >= self._checkpoint:
            self._checkpoint = 2 * progress.nodes
            self.call("on_checkpoint")
        told, now = self._told, time.monotonic()
        is_news = (progress.objective, progress.is_past_root) != (told.objective, told.is_past_root)
        if "watch" in self._job.callbacks and (is_news or progress.pivots >= self._due):
            self._due = self.call("watch", progress) or 0.0
        elif is_news or now >= self._told_at + POLL_SECONDS:
            self.send(("progress", progress))
        else:
            return
        self._told, self._told_at = progress, time.monotonic()

    def found(self, x: Floats, objective: float, is_best: bool = True) -> None:
        if is_best:
            self.send(("solution", x, objective))
        self.call("on_solution", x, objective)

    def separate(self, read_value: Callable[[], float], read_lp: ReadLp) -> list[Row]:
        self._calls += 1
        rows: list[Row] = []
        if self._calls >= self._next_call and (
            reply := self.call("separator", self._calls, read_value(), *read_lp())
        ):
            rows, self._next_call = reply
        return rows

    def serve(self) -> tuple[Any, ...]:
        """Search, and give the last message."""
        try:
            return "end", self._job.run(self._job, self), self._calls
        except Exception as error:  # the solvers' bindings raise nothing more specific
            return "failure", str(error) or type(error).__name__
        finally:  # SCIP calls back as it is freed, when no reply can come
            self.must_stop, self.send = True, lambda _: None


def main(module: str) -> None:
    """Messages are pickled on the standard input and output. The log goes to the standard error."""
    out, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)
    importlib.import_module(module)
    if sys.platform == "linux":
        _fork_for_each_search()

    def send(message: tuple[Any, ...]) -> None:
        with lock:
            pickle.dump(message, out)
            out.flush()

    def listen() -> None:
        try:
            while True:
                caller.deliver(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    def tell_cpu_time() -> None:
        while True:
            time.sleep(POLL_SECONDS)
            send(("cpu", time.process_time()))

    out.write(MARK)
    out.flush()
    try:
        while not isinstance(job := pickle.load(sys.stdin.buffer), Job):
            pass  # it was meant for the search before
    except EOFError:
        os._exit(1)
    send(("gone",))  # the caller's last message, if no other comes
    caller = Caller(job, send)
    started(listen)
    started(tell_cpu_time)
    last = caller.serve()
    os.write(2, MARK)
    with lock:
        pickle.dump(last, out)
        out.flush()
        os._exit(0)


def _fork_for_each_search() -> None:
    """So that none sees what another left in the solver's global state. It returns in the forks."""
    libc = ctypes.CDLL(None)
    libc.setvbuf(ctypes.c_void_p.in_dll(libc, "stdout"), None, _LINE_BUFFERED, 0)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # the caller may ignore it, which is inherited
    # A solver that holds the interpreter lock cannot see its input close.
    libc.prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # one is meant for the search
    while child := os.fork():
        if os.waitpid(child, 0)[1]:  # the caller learns of a crash when the output closes
            os._exit(1)
    libc.prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
    signal.signal(signal.SIGINT, on_interrupt)
