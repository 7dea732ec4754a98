"""Columns that equal another, but for a sign and an integer, and their substitution.

Other factors would round the rows, and they are rare.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.model import Model

BY_PROBING = -1
_LARGEST_SHIFT = 1e6
"""Of a right-hand side or the objective. A larger one would cost it its last digits."""
_LARGEST_ENTRY = 1e12
"""Sums of integers up to this are exact."""
_CANCELLED = 1e-6
"""Of its terms. A smaller sum that is not 0 may be mere rounding."""
_SAME_BOUND = 1e-12


class Equivalences(NamedTuple):
    """``x[column] = sign x[kept] + offset``."""

    column: Ints
    kept: Ints
    sign: Floats
    offset: Floats
    row: Ints
    """The equation that says so, or ``BY_PROBING``."""

    def where(self, chosen: Flags | Ints) -> "Equivalences":
        return Equivalences._make(part[chosen] for part in self)

    def as_map(self, width: int) -> tuple[sparse.csr_matrix, Floats]:
        """A matrix and a vector that give all columns from those that stay."""
        source, sign, offset = np.arange(width), np.ones(width), np.zeros(width)
        source[self.column], sign[self.column] = self.kept, self.sign
        offset[self.column] = self.offset
        return sparse.csr_matrix((sign, source, np.arange(width + 1)), (width, width)), offset

    def as_rows(self, width: int) -> sparse.csr_matrix:
        """Each equals its offset."""
        count = len(self.column)
        values = np.column_stack([np.ones(count), -self.sign]).ravel()
        columns = np.column_stack([self.column, self.kept]).ravel()
        rows = sparse.csr_matrix((values, columns, 2 * np.arange(count + 1)), (count, width))
        return rows.sorted_indices()


def from_equations(model: Model) -> Equivalences:
    """Those with two entries of one size on columns that are not fixed."""
    is_free = model.col_lower < model.col_upper
    rows = np.flatnonzero(model.row_lower == model.row_upper)
    rows = rows[(model.matrix[rows] != 0) @ is_free.astype(float) == 2]
    matrix = model.matrix[rows]
    rest = model.row_lower[rows] - matrix.astype(np.longdouble) @ np.where(
        is_free, 0.0, model.col_lower
    )
    entries = is_free[matrix.indices] & (matrix.data != 0)
    columns, values = (
        matrix.indices[entries].reshape(-1, 2).T,
        matrix.data[entries].reshape(-1, 2).T,
    )
    offset = np.rint(rest / values[0]).astype(float)
    is_exact = (np.abs(values[0]) == np.abs(values[1])) & (offset * values[0] == rest)
    first, second = columns.astype(np.int64)
    return Equivalences(first, second, -values[1] / values[0], offset, rows).where(is_exact)


def from_conflicts(conflicts: Ints) -> Equivalences:
    """Two literals that exclude each other, as their complements do. Each is a line of two."""
    keys = conflicts[:, 0] << 32 | conflicts[:, 1]
    is_one = conflicts[:, 0] & 1 == 1
    is_mutual = np.isin(keys[is_one] ^ (1 << 32 | 1), keys[~is_one], assume_unique=True)
    first, second = conflicts[is_one][is_mutual].T
    offset = (second & 1).astype(float)
    rows = np.full(len(first), BY_PROBING)
    return Equivalences(first >> 1, second >> 1, 1 - 2 * offset, offset, rows)


def substitutable(found: Equivalences, model: Model, is_stated_integer: Flags) -> Equivalences:
    """As many as can be substituted at once with nothing lost. No kept column is replaced."""
    width = len(model.objective)
    uses = np.bincount(np.concatenate(found[:2]), minlength=width)
    # In the order of their numbers, a chain would lose only one column at a time.
    scattered = np.arange(width) * 0.6180339887498949 % 1
    rank = np.argsort(np.lexsort((scattered, -uses, ~model.integer, ~is_stated_integer)))
    flipped = found._replace(
        column=found.kept, kept=found.column, offset=-found.sign * found.offset
    )
    is_in_order = rank[found.kept] < rank[found.column]
    pairs = zip(found, flipped, strict=True)
    found = Equivalences._make(np.where(is_in_order, *pair) for pair in pairs)
    lines = sparse.vstack([model.matrix, sparse.csr_matrix(model.objective)], format="csr")
    largest = abs(lines).max(axis=0).toarray().ravel()[found.column]
    is_modest = (largest <= _LARGEST_ENTRY) & (largest * np.abs(found.offset) <= _LARGEST_SHIFT)
    found = found.where(is_modest & _keeps_bounds(found, model))
    found = found.where(np.lexsort((rank[found.kept], found.column)))
    found = found.where(np.diff(found.column, prepend=-1) > 0)
    found = found.where(~np.isin(found.kept, found.column))
    return found.where(~np.isin(found.kept, residues(lines, found.as_map(width)[0]).indices))


def _keeps_bounds(found: Equivalences, model: Model) -> Flags:
    """Propagation has given the kept column the other's bounds, unless it moved them too little."""
    ends = found.sign * np.array([model.col_lower[found.kept], model.col_upper[found.kept]])
    least, most = np.sort(ends, axis=0) + found.offset
    lower, upper = model.col_lower[found.column], model.col_upper[found.column]
    keeps_lower = least >= lower - _SAME_BOUND * (1 + np.abs(lower))
    return keeps_lower & (most <= upper + _SAME_BOUND * (1 + np.abs(upper)))


def residues(rows: sparse.csr_matrix, spread: sparse.csr_matrix) -> sparse.csr_matrix:
    """Marks the entries of their product that have nearly cancelled, but not quite."""
    sums = abs(rows @ spread)
    return (sums < _CANCELLED * (abs(rows) @ abs(spread))).multiply(sums > 0).tocsr()


def substituted(model: Model, found: Equivalences) -> Model:
    """With all its rows and columns. Those that were replaced have no entry and no cost."""
    spread, offset = found.as_map(len(model.objective))
    shift = model.matrix.astype(np.longdouble) @ offset
    return replace(
        model,
        objective=model.objective @ spread,
        matrix=(model.matrix @ spread).sorted_indices(),
        row_lower=(model.row_lower - shift).astype(float),
        row_upper=(model.row_upper - shift).astype(float),
        offset=model.offset + float(model.objective @ offset),
    )
