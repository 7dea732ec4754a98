"""Show that at most one arc enters a stop, and at most one leaves it.

One row may say so. It may also follow from a clique, a set of literals of which at most one is 1,
and from rows such as ``sum of arcs <= sum of some members``: those conserve a vehicle's flow, or
define the binary for a visit.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cgl_multirow.structure.literals import entries_of
from cgl_multirow.structure.normal_form import NormalForm

Literals = frozenset[int]
_Candidates = dict[int, tuple[int, list[int]]]
"""For each clique: how many arcs its members may bound, and by which rows."""
_TRIED = 3
"""Cliques for each stop, of those that cover the most arcs."""


class Part(NamedTuple):
    """The sum of the arcs is at most that of the members, by a row."""

    arcs: Literals
    members: Literals
    row: int


class Degree(NamedTuple):
    """Arcs that are members of a clique, and parts that rest on its other members."""

    arcs: Literals = frozenset()
    members: Literals = frozenset()
    """Both with those of the parts."""
    parts: tuple[Part, ...] = ()
    clique: int = -1


class Stop(NamedTuple):
    entering: Degree
    leaving: Degree
    visit: Literals
    """At most one of them is 1, and one is if any arc is. If there are none, that is not known."""
    is_visited: bool
    """One of them is always 1."""
    is_shared: bool = False
    """Both degrees rest on the same clique."""


class Degrees:
    def __init__(self, form: NormalForm) -> None:
        self._form, most = form, form.most_literals
        rows = np.flatnonzero((most >= 1) & (most < form.literal_counts))
        matrix = (form.literals[rows] > 0).astype(np.int64)
        self._rows, self._by_literal = rows, matrix.T.tocsr()
        cliques = np.flatnonzero(most[rows] == 1)
        complements = matrix[cliques]
        complements.indices = complements.indices ^ 1
        shared = (matrix @ complements.T).tocoo()
        bounds = shared.data >= most[rows[shared.row]]
        self._bounded_by = defaultdict[int, list[int]](list)
        for row, clique in zip(shared.row[bounds], cliques[shared.col[bounds]], strict=True):
            self._bounded_by[int(rows[row])].append(int(rows[clique]))
        self._is_bounded = np.isin(np.arange(len(most)), list(self._bounded_by))

    def literals_of(self, row: int) -> Literals:
        return frozenset(entries_of(self._form.literals, row).tolist())

    def is_exact(self, row: int) -> bool:
        """It is an equation, and always has as many literals at 1 as it can."""
        form = self._form
        is_even = form.total_weights[row] <= form.least_weights[row] * (
            form.literal_counts[row] + 1e-9
        )
        rest = form.limit[row] / form.least_weights[row] - form.most_literals[row]
        return bool(form.is_equation[row] and is_even and abs(rest) < 1e-9)

    def is_equality(self, part: Part) -> bool:
        """Its row's other literals sum to the same as its members."""
        return self.is_exact(part.row) and self._form.most_literals[part.row] == len(part.members)

    def stop(self, entering: Literals, leaving: Literals) -> Stop:
        ins, outs = self._candidates(entering), self._candidates(leaving)
        into, out = self._best(entering, ins), self._best(leaving, outs)
        covered = len(into.arcs), len(leaving)
        both = sorted(ins.keys() & outs.keys(), key=lambda c: -ins[c][0] - outs[c][0])
        for clique in both[:_TRIED]:
            pair = self._degree(entering, clique, ins), self._degree(leaving, clique, outs)
            if len(pair[0].arcs) >= covered[0] and len(pair[1].arcs) == covered[1]:
                visit = pair[0].members | pair[1].members
                is_visited = self.is_exact(clique) and visit == self.literals_of(clique)
                return Stop(*pair, visit, is_visited, True)
        if not into.arcs:
            return Stop(into, out, frozenset(), False)
        members = self.literals_of(into.clique)
        if len(out.arcs) == len(leaving) > 0:
            # A member of both cliques that is no arc stands for skipping the stop.
            skips = (members - into.members) & (self.literals_of(out.clique) - out.members)
            if skips:
                return Stop(into, out, frozenset({min(skips) ^ 1}), False)
        is_visited = self.is_exact(into.clique)
        return Stop(into, out, members if is_visited else frozenset(), is_visited)

    def _candidates(self, arcs: Literals) -> _Candidates:
        """Of the cliques that hold arcs themselves, only those with the most."""
        own = self._by_literal[np.fromiter(arcs, int, len(arcs))].indices
        rows, counts = np.unique(self._rows[own], return_counts=True)
        order = np.argsort(-counts, kind="stable")
        rows, counts, found = rows[order], counts[order], _Candidates()
        is_clique = self._form.most_literals[rows] == 1
        is_used = self._is_bounded[rows] | (is_clique & (np.cumsum(is_clique) <= 2 * _TRIED))
        for row, count in zip(rows[is_used].tolist(), counts[is_used].tolist(), strict=True):
            is_own = bool(self._form.most_literals[row] == 1)
            for clique in [row] * is_own + self._bounded_by.get(row, []):
                total, bounding = found.get(clique, (0, []))
                found[clique] = total + count, [*bounding, row]
        return found

    def _best(self, arcs: Literals, candidates: _Candidates) -> Degree:
        def promise(clique: int) -> tuple[int, bool]:
            return min(len(arcs), candidates[clique][0]), clique in candidates[clique][1]

        tried = sorted(candidates, key=promise, reverse=True)[:_TRIED]
        found = [self._degree(arcs, clique, candidates) for clique in tried]
        return max(found, key=lambda d: (len(d.arcs), self.is_exact(d.clique)), default=Degree())

    def _degree(self, arcs: Literals, clique: int, candidates: _Candidates) -> Degree:
        members, parts = self.literals_of(clique), []
        counted = used = arcs & members
        for row in (each for each in candidates[clique][1] if each != clique):
            literals = self.literals_of(row)
            bounding = frozenset(each ^ 1 for each in literals) & members
            own = frozenset(a for a in (literals & arcs) - counted if a ^ 1 not in members)
            if own and bounding.isdisjoint(used):
                parts.append(Part(own, bounding, row))
                counted, used = counted | own, used | bounding
        return Degree(counted, used, tuple(parts), clique)
