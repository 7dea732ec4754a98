"""Find routes: arcs along which a rank, a load or a time rises, with at most one into each stop.

No set of such arcs holds a cycle, as in the model of Miller, Tucker and Zemlin. Where each vehicle
has its own ranks, the stops that exclude each other are taken as one.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, sorted_unique
from cgl_multirow.structure.degrees import Degrees, Stop
from cgl_multirow.structure.differences import LEAST_WEIGHT, Bounds, Differences, components
from cgl_multirow.structure.literals import ONE, groups_of, table
from cgl_multirow.structure.loads import least_weights, loads_by_knapsacks, loads_by_ranks


class Routes(NamedTuple):
    tails: Ints
    heads: Ints
    literals: Ints
    weights: Floats
    """Of each arc: the least by which the rank rises along it."""
    visits: sparse.csr_matrix
    """For each stop a sum of literals that is at most 1, and is 1 if an arc enters or leaves it."""
    is_visited: Flags
    """That sum is always 1."""
    has_one_exit: Flags
    earliest: Floats
    latest: Floats
    """The rank's bounds at a stop that is visited."""
    loads: Floats
    """Each stop's share of what one path can carry, or 0."""
    ranks: Ints
    """Their columns."""
    rows: Ints

    @property
    def has_windows(self) -> bool:
        """The ranks' bounds may forbid a path that the loads do not."""
        most = np.zeros(len(self.loads))
        np.maximum.at(most, self.heads, self.weights)
        if self.latest.min() - self.earliest.max() >= most.sum() - most.min() - LEAST_WEIGHT:
            return False
        demands = (
            least_weights(ends, self.weights, len(most)) for ends in (self.heads, self.tails)
        )
        return not any(
            np.allclose(self.weights, own[ends])
            and np.ptp(self.latest + own * (ends is self.tails)) < LEAST_WEIGHT
            for own, ends in zip(demands, (self.heads, self.tails), strict=True)
        )


class _Layer(NamedTuple):
    """The arcs of one vehicle, or of all, between the columns of their ranks."""

    places: Ints
    tails: Ints
    heads: Ints
    literals: Ints
    weights: Floats
    stops: dict[int, Stop]


def routes_in(differences: Differences) -> list[Routes]:
    form = differences.form
    if not (differences.is_conditional.any() and (form.most_literals == 1).any()):
        return []
    places, literals, weights = differences.by_one_literal()
    tails, heads = differences.tails[places], differences.heads[places]
    rises = weights > LEAST_WEIGHT
    # A depot is where the ranks only start or only end.
    arcs = np.flatnonzero(rises & np.isin(tails, heads[rises]) & np.isin(heads, tails[rises]))
    if not len(arcs):
        return []
    labels = components(tails[arcs], heads[arcs], form.width)
    degrees, layers = Degrees(form), []
    for own in groups_of(labels[tails[arcs]]):
        own = arcs[own][np.argsort(-weights[arcs[own]], kind="stable")]
        own = own[np.sort(np.unique(literals[own], return_index=True)[1])]
        parts = places[own], tails[own], heads[own], literals[own], weights[own]
        if layer := _layer_of(degrees, *parts):
            layers.append(layer)
    if not layers:
        return []
    bounds = differences.implied_lower_bounds()
    return [_routes_of(differences, degrees, bounds, fleet) for fleet in _fleets(layers)]


def _layer_of(
    degrees: Degrees, places: Ints, tails: Ints, heads: Ints, literals: Ints, weights: Floats
) -> _Layer | None:
    entering, leaving = (
        {int(ends[each[0]]): frozenset(literals[each].tolist()) for each in groups_of(ends)}
        for ends in (heads, tails)
    )
    nothing = frozenset[int]()
    stops = {
        column: degrees.stop(entering.get(column, nothing), leaving.get(column, nothing))
        for column in sorted(entering.keys() | leaving.keys())
    }
    counted = [arc for stop in stops.values() for arc in stop.entering.arcs]
    kept = np.isin(literals, counted)
    if kept.sum() <= len(stops):  # each stop has only the one arc
        return None
    return _Layer(places[kept], tails[kept], heads[kept], literals[kept], weights[kept], stops)


def _fleets(layers: list[_Layer]) -> list[list[_Layer]]:
    """Those of several vehicles go together, but not a load and a time on the same arcs."""
    fleets, by_clique = list[list[_Layer]](), defaultdict[int, set[int]](set)
    for layer in layers:
        cliques = {stop.entering.clique for stop in layer.stops.values() if stop.is_shared}
        fitting = [
            (abs(fleets[k][0].weights.mean() - layer.weights.mean()), k)
            for k in set().union(*(by_clique[each] for each in cliques))
            if not any(np.isin(layer.literals, other.literals).any() for other in fleets[k])
        ]
        number = min(fitting)[1] if fitting else len(fleets)
        fleets += [[]] * (not fitting)
        fleets[number] = [*fleets[number], layer]
        for clique in cliques:
            by_clique[clique].add(number)
    return fleets


def _merged(fleet: list[_Layer]) -> list[dict[int, Stop]]:
    """Stops with different members of the same clique, by their columns."""
    merged, of_clique = list[dict[int, Stop]](), dict[int, dict[int, Stop]]()
    for column, stop in (each for layer in fleet for each in layer.stops.items()):
        may_merge = stop.is_shared and len(fleet) > 1
        known = of_clique.get(stop.entering.clique) if may_merge else None
        if known is None or any(stop.visit & other.visit for other in known.values()):
            merged.append(known := {})
            if may_merge:
                of_clique.setdefault(stop.entering.clique, known)
        known[column] = stop
    return merged


def _routes_of(
    differences: Differences, degrees: Degrees, bounds: Bounds, fleet: list[_Layer]
) -> Routes:
    form, merged = differences.form, _merged(fleet)
    numbers = {column: number for number, own in enumerate(merged) for column in own}
    stops = [stop for own in merged for stop in own.values()]
    places, tails, heads, literals, weights = map(
        np.concatenate, zip(*(a[:5] for a in fleet), strict=True)
    )
    tails, heads = (np.array([numbers[c] for c in ends.tolist()]) for ends in (tails, heads))
    tails, heads, literals, weights = (a[tails != heads] for a in (tails, heads, literals, weights))
    is_uncounted = ~np.isin(literals, [arc for stop in stops for arc in stop.leaving.arcs])
    visits, is_visited = zip(*(_visit(degrees, list(own.values())) for own in merged), strict=True)
    owners = np.repeat(np.arange(len(merged)), list(map(len, visits)))
    earliest = np.array([_earliest(bounds, own) for own in merged])
    latest = np.array([differences.upper[list(own)].max() for own in merged])
    by_knapsacks, knapsacks = loads_by_knapsacks(form, degrees, merged)
    loads = max(loads_by_ranks(tails, heads, weights, earliest, latest), by_knapsacks, key=np.sum)
    rows = [*differences.rows[places], *(knapsacks if loads is by_knapsacks else ())]
    for degree in (each for stop in stops for each in (stop.entering, stop.leaving)):
        rows += [degree.clique, *(part.row for part in degree.parts)]
    return Routes(
        *(tails, heads, literals, weights),
        visits=table(owners, np.concatenate(visits), 1.0, (len(merged), form.literal_count)),
        is_visited=np.array(is_visited),
        has_one_exit=np.bincount(tails, is_uncounted, len(merged)) == 0,
        earliest=earliest,
        latest=latest,
        loads=loads.clip(0, 1),
        ranks=np.flatnonzero(np.isin(differences.standing_for, list(numbers))),
        rows=sorted_unique(form.model_row[[row for row in rows if row >= 0]]),
    )


def _visit(degrees: Degrees, stops: list[Stop]) -> tuple[list[int], bool]:
    """The literals of stops that are taken as one, and whether one is always 1."""
    visit, clique = frozenset[int]().union(*(s.visit for s in stops)), stops[0].entering.clique
    is_always_visited = (
        stops[0].is_shared and degrees.is_exact(clique) and visit == degrees.literals_of(clique)
    )
    return sorted(visit) or [ONE], stops[0].is_visited or is_always_visited or not visit


def _earliest(bounds: Bounds, stops: dict[int, Stop]) -> float:
    """Whichever literal of the visit is 1 may raise the rank's own bound."""
    return min(
        float(bounds.at(column, np.array(list(stop.visit or [ONE]))).min())
        for column, stop in stops.items()
    )
