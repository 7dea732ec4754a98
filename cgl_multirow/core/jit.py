"""Compile kernels with numba, cached on disk wherever a folder can be written."""

import re
import time
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from cgl_multirow((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source_and_imports(path: Path) -> tuple[int, list[Path]]:
    source, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        inside = [place / name for name in re.findall(r"\w+", names.decode())]
        imported += [path.with_suffix(".py") for path in (inside if place.is_dir() else [place])]
    return zlib.crc32(source), [path for path in imported if path.is_file()]


@cache
def digest_of(path: Path) -> int:
    """Of a file and of all that it imports from this package, directly or not.

    numba renews a kernel only when its own file changes, but compiles other files' code and
    constants into it. So this goes into the kernel's name in the cache.
    """
    files = [path]
    for file in files:
        files += [other for other in set(_source_and_imports(file)[1]) if other not in files]
    return zlib.crc32(repr(sorted(_source_and_imports(file)[0] for file in files)).encode())


def _compile(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{digest_of(Path(function.__code__.co_filename)):08x}"
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        compiled = numba.njit(error_model="numpy", **options)(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Strict IEEE arithmetic: for everything that a cut's validity rests on."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A strict kernel that is pasted into its callers' inner loops."""
    return _compile(function, forceinline=True)


def estimate_kernel(function: Function) -> Function:
    """Sums may be reordered so that they vectorise: only for choosing among cuts."""
    return _compile(function, fastmath=True)


def inline_estimate_kernel(function: Function) -> Function:
    """An estimate kernel that is pasted into its callers' inner loops."""
    return _compile(function, fastmath=True, forceinline=True)


@inline_kernel
def span(starts: Any, row: int) -> range:
    """The entries of a sparse row. Unsigned, which spares numba a sign test on each."""
    return range(np.uint64(starts[row]), np.uint64(starts[row + 1]))


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Times compilation, which no time limit is charged for, and announces its start."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.announce: Callable[[], None] | None = None
        self._starts: list[float] = []

    def on_start(self, _: event.Event) -> None:
        if self.announce:
            self.announce()
            self.announce = None
        self._starts.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        started = self._starts.pop()
        if not self._starts:
            self.seconds += time.perf_counter() - started


compilation = _CompileWatch()
event.register("numba:compile", compilation)
