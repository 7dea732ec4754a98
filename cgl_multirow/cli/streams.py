"""A full or closed output must not end a command's work, nor change its verdict."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def _lead_nowhere(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)


class Lenient:
    """Stands for a text stream. After its first error, what is written goes nowhere."""

    def __init__(self, stream: Any, descriptor: int) -> None:
        self.error: OSError | None = None
        self._is_closed, self._descriptor = stream is None, descriptor
        if self._is_closed:  # the next file to be opened would take its number
            _lead_nowhere(descriptor)
        self._stream = stream or open(descriptor, "w", closefd=False)  # noqa: SIM115

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
            _lead_nowhere(self._descriptor)
            with suppress(OSError):
                self._stream.flush()

    def write(self, text: str) -> int:
        if self._is_closed:
            self.error = OSError(errno.EBADF, "it is closed")
        with self._noting_errors():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_errors():
            self._stream.flush()


@contextmanager
def lenient_streams() -> Iterator[Lenient]:
    """Yields the standard output."""
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = out, _ = Lenient(sys.stdout, 1), Lenient(sys.stderr, 2)
    try:
        yield out
    finally:
        sys.stdout, sys.stderr = before
