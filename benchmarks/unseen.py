"""Seeded everyday models, of other families than those that the gate was designed on."""

import itertools

import numpy as np

from benchmarks.builder import Builder, distances, each


def set_cover(seed, items=140, sets=250):
    rng, built = np.random.default_rng(seed), Builder()
    chosen = built.columns(rng.integers(10, 40, sets))
    for _ in range(items):
        built.row(each(rng.choice(chosen, 12, replace=False)), lower=1)
    return built.model()


def knapsacks(seed, items=60, resources=6):
    rng, built = np.random.default_rng(seed), Builder()
    weights = rng.integers(1, 1000, (resources, items))
    taken = built.columns(-np.round(weights.mean(axis=0) + 500 * rng.random(items)))
    for line in weights:
        built.row(each(taken, line), upper=line.sum() // 2)
    return built.model()


def median(seed, places=30, centres=5):
    """Each place is served whole by one of a few centres of limited capacity."""
    rng, built = np.random.default_rng(seed), Builder()
    serves, demand = built.columns(distances(rng, places)), rng.integers(1, 20, places)
    is_open = built.columns(np.zeros(places))
    built.row(each(is_open), centres, centres)
    capacity = np.ceil(1.15 * demand.sum() / centres)
    for place in range(places):
        built.row(each(serves[:, place]), 1, 1)
        built.row([*each(serves[place], demand), (is_open[place], -capacity)], upper=0)
    return built.model()


def commitment(seed, units=24, hours=24, big=None, moved=np.copy):
    """Power plants with a least output, start-up costs and ramps."""
    rng, built = np.random.default_rng(seed), Builder()
    most, hourly = rng.integers(60, 400, units), np.ones(hours)
    made = built.columns(np.outer(rng.integers(15, 30, units), hourly), np.inf, False)
    is_on = built.columns(np.outer(rng.integers(300, 900, units), hourly))
    starts = built.columns(np.outer(rng.integers(500, 3000, units), hourly))
    load = 0.5 - 0.25 * np.cos(np.arange(hours) * np.pi / 12) + 0.08 * rng.random(hours)
    demands = np.minimum(moved(np.round(load * most.sum())), most.sum() // 1.11)
    for hour, demand in enumerate(demands):
        built.row(each(made[:, hour]), demand, demand)
        built.row(each(is_on[:, hour], most), lower=np.ceil(1.1 * demand))
    for unit, hour in itertools.product(range(units), range(hours)):
        now, before, size = (unit, hour), (unit, hour - 1), most[unit]
        built.variable_bound(made[now], is_on[now], size, big)
        built.row([(made[now], 1), (is_on[now], -(size // 3))], lower=0)
        built.row([(starts[now], 1), (is_on[now], -1), (is_on[before], 1)], lower=0)
        built.row([(made[now], 1), (made[before], -1)], -(size // 2), size // 2)
    return built.model()


def tardiness(seed, jobs=9):
    """One machine, with a binary for the order of each pair of jobs."""
    rng, built = np.random.default_rng(seed), Builder()
    length = rng.integers(1, 30, jobs)
    horizon = length.sum()
    start = built.columns(np.zeros(jobs), horizon, False)
    late = built.columns(rng.integers(1, 9, jobs), np.inf, False)
    for job, due in enumerate(rng.integers(horizon // 5, 2 * horizon // 3, jobs)):
        built.row([(late[job], 1), (start[job], -1)], lower=length[job] - due)
    for one, other in itertools.combinations(range(jobs), 2):
        (is_first,) = built.columns([0])
        terms = [(start[one], 1), (start[other], -1), (is_first, horizon)]
        built.row(terms, upper=horizon - length[one])
        built.row(terms, lower=length[other])
    return built.model()


def backbone(seed, nodes=10, goods=10):
    """Several commodities share links of limited capacity that each cost money to open."""
    rng, built = np.random.default_rng(seed), Builder()
    arcs = np.array([(i, (i + step) % nodes) for i in range(nodes) for step in (1, -1, 3, -4)])
    amount = rng.integers(5, 25, goods)
    flow = built.columns(np.tile(rng.integers(1, 9, len(arcs)), (goods, 1)), np.inf, False)
    is_open = built.columns(rng.integers(150, 400, len(arcs)))
    for arc, capacity in enumerate(rng.integers(30, 70, len(arcs))):
        built.row([*each(flow[:, arc]), (is_open[arc], -capacity)], upper=0)
    for good in range(goods):
        supply = np.zeros(nodes)
        supply[rng.choice(nodes, 2, replace=False)] = amount[good], -amount[good]
        for node, net in enumerate(supply):
            leaving, entering = (flow[good, ends == node] for ends in arcs.T)
            built.row(each(leaving) + each(entering, -1.0), net, net)
    return built.model()


def colouring(seed, nodes=26, colours=8):
    rng, built = np.random.default_rng(seed), Builder()
    has, is_used = built.columns(np.zeros((nodes, colours))), built.columns(np.ones(colours))
    for node in range(nodes):
        built.row(each(has[node]), 1, 1)
    for edge in itertools.combinations(range(nodes), 2):
        for colour in range(colours) if rng.random() < 0.4 else ():
            built.row([*each(has[edge, colour]), (is_used[colour], -1)], upper=0)
    for pair in itertools.pairwise(is_used):
        built.row(each(pair, [1, -1]), lower=0)
    return built.model()


FAMILIES = (set_cover, knapsacks, median, commitment, tardiness, backbone, colouring)
