"""Zero-half cuts: half a sum of integral rows, even on the columns that matter, with an odd rhs.

The sums are found by elimination modulo 2, after Koster, Zymolka and Kutschka.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import SLICE
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Unchecked
from cgl_multirow.separators.rounding.formula import INSIDE, Frame
from cgl_multirow.separators.rounding.routine import (
    AS_GIVEN,
    Sheet,
    candidates_on,
    new_sheet,
    round_onto,
)
from cgl_multirow.tableau.records import ROUNDOFF, System
from cgl_multirow.tableau.system import matrix_of

_MOST_ROWS, _MOST_COLUMNS, _MOST_CUTS, _CUTS_PER_LINE = 1500, 4000, 300, 2
_MOST_DISTANCE = 0.9
"""Of a sum's odd variables from their bounds, in all. Below 1, its cut is violated."""
_FILL = 1e-4
"""What a row in a pivot line weighs, beside that line's slack."""


class _Parities(NamedTuple):
    rows: Ints
    lines: Ints
    """For each row, 1 where it is odd: on the columns, the rows' slacks and its right-hand side."""
    distance: Floats
    """Of each of those from its nearer bound. The columns come farthest first."""


class ZeroHalf(Separator):
    families = ("zero_half",)
    shortens_searches = False
    may_rest = True

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        system, frame = point.system, point.frame(self.lp, allowance)
        if parities := _parities_at(system, frame.point):
            sums, work = _odd_sums(*parities[1:], int(min(allowance.work, SLICE)))
            allowance.spend(work + 600_000 + 10 * len(system.values) + parities.lines.size)
            sheet = new_sheet(system, len(sums), AS_GIVEN, self.settings.keeps_derivations)
            allowance.spend(_round_halves(sheet, system, frame, parities.rows, sums))
            yield candidates_on(sheet, "zero_half", system)


def _parities_at(system: System, point: Floats) -> _Parities | None:
    """Of the tightest integral rows."""
    width, is_lower = len(system.reach), point - system.lower <= system.upper - point
    anchor = np.where(is_lower, system.lower, system.upper)
    distance = np.abs(point - anchor)
    rows = np.flatnonzero((system.integer & (distance < _MOST_DISTANCE))[width:])
    if not len(rows):
        return None
    matrix, anchor = matrix_of(system)[rows], np.where(np.isfinite(anchor), np.rint(anchor), 0.0)
    rhs = (matrix @ anchor[:width] - anchor[width + rows]) % 2
    columns = np.flatnonzero(distance[:width] > INSIDE)
    columns = columns[np.argsort(-distance[columns], kind="stable")]
    odd = matrix[:, columns]
    odd.data %= 2
    odd.eliminate_zeros()
    lengths, slack = np.diff(odd.indptr), distance[width + rows]
    kept = np.flatnonzero((lengths > 0) | (rhs > 0))
    kept = kept[np.lexsort((lengths[kept], slack[kept].round(4)))][:_MOST_ROWS]
    used = np.unique(odd[kept].indices)[:_MOST_COLUMNS]
    lines = np.zeros((len(kept), len(used) + len(kept) + 1), np.uint8)
    lines[odd[kept][:, used].nonzero()], lines[:, -1] = 1, rhs[kept]
    np.fill_diagonal(lines[:, len(used) :], 1)
    distance = np.concatenate([distance[columns[used]], slack[kept], [0.0]])
    return _Parities(rows[kept], lines, distance) if lines[:, -1].any() else None


@kernel
def _odd_sums(lines: Ints, distance: Floats, max_work: int) -> tuple[Ints, int]:
    """Eliminate the columns in turn. Returns the violated sums on the way, as flags on the rows."""
    height, slacks = len(lines), lines.shape[1] - len(lines) - 1
    sums, count, work = np.empty((_MOST_CUTS, height), np.uint8), 0, 0
    burden, fill = distance[slacks:-1].copy(), np.full(height, _FILL)
    given = np.zeros(height, np.int64)
    for column in range(slacks):
        pivot, least = -1, np.inf
        for row in range(height):
            if lines[row, column] and burden[row] + fill[row] < least:
                pivot, least = row, burden[row] + fill[row]
        work += 4 * height
        if pivot < 0:
            continue
        source, burden[pivot] = lines[pivot], np.inf
        for row in range(height):
            if row == pivot or not lines[row, column]:
                continue
            line, total = lines[row], 0.0
            for k in range(len(line)):
                line[k] ^= source[k]
            fill[row] += fill[pivot]
            work += len(line) // 16
            if not line[-1] or given[row] == _CUTS_PER_LINE:
                continue
            for k in range(len(line)):
                total += distance[k] if line[k] else 0.0
                if total > _MOST_DISTANCE:
                    break
            work += k // 2
            if total <= _MOST_DISTANCE and count < _MOST_CUTS:
                for k in range(height):
                    sums[count, k] = line[slacks + k]
                count, given[row] = count + 1, given[row] + 1
        if work > max_work or count == _MOST_CUTS:
            break
    return sums[:count], work


@kernel
def _round_halves(sheet: Sheet, system: System, frame: Frame, rows: Ints, sums: Ints) -> int:
    width, work = len(system.reach), 0
    variables, values = np.empty(width + len(rows), np.int64), np.empty(width + len(rows))
    dense = np.zeros(width)
    for flags in sums:
        count, error = 0, 0.0
        for k in range(len(rows)):
            if flags[k]:
                variables[count], values[count] = width + rows[k], -0.5
                count, error = count + 1, error + ROUNDOFF * system.row_mass[rows[k]]
                for entry in span(system.starts, rows[k]):
                    dense[system.columns[entry]] += 0.5 * system.values[entry]
                work += system.starts[rows[k] + 1] - system.starts[rows[k]]
        for j in range(width):
            if dense[j] != 0:
                variables[count], values[count], dense[j] = j, dense[j], 0.0
                count += 1
        work += width + round_onto(
            sheet, system, frame, variables[:count], values[:count], 0.0, error
        )
        if work > SLICE:
            break
    return work
