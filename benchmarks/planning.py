"""Seeded planning models, each with its tightest plain M and with a loose one.

The policy was chosen on ``TUNED_ON``. The families of ``HELD_OUT`` only confirm it.
"""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.builder import Builder, distances, each
from benchmarks.generators import fixed_charge, location, lot_sizing
from benchmarks.unseen import commitment

LOOSE_M = 1e5


def piecewise(seed, plants=12, markets=18, pieces=3, big=None, moved=np.copy):
    """Transport with discounts for quantity: a lane's amount lies in one piece of its cost."""
    rng, built = np.random.default_rng(seed), Builder()
    demand = moved(rng.integers(20, 100, markets))
    supply = np.ceil(rng.uniform(1.0, 1.6, plants) * demand.sum() / plants)
    lanes = np.empty((plants, markets, pieces), int)
    for plant, market in itertools.product(range(plants), range(markets)):
        ends = np.round(np.linspace(0, min(supply[plant], demand[market]), pieces + 1))
        slopes = np.sort(rng.integers(2, 20, pieces))[::-1]
        at_ends = rng.integers(20, 80) + np.cumsum([0, *(slopes * np.diff(ends))])
        lanes[plant, market] = amounts = built.columns(slopes, np.inf, False)
        is_in = built.columns(at_ends[:-1] - slopes * ends[:-1])
        built.row(each(is_in), upper=1)
        for amount, flag, (least, most) in zip(
            amounts, is_in, itertools.pairwise(ends), strict=True
        ):
            built.row([(amount, 1), (flag, -least)], lower=0)
            built.variable_bound(amount, flag, most, big)
    for plant in range(plants):
        built.row(each(lanes[plant].ravel()), upper=supply[plant])
    for market in range(markets):
        built.row(each(lanes[:, market].ravel()), demand[market], demand[market])
    return built.model()


def assembly(seed, items=7, periods=12, big=None, moved=np.copy):
    """Lot sizing on several levels: each item is a part of an earlier one, and each level has a
    machine."""
    rng, built = np.random.default_rng(seed), Builder()
    demand, daily = moved(rng.integers(10, 90, periods)), np.ones(periods)
    level = np.log2(1 + np.arange(items)).astype(int)
    made = built.columns(np.zeros((items, periods)), np.inf, False)
    kept = built.columns(np.outer(3.0 ** (level.max() - level), daily) / 2, np.inf, False)
    is_set_up = built.columns(np.outer(rng.integers(150, 900, items), daily))
    for item, period in itertools.product(range(items), range(periods)):
        terms = [(made[item, period], 1), (kept[item, period], -1)]
        terms += [(kept[item, period - 1], 1)] * (period > 0)
        terms += [(made[(item - 1) // 2, period], -1)] * (item > 0)
        built.row(terms, *[0 if item else demand[period]] * 2)
        most = big or demand[period:].sum()
        built.row([(made[item, period], 1), (is_set_up[item, period], -most)], upper=0)
    for machine, period in itertools.product(set(level), range(periods)):
        built.row(each(made[level == machine, period]), upper=150 * (level == machine).sum())
    return built.model()


def depots(seed, plants=8, sites=16, towns=45, big=None, moved=np.copy):
    """Goods go from plants through depots to towns, and both cost money to open."""
    rng, built = np.random.default_rng(seed), Builder()
    distance, demand = distances(rng, plants + sites + towns), moved(rng.integers(5, 36, towns))
    inward = built.columns(distance[:plants, plants:-towns] // 8, np.inf, False)
    outward = built.columns(distance[plants:-towns, -towns:] // 4, np.inf, False)
    for flows in (inward, outward):
        capacity = np.ceil(rng.uniform(2, 5, len(flows)) * demand.sum() / len(flows))
        is_open = built.columns(np.ceil(rng.uniform(30, 50, len(flows)) * capacity**0.5))
        for leaving, flag, most in zip(flows, is_open, capacity, strict=True):
            (total,) = built.columns([0], np.inf, False)
            built.row([*each(leaving), (total, -1)], 0, 0)
            built.variable_bound(total, flag, most, big)
    for site in range(sites):
        built.row(each(inward[:, site]) + each(outward[site], -1.0), 0, 0)
    for town in range(towns):
        built.row(each(outward[:, town]), lower=demand[town])
    return built.model()


def purchasing(seed, goods=8, sellers=5, periods=14, big=None, moved=np.copy):
    """An order from a seller has one fee for all goods, and a good may be delivered late."""
    rng, built = np.random.default_rng(seed), Builder()
    demand, daily = moved(rng.integers(0, 60, (goods, periods))), np.ones(periods)
    bought = built.columns(rng.integers(10, 16, (goods, sellers, 1)) * daily, np.inf, False)
    kept = built.columns(np.outer(rng.integers(1, 4, goods), daily), np.inf, False)
    owed = built.columns(np.outer(rng.integers(5, 9, goods), daily), np.inf, False)
    is_ordered = built.columns(np.outer(rng.integers(200, 500, sellers), daily))
    for good, period in itertools.product(range(goods), range(periods)):
        terms = [*each(bought[good, :, period]), (kept[good, period], -1)]
        terms += [(owed[good, period], 1)] * (period + 1 < periods)
        terms += [(kept[good, period - 1], 1), (owed[good, period - 1], -1)] * (period > 0)
        built.row(terms, *[demand[good, period]] * 2)
        for amount, flag in zip(bought[good, :, period], is_ordered[:, period], strict=True):
            built.variable_bound(amount, flag, demand[good].sum() // 3, big)
    return built.model()


def _tight_and_loose(*families):
    return {
        f"{family.func.__name__}, {name}": partial(family, big=big)
        for family in families
        for name, big in (("tight", None), ("loose", LOOSE_M))
    }


TUNED_ON = _tight_and_loose(
    partial(lot_sizing, items=9, periods=18),
    partial(commitment, units=12),
    partial(location, sites=40, towns=90),
    partial(fixed_charge, nodes=45, degree=4),
    partial(piecewise),
)
HELD_OUT = _tight_and_loose(partial(assembly), partial(depots), partial(purchasing))


def with_moved_costs(model, rng, share):
    """Each cost times its own factor, written with four digits."""
    costs = model.objective * rng.uniform(1 - share, 1 + share, len(model.objective))
    return replace(model, objective=[float(f"{cost:.4g}") for cost in costs])


def day_of(family, seed, day, share):
    """One of a series: the seed's model, with each demand and cost moved by up to a share."""
    rng = np.random.default_rng([seed, day])

    def moved(demand):
        return np.round(demand * rng.uniform(1 - share, 1 + share, demand.shape), 1)

    return with_moved_costs(family(seed, moved=moved), rng, share)
