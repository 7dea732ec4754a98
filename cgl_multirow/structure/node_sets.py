"""Find sets of nodes that little enters. A set is a row of a mask."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.structure.literals import LEAST_VIOLATION, SUPPORT, groups_of, table

_UNIT, _CREEP = 1e6, 2
"""Flows are integral. With a little on every arc, the least cut is one with few arcs."""
_MOST_STEPS = 4_000_000
"""Seeds times steps times nodes."""
_ARCS_PER_FLOW, _MOST_ARCS = 5000, 200_000


def grown(ties: sparse.csr_matrix, penalties: Floats) -> tuple[Ints, Floats]:
    """From each seed, add the node that is tied most to the set, less its penalty.

    Gives the order of the nodes for each seed, and each one's ties to those before it. The ties are
    symmetric, and are -inf once no node is tied to the set.
    """
    count = len(penalties)
    seeds = np.flatnonzero(np.diff(ties.indptr))
    steps = min(len(seeds), _MOST_STEPS // (20 * count))
    if not steps or count**2 > 10 * _MOST_STEPS:
        return np.zeros((0, 1), int), np.zeros((0, 1))
    seeds = seeds[:: 1 + len(seeds) * steps * count // _MOST_STEPS]
    dense, lines = ties.toarray(), np.arange(len(seeds))
    order, gains = np.empty((len(seeds), steps), int), np.zeros((len(seeds), steps))
    order[:, 0], to_set = seeds, dense[seeds]
    for step in range(1, steps):
        to_set[lines, order[:, step - 1]] = -np.inf
        order[:, step] = chosen = np.where(to_set > SUPPORT, to_set - penalties, -np.inf).argmax(1)
        gains[:, step] = np.where(to_set[lines, chosen] > SUPPORT, to_set[lines, chosen], -np.inf)
        if np.isinf(gains[:, step]).all():
            return order[:, :step], gains[:, :step]
        to_set += dense[chosen]
    return order, gains


def prefixes(order: Ints, lines: Ints, lengths: Ints, count: int) -> Flags:
    """The first nodes of some lines of an order, as sets."""
    sets, (rows, steps) = (
        np.zeros((len(lines), count), bool),
        np.nonzero(np.arange(order.shape[1]) < lengths[:, None]),
    )
    sets[rows, order[lines[rows], steps]] = True
    return sets


def distinct(sets: Flags) -> Flags:
    first = {row.tobytes(): place for place, row in enumerate(sets)}
    return sets[sorted(first.values())]


def least_cuts(
    tails: Ints, heads: Ints, capacities: Floats, needs: Floats, parts: Ints
) -> tuple[Ints, sparse.csr_matrix]:
    """Nodes that get less than they need, each with the nodes behind its nearest or farthest cut.

    The source comes after the nodes. SciPy's calls cost more than its flows. So one flow serves a
    node of each of the parts, which no arc joins, in each of several copies of the graph.
    """
    count, integral = len(needs), (np.clip(capacities, 0, 1) * _UNIT + _CREEP).astype(np.int64)
    graph = table(tails, heads, integral, (count + 1,) * 2)
    graph.data = np.minimum(graph.data, 2 * _UNIT)
    is_open, arcs = np.append(needs > LEAST_VIOLATION, False), graph[:, :count].tocoo()
    is_open[_reached(graph >= _UNIT, count)] = False
    members = {int(parts[nodes[0]]): nodes for nodes in groups_of(parts)}
    found, budget = dict[object, tuple[int, Ints]](), _MOST_ARCS
    while budget > 0 and len(waiting := np.flatnonzero(is_open)):
        budget -= max(arcs.nnz, _ARCS_PER_FLOW)
        waiting = waiting[np.lexsort((-needs[waiting], parts[waiting]))]
        copies = np.arange(len(waiting)) - np.searchsorted(parts[waiting], parts[waiting])
        is_chosen = copies * arcs.nnz <= _ARCS_PER_FLOW
        is_open[waiting[is_chosen]] = False
        chosen, starts = waiting[is_chosen], count * copies[is_chosen]
        near, far = _shores(arcs, starts + chosen, needs[chosen] - LEAST_VIOLATION)
        for node, start in zip(chosen.tolist(), starts.tolist(), strict=True):
            own = members[parts[node]]
            for shore in (near, far) if near[start + node] else ():
                behind = own[shore[start + own]]
                found[behind.tobytes(), needs[node]] = node, behind
            is_open[own[near[start + own]]] = False
    sinks, sets = (
        np.array([node for node, _ in found.values()], int),
        [s for _, s in found.values()],
    )
    lines = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    return sinks, table(lines, np.concatenate([sinks[:0], *sets]), 1, (len(sets), count))


def _shores(arcs: sparse.coo_matrix, sinks: Ints, needs: Floats) -> tuple[Flags, Flags]:
    """The nodes of the copies that reach a sink in the residual graph, and those out of reach."""
    count = arcs.shape[1]
    starts = count * np.arange(sinks.max() // count + 1)[:, None]
    source, sink = (size := count * len(starts)), size + 1
    tails = np.append(np.where(arcs.row == count, source, starts + arcs.row), sinks)
    heads = np.append(starts + arcs.col, 0 * sinks + sink)
    capacities = np.append(np.tile(arcs.data, len(starts)), needs * _UNIT).astype(np.int32)
    graph = sparse.csr_matrix((capacities, (tails, heads)), (size + 2,) * 2)
    residual = graph - csgraph.maximum_flow(graph, source, sink).flow > 0
    near, far = np.zeros(size + 2, bool), np.ones(size + 2, bool)
    near[_reached(residual.T, sink)], far[_reached(residual, source)] = True, False
    return near, far


def _reached(graph: sparse.spmatrix, start: int) -> Ints:
    nodes: Ints = csgraph.breadth_first_order(graph, start, return_predecessors=False)
    return nodes
