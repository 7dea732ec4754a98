"""A starting solution: read from what the user gives, completed and checked.

NaN stands for a value that is not given.
"""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import broken_set, decided_by, relaxed
from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.core.model import Model, checked_vector, infeasibility
from cgl_multirow.core.points import value_at
from cgl_multirow.files.solutions import listed_values
from cgl_multirow.hosts.completion import solution_from, solution_near
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.trial import Trial

_AS_IN_FILES = 1e-5
"""The error of values that were written with few digits."""
_SHARE_OF_TIME, _LEAST_SECONDS, _MOST_SECONDS = 0.25, 0.5, 10.0
"""For a search for the missing values."""
_AGREEMENT = 0.01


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
    return np.where(np.isnan(x), np.clip(0.0, model.col_lower, model.col_upper), x)


def _patient(clock: Clock) -> Clock:
    patient = clock.within(0.0)
    patient.time_limit = np.clip(_SHARE_OF_TIME * clock.remaining, _LEAST_SECONDS, _MOST_SECONDS)
    return patient


def completed(x: Floats, prepared: Prepared, clock: Clock) -> Floats | None:
    """A solution with the integer values of ``x``. Files leave zeros out, so those come first."""
    model, point = prepared.model, _crushed(x, prepared)
    filled = _near_zero(point, model)
    if np.isnan(point[model.integer]).any() and infeasibility(model, filled, _AS_IN_FILES):
        whole = solution_from(model, point, _patient(clock))
        filled = filled if whole is None else whole
    return prepared.solution_at(filled, value_at(model, filled), clock)


def carried_over(last: Floats, prepared: Prepared, clock: Clock) -> Floats | None:
    """From the solution of an earlier model. If that lacks most integers, it is of no use."""
    is_known = ~np.isnan(last[prepared.model.integer[: len(last)]])
    return completed(last, prepared, clock) if 2 * is_known.sum() > len(is_known) else None


def repaired(last: Floats, prepared: Prepared, trial: Trial, clock: Clock) -> Floats | None:
    """For an earlier solution that no longer fits: keep the integers on which the cuts' LP agrees
    with it, and search for the rest."""
    model, point = trial.model, trial.crush(_crushed(last, prepared))
    whole = np.clip(np.rint(point), model.col_lower, model.col_upper)
    agrees = model.integer & (np.abs(whole - trial.x) < _AGREEMENT)
    if clock.stop or 2 * agrees.sum() <= model.integer.sum():
        return None
    with contextlib.suppress(SolverError):
        if (x := solution_near(model, whole, agrees, _patient(clock))) is not None:
            return prepared.vertex_at(trial.uncrush(x), clock)
    return None


def _crushed(x: Floats, prepared: Prepared) -> Floats:
    """The binaries of a model's conditions are not given."""
    return prepared.crush(np.append(x, np.full(len(prepared.model.objective) - len(x), np.nan)))


def fault_of(x: Floats, model: Model) -> str:
    filled = _near_zero(x, relaxed(model))
    fault = broken_set(model, filled) or infeasibility(decided_by(model, filled), filled, 1e-6)
    fault = fault or "it does not hold once its integers are rounded"
    return f"{fault}, and no values for those left out mended that" if np.isnan(x).any() else fault
