"""Styles that were set aside while the cuts were designed."""

from itertools import combinations, permutations, product

import numpy as np
from pulp import lpSum

from benchmarks.structures.networks import _conserve, _from_to, _graph
from benchmarks.structures.routes import _demands, _into, _length, _once_each, _out_of, _start
from benchmarks.structures.tools import Problem, distances, from_pyomo


def falling_ranks(seed, size=45):
    """The ranks have no upper bound, and fall along the tour."""
    _, problem, far, places = _start(seed, size)
    x, rank = problem.binaries(permutations(places, 2)), problem.new(places)
    _once_each(problem, x, places)
    for i, j in permutations(places[1:], 2):
        problem.require(rank[i] - (size + 1) * x[i, j] >= rank[j] - size)
    return problem.model(_length(x, far))


def salesmen(seed, size=26, count=3):
    """Each leaves the depot, and has a limit on the number of stops."""
    _, problem, far, places = _start(seed, size)
    x, most = problem.binaries(permutations(places, 2)), size // count + 2
    rank = problem.new(places[1:], 1, most, "Integer")
    _once_each(problem, x, places[1:])
    problem.require(_out_of(x, 0) == count, _into(x, 0) == count)
    for i, j in permutations(places[1:], 2):
        problem.require(rank[i] - rank[j] + most * x[i, j] <= most - 1)
    return problem.model(_length(x, far))


def exact_loads(seed, size=19):
    """An arc fixes the next load, from both sides."""
    rng, problem, far, places = _start(seed, size)
    demand, capacity = _demands(rng, size, 3)
    x, load = problem.binaries(permutations(places, 2)), problem.new(places[1:], 0, capacity)
    _once_each(problem, x, places[1:])
    problem.require(*(load[j] >= demand[j] for j in load))
    for i, j in permutations(load, 2):
        miss, room = load[i] + demand[j] - load[j], 2 * capacity * (1 - x[i, j])
        problem.require(miss <= room, miss >= -room)
    return problem.model(_length(x, far))


def vehicles_with_windows(seed, size=13, count=3):
    """In Pyomo. Each vehicle has its own arcs and times, and ends at a copy of the depot."""
    import pyomo.environ as pyo

    rng, _, far, places = _start(seed, size)
    (demand, capacity), stops, cars = _demands(rng, size, count), places[1:], range(count)
    opens, m = rng.integers(0, 200, size).tolist(), pyo.ConcreteModel()
    arcs = [(i, j) for i in places for j in (*stops, size) if i != j]
    m.x, m.rows = pyo.Var(arcs, cars, within=pyo.Binary), pyo.ConstraintList()
    m.time = pyo.Var(range(size + 1), cars, bounds=(0, 1000))
    m.cost = pyo.Objective(expr=sum(far[i][j % size] * m.x[i, j, k] for i, j, k in m.x))
    for j in stops:
        m.rows.add(sum(m.x[j, :, :]) == 1)
    for k in cars:
        m.rows.add(sum(m.x[0, :, k]) == 1), m.rows.add(sum(m.x[:, size, k]) == 1)
        m.rows.add(sum(demand[i] * m.x[i, j, k] for i, j in arcs) <= capacity)
        for j in stops:
            m.rows.add(sum(m.x[:, j, k]) == sum(m.x[j, :, k]))
            m.rows.add(pyo.inequality(opens[j], m.time[j, k], opens[j] + 300))
        for i, j in arcs:
            arrival = m.time[i, k] + 10 + far[i][j % size]
            m.rows.add(arrival - 2000 * (1 - m.x[i, j, k]) <= m.time[j, k])
    return from_pyomo(m)


def tour_on_edges(seed, size=50):
    """A binary for each edge, and a flow in both directions."""
    _, problem, far, places = _start(seed, size)
    x, flow = problem.binaries(combinations(places, 2)), problem.new(permutations(places, 2))
    problem.require(*(_into(x, j) + _out_of(x, j) == 2 for j in places))
    _conserve(problem, flow, [1 - size] + [1] * (size - 1))
    problem.require(*(flow[i, j] <= size * x[min(i, j), max(i, j)] for i, j in flow))
    return problem.model(_length(x, far))


def tree_by_depths(seed, size=40):
    """A spanning tree with at most two children at each node, and a depth that rises."""
    _, problem, far, places = _start(seed, size)
    x = problem.binaries(arc for arc in permutations(places, 2) if arc[1])
    depth = problem.new(places, 0, size)
    problem.require(depth[0] == 0, *(_into(x, j) == 1 for j in places[1:]))
    problem.require(*(_out_of(x, i) <= 2 for i in places))
    problem.require(*(depth[j] >= depth[i] + x[i, j] - size * (1 - x[i, j]) for i, j in x))
    return problem.model(_length(x, far))


def capacitated_tree(seed, size=22):
    """Each branch at the root serves at most six nodes."""
    _, problem, far, places = _start(seed, size)
    x = problem.binaries(arcs := [arc for arc in permutations(places, 2) if arc[1]])
    flow = problem.new(arcs)
    for j in places[1:]:
        problem.require(_into(x, j) == 1, _into(flow, j) - _out_of(flow, j) == 1)
    for i, j in arcs:
        problem.require(x[i, j] <= flow[i, j], flow[i, j] <= (6 - (i > 0)) * x[i, j])
    return problem.model(_length(x, far))


def connected_reserve(seed, size=130):
    """The binaries are on the nodes, and a node that is bought takes one unit of flow."""
    rng, problem, _, arcs, _ = _graph(seed, size)
    bought, flow = problem.binaries(range(size)), problem.new(arcs)
    problem.require(bought[0] == 1)
    for j in range(1, size):
        problem.require(_into(flow, j) - _out_of(flow, j) == bought[j])
        problem.require(_into(flow, j) <= size * bought[j])
    prices = np.where(
        rng.random(size) < 0.2, -rng.integers(20, 60, size), rng.integers(5, 30, size)
    )
    return problem.model(lpSum(int(prices[j]) * bought[j] for j in bought))


def freight(seed, size=18):
    """Commodities share directed arcs that have a capacity and a fixed charge."""
    rng, problem, _, arcs, far = _graph(seed, size)
    built, flows = problem.binaries(arcs), []
    for _ in range(size):
        needs = _from_to(size, *rng.choice(size, 2, False).tolist(), int(rng.integers(5, 25)))
        flows.append(problem.new(arcs))
        _conserve(problem, flows[-1], needs)
    carried = {arc: lpSum(flow[arc] for flow in flows) for arc in arcs}
    problem.require(*(carried[arc] <= 10 * size * built[arc] for arc in arcs))
    return problem.model(lpSum(far[i][j] * (carried[i, j] + 60 * built[i, j]) for i, j in arcs))


def open_shop(seed, size=6):
    """Neither a job nor a machine does two things at once."""
    rng, problem = np.random.default_rng(seed), Problem()
    end, last = problem.new(product(range(size), repeat=2)), problem.new([0])[0]
    time = dict(zip(end, rng.integers(1, 100, len(end)).tolist(), strict=True))
    problem.require(*(end[a] >= time[a] for a in end), *(last >= end[a] for a in end))
    pairs = ((a, b) for a, b in combinations(end, 2) if a[0] == b[0] or a[1] == b[1])
    for (a, b), is_after in problem.binaries(pairs).items():
        problem.require(end[b] - end[a] + 5000 * is_after >= time[b])
        problem.require(end[a] - end[b] + 5000 * (1 - is_after) >= time[a])
    return problem.model(1 * last)


def flow_shop(seed, size=10, count=3):
    """One order of the jobs holds on all machines, and each pair has one ranged row on each."""
    rng, problem, jobs = np.random.default_rng(seed), Problem(), range(size)
    times, end = (
        rng.integers(1, 40, (size, count)).tolist(),
        problem.new(product(jobs, range(count))),
    )
    problem.require(*(end[j, k] >= end.get((j, k - 1), 0) + times[j][k] for j, k in end))
    for (i, j), is_first in problem.binaries(combinations(jobs, 2)).items():
        for k in range(count):
            gap = end[i, k] - end[j, k] + 2000 * is_first
            problem.require(gap >= times[i][k], gap <= 2000 - times[j][k])
    return problem.model(lpSum(end[j, count - 1] for j in jobs))


def tasks_on_processors(seed, size=16, count=4):
    """In Pyomo. Two tasks on different processors pay for their traffic."""
    import pyomo.environ as pyo

    rng, m, places = np.random.default_rng(seed), pyo.ConcreteModel(), range(count)
    far, pairs = distances(rng, count), list(combinations(range(size), 2))
    traffic = {pair: int(rng.integers(1, 9)) for pair in pairs if rng.random() < 0.4}
    m.x, m.rows = pyo.Var(range(size), places, within=pyo.Binary), pyo.ConstraintList()
    m.both = pyo.Var(list(traffic), list(permutations(places, 2)), bounds=(0, 1))
    for i in range(size):
        m.rows.add(sum(m.x[i, :]) == 1)
    for k in places:
        m.rows.add(sum(m.x[:, k]) <= size // count + 1)
    for i, j, k, n in m.both:
        m.rows.add(m.x[i, k] + m.x[j, n] - m.both[i, j, k, n] <= 1)
    cost = sum(traffic[i, j] * far[k][n] * m.both[i, j, k, n] for i, j, k, n in m.both)
    m.cost = pyo.Objective(expr=cost + sum(int(rng.integers(50, 400)) * x for x in m.x.values()))
    return from_pyomo(m)


def bisection(seed, size=36):
    """An edge is cut if its ends differ."""
    rng, problem = np.random.default_rng(seed), Problem()
    x = problem.binaries(range(size))
    is_cut = problem.new(pair for pair in combinations(x, 2) if rng.random() < 0.25)
    problem.require(lpSum(x.values()) == size // 2)
    for (i, j), z in is_cut.items():
        problem.require(z >= x[i] - x[j], z >= x[j] - x[i])
    return problem.model(lpSum(int(rng.integers(1, 10)) * z for z in is_cut.values()))


def portfolio(seed, size=32):
    """Projects that help or hinder each other, under two budgets."""
    rng, problem = np.random.default_rng(seed), Problem(maximize=True)
    x = problem.binaries(range(size))
    both = problem.binaries(pair for pair in combinations(x, 2) if rng.random() < 0.6)
    for _ in range(2):
        problem.require(lpSum(int(rng.integers(5, 40)) * each for each in x.values()) <= 9 * size)
    for (i, j), z in both.items():
        problem.require(x[i] + x[j] - 1 <= z, 2 * z <= x[i] + x[j])
    gains = [int(rng.integers(-30, 40)) * z for z in both.values()]
    return problem.model(lpSum(gains) + lpSum(int(rng.integers(10, 60)) * v for v in x.values()))
