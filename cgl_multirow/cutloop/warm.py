"""Compile every kernel ahead, on all cores, and load them.

A rehearsal on a few small models calls them all. Run in Python, it shows their arguments' types, so
that they can be compiled side by side, in the order in which a run needs them.
"""

import gc
import os
import signal
import sys
import tempfile
from functools import cache, partial
from typing import Any

import numpy as np

from cgl_multirow.core import kernel_cache
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.errors import SolverError
from cgl_multirow.core.jit import Call, Kernel, interpreted
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.example import example
from cgl_multirow.cutloop.tighten import tighten
from cgl_multirow.files.words import load_word_kernels
from cgl_multirow.hull import cut_from_multipliers, modularize
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.presolve.coefficients import with_tight_coefficients

_MOST_WORKERS, _NICENESS = 8, 10
_SHORT_JOBS = 7
"""Those that come after the longest, so that no core is left idle at the end."""
_OBJECTS_PER_COLLECTION = 200_000
"""At Python's default, the garbage collector takes a seventh of the compiler's time."""


def _rivals(upper: float = 1.0) -> Model:
    """Three integers, of which no two may be 1 together."""
    ones = np.ones(3)
    return Model(-ones, 1 - np.eye(3), -np.inf * ones, ones, 0 * ones, upper * ones, ones > 0)


def _rehearse() -> None:
    ones, rivals = np.ones(3), _rivals()
    tighten(example(), rounds=1)
    tighten(rivals, families=["zero_half"], rounds=1)
    rows, row_bounds = [[1, 1, 1, 0], *np.c_[-np.eye(3), ones]], ([1, 0, 0, 0], [1, *np.inf * ones])
    tighten(
        Model([0, 0, 0, 1], rows, *row_bounds, [0] * 4, [1, 1, 1, 2], [1, 1, 1, 0]),
        families=["merged"],
    )
    for model in (example(), rivals):  # only the second has a column to strengthen
        tighten(model, families=["tree"], rounds=1, leaves=2)
    tighten(rivals, families=["objective"], rounds=1)
    with_tight_coefficients(example(), least_factor=1.0)
    for model in (example(), rivals):  # only the second has a clique
        if tighten(model, "strong", rounds=2, effort=0.01).reason == "interrupted":
            raise KeyboardInterrupt


def rehearse_memory() -> None:
    """Only those who have one load these kernels."""
    memory = CutMemory()
    for strengthen in (True, True, False):
        tighten(example(), families=["gmi"], rounds=1, strengthen=strengthen, memory=memory)


@cache
def load_kernels() -> None:
    """So that a timed run does not have to. It waits for those that are not compiled yet."""
    compiler.wait_for()
    _rehearse()


def warm() -> None:
    compiler.wait_for()
    if not kernel_cache.is_complete():
        raise SolverError(f"the kernels could not be compiled: {compiler.last_words}")


def _compile(kernel: Kernel, signature: Any) -> None:
    compiler.take_over()
    if kernel_cache.folder().exists():
        kernel.entry.compile(signature)


def _compile_the_rest() -> None:
    """Those that count on integers of a fixed width, and so cannot run in Python."""
    compiler.take_over()
    load_word_kernels()
    with tempfile.TemporaryDirectory() as folder:
        for model, families in ((example(), None), (_rivals(upper=1.5), ["clique"])):
            proof = f"{folder}/proof"
            tighten(model, families=families, rounds=1, reformulate=True, certificate=proof)


def compile_all() -> None:
    """The compiler's process. What it prints is its progress."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed

    import numba

    compiler.take_over()
    calls: list[Call] = []
    with interpreted(calls=calls):
        tighten(example(), rounds=1)
        # A plain run needs all of these, so the longest start first and the cores end together.
        calls.sort(key=lambda call: -len(call[0].function.__code__.co_code))
        _rehearse()
        rehearse_memory()
        modularize(cut_from_multipliers([0.5], [[1.0]], [[1.0], [1.0]]), [True])
    jobs = [*dict.fromkeys((kernel, tuple(map(numba.typeof, given))) for kernel, given in calls)]
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    if sys.platform != "win32":
        os.nice(_NICENESS)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if ignored, no worker could be waited for
    collect_rarely = partial(gc.set_threshold, _OBJECTS_PER_COLLECTION)
    with ProcessPoolExecutor(min(cores, _MOST_WORKERS), context, collect_rarely) as pool:
        running = [pool.submit(_compile, *job) for job in jobs[:-_SHORT_JOBS]]
        running.append(pool.submit(_compile_the_rest))
        running += [pool.submit(_compile, *job) for job in jobs[-_SHORT_JOBS:]]
        for count, done in enumerate(as_completed(running), start=1):
            done.result()
            print(f"{count} of {len(running)}", flush=True)
    kernel_cache.seal()
