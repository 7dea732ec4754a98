"""Trees, fixed charges, shared capacities and lots."""

from itertools import product

import numpy as np
from pulp import lpSum

from benchmarks.structures.tools import Problem, distances


def _graph(seed, size, degree=4):
    """Each node is joined to its nearest, and to the nearest before it."""
    rng = np.random.default_rng(seed)
    far = np.array(distances(rng, size))
    edges = {(i, int(j)) for i in range(size) for j in np.argsort(far[i])[: degree + 1] if i != j}
    edges |= {(i, int(far[i, :i].argmin())) for i in range(1, size)}
    edges = sorted({(min(edge), max(edge)) for edge in edges})
    return rng, Problem(), edges, [*edges, *(edge[::-1] for edge in edges)], far.tolist()


def _conserve(problem, flow, needs):
    terms = [[] for _ in needs]
    for (i, j), each in flow.items():
        terms[i].append(-each), terms[j].append(each)
    problem.require(*(lpSum(own) == need for own, need in zip(terms, needs, strict=True)))


def _from_to(size, source, sink, amount=1):
    return [amount * ((j == sink) - (j == source)) for j in range(size)]


def steiner(seed, size=90):
    _, problem, edges, arcs, far = _graph(seed, size)
    built, flow, count = problem.binaries(edges), problem.new(arcs), max(2, size // 4)
    _conserve(problem, flow, [-count] + [1] * count + [0] * (size - count - 1))
    problem.require(*(flow[i, j] + flow[j, i] <= count * built[i, j] for i, j in edges))
    return problem.model(lpSum(far[i][j] * built[i, j] for i, j in edges))


def steiner_by_commodities(seed, size=70):
    _, problem, edges, arcs, far = _graph(seed, size)
    built = problem.binaries(edges)
    for sink in range(1, 1 + max(2, size // 3)):
        _conserve(problem, flow := problem.new(arcs), _from_to(size, 0, sink))
        problem.require(*(flow[arc] <= built[min(arc), max(arc)] for arc in arcs))
    return problem.model(lpSum(far[i][j] * built[i, j] for i, j in edges))


def fixed_charge(seed, size=60):
    rng, problem, _, arcs, far = _graph(seed, size)
    needs = (rng.integers(1, 20, size) * (rng.random(size) < 0.5)).tolist()
    needs[1], needs[-1] = 0, 5
    needs[:2] = -(sum(needs[2:]) // 2), sum(needs[2:]) // 2 - sum(needs[2:])
    built, flow = problem.binaries(arcs), problem.new(arcs)
    _conserve(problem, flow, needs)
    problem.require(*(flow[arc] <= 1000 * built[arc] for arc in arcs))
    return problem.model(lpSum(far[i][j] * (flow[i, j] + 150 * built[i, j]) for i, j in arcs))


def backbone(seed, size=12):
    """Several commodities share whole units of capacity."""
    rng, problem, edges, arcs, far = _graph(seed, size, 3)
    units, flows = problem.new(edges, 0, 6, "Integer"), []
    for _ in range(2 * size - 5):
        ends = rng.choice(size, 2, replace=False)
        _conserve(
            problem,
            flow := problem.new(arcs),
            _from_to(size, *ends.tolist(), int(rng.integers(2, 12))),
        )
        flows.append(flow)
    for i, j in edges:
        problem.require(lpSum(flow[i, j] + flow[j, i] for flow in flows) <= 25 * units[i, j])
    return problem.model(lpSum(far[i][j] * units[i, j] for i, j in edges))


def lots(seed, size=15):
    rng, problem, items = np.random.default_rng(seed), Problem(), max(1, 2 * size // 3)
    keys, demand = list(product(range(items), range(size))), rng.integers(10, 90, (items, size))
    made, kept, is_set_up = problem.new(keys), problem.new(keys), problem.binaries(keys)
    for i, t in keys:
        problem.require(kept.get((i, t - 1), 0) + made[i, t] == int(demand[i, t]) + kept[i, t])
        problem.require(made[i, t] <= 2000 * is_set_up[i, t])
    for t in range(size):
        used = lpSum(made[i, t] + 20 * is_set_up[i, t] for i in range(items))
        problem.require(used <= (110 if t == 0 else 75 + 35 / items) * items)
    charges = rng.integers(150, 600, items).tolist()
    return problem.model(lpSum(kept[i, t] + charges[i] * is_set_up[i, t] for i, t in keys))
