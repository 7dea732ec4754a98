"""A sparse LU of the basis, and rows of its inverse.

Basic slacks need no elimination, so only the tight rows on the basic columns are factorised.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import BASIC, Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel, kernel, span
from cgl_multirow.tableau.records import BLOCK_BITS, NOISE, Basis, System


class Factor(NamedTuple):
    """``L U`` is the transposed basis, with rows scaled to size 1 and both sides permuted."""

    lower_starts: Ints
    lower_rows: Ints
    lower_values: Floats
    upper_starts: Ints
    upper_rows: Ints
    upper_values: Floats
    position: Ints
    """For each basic column, its place in the right-hand side."""
    tight_row: Ints
    """For each place in the solution, the row that it multiplies."""


def factorise(basis: Basis) -> Factor | None:
    """None if the basis is singular or has the wrong size."""
    from scipy.sparse.linalg import splu  # slow to import, and a short solve never needs it

    values, indices, starts, position, tight, count = _transposed_basis(*basis)
    if count != len(tight) or count == 0:
        return None
    matrix = sparse.csc_array((values, indices, starts), shape=(count, count))
    try:
        lu = splu(matrix, relax=1, panel_size=1)
    except RuntimeError:
        return None
    tight_row = np.empty_like(tight)
    tight_row[lu.perm_c] = tight
    lower, upper = lu.L, lu.U
    return Factor(
        lower.indptr,
        lower.indices.view(np.uint32),
        lower.data,
        upper.indptr,
        upper.indices.view(np.uint32),
        upper.data,
        lu.perm_r[position],
        tight_row,
    )


@kernel
def _transposed_basis(system: System, status: Ints) -> tuple[Floats, Ints, Ints, Ints, Ints, int]:
    width, height = len(system.reach), len(system.row_size)
    position = np.zeros(width, np.int32)
    count = 0
    for column in range(width):
        if status[column] == BASIC:
            position[column] = count
            count += 1
    tight = np.empty(height, np.int64)
    starts = np.zeros(height + 1, np.int32)
    indices = np.empty(len(system.values), np.int32)
    values = np.empty(len(system.values))
    used, rows = 0, 0
    for row in range(height):
        if status[width + row] == BASIC:
            continue
        for entry in span(system.starts, row):
            if status[system.columns[entry]] == BASIC:
                indices[used] = position[system.columns[entry]]
                values[used] = system.values[entry] / system.row_size[row]
                used += 1
        tight[rows] = row
        rows += 1
        starts[rows] = used
    return (
        values[:used].copy(),
        indices[:used].copy(),
        starts[: rows + 1],
        position,
        tight[:rows],
        count,
    )


@borrowing_kernel
def inverse_row(
    factor: Factor, column: int, scratch: Floats, touched: Ints, rows: Ints, weights: Floats
) -> tuple[int, int]:
    """Fill ``rows`` and ``weights`` with the scaled rows whose sum isolates a basic column.

    Returns their number and the work done. ``scratch`` and ``touched`` come and go all zero.
    """
    lower_starts, lower_rows, lower_values, upper_starts, upper_rows, upper_values, _, _ = factor
    size, first = len(factor.tight_row), factor.position[column]
    scratch[first] = 1.0
    touched[first >> BLOCK_BITS] = 1
    blocks = ((size - 1) >> BLOCK_BITS) + 1
    work = 2 * blocks
    for block in range(first >> BLOCK_BITS, blocks):
        if touched[block]:
            for k in range(block << BLOCK_BITS, min(size, (block + 1) << BLOCK_BITS)):
                value = scratch[k]
                if value != 0.0:
                    for entry in span(lower_starts, k):
                        scratch[lower_rows[entry]] -= lower_values[entry] * value
                        touched[lower_rows[entry] >> BLOCK_BITS] = 1
                    scratch[k] = value  # the loop met the unit diagonal too
                    work += lower_starts[k + 1] - lower_starts[k]
    count, largest = 0, 0.0
    for block in range(blocks - 1, -1, -1):
        if touched[block]:
            for k in range(min(size, (block + 1) << BLOCK_BITS) - 1, (block << BLOCK_BITS) - 1, -1):
                if scratch[k] != 0.0:
                    diagonal = upper_starts[k + 1] - 1
                    while upper_rows[diagonal] != k:
                        diagonal -= 1
                    value = scratch[k] / upper_values[diagonal]
                    for entry in span(upper_starts, k):
                        scratch[upper_rows[entry]] -= upper_values[entry] * value
                        touched[upper_rows[entry] >> BLOCK_BITS] = 1
                    scratch[k] = 0.0
                    rows[count], weights[count] = factor.tight_row[k], value
                    largest = max(largest, abs(value))
                    count += 1
                    work += upper_starts[k + 1] - upper_starts[k]
            touched[block] = 0
    # Any weights give a true equation, so dropping noise is safe: it shows in the residual.
    kept = 0
    for k in range(count):
        if not abs(weights[k]) <= 0.1 * NOISE * largest:
            rows[kept], weights[kept] = rows[k], weights[k]
            kept += 1
    return kept, work
