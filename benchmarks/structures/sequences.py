"""Jobs that big-Ms keep apart."""

from itertools import combinations, permutations, product

import numpy as np
from pulp import lpSum

from benchmarks.structures.tools import Problem, from_pyomo


def _start(seed, size):
    rng = np.random.default_rng(seed)
    return rng, Problem(), range(size), rng.integers(1, 10, size).tolist()


def one_machine(seed, size=11):
    rng, problem, jobs, weights = _start(seed, size)
    times, start = rng.integers(2, 30, size).tolist(), problem.new(jobs)
    problem.require(*(start[j] >= int(rng.integers(0, 4 * size)) for j in jobs))
    for (i, j), is_first in problem.binaries(combinations(jobs, 2)).items():
        problem.require(start[i] + times[i] <= start[j] + 1000 * (1 - is_first))
        problem.require(start[j] + times[j] <= start[i] + 1000 * is_first)
    return problem.model(lpSum(weights[j] * (start[j] + times[j]) for j in jobs))


def starts_and_ends(seed, size=11):
    """In Pyomo, with a binary for each ordered pair, and a cost for lateness."""
    import pyomo.environ as pyo

    rng, _, jobs, weights = _start(seed, size)
    times, m = rng.integers(2, 30, size).tolist(), pyo.ConcreteModel()
    m.start, m.end, m.late = (pyo.Var(jobs, within=pyo.NonNegativeReals) for _ in range(3))
    m.first, m.rows = pyo.Var(list(permutations(jobs, 2)), within=pyo.Binary), pyo.ConstraintList()
    for j in jobs:
        m.rows.add(m.end[j] == m.start[j] + times[j])
        m.rows.add(m.late[j] >= m.end[j] - int(rng.integers(0, sum(times) // 2)))
    for i, j in m.first:
        m.rows.add(m.end[i] <= m.start[j] + sum(times) * (1 - m.first[i, j]))
        m.rows.add(m.first[i, j] + m.first[j, i] == 1)
    m.cost = pyo.Objective(expr=sum(weights[j] * m.late[j] for j in jobs))
    return from_pyomo(m)


def parallel(seed, size=12, count=3, is_weighted=False):
    rng, problem, jobs, weights = _start(seed, size)
    times, machines = rng.integers(5, 40, (size, count)).tolist(), range(count)
    on, end, last = (
        problem.binaries(product(jobs, machines)),
        problem.new(jobs),
        problem.new([0])[0],
    )
    first, big = problem.binaries(combinations(jobs, 2)), 40 * size
    for j in jobs:
        problem.require(lpSum(on[j, k] for k in machines) == 1, last >= end[j])
        problem.require(end[j] >= lpSum(times[j][k] * on[j, k] for k in machines))
    for (i, j), k in product(first, machines):
        apart = 2 - on[i, k] - on[j, k]
        problem.require(end[j] >= end[i] + times[j][k] - big * (1 - first[i, j] + apart))
        problem.require(end[i] >= end[j] + times[i][k] - big * (first[i, j] + apart))
    return problem.model(lpSum(weights[j] * end[j] for j in jobs) if is_weighted else 1 * last)


def job_shop(seed, size=9):
    rng, problem, jobs, _ = _start(seed, size)
    machines = range(max(2, size // 2))
    start, last = problem.new(product(jobs, machines)), problem.new([0])[0]
    times = rng.integers(1, 50, (size, len(machines))).tolist()
    for j in jobs:
        order = rng.permutation(machines).tolist()
        for k, later in zip(order, [*(start[j, k] for k in order[1:]), last], strict=True):
            problem.require(later >= start[j, k] + times[j][k])
    for ((i, j), k), first in problem.binaries(product(combinations(jobs, 2), machines)).items():
        problem.require(start[j, k] >= start[i, k] + times[i][k] - 2000 * (1 - first))
        problem.require(start[i, k] >= start[j, k] + times[j][k] - 2000 * first)
    return problem.model(1 * last)
