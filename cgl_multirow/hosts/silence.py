"""Keep what solvers print from C off the standard output."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def _flush() -> None:
    if sys.stdout:
        sys.stdout.flush()
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)


@contextmanager
def diverted(descriptor: int) -> Iterator[None]:
    _flush()
    saved = os.dup(1)
    try:
        os.dup2(descriptor, 1)
        yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def silenced() -> Iterator[None]:
    with open(os.devnull, "w") as nowhere, diverted(nowhere.fileno()):
        yield
