"""Equations worth rounding: sums along a path of the model's rows, and tableau rows."""

from typing import NamedTuple

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.clock import SLICE, Clock
from cgl_multirow.jit import kernel, span
from cgl_multirow.separation.guard import Drafts
from cgl_multirow.separation.rounding import (
    INSIDE,
    Frame,
    Terms,
    best_rounding,
    new_terms,
    write_rounding,
)
from cgl_multirow.separation.splits import Splits, new_splits, note_split
from cgl_multirow.tableau.records import NOISE, ROUNDOFF, System, Tableau
from cgl_multirow.tableau.system import matrix_of

_LONGEST_PATH, _LONGEST_SUM = 8, 3000
_LARGEST_WEIGHT = 1e4
_MOST_ENTRIES = 1_000_000


class _Sheet(NamedTuple):
    """Where kernels write drafts."""

    drafts: Drafts
    written: Ints
    cut: Floats
    terms: Terms
    splits: Splits


def _new_sheet(system: System, most: int, noting: bool) -> _Sheet:
    width = len(system.reach)
    entries = min(_MOST_ENTRIES, most * width) + width
    rows = np.zeros(most + 1, np.int64), np.empty(entries, np.uint32), np.empty(entries)
    drafts = Drafts(*rows, np.empty(most), np.empty(most))
    terms, splits = new_terms(2 * len(system.lower)), new_splits(system, most if noting else 0)
    return _Sheet(drafts, np.zeros(1, np.int64), np.zeros(width), terms, splits)


def _written(sheet: _Sheet) -> tuple[Drafts, Splits]:
    (starts, columns, values, lower, largest), count = sheet.drafts, sheet.written[0]
    used = starts[count]
    rows = starts[: count + 1], columns[:used], values[:used]
    return Drafts(*rows, lower[:count], largest[:count]), sheet.splits


@kernel
def _round_onto(
    sheet: _Sheet,
    system: System,
    frame: Frame,
    variables: Ints,
    row: Floats,
    side: float,
    error: float,
    needs_link: bool,
) -> int:
    """Returns the work done."""
    drafts, count, cut = sheet.drafts, sheet.written[0], sheet.cut
    used = drafts.starts[count]
    if count == len(drafts.lower) or used + len(cut) > len(drafts.values):
        return 0
    terms, links = sheet.terms, frame.links
    length, side, divisor, sign, work = best_rounding(
        system, frame, variables, row, side, error, needs_link, terms
    )
    if not length:
        return work
    lower, largest = write_rounding(system, links, terms, length, side, divisor, cut)
    if largest == 0.0:
        return work
    if len(sheet.splits.heads):
        note_split(
            sheet.splits, count, system, links, variables, row, sign, terms, length, side, divisor
        )
    for j in range(len(cut)):
        if cut[j] != 0.0:
            drafts.columns[used], drafts.values[used], cut[j] = j, cut[j], 0.0
            used += 1
    drafts.lower[count], drafts.largest_term[count], drafts.starts[count + 1] = lower, largest, used
    sheet.written[0] += 1
    return work + len(cut) // 2


def along_paths(
    system: System, frame: Frame, clock: Clock, max_work: float, noting: bool
) -> tuple[Drafts, Splits]:
    """Start from each tight row, and add tight rows that cancel a column far from its bounds."""
    width, point = len(system.reach), frame.point
    distance = np.minimum(point - system.lower, system.upper - point)
    inside = distance[:width] > INSIDE
    matrix = matrix_of(system)
    slack, lengths = distance[width:] / system.row_size, np.diff(system.starts)
    usable = (slack < 0.1) & (abs(matrix) @ inside > 0)
    # A variable bound is not added but substituted, and its column is cancelled last.
    is_link = (lengths == 2) & ((matrix != 0) @ system.integer[:width].astype(float) == 1)
    tight = np.flatnonzero(usable & ~is_link)
    tight = tight[np.lexsort((lengths[tight], slack[tight] > INSIDE))]
    by_column = matrix[tight].tocsc()
    by_column.sort_indices()
    urge = np.minimum(distance[:width], frame.slack.min(axis=1))
    urge = np.where(system.integer[:width] | (urge <= INSIDE), 0.0, np.minimum(urge, 1e9))
    urge *= np.where((frame.nearest >= 0).any(axis=1), 1e-6, 1.0)
    index = by_column.indptr.astype(np.int64), tight[by_column.indices], by_column.data
    sheet, done, end = _new_sheet(system, 3 * len(tight), noting), 0, clock.work + max_work
    clock.spend(300_000 + 20 * len(system.values))
    while done < len(tight) and clock.work < end:
        allowed = int(min(SLICE, end - clock.work)) + 1
        done, work = _walk(sheet, system, frame, tight, done, urge, *index, allowed)
        clock.spend(work)
    return _written(sheet)


@kernel
def _walk(
    sheet: _Sheet,
    system: System,
    frame: Frame,
    first_rows: Ints,
    done: int,
    urge: Floats,
    column_starts: Ints,
    column_rows: Ints,
    column_values: Floats,
    max_work: int,
) -> tuple[int, int]:
    width, total = len(urge), len(system.lower)
    dense, is_listed = np.zeros(total), np.zeros(total, np.bool_)
    listed, variables, values = (
        np.empty(total, np.int64),
        np.empty(total, np.int64),
        np.empty(total),
    )
    work = 0
    while done < len(first_rows) and work < max_work:
        row, count, mass, found = first_rows[done], 0, 0.0, sheet.written[0]
        weight, largest = 1.0 / system.row_size[row], 1.0
        done += 1
        for step in range(_LONGEST_PATH):
            dense[width + row], is_listed[width + row], listed[count] = -weight, True, width + row
            count += 1
            for entry in span(system.starts, row):
                j = system.columns[entry]
                dense[j] += weight * system.values[entry]
                if not is_listed[j]:
                    is_listed[j], listed[count] = True, j
                    count += 1
            mass += abs(weight) * system.row_mass[row]
            largest = max(largest, abs(weight) * system.row_size[row])
            length, error = 0, 2 * ROUNDOFF * mass
            for j in listed[:count]:
                if j < width and abs(dense[j]) <= 0.01 * NOISE * largest:
                    error += abs(dense[j]) * system.reach[j]
                else:
                    variables[length], values[length] = j, dense[j]
                    length += 1
            work += 10 * count + _round_onto(
                sheet, system, frame, variables[:length], values[:length], 0.0, error, False
            )
            if step + 1 == _LONGEST_PATH or count > _LONGEST_SUM or sheet.written[0] >= found + 2:
                break
            row, most = -1, 0.0
            for k in range(length):
                j = variables[k]
                if j < width and urge[j] * abs(values[k]) > most:
                    for entry in span(column_starts, j):
                        other, factor = column_rows[entry], -values[k] / column_values[entry]
                        size = abs(factor) * system.row_size[other]
                        if not is_listed[width + other] and size < _LARGEST_WEIGHT:
                            row, weight, most = other, factor, urge[j] * abs(values[k])
                            break
            if row < 0:
                break
        for j in listed[:count]:
            dense[j], is_listed[j] = 0.0, False
    return done, work


def from_tableau(
    system: System,
    tableau: Tableau,
    rows: Ints,
    frame: Frame,
    clock: Clock,
    max_work: float,
    noting: bool,
) -> tuple[Drafts, Splits]:
    """Only cuts that use a variable bound: the others are the shapes' job."""
    sheet, done, end = _new_sheet(system, len(rows), noting), 0, clock.work + max_work
    while done < len(rows) and clock.work < end:
        allowed = int(min(SLICE, end - clock.work)) + 1
        done, work = _round_rows(sheet, system, frame, tableau, rows, done, allowed)
        clock.spend(work + 50_000)
    return _written(sheet)


@kernel
def _round_rows(
    sheet: _Sheet,
    system: System,
    frame: Frame,
    tableau: Tableau,
    rows: Ints,
    done: int,
    max_work: int,
) -> tuple[int, int]:
    variables, values = np.empty(len(system.lower), np.int64), np.empty(len(system.lower))
    work = 0
    while done < len(rows) and work < max_work:
        row, length = rows[done], 1
        done += 1
        variables[0], values[0] = tableau.source[row], 1.0
        side = tableau.origin[row] + tableau.f[row]
        mass = abs(side)
        for entry in span(tableau.starts, row):
            j = tableau.variables[entry]
            variables[length], values[length] = j, -tableau.rays[entry] * tableau.sign[j]
            side += values[length] * tableau.anchor[j]
            mass += abs(values[length] * tableau.anchor[j])
            length += 1
        error = tableau.error[row] + 4 * ROUNDOFF * mass
        work += _round_onto(
            sheet, system, frame, variables[:length], values[:length], side, error, True
        )
    return done, work
