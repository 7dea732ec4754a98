"""Start and end a solver's process. It may wait a moment for the next search, since its start takes
longer than a tiny model's search."""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import threading
from typing import Any

from cgl_multirow.core.threads import POLL_SECONDS

IDLE_SECONDS = 2.0
_START = (
    "import sys; sys.path[:] = sys.argv[2:];"
    "from cgl_multirow.hosts.worker import main; main(sys.argv[1])"
)

_waiting: dict[object, "Process"] = {}
"""By their modules and by the thread that started each, since it dies with that."""
_lock = threading.Lock()


class Process:
    def __init__(self, module: str) -> None:
        self.child: Any = subprocess.Popen(
            [sys.executable, "-c", _START, module, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # or the solver would take the terminal's Ctrl-C
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # its threads would slow the start
        )
        self._key = threading.current_thread(), module
        self.timer: threading.Timer | None = None
        """Of its last wait."""

    @classmethod
    def for_search(cls, module: str) -> "Process":
        with _lock:
            process = _waiting.pop((threading.current_thread(), module), None)
        if process and process.timer:
            process.timer.cancel()
        return process or cls(module)

    def signal(self, number: int) -> None:
        if sys.platform == "win32":
            return self.child.kill()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.child.pid, number)

    def kill(self) -> None:
        self.signal(getattr(signal, "SIGKILL", 0))

    def wait_for_next(self) -> None:
        end_waiting(self._key)
        self.timer = timer = threading.Timer(IDLE_SECONDS, lambda: end_waiting(self._key, timer))
        timer.daemon, _waiting[self._key] = True, self
        timer.start()

    def end(self) -> None:
        """It ends itself when its input closes. Only then does its fork's use of memory count."""
        with contextlib.suppress(OSError):  # what was left to write has no reader
            self.child.stdin.close()
        with self.child:
            try:
                self.child.wait(POLL_SECONDS)
            except subprocess.TimeoutExpired:
                self.kill()


def end_waiting(key: object = None, timer: threading.Timer | None = None) -> None:
    """All, or one. A timer ends only the wait that it was set for."""
    with _lock:
        keys = [k for k, p in _waiting.items() if key in (None, k) and timer in (None, p.timer)]
        ending = [_waiting.pop(each) for each in keys]
    for process in ending:
        process.timer.cancel()  # type: ignore[union-attr]
        process.end()


def _disown() -> None:
    """In a fork, they are not ours."""
    global _lock
    _lock = threading.Lock()
    for process in _waiting.values():
        process.child.returncode, process.timer = 0, threading.Timer(0, int)
    end_waiting()


atexit.register(end_waiting)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
