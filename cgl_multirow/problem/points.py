"""Whether a point is a solution of a model."""

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.problem.model import Model

TOLERANCE = 1e-6
_CONTINUOUS_NOISE, _INTEGER_NOISE = 1e-10, 1e-15
"""Relative to a term's size. Rounded integers are exact, so a big-M buys a row no allowance."""


def rounded(model: Model, x: Floats) -> Floats:
    return np.where(model.integer, np.rint(x), x) + 0.0


def value_at(model: Model, x: Floats) -> float:
    return float(model.objective @ x + model.offset)


def holds_once_rounded(model: Model, x: Floats, tolerance: float = TOLERANCE) -> bool:
    """Whether ``x`` satisfies the rows and bounds when its integer columns are rounded."""
    x = rounded(model, x)
    noise = np.abs(x) * np.where(model.integer, _INTEGER_NOISE, _CONTINUOUS_NOISE)
    activity = model.matrix @ x
    outside = np.maximum(model.col_lower - x, x - model.col_upper) - noise
    unmet = np.maximum(model.row_lower - activity, activity - model.row_upper)
    unmet -= abs(model.matrix) @ noise
    return bool((outside <= tolerance).all() and (unmet <= tolerance).all())
