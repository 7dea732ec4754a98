"""Show that at most one arc enters a stop, and at most one leaves it.

One row may say so. It may also follow from a clique, a set of literals of which at most one is 1,
and from rows such as ``sum of arcs <= sum of some members``: those conserve a vehicle's flow, or
define the binary for a visit.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from cgl_multirow.structure.literals import entries_of
from cgl_multirow.structure.normal_form import NormalForm

Literals = frozenset[int]
_TRIED = 3
"""Cliques for each stop, of those that cover the most arcs."""


class Part(NamedTuple):
    """The sum of the arcs is at most that of the members, by a side or since they are the same."""

    arcs: Literals
    members: Literals
    side: int = -1


class Degree(NamedTuple):
    """Parts whose members are all different ones of a clique."""

    parts: tuple[Part, ...] = ()
    clique: int = -1

    @property
    def arcs(self) -> Literals:
        return frozenset().union(*(part.arcs for part in self.parts))

    @property
    def members(self) -> Literals:
        return frozenset().union(*(part.members for part in self.parts))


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
        sides = np.flatnonzero((most >= 1) & (most < form.literal_counts))
        matrix = (form.literals[sides] > 0).astype(np.int64)
        self._sides, self._by_literal = sides, matrix.T.tocsr()
        cliques = np.flatnonzero(most[sides] == 1)
        complements = matrix[cliques]
        complements.indices = complements.indices ^ 1
        shared = (matrix @ complements.T).tocoo()
        bounds = shared.data >= most[sides[shared.row]]
        self._bounded_by = defaultdict[int, list[int]](list)
        for side, clique in zip(shared.row[bounds], cliques[shared.col[bounds]], strict=True):
            self._bounded_by[int(sides[side])].append(int(sides[clique]))

    def literals_of(self, side: int) -> Literals:
        return frozenset(entries_of(self._form.literals, side).tolist())

    def is_exact(self, side: int) -> bool:
        """It is an equation, and always has as many literals at 1 as it can."""
        form = self._form
        is_even = form.total_weights[side] <= form.least_weights[side] * (
            form.literal_counts[side] + 1e-9
        )
        rest = form.limit[side] / form.least_weights[side] - form.most_literals[side]
        return bool(form.is_equation[side] and is_even and abs(rest) < 1e-9)

    def is_equality(self, part: Part) -> bool:
        """Its side's other literals sum to the same as its members."""
        return self.is_exact(part.side) and self._form.most_literals[part.side] == len(part.members)

    def stop(self, entering: Literals, leaving: Literals) -> Stop:
        ins, outs = self._candidates(entering), self._candidates(leaving)
        into, out = self._best(entering, ins), self._best(leaving, outs)
        covered = len(into.arcs), len(leaving)
        both = sorted(ins.keys() & outs.keys(), key=lambda c: -ins[c].total() - outs[c].total())
        for clique in both[:_TRIED]:
            pair = self._degree(entering, clique, ins), self._degree(leaving, clique, outs)
            if len(pair[0].arcs) >= covered[0] and len(pair[1].arcs) == covered[1]:
                visit = pair[0].members | pair[1].members
                is_visited = self.is_exact(clique) and visit == self.literals_of(clique)
                return Stop(*pair, visit, is_visited, True)
        if not into.parts:
            return Stop(into, out, frozenset(), False)
        members = self.literals_of(into.clique)
        if len(out.arcs) == len(leaving) > 0:
            # A member of both cliques that is no arc stands for skipping the stop.
            skips = (members - into.members) & (self.literals_of(out.clique) - out.members)
            if skips:
                return Stop(into, out, frozenset({min(skips) ^ 1}), False)
        is_visited = self.is_exact(into.clique)
        return Stop(into, out, members if is_visited else frozenset(), is_visited)

    def _candidates(self, arcs: Literals) -> dict[int, Counter[int]]:
        """For each clique, the sides that bound arcs by its members, with how many."""
        counts = Counter[int]()
        for literal in sorted(arcs):
            counts.update(self._sides[entries_of(self._by_literal, literal)].tolist())
        found = defaultdict[int, Counter[int]](Counter)
        for side, count in counts.items():
            if self._form.most_literals[side] == 1:
                found[side][side] = count
            for clique in self._bounded_by.get(side, ()):
                found[clique][side] = count
        return dict(found)

    def _best(self, arcs: Literals, candidates: dict[int, Counter[int]]) -> Degree:
        def promise(clique: int) -> tuple[int, bool]:
            return min(len(arcs), candidates[clique].total()), clique in candidates[clique]

        tried = sorted(candidates, key=promise, reverse=True)[:_TRIED]
        found = [self._degree(arcs, clique, candidates) for clique in tried]
        return max(found, key=lambda d: (len(d.arcs), self.is_exact(d.clique)), default=Degree())

    def _degree(self, arcs: Literals, clique: int, candidates: dict[int, Counter[int]]) -> Degree:
        members = self.literals_of(clique)
        used, left = set(arcs & members), {a for a in arcs - members if a ^ 1 not in members}
        parts = [Part(one := frozenset({arc}), one) for arc in sorted(used)]
        for side, _ in candidates[clique].most_common():
            literals = self.literals_of(side)
            bounding = frozenset(each ^ 1 for each in literals) & members
            if side != clique and (own := literals & left) and bounding.isdisjoint(used):
                parts.append(Part(own, bounding, side))
                left, used = left - own, used | bounding
        return Degree(tuple(parts), clique)
