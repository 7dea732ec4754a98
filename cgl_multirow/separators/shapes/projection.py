"""A tableau seen from a point: only the few columns where ``s*`` is not zero."""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.separators.protocol import Allowance, Separator
from cgl_multirow.tableau.records import Tableau
from cgl_multirow.tableau.system import variable_values

_ZERO = 1e-9


class Projection(NamedTuple):
    """Row i has integer entries from ``starts[2i]``, then continuous ones from ``starts[2i+1]``."""

    starts: Ints
    columns: Ints
    rays: Floats
    weight: Floats
    """``s*`` on the projected columns."""
    value: Floats
    """Each row's ``f + R s*``."""
    large: Flags
    """Rows with an integer entry above 1 in size, which can make a cone's coefficient negative."""
    fingerprint: Floats


def view_from(opened: Separator, x: Floats, allowance: Allowance) -> Projection:
    system, tableau = opened.rows.basis.system, opened.tableau
    allowance.spend(len(system.values) + len(tableau.rays))
    return _project(tableau, variable_values(system, x), opened.settings.strengthen)


@kernel
def _project(tableau: Tableau, point: Floats, strengthen: bool) -> Projection:
    """``point`` has a value for every variable. Unstrengthened columns count as continuous."""
    variables, rays, rows = tableau.variables, tableau.rays, len(tableau.f)
    column_of = np.full(len(point), -1, np.int32)
    weight, integer = np.empty(len(point)), np.empty(len(point), np.bool_)
    width = 0
    for j in range(len(point)):
        s = tableau.sign[j] * (point[j] - tableau.anchor[j])
        if s > _ZERO:
            column_of[j], weight[width], integer[width] = (
                width,
                s,
                strengthen and tableau.integer[j],
            )
            width += 1
    room = min(len(rays), rows * width)
    starts, columns, values = (
        np.zeros(2 * rows + 1, np.int64),
        np.empty(room, np.uint32),
        np.empty(room),
    )
    value, large, fingerprint = tableau.f.copy(), np.zeros(rows, np.bool_), np.empty(rows)
    later = np.empty(width, np.int64)
    used = 0
    for row in range(rows):
        waiting, digest = 0, tableau.f[row] + 3.0 * tableau.binary[row]
        for entry in span(tableau.starts, row):
            column = np.int64(column_of[variables[entry]])
            if column < 0:
                continue
            value[row] += rays[entry] * weight[column]
            scrambled = (column + 7) * (column + 13) * 2654435761 % 1000003
            digest += rays[entry] * (1.0 + scrambled / 1000003)
            if integer[column]:
                columns[used], values[used] = column, rays[entry]
                large[row] |= abs(rays[entry]) > 1.0 + _ZERO
                used += 1
            else:
                later[waiting] = entry
                waiting += 1
        starts[2 * row + 1] = used
        for entry in later[:waiting]:
            columns[used], values[used] = column_of[variables[entry]], rays[entry]
            used += 1
        starts[2 * row + 2] = used
        fingerprint[row] = digest
    return Projection(
        starts, columns[:used], values[:used], weight[:width], value, large, fingerprint
    )


@kernel
def twins(fingerprint: Floats, order: Ints) -> Ints:
    """For the first of each set of equal rows, another of the set or itself; -1 for the rest.

    ``order`` sorts the fingerprints. Equal rows give equally violated cuts, so one is scanned.
    """
    twin = np.full(len(order), -1, np.int64)
    begin = 0
    while begin < len(order):
        end, first = begin + 1, order[begin]
        while end < len(order) and fingerprint[order[end]] - fingerprint[order[begin]] < 1e-11:
            first = min(first, order[end])
            end += 1
        twin[first] = order[begin] if order[begin] != first else order[end - 1]
        begin = end
    return twin


@kernel
def rows_by_column(view: Projection, twin: Ints) -> tuple[Ints, Ints]:
    """For each projected column, the scanned rows that touch it, in rising order."""
    starts = np.zeros(len(view.weight) + 2, np.int64)
    for row in range(len(twin)):
        if twin[row] >= 0:
            for entry in range(view.starts[2 * row], view.starts[2 * row + 2]):
                starts[view.columns[entry] + 2] += 1
    for column in range(2, len(starts)):
        starts[column] += starts[column - 1]
    rows = np.empty(starts[-1], np.uint32)
    for row in range(len(twin)):
        if twin[row] >= 0:
            for entry in range(view.starts[2 * row], view.starts[2 * row + 2]):
                rows[starts[view.columns[entry] + 1]] = row
                starts[view.columns[entry] + 1] += 1
    return starts[:-1], rows
