"""Ranks and flows that only forbid what the cuts forbid too. Their rows can be held back."""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Ints, by_row, smallest_entries
from cgl_multirow.core.conditions import semi_mask
from cgl_multirow.structure.differences import LEAST_WEIGHT, components
from cgl_multirow.structure.literals import owners_of, sums_by, table
from cgl_multirow.structure.networks import Network
from cgl_multirow.structure.normal_form import NormalForm


def block_of(form: NormalForm, columns: Ints) -> Flags:
    """They and all that share a row with them, but for binaries. None of these may have a cost."""
    others, model = form.others, form.model
    firsts = others.indices[others.indptr[owners_of(others)]]
    labels = components(firsts, others.indices, form.width)
    block = np.isin(labels, labels[columns])
    is_special = semi_mask(model) | np.isin(np.arange(form.width), model.sos.columns)
    return block & ~(block & ((model.objective != 0) | is_special)).any()


def only_connects(form: NormalForm, network: Network) -> bool:
    """Its flows ask only that the sinks be reached: capacity is ample, or they follow routes."""
    needs = np.maximum(network.needs, 0) + network.optional_needs.max(axis=1).toarray()[:, 0]
    arcs, totals = np.flatnonzero(network.groups >= 0), sums_by(network.parts, needs)
    groups, heads, indicators = network.groups[arcs], network.heads[arcs], network.indicators
    served = (
        table(groups, network.parts[heads], 1, (indicators.shape[0], len(totals))) > 0
    ) @ totals
    spared = np.append(needs, 0.0)[network.tails[arcs]]
    if (smallest_entries(indicators)[groups] + spared >= served[groups] - LEAST_WEIGHT).all():
        return True
    entering = table(heads, groups, 1, (len(needs), indicators.shape[0])) @ indicators > 0
    cliques = sparse.csr_matrix(form.literals[form.most_literals == 1] > 0, dtype=float)
    shared = entering @ cliques.T
    is_one = by_row(np.maximum, shared.data, shared.indptr, 0.0) == entering.getnnz(axis=1)
    return bool(is_one[needs > 0].all())
