"""Probing, after Savelsbergh: set a binary to 0 and to 1, and follow each through the rows.

A value that fails fixes the binary. What both values imply holds outright. What only one implies
gives another column a variable bound, and a row that it leaves slack can do with a smaller big-M.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.clock import SLICE, Clock
from cgl_multirow.core.jit import borrowing_kernel, kernel, span
from cgl_multirow.presolve.history import ASSUMED, EITHER, END, FAILURE, History, Log, note
from cgl_multirow.presolve.one_sided import OneSidedRows, error_of, room_at
from cgl_multirow.presolve.propagation import TOLERANCE, implied_bound, is_progress

_MOST_IMPLICATIONS = 1_500_000
_WORK_PER_ENTRY, _WORK_PER_ROW = 6, 40
_LEAST_PROBE_WORK, _PROBE_WORK_PER_ENTRY = 200_000, 30
"""Where one probe is cut short: general integers in a cycle of rows can creep for long."""

_WORK, _MOVED, _PENDING, _DIRTY, _FOUND = range(5)


class Findings(NamedTuple):
    implications: Floats
    """Lines of a binary, a column, a sign, and the most of sign times column at 0 and at 1."""
    slack: Floats
    """For each row, the most by which some literal leaves it slack."""
    slack_literal: Ints
    """Twice the binary, plus its value."""


class _Trail(NamedTuple):
    """Bounds are kept as the most of ``-x_j`` at ``2 j`` and of ``x_j`` at ``2 j + 1``."""

    bound: Floats
    counted: Floats
    """The bounds that ``room`` reflects."""
    root: Floats
    room: Floats
    """Only tells which rows are worth a look. It is then computed with care."""
    root_room: Floats
    widest: Floats
    """The most room that one term of a row can use."""
    moved: Ints
    pending: Ints
    dirty: Ints
    is_dirty: Flags
    queue: Ints
    is_queued: Flags
    counts: Ints


def probe(
    rows: OneSidedRows,
    lower: Floats,
    upper: Floats,
    order: Ints,
    clock: Clock,
    max_work: float,
    history: History,
) -> Findings | None:
    """Tighten the bounds in place. None if neither value of some binary seems feasible."""
    count, bound = len(rows.rhs), np.column_stack([-lower, upper]).ravel()
    room, widest = _rooms(rows, lower, upper)
    trail = _Trail(
        bound=bound,
        counted=bound.copy(),
        root=bound.copy(),
        room=room,
        root_room=room.copy(),
        widest=widest,
        moved=np.empty(len(bound), np.int64),
        pending=np.empty(len(bound), np.int64),
        dirty=np.empty(count, np.int64),
        is_dirty=np.zeros(count, bool),
        queue=np.empty(count, np.int64),
        is_queued=np.zeros(count, bool),
        counts=np.zeros(5, np.int64),
    )
    found = Findings(np.empty((_MOST_IMPLICATIONS, 5)), np.zeros(count), np.zeros(count, np.int64))
    done, end = 0, clock.work + max_work
    while 0 <= done < len(order) and clock.work < end:
        trail.counts[_WORK] = 0
        allowed = int(min(SLICE, end - clock.work)) + 1
        done = _probe(rows, trail, found, order, done, allowed, history.open_log())
        clock.spend(int(trail.counts[_WORK]))
    lower[:], upper[:] = 0.0 - trail.root[::2], trail.root[1::2]
    implications = found.implications[: trail.counts[_FOUND]].copy()
    return None if done < 0 else found._replace(implications=implications)


@kernel
def _rooms(rows: OneSidedRows, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    room, widest = np.empty(len(rows.rhs)), np.zeros(len(rows.rhs))
    for row in range(len(room)):
        room[row] = room_at(rows, row, lower, upper)[0]
        for entry in span(rows.starts, row):
            j = rows.columns[entry]
            widest[row] = max(widest[row], abs(rows.values[entry]) * (upper[j] - lower[j]))
    return room, widest


@borrowing_kernel
def _lower_bound_at(trail: _Trail, place: int, value: float) -> None:
    counts = trail.counts
    if trail.bound[place] == trail.root[place]:
        trail.moved[counts[_MOVED]] = place
        counts[_MOVED] += 1
    if trail.bound[place] == trail.counted[place]:
        trail.pending[counts[_PENDING]] = place
        counts[_PENDING] += 1
    trail.bound[place] = value


@borrowing_kernel
def _follow(rows: OneSidedRows, trail: _Trail, lower: Floats, upper: Floats, log: Log) -> bool:
    """Propagate the pending bounds, which ``lower`` and ``upper`` mirror. False if it fails."""
    bound, counted, room, counts = trail.bound, trail.counted, trail.room, trail.counts
    widest, queue, is_queued, is_dirty = trail.widest, trail.queue, trail.is_queued, trail.is_dirty
    starts, columns, values, integer = rows.starts, rows.columns, rows.values, rows.integer
    work, holds = 0, True
    while counts[_PENDING]:
        queued = 0
        for place in trail.pending[: counts[_PENDING]]:
            j, sign = place >> 1, 2.0 * (place & 1) - 1.0
            lower[j], upper[j] = -bound[2 * j], bound[2 * j + 1]
            step = (counted[place] if np.isfinite(counted[place]) else 0.0) - bound[place]
            counted[place] = bound[place]
            for entry in span(rows.column_starts, j):
                value, row = rows.column_values[entry], rows.column_rows[entry]
                if value * sign < 0:
                    room[row] -= abs(value) * step
                    if not is_dirty[row]:
                        is_dirty[row], trail.dirty[counts[_DIRTY]] = True, row
                        counts[_DIRTY] += 1
                    if room[row] < widest[row] and not is_queued[row]:
                        is_queued[row], queue[queued] = True, row
                        queued += 1
            work += _WORK_PER_ENTRY * (rows.column_starts[j + 1] - rows.column_starts[j])
        counts[_PENDING] = 0
        for row in queue[:queued]:
            is_queued[row] = False
            if not holds or work > _LEAST_PROBE_WORK + _PROBE_WORK_PER_ENTRY * len(values):
                continue
            work += _WORK_PER_ROW + _WORK_PER_ENTRY * (starts[row + 1] - starts[row])
            left, infinite = room_at(rows, row, lower, upper)
            holds = infinite > 0 or left >= -TOLERANCE
            if not holds:
                note(log, FAILURE, 0.0, row)
            if infinite > 1 or not holds:
                continue
            for entry in span(starts, row):
                value, j = values[entry], columns[entry]
                start = lower[j] if value > 0 else upper[j]
                if infinite and not np.isfinite(start):
                    new = implied_bound(value, 0.0, left, integer[j])
                elif not infinite and abs(value) * (upper[j] - lower[j]) > left:
                    new = implied_bound(value, start, max(left, 0.0), integer[j])
                else:
                    continue
                place, new = (2 * j + 1, new) if value > 0 else (2 * j, -new)
                if is_progress(bound[place], new, -bound[place ^ 1], integer[j]):
                    _lower_bound_at(trail, place, max(new, -bound[place ^ 1]))
                    note(log, np.int64(place), bound[place], row)
    counts[_WORK] += work + _WORK_PER_ROW
    return holds


@borrowing_kernel
def _settle(trail: _Trail, lower: Floats, upper: Floats, keep: bool) -> None:
    """Make the probe's bounds the root's, or take them back."""
    bound, root, counts = trail.bound, trail.root, trail.counts
    for place in trail.moved[: counts[_MOVED]]:
        root[place] = bound[place] = trail.counted[place] = bound[place] if keep else root[place]
        if place & 1:
            upper[place >> 1] = root[place]
        else:
            lower[place >> 1] = -root[place]
    for row in trail.dirty[: counts[_DIRTY]]:
        trail.root_room[row] = trail.room[row] if keep else trail.root_room[row]
        trail.room[row], trail.is_dirty[row] = trail.root_room[row], False
    counts[_MOVED] = counts[_DIRTY] = 0


@borrowing_kernel
def _rounding_of(rows: OneSidedRows, row: int, lower: Floats, upper: Floats) -> float:
    error = error_of(rows.rhs[row], 1.0)
    for entry in span(rows.starts, row):
        value, j = rows.values[entry], rows.columns[entry]
        error += error_of(value, max(1.0, abs(upper[j] if value > 0 else lower[j])))
    return error


@borrowing_kernel
def _note_slack(
    rows: OneSidedRows, found: Findings, binary: int, value: int, lower: Floats, upper: Floats
) -> int:
    work = 0
    for entry in span(rows.column_starts, binary):
        row = rows.column_rows[entry]
        if (rows.column_values[entry] > 0) == (value == 0):
            slack, infinite = room_at(rows, row, upper, lower)
            work += _WORK_PER_ROW + 3 * (rows.starts[row + 1] - rows.starts[row])
            if not infinite and slack > found.slack[row]:
                slack -= 4 * _rounding_of(rows, row, lower, upper)  # ``room_at`` errs upwards
                found.slack[row], found.slack_literal[row] = slack, 2 * binary + value
    return work


@kernel
def _probe(
    rows: OneSidedRows,
    trail: _Trail,
    found: Findings,
    order: Ints,
    done: int,
    max_work: int,
    log: Log,
) -> int:
    """Returns the next place in the order, or -1 if no point seems feasible."""
    root, counts, lines = trail.root, trail.counts, found.implications
    lower, upper = np.empty(len(root) // 2), np.empty(len(root) // 2)
    for j in range(len(lower)):
        lower[j], upper[j] = -root[2 * j], root[2 * j + 1]
    implied = np.full((len(root), 2), np.inf)
    places, holds = np.empty(len(root), np.int64), np.empty(2, np.bool_)
    while done < len(order) and counts[_WORK] < max_work:
        binary, count = order[done], 0
        done += 1
        if lower[binary] == upper[binary]:
            continue
        for value in range(2):
            _lower_bound_at(trail, 2 * binary + 1 - value, -1.0 * value)
            note(log, 2 * binary + 1 - value, -1.0 * value, ASSUMED)
            holds[value] = _follow(rows, trail, lower, upper, log)
            note(log, END, 0.0, END)
            if holds[value] and counts[_MOVED] > 1:
                counts[_WORK] += _note_slack(rows, found, binary, value, lower, upper)
            for place in trail.moved[: counts[_MOVED]]:
                if value == 0 or implied[place, 0] == np.inf:
                    places[count] = place
                    count += 1
                implied[place, value] = trail.bound[place]
            _settle(trail, lower, upper, keep=False)
        for place in places[:count]:
            at_0, at_1 = min(implied[place, 0], root[place]), min(implied[place, 1], root[place])
            implied[place, 0] = implied[place, 1] = np.inf
            either = max(at_0 if holds[0] else -np.inf, at_1 if holds[1] else -np.inf)
            if np.isfinite(either) and either < root[place]:
                _lower_bound_at(trail, place, either)
                note(log, place, either, EITHER)
            is_vbound = holds[0] and holds[1] and at_0 != at_1 and place >> 1 != binary
            if is_vbound and counts[_FOUND] < len(lines):
                line = lines[counts[_FOUND]]
                line[0], line[1], line[2] = binary, place >> 1, 2.0 * (place & 1) - 1.0
                line[3], line[4] = at_0, at_1
                counts[_FOUND] += 1
        counts[_WORK] += _WORK_PER_ROW * count
        if not (holds[0] or holds[1]) or not _follow(rows, trail, lower, upper, log):
            return -1
        _settle(trail, lower, upper, keep=True)
    return done
