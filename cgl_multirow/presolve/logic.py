"""What integers imply: variable bounds, and sets of literals of which at most one is true.

A *literal* is twice a binary column, plus the value that makes it true.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.one_sided import PAD, OneSidedRows, one_sided_rows, room_at
from cgl_multirow.presolve.propagation import TOLERANCE


class VariableBounds(NamedTuple):
    """Variable bounds ``sign x[column] <= constant + slope x[indicator]``, on an integer."""

    column: Ints
    indicator: Ints
    sign: Floats
    constant: Floats
    slope: Floats


NO_VBOUNDS = VariableBounds._make(np.empty(0, kind) for kind in (np.int64, np.int64, *[float] * 3))


class Cliques(NamedTuple):
    starts: Ints
    literals: Ints
    literal_starts: Ints
    literal_cliques: Ints


class Logic(NamedTuple):
    vbounds: VariableBounds
    cliques: Cliques


def binaries_of(model: Model) -> Flags:
    return model.integer & (model.col_lower == 0) & (model.col_upper == 1)


def _useful(model: Model, lines: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Of probing's implications, those that still say more than the bounds."""
    (indicator, column), sign = lines[:, :2].T.astype(np.int64), lines[:, 2]
    most = np.where(sign > 0, model.col_upper[column], -model.col_lower[column])
    at_0, at_1 = np.minimum(lines[:, 3], most), np.minimum(lines[:, 4], most)
    useful = binaries_of(model)[indicator] & (at_0 != at_1) & np.isfinite(at_0) & np.isfinite(at_1)
    return indicator[useful], column[useful], sign[useful], at_0[useful], at_1[useful]


def conflicts_of(model: Model, implications: Floats) -> Ints:
    """Lines of two literals that exclude each other, the smaller first, with no line twice."""
    on_binaries = implications[binaries_of(model)[implications[:, 1].astype(np.int64)]]
    indicator, column, sign, at_0, at_1 = _useful(model, on_binaries)
    first, second = 2 * indicator + (at_1 < at_0), 2 * column + (sign > 0)
    keys = np.sort(np.minimum(first, second) << 32 | np.maximum(first, second))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # many times faster than np.unique
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def logic_of(model: Model, implications: Floats | None = None) -> Logic:
    """From single rows, and from the implications that probing found."""
    rows, binary = one_sided_rows(model), binaries_of(model)
    lines = np.empty((0, 5)) if implications is None else implications
    edges = conflicts_of(model, lines).ravel()
    on_others = lines[~binary[lines[:, 1].astype(np.int64)]]
    indicator, column, sign, at_0, at_1 = _useful(model, on_others)
    slope = at_1 - at_0
    slope += np.where((at_0 % 1 == 0) & (at_1 % 1 == 0), 0, PAD * np.abs(at_0))
    parts = zip(_stated_vbounds(rows, binary), (column, indicator, sign, at_0, slope), strict=True)
    vbounds = VariableBounds._make(np.concatenate(pair) for pair in parts)

    starts, literals = _row_cliques(rows, model.col_lower.copy(), model.col_upper.copy(), binary)
    starts = np.concatenate([starts, starts[-1] + np.arange(2, len(edges) + 1, 2)])
    literals = np.concatenate([literals, edges])
    shape = len(starts) - 1, 2 * len(binary)
    by_literal = sparse.csr_matrix((np.ones(len(literals), bool), literals, starts), shape).tocsc()
    index = by_literal.indptr.astype(np.int64), by_literal.indices.astype(np.int64)
    return Logic(vbounds, Cliques(starts, literals, *index))


def _stated_vbounds(rows: OneSidedRows, binary: Flags) -> VariableBounds:
    """Rows with two entries, one of them on an integer. Two binaries make a clique instead."""
    pairs = np.flatnonzero(np.diff(rows.starts) == 2)
    first = rows.starts[pairs]
    own, other = np.concatenate([first, first + 1]), np.concatenate([first + 1, first])
    column, indicator = rows.columns[own].astype(np.int64), rows.columns[other].astype(np.int64)
    size = np.abs(rows.values[own])
    constant, slope = np.tile(rows.rhs[pairs], 2) / size, -rows.values[other] / size
    constant += np.where(size == 1, 0, PAD * np.abs(constant))
    useful = rows.integer[indicator] & ~binary[column]
    return VariableBounds._make(
        part[useful] for part in (column, indicator, np.sign(rows.values[own]), constant, slope)
    )


@kernel
def _row_cliques(
    rows: OneSidedRows, lower: Floats, upper: Floats, binary: Flags
) -> tuple[Ints, Ints]:
    """In each row, the heaviest literals, as long as no two of them fit into its room."""
    starts, literals = (
        np.zeros(len(rows.rhs) + 1, np.int64),
        np.empty(len(rows.values), np.int64),
    )
    count = 0
    for row in range(len(rows.rhs)):
        room, infinite = room_at(rows, row, lower, upper)
        if infinite:
            continue
        half, used, lightest = (room + TOLERANCE) / 2, starts[count], np.inf
        best, best_size = np.int64(-1), 0.0
        for entry in span(rows.starts, row):
            j, size = np.int64(rows.columns[entry]), abs(rows.values[entry])
            if binary[j] and size > half:
                literals[used], lightest = 2 * j + (rows.values[entry] > 0), min(lightest, size)
                used += 1
            elif binary[j] and size > best_size:
                best, best_size = 2 * j + (rows.values[entry] > 0), size
        if best >= 0 and used > starts[count] and best_size + lightest > 2 * half:
            literals[used] = best
            used += 1
        if used > starts[count] + 1:
            count += 1
            starts[count] = used
    return starts[: count + 1], literals[: starts[count]]
