"""Start and end CBC's process. After a short search it waits a moment for the next.

Its start takes several times as long as a tiny model's search. Each search still runs in a fresh
fork, so none sees what another left in CBC's global state.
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

from cgl_multirow.hosts.cbc import worker

_SHORT_SECONDS, _IDLE_SECONDS, _ENDING_SECONDS = 0.25, 0.5, 0.05

_waiting: dict[object, "Process"] = {}
"""By the thread that started each, since it dies with that."""


class Process:
    def __init__(self, library: str) -> None:
        command, pipe = [sys.executable, "-IS", worker.__file__, library], subprocess.PIPE
        # In a session of its own, it does not get the terminal's Ctrl-C: CLP would take that.
        self.child: Any = subprocess.Popen(
            command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        self._taken_at, self._timer = time.monotonic(), threading.Timer(0, int)
        self.has_waited = False

    @classmethod
    def for_search(cls, library: str) -> "Process":
        if process := _waiting.pop(threading.current_thread(), None):
            process._timer.cancel()
            process._taken_at, process.has_waited = time.monotonic(), True
        return process or cls(library)

    def send_signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.child.pid, number)

    def release(self, is_in_order: bool) -> None:
        thread = threading.current_thread()
        is_short = time.monotonic() - self._taken_at < _SHORT_SECONDS
        if not (is_in_order and is_short) or thread in _waiting:
            return self.end()
        _waiting[thread] = self
        self._timer = threading.Timer(_IDLE_SECONDS, _end_waiting, [thread])
        self._timer.daemon = True
        self._timer.start()

    def end(self) -> None:
        """It ends itself when its input closes. Only then does its fork's use of memory count."""
        with self.child:
            self.child.stdin.close()
            try:
                self.child.wait(_ENDING_SECONDS)
            except subprocess.TimeoutExpired:
                self.send_signal(signal.SIGKILL)


def _end_waiting(*threads: object) -> None:
    for thread in threads or list(_waiting):
        if process := _waiting.pop(thread, None):
            process.end()


def _disown() -> None:
    """In a fork, they are not ours."""
    for process in _waiting.values():
        process.child.returncode = 0
    _end_waiting()


atexit.register(_end_waiting)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
