"""A solution from a point that may lack values, as a start may. NaN stands for those."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import broken_set, conditions_in, decided_by, relaxed
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model, checked_vector, infeasibility
from cgl_multirow.core.points import TOLERANCE, value_at
from cgl_multirow.files.solutions import listed_values
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.host import installed
from cgl_multirow.hosts.request import Request
from cgl_multirow.solveloop.check import solution_at
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.solution import Solution

_SHARE_OF_TIME, _LEAST_SECONDS, _MOST_SECONDS, _MOST_NODES = 0.25, 1.0, 10.0, 100
"""For a search for the missing values."""


def point_of(start: Any, model: Model) -> Floats | None:
    """From an array, a file, values by name, or a Solution, whose model may have been another."""
    if start is None or (isinstance(start, Solution) and start.x is None):
        return None
    if isinstance(start, str | os.PathLike):
        return listed_values(start, model)
    width = len(model.objective)
    if isinstance(start, Solution | Mapping):
        names = list(map(model.col_name, range(width)))
        given = start if isinstance(start, Mapping) else start.values
        if given is start and (unknown := given.keys() - set(names)):
            raise InputError(
                f"start names a variable that the model lacks: {min(map(str, unknown))!r}"
            )
        is_alike = isinstance(start, Solution) and len(given) == width and not given.keys() & names
        start = list(given.values()) if is_alike else [given.get(name) for name in names]
    return checked_vector("start", start, width, may_lack=True)


def _near_zero(x: Floats, model: Model) -> Floats:
    bare = relaxed(model)
    return np.where(np.isnan(x), np.clip(0.0, bare.col_lower, bare.col_upper), x)


def solution_from(
    prepared: Prepared,
    point: Floats,
    clock: Clock,
    cost: float | None = None,
    is_exact: bool = False,
) -> Floats | None:
    """From a point of the prepared model. Files leave zeros out, so those are tried first.

    On a changed model, and with ``is_exact``, it is the vertex with those integers. Cuts and
    tolerances leave values a little off, as in 9.9999998.
    """
    model, original = prepared.model, prepared.original
    x = prepared.uncrush(_near_zero(point, model))
    needs_values = np.isnan(point[model.integer]).any() and _fault_at(x, original)
    if needs_values and (found := _brief_search(model, point, clock)) is not None:
        x, cost = prepared.uncrush(found), None
    stated = value_at(original, x) if cost is None else cost / prepared.scaling.objective
    is_exact = is_exact or (cost is not None and not prepared.is_as_given)
    return solution_at(original, x, clock, None if is_exact else stated)


def _brief_search(model: Model, point: Floats, clock: Clock) -> Floats | None:
    """For the missing values. It runs even when the time is up, since there may be no other."""
    bounds = model.col_lower, model.col_upper
    lower, upper = np.where(model.integer & ~np.isnan(point), np.rint(point).clip(*bounds), bounds)
    host = next(each for each in installed() if each.takes_conditions or not conditions_in(model))
    brief = Clock() if clock.stop else clock.within(0.0)
    brief.time_limit = np.clip(_SHARE_OF_TIME * clock.remaining, _LEAST_SECONDS, _MOST_SECONDS)
    rest = replace(model, col_lower=lower, col_upper=upper)
    return channel.search(host, rest, Request(node_limit=_MOST_NODES), brief).x


def _fault_at(x: Floats, model: Model) -> str | None:
    return broken_set(model, x) or infeasibility(decided_by(model, x), x, TOLERANCE)


def fault_of(x: Floats, model: Model) -> str:
    fault = _fault_at(_near_zero(x, model), model) or "it fails once its integers are rounded"
    return f"{fault}, and no values for those left out mended that" if np.isnan(x).any() else fault
