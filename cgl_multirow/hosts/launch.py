"""Start and end a solver's process. After a short search it waits a moment for the next.

Its start takes several times as long as a tiny model's search.
"""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from typing import Any

_SHORT_SECONDS, _IDLE_SECONDS, _ENDING_SECONDS = 1.0, 2.0, 0.05

_waiting: dict[object, "Process"] = {}
"""By their arguments and by the thread that started each, since it dies with that."""


class Process:
    def __init__(self, arguments: tuple[str, ...], is_buffered: bool) -> None:
        self.child: Any = subprocess.Popen(
            [sys.executable, *arguments],
            bufsize=-1 if is_buffered else 0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # or the solver would take the terminal's Ctrl-C
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # its threads would slow the start
        )
        self._key = threading.current_thread(), arguments
        self._taken_at, self._timer = time.monotonic(), threading.Timer(0, int)
        self.has_waited = False

    @classmethod
    def for_search(cls, arguments: tuple[str, ...], is_buffered: bool = False) -> "Process":
        """The arguments are Python's."""
        if process := _waiting.pop((threading.current_thread(), arguments), None):
            process._timer.cancel()
            process._taken_at, process.has_waited = time.monotonic(), True
        return process or cls(arguments, is_buffered)

    def kill(self) -> None:
        if sys.platform == "win32":
            return self.child.kill()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.child.pid, signal.SIGKILL)

    def release(self, is_in_order: bool) -> None:
        is_short = time.monotonic() - self._taken_at < _SHORT_SECONDS
        if not (is_in_order and is_short) or self._key in _waiting:
            return self.end()
        _waiting[self._key] = self
        self._timer = threading.Timer(_IDLE_SECONDS, end_waiting, [self._key])
        self._timer.daemon = True
        self._timer.start()

    def end(self) -> None:
        """It ends itself when its input closes. Only then does its fork's use of memory count."""
        with contextlib.suppress(OSError):  # what was left to write has no reader
            self.child.stdin.close()
        with self.child:
            try:
                self.child.wait(_ENDING_SECONDS)
            except subprocess.TimeoutExpired:
                self.kill()


def end_waiting(*keys: object) -> None:
    for key in keys or list(_waiting):
        if process := _waiting.pop(key, None):
            process.end()


class KilledWhileIdleError(Exception):
    """No fault of the solver's, and not to be seen beforehand: a process takes a moment to die."""


def _disown() -> None:
    """In a fork, they are not ours."""
    for process in _waiting.values():
        process.child.returncode = 0
    end_waiting()


atexit.register(end_waiting)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
