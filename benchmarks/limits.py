"""How far ``solve`` overruns its time limit or Ctrl-C, which may be by a second or by 10%.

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

from benchmarks.builder import Builder, each
from benchmarks.common import model_at, resumed, verdict
from benchmarks.generators import location
from benchmarks.reading import large_model
from benchmarks.small_models import in_other_units
from benchmarks.unseen import knapsacks, set_cover
from cgl_multirow import solve
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.hosts.cbc import host as cbc


def production_plan(products=330, weeks=52):
    """The README's model."""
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


LARGE = {
    "plan": production_plan,
    "small plan": partial(production_plan, 60),
    "packing": partial(large_model, 10**6, 50),
    "location": partial(location, 0, 300, 1100),
    "bad scaling": lambda: in_other_units(location(0, 300, 1100, 1e7), np.random.default_rng(0)),
    "cover": partial(set_cover, 0, 8000, 20_000),
    "knapsacks": partial(knapsacks, 0, 5000, 200),
}
WAYS = ("cbc", "scip", "highs", "cylp")
"""The last is CBC without its library, and off the main thread."""


def overrun(source, way, limit, by_ctrl_c):
    model = LARGE[source]() if source in LARGE else model_at(source)
    run = partial(solve, model, way.replace("cylp", "cbc"), time_limit=None if by_ctrl_c else limit)
    press = threading.Timer(limit, os.kill, (os.getpid(), signal.SIGINT))
    hidden = mock.patch.object(cbc, "HOST", cbc.THROUGH_CYLP) if way == "cylp" else nullcontext()
    with hidden, ThreadPoolExecutor(1) as pool:
        started = time.perf_counter()
        if by_ctrl_c:
            press.start()
        found = pool.submit(run).result() if way == "cylp" else run()
        press.cancel()
        seconds = time.perf_counter() - started
    return {"over": seconds - limit, "status": found.status, "objective": found.objective}


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder", type=Path, nargs="?", help="in place of the seeded models")
    arguments.add_argument("--limits", type=float, nargs="+", default=[1.0, 3.0, 10.0])
    arguments.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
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
        with_solution = sum(run["objective"] is not None for task, run in runs if task[1] == way)
        print(f"{way}: {len(own)} solves, {with_solution} with a solution, worst {max(own)[1]}")
        verdict("overrun, as a share of what is allowed", max(own)[0], at_most=1)


if __name__ == "__main__":
    main()
