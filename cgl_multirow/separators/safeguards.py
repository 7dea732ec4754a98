"""Make a cut safe for floating-point solvers, or name the reason why it cannot be."""

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel
from cgl_multirow.tableau.records import NOISE, ROUNDOFF, System

MAX_RATIO = 1e6
"""Of a cut's largest coefficient to its smallest."""
MIN_VIOLATION = 1e-4
"""Of ``alpha . s >= 1``, for a cut to be worth building."""
MIN_SCALED_VIOLATION = 1e-6  # ten times CLP's tolerance, on the finished cut
_MAX_RHS = 1e9

ACCEPTED, REPAIRED, EMPTY, CANCELLED, RATIO, TOO_LONG, WEAK = range(7)
VERDICTS = (
    "accepted",
    "repaired",
    "empty",
    "cancellation",
    "coefficient ratio",
    "too long",
    "small violation",
)


@borrowing_kernel
def clean(
    system: System,
    columns: Ints,
    values: Floats,
    rhs: float,
    largest_term: float,
    x: Floats,
    max_length: int,
    violated_only: bool,
) -> tuple[int, int, float, float]:
    """Repair and scale ``values . x[columns] >= rhs`` in place, only ever weakening it.

    ``largest_term`` is the largest number that went into the coefficients.
    Returns the verdict, the new length, the new rhs and the scale.
    """
    lower, upper = system.implied_lower, system.implied_upper
    largest = 0.0
    for entry in range(len(values)):
        if lower[columns[entry]] < upper[columns[entry]]:
            largest = max(largest, abs(values[entry]))
    if largest == 0.0:
        return EMPTY, 0, rhs, 1.0
    if not largest * MAX_RATIO > largest_term or not np.isfinite(largest):
        return CANCELLED, 0, rhs, 1.0
    # A power of two scales without rounding.
    scale = 2.0 ** -np.floor(np.log2(largest))
    least = largest * scale / MAX_RATIO * (1.0 + 1e-9)
    noise = NOISE * largest_term * scale
    rhs *= scale
    verdict, length, mass, activity = ACCEPTED, 0, abs(rhs), 0.0
    for entry in range(len(values)):
        j, value = columns[entry], values[entry] * scale
        if abs(value) < least or lower[j] == upper[j]:
            # A term can be dropped at its most helpful bound, or grown from the opposite one.
            helpful, opposite = (upper[j], lower[j]) if value > 0 else (lower[j], upper[j])
            if abs(value) <= noise:
                helpful = min(max(helpful, -system.reach[j]), system.reach[j])
            elif lower[j] < upper[j]:
                verdict = REPAIRED
            growth = np.copysign(least, value) - value
            dropping_cost, growing_cost = value * (helpful - x[j]), growth * (x[j] - opposite)
            if np.isfinite(helpful) and (
                abs(value) <= noise or dropping_cost <= growing_cost + least
            ):
                rhs -= value * helpful
                mass += abs(value * helpful)
                continue
            if not np.isfinite(opposite):
                return RATIO, 0, rhs, scale
            value += growth
            rhs += growth * opposite
            mass += abs(growth * opposite)
        columns[length], values[length] = j, value
        length += 1
        activity += value * x[j]
    rhs -= 1e-11 + 1e-13 * abs(rhs) + 4.0 * ROUNDOFF * mass
    if not abs(rhs) < _MAX_RHS:
        return RATIO, 0, rhs, scale
    if length > max_length:
        return TOO_LONG, 0, rhs, scale
    if violated_only and rhs - activity < MIN_SCALED_VIOLATION:
        return WEAK, 0, rhs, scale
    return verdict, length, rhs, scale
