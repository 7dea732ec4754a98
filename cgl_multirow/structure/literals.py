"""Cuts are written on literals: ``2 j`` stands for ``x[j]``, and ``2 j + 1`` for ``1 - x[j]``.

So ``l ^ 1`` is the complement of ``l``. The last literal is the constant 1.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints

ONE = -1
LEAST_VIOLATION = 1e-3
"""Of a cut whose right-hand side is about 1."""
SUPPORT = 1e-6
"""A smaller value is taken for 0 in the search for cuts."""

Disjunction = Sequence[tuple[Ints, int]]
"""Sums of literals, each with a limit. The cases: the first sum passes its limit; it does not, but
the second does; and so on, until none does."""


class Inequalities(NamedTuple):
    """``matrix @ literals >= 0``."""

    matrix: sparse.csr_matrix
    disjunctions: Sequence[Disjunction | None] = ()
    """If given, each holds for the LP relaxation in every case of its own."""


def values_of(x: Floats) -> Floats:
    return np.append(np.column_stack([x, 1 - x]).ravel(), 1.0)


def table(rows: Any, literals: Any, values: Any, shape: tuple[int, int]) -> sparse.csr_matrix:
    """From entries, which are broadcast and summed. Literals may be ``ONE``."""
    rows, literals, values = (each.ravel() for each in np.broadcast_arrays(rows, literals, values))
    return sparse.csr_matrix((values.astype(float), (rows, literals % shape[1])), shape)


def constants(values: Any, count: int) -> sparse.csr_matrix:
    """A row for each, over so many literals."""
    return table(np.arange(len(values)), ONE, values, (len(values), count))


def on_columns(matrix: sparse.csr_matrix) -> tuple[sparse.csr_matrix, Floats]:
    """The rows as ``coefficients @ x + constant``."""
    height, width = matrix.shape[0], matrix.shape[1] // 2
    rows, literals = owners_of(matrix), matrix.indices
    is_one, is_negated = literals == 2 * width, literals % 2 == 1
    values = np.where(is_negated, -matrix.data, matrix.data)[~is_one]
    found = sparse.csr_matrix((values, (rows[~is_one], literals[~is_one] // 2)), (height, width))
    found.eliminate_zeros()
    return found, sums_by(rows, matrix.data * (is_one | is_negated), height)


def sums_by(labels: Ints, values: Any, count: int = 0) -> Floats:
    return np.bincount(labels, values, count).astype(float)


def largest_of(matrix: sparse.csr_matrix, values: Floats) -> tuple[Ints, Floats, Floats]:
    """For each row: its literal of the largest value, its entry there, and that value, or zeros."""
    literals = np.where(matrix.indices == matrix.shape[1] - 1, ONE, matrix.indices)
    order, chosen = np.argsort(values[literals], kind="stable"), np.full(matrix.shape[0], -1)
    chosen[owners_of(matrix)[order]] = order
    literal, entry, value = (
        np.append(p, 0)[chosen] for p in (literals, matrix.data, values[literals])
    )
    return literal, entry, value


def owners_of(matrix: sparse.csr_matrix) -> Ints:
    """The row of each entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def entries_of(matrix: sparse.csr_matrix, row: Any) -> Ints:
    columns: Ints = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
    return columns


def groups_of(labels: Ints) -> list[Ints]:
    """The places of each label that occurs."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
