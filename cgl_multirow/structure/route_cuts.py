"""Subtour, rounded-capacity and infeasible-path inequalities.

With ``x(S)`` for the arcs within a set of stops, and y for the visits:

    x(S) <= y(S) - y_k               for any k in S, since they hold no cycle
    x(S) <= |S| - ceil(load(S))      since they form paths, each with a load of at most 1
    x(forward arcs of P) <= |P| - 2  for a path P that cannot be driven within the ranks' bounds
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, is_among
from cgl_multirow.structure.differences import LEAST_WEIGHT, components
from cgl_multirow.structure.literals import LEAST_VIOLATION, SUPPORT, Inequalities, constants, table
from cgl_multirow.structure.node_sets import distinct, grown, least_cuts, prefixes
from cgl_multirow.structure.routes import Routes

_ROUNDING = 1e-5
"""Of a load. It covers the tolerance of the rows along a path."""
_PATHS_PER_STOP = 100


def route_cuts(routes: Routes, values: Floats) -> Iterator[Inequalities]:
    count, x, y = len(routes.loads), values[routes.literals], routes.visits @ values
    used = x > SUPPORT
    support = table(routes.tails[used], routes.heads[used], x[used], (count, count))
    sets = _violated(routes, support, y, _likely_sets(routes, support, y))
    if not len(sets):
        if routes.has_windows and (paths := list(_infeasible_paths(routes, support))):
            yield Inequalities(_for_paths(routes, paths))
        sets = _violated(routes, support, y, _least_cuts(support, y))
    if len(sets):
        yield Inequalities(_for_sets(routes, sets, y))


def _loads(routes: Routes) -> Floats:
    """A stop at which paths may fork spoils its set."""
    return np.where(routes.has_one_exit, routes.loads, -len(routes.loads))


def _paths_needed(load: Floats) -> Floats:
    return np.ceil(load - _ROUNDING)


def _likely_sets(routes: Routes, support: sparse.csr_matrix, y: Floats) -> Flags:
    """The components, and the best start of each greedy order."""
    arcs = support.tocoo()
    labels = components(arcs.row, arcs.col, len(y))
    found = [labels == np.flatnonzero(np.bincount(labels) > 1)[:, None]]
    order, ties = grown(support + support.T, y)
    within, sizes = np.cumsum(ties, axis=1), 1 + np.arange(order.shape[1])
    by_visits = within - np.cumsum(y[order], axis=1) + np.maximum.accumulate(y[order], axis=1)
    by_loads = within - sizes + _paths_needed(np.cumsum(_loads(routes)[order], axis=1))
    for excess in (by_visits, by_loads):
        lines = np.flatnonzero(excess.max(axis=1) > LEAST_VIOLATION)
        found.append(prefixes(order, lines, 1 + excess[lines].round(6).argmax(axis=1), len(y)))
    return np.concatenate(found)


def _least_cuts(support: sparse.csr_matrix, y: Floats) -> Flags:
    """What of a visit comes by no arc comes from a depot."""
    arcs, stops = support.tocoo(), np.arange(len(y))
    tails, heads = np.append(arcs.row, 0 * stops + len(y)), np.append(arcs.col, stops)
    capacities = np.append(arcs.data, y - np.bincount(arcs.col, arcs.data, len(y)))
    return least_cuts(tails, heads, capacities, y, 0 * stops)[1].toarray() > 0


def _slacks(routes: Routes, sets: Flags, y: Floats) -> tuple[Floats, Floats]:
    """The right-hand sides at the point, by the visits and by the loads."""
    by_visits = sets @ y - (sets * y).max(axis=1, initial=0.0)
    return by_visits, sets.sum(axis=1) - _paths_needed(sets @ _loads(routes))


def _violated(routes: Routes, support: sparse.csr_matrix, y: Floats, sets: Flags) -> Flags:
    sets = distinct(sets)
    within = ((sets @ support) * sets).sum(axis=1)
    return sets[within > np.minimum(*_slacks(routes, sets, y)) + LEAST_VIOLATION]


def _for_sets(routes: Routes, sets: Flags, y: Floats) -> sparse.csr_matrix:
    """A sure visit is 1, or the sum of the arcs into the stop. Each cut takes the shorter form."""
    by_visits, by_loads = _slacks(routes, sets, y)
    is_of_loads, width = by_loads < by_visits - SUPPORT, routes.visits.shape[1]
    paths = np.where(is_of_loads, _paths_needed(sets @ _loads(routes)), 0.0)
    chosen = sets.copy()  # the stops whose visits are summed
    largest = (sets * (1 + y + SUPPORT * routes.is_visited)).argmax(axis=1)
    is_sure = ~is_of_loads & routes.is_visited[largest]
    chosen[np.arange(len(sets)), largest] = is_of_loads | is_sure
    optional = ~routes.is_visited & ~is_of_loads[:, None]
    cuts, arcs = np.nonzero(sets[:, routes.tails] & sets[:, routes.heads])
    within = table(cuts, routes.literals[arcs], 1.0, (len(sets), width))
    forms = [
        sparse.csr_matrix(1.0 * (chosen & as_sum)) @ routes.visits
        + constants((chosen & ~as_sum).sum(axis=1) - paths - is_sure, width)
        - within
        for as_sum in (optional, optional | routes.is_visited)
    ]
    is_shorter = forms[1].getnnz(axis=1) < forms[0].getnnz(axis=1)
    return sparse.vstack([forms[0][~is_shorter], forms[1][is_shorter]], format="csr")


def _infeasible_paths(routes: Routes, support: sparse.csr_matrix) -> Iterator[list[int]]:
    """In depth from each stop, for as long as the path's forward arcs could give a violation."""
    count, earliest, latest = len(routes.loads), routes.earliest.tolist(), routes.latest.tolist()
    weights, arcs = dict[tuple[int, int], float](), support.tocoo()
    in_use = is_among(routes.tails * count + routes.heads, arcs.row * count + arcs.col)
    parts = (part[in_use].tolist() for part in (routes.tails, routes.heads, routes.weights))
    for tail, head, weight in zip(*parts, strict=True):
        weights[tail, head] = min(weight, weights.get((tail, head), weight))
    leaving: list[dict[int, float]] = [{} for _ in range(count)]
    for tail, head, value in zip(
        arcs.row.tolist(), arcs.col.tolist(), arcs.data.tolist(), strict=True
    ):
        if routes.has_one_exit[tail]:
            leaving[tail][head] = value
    for first in range(count):
        stack, budget = [([first], earliest[first], 1.0)], _PATHS_PER_STOP
        while stack and (budget := budget - 1):
            path, time, room = stack.pop()
            for head in leaving[path[-1]].keys() - path:
                left = room - 1 + sum(leaving[stop].get(head, 0.0) for stop in path)
                arrival = max(earliest[head], time + weights[path[-1], head])
                if left > LEAST_VIOLATION and arrival > latest[head] + LEAST_WEIGHT:
                    yield [*path, head]
                elif left > LEAST_VIOLATION:
                    stack.append(([*path, head], arrival, left))


def _for_paths(routes: Routes, paths: list[list[int]]) -> sparse.csr_matrix:
    """A path that ends with a shorter one adds nothing to it."""
    known = set(map(tuple, paths))
    paths = [p for p in paths if not any(tuple(p[k:]) in known for k in range(1, len(p)))]
    places, width = np.zeros((len(paths), len(routes.loads)), np.int32), routes.visits.shape[1]
    for line, path in zip(places, paths, strict=True):
        line[path] = 1 + np.arange(len(path))
    before = places[:, routes.tails]
    cuts, arcs = np.nonzero((before > 0) & (before < places[:, routes.heads]))
    forward = table(cuts, routes.literals[arcs], 1.0, (len(paths), width))
    return constants([len(path) - 2 for path in paths], width) - forward
