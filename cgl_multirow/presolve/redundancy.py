"""Rows that the LP can do without."""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats

_REDUNDANT = 1e-9


def can_bind(
    matrix: sparse.csr_matrix, lower: Floats, upper: Floats, col_lower: Floats, col_upper: Floats
) -> Flags:
    # In SciPy 1.13, ``maximum`` keeps zeros, and zero times an infinite bound is NaN.
    positive, negative = matrix.multiply(matrix > 0), matrix.multiply(matrix < 0)
    least = positive @ col_lower + negative @ col_upper
    most = positive @ col_upper + negative @ col_lower
    return (least < lower - _REDUNDANT) | (most > upper + _REDUNDANT)


def is_repeated(matrix: sparse.csr_matrix, lower: Floats, upper: Floats) -> Flags:
    """Rows with the entries of others, or their negatives, whose bounds are at least as tight."""
    mark = matrix @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    sign = np.where(mark < 0, -1.0, 1.0)
    lower, upper = np.sort([sign * lower, sign * upper], axis=0)
    _, first, group = np.unique(sign * mark, return_index=True, return_inverse=True)
    signed = sparse.diags(sign) @ matrix
    is_alike = np.diff((signed != signed[first[group]]).indptr) == 0
    group = np.where(is_alike, group, len(first) + np.arange(len(group)))
    is_tightest = np.zeros(len(group), bool)
    for bound, other in ((-lower, upper), (upper, -lower)):
        order = np.lexsort((other, bound, group))
        leaders = order[np.diff(group[order], prepend=-1) > 0]
        is_tightest[leaders] |= np.isfinite(bound[leaders])
    return ~is_tightest
