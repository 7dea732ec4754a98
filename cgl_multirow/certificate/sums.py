"""Long sums of plain facts, exactly and fast.

Multipliers are rounded so that every product is a multiple of one *quantum*, and the sums fit
128 bits. What a sum lacks of the wanted terms is its *residual*, and bounds make up for it.
"""

import math
from typing import NamedTuple

import numpy as np

from cgl_multirow.certificate.facts import GRID_BITS
from cgl_multirow.certificate.wide import as_float, plus_product, put_fraction, put_index
from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import inline_kernel, kernel, span
from cgl_multirow.presolve.one_sided import add_exactly
from cgl_multirow.tableau.records import System

LINE, UNIT, RHS, SIZE, LENGTH = range(5)
"""The columns of a table of ``Fact.figures``."""
SUM_BITS = 123
WIDE = 1e6
"""Beyond this, a bound would make too much of a residual's noise."""
NOISY, MOVABLE = 1e-9, 1e-5
"""Of the largest coefficient: a residual that is noise, and the most that a coefficient moves."""
_ROUNDING = 6e-16
_TEXT_PER_TERM = 256


class Sums(NamedTuple):
    """With a line for each branch."""

    high: Ints
    low: Ints
    """The residuals, in quanta."""
    multipliers: Ints
    """In quanta over the fact's grid."""
    quantum: int
    """As a power of two."""


@inline_kernel
def _exponent(value: float) -> int:
    """Of a power of two, or of the greatest one below."""
    return math.frexp(value)[1] - 1


@inline_kernel
def grid_exponent(size: float) -> int:
    return _exponent(size) + 1 - GRID_BITS


@kernel
def negated_sums(
    figures: Floats, columns: Ints, values: Floats, weights: Floats, quantum: int, width: int
) -> Sums:
    high, low = np.zeros((len(weights), width), np.int64), np.zeros((len(weights), width), np.int64)
    multipliers, end = np.zeros(weights.shape, np.int64), 0
    for term in range(len(figures)):
        begin, end = end, end + int(figures[term, LENGTH])
        size = figures[term, SIZE]
        grid = grid_exponent(size) if size else empty_grid(weights[:, term], quantum)
        figures[term, SIZE], scale = grid, math.ldexp(1.0, -grid)
        for leaf in range(len(weights)):
            factor = np.int64(np.rint(math.ldexp(weights[leaf, term], grid - quantum)))
            multipliers[leaf, term], above, below = factor, high[leaf], low[leaf]
            for entry in range(np.uint64(begin), np.uint64(end if factor else begin)):
                j, integer = np.uint64(columns[entry]), np.int64(values[entry] * scale)
                above[j], below[j] = plus_product(above[j], below[j], -factor, integer)
    return Sums(high, low, multipliers, quantum)


@kernel
def empty_grid(weights: Floats, quantum: int) -> int:
    """A fact with no left-hand side adds only to the right one, so any grid that fits will do."""
    return quantum + 60 - _exponent(max(weights.max(), 1e-30))


@kernel
def settle(sums: Sums, left: Floats, most: Floats, rigid: Flags) -> tuple[bool, Ints]:
    """Add the wanted left-hand side, moving a coefficient where a bound is missing or wide.

    Returns whether that was enough, and the places of the bounds that the residuals need.
    """
    high, low, _, quantum = sums
    size = np.abs(left).max()
    grid = math.ldexp(1.0, grid_exponent(size))
    step, unit = np.int64(1) << (grid_exponent(size) - quantum), math.ldexp(1.0, quantum)
    needed, count = np.empty(len(most), np.int64), 0
    for j in range(len(left)):
        change = np.int64(left[j] / grid)
        for attempt in range(2):
            least = greatest = 0.0
            for leaf in range(len(high)):
                high[leaf, j], low[leaf, j] = plus_product(
                    high[leaf, j], low[leaf, j], change, step
                )
                residual = as_float(high[leaf, j], low[leaf, j]) * unit
                least, greatest = min(least, residual), max(greatest, residual)
            lower, upper = abs(most[2 * j]), abs(most[2 * j + 1])
            sign, lack, bound = (1, -least, upper) if upper > lower else (-1, greatest, lower)
            if rigid[j] and 0.0 < abs(as_float(high[0, j], low[0, j])) * unit <= size * NOISY:
                return False, needed[:0]
            if attempt or lack == 0.0 or bound <= WIDE or rigid[j] or lower == upper:
                break
            if lack > size * (NOISY if np.isfinite(bound) else MOVABLE):
                break
            moved = np.nextafter(sign * left[j] + lack * (1 + _ROUNDING), np.inf)
            moved = sign * np.ceil(moved / grid)
            change, left[j] = np.int64(moved) - change, moved * grid
        for place, is_needed in ((2 * j, greatest > 0), (2 * j + 1, least < 0)):
            if is_needed and not np.isfinite(most[place]):
                return False, needed[:0]
            needed[count] = place
            count += is_needed
    return True, needed[:count]


@kernel
def reason_of(
    sums: Sums, leaf: int, figures: Floats, order: Ints, bounds: Floats, powers: Ints
) -> tuple[float, int, Ints]:
    """An rhs that the sum is sure to have, its number of terms, and their text.

    ``order`` sorts the facts by line, and ``bounds`` holds the figures of each place.
    """
    high, low, multipliers, quantum = sums.high[leaf], sums.low[leaf], sums[2][leaf], sums.quantum
    most = len(order) + np.count_nonzero(high | low)
    text, scratch = np.empty(_TEXT_PER_TERM * most, np.uint8), np.empty(40, np.uint64)
    rhs, lost, mass, count, at, integer = 0.0, 0.0, 0.0, 0, 0, 0
    for k in range(len(order)):
        fact = figures[order[k]]
        shift = quantum - int(fact[SIZE])
        part = math.ldexp(float(multipliers[order[k]]), shift) * fact[RHS]
        rhs, lost = add_exactly(rhs, lost, part)
        mass += abs(part)
        integer += multipliers[order[k]] if fact[UNIT] > 0 else -multipliers[order[k]]
        if integer and (k + 1 == len(order) or figures[order[k + 1], LINE] != fact[LINE]):
            at = put_index(text, at, int(fact[LINE]))
            shift += _exponent(fact[UNIT])
            at = put_fraction(text, at, integer >> 63, integer, shift, powers, scratch)
            count, integer = count + 1, 0
    unit = math.ldexp(1.0, quantum)
    for j in range(len(high)):
        above, below = high[j], low[j]
        if above or below:
            place = 2 * j + (above < 0)
            part = abs(as_float(above, below)) * unit * bounds[place, RHS]
            rhs, lost = add_exactly(rhs, lost, part)
            mass, count, own_unit = mass + abs(part), count + 1, bounds[place, UNIT]
            if (above < 0) != (own_unit < 0):
                above, below = ~above + (below == 0), -below
            at = put_index(text, at, int(bounds[place, LINE]))
            shift = quantum + (0 if abs(own_unit) == 1 else _exponent(own_unit))
            at = put_fraction(text, at, above, below, shift, powers, scratch)
    return rhs + (lost - _ROUNDING * mass), count, text[:at]


@kernel
def vector_text(columns: Ints, values: Floats, scales: Floats, powers: Ints) -> Ints:
    """In the user's units."""
    text, at = np.empty(_TEXT_PER_TERM * len(columns), np.uint8), 0
    scratch = np.empty(40, np.uint64)
    for entry in range(len(columns)):
        fraction, exponent = math.frexp(values[entry] / scales[columns[entry]])
        integer, at = int(fraction * 2.0**53), put_index(text, at, columns[entry])
        at = put_fraction(text, at, integer >> 63, integer, exponent - 53, powers, scratch)
    return text[:at]


@kernel
def over_columns(system: System, variables: Ints, weights: Floats) -> Floats:
    """A weighted sum of variables, with the rows' activities written out."""
    total = np.zeros(len(system.reach))
    for k in range(len(variables)):
        if variables[k] < len(total):
            total[variables[k]] += weights[k]
        elif weights[k]:
            for entry in span(system.starts, variables[k] - len(total)):
                total[system.columns[entry]] += weights[k] * system.values[entry]
    return total
