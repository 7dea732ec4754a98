"""How far single families overrun the time limit, on a million nonzeros with an easy first LP."""

import numpy as np
from scipy import sparse

from benchmarks.common import in_parallel, verdict
from cgl_multirow import Model, tighten

LIMITS = (1.0, 3.0, 8.0)


def packing(width, height, length):
    """Few columns are worth taking."""
    rng, ones = np.random.default_rng(0), np.ones(width)
    rows = np.repeat(np.arange(height), length)
    columns = (rows * (width // height) + rng.integers(0, 3 * length, len(rows))) % width
    matrix = sparse.csr_matrix((rng.integers(1, 30, len(rows)), (rows, columns)), (height, width))
    cost = rng.integers(1, 99, width) * np.where(rng.random(width) < 0.02, -1, 1)
    sides = np.full(height, -np.inf), np.full(height, max(30, length // 12))
    return Model(cost, matrix, *sides, 0 * ones, ones, ones)


def delays(jobs, options, width):
    """Beside a packing, each job's time must reach that of its chosen option."""
    other, count = packing(width, 200, 5800), jobs * options
    times = np.random.default_rng(0).uniform(5, 9, count)
    member = sparse.kron(sparse.identity(jobs), np.ones((1, options)))
    own = sparse.bmat([[sparse.diags(-times), member.T], [member, None]])
    is_time = np.r_[np.arange(count + jobs) >= count, np.zeros(width, bool)]
    lower = np.r_[np.zeros(count), np.ones(jobs), other.row_lower]
    upper = np.r_[np.full(count, np.inf), np.ones(jobs), other.row_upper]
    cost = np.r_[is_time[:-width], other.objective]
    bounds = np.zeros(len(cost)), np.where(is_time, np.inf, 1)
    return Model(cost, sparse.block_diag([own, other.matrix]), lower, upper, *bounds, ~is_time)


CASES = [
    *((packing, (100_000, 200, 5800), family) for family in ("tree", "zero_half")),
    *((packing, (200_000, 10_000, 118), family) for family in ("tree", "zero_half")),
    (delays, (20, 100, 100_000), "merged"),
]


def overrun(make, sizes, family, limit):
    result = tighten(make(*sizes), families=[family], rounds=200, time_limit=limit)
    print(family, sizes, f"{result.seconds:.2f} s of {limit}, {len(result.rounds)} rounds")
    return result.seconds - limit


def main():
    tasks = [(*case, limit) for case in CASES for limit in LIMITS]
    verdict("largest overrun in seconds", max(in_parallel(overrun, tasks, 2)), at_most=1)


if __name__ == "__main__":
    main()
