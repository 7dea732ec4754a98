"""Clique cuts: of literals that exclude each other in pairs, at most one is true."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.presolve.logic import Cliques
from cgl_multirow.separators.candidates import Candidates, exact_rows
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Unchecked

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps

_MOST_NODES, _MOST_CUTS, _MOST_ENTRIES = 3000, 500, 300_000
_SECOND_NODES = 3
_LEAST_VIOLATION = 0.01
_EXTENSION_WORK = 100_000


class Clique(NamedTuple):
    literals: list[int]

    def prove(self, steps: "Steps") -> "Fact":
        return steps.round(steps.clique(self.literals))


class GreedyCliques(Separator):
    families = ("clique",)
    may_rest = True

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        cliques, x = self.lp.logic.cliques, point.x
        if not len(cliques.literals):
            return
        weight = np.column_stack([1 - x, x]).ravel()
        nodes = np.flatnonzero((weight > 1e-4) & (np.diff(cliques.literal_starts) > 0))
        is_true = weight[nodes] > 1 - 1e-6
        nodes = nodes[np.lexsort((-weight[nodes], is_true))[:_MOST_NODES]]
        nodes = nodes[np.argsort(-weight[nodes], kind="stable")]
        starts, literals, work = _greedy(cliques, nodes, weight)
        allowance.spend(work + 200_000)
        entries = np.where(literals & 1, -1.0, 1.0), literals >> 1, starts.copy()
        matrix = sparse.csr_matrix(entries, (len(starts) - 1, len(x)))
        lower = matrix.maximum(0) @ np.ones(len(x)) - 1
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        yield Candidates(
            "clique",
            exact_rows(matrix, lower),
            lambda row: Clique(literals[starts[row] : starts[row + 1]].tolist()),
        )


@kernel
def _neighbours(cliques: Cliques, nodes: Ints, size: int) -> tuple[Flags, int]:
    """The adjacency matrix of some literals, and the work done."""
    node_of = np.full(size, -1, np.int32)
    for node in range(len(nodes)):
        node_of[nodes[node]] = node
    adjacent = np.zeros((len(nodes), len(nodes)), np.bool_)
    members, work = np.empty(size, np.int32), len(nodes) ** 2 // 2
    is_seen = np.zeros(len(cliques.starts), np.bool_)
    for literal in nodes:
        for place in span(cliques.literal_starts, literal):
            clique, count = cliques.literal_cliques[place], 0
            if is_seen[clique]:
                continue
            is_seen[clique] = True
            for entry in span(cliques.starts, clique):
                members[count] = node_of[cliques.literals[entry]]
                count += members[count] >= 0
            for first in members[:count]:
                for second in members[:count]:
                    adjacent[first, second] = first != second
            work += 10 + count**2 + cliques.starts[clique + 1] - cliques.starts[clique]
    return adjacent, work


@kernel
def _extend(
    cliques: Cliques, chosen: Ints, count: int, mark: Ints, others: Ints
) -> tuple[int, int]:
    """Add literals that exclude all the chosen. ``mark`` comes and goes all 0."""
    left, work, done = 0, 0, 0
    while done < count and work < _EXTENSION_WORK:
        literal = chosen[done]
        for place in span(cliques.literal_starts, literal):
            clique = cliques.literal_cliques[place]
            work += 4 + cliques.starts[clique + 1] - cliques.starts[clique]
            for entry in span(cliques.starts, clique):
                other = cliques.literals[entry]
                if mark[other] == done and other != literal:
                    mark[other] = done + 1
                    if done == 0:
                        others[left] = other
                        left += 1
        done, kept = done + 1, 0
        for other in others[:left]:
            if mark[other] == done:
                others[kept] = other
                kept += 1
            else:
                mark[other] = 0
        left = kept
        if not left:
            break
        if done == count:
            chosen[count] = others[0]
            count += 1
    for other in others[:left]:
        mark[other] = 0
    return count, work


@kernel
def _greedy(cliques: Cliques, nodes: Ints, weight: Floats) -> tuple[Ints, Ints, int]:
    adjacent, work = _neighbours(cliques, nodes, len(weight))
    starts = np.zeros(_MOST_CUTS + 1, np.int64)
    literals = np.empty(_MOST_ENTRIES + len(weight), np.int64)
    mark, others = np.zeros(len(weight), np.int64), np.empty(len(weight), np.int64)
    near, open_ = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    keys, found = np.empty(_MOST_CUTS), 0
    for first in range(len(nodes)):
        degree = 0
        for node in range(len(nodes)):
            near[degree] = node
            degree += adjacent[first, node]
        for second in range(min(degree, _SECOND_NODES)):
            if found == _MOST_CUTS or starts[found] > _MOST_ENTRIES:
                break
            chosen, count, left = literals[starts[found] :], 1, degree
            chosen[0], node = nodes[first], near[second]
            total, key = weight[nodes[first]], np.sqrt(2.0 + first)
            for k in range(degree):
                open_[k] = near[k]
            while left:
                chosen[count], total = nodes[node], total + weight[nodes[node]]
                count, key, kept = count + 1, key + np.sqrt(2.0 + node), 0
                for other in open_[:left]:
                    open_[kept] = other
                    kept += adjacent[node, other]
                work += 2 * left
                left, node = kept, open_[0]
            is_new = total > 1 + _LEAST_VIOLATION
            for other_key in keys[: found * is_new]:
                is_new &= abs(other_key - key) > 1e-10
            if is_new:
                count, spent = _extend(cliques, chosen, count, mark, others)
                keys[found], starts[found + 1] = key, starts[found] + count
                found, work = found + 1, work + 2 * spent
    return starts[: found + 1], literals[: starts[found]], work
