"""Bounds that single rows imply. Each holds for every feasible point."""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.jit import inline_kernel, kernel, span
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.history import Log, new_log, note
from cgl_multirow.presolve.one_sided import PAD, OneSidedRows, error_of, one_sided_rows, room_at

TOLERANCE = 1e-6
"""A point that misses a row by this much, in the row's units or the column's, is kept."""
LEAST_STEP = 1e-3
"""Of its range, by which a continuous bound must move: rows in a cycle could creep for ever."""
LARGEST_BOUND = 1e15
_VISITS_PER_ROW = 200
"""On average. Bounds travel one link at a time along a chain of periods."""

Bounds = tuple[Floats, Floats]


def integral_bounds(lower: Floats, upper: Floats, integer: Flags) -> tuple[Floats, Floats]:
    """Copies, with those of integers rounded inwards. They may then cross."""
    return (
        np.where(integer, np.ceil(lower - TOLERANCE) + 0.0, lower),
        np.where(integer, np.floor(upper + TOLERANCE), upper),
    )


def with_integral_bounds(model: Model) -> Model:
    """It is an ``InfeasibleError`` if they cross. HiGHS can misjudge fractional ones."""
    lower, upper = integral_bounds(model.col_lower, model.col_upper, model.integer)
    is_same = (lower == model.col_lower).all() and (upper == model.col_upper).all()
    return model if is_same else replace(model, col_lower=lower, col_upper=upper)


def propagated(model: Model, bounds: Bounds | None = None) -> Bounds | None:
    """Tighter copies of some bounds, or of the model's. None if no point seems feasible."""
    return implied_by(one_sided_rows(model), bounds or (model.col_lower, model.col_upper))


def implied_by(rows: OneSidedRows, bounds: Bounds) -> Bounds | None:
    lower, upper = integral_bounds(*bounds, rows.integer)
    is_feasible = (lower <= upper).all() and propagate(rows, lower, upper, new_log(0))
    return (lower, upper) if is_feasible and (lower <= upper).all() else None


@inline_kernel
def implied_bound(value: float, start: float, room: float, is_integer: bool) -> float:
    """How far a column can go from ``start`` before its term has used up the room."""
    size = abs(value)
    if is_integer:
        step = np.floor((room + TOLERANCE * min(1.0, size)) / size * (1.0 + np.sign(room) * PAD))
        return start + step if value > 0 else start - step
    step = room / size
    if room != 0.0 and (error_of(step, size) or error_of(start, 1.0)):
        step += PAD * (abs(step) + abs(start))
    return start + step if value > 0 else start - step


@inline_kernel
def is_progress(old: float, new: float, opposite: float, is_integer: bool) -> bool:
    """For an upper bound; negate all three for a lower one."""
    if not (new < old and abs(new) < LARGEST_BOUND):
        return False
    if not np.isfinite(old) or new <= opposite:
        return True
    extent = old - opposite if np.isfinite(opposite) else abs(old)
    return old - new > LEAST_STEP * extent or (is_integer and np.isfinite(opposite))


@kernel
def propagate(rows: OneSidedRows, lower: Floats, upper: Floats, log: Log) -> bool:
    """Tighten the bounds in place. False if no point seems to satisfy some row."""
    count = len(rows.rhs)
    waiting = np.ones(count, np.bool_)
    budget, backwards, any_waiting = _VISITS_PER_ROW * (len(rows.values) + count), False, True
    while any_waiting and budget > 0:
        any_waiting, budget, backwards = False, budget - count, not backwards
        for place in range(count):
            row = count - 1 - place if backwards else place
            if not waiting[row]:
                continue
            waiting[row] = False
            budget -= 4 * (rows.starts[row + 1] - rows.starts[row])
            room, infinite = room_at(rows, row, lower, upper)
            if not infinite and room < -TOLERANCE:
                return False
            if infinite > 1:
                continue
            for entry in span(rows.starts, row):
                value, j = rows.values[entry], rows.columns[entry]
                start = lower[j] if value > 0 else upper[j]
                if infinite and np.isfinite(start):
                    continue
                if infinite:
                    bound = implied_bound(value, 0.0, room, rows.integer[j])
                else:
                    bound = implied_bound(value, start, max(room, 0.0), rows.integer[j])
                if value > 0 and is_progress(upper[j], bound, lower[j], rows.integer[j]):
                    upper[j] = bound
                    note(log, 2 * np.int64(j) + 1, bound, row)
                elif value < 0 and is_progress(-lower[j], -bound, -upper[j], rows.integer[j]):
                    lower[j] = bound
                    note(log, 2 * np.int64(j), -bound, row)
                else:
                    continue
                any_waiting = True
                for other in span(rows.column_starts, j):
                    if rows.column_values[other] * value < 0:
                        waiting[rows.column_rows[other]] = True
    return True
