"""Cut-set and (l, S) inequalities.

The arcs into a set of nodes carry its net need d. Each group of them counts with its flow, or with
its indicators times the most that it can bring, which is c. With ``k = ceil(d / max c)`` and the
remainder ``r = d - (k - 1) max c``:

    sum of min(c, r) * indicator + sum of flows >= r k

In a network without cycles, an arc can bring only what the nodes after it need. On a chain of
periods that gives the (l, S) inequalities. See Ortega and Wolsey (2003).
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row
from cgl_multirow.structure.literals import (
    LEAST_VIOLATION,
    ONE,
    SUPPORT,
    Disjunction,
    Inequalities,
    entries_of,
    owners_of,
    sums_by,
    table,
)
from cgl_multirow.structure.network_sets import NetworkSets, Sets, ancestors_by
from cgl_multirow.structure.networks import Network
from cgl_multirow.structure.normal_form import ROUNDING
from cgl_multirow.structure.parity import rounded_to_even

_MOST_CUTS = 200
_ROUNDING = 1e-5
"""Of a capacity. It covers the tolerance of the rows."""


class NetworkCuts:
    def __init__(self, network: Network, is_proving: bool = False) -> None:
        """A proof takes only those cuts that one split gives."""
        self._network, self._is_proving, self._sets = network, is_proving, NetworkSets(network)
        everything = np.ones(len(network.flows), bool)
        self._ancestors = None if is_proving else ancestors_by(network, everything)

    def __call__(self, values: Floats) -> Iterator[Inequalities]:
        """The sets are ranked on the open arcs alone."""
        network, flows = self._network, values[2 * self._network.flows]
        indicators = np.append((network.indicators > 0) @ values, 0.0)[network.groups]
        opened = np.where(network.groups >= 0, indicators, flows > SUPPORT)
        support, arcs = np.flatnonzero(opened > SUPPORT**2), np.arange(len(flows))
        for find in (self._sets.likely, self._sets.behind_least_cuts):
            if not len((sets := find(opened, values)).needs):
                continue
            pure, mixed = (self._cuts(sets, support, values, m)[0] @ values for m in (False, True))
            best = np.argsort(slacks := np.minimum(pure, mixed), kind="stable")[:_MOST_CUTS]
            if len(best := best[slacks[best] < -LEAST_VIOLATION]):
                mixes = (mixed < pure - SUPPORT)[best]
                yield self._cuts(sets.at(best), arcs, values, mixes, self._is_proving)

    def _entering(self, sets: Sets, arcs: Ints) -> tuple[Ints, Ints, Floats]:
        """Each set and arc into it, with the most that the arc can bring."""
        network, count = self._network, len(self._network.needs)
        ends = network.heads[arcs], network.tails[arcs]
        signs = table(ends, np.arange(len(arcs)), [[1], [-1]], (count + 1, len(arcs)))
        entries = (sets.nodes @ signs[:-1]).tocoo()
        lines, arcs = entries.row[entries.data > 0], arcs[entries.col[entries.data > 0]]
        most = np.full(len(arcs), np.inf) if self._is_proving else network.most[arcs]
        if self._ancestors is not None and len(lines):
            after = sets.nodes @ sparse.diags(np.maximum(network.needs, 0)) @ self._ancestors
            served = np.asarray(after[lines, network.heads[arcs]])[0]
            served *= 1 + ROUNDING * count * (served % 1 != 0)
            most = np.where(sets.conditions[lines] == ONE, np.minimum(most, served), most)
        return lines, arcs, most

    def _cuts(
        self, sets: Sets, arcs: Ints, values: Floats, mixes: Flags | bool, is_proving: bool = False
    ) -> Inequalities:
        """Where a cut mixes, a group counts with its flow if that is less."""
        network, needs, shape = self._network, sets.needs, (len(sets.needs), len(values))
        (lines, arcs, most), groups = self._entering(sets, arcs), network.indicators.shape[0]
        has_indicator, flows = network.groups[arcs] >= 0, 2 * network.flows[arcs]
        keys = (lines.astype(np.int64) * groups + network.groups[arcs])[has_indicator]
        keys, pair = np.unique(keys, return_inverse=True)  # of a set and a group
        owners, indicators = keys // groups, network.indicators[keys % groups]
        brought = np.minimum(np.bincount(pair, most[has_indicator], len(keys)), needs[owners])
        indicators.data = np.minimum(indicators.data, brought[pairs := owners_of(indicators)])
        is_flow = (
            np.bincount(pair, values[flows[has_indicator]], len(keys))
            < indicators @ values - SUPPORT
        )
        is_flow &= np.broadcast_to(mixes, len(needs))[owners]
        as_flow, kept = most > 0, ~is_flow[pairs]
        as_flow[has_indicator] &= is_flow[pair]
        cuts = table(owners[pairs[kept]], indicators.indices[kept], indicators.data[kept], shape)
        flowing = sums_by(lines[as_flow], values[flows[as_flow]], len(needs))
        counts, remainders = _rounding(cuts, flowing, needs, values)
        cuts.data = np.minimum(1.0, cuts.data / remainders[owners_of(cuts)])
        proofs = _disjunctions(cuts, counts, sets.conditions) if is_proving else ()
        cuts += table(lines[as_flow], flows[as_flow], 1 / remainders[lines[as_flow]], shape)
        if network.even_sums.nnz and not self._is_proving:
            cuts, counts = rounded_to_even(cuts, counts, sets.nodes @ network.even_sums, values)
        rhs = table(np.arange(len(needs)), sets.conditions, counts, shape)
        return Inequalities(cuts - rhs, proofs)


def _rounding(
    indicators: sparse.csr_matrix, flowing: Floats, needs: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Each cut's k and r: 1 and its need, unless rounding by the largest capacity cuts deeper."""
    owners, largest = (
        owners_of(indicators),
        by_row(np.maximum, indicators.data, indicators.indptr, 0.0),
    )
    sizes = np.array([needs, np.where(largest > 0, np.minimum(needs, largest), needs)])
    counts = np.maximum(1.0, np.ceil(needs / sizes - _ROUNDING))
    remainders = np.minimum(needs - (counts - 1) * sizes, sizes)
    terms = np.minimum(indicators.data, remainders[:, owners]) * values[indicators.indices]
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
