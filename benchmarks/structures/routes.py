"""Tours and vehicles. Place 0 is a depot."""

from itertools import permutations, product

import numpy as np
from pulp import lpSum

from benchmarks.structures.tools import Problem, distances, from_pyomo


def _start(seed, size, maximize=False):
    rng, problem = np.random.default_rng(seed), Problem(maximize)
    return rng, problem, distances(rng, size), range(size)


def _into(x, j):
    return lpSum(each for key, each in x.items() if key[1] == j)


def _out_of(x, i):
    return lpSum(each for key, each in x.items() if key[0] == i)


def _length(x, far):
    return lpSum(far[key[0]][key[1]] * each for key, each in x.items())


def _once_each(problem, x, places):
    for place in places:
        problem.require(_into(x, place) == 1, _out_of(x, place) == 1)


def _demands(rng, size, vehicles, depots=1):
    demand = [0] * depots + rng.integers(3, 20, size - depots).tolist()
    return demand, max(*demand, int(1.2 * sum(demand) / vehicles))


def tour(seed, size=40, ranks="Continuous", big=None, is_lifted=False):
    _, problem, far, places = _start(seed, size)
    x, big = problem.binaries(product(places, places)), big or size - 1
    rank = problem.new(places[1:], 1, size - 1, ranks)
    _once_each(problem, x, places)
    problem.require(*(x[i, i] == 0 for i in places))
    for i, j in permutations(places[1:], 2):
        back = (size - 3) * x[j, i] * is_lifted
        problem.require(rank[j] >= rank[i] + 1 - big * (1 - x[i, j]) + back)
    return problem.model(_length(x, far))


def tour_by_flow(seed, size=45):
    _, problem, far, places = _start(seed, size)
    x, flow = problem.binaries(arcs := list(permutations(places, 2))), problem.new(arcs)
    _once_each(problem, x, places)
    problem.require(*(_into(flow, j) - _out_of(flow, j) == 1 for j in places[1:]))
    problem.require(*(flow[arc] <= (size - 1) * x[arc] for arc in arcs))
    return problem.model(_length(x, far))


def vehicles(seed, size=20, depots=1):
    rng, problem, far, places = _start(seed, size)
    demand, capacity = _demands(rng, size, 3, depots)
    x = problem.binaries(arc for arc in permutations(places, 2) if max(arc) >= depots)
    load = problem.new(stops := places[depots:], 0, capacity)
    _once_each(problem, x, stops)
    problem.require(*(load[j] >= demand[j] for j in stops))
    problem.require(*(_into(x, depot) == _out_of(x, depot) for depot in places[:depots]))
    for i, j in permutations(stops, 2):
        problem.require(load[i] - load[j] + capacity * x[i, j] <= capacity - demand[j])
    return problem.model(_length(x, far))


def loads_on_arcs(seed, size=20):
    rng, problem, far, places = _start(seed, size)
    demand, capacity = _demands(rng, size, 3)
    x, load = problem.binaries(arcs := list(permutations(places, 2))), problem.new(arcs)
    _once_each(problem, x, places[1:])
    problem.require(*(_out_of(load, j) - _into(load, j) == demand[j] for j in places[1:]))
    for i, j in arcs:
        problem.require(load[i, j] <= (capacity - demand[j]) * x[i, j])
        problem.require(load[i, j] >= demand[i] * x[i, j])
    return problem.model(_length(x, far))


def windows(seed, size=22):
    rng, problem, far, places = _start(seed, size)
    demand, capacity = _demands(rng, size, 3)
    opens = (np.array(far[0]) + rng.integers(0, 250, size)).tolist()
    x = problem.binaries(permutations(places, 2))
    load, time = problem.new(stops := places[1:], 0, capacity), problem.new(stops)
    _once_each(problem, x, stops)
    for j in stops:
        problem.require(load[j] >= demand[j], time[j] >= opens[j], time[j] <= opens[j] + 150)
    for i, j in permutations(stops, 2):
        problem.require(load[j] >= load[i] + demand[j] - capacity * (1 - x[i, j]))
        problem.require(time[j] >= time[i] + 10 + far[i][j] - 1000 * (1 - x[i, j]))
    return problem.model(_length(x, far))


def fleet(seed, size=13, count=3):
    rng, problem, far, places = _start(seed, size)
    demand, capacity = _demands(rng, size, count)
    arcs = list(permutations(places, 2))
    own, rank = [problem.binaries(arcs) for _ in range(count)], problem.new(places[1:], 1, size)
    problem.require(*(lpSum(_into(x, j) for x in own) == 1 for j in places[1:]))
    for x in own:
        problem.require(_out_of(x, 0) <= 1, *(_into(x, j) == _out_of(x, j) for j in places))
        problem.require(lpSum(demand[i] * x[i, j] for i, j in arcs) <= capacity)
    for i, j in permutations(places[1:], 2):
        problem.require(rank[i] - rank[j] + size * lpSum(x[i, j] for x in own) <= size - 1)
    return problem.model(lpSum(_length(x, far) for x in own))


def fleet_in_pyomo(seed, size=13, count=3):
    """Each vehicle has its own ranks, and a binary for each visit."""
    import pyomo.environ as pyo

    rng, _, far, places = _start(seed, size)
    (demand, capacity), stops, cars = _demands(rng, size, count), places[1:], range(count)
    m, arcs = pyo.ConcreteModel(), list(permutations(places, 2))
    m.x, m.y = pyo.Var(arcs, cars, within=pyo.Binary), pyo.Var(places, cars, within=pyo.Binary)
    m.u, m.rows = pyo.Var(stops, cars, within=pyo.NonNegativeReals), pyo.ConstraintList()
    m.cost = pyo.Objective(expr=sum(far[i][j] * m.x[i, j, k] for i, j, k in m.x))
    for j in stops:
        m.rows.add(sum(m.y[j, :]) == 1)
    for k in cars:
        m.rows.add(sum(demand[j] * m.y[j, k] for j in stops) <= capacity * m.y[0, k])
        for j in places:
            m.rows.add(sum(m.x[:, j, k]) == m.y[j, k])
            m.rows.add(sum(m.x[j, :, k]) == m.y[j, k])
        for i, j in permutations(stops, 2):
            m.rows.add(m.u[j, k] - m.u[i, k] >= 1 - size * (1 - m.x[i, j, k]))
    return from_pyomo(m)


def orienteering(seed, size=30):
    rng, problem, far, places = _start(seed, size, maximize=True)
    x, visit = problem.binaries(permutations(places, 2)), problem.binaries(places)
    rank, prizes = problem.new(places[1:], 1, size), rng.integers(1, 50, size).tolist()
    problem.require(visit[0] == 1, _length(x, far) <= 230)
    for j in places:
        problem.require(_into(x, j) == visit[j], _out_of(x, j) == visit[j])
    for i, j in permutations(places[1:], 2):
        problem.require(rank[i] - rank[j] + 1 <= size * (1 - x[i, j]))
    return problem.model(lpSum(prizes[j] * visit[j] for j in places))


def prizes_by_flow(seed, size=35):
    rng, problem, far, places = _start(seed, size, maximize=True)
    x, flow = problem.binaries(arcs := list(permutations(places, 2))), problem.new(arcs)
    visit, prizes = problem.binaries(places[1:]), rng.integers(1, 30, size).tolist()
    problem.require(_out_of(x, 0) == 1, *(flow[arc] <= size * x[arc] for arc in arcs))
    for j in places[1:]:
        problem.require(_into(x, j) == visit[j], _out_of(x, j) == visit[j])
        problem.require(_into(flow, j) - _out_of(flow, j) == visit[j])
    return problem.model(lpSum(prizes[j] * visit[j] for j in visit) - _length(x, far))
