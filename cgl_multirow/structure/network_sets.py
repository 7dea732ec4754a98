"""Find the sets of a network's nodes whose cuts may be violated."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.structure.differences import LEAST_WEIGHT, components
from cgl_multirow.structure.literals import LEAST_VIOLATION, ONE, SUPPORT, largest_of, table
from cgl_multirow.structure.networks import Network
from cgl_multirow.structure.node_sets import distinct, grown, least_cuts, prefixes
from cgl_multirow.structure.normal_form import ROUNDING

_MOST_CHAINED, _MOST_STEPS = 200_000, 10_000_000


class Sets(NamedTuple):
    nodes: sparse.csr_matrix
    needs: Floats
    conditions: Ints
    """The literal on which each need rests."""

    def at(self, which: Ints | Flags) -> "Sets":
        return Sets(self.nodes[which], self.needs[which], self.conditions[which])


def ancestors_by(network: Network, arcs: Flags) -> sparse.csr_matrix | None:
    """Each node with those that lead to it, if there is no cycle and they are not too many."""
    count = len(network.needs)
    tails, heads = (ends[arcs & (network.tails < count)] for ends in (network.tails, network.heads))
    if components(tails, heads, count, "strong").max() + 1 < count:
        return None
    before = (table(heads, tails, 1.0, (count, count)) + sparse.identity(count)) > 0
    while before.getnnz(axis=0) @ before.getnnz(axis=1).astype(float) <= _MOST_STEPS:
        if (more := before @ before).nnz == before.nnz:
            return sparse.csr_matrix(before, dtype=float)
        before = more
    return None


class NetworkSets:
    """Its searches take how far each arc is open, and the values of the literals."""

    def __init__(self, network: Network) -> None:
        self._network, outside = network, network.places.max() + 1
        places = np.append(network.places, outside)
        ends = places[network.tails], places[network.heads]
        self._links = np.unique([*ends, network.keys], axis=1, return_index=True)[1]
        self._ends = ends[0][self._links], ends[1][self._links]
        unordered = np.unique([np.minimum(*ends), np.maximum(*ends), network.keys], axis=1)
        self._is_undirected = 3 * unordered.shape[1] <= 2 * len(self._links)
        shape = outside, network.parts.max() + 1
        self._needs = table(network.places, network.parts, network.needs, shape)
        self._capacity = network.indicators[network.groups[network.groups >= 0]].max()

    def likely(self, opened: Floats, _: Floats) -> Sets:
        """The chains, and the best start of each greedy order of the places."""
        network, (count, commodities) = self._network, self._needs.shape
        links = table(*self._ends, opened[self._links], (count + 1,) * 2)
        links = sparse.csr_matrix(links - sparse.diags(links.diagonal()))
        inner, found, ones = links[:count, :count], [self._chains], np.ones(count + 1)
        degrees = (ones @ links)[:count], (links @ ones)[:count]
        order, ties = grown(inner + inner.T, (degrees[0] + degrees[1]) / 2)
        if 0 < order.size * commodities <= _MOST_STEPS:
            needs = np.cumsum(self._needs.toarray()[order], axis=1)
            for sign, degree in zip((1, -1), degrees[: 2 - self._is_undirected], strict=False):
                served = np.abs(needs) if self._is_undirected else np.maximum(sign * needs, 0)
                wanted = np.ceil((served.sum(axis=2) - SUPPORT) / self._capacity)
                excess = (wanted - np.cumsum(degree[order] - ties, axis=1)).round(6)
                lines = np.flatnonzero(excess.max(axis=1) > LEAST_VIOLATION - 1)
                inside = distinct(prefixes(order, lines, 1 + excess[lines].argmax(axis=1), count))
                # A commodity that is supplied in the set is needed outside it.
                signs = np.sign((inside @ self._needs).round(9))
                signs *= self._is_undirected | (signs == sign)
                directions = np.where(inside[:, network.places], 1, -1)
                found.append(sparse.csr_matrix(signs[:, network.parts] == directions, dtype=float))
        return self._with_needs(sparse.vstack(found, format="csr"))

    def behind_least_cuts(self, opened: Floats, values: Floats) -> Sets:
        network, count = self._network, len(self._network.needs)
        conditions, sizes, asked = largest_of(network.optional_needs, values)
        sources, asked = np.flatnonzero(network.needs < 0), np.where(network.needs > 0, 1.0, asked)
        ends = np.append(network.tails, 0 * sources + count), np.append(network.heads, sources)
        capacities = np.append(opened / (1 + network.has_even_degrees), np.ones(len(sources)))
        sinks, nodes = least_cuts(*ends, capacities, asked, network.parts)
        sure, has_supply = self._with_needs(nodes), nodes @ (network.needs < 0) > 0
        is_optional = (nodes @ network.needs <= LEAST_WEIGHT) & ~has_supply & (sizes[sinks] > 0)
        optional = Sets(nodes, sizes[sinks], conditions[sinks]).at(is_optional)
        nodes = sparse.vstack([sure.nodes, optional.nodes], format="csr")
        return Sets(nodes, *map(np.append, sure[1:], optional[1:]))

    @cached_property
    def _chains(self) -> sparse.csr_matrix:
        """Each node with a need, and those from which flow comes to it freely, or the last few."""
        if (before := ancestors_by(self._network, self._network.groups < 0)) is None:
            return sparse.identity(len(self._network.needs), format="csr")
        own, sizes = before[self._network.needs > 0], before.getnnz(axis=1)
        lines, firsts = own.nonzero()
        lengths = own.getnnz(axis=1)[lines] - sizes[firsts]
        order = np.argsort(lengths, kind="stable")
        order = order[(lengths[order] > 0) & (np.cumsum(lengths[order]) <= _MOST_CHAINED)]
        return sparse.vstack([own, own[lines[order]] - before[firsts[order]]], format="csr")

    def _with_needs(self, nodes: sparse.csr_matrix) -> Sets:
        """Those whose net need is positive."""
        needs = self._network.needs
        inexact = nodes @ (np.abs(needs) * (needs % 1 != 0))
        totals = nodes @ needs - ROUNDING * inexact * nodes.getnnz(axis=1)
        return Sets(nodes, totals, np.full(len(totals), ONE)).at(totals > LEAST_WEIGHT)
