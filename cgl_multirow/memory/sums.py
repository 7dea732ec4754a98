"""Fit a hint's weights to today's rows, so that their sum has its pinned coefficients again.

A pin of 0 cancels a column, and an integer one is a coefficient of the split. The pivots of that
elimination are a basis, in which all other rows are slack.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, BASIC, Floats, Ints
from cgl_multirow.core.arrays import AT_UPPER as UPPER_STATUS
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.memory.hints import (
    AT_UPPER,
    MOST_PINS,
    MOST_ROWS,
    PARENT,
    PIN,
    ROW,
    ROW_AT_UPPER,
    Entries,
)
from cgl_multirow.tableau.records import NOISE, ROUNDOFF, System, add_to_sum, with_room

_LEAST_PIVOT = 1e-7
"""Of the largest entry in its column."""
_LEAST_WEIGHT, _LARGEST_WEIGHT = 1e-12, 1e9
"""Outside these for its heaviest row, a sum is left empty."""


class Equations(NamedTuple):
    """``values . variables = 0`` within ``error``, in CSR form."""

    starts: Ints
    variables: Ints
    values: Floats
    error: Floats


@kernel
def _gather(
    system: System, entries: Entries, hint: int, row_of: Ints, place: Ints
) -> tuple[Ints, Floats, Ints, Floats]:
    """Its rows, their weights at size 1, its pins and their values. ``place`` numbers the pins."""
    length = entries.starts[hint + 1] - entries.starts[hint]
    rows, weights = np.empty(length, np.int64), np.empty(length)
    pins, targets = np.empty(length, np.int64), np.empty(length)
    height, count = 0, 0
    for entry in span(entries.starts, hint):
        kind, key, value = entries.kinds[entry], entries.keys[entry], entries.values[entry]
        if key < 0:
            continue
        if height < MOST_ROWS and (kind == ROW or (kind == PARENT and row_of[key] >= 0)):
            rows[height] = key if kind == ROW else row_of[key]
            weights[height] = value * system.row_size[key] if kind == ROW else value
            height += 1
        elif kind == PIN and count < MOST_PINS and place[key] < 0:
            pins[count], targets[count], place[key] = key, value, count
            count += 1
    return rows[:height], weights[:height], pins[:count], targets[:count]


@kernel
def _eliminate(
    system: System, rows: Ints, place: Ints, misfit: Floats, kept_row: int
) -> tuple[Ints, Floats, int]:
    """For each pin its pivot or -1; the change of the weights that mends the misfit; the work."""
    lines = np.zeros((len(misfit), len(rows)))
    largest = np.zeros(len(misfit))
    for k in range(len(rows)):
        for entry in span(system.starts, rows[k]):
            pin = place[system.columns[entry]]
            if pin >= 0 and k != kept_row:
                lines[pin, k] = system.values[entry] / system.row_size[rows[k]]
                largest[pin] = max(largest[pin], abs(lines[pin, k]))
    pivots, filled = np.empty(len(misfit), np.int64), np.empty(len(rows), np.int64)
    work = 3 * lines.size
    for pin in range(len(misfit)):
        pivot, most, count = -1, _LEAST_PIVOT * largest[pin], 0
        for k in range(len(rows)):
            if lines[pin, k] != 0.0:
                filled[count] = k
                count += 1
                if abs(lines[pin, k]) > most:
                    pivot, most = k, abs(lines[pin, k])
        pivots[pin] = pivot
        for later in range(pin + 1, len(misfit) if pivot >= 0 else 0):
            if lines[later, pivot] != 0.0:
                factor = lines[later, pivot] / lines[pin, pivot]
                for k in filled[:count]:
                    lines[later, k] -= factor * lines[pin, k]
                lines[later, pivot] = 0.0
                misfit[later] -= factor * misfit[pin]
                work += count
    change = np.zeros(len(rows))
    for pin in range(len(misfit) - 1, -1, -1):
        if pivots[pin] >= 0:
            rest = misfit[pin]
            for k in range(len(rows)):
                rest -= lines[pin, k] * change[k]
            change[pivots[pin]] = rest / lines[pin, pivots[pin]]
    return pivots, change, work


@kernel
def _refit(system: System, rows: Ints, weights: Floats, place: Ints, targets: Floats) -> int:
    """In place. Where the pinned columns have not changed, there is nothing to solve."""
    misfit, heaviest, work = targets.copy(), 0, 0
    for k in range(len(rows)):
        heaviest = k if abs(weights[k]) > abs(weights[heaviest]) else heaviest
        for entry in span(system.starts, rows[k]):
            pin = place[system.columns[entry]]
            if pin >= 0:
                misfit[pin] -= weights[k] * system.values[entry] / system.row_size[rows[k]]
    is_fit, kept_row = True, heaviest  # were all pins 0, no weights at all would fit them
    for pin in range(len(targets) if len(rows) else 0):
        is_fit &= abs(misfit[pin]) <= NOISE * abs(weights[heaviest])
        kept_row = -1 if targets[pin] != 0.0 else kept_row
    if not is_fit:
        _, change, work = _eliminate(system, rows, place, misfit, kept_row)
        for k in range(len(rows)):
            weights[k] += change[k]
    return work


@kernel
def sums_of(
    system: System, entries: Entries, hints: Ints, row_of: Ints, max_work: int
) -> tuple[Ints, Ints, Floats, Floats, int]:
    """The parts of ``Equations`` for as many hints as the work allows, and that work.

    ``row_of`` has, for each hint, the row of the system that its cut is, or -1.
    """
    width, total = len(system.reach), len(system.lower)
    starts, errors = np.zeros(len(hints) + 1, np.int64), np.zeros(len(hints))
    variables, values = np.empty(total, np.uint32), np.empty(total)
    dense, is_listed, listed = np.zeros(total), np.zeros(total, np.bool_), np.empty(total, np.int64)
    place, done, used, work = np.full(width, -1), 0, 0, 4 * total
    while done < len(hints) and work < max_work:
        rows, weights, pins, targets = _gather(system, entries, hints[done], row_of, place)
        work += 1000 + _refit(system, rows, weights, place, targets)
        count, mass, largest = 0, 0.0, 0.0
        for weight in weights:
            largest = max(largest, abs(weight)) if abs(weight) < _LARGEST_WEIGHT else np.inf
        for k in range(len(rows)):
            row = rows[k]
            is_heavy = abs(weights[k]) > NOISE * largest and largest > _LEAST_WEIGHT
            if not is_heavy or is_listed[width + row]:
                continue
            weight = weights[k] / system.row_size[row]
            count = add_to_sum(system, row, weight, dense, is_listed, listed, count)
            mass += abs(weight) * system.row_mass[row]
            work += 8 * (system.starts[row + 1] - system.starts[row])
        variables, values = with_room(variables, values, used, count)
        errors[done] = 2 * ROUNDOFF * mass
        for j in listed[:count]:
            noise = NOISE * largest * (1.0 if j < width and place[j] >= 0 else 0.01)
            if j < width and abs(dense[j]) <= noise:
                errors[done] += abs(dense[j]) * system.reach[j]
            else:
                variables[used], values[used] = j, dense[j]
                used += 1
            dense[j], is_listed[j] = 0.0, False
        for j in pins:
            place[j] = -1
        done += 1
        starts[done] = used
    return starts[: done + 1], variables[:used].copy(), values[:used].copy(), errors[:done], work


@kernel
def status_of(system: System, entries: Entries, hint: int, row_of: Ints) -> tuple[Ints, int]:
    """A basis with as many of the hint's rows tight, and of its pins basic, as can be."""
    width = len(system.reach)
    status, place = np.full(len(system.lower), BASIC, np.int8), np.full(width, -1)
    rows, _, pins, targets = _gather(system, entries, hint, row_of, place)
    pivots, _, work = _eliminate(system, rows, place, targets, -1)
    for j in range(width):
        status[j] = AT_LOWER
    for pin in range(len(pins)):
        if pivots[pin] >= 0:
            status[pins[pin]], status[width + rows[pivots[pin]]] = BASIC, AT_LOWER
    for entry in span(entries.starts, hint):
        kind, key = entries.kinds[entry], entries.keys[entry]
        j = key + width * (kind == ROW_AT_UPPER)
        if key >= 0 and kind in (AT_UPPER, ROW_AT_UPPER) and status[j] != BASIC:
            status[j] = UPPER_STATUS
    return status, work + 4 * len(status)
