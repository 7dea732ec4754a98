"""Bounds that some optimum meets: no flow needs to circle, or to pass through for nothing.

A flow is a column whose cost is not negative, and whose fall can break only balance rows. Split an
optimum's flows into paths and cycles, with all other columns fixed. Only the paths to a demand, or
from a supply that must be used, are needed. So the sum of those bounds each flow.
"""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, by_row
from cgl_multirow.core.model import Model, cost_of
from cgl_multirow.structure.differences import components
from cgl_multirow.structure.literals import owners_of


def flow_bounds(model: Model, lower: Floats, upper: Floats, may_fall: Flags) -> Floats:
    """Upper bounds, from those that every solution meets. Only columns that ``may_fall`` do."""
    is_flow = may_fall & (cost_of(model) >= 0) & np.isfinite(lower) & (lower < upper)
    entries = _balances(model, is_flow)
    units = by_row(np.maximum, np.abs(entries.data), entries.indptr, 1.0)
    is_flow[entries.indices[np.abs(entries.data) != units[owners_of(entries)]]] = False
    is_flow &= entries.getnnz(axis=0) <= 2
    flows = np.flatnonzero(is_flow)
    arcs, count = entries[:, flows].tocsc(), len(units)
    least, most = _net_inflows(model, lower, np.where(is_flow, lower, upper)) / units

    # Each row is a node twice, as it is and negated. An arc enters one node and leaves another.
    degrees, starts = np.diff(arcs.indptr), arcs.indptr[:-1]
    nodes = np.append(arcs.indices + count * (arcs.data < 0), [0, 0])
    heads, tails = nodes[starts], (nodes[starts + 1] + count) % (2 * count)
    inner = np.array([heads, tails])[:, degrees == 2]
    ones, others = np.hstack([inner, (inner + count) % (2 * count)])
    parts = components(ones, others, 2 * count)
    own, negated = parts[heads], np.roll(parts, count)[heads]

    def in_part(values: Floats | Flags) -> Floats:
        sums = np.bincount(own, values * (degrees > 0), 2 * count)
        return sums[own] + sums[negated]

    # Paths are integral only if all their arcs are, and an odd circle of signs has none.
    integer, needs = model.integer[flows], np.append(least, -most).clip(0)
    is_network = (own != negated) & ((in_part(integer) == 0) | (in_part(~integer) == 0))
    demands, supplies = (
        np.where(integer, np.bincount(parts, np.ceil(needs))[at], np.bincount(parts, needs)[at])
        for at in (own, negated)
    )
    is_closed = (in_part(degrees == 1) == 0) & (
        np.bincount(parts, np.tile(least != most, 2))[own] == 0
    )
    needed = np.where((degrees == 1) | is_closed, demands, demands + supplies)
    needed = np.where(degrees == 0, 0.0, np.where(is_network, needed, np.inf))
    found = upper.copy()
    found[flows] = np.minimum(upper[flows], lower[flows] + needed)
    return found


def _balances(model: Model, is_flow: Flags) -> sparse.csr_matrix:
    """The flows' entries in the rows that the fall of one of them can break."""
    matrix = model.matrix.copy()
    rows, counts = owners_of(matrix), is_flow[matrix.indices]
    locks = np.isfinite(np.where(matrix.data > 0, model.row_lower[rows], model.row_upper[rows]))
    matrix.data *= counts & np.isin(rows, rows[counts & locks])
    matrix.eliminate_zeros()
    return matrix


def _net_inflows(model: Model, lower: Floats, upper: Floats) -> Floats:
    """The most that each row can ask of its flows, and the least that it can allow them."""
    matrix = model.matrix
    terms = np.sort(matrix.data * np.array([lower, upper])[:, matrix.indices], axis=0)
    least, most = (by_row(np.add, each, matrix.indptr, 0.0) for each in terms)
    has_lower, has_upper = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    return np.array(
        [
            model.row_lower - np.where(has_lower, least, 0),
            model.row_upper - np.where(has_upper, most, 0),
        ]
    )
