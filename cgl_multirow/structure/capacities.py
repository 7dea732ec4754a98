"""Rows that close a group of flows: ``sum of flows <= sum of capacity * indicator``.

An indicator is a literal, or an integer that counts units of capacity.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Ints, by_row
from cgl_multirow.structure.literals import owners_of, table
from cgl_multirow.structure.normal_form import ROUNDING, NormalForm

_UNLIMITED = 1e30


class Capacities(NamedTuple):
    rows: Ints
    indicators: sparse.csr_matrix
    """For each group, the capacity that each literal gives."""
    group_of: Ints
    """For each column: the largest group that holds it, or -1."""


def flows_in(form: NormalForm) -> Flags:
    return ~form.is_binary & (form.lower >= 0)


def capacities_in(form: NormalForm) -> Capacities | None:
    others, count = form.others, len(form.limit)
    owners, is_flow = owners_of(others), others.data > 0
    is_count = ~is_flow & form.model.integer[others.indices]
    is_odd = ~flows_in(form)[others.indices] | ~(is_flow | is_count)
    flows, counts, odd = (np.bincount(owners, each, count) for each in (is_flow, is_count, is_odd))
    is_chosen = (flows > 0) & (counts + form.literal_counts > 0) & (odd == 0) & ~form.is_equation
    is_chosen &= form.limit - form.total_weights <= form.error
    if not len(rows := np.flatnonzero(is_chosen)):
        return None
    units = by_row(np.minimum, np.where(is_flow, others.data, np.inf), others.indptr, 1.0)[rows]
    sizes = np.where(form.indicator[rows] < 0, 1 / units, _UNLIMITED)
    binaries, entries = form.literals[rows].tocoo(), others[rows].tocoo()
    is_flow = entries.data > 0
    groups = np.append(binaries.row, entries.row[~is_flow])
    literals = np.append(binaries.col ^ 1, 2 * entries.col[~is_flow])
    capacities = np.append(binaries.data, -entries.data[~is_flow]) * sizes[groups]
    capacities *= 1 + ROUNDING * (capacities % 1 != 0)
    indicators = table(groups, literals, capacities, (len(rows), form.literal_count))
    totals = by_row(np.add, indicators.data, indicators.indptr, 0.0)
    groups, group_of = entries.row[is_flow], np.full(form.width, -1)
    order = np.lexsort((-totals[groups], flows[rows][groups]))
    group_of[entries.col[is_flow][order]] = groups[order]
    return Capacities(rows, indicators, group_of)
