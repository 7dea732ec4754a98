"""Whether a point is a solution of a model."""

import math
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.model import Model

TOLERANCE = 1e-6
CONTINUOUS_NOISE, _INTEGER_NOISE = 1e-10, 1e-15
"""Relative to a term's size. Rounded integers are exact, so a big-M buys a row no allowance."""
_LARGEST_EXACT = 2.0**53


def rounded(model: Model, x: Floats) -> Floats:
    return np.where(model.integer, np.rint(x), x) + 0.0


def value_at(model: Model, x: Floats) -> float:
    return math.fsum([*(model.objective * x).tolist(), model.offset])


def holds_once_rounded(
    model: Model, x: Floats, tolerance: float = TOLERANCE, relative: float = CONTINUOUS_NOISE
) -> bool:
    """Whether ``x`` satisfies the rows and bounds when its integer columns are rounded."""
    x = rounded(model, x)
    outside = np.maximum(model.col_lower - x, x - model.col_upper) - _noise(
        model.integer, x, relative
    )
    unmet = _unmet(model.matrix, model.row_lower, model.row_upper, model.integer, x, relative)
    return bool((outside <= tolerance).all() and (unmet <= tolerance).all())


def missed_rows(matrix: Any, lower: Floats, upper: Floats, integer: Flags, x: Floats) -> Flags:
    """By the same measure, among rows that are not the model's."""
    x = np.where(integer, np.rint(x), x)
    return _unmet(matrix, lower, upper, integer, x, CONTINUOUS_NOISE) > TOLERANCE


def gain_from_violations(model: Model, x: Floats) -> float:
    """About the most that a point can save by missing a row or a bound, however narrowly."""
    activity = model.matrix @ x
    misses = (
        model.row_lower - activity,
        activity - model.row_upper,
        model.col_lower - x,
        x - model.col_upper,
    )
    largest_cost = np.abs(model.objective[~model.integer]).max(initial=0.0)
    return float(np.concatenate(misses).max(initial=0.0) * largest_cost)


def _noise(integer: Flags, x: Floats, relative: float) -> Floats:
    return np.abs(x) * np.where(integer, _INTEGER_NOISE, relative)


def _unmet(
    matrix: Any, lower: Floats, upper: Floats, integer: Flags, x: Floats, relative: float
) -> Floats:
    """By how much each row is missed. An integral row on integers is checked exactly."""
    sizes = abs(matrix)
    activity, mass = matrix @ x, sizes @ np.abs(x)
    unmet = np.maximum(lower - activity, activity - upper)
    is_inexact = (matrix.data != np.rint(matrix.data)) | ~integer[matrix.indices]
    is_integral = np.diff(np.append(0, np.cumsum(is_inexact))[matrix.indptr]) == 0
    for row in np.flatnonzero(is_integral & (mass >= _LARGEST_EXACT)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[entries], x[matrix.indices[entries]], strict=True)
        total = sum(int(value) * int(count) for value, count in terms)
        unmet[row] = not float(lower[row]) <= total <= float(upper[row])
    return np.where(is_integral, unmet, unmet - sizes @ _noise(integer, x, relative))
