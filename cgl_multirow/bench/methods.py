"""The things that can be measured on a model, by name."""

import inspect
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from cgl_multirow.bench.peers import PEERS, run_peer
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import renumbered
from cgl_multirow.core.errors import InputError, described
from cgl_multirow.core.model import Model, with_columns
from cgl_multirow.cutloop.options import like_for_like
from cgl_multirow.cutloop.result import Result
from cgl_multirow.cutloop.tighten import tighten
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.solve import solve

PAPER_METHODS = {
    "gmi": ("gmi",),
    "triangle": ("gmi", "triangle"),
    "cone": ("gmi", "cone"),
    "both": ("gmi", "triangle", "cone"),
}
STRONG = "strong"
COUNTS = "considered", "built", "added", "kept"
ROOTS = tuple(f"{solver} root" for solver in SOLVERS)


def solve_methods(solvers: Iterable[str]) -> list[str]:
    return [name for solver in solvers for name in (solver, f"{solver} + cuts")]


SOLVES = solve_methods(SOLVERS)
OURS = [*PAPER_METHODS, STRONG, *PEERS, *ROOTS, *SOLVES]


def permuted(model: Model, seed: int) -> Model:
    """The same model with its rows and columns shuffled. Seed 0 keeps the file's order."""
    if seed == 0:
        return model
    random = np.random.default_rng(seed)
    rows, columns = map(random.permutation, model.matrix.shape)
    shuffled = with_columns(model, columns)
    return replace(
        shuffled,
        matrix=shuffled.matrix[rows],
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        row_names=tuple(map(model.row_name, rows)),
        **renumbered(shuffled, np.arange(len(columns)), rows),
    )


def measure(
    model: Model, method: str, rounds: int, time_limit: float | None, max_cuts: int | None = None
) -> dict[str, Any]:
    """``status``, ``lp_bound``, ``bound``, ``bounds`` by round, ``seconds``, and more by method."""
    if method in PEERS:
        return run_peer(model, method, rounds) | {"maximize": model.maximize}
    load_kernels()
    run = partial(tighten, model, time_limit=time_limit, max_cuts=max_cuts)
    if method in PAPER_METHODS:
        result = run(rounds=rounds, families=PAPER_METHODS[method])
        return _of_rounds(result, result.seconds - result.lp_seconds)
    if method == STRONG:  # compared with whole roots, so the first LP counts
        result = run(STRONG)
        return _of_rounds(result, result.seconds)
    solver, _, variant = method.partition(" ")
    found = solve(
        model, solver, variant == "+ cuts", time_limit, node_limit=0 if variant == "root" else None
    )
    return _of_solve(found) | {"lp_bound": run(rounds=0).lp_bound, "maximize": model.maximize}


@like_for_like()
def measure_own(
    model: Model, method: Any, rounds: int, time_limit: float, max_cuts: int | None = None
) -> dict[str, Any]:
    """As ``measure``, for a user's function or list of families."""
    load_kernels()
    limits: dict[str, Any] = {"rounds": rounds, "time_limit": time_limit}
    limits |= {"max_cuts": max_cuts} if max_cuts else {}
    lp_bound = tighten(model, rounds=0).lp_bound
    clock = Clock()
    try:
        if callable(method):
            named = inspect.signature(method).parameters
            if max_cuts and "max_cuts" not in named:
                raise InputError("under --max-cuts, it needs an argument max_cuts")
            found = method(model, **{name: limits[name] for name in limits if name in named})
        else:
            found = tighten(model, families=method, **limits)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(described(error)) from None
    seconds = clock.seconds
    if isinstance(found, Result):
        facts, error_in_it = _of_rounds(found, seconds - found.lp_seconds), "; ".join(found.errors)
    elif isinstance(found, Solution):
        facts, error_in_it = _of_solve(found) | {"seconds": seconds}, found.statistics.error or ""
    elif isinstance(found, Real) and math.isfinite(found):
        facts = {"status": "finished", "bound": float(found), "bounds": [], "seconds": seconds}
        error_in_it = ""
    else:
        raise InputError(f"it returned {found!r:.60}, not a bound or what tighten or solve returns")
    if error_in_it:
        raise InputError(error_in_it)
    return facts | {"lp_bound": lp_bound, "maximize": model.maximize}


def _of_solve(found: Solution) -> dict[str, Any]:
    return {
        "status": found.status,
        "bound": found.bound,
        "bounds": [],
        "seconds": found.seconds,
        "objective": found.objective,
        "nodes": found.nodes,
        "added": [found.statistics.cuts_added],
    }


def _of_rounds(result: Result, seconds: float) -> dict[str, Any]:
    return {
        "status": result.status,
        "maximize": result.model.maximize,
        "lp_bound": result.lp_bound,
        "bound": result.bound,
        "bounds": [done.bound for done in result.rounds],
        "seconds": seconds,
        **{
            count: [
                sum(getattr(f, count) for f in done.families.values()) for done in result.rounds
            ]
            for count in COUNTS
        },
    }
