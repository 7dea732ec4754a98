"""Seeded models with rows that come from a function, as users write those: plain numpy and SciPy.

Each family gives the visible model, a function for integer points, and one for fractional points.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from benchmarks.unseen import knapsacks
from cgl_multirow import Model, Row

INF = np.inf
_SCALE = 1_000_000


def _distances(rng, count):
    places = rng.uniform(0, 1000, (count, 2))
    return np.linalg.norm(places[:, None] - places, axis=2).round()


class _Edges:
    """Those of a complete graph."""

    def __init__(self, count):
        self.count, (self.tails, self.heads) = count, np.triu_indices(count, 1)
        ends, places = np.r_[self.tails, self.heads], np.tile(np.arange(len(self.tails)), 2)
        self.degrees = sparse.csr_matrix((np.ones(len(ends)), (ends, places)))

    def graph(self, x):
        used = x > 1e-6
        half = sparse.csr_matrix((x[used], (self.tails[used], self.heads[used])), (self.count,) * 2)
        return half + half.T

    def at_most(self, nodes, most):
        """The row on the edges within a set, which is a mask."""
        within = np.flatnonzero(nodes[self.tails] & nodes[self.heads])
        return Row(dict.fromkeys(within.tolist(), 1), upper=most)


def _components(graph):
    count, labels = csgraph.connected_components(graph, directed=False)
    return [labels == each for each in range(count)]


def _least_cut(capacities, source, sink):
    """The least cut's value, and the shore of the source."""
    flow = csgraph.maximum_flow(capacities, source, sink)
    shore = np.zeros(capacities.shape[0], bool)
    shore[csgraph.breadth_first_order(capacities - flow.flow > 0, source, True, False)] = True
    return flow.flow_value / _SCALE, shore


def _in_integers(graph):
    return (graph * _SCALE).astype(np.int32)


def tour(seed, count=None):
    rng = np.random.default_rng(seed)
    edges = _Edges(count := count or int(rng.integers(120, 161)))
    cost, twos = _distances(rng, count)[edges.tails, edges.heads], np.full(count, 2)
    model = Model(cost, edges.degrees, twos, twos, 0 * cost, 0 * cost + 1, cost >= 0)

    def no_subtour(nodes):
        nodes = nodes if 2 * nodes.sum() <= count else ~nodes
        return edges.at_most(nodes, nodes.sum() - 1)

    def subtours(values):
        parts = _components(edges.graph(np.asarray(values)))
        return [no_subtour(nodes) for nodes in parts if len(parts) > 1]

    def least_cuts(values):
        if rows := subtours(values):
            return rows
        graph = edges.graph(np.asarray(values))
        capacities, shores = _in_integers(graph), {}
        for sink in [nodes.argmax() for nodes in _components(graph > 1 - 1e-6)][1:]:
            value, shore = _least_cut(capacities, 0, sink)
            shores |= {shore.tobytes(): shore} if value < 2 - 1e-3 else {}
        return map(no_subtour, shores.values())

    return model, subtours, least_cuts


def routing(seed, count=None, counts=(19, 24)):
    """Vehicles of one capacity leave node 0."""
    rng = np.random.default_rng(seed)
    edges = _Edges(count := count or int(rng.integers(*counts)))
    cost, demand = _distances(rng, count)[edges.tails, edges.heads], rng.integers(1, 20, count)
    demand[0], vehicles = 0, int(rng.integers(3, 5))
    capacity = np.ceil(demand.sum() / vehicles * 1.2)
    degrees = np.r_[2 * vehicles, np.full(count - 1, 2)]
    model = Model(
        cost, edges.degrees, degrees, degrees, 0 * cost, 1 + (edges.tails == 0), cost >= 0
    )

    def violated(x, sets):
        for nodes in {each.tobytes(): each for each in sets if not each[0]}.values():
            most = nodes.sum() - np.ceil(demand[nodes].sum() / capacity)
            if x[nodes[edges.tails] & nodes[edges.heads]].sum() > most + 1e-3:
                yield edges.at_most(nodes, most)

    def overloads(values):
        x = np.asarray(values)
        return violated(x, _components(edges.graph(x * (edges.tails > 0))))

    def grown_sets(values):
        x, sets = np.asarray(values), []
        weights = edges.graph(x * (edges.tails > 0)).toarray()
        for first in range(1, count):
            nodes, ties, within, best = np.arange(count) == first, weights[first].copy(), 0.0, 1e-2
            chosen = []
            while ties[node := np.where(nodes, 0, ties).argmax()] > 0 and not nodes[node]:
                within, nodes[node], ties = within + ties[node], True, ties + weights[node]
                excess = within - nodes.sum() + np.ceil(demand[nodes].sum() / capacity)
                if excess > best:
                    best, chosen = excess, [nodes.copy()]
            sets += chosen
        return violated(x, sets)

    return model, overloads, grown_sets


def subgraph(seed):
    """The connected set of cells of a grid that is worth most, with the middle one in it."""
    rng = np.random.default_rng(seed)
    side = int(rng.integers(10, 12))
    count, path = side * side, sparse.diags([1, 1], [-1, 1], (side, side), dtype=float)
    near, root = sparse.csr_matrix(sparse.kronsum(path, path)), side * (side // 2) + side // 2
    is_prize = rng.random(count) < 0.15
    worth = np.where(is_prize, rng.integers(15, 60, count), -rng.integers(1, 15, count))
    is_root = np.arange(count) == root
    rows = (near - sparse.identity(count)).tocsr()[~is_root]
    ones = np.ones(count)
    model = Model(worth, rows, 0 * ones[1:], INF * ones[1:], is_root, ones, ones, maximize=True)

    def reaches(node, wall):
        return Row(dict.fromkeys(np.flatnonzero(wall).tolist(), 1) | {int(node): -1}, lower=0)

    def islands(values):
        used = np.asarray(values) > 0.5
        for nodes in _components(sparse.diags(1.0 * used) @ near @ sparse.diags(1.0 * used)):
            if (nodes & used).any() and not nodes[root]:
                wall = (near @ nodes > 0) & ~nodes
                yield from (reaches(node, wall) for node in np.flatnonzero(nodes & is_prize))
                yield reaches(nodes.argmax(), wall)

    def separators(values):
        x = np.asarray(values)
        capacities = _in_integers(
            sparse.bmat([[None, sparse.diags(x + 1e-5)], [9 * near, None]], "csr")
        )
        for node in np.flatnonzero(is_prize & (x > 0.01) & ~is_root):
            value, reached = _least_cut(capacities, count + root, node)
            if value < x[node] - 0.01:
                yield reaches(node, reached[:count] & ~reached[count:])

    return model, islands, separators


def location(seed):
    """A Benders master: which sites open, and an estimate of what each town then pays."""
    rng = np.random.default_rng(seed)
    sites, towns = int(rng.integers(30, 41)), int(rng.integers(40, 61))
    ship = rng.integers(100, 200, (towns, sites))
    order = np.argsort(ship, axis=1)
    prices, is_site = np.sort(ship, axis=1), np.arange(sites + towns) < sites
    cost = np.r_[rng.integers(150, 300, sites), np.ones(towns)]
    model = Model(cost, [is_site], [1], [INF], 0 * cost, np.where(is_site, 1, INF), is_site)

    def optimality_cuts(values):
        opened, paid = np.split(np.asarray(values), [sites])
        critical = (np.cumsum(opened[order], axis=1) < 1 - 1e-6).sum(axis=1).clip(0, sites - 1)
        last = prices[np.arange(towns), critical]
        savings = np.maximum(last[:, None] - ship, 0)
        for town in np.flatnonzero(paid + savings @ opened < last - 1e-4).tolist():
            terms = {int(site): savings[town, site] for site in np.flatnonzero(savings[town])}
            yield Row(terms | {sites + town: 1}, lower=last[town])

    return model, optimality_cuts, optimality_cuts


def packing(seed, count=250):
    """Twenty knapsacks, with no hidden row and with cover cuts. Its tree is large."""
    model = knapsacks(seed, items=count, resources=20)
    weights = model.matrix.toarray()

    def covers(values):
        x = np.asarray(values)
        order = np.argsort(-x, kind="stable")
        sizes = 1 + (np.cumsum(weights[:, order], axis=1) <= model.row_upper[:, None]).sum(axis=1)
        for size in set(sizes.tolist()):
            if x[order[:size]].sum() > size - 1 + 1e-3:
                yield Row(dict.fromkeys(order[:size].tolist(), 1), upper=size - 1)

    return model, None, covers


FAMILIES = {each.__name__: each for each in (tour, routing, subgraph, location)}
