"""A starting solution: read from what the user gives, completed and checked."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model, checked_vector, infeasibility
from cgl_multirow.core.points import value_at
from cgl_multirow.files.solutions import read_solution
from cgl_multirow.solveloop.prepare import Prepared


def point_of(start: Any, model: Model) -> Floats:
    """From an array, a file or values by name. A column left out is as near 0 as it may be."""
    if isinstance(start, str | os.PathLike):
        return read_solution(start, model)
    width = len(model.objective)
    if isinstance(start, Mapping):
        nearest = np.clip(0.0, model.col_lower, model.col_upper).tolist()
        values = dict(zip(map(model.col_name, range(width)), nearest, strict=True))
        if unknown := [name for name in start if name not in values]:
            raise InputError(f"start names a variable that the model lacks: {unknown[0]!r}")
        start = list((values | dict(start)).values())
    return checked_vector("start", start, width)


def completed(x: Floats, prepared: Prepared, clock: Clock) -> Floats | None:
    """A solution with the integer values of ``x``, if there is one."""
    point = prepared.crush(x)
    return prepared.solution_at(point, value_at(prepared.model, point), clock)


def fault_of(x: Floats, model: Model) -> str:
    return infeasibility(model, x, 1e-6) or "it does not hold once its integers are rounded"
