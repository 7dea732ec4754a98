"""Directed cuts on an undirected network, by two new columns for each edge.

If open edges join the terminals to a root, they can be directed away from it. So the two columns
sum to at most the edge's indicators, and every set with a terminal has one into it. That gives a
far better bound than the edges' own cuts.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import Rows, with_rows
from cgl_multirow.structure.differences import LEAST_WEIGHT, components
from cgl_multirow.structure.literals import (
    ONE,
    Inequalities,
    largest_of,
    on_columns,
    table,
    values_of,
)
from cgl_multirow.structure.networks import Network
from cgl_multirow.structure.node_sets import least_cuts


class Arborescence(NamedTuple):
    tails: Ints
    heads: Ints
    """Each edge, and then each the other way. The root comes after the nodes."""
    indicators: sparse.csr_matrix
    """Of each edge."""
    conditions: sparse.csr_matrix
    """For each node, the literals that make it a terminal."""

    @property
    def width(self) -> int:
        """Of the model without the new columns."""
        return int(self.indicators.shape[1] // 2)

    def added_to(self, model: Model) -> Model:
        (height, _), edges, more = model.matrix.shape, self.indicators.shape[0], len(self.tails)
        zeros = np.zeros(more)
        wider = replace(
            model,
            objective=np.append(model.objective, zeros),
            matrix=sparse.hstack([model.matrix, sparse.csr_matrix((height, more))]),
            col_lower=np.append(model.col_lower, zeros),
            col_upper=np.append(model.col_upper, self.heads < self.conditions.shape[0]),
            integer=np.append(model.integer, zeros),
            col_names=None,
            semi_continuous=None
            if model.semi_continuous is None
            else np.append(model.semi_continuous, zeros),
        )
        indicators, constants = on_columns(self.indicators)
        matrix = sparse.hstack([-indicators, *[sparse.identity(edges)] * 2], format="csr")
        return with_rows(wider, Rows(matrix, np.full(edges, -np.inf), constants))

    def extended(self, x: Floats) -> Floats:
        """A solution, with its open edges directed away from the root."""
        root, is_open = self.conditions.shape[0], np.tile(self.indicators @ values_of(x) > 0.5, 2)
        graph = table(self.tails[is_open], self.heads[is_open], 1.0, (root + 1,) * 2)
        parents = csgraph.breadth_first_order(graph, root)[1]
        return np.append(x, parents[self.heads] == self.tails)

    def cuts(self, values: Floats) -> Iterator[Inequalities]:
        (conditions, _, asked), ends = largest_of(self.conditions, values), (self.tails, self.heads)
        own = 2 * (self.width + np.arange(len(self.tails)))
        sinks, sets = least_cuts(*ends, values[own], asked, np.zeros(len(asked), int))
        if len(sinks):
            signs = table(ends, own, [[-1], [1]], (len(asked) + 1, len(values)))[:-1]
            rhs = table(np.arange(len(sinks)), conditions[sinks], 1, (len(sinks), len(values)))
            yield Inequalities((sets @ signs).maximum(0) - rhs)


def arborescence_in(network: Network) -> Arborescence | None:
    """For the largest set of terminals that must be joined, if indicators serve both directions."""
    if network.has_even_degrees:  # the edges' own cuts then say more
        return None
    count, parts, is_free = len(network.needs), network.parts, network.groups < 0
    is_source = network.needs < 0
    sources = np.bincount(parts, is_source) + 2 * np.isin(
        np.arange(parts.max() + 1), parts[network.heads[network.tails == count]]
    )
    # Taking nodes as one keeps every path: those of a place, of a free arc, and several sources.
    several = np.flatnonzero(is_source & (sources[parts] > 1))
    ones = np.concatenate([np.arange(count), network.tails[is_free], several])
    twos = np.concatenate([count + 1 + network.places, network.heads[is_free], 0 * several + count])
    nodes = components(ones, twos, count + 2 + network.places.max())[: count + 1]
    roots = np.full(len(sources), nodes[count])
    roots[parts[is_source]] = nodes[:count][is_source]
    sinks, optional = np.flatnonzero(network.needs > LEAST_WEIGHT), network.optional_needs.tocoo()
    joined = components(roots[parts[sinks]], nodes[sinks], nodes.max() + 1)
    # A commodity may have been found with its source and its sink reversed.
    terminals = np.concatenate([nodes[sinks], roots[parts[sinks]], nodes[optional.row]])
    literals = np.append(np.full(2 * len(sinks), ONE), optional.col)
    origins = roots[parts[np.concatenate([sinks, sinks, optional.row])]]
    is_chosen = joined[origins] == np.bincount(joined[origins]).argmax()
    root = np.bincount(origins[is_chosen]).argmax()
    size = nodes.max() + 1
    nodes, terminals = (np.where(each == root, size, each) for each in (nodes, terminals))
    tails, heads = nodes[network.tails], nodes[network.heads]
    arcs = np.flatnonzero(tails != heads)
    ends, edge = np.unique(np.sort([tails[arcs], heads[arcs]], axis=0), axis=1, return_inverse=True)
    edge = edge.ravel()  # numpy 2.0.0 gives it two dimensions
    ways = [
        table(edge[way], network.groups[arcs[way]], 1, (ends.shape[1], network.indicators.shape[0]))
        @ network.indicators
        > 0
        for way in (tails[arcs] < heads[arcs], tails[arcs] > heads[arcs])
    ]
    terminals, literals = terminals[is_chosen], literals[is_chosen]
    is_shared = ways[0].multiply(ways[1]).getnnz(axis=1) > 0
    if 2 * is_shared.sum() <= len(is_shared) or len(set(terminals.tolist()) - {size}) < 2:
        return None
    shape = size, network.indicators.shape[1]
    conditions = table(terminals[terminals < size], literals[terminals < size], 1, shape)
    indicators = sparse.csr_matrix(ways[0] + ways[1], dtype=float)
    return Arborescence(ends.ravel(), ends[::-1].ravel(), indicators, conditions)
