"""Kernels: functions that numba compiles, and that can also run as they are written."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.kernel_cache import KernelCache, dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])
Call = tuple["Kernel", tuple[Any, ...]]
_MOST_INTERPRETED = 10_000
"""Nonzeros."""


class _Mode(threading.local):
    is_interpreting = is_inside = False
    calls: list[Call] | None = None


_mode = _Mode()


@contextmanager
def interpreted(is_wanted: bool = True, calls: list[Call] | None = None) -> Iterator[None]:
    """Run kernels in Python, hundreds of times slower. Strict ones give the very same numbers.

    The calls that do not come from other kernels are added to ``calls``.
    """
    if not is_wanted or _mode.is_interpreting:
        yield
        return
    _mode.is_interpreting, _mode.calls = True, calls
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _mode.is_interpreting = False


@contextmanager
def without_waiting(entries: int) -> Iterator[bool]:
    """Kernels that are still being compiled run in Python. Yields whether they will be quick."""
    with interpreted(is_cold := compiler.is_running()):
        yield not is_cold or entries < _MOST_INTERPRETED


class Kernel:
    """numba is not even imported until one is called."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options

    @cached_property
    def entry(self) -> Any:
        """For calls from Python. Only this is cached, with all that it calls."""
        return dispatcher(self.function, _Timed(self.function, compiler.wait_for), **self._options)

    @cached_property
    def _inner(self) -> Any:
        return dispatcher(self.function, None, **self._options)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if not _mode.is_interpreting:
            return self.entry(*arguments, **named)
        if _mode.is_inside or _mode.calls is None:
            return self.function(*arguments, **named)
        _mode.calls.append((self, arguments))
        _mode.is_inside = True
        try:
            return self.function(*arguments, **named)
        finally:
            _mode.is_inside = False

    def __reduce__(self) -> str:
        return str(self.function.__name__)


class _Timed(KernelCache):
    """Between a miss and the saving, numba compiles in this process."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := super().load_overload(signature, context)) is None:
            self._missed_at = time.perf_counter()
            compiler.tell("one that was not foreseen")
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        compiler.seconds += time.perf_counter() - self._missed_at


class _Decorator:
    def __init__(self, fastmath: bool = False, **options: bool) -> None:
        # Left unset, numba would take it from whichever kernel calls this one first.
        self._options = {"fastmath": fastmath, **options}

    def __call__(self, function: Function) -> Function:
        return cast(Function, Kernel(function, **self._options))


kernel = _Decorator(_nrt=True)
"""Strict IEEE arithmetic: for everything that a cut's validity rests on."""
borrowing_kernel = _Decorator(_nrt=False)
"""A strict kernel that makes no array and returns none. It counts no references, which for a
record of arrays can take longer than the work itself."""
inline_kernel = _Decorator(_nrt=False, forceinline=True)
"""A borrowing kernel that is pasted into its callers' inner loops."""
estimate_kernel = _Decorator(_nrt=True, fastmath=True)
"""Sums may be reordered so that they vectorise: only for choosing among cuts."""
borrowing_estimate_kernel = _Decorator(_nrt=False, fastmath=True)
inline_estimate_kernel = _Decorator(_nrt=False, fastmath=True, forceinline=True)


@inline_kernel
def span(starts: Any, row: int) -> range:
    """The entries of a sparse row. Unsigned, which spares numba a sign test on each."""
    return range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
