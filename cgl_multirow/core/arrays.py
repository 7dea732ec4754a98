"""Short names for array types and for the entries of a basis, and a few steps on arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
"""Of whichever width and sign suits the kernel that reads them."""
Flags = NDArray[np.bool_]
Objects = NDArray[np.object_]

BASIC, AT_LOWER, AT_UPPER = 0, 1, -1
"""A variable's status. For a nonbasic one, also the sign of its change as ``s`` grows."""


def by_row(pick: np.ufunc, values: Floats, starts: Ints, if_empty: float) -> Floats:
    """The ``np.maximum`` or ``np.minimum`` of each row of a CSR matrix."""
    picked, is_filled = np.full(len(starts) - 1, if_empty), np.diff(starts) > 0
    picked[is_filled] = pick.reduceat(values, starts[:-1][is_filled])
    return picked


def smallest_entries(matrix: Any) -> Floats:
    """In size, for each row, or 1 if it is empty."""
    return by_row(np.minimum, np.abs(matrix.data), matrix.indptr, 1.0)


def largest_entries(matrix: Any) -> Floats:
    return by_row(np.maximum, np.abs(matrix.data), matrix.indptr, 1.0)


def sorted_unique(numbers: Ints) -> Ints:
    """As ``np.unique``, which hashes them, and is many times slower on a million."""
    ordered = np.sort(numbers)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def is_among(numbers: Ints, others: Ints) -> Flags:
    """As ``np.isin``, which hashes numbers that lie far apart, such as the keys of pairs."""
    ordered = np.sort(others)
    return np.searchsorted(ordered, numbers) < np.searchsorted(ordered, numbers, "right")
