"""Marchand and Wolsey's aggregation: start from each tight row, and add tight rows that cancel a
column far from its bounds. Each sum on the way is rounded. It adds little to a long run on
MIPLIB 2017, but points on MIPLIB 3, and a quarter of a brief run's gain on networks."""

from collections.abc import Iterator

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Unchecked
from cgl_multirow.separators.rounding.formula import INSIDE, Frame
from cgl_multirow.separators.rounding.routine import (
    BEST,
    Sheet,
    candidates_on,
    new_sheet,
    round_onto,
)
from cgl_multirow.tableau.records import NOISE, ROUNDOFF, System, add_to_sum
from cgl_multirow.tableau.system import matrix_of

_LONGEST_PATH, _LONGEST_SUM = 8, 3000
_LARGEST_WEIGHT = 1e4


class AggregatedRows(Separator):
    families = ("mir",)
    adapts_memory = True
    may_rest = True

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        system, frame = point.system, point.frame(self.lp, allowance)
        tight, urge, starts, rows, values = _guide(system, frame)
        sheet = new_sheet(system, 3 * len(tight), BEST, self.settings.keeps_derivations)
        done, slices = 0, allowance.slices()
        allowance.spend(300_000 + 20 * len(system.values))
        while done < len(tight) and (allowed := next(slices, 0)):
            done, work = _walk(
                sheet, system, frame, tight, done, urge, starts, rows, values, allowed
            )
            allowance.spend(work)
        yield candidates_on(sheet, "mir", system)


def _guide(system: System, frame: Frame) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """The tight rows, how urgently each column wants cancelling, and those rows by column."""
    width, point = len(system.reach), frame.point
    distance = np.minimum(point - system.lower, system.upper - point)
    inside = distance[:width] > INSIDE
    matrix = matrix_of(system)
    slack, lengths = distance[width:] / system.row_size, np.diff(system.starts)
    usable = (slack < 0.1) & (abs(matrix) @ inside > 0)
    # A variable bound is not added but substituted, and its column is cancelled last.
    is_vbound = (lengths == 2) & ((matrix != 0) @ system.integer[:width].astype(float) == 1)
    tight = np.flatnonzero(usable & ~is_vbound)
    tight = tight[np.lexsort((lengths[tight], slack[tight] > INSIDE))]
    by_column = matrix[tight].tocsc()
    by_column.sort_indices()
    urge = np.minimum(distance[:width], frame.slack.min(axis=1))
    urge = np.where(system.integer[:width] | (urge <= INSIDE), 0.0, np.minimum(urge, 1e9))
    urge *= np.where((frame.nearest >= 0).any(axis=1), 1e-6, 1.0)
    return tight, urge, by_column.indptr.astype(np.int64), tight[by_column.indices], by_column.data


@kernel
def _walk(
    sheet: Sheet,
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
    listed, variables = np.empty(total, np.int64), np.empty(total, np.int64)
    values = np.empty(total)
    work = 0
    while done < len(first_rows) and work < max_work:
        row, count, mass, found = first_rows[done], 0, 0.0, sheet.written[0]
        weight, largest = 1.0 / system.row_size[row], 1.0
        done += 1
        for step in range(_LONGEST_PATH):
            count = add_to_sum(system, row, weight, dense, is_listed, listed, count)
            mass += abs(weight) * system.row_mass[row]
            largest = max(largest, abs(weight) * system.row_size[row])
            length, error = 0, 2 * ROUNDOFF * mass
            for j in listed[:count]:
                if j < width and abs(dense[j]) <= 0.01 * NOISE * largest:
                    error += abs(dense[j]) * system.reach[j]
                else:
                    variables[length], values[length] = j, dense[j]
                    length += 1
            work += 10 * count + round_onto(
                sheet, system, frame, variables[:length], values[:length], 0.0, error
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
