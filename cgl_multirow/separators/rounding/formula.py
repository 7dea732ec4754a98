"""Mixed-integer rounding of one equation, with columns measured from their variable bounds.

Once every variable is measured from a bound, an equation gives ``a . z + c . t >= b`` on integers
``z >= 0`` and continuous ``t >= 0``. With a divisor d and ``r = b mod d``, every feasible point has

    sum_j (r floor(a_j / d) + min(a_j mod d, r)) z_j + sum_k max(c_k, 0) t_k >= r ceil(b / d).

The divisor and the bounds are searched for as by Marchand and Wolsey. A divisor above all
coefficients caps each at b, and so gives a cut in which the size of a big-M does not show.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel, inline_kernel, kernel, span
from cgl_multirow.presolve.logic import VariableBounds
from cgl_multirow.tableau.records import ROUNDOFF, System

_LEAST_EFFICACY = 1e-5
_LEAST_REMAINDER, _LARGEST_QUOTIENT = 0.01, 1e4
_DIVISORS, _FLIPS = 8, 12
INSIDE = 1e-6
"""A variable this far from its bounds is not at them."""


class Frame(NamedTuple):
    """A point over the variables, and the variable bounds nearest to it."""

    point: Floats
    vbounds: VariableBounds
    nearest: Ints
    """For each column, its variable bound from below and from above, or -1."""
    slack: Floats
    """The point's distance from those."""


class Terms(NamedTuple):
    """Room for a row, each term ``coefficient * direction * (variable - its bound)``."""

    variable: Ints
    vbound: Ints
    """The bound, if it is not ``anchor``."""
    anchor: Floats
    direction: Floats
    coefficient: Floats
    value: Floats
    """At the point, without the coefficient."""
    integer: Flags
    place: Ints
    """For each integer variable, 1 + its term. All 0 between calls."""
    through: Ints
    """For each entry of the row, the variable bound that it is measured from, or -1."""
    signed: Floats
    divisors: Floats
    inside: Ints
    """Room for the search: the row with a sign, the divisors, and the terms to flip."""


class Chosen(NamedTuple):
    """How an equation is rounded, once its ``Terms`` are filled."""

    length: int
    """The number of terms, or 0 if there is no cut."""
    rhs: float
    divisor: float
    sign: float
    """That the equation is taken with."""
    share: float
    """Of the equation, what is subtracted from the cut. That gives Gomory's form of it."""


def new_terms(size: int) -> Terms:
    kinds = np.int64, np.int64, float, float, float, float, bool, np.int64, np.int64, float
    for_search = np.zeros(_DIVISORS + 1), np.zeros(_FLIPS, np.int64)
    return Terms._make([*(np.zeros(size, kind) for kind in kinds), *for_search])


@kernel
def frame_at(vbounds: VariableBounds, point: Floats, width: int) -> Frame:
    nearest, slack = np.full((width, 2), -1), np.full((width, 2), np.inf)
    for vbound in range(len(vbounds.column)):
        j, above = vbounds.column[vbound], int(vbounds.sign[vbound] > 0)
        room = vbounds.constant[vbound] + vbounds.slope[vbound] * point[vbounds.indicator[vbound]]
        room -= vbounds.sign[vbound] * point[j]
        if room < slack[j, above]:
            nearest[j, above], slack[j, above] = vbound, room
    return Frame(point, vbounds, nearest, slack)


@inline_kernel
def _is_from_lower(lower: float, upper: float, value: float) -> bool:
    return value - lower <= upper - value


@borrowing_kernel
def _shortfall(system: System, point: Floats, variables: Ints, row: Floats, rhs: float) -> float:
    """What the terms must add to a row when each starts from its nearer bound."""
    for k in range(len(row)):
        j = variables[k]
        lower, upper = system.lower[j], system.upper[j]
        rhs -= row[k] * (lower if _is_from_lower(lower, upper, point[j]) else upper)
    return rhs


@borrowing_kernel
def measure_terms(
    system: System, frame: Frame, variables: Ints, row: Floats, rhs: float, cap: float, terms: Terms
) -> tuple[int, float, int]:
    """Fill ``terms`` from ``row . variables >= rhs``. Returns their number, the new rhs and the
    number of variable bounds used.

    Without a ``cap``, a column takes its nearest bound. With one, it takes a variable bound where
    the indicator, with its coefficient capped, adds less to the row than the column does.
    """
    point, vbounds, nearest, slack = frame
    variable, vbound, anchor, direction, coefficient, value, integer, place, through = terms[:9]
    lowers, uppers, is_integer = system.lower, system.upper, system.integer
    count, vbounds_used, mass = 0, 0, abs(rhs)
    for k in range(len(row)):
        j, a, used = np.int64(variables[k]), row[k], -1
        lower, upper = lowers[j], uppers[j]
        distance = min(point[j] - lower, upper - point[j])
        if j < len(nearest) and cap > 0:
            own = nearest[j, int(a > 0)]
            if own >= 0 and distance > INSIDE:
                off = abs(a) * vbounds.constant[own] + min(abs(a) * vbounds.slope[own], 0.0)
                on = (
                    point[vbounds.indicator[own]]
                    if vbounds.slope[own] > 0
                    else 1 - point[vbounds.indicator[own]]
                )
                start = a * (lower if a > 0 else upper)
                capped = off + on * min(abs(a * vbounds.slope[own]), cap)
                if capped < a * point[j] and off - start < 0.5 * cap:
                    used = own
        elif j < len(nearest) and not is_integer[j]:
            above = int(slack[j, 1] < slack[j, 0] or (slack[j, 1] == slack[j, 0] and a > 0))
            if slack[j, above] < distance - INSIDE or (
                slack[j, above] <= distance + INSIDE and (a > 0) == (above == 1)
            ):
                used = nearest[j, above]
        through[k] = used
        if used >= 0:
            vbounds_used += 1
            scale = a * vbounds.sign[used]  # sign x = constant + slope indicator - t
            rhs -= scale * vbounds.constant[used]
            mass += abs(scale * vbounds.constant[used])
            if scale < 0:
                variable[count], vbound[count], integer[count] = j, used, False
                coefficient[count], value[count] = (-scale, slack[j, int(vbounds.sign[used] > 0)])
                count += 1
            j, a = vbounds.indicator[used], scale * vbounds.slope[used]
            mass += abs(a) * min(1.0, abs(point[j]))
        if is_integer[j] and place[j]:
            coefficient[place[j] - 1] += a
        else:
            variable[count], vbound[count], integer[count], coefficient[count] = (
                j,
                -1,
                is_integer[j],
                a,
            )
            count += 1
            place[j] = count if is_integer[j] else 0
    kept, is_free = 0, False
    for k in range(count):
        j, a, integral = variable[k], coefficient[k], integer[k]
        if vbound[k] < 0:
            place[j] = 0
            lower, upper = lowers[j], uppers[j]
            from_lower = _is_from_lower(lower, upper, point[j])
            if integral and abs(a) > cap > 0 and np.isfinite(lower if a > 0 else upper):
                from_lower = a > 0
            bound, sign = (lower, 1.0) if from_lower and np.isfinite(lower) else (upper, -1.0)
            is_free |= not np.isfinite(bound)
            rhs -= a * bound
            mass += abs(a * bound)
            integral &= bound == np.floor(bound)
            if lower == upper or a == 0 or (a * sign < 0 and not integral):
                continue
            anchor[kept], direction[kept] = bound, sign
            a, value[k] = a * sign, (point[j] - bound) * sign
        variable[kept], vbound[kept], integer[kept] = j, vbound[k], integral
        coefficient[kept], value[kept] = a, value[k]
        kept += 1
    return 0 if is_free else kept, rhs - 4 * ROUNDOFF * mass, vbounds_used


@inline_kernel
def _rounded(a: float, divisor: float, remainder: float) -> float:
    quotient = np.floor(a / divisor)
    return remainder * quotient + min(a - quotient * divisor, remainder)


@inline_kernel
def is_sound(rhs: float, divisor: float) -> bool:
    quotient = np.floor(rhs / divisor)
    share, least = (rhs - quotient * divisor) / divisor, 1e-9 if quotient == 0 else _LEAST_REMAINDER
    return bool(least < share < 1 - _LEAST_REMAINDER and abs(quotient) <= _LARGEST_QUOTIENT)


@borrowing_kernel
def capping_divisor(terms: Terms, count: int, rhs: float) -> float:
    largest = abs(rhs)
    for k in range(count):
        if terms.integer[k]:
            largest = max(largest, abs(terms.coefficient[k]))
    return min(4 * largest, 1e8 * abs(rhs))


@borrowing_kernel
def _efficacy(terms: Terms, count: int, rhs: float, divisor: float) -> float:
    if not is_sound(rhs, divisor):
        return 0.0
    quotient = np.floor(rhs / divisor)
    remainder = rhs - quotient * divisor
    violation, squares = remainder * (quotient + 1), 0.0
    coefficient, integer, value = terms.coefficient, terms.integer, terms.value
    for k in range(count):
        a = coefficient[k]
        if integer[k]:
            a = _rounded(a, divisor, remainder)
        violation -= a * value[k]
        squares += a * a
    return violation / np.sqrt(squares) if violation > 1e-4 * remainder and squares > 0 else 0.0


@borrowing_kernel
def _flip(system: System, terms: Terms, k: int, rhs: float) -> float:
    """Measure an integer from its other bound. Returns the new rhs."""
    j = terms.variable[k]
    extent = system.upper[j] - system.lower[j]
    step = terms.coefficient[k] * extent
    terms.anchor[k] += terms.direction[k] * extent
    terms.direction[k], terms.coefficient[k] = -terms.direction[k], -terms.coefficient[k]
    terms.value[k] = extent - terms.value[k]
    return rhs - step - 2 * ROUNDOFF * (abs(rhs) + abs(step))


@borrowing_kernel
def _search(
    system: System, terms: Terms, count: int, rhs: float
) -> tuple[float, float, float, int]:
    """The best efficacy, its divisor and rhs, and the number of trials. Flips terms."""
    tried, inside = terms.divisors, terms.inside
    divisors, flips = 0, 0
    for k in range(count):
        if not terms.integer[k]:
            continue
        size = abs(terms.coefficient[k])
        if terms.value[k] > INSIDE:
            if flips < _FLIPS:
                inside[flips] = k
                flips += 1
            is_new = divisors < _DIVISORS
            for other in tried[:divisors]:
                is_new &= abs(other - size) > 1e-6 * size
            if is_new:
                tried[divisors] = size
                divisors += 1
    tried[divisors] = capping_divisor(terms, count, rhs)
    best, divisor, trials = _LEAST_EFFICACY, 0.0, divisors + 1
    for candidate in tried[: divisors + 1]:
        efficacy = _efficacy(terms, count, rhs, candidate)
        if efficacy > best:
            best, divisor = efficacy, candidate
    if divisor == 0.0:
        return 0.0, 0.0, rhs, trials
    for candidate in (divisor / 2, divisor / 4, divisor / 8):
        efficacy = _efficacy(terms, count, rhs, candidate)
        if efficacy > best:
            best, divisor = efficacy, candidate
    for k in inside[:flips]:
        extent = system.upper[terms.variable[k]] - system.lower[terms.variable[k]]
        if extent < _LARGEST_QUOTIENT and extent == np.floor(extent):
            flipped = _flip(system, terms, k, rhs)
            efficacy = _efficacy(terms, count, flipped, divisor)
            if efficacy > best * (1 + 1e-9):
                best, rhs = efficacy, flipped
            else:
                _flip(system, terms, k, flipped)
    return best, divisor, rhs, trials + 3 + flips


@borrowing_kernel
def measured_as_given(
    system: System, point: Floats, variables: Ints, row: Floats, rhs: float, terms: Terms
) -> tuple[int, float, float]:
    """Fill ``terms`` with all of ``row . variables = rhs``, each from its nearer bound.

    Returns their number (0 if one has no bound), the new rhs and its rounding error.
    """
    mass = abs(rhs)
    for k in range(len(row)):
        j, a = variables[k], row[k]
        from_lower = _is_from_lower(system.lower[j], system.upper[j], point[j])
        anchor, direction = (system.lower[j], 1.0) if from_lower else (system.upper[j], -1.0)
        if system.integer[j] and a == np.floor(a) and point[j] != anchor:
            anchor = np.floor(point[j])  # the cut has no term on it, so it needs no bound
        if not np.isfinite(anchor):
            return 0, 0.0, 0.0
        terms.variable[k], terms.vbound[k], terms.through[k] = j, -1, -1
        terms.anchor[k], terms.direction[k], terms.coefficient[k] = anchor, direction, a * direction
        terms.integer[k] = system.integer[j] and anchor == np.floor(anchor)
        rhs -= a * anchor
        mass += abs(a * anchor)
    return len(row), rhs, 4 * ROUNDOFF * mass


@inline_kernel
def cut_coefficient(a: float, is_integer: bool, divisor: float, r: float, share: float) -> float:
    """Less ``share`` times the equation, which is 0 or ``r / divisor``."""
    if share == 0.0:
        return _rounded(a, divisor, r) if is_integer else a
    # From each neighbouring multiple directly, or a tiny a would lose its digits.
    below = np.floor(a / divisor) * divisor
    if is_integer:
        return min((1 - share) * (a - below), share * (below + divisor - a))
    return max((1 - share) * a, -share * a)


@borrowing_kernel
def write_rounding(
    system: System, vbounds: VariableBounds, terms: Terms, chosen: Chosen, cut: Floats
) -> tuple[float, float]:
    """Add the cut to ``cut``, over the columns. Returns its rhs and its largest term."""
    count, rhs, divisor, _, share = chosen
    quotient = np.floor(rhs / divisor)
    remainder, width, largest = rhs - quotient * divisor, len(cut), 0.0
    lower = remainder * (1 - share if share else quotient + 1)
    mass = abs(lower) + abs(rhs) * (abs(quotient) + 1)
    for k in range(count):
        j, a, vbound = terms.variable[k], terms.coefficient[k], terms.vbound[k]
        a = cut_coefficient(a, terms.integer[k], divisor, remainder, share)
        if a == 0.0:
            continue
        if vbound >= 0:
            cut[j] -= a * vbounds.sign[vbound]
            cut[vbounds.indicator[vbound]] += a * vbounds.slope[vbound]
            shift, size = (-a * vbounds.constant[vbound], a * max(1.0, abs(vbounds.slope[vbound])))
            mass += size
        else:
            a *= terms.direction[k]
            shift, size = a * terms.anchor[k], abs(a)
            if j < width:
                cut[j] += a
            else:
                for entry in span(system.starts, j - width):
                    cut[system.columns[entry]] += a * system.values[entry]
                mass += size * system.row_mass[j - width]
                size *= system.row_size[j - width]
        lower += shift
        mass += abs(shift)
        largest = max(largest, size)
    return lower - 4 * ROUNDOFF * mass, largest


@borrowing_kernel
def best_rounding(
    system: System,
    frame: Frame,
    variables: Ints,
    row: Floats,
    rhs: float,
    error: float,
    needs_vbound: bool,
    terms: Terms,
) -> tuple[Chosen, int]:
    """Fill ``terms`` for the best rounding of ``row . variables = rhs``, true within ``error``.

    Also returns the work done.
    """
    best, best_trial, work = 0.0, -1, 0
    for attempt in range(5):  # the last repeats the best, to leave its terms
        trial = attempt if attempt < 4 else best_trial
        if trial < 0:
            break
        sign = -1.0 if trial & 1 else 1.0
        signed, cap = terms.signed[: len(row)], 0.0
        for k in range(len(row)):
            signed[k] = row[k] * sign
        if trial & 2:
            cap = _shortfall(system, frame.point, variables, signed, sign * rhs)
            if not INSIDE < cap < np.inf:
                continue
        count, lower, vbounds_used = measure_terms(
            system, frame, variables, signed, sign * rhs - error, cap, terms
        )
        work += 200 + 25 * len(row)
        if not count or (not vbounds_used and (needs_vbound or trial & 2)):
            continue
        efficacy, divisor, lower, trials = _search(system, terms, count, lower)
        work += 4 * trials * count
        if attempt == 4:
            return Chosen(count, lower, divisor, sign, 0.0), work
        if efficacy > best:
            best, best_trial = efficacy, trial
    return Chosen(0, 0.0, 0.0, 0.0, 0.0), work
