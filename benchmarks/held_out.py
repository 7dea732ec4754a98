"""Seeded everyday models for confirming the gate. Nothing may be tuned on them.

Their sizes were set by plain CBC's seconds alone.
"""

import itertools

import numpy as np

from benchmarks.builder import Builder, distances, each


def timetable(seed, lessons=60, periods=10, groups=32):
    """Each lesson gets a period. A group of students attends one lesson at a time."""
    rng, built = np.random.default_rng(seed), Builder()
    held = built.columns(rng.integers(1, 30, (lessons, periods)))
    for own in held:
        built.row(each(own), 1, 1)
    for _ in range(groups):
        for clashing in held[rng.choice(lessons, 6, replace=False)].T:
            built.row(each(clashing), upper=1)
    return built.model()


def roster(seed, staff=14, days=14, shifts=3):
    """Shifts by preference, with a rest after nights, and overtime at a price."""
    rng, built = np.random.default_rng(seed), Builder()
    works, hours = built.columns(rng.integers(1, 10, (staff, days, shifts))), [7, 8, 10]
    for day, shift in np.ndindex(days, shifts):
        built.row(each(works[:, day, shift]), lower=rng.integers(2, staff // 3 + 1))
    for own in works:
        (overtime,) = built.columns([3], np.inf, False)
        built.row([*each(own.ravel(), np.tile(hours, days)), (overtime, -1)], 5 * days, 5.4 * days)
        for day in range(days):
            built.row(each(own[day]), upper=1)
            built.row(each([own[day - 1, -1], *own[day, :-1]]), upper=1)
            built.row(each(own[np.arange(day - 5, day)].ravel()), upper=4)
    return built.model()


def project(seed, tasks=14, resources=2):
    """Tasks with precedences share resources. A binary says when each starts."""
    rng, built = np.random.default_rng(seed), Builder()
    length, need = rng.integers(1, 6, tasks), rng.integers(1, 7, (resources, tasks))
    times = np.arange(length.sum())
    starts = built.columns(np.outer(rng.integers(1, 9, tasks), times))
    for task in range(tasks):
        built.row(each(starts[task]), 1, 1)
    for first, then in itertools.combinations(range(tasks), 2):
        if rng.random() < 0.1:
            built.row(each(starts[then], times) + each(starts[first], -times), lower=length[first])
    for time, own in itertools.product(times, need):
        running = (starts[k, max(0, time - length[k] + 1) : time + 1] for k in range(tasks))
        built.row([(j, own[k]) for k, columns in enumerate(running) for j in columns], upper=10)
    return built.model()


def orienteering(seed, places=12):
    """The tour of limited length with the most prizes. A flow from the depot keeps it whole."""
    rng, built = np.random.default_rng(seed), Builder()
    arcs = np.array(list(itertools.permutations(range(places), 2)))
    length, prize = distances(rng, places)[*arcs.T], rng.integers(5, 40, places)
    drives = built.columns(-prize[arcs[:, 1]])
    flow = built.columns(np.zeros(len(arcs)), np.inf, False)
    built.row(each(drives, length), upper=220)
    for pair in zip(flow, drives, strict=True):
        built.row(each(pair, [1, 1 - places]), upper=0)
    for place in range(places):
        leaving, entering = place == arcs.T
        built.row(each(drives[leaving]), int(place == 0), 1)
        built.row(each(drives[leaving]) + each(drives[entering], -1), 0, 0)
        if place:
            kept = each(flow[entering]) + each(flow[leaving], -1)
            built.row(kept + each(drives[entering], -1), 0, 0)
    return built.model()


def transport(seed, plants=12, markets=12):
    """Each lane that is used has a fixed charge."""
    rng, built = np.random.default_rng(seed), Builder()
    demand, supply = rng.integers(5, 40, markets), rng.integers(5, 40, plants)
    supply = np.ceil(1.05 * supply * demand.sum() / supply.sum())
    sent = built.columns(rng.integers(1, 6, (plants, markets)), np.inf, False)
    is_used = built.columns(rng.integers(100, 400, (plants, markets)))
    for plant, most in enumerate(supply):
        built.row(each(sent[plant]), upper=most)
    for market, wanted in enumerate(demand):
        built.row(each(sent[:, market]), wanted, wanted)
    for lane, most in np.ndenumerate(np.minimum.outer(supply, demand)):
        built.row([(sent[lane], 1), (is_used[lane], -most)], upper=0)
    return built.model()


def balancing(seed, jobs=36, workers=6):
    """Assign jobs so that the busiest worker ends soonest, at a small price for each choice."""
    rng, built = np.random.default_rng(seed), Builder()
    does = built.columns(rng.integers(1, 10, (workers, jobs)))
    (end,) = built.columns([5], np.inf, False)
    for job in range(jobs):
        built.row(each(does[:, job]), 1, 1)
    for own in does:
        built.row([*each(own, rng.integers(20, 100, jobs)), (end, -1)], upper=0)
    return built.model()


FAMILIES = (timetable, roster, project, orienteering, transport, balancing)
