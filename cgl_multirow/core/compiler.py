"""The process that compiles all kernels in the background, as its users see it.

One runs for a cache folder at a time. It outlives the program that started it, or a short script
would never get its kernels.
"""

import contextlib
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from cgl_multirow.core import kernel_cache

_START = (
    "import runpy, sys; sys.path[:], sys.argv[1:] = sys.argv[1:], ['warm', '--as-compiler'];"
    "runpy.run_module('cgl_multirow', run_name='__main__')"
)
_POLL_SECONDS, _TELL_EVERY_SECONDS = 0.05, 3.0
_WHY = "Compiling the kernels, which happens once (cgl-multirow warm does it ahead)"


def can_start_python() -> bool:
    return bool(sys.executable) and not getattr(sys, "frozen", False)


class _Compiler:
    def __init__(self) -> None:
        self.is_over = False
        """Nothing more will come from it. A missing kernel is then compiled where it is needed."""
        self.seconds = 0.0
        """Of waiting, which no time limit is charged for."""
        self.is_waited_for = False
        self._child: subprocess.Popen[bytes] | None = None
        self._told_at = -math.inf

    def take_over(self) -> None:
        """In the compiler's own processes, which wait for no other and report in their own way."""
        self.is_over, self._told_at = True, math.inf

    def forget_child(self) -> None:
        """In a fork, which cannot wait for it. The lock still tells whether it runs."""
        self._child = None

    def is_needed(self) -> bool:
        return not (self.is_over or kernel_cache.is_complete())

    def is_running(self) -> bool:
        """Starts it, if it is needed and no other process has."""
        if not self.is_needed() or not can_start_python():
            self.is_over = True
        elif self._child:
            self.is_over = self._child.poll() is not None
        else:
            try:
                self._start()
            except OSError:
                self.is_over = True
        return not self.is_over

    def _start(self) -> None:
        folder = kernel_cache.folder()
        inherited = {name: v for name, v in os.environ.items() if not name.startswith("NUMBA_")}
        settings = {
            "NUMBA_CACHE_DIR": str(folder.parents[1]),
            "NUMBA_CPU_NAME": kernel_cache.cpus()[0],
            "NUMBA_CPU_FEATURES": "",
            "OPENBLAS_NUM_THREADS": "1",
        }
        with (folder / "lock").open("ab") as lock:
            if not _take(lock):
                return
            with (folder / "log").open("wb") as log:
                self._child = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)],
                    stdin=lock,  # so the lock is held for just as long as it lives
                    stdout=log,
                    stderr=log,
                    cwd=folder,
                    env=inherited | settings,
                    start_new_session=True,
                )
        threading.Thread(target=self._child.wait, daemon=True).start()

    @property
    def last_words(self) -> str:
        """How far it is, or why it failed."""
        with contextlib.suppress(OSError, IndexError):
            return (kernel_cache.folder() / "log").read_text(errors="replace").splitlines()[-1]
        return "starting"

    def wait_for(self, is_there: Callable[[], bool] = lambda: False) -> None:
        started, self.is_waited_for = time.perf_counter(), True
        try:
            while not is_there() and self.is_running():
                self.tell(self.last_words)
                time.sleep(_POLL_SECONDS)
        finally:
            self.seconds += time.perf_counter() - started
            self.is_waited_for = False

    def tell(self, progress: str) -> None:
        if time.monotonic() >= self._told_at + _TELL_EVERY_SECONDS and sys.stderr:
            self._told_at = time.monotonic()
            print(f"{_WHY}: {progress}", file=sys.stderr, flush=True)


def _take(lock: IO[Any]) -> bool:
    """Where files cannot be locked, several may compile at once, which only wastes time."""
    try:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return not isinstance(error, BlockingIOError)
    return True


compiler = _Compiler()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=compiler.forget_child)
