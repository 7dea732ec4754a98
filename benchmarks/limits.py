"""How far ``solve`` and ``tighten`` overrun a time limit or Ctrl-C: a second or 10% is allowed.

Seconds are the caller's wall time, with the kernels loaded. The same command resumes.
"""

import argparse
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse

from benchmarks.builder import Builder, each
from benchmarks.common import model_at, resumed, verdict
from benchmarks.generators import location
from benchmarks.reading import large_model
from benchmarks.small_models import in_other_units
from benchmarks.unseen import knapsacks, set_cover
from cgl_multirow import Model, solve, tighten
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.hosts.cbc import host as cbc
from cgl_multirow.hosts.host import SOLVERS


def production_plan(products=330, weeks=52):
    rng, built = np.random.default_rng(1), Builder()
    made = built.columns(np.zeros((products, weeks)), np.inf, False)
    kept = built.columns(np.full((products, weeks), 2), np.inf, False)
    setup = built.columns(np.outer(rng.integers(300, 901, products), np.ones(weeks)))
    for (product, week), demand in np.ndenumerate(rng.integers(20, 151, (products, weeks))):
        now, carried = (product, week), [(kept[product, week - 1], 1)] * bool(week)
        built.row([(made[now], 1), (kept[now], -1), *carried], demand, demand)
        built.row([(made[now], 1), (setup[now], -100_000)], upper=0)
    for week in range(weeks):
        built.row(each(made[:, week]), upper=150 * products)
    return built.model()


def packing(width, height, length):
    """Few columns are worth taking, so that its first LP is easy."""
    rng, ones = np.random.default_rng(0), np.ones(width)
    rows = np.repeat(np.arange(height), length)
    columns = (rows * (width // height) + rng.integers(0, 3 * length, len(rows))) % width
    matrix = sparse.csr_matrix((rng.integers(1, 30, len(rows)), (rows, columns)), (height, width))
    cost = rng.integers(1, 99, width) * np.where(rng.random(width) < 0.02, -1, 1)
    row_bounds = np.full(height, -np.inf), np.full(height, max(30, length // 12))
    return Model(cost, matrix, *row_bounds, 0 * ones, ones, ones)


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


LARGE = {
    "plan": production_plan,
    "small plan": partial(production_plan, 60),
    "packing": partial(large_model, 10**6, 50),
    "location": partial(location, 0, 300, 1100),
    "bad scaling": lambda: in_other_units(location(0, 300, 1100, 1e7), np.random.default_rng(0)),
    "cover": partial(set_cover, 0, 8000, 20_000),
    "knapsacks": partial(knapsacks, 0, 5000, 200),
    "long rows": partial(packing, 100_000, 200, 5800),
    "short rows": partial(packing, 200_000, 10_000, 118),
    "delays": partial(delays, 20, 100, 100_000),
}
WAYS = {
    **{solver: partial(solve, solver=solver) for solver in SOLVERS},
    "cylp": partial(solve, solver="cbc"),  # without its library, and off the main thread
    **{preset: partial(tighten, preset=preset) for preset in PRESETS},
    **{f: partial(tighten, families=[f], rounds=200) for f in ("tree", "zero_half", "merged")},
}


def overrun(source, way, limit, by_ctrl_c):
    model = LARGE[source]() if source in LARGE else model_at(source)
    run = partial(WAYS[way], model, time_limit=None if by_ctrl_c else limit)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    press = threading.Timer(limit, os.kill, (os.getpid(), signal.SIGINT))
    hidden = mock.patch.object(cbc, "HOST", cbc.THROUGH_CYLP) if way == "cylp" else nullcontext()
    with hidden, ThreadPoolExecutor(1) as pool:
        started = time.perf_counter()
        if by_ctrl_c:
            press.start()
        found = pool.submit(run).result() if way == "cylp" else run()
        press.cancel()
        seconds = time.perf_counter() - started
    return {"over": seconds - limit, "status": found.status}


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", type=Path, nargs="?", help="in place of the seeded models")
    arguments.add_argument("--limits", type=float, nargs="+", default=[1.0, 3.0, 10.0])
    arguments.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    arguments.add_argument("--jobs", type=int, default=1)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/limits.jsonl")
    args = arguments.parse_args()
    sources = [str(i.path) for i in find_instances(args.folder)] if args.folder else LARGE
    stops = [(limit, False) for limit in args.limits] + [(args.limits[0], True)]
    tasks = [
        (source, way, *stop)
        for source in sources
        for way in args.ways
        for stop in stops
        if not (way == "cylp" and stop[1])  # Ctrl-C goes to the main thread
    ]
    runs = list(zip(tasks, resumed(overrun, tasks, args.out, args.jobs), strict=True))
    for way in args.ways:
        own = [(run["over"] / max(1, task[2] / 10), task) for task, run in runs if task[1] == way]
        share, worst = max(own)
        verdict(f"{way}: overrun, as a share of what is allowed, at {worst}", share, at_most=1)


if __name__ == "__main__":
    main()
