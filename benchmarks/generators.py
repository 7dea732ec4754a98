"""Seeded lot-sizing, location and fixed-charge network models.

Each has the tightest plain big-M, unless it is given a ``big`` one. ``moved`` changes the demands.
"""

import numpy as np
from scipy import sparse

from cgl_multirow import Model


def _model(cost, blocks, row_lower, row_upper, binaries):
    """The last ``binaries`` columns are binary; the others are continuous and not negative."""
    binary = np.arange(len(cost)) >= len(cost) - binaries
    bounds = np.zeros(len(cost)), np.where(binary, 1, np.inf)
    return Model(cost, sparse.bmat(blocks), row_lower, row_upper, *bounds, binary)


def lot_sizing(seed, items=12, periods=24, big=None, moved=np.copy):
    """Items share a machine, and each setup costs money and machine time."""
    rng, size = np.random.default_rng(seed), items * periods
    demand = rng.integers(20, 180, (items, periods)) * (rng.random((items, periods)) < 0.85)
    demand = moved(demand)
    still_needed = np.cumsum(demand[:, ::-1], axis=1)[:, ::-1].ravel()
    setup_time = np.repeat(rng.integers(10, 50, items), periods)
    in_period = sparse.kron(np.ones((1, items)), sparse.identity(periods))
    lot_for_lot = in_period @ (demand.ravel() + setup_time)
    capacity = np.maximum(lot_for_lot, np.ceil(lot_for_lot.mean()))  # so that a plan exists
    carried = sparse.kron(sparse.identity(items), sparse.eye(periods, k=-1) - sparse.eye(periods))
    identity = sparse.identity(size)
    most = np.full(size, big) if big else np.minimum(still_needed, np.tile(capacity, items))
    holding, setup = rng.integers(1, 5, items), rng.integers(200, 1000, items)
    return _model(
        np.r_[np.zeros(size), np.repeat(holding, periods), np.repeat(setup, periods)],
        [
            [identity, carried, None],
            [identity, None, -sparse.diags(most * 1.0)],
            [in_period, None, in_period @ sparse.diags(setup_time * 1.0)],
        ],
        np.r_[demand.ravel(), np.full(size + periods, -np.inf)],
        np.r_[demand.ravel(), np.zeros(size), capacity],
        size,
    )


def fixed_charge(seed, nodes=60, degree=5, big=None, moved=np.copy):
    """One source serves all other nodes over arcs that each cost money to open."""
    rng = np.random.default_rng(seed)
    places = rng.random((nodes, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    near = {(i, int(j)) for i in range(nodes) for j in np.argsort(distance[i])[1 : degree + 1]}
    tree = {(int(distance[j, :j].argmin()), j) for j in range(1, nodes)}  # keeps it feasible
    tails, heads = np.array(sorted(near | tree)).T
    demand = moved(rng.integers(1, 20, nodes) * (rng.random(nodes) < 0.6))
    demand[-1] += 1
    demand[0] = -demand[1:].sum()
    arcs, length = len(tails), np.ceil(100 * distance[tails, heads])
    incidence = np.eye(nodes)[:, heads] - np.eye(nodes)[:, tails]
    return _model(
        np.r_[length, length * rng.integers(30, 90, arcs)],
        [
            [sparse.csr_matrix(incidence), None],
            [sparse.identity(arcs), -(big or -demand[0]) * sparse.identity(arcs)],
        ],
        np.r_[demand, np.full(arcs, -np.inf)],
        np.r_[demand, np.zeros(arcs)],
        arcs,
    )


def single_item(seed, periods=30, big=None):
    """Lot sizing with no capacity, so that no row bounds what is made."""
    rng = np.random.default_rng(seed)
    demand, identity = rng.integers(5, 100, periods), sparse.identity(periods)
    most = np.full(periods, big) if big else np.cumsum(demand[::-1])[::-1]
    return _model(
        np.concatenate([rng.integers(*ends, periods) for ends in ((1, 4), (1, 4), (200, 700))]),
        [
            [identity, sparse.eye(periods, k=-1) - identity, None],
            [identity, None, -sparse.diags(most * 1.0)],
        ],
        np.r_[demand, np.full(periods, -np.inf)],
        np.r_[demand, np.zeros(periods)],
        periods,
    )


def location(seed, sites=15, towns=40, big=None, moved=np.copy):
    """Sites of limited capacity serve towns, with one big-M row for all that leaves a site."""
    rng = np.random.default_rng(seed)
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((towns, 2)), axis=2)
    demand = moved(rng.integers(5, 36, towns))
    capacity = np.ceil(rng.uniform(2, 6, sites) * demand.sum() / sites)
    into_town = sparse.kron(np.ones((1, sites)), sparse.identity(towns))
    out_of_site = sparse.kron(sparse.identity(sites), np.ones((1, towns)))
    return _model(
        np.r_[np.ceil(20 * distance).ravel(), np.ceil(rng.uniform(20, 40, sites) * capacity**0.5)],
        [
            [into_town, None],
            [out_of_site, None],
            [out_of_site, -sparse.diags(np.full(sites, big) if big else capacity)],
        ],
        np.r_[demand, np.full(2 * sites, -np.inf)],
        np.r_[np.full(towns, np.inf), capacity, np.zeros(sites)],
        sites,
    )
