"""Find machines: jobs of which any two exclude each other, perhaps only if both are assigned to it.

Two rows say that one job comes after the other, and the reverse. One of them holds in any case if
their literals are complements, or if a short row keeps both from being 0.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product, repeat
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from cgl_multirow.core.arrays import Floats, Ints, is_among, sorted_unique
from cgl_multirow.core.model import cost_of
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.structure.differences import LEAST_WEIGHT, Differences, components
from cgl_multirow.structure.literals import (
    ONE,
    entries_of,
    groups_of,
    owners_of,
    table,
)
from cgl_multirow.structure.normal_form import NormalForm

_MOST_LITERALS = 4
"""In one row: an order for each of two jobs, and their assignments."""
_LEAST_JOBS = 3

Operation = tuple[int, int]
"""A job's column, and the literal that assigns it to the machine."""
Pairs = dict[Operation, dict[Operation, float]]
"""The least by which the second follows the first, if it does."""


class Machine(NamedTuple):
    times: Ints
    """Each job's column. It holds the machine from ``time - before`` to ``time + after``."""
    assignments: Ints
    before: Floats
    after: Floats
    releases: Floats
    """Of the machine by each job, at the earliest. The same holds for ``deadlines``."""
    deadlines: Floats
    makespan: int
    """A column that comes after all jobs, or -1."""
    tails: Floats
    """The least from each job's end to the makespan."""
    least_makespan: float
    rows: Ints


class _Order(NamedTuple):
    literals: frozenset[int]
    weight: float
    number: int


def machines_in(differences: Differences) -> list[Machine]:
    form, weights = differences.form, differences.by_all_literals()
    is_short = form.literal_counts[differences.rows] <= _MOST_LITERALS
    places = np.flatnonzero(differences.is_conditional & is_short & (weights > LEAST_WEIGHT))
    tails, heads = differences.tails.astype(np.int64), differences.heads.astype(np.int64)
    keys, reverses = tails * form.width + heads, heads * form.width + tails
    if not len(places := places[is_among(keys[places], reverses[places])]):
        return []
    # The usual case needs no search: one binary for the order of two jobs.
    single = places[form.literal_counts[differences.rows[places]] == 1]
    literals = form.literals.indices[form.literals.indptr[differences.rows[single]]].astype(
        np.int64
    )
    codes = np.unique(np.append(keys[single], reverses[single]), return_inverse=True)[1].reshape(
        2, -1
    )
    own, wanted = codes * form.literal_count + [literals, literals ^ 1]
    plain = single[is_among(own, wanted) & (np.bincount(codes[0])[codes[0]] == 1)]
    plain = plain[is_among(keys[plain], reverses[plain])]
    exclusions = list(_exclusions(differences, places[~is_among(places, plain)], weights))
    # A literal assigns the job with which it occurs most.
    counts = Counter((j, a) for ends, *_, condition in exclusions for j in ends for a in condition)
    pairs: Pairs = defaultdict(dict)
    rows_of = defaultdict[Operation, set[int]](set)
    for (i, j), one, other, condition in exclusions:
        ordered = sorted(condition, key=lambda each: (counts[j, each] - counts[i, each], each))
        if len(ordered) == 1:
            ordered.insert(int(counts[i, ordered[0]] >= counts[j, ordered[0]]), ONE)
        first, second = zip((i, j), ordered or (ONE, ONE), strict=True)
        pairs[first][second], pairs[second][first] = one.weight, other.weight
        rows_of[first] |= {one.number, other.number}
    for group in map(plain.__getitem__, groups_of(tails[plain])):
        first, others = (int(tails[group[0]]), ONE), zip(heads[group].tolist(), repeat(ONE))
        pairs[first].update(zip(others, weights[group].tolist(), strict=True))
        rows_of[first].update(differences.rows[group].tolist())
    if not pairs:
        return []
    precedences, rows = _Precedences(differences), form.model_row
    return [
        precedences.machine_of(jobs, pairs, rows[[row for job in jobs for row in rows_of[job]]])
        for jobs in _cliques(pairs)
    ]


def _exclusions(
    differences: Differences, places: Ints, weights: Floats
) -> Iterator[tuple[tuple[int, int], _Order, _Order, frozenset[int]]]:
    """Two jobs, a row for each order, and the literals with which one of those holds."""
    form, tails, heads = differences.form, differences.tails, differences.heads
    nogoods, orders = _nogoods(form) if len(places) else {}, defaultdict(list)
    literals = form.literals[differences.rows[places]]
    is_resolved = np.isin(literals.indices ^ 1, np.append(literals.indices, list(nogoods)))
    for line in sorted_unique(owners_of(literals)[is_resolved]).tolist():
        place, own = places[line], frozenset(entries_of(literals, line).tolist())
        ends = int(tails[place]), int(heads[place])
        orders[ends].append(_Order(own, weights[place], differences.rows[place]))
    for ends in (each for each in orders if each[0] < each[1]):
        for one, other in product(orders[ends], orders.get(ends[::-1], ())):
            for condition in _conditions(one.literals, other.literals, nogoods):
                yield ends, one, other, condition


def _nogoods(form: NormalForm) -> dict[int, list[frozenset[int]]]:
    """The short rows whose literals cannot all be 1, by each literal."""
    is_nogood = form.total_weights > form.limit + form.error + TOLERANCE
    found = defaultdict(list)
    for row in np.flatnonzero(
        form.is_on_binaries & is_nogood & (form.literal_counts <= _MOST_LITERALS)
    ):
        literals = frozenset(entries_of(form.literals, row).tolist())
        for literal in literals:
            found[literal].append(literals)
    return found


def _conditions(
    one: frozenset[int], other: frozenset[int], nogoods: dict[int, list[frozenset[int]]]
) -> Iterator[frozenset[int]]:
    """At most two literals, with which all of one set or all of the other are 1."""
    for first, second in product(sorted(one - other), sorted(other - one)):
        both = frozenset({first ^ 1, second ^ 1})
        for nogood in [both] if first ^ 1 == second else nogoods.get(first ^ 1, ()):
            rest = (one | other) - {first, second} | (nogood - both)
            if both <= nogood and len(rest) <= 2:
                # A single literal may say that the two are on the same machine.
                causes = nogoods.get(min(rest) ^ 1, ()) if len(rest) == 1 else ()
                yield from [each - {min(rest) ^ 1} for each in causes if len(each) == 3] or [rest]


def _cliques(pairs: Pairs) -> Iterator[list[Operation]]:
    """Greedily, until each operation is in one."""
    covered = set[Operation]()
    for seed in sorted(pairs, key=lambda each: (-len(pairs[each]), each)):
        if seed not in covered:
            jobs, candidates = [seed], set(pairs[seed])
            for other in sorted(
                candidates, key=lambda each: (each in covered, -len(pairs[each]), each)
            ):
                if other in candidates:
                    jobs.append(other)
                    candidates &= pairs[other].keys()
            covered.update(jobs)
            if len(jobs) >= _LEAST_JOBS:
                yield sorted(jobs)


class _Precedences:
    """What the rows without literals say of the times."""

    def __init__(self, differences: Differences) -> None:
        self._differences, self._implied = differences, differences.implied_lower_bounds()
        form, tails, heads = differences.form, differences.tails, differences.heads
        holds = (form.literal_counts[differences.rows] == 0) & (
            form.indicator[differences.rows] < 0
        )
        labels = components(tails[holds], heads[holds], form.width, "strong")
        holds &= labels[tails] != labels[heads]
        self._arcs = tails[holds], heads[holds], differences.bases[holds]
        self._lower = self._longest(differences.lower, *self._arcs)
        self._upper = -self._longest(-differences.upper, heads[holds], tails[holds], self._arcs[2])
        self._graph = table(tails[holds], heads[holds], 1.0, (form.width,) * 2)
        self._distances: dict[int, Floats] = {}
        self._costs = np.bincount(differences.standing_for, cost_of(form.model), form.width)

    @staticmethod
    def _longest(start: Floats, tails: Ints, heads: Ints, weights: Floats) -> Floats:
        found, before = start.copy(), None
        while before is None or (found[heads] != before).any():
            before = found[heads]
            np.maximum.at(found, heads, found[tails] + weights)
        return found

    def _to_makespan(self, times: Ints) -> tuple[int, Floats]:
        """A column with a cost that comes after all, and the longest path from each time to it."""
        after = csgraph.breadth_first_order(self._graph, times[0], return_predecessors=False)
        for column in after[self._costs[after] > 0][::-1].tolist():
            if column not in self._distances:
                start = np.where(np.arange(len(self._lower)) == column, 0.0, -np.inf)
                self._distances[column] = self._longest(
                    start, self._arcs[1], self._arcs[0], self._arcs[2]
                )
            if np.isfinite(self._distances[column][times]).all():
                return column, self._distances[column][times]
        return -1, np.zeros(len(times))

    def machine_of(self, jobs: list[Operation], pairs: Pairs, rows: Ints) -> Machine:
        times, assignments = np.array(jobs).T
        gaps = np.array([[pairs[one].get(other, np.inf) for other in jobs] for one in jobs])
        # The time may be a job's end, or its start.
        ends, starts = gaps.min(axis=0), gaps.min(axis=1)
        splits = (ends, (gaps - ends).min(axis=1)), ((gaps - starts[:, None]).min(axis=0), starts)
        before, after = max(splits, key=lambda split: np.square(split[0] + split[1]).sum())
        earliest = np.maximum(self._lower[times], self._implied.at(times, assignments))
        makespan, distances = self._to_makespan(times)
        return Machine(
            *(times, assignments, before, after, earliest - before, self._upper[times] + after),
            *(makespan, distances - after, self._lower[makespan], sorted_unique(rows)),
        )
