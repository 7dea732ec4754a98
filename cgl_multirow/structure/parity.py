"""Even degrees, as a tour on undirected edges has them: a set that is entered is also left.

The equations of a set's nodes sum to an even number of the edges that have one end in it.
"""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.structure.literals import SUPPORT, owners_of, sums_by, table
from cgl_multirow.structure.normal_form import NormalForm

_ROUNDING = 1e-9
"""Of a count that comes from a scaled row."""


def even_sums(form: NormalForm, at_nodes: sparse.csr_matrix) -> tuple[sparse.csr_matrix, Ints]:
    """Those rows of ``at_nodes`` whose literals have an even sum by an equation, and that one."""
    rows = np.flatnonzero(form.is_equation & form.is_on_binaries)
    literals, units = form.literals[rows], form.least_weights[rows]
    counts, halves = literals.data / units[owners_of(literals)], form.limit[rows] / units / 2
    misfit = sums_by(owners_of(literals), np.abs(counts - np.rint(counts)), len(rows))
    is_even = misfit + np.abs(halves - np.rint(halves)) < _ROUNDING
    literals.data = np.rint(counts) % 2
    literals.eliminate_zeros()
    literals.sort_indices(), at_nodes.sort_indices()
    known = dict(zip(_keys(literals[is_even]), rows[is_even].tolist(), strict=True))
    found = np.array([known.get(key, -1) for key in _keys(at_nodes)] if known else [], int)
    nodes = np.flatnonzero(found >= 0)
    return table(nodes, nodes, 1, (at_nodes.shape[0],) * 2) @ at_nodes.sign(), found[nodes]


def _keys(matrix: sparse.csr_matrix) -> list[bytes]:
    return [each.tobytes() for each in np.split(matrix.indices.astype(int), matrix.indptr[1:])[:-1]]


def rounded_to_even(
    cuts: sparse.csr_matrix, counts: Floats, sums: sparse.csr_matrix, values: Floats
) -> tuple[sparse.csr_matrix, Floats]:
    """``cuts >= counts``, each with an even sum of literals. It is used where it cuts deeper."""
    sums = sparse.csr_matrix((sums.data % 2, sums.indices, sums.indptr), sums.shape)
    is_within = (cuts > sums).getnnz(axis=1) == 0
    is_used = is_within & (counts % 2 == 1) & (sums @ values - 1 < cuts @ values - SUPPORT)
    chosen = sparse.diags(1.0 * is_used) @ sums + sparse.diags(1.0 * ~is_used) @ cuts
    return sparse.csr_matrix(chosen), counts + is_used
