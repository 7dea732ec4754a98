"""The time of ``hull.separate`` against the number of columns, at a point with no zero."""

import time
from statistics import median

import numpy as np

from benchmarks.common import verdict
from cgl_multirow import hull

WIDTHS = (1_000, 10_000, 100_000)


def seconds(rows, width, binary, seed):
    rng = np.random.default_rng(seed)
    system = rng.uniform(0.2, 0.8, rows), rng.normal(size=(rows, width))
    point, started = rng.random(width) / (2 * width), time.perf_counter()
    hull.separate(*system, point, binary)
    return time.perf_counter() - started


def main():
    seconds(2, 10, False, 0)  # pays for the imports
    for rows in (1, 2, 3, 4):
        for binary in (False, True):
            times = [median(seconds(rows, n, binary, seed) for seed in range(3)) for n in WIDTHS]
            figures = " / ".join(f"{value:.3f}" for value in times)
            text = f"{rows} rows, binary={binary}, {figures} s; growth over 100 times the columns"
            verdict(text, times[-1] / times[0], at_most=100)


if __name__ == "__main__":
    main()
