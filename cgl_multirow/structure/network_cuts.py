"""Cut-set and (l, S) inequalities.

The arcs into a set of nodes carry its net need d. Each group of them counts with its flow, or with
its switches times the most that it can bring, which is c. With ``k = ceil(d / max c)`` and the
remainder ``r = d - (k - 1) max c``:

    sum of min(c, r) * switch + sum of flows >= r k

In a network without cycles, an arc can bring only what the nodes after it need. On a chain of
periods that gives the (l, S) inequalities. See Ortega and Wolsey (2003).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row
from cgl_multirow.structure.differences import LEAST_WEIGHT, components
from cgl_multirow.structure.literals import (
    LEAST_VIOLATION,
    ONE,
    SUPPORT,
    Disjunction,
    Inequalities,
    entries_of,
    owners_of,
    table,
)
from cgl_multirow.structure.networks import Network
from cgl_multirow.structure.node_sets import distinct, grown, least_cuts, prefixes
from cgl_multirow.structure.normal_form import ROUNDING

_MOST_CUTS, _MOST_ENTRIES = 200, 2_000_000
_ROUNDING = 1e-5
"""Of a capacity. It covers the tolerance of the rows."""


class _Sets(NamedTuple):
    nodes: sparse.csr_matrix
    needs: Floats
    conditions: Ints
    """The literal on which each need rests."""

    def at(self, which: Ints | Flags) -> "_Sets":
        return _Sets(self.nodes[which], self.needs[which], self.conditions[which])


class NetworkCuts:
    def __init__(self, network: Network, is_proving: bool = False) -> None:
        """A proof takes only those cuts that one split gives."""
        self._network, self._is_proving = network, is_proving
        self._count, self._is_switched = len(network.needs), network.groups >= 0
        places = np.append(network.places, network.places.max() + 1)
        ends = places[network.tails], places[network.heads]
        self._links = np.unique([*ends, network.keys], axis=1, return_index=True)[1]
        self._ends = ends[0][self._links], ends[1][self._links]
        unordered = np.unique([np.minimum(*ends), np.maximum(*ends), network.keys], axis=1)
        self._is_undirected = 3 * unordered.shape[1] <= 2 * len(self._links)
        self._needs = table(network.places, network.parts, network.needs, (places[-1], self._count))
        self._needs = self._needs[:, : network.parts.max() + 1]

    def __call__(self, values: Floats) -> Iterator[Inequalities]:
        network, flows = self._network, values[2 * self._network.flows]
        switches = np.append((network.switches > 0) @ values, 0.0)[network.groups]
        opened = np.where(self._is_switched, switches, flows > SUPPORT)
        support = np.flatnonzero(opened > SUPPORT**2)
        for find in (self._likely_sets, self._least_cuts):
            if len((sets := find(opened, values)).needs):
                screened = [self._cuts(sets, support, values, mixes)[0] for mixes in (False, True)]
                slacks = np.array([each @ values for each in screened])
                best = np.argsort(slacks.min(axis=0), kind="stable")[:_MOST_CUTS]
                best = best[slacks.min(axis=0)[best] < -LEAST_VIOLATION]
                mixes, arcs = slacks[1, best] < slacks[0, best] - SUPPORT, np.arange(len(flows))
                if len(best):
                    yield self._cuts(sets.at(best), arcs, values, mixes, self._is_proving)

    def _closure(self, arcs: Flags) -> sparse.csr_matrix | None:
        """The nodes that lead to each, if there is no cycle and they are not too many."""
        network, count = self._network, self._count
        tails, heads = (ends[arcs & (network.tails < count)] for ends in network[:2])  # type: ignore[index]
        if components(tails, heads, count, "strong").max() + 1 < count:
            return None
        before = (table(heads, tails, 1.0, (count, count)) + sparse.identity(count)) > 0
        while before.getnnz(axis=0) @ before.getnnz(axis=1).astype(float) <= 20 * _MOST_ENTRIES:
            if (more := before @ before).nnz == before.nnz:
                return sparse.csr_matrix(before, dtype=float)
            before = more
        return None

    @cached_property
    def _ancestors(self) -> sparse.csr_matrix | None:
        return None if self._is_proving else self._closure(np.ones(len(self._is_switched), bool))

    @cached_property
    def _chains(self) -> sparse.csr_matrix:
        """Each node with a need, and those from which flow comes to it freely, or the last few."""
        if (before := self._closure(~self._is_switched)) is None:
            return sparse.identity(self._count, format="csr")
        own, sizes = before[self._network.needs > 0], before.getnnz(axis=1)
        lines, firsts = own.nonzero()
        lengths = own.getnnz(axis=1)[lines] - sizes[firsts]
        order = np.argsort(lengths, kind="stable")
        order = order[(lengths[order] > 0) & (10 * np.cumsum(lengths[order]) <= _MOST_ENTRIES)]
        return sparse.vstack([own, own[lines[order]] - before[firsts[order]]], format="csr")

    def _sure(self, nodes: sparse.csr_matrix) -> _Sets:
        needs = self._network.needs
        totals = nodes @ needs - ROUNDING * (
            nodes @ (np.abs(needs) * (needs % 1 != 0))
        ) * nodes.getnnz(axis=1)
        return _Sets(nodes, totals, np.full(len(totals), ONE)).at(totals > LEAST_WEIGHT)

    def _likely_sets(self, opened: Floats, _: Floats) -> _Sets:
        """The chains, and the best start of each greedy order of the places."""
        network, (count, commodities) = self._network, self._needs.shape
        links = table(*self._ends, opened[self._links], (count + 1,) * 2)
        links = sparse.csr_matrix(links - sparse.diags(links.diagonal()))
        inner, found = links[:count, :count], [self._chains]
        degrees = np.asarray(links.sum(axis=0))[0, :count], np.asarray(links.sum(axis=1))[:count, 0]
        order, ties = grown(inner + inner.T, (degrees[0] + degrees[1]) / 2)
        if 0 < order.size * commodities <= 5 * _MOST_ENTRIES:
            needs = np.cumsum(self._needs.toarray()[order], axis=1)
            capacity = network.switches[network.groups[self._is_switched]].max()
            for sign, degree in zip((1, -1), degrees[: 2 - self._is_undirected], strict=False):
                served = np.abs(needs) if self._is_undirected else np.maximum(sign * needs, 0)
                wanted = np.ceil(served.sum(axis=2) / capacity - _ROUNDING * SUPPORT)
                excess = wanted - np.cumsum(degree[order] - ties, axis=1)
                lines = np.flatnonzero(excess.max(axis=1) > -1 + LEAST_VIOLATION)
                inside = distinct(
                    prefixes(order, lines, 1 + excess[lines].round(6).argmax(1), count)
                )
                signs = np.sign((inside @ self._needs).round(9))
                signs *= self._is_undirected | (signs == sign)
                wanted = signs[:, network.parts] == np.where(inside[:, network.places], 1, -1)
                found.append(sparse.csr_matrix(wanted, dtype=float))
        return self._sure(sparse.vstack(found, format="csr"))

    def _least_cuts(self, opened: Floats, values: Floats) -> _Sets:
        network, count, optional = self._network, self._count, self._network.optional_needs
        conditions, sizes, asked = np.full(count, ONE), np.zeros(count), 1.0 * (network.needs > 0)
        order = np.argsort(values[optional.indices], kind="stable")
        nodes, literals = owners_of(optional)[order], optional.indices[order]
        conditions[nodes], sizes[nodes], asked[nodes] = (
            literals,
            optional.data[order],
            values[literals],
        )
        sources = np.flatnonzero(network.needs < 0)
        ends = np.append(network.tails, 0 * sources + count), np.append(network.heads, sources)
        found = list(
            least_cuts(*ends, np.append(opened, np.ones(len(sources))), asked, network.parts)
        )
        sinks, members = np.array([sink for sink, _ in found], int), [own for _, own in found]
        lines = np.repeat(np.arange(len(found)), list(map(len, members)))
        sets = table(lines, np.concatenate([sinks[:0], *members]), 1.0, (len(found), count))
        is_sure = sets @ network.needs > LEAST_WEIGHT
        sure, has_supply = self._sure(sets[is_sure]), sets @ (network.needs < 0) > 0
        rest = _Sets(sets, sizes[sinks], conditions[sinks]).at(
            ~is_sure & ~has_supply & (sizes[sinks] > 0)
        )
        return _Sets(
            sparse.vstack([sure.nodes, rest.nodes], format="csr"),
            *map(np.append, sure[1:], rest[1:]),
        )

    def _entering(self, sets: _Sets, arcs: Ints) -> tuple[Ints, Ints, Floats]:
        """Each set and arc into it, with the most that the arc can bring."""
        network, shape = self._network, (self._count + 1, len(arcs))
        signs = table(
            [network.heads[arcs], network.tails[arcs]], np.arange(len(arcs)), [[1], [-1]], shape
        )
        entries = (sets.nodes @ signs[:-1]).tocoo()
        lines, arcs = entries.row[entries.data > 0], arcs[entries.col[entries.data > 0]]
        most = np.full(len(arcs), np.inf) if self._is_proving else network.most[arcs]
        if self._ancestors is not None and len(lines):
            after = sets.nodes @ sparse.diags(np.maximum(network.needs, 0)) @ self._ancestors
            served = np.asarray(after[lines, network.heads[arcs]])[0]
            served *= 1 + ROUNDING * self._count * (served % 1 != 0)
            most = np.where(sets.conditions[lines] == ONE, np.minimum(most, served), most)
        return lines, arcs, most

    def _cuts(
        self, sets: _Sets, arcs: Ints, values: Floats, mixes: Flags | bool, is_proving: bool = False
    ) -> Inequalities:
        """Where a cut mixes, a group counts with its flow if that is less."""
        network, needs, shape = self._network, sets.needs, (len(sets.needs), len(values))
        lines, arcs, most = self._entering(sets, arcs)
        is_switched, flows = self._is_switched[arcs], 2 * network.flows[arcs]
        groups = network.switches.shape[0]
        keys = (lines.astype(np.int64) * groups + network.groups[arcs])[is_switched]
        keys, pair = np.unique(keys, return_inverse=True)
        owners, switches = keys // groups, network.switches[keys % groups]
        brought = np.minimum(np.bincount(pair, most[is_switched], len(keys)), needs[owners])
        switches.data = np.minimum(switches.data, brought[owners_of(switches)])
        carried = np.bincount(pair, values[flows[is_switched]], len(keys))
        is_flow = np.broadcast_to(mixes, len(needs))[owners] & (
            carried < switches @ values - SUPPORT
        )
        as_flow = most > 0
        as_flow[is_switched] &= is_flow[pair]
        kept = ~is_flow[owners_of(switches)]
        cuts = table(
            owners[owners_of(switches)][kept], switches.indices[kept], switches.data[kept], shape
        )
        flowing = np.bincount(lines[as_flow], values[flows[as_flow]], len(needs))
        counts, remainders = _rounding(cuts, flowing, needs, values)
        cuts.data = np.minimum(1.0, cuts.data / remainders[owners_of(cuts)])
        proofs = _disjunctions(cuts, counts, sets.conditions) if is_proving else ()
        cuts += table(lines[as_flow], flows[as_flow], 1 / remainders[lines[as_flow]], shape)
        return Inequalities(
            cuts - table(np.arange(len(needs)), sets.conditions, counts, shape), proofs
        )


def _rounding(
    switches: sparse.csr_matrix, flowing: Floats, needs: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Each cut's k and r: 1 and its need, unless rounding by the largest capacity cuts deeper."""
    owners, largest = owners_of(switches), by_row(np.maximum, switches.data, switches.indptr, 0.0)
    sizes = np.array([needs, np.where(largest > 0, np.minimum(needs, largest), needs)])
    counts = np.maximum(1.0, np.ceil(needs / sizes - _ROUNDING))
    remainders = np.minimum(needs - (counts - 1) * sizes, sizes)
    terms = np.minimum(switches.data, remainders[:, owners]) * values[switches.indices]
    lefts = np.array([np.bincount(owners, each, len(needs)) for each in terms]) + flowing
    best = (counts - lefts / remainders).argmax(axis=0), np.arange(len(needs))
    return counts[best], remainders[best]


def _disjunctions(cuts: sparse.csr_matrix, counts: Floats, conditions: Ints) -> list[Disjunction]:
    full = sparse.csr_matrix(cuts == 1)
    return [
        [(np.array([literal ^ 1]), 0)] * int(literal != ONE)
        + [(entries_of(full, cut), int(count) - 1)]
        for cut, (count, literal) in enumerate(zip(counts, conditions, strict=True))
    ]
