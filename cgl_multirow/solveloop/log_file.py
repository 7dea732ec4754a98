"""Where a solver's log goes, if not to the standard output."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from cgl_multirow.core.arguments import check_flag
from cgl_multirow.core.errors import InputError, warn_and_go_on
from cgl_multirow.files.text import naming
from cgl_multirow.hosts.request import Request


@contextlib.contextmanager
def with_log(request: Request, log: Any, inputs: list[Any]) -> Iterator[Request]:
    with log_writer(log, inputs) as write:
        yield replace(request, log=bool(write or log), write_log=write)


@contextlib.contextmanager
def log_writer(log: Any, inputs: list[Any]) -> Iterator[Callable[[str], None] | None]:
    """For a path or an open text file, and None for a flag. It can be read as the solve goes on."""
    if not isinstance(log, str | os.PathLike) and not hasattr(log, "write"):
        check_flag("log, unless it is a file,", log)
        yield None
        return
    file: Any = log if hasattr(log, "write") else _opened(log, inputs)
    has_failed = False

    def write(text: str) -> None:
        nonlocal has_failed
        try:
            if not has_failed:
                file.write(text)
                file.flush()
        except (OSError, ValueError) as error:  # a full disk must not lose the solve
            has_failed = True
            warn_and_go_on(f"The log could not be written ({error}).", UserWarning, 2)

    try:
        yield write
    finally:
        if file is not log:
            with contextlib.suppress(OSError):
                file.close()


def _opened(path: str | os.PathLike[str], inputs: list[Any]) -> Any:
    with naming(path):
        for other in inputs if os.path.exists(path) else ():
            if (
                isinstance(other, str | os.PathLike)
                and other != "-"
                and os.path.samefile(path, other)
            ):
                raise InputError("the log would replace this input file: choose another name")
        return open(path, "w", encoding="utf-8", errors="replace")
