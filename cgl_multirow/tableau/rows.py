"""Read tableau rows from a basis, and measure how far each can be trusted.

A row is a weighted sum of the tight rows, which is a true equation whatever the weights are.
What the sum leaves on other basic columns, and the noise dropped from it, make up its error.
"""

from collections import Counter

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, BASIC, Flags, Floats, Ints
from cgl_multirow.core.clock import SLICE, Clock
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.tableau.factor import Factor, factorise, inverse_row
from cgl_multirow.tableau.records import (
    BLOCK_BITS,
    NOISE,
    ROUNDOFF,
    Basis,
    System,
    Tableau,
    with_room,
)

MAX_ENTRIES = 20_000_000
"""The most nonzeros that one tableau holds, 12 bytes each. Later sources are left out."""
MAX_RESIDUAL = 1e-9
MAX_ERROR = 1e-5
_MAX_RAY = 1e12

_GOOD, _FREE, _POOR = 0, 1, 2
_FACTOR_WORK, _FACTOR_WORK_PER_ENTRY = 250_000, 100


def eligible_columns(system: System, general_integers: bool) -> Ints:
    """The integer columns, or only those that must be 0 or 1."""
    width = len(system.reach)
    binary = general_integers or (system.lower[:width] > -1) & (system.upper[:width] < 2)
    return np.flatnonzero(system.integer[:width] & binary)


def fractionality(values: Floats) -> Floats:
    distance: Floats = np.abs(values - np.rint(values))
    return distance


def read_tableau(
    basis: Basis,
    sources: Ints,
    clock: Clock,
    skipped: Counter[str],
    max_entries: int = MAX_ENTRIES,
    factor: Factor | None = None,
) -> Tableau | None:
    """The usable rows of some basic columns, or None. The others are counted in ``skipped``."""
    if not len(sources):
        return None
    factor = factor or factorise(basis)
    if factor is None:
        skipped["singular basis"] += len(sources)
        return None
    fill = len(factor.lower_values) + len(factor.upper_values)
    clock.spend(_FACTOR_WORK + _FACTOR_WORK_PER_ENTRY * fill + len(basis.system.values))
    sign, anchor, integer, free = nonbasic_frame(*basis)
    slices, done, entries = [], 0, 0
    while done < len(sources) and entries < max_entries:
        *parts, work = _rows(
            *basis, factor, sources[done:], sign, anchor, free, max_entries - entries
        )
        clock.spend(work)
        slices.append(parts)
        done += len(parts[0])
        entries += len(parts[-1])
    verdict, value, error, lengths, variables, rays = map(np.concatenate, zip(*slices, strict=True))
    good = verdict == _GOOD
    if done < len(sources) or not good.all():
        skipped += {
            "memory budget": len(sources) - done,
            "free variable": int(np.count_nonzero(verdict == _FREE)),
            "poor residual": int(np.count_nonzero(verdict == _POOR)),
        }
    if not good.any():
        return None
    source = sources[:done][good]
    origin, binary = _shift_to_unit_interval(basis.system, source, value[good])
    starts = np.concatenate([[0], np.cumsum(lengths[good])])
    rows = source, origin, value[good] - origin, binary, error[good]
    return Tableau(*rows, starts, variables, rays, sign, anchor, integer)


def dense_rays(tableau: Tableau) -> tuple[Ints, Floats]:
    """The variables that the rows touch, and the rays on those."""
    variables, places = np.unique(tableau.variables.astype(np.int64), return_inverse=True)
    rays = np.zeros((len(tableau.f), len(variables)))
    rays[np.repeat(np.arange(len(rays)), np.diff(tableau.starts)), places] = tableau.rays
    return variables, rays


def joined(first: Tableau, second: Tableau) -> Tableau:
    """Rows of the same basis."""
    second = second._replace(starts=second.starts[1:] + first.starts[-1])
    of_rows = first._fields.index("sign")
    return Tableau._make([*map(np.append, first[:of_rows], second[:of_rows]), *first[of_rows:]])


@kernel
def _shift_to_unit_interval(system: System, source: Ints, value: Floats) -> tuple[Floats, Flags]:
    origins = np.empty(len(source))
    binary = np.zeros(len(source), np.bool_)
    for row in range(len(source)):
        least, most = np.ceil(system.lower[source[row]]), np.floor(system.upper[source[row]])
        origin = np.floor(value[row] + 1e-6)
        if origin == most and value[row] < most + 1e-6:
            origin -= 1.0
        origins[row] = origin
        binary[row] = origin == 0.0 and least >= 0.0 and most <= 1.0
    return origins, binary


@kernel
def nonbasic_frame(system: System, status: Ints) -> tuple[Floats, Floats, Flags, Flags]:
    """For each variable: the sign and anchor of its ``s``, and whether it is integer or free."""
    sign, anchor = np.zeros(len(status)), np.zeros(len(status))
    integer, free = np.zeros(len(status), np.bool_), np.zeros(len(status), np.bool_)
    for j in range(len(status)):
        if status[j] == BASIC:
            continue
        lower, upper = system.lower[j], system.upper[j]
        if not np.isfinite(lower) and not np.isfinite(upper):
            free[j] = True
            continue
        at_lower = np.isfinite(lower) and (status[j] == AT_LOWER or not np.isfinite(upper))
        anchor[j] = lower if at_lower else upper
        if lower < upper:
            sign[j] = 1.0 if at_lower else -1.0
            integer[j] = system.integer[j] and anchor[j] == np.floor(anchor[j])
    return sign, anchor, integer, free


@kernel
def _rows(
    system: System,
    status: Ints,
    factor: Factor,
    sources: Ints,
    sign: Floats,
    anchor: Floats,
    free: Flags,
    max_entries: int,
) -> tuple[Ints, Floats, Floats, Ints, Ints, Floats, int]:
    """As many rows as one slice of work and ``max_entries`` allow."""
    starts, columns, values, reach = system.starts, system.columns, system.values, system.reach
    width, total, size = len(reach), len(status), len(factor.tight_row)
    verdict, lengths = np.zeros(len(sources), np.int64), np.zeros(len(sources), np.int64)
    f, error = np.zeros(len(sources)), np.zeros(len(sources))
    variables, rays = np.empty(4 * total, np.uint32), np.empty(4 * total)
    solve_scratch, solve_touched = np.zeros(size), np.zeros(size, np.uint8)
    tight, weights = np.empty(size, np.int64), np.empty(size)
    row, touched = np.zeros(total), np.zeros((total >> BLOCK_BITS) + 1, np.uint8)
    used, work, done = 0, 0, 0
    while done < len(sources) and work < SLICE and used < max_entries:
        count, solve_work = inverse_row(
            factor, sources[done], solve_scratch, solve_touched, tight, weights
        )
        # Sum the right-hand side of  x[source] = x[source] + sum_i y_i (activity_i - a_i . x).
        row[sources[done]] = 1.0
        touched[sources[done] >> BLOCK_BITS] = 1
        largest, mass = 0.0, 0.0
        for k in range(count):
            i = tight[k]
            y = weights[k] / system.row_size[i]
            largest = max(largest, abs(weights[k]))
            mass += abs(y) * system.row_mass[i]
            for entry in span(starts, i):
                row[columns[entry]] -= y * values[entry]
                touched[columns[entry] >> BLOCK_BITS] = 1
            row[width + i] = y
            touched[(width + i) >> BLOCK_BITS] = 1
            work += starts[i + 1] - starts[i]
        variables, rays = with_room(variables, rays, used, total)
        first, value, slack, residual = used, 0.0, 0.0, 0.0
        for block in range(len(touched)):
            if not touched[block]:
                continue
            touched[block] = 0
            work += 2 << BLOCK_BITS
            for j in range(block << BLOCK_BITS, min(total, (block + 1) << BLOCK_BITS)):
                r = row[j]
                if r == 0.0:
                    continue
                row[j] = 0.0
                value += r * anchor[j]
                mass += abs(r * anchor[j])
                if status[j] == BASIC:
                    residual = max(residual, abs(r))
                    slack += abs(r) * reach[j]
                elif sign[j] == 0.0 and not free[j]:
                    continue
                elif j < width and abs(r) <= NOISE * largest and abs(r) * reach[j] < MAX_RESIDUAL:
                    slack += abs(r) * (reach[j] + abs(anchor[j]))
                elif free[j]:
                    verdict[done] = _FREE
                elif abs(r) < _MAX_RAY:
                    variables[used], rays[used] = j, r * sign[j]
                    used += 1
                else:
                    residual = np.inf
        f[done], error[done] = value, slack + ROUNDOFF * mass
        if not (residual <= MAX_RESIDUAL and error[done] <= MAX_ERROR):
            verdict[done] = _POOR
        if verdict[done] != _GOOD:
            used = first
        lengths[done] = used - first
        work += solve_work + len(touched)
        done += 1
    return (
        verdict[:done],
        f[:done],
        error[:done],
        lengths[:done],
        variables[:used],
        rays[:used],
        work,
    )
