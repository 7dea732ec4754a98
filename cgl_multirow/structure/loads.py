"""The stops' shares of a vehicle's capacity. On any path of two or more, they sum to at most 1."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints, sorted_unique
from cgl_multirow.structure.degrees import Degrees, Literals, Stop
from cgl_multirow.structure.differences import components
from cgl_multirow.structure.normal_form import NormalForm

Carried = dict[int, list[tuple[int, Literals]]]
"""For each vehicle its stops, each with literals of which one is 1 if the vehicle comes there."""


def least_weights(ends: Ints, weights: Floats, count: int) -> Floats:
    """Of the arcs at each stop, or 0."""
    least = np.full(count, np.inf)
    np.minimum.at(least, ends, weights)
    return np.where(np.isinf(least), 0.0, least)


def loads_by_ranks(
    tails: Ints, heads: Ints, weights: Floats, earliest: Floats, latest: Floats
) -> Floats:
    """The rank is the load after a stop, or the load before it."""
    found = [np.zeros(len(earliest))]
    for ends in (heads, tails):
        demands = least_weights(ends, weights, len(earliest))
        after, before = (0.0, demands) if ends is heads else (demands, 0.0)
        if (capacity := (latest + after).max() - (earliest - before).min()) > 0:
            found.append(demands / capacity)
    return max(found, key=np.sum)


def loads_by_knapsacks(
    form: NormalForm, degrees: Degrees, merged: list[dict[int, Stop]]
) -> tuple[Floats, list[int]]:
    """Each vehicle has a row, on its visits, its arcs into the stops or those out of them.

    Two arcs that meet at a stop share a member of its clique, and so belong to one vehicle.
    """
    best, stops = (np.zeros(len(merged)), list[int]()), [s for own in merged for s in own.values()]
    if not all(stop.is_shared for stop in stops):
        return best
    parts = [part for stop in stops for part in (*stop.entering.parts, *stop.leaving.parts)]
    joined = [part.arcs | part.members for part in parts]
    firsts = np.array([min(part.members) for part in parts], int)
    ones, twos = np.repeat(firsts, [*map(len, joined)]), np.fromiter(chain(*joined), int)
    vehicles = components(ones, twos, form.literal_count)
    knapsack_rows = np.flatnonzero(
        form.is_on_binaries & (form.limit > 0) & (form.most_literals > 1)
    )
    knapsacks = form.literals[knapsack_rows]
    by_literal = knapsacks.T.tocsr()
    for carried in _ways_to_count(degrees, merged, vehicles):
        loads, used = np.full(len(merged), np.inf), []
        for own in carried.values():
            numbers, sets = zip(*own, strict=True)
            literals = np.concatenate([list(each) for each in sets])
            starts = np.cumsum([0, *map(len, sets)])[:-1]
            counts = np.bincount(by_literal[literals].indices, minlength=len(knapsack_rows))
            shares = [np.zeros(len(own))]
            rows = np.flatnonzero(2 * counts > len(literals))
            for row in rows if len(sorted_unique(literals)) == len(literals) else ():
                least = np.minimum.reduceat(knapsacks[row, literals].toarray()[0], starts)
                shares.append(least / (form.limit + form.error)[knapsack_rows[row]])
            chosen = int(np.argmax(np.sum(shares, axis=1)))
            np.minimum.at(loads, list(numbers), shares[chosen])
            used += [knapsack_rows[rows[chosen - 1]]] if chosen else []
        best = max(best, (np.where(np.isinf(loads), 0.0, loads), used), key=lambda b: b[0].sum())
    return best


def _ways_to_count(
    degrees: Degrees, merged: list[dict[int, Stop]], vehicles: Ints
) -> Iterator[Carried]:
    for way in ("members", "entering", "leaving"):
        carried: Carried = defaultdict(list)
        for number, own in enumerate(merged):
            members = defaultdict[int, set[int]](set)
            for member in (each for stop in own.values() for each in stop.visit):
                members[vehicles[member]].add(member)
            equal = {
                part.members: degrees.literals_of(part.row) - {m ^ 1 for m in part.members}
                for stop in (own.values() if way != "members" else ())
                for part in getattr(stop, way).parts
                if degrees.is_equality(part)
            }
            for vehicle, literals in members.items():
                carried[vehicle].append((number, equal.get(key := frozenset(literals), key)))
        yield carried
