"""Products of two columns, written as inequalities."""

from itertools import combinations, permutations, product

import numpy as np
from pulp import lpSum

from benchmarks.structures.tools import Problem, distances


def assignment(seed, size=7):
    rng, problem, places = np.random.default_rng(seed), Problem(), range(size)
    far, x, costs = distances(rng, size), problem.binaries(product(places, places)), []
    for i in places:
        problem.require(lpSum(x[i, k] for k in places) == 1, lpSum(x[k, i] for k in places) == 1)
    for i, j in combinations(places, 2):
        traffic = int(rng.integers(0, 10))
        for (k, m), both in problem.new(permutations(places, 2) if traffic else ()).items():
            problem.require(both >= x[i, k] + x[j, m] - 1)
            costs.append(traffic * far[k][m] * both)
    return problem.model(lpSum(costs))


def best_few(seed, size=24):
    rng, problem = np.random.default_rng(seed), Problem(maximize=True)
    x, both = problem.binaries(range(size)), problem.binaries(combinations(range(size), 2))
    problem.require(lpSum(x.values()) == max(2, size // 4))
    for (i, j), z in both.items():
        problem.require(z <= x[i], z <= x[j], z >= x[i] + x[j] - 1)
    return problem.model(lpSum(int(rng.integers(1, 100)) * z for z in both.values()))


def knapsack(seed, size=40):
    rng, problem = np.random.default_rng(seed), Problem(maximize=True)
    x, both = problem.binaries(range(size)), problem.binaries(combinations(range(size), 2))
    problem.require(lpSum(int(rng.integers(5, 30)) * each for each in x.values()) <= 5 * size + 15)
    problem.require(*(2 * z <= x[i] + x[j] for (i, j), z in both.items()))
    return problem.model(lpSum(int(rng.integers(1, 50)) * z for z in both.values()))


def largest_cut(seed, size=22):
    rng, problem = np.random.default_rng(seed), Problem(maximize=True)
    x, both = problem.binaries(range(size)), problem.new(combinations(range(size), 2))
    for (i, j), z in both.items():
        problem.require(z <= x[i], z <= x[j], z >= x[i] + x[j] - 1)
    cut = (int(rng.integers(-5, 10)) * (x[i] + x[j] - 2 * z) for (i, j), z in both.items())
    return problem.model(lpSum(cut))


def pricing(seed, size=12):
    """Each shop takes one price, and each depot's output is sold at those prices."""
    rng, problem = np.random.default_rng(seed), Problem(maximize=True)
    shops, prices, depots = range(size), range(max(2, size // 3)), range(max(2, size // 2))
    x, amount = problem.binaries(product(shops, prices)), problem.new(depots, 0, 50)
    problem.require(lpSum(amount.values()) <= 20 * len(depots))
    problem.require(*(lpSum(x[i, p] for p in prices) == 1 for i in shops))
    sold = problem.new(product(x, depots))
    for (choice, k), z in sold.items():
        problem.require(z <= 50 * x[choice], z <= amount[k], z >= amount[k] - 50 * (1 - x[choice]))
    return problem.model(lpSum(int(rng.integers(-20, 30)) * z for z in sold.values()))
