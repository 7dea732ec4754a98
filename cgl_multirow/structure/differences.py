"""Rows that say ``head >= tail + weight`` of two columns, once some literals are 1.

They order the stops of a route and the jobs of a machine. Columns that an equation ties together,
such as a job's start and its end, count as one.
"""

import numpy as np
from scipy.sparse import csgraph

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.structure.literals import owners_of, table
from cgl_multirow.structure.normal_form import NormalForm

LEAST_WEIGHT = 1e-4
"""With less, the tolerance could let a cycle pass."""


class Bounds:
    """The least value of a column, once a literal is 1."""

    def __init__(self, lower: Floats, columns: Ints, literals: Ints, least: Floats) -> None:
        self._lower, keys = lower, self._key(len(lower), columns, literals)
        order = np.lexsort((-least, keys))
        self._keys, self._least = np.append(keys[order], -1), np.append(least[order], -np.inf)

    @staticmethod
    def _key(width: int, columns: Ints | int, literals: Ints) -> Ints:
        return literals.astype(np.int64) * width + columns

    def at(self, columns: Ints | int, literals: Ints) -> Floats:
        keys = self._key(len(self._lower), columns, literals)
        places = np.searchsorted(self._keys[:-1], keys)
        implied = np.where(self._keys[places] == keys, self._least[places], -np.inf)
        return np.maximum(self._lower[columns], implied)


class Differences:
    def __init__(self, form: NormalForm) -> None:
        rows, others = np.flatnonzero(form.other_counts == 2), form.others
        first = others.indptr[rows]
        is_opposite = others.data[first] == -others.data[first + 1]
        rows, first = rows[is_opposite], first[is_opposite]
        is_reversed = others.data[first] < 0
        tails, heads = others.indices[first + is_reversed], others.indices[first + ~is_reversed]
        self.form, self.rows, self.units = form, rows, np.abs(others.data[first])
        self.bases: Floats = -(form.limit + form.error)[rows] / self.units
        """The weights with all literals at 0."""
        self.lower, self.upper = form.lower, form.upper
        self.standing_for: Ints = np.arange(form.width)
        self.shifts = np.zeros(form.width)
        """Each column is the one that stands for it, plus this."""
        is_tie = form.is_equation[rows] & (form.literal_counts[rows] == 0) & (tails < heads)
        if is_tie.any():
            self._tie(tails[is_tie], heads[is_tie], -(form.limit[rows] / self.units)[is_tie])
        self.tails, self.heads = self.standing_for[tails], self.standing_for[heads]
        self.bases += self.shifts[tails] - self.shifts[heads]
        self.is_conditional = (form.literal_counts[rows] > 0) & (self.tails != self.heads)

    def _tie(self, firsts: Ints, seconds: Ints, shifts: Floats) -> None:
        """Only pairs that no other such equation touches."""
        counts = np.bincount(np.append(firsts, seconds))
        is_pair = (counts[firsts] == 1) & (counts[seconds] == 1)
        firsts, seconds, shifts = firsts[is_pair], seconds[is_pair], shifts[is_pair]
        self.standing_for[seconds], self.shifts[seconds] = firsts, shifts
        self.lower, self.upper = self.lower.copy(), self.upper.copy()
        self.lower[firsts] = np.maximum(self.lower[firsts], self.lower[seconds] - shifts)
        self.upper[firsts] = np.minimum(self.upper[firsts], self.upper[seconds] - shifts)

    def by_one_literal(self) -> tuple[Ints, Ints, Floats]:
        """Each place in ``rows``, a literal of it, and the weight that this gives by itself."""
        places = np.flatnonzero(self.is_conditional)
        literals = self.form.literals[self.rows[places]]
        places = places[owners_of(literals)]
        indicators = self.form.indicator[self.rows[places]]
        holds = (indicators < 0) | (indicators == literals.indices)
        weights = self.bases[places] + literals.data / self.units[places]
        return places[holds], literals.indices[holds], weights[holds]

    def by_all_literals(self) -> Floats:
        return self.bases + self.form.total_weights[self.rows] / self.units

    def implied_lower_bounds(self) -> Bounds:
        """From the rows on the column alone, and from the bound of one that it comes after."""
        form, (places, arcs, weights) = self.form, self.by_one_literal()
        by_arcs = self.heads[places], arcs, self.lower[self.tails[places]] + weights
        rows = np.flatnonzero((form.other_counts == 1) & (form.literal_counts > 0))
        rows = rows[form.others.data[form.others.indptr[rows]] < 0]
        literals = form.literals[rows]
        rows = rows[owners_of(literals)]
        entry, indicators = form.others.indptr[rows], form.indicator[rows]
        columns = form.others.indices[entry]
        least = (literals.data - (form.limit + form.error)[rows]) / -form.others.data[entry]
        parts = self.standing_for[columns], literals.indices, least - self.shifts[columns]
        holds = (indicators < 0) | (indicators == literals.indices)
        joined = (np.append(a[holds], b) for a, b in zip(parts, by_arcs, strict=True))
        return Bounds(self.lower, *joined)


def components(tails: Ints, heads: Ints, count: int, kind: str = "weak") -> Ints:
    graph = table(tails, heads, 1.0, (count, count))
    labels: Ints = csgraph.connected_components(graph, connection=kind)[1]
    return labels
