"""How long a new user waits: each command starts from an empty cache of kernels."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.common import verdict
from benchmarks.generators import lot_sizing

COMMAND = [sys.executable, "-m", "cgl_multirow"]
SOLVE = "import sys; from cgl_multirow import solve; print(solve(sys.argv[1], time_limit=10))"
KNAPSACKS = """
import random, sys, time, warnings
import pulp
warnings.simplefilter("ignore")
if sys.argv[1] == "ours":
    from cgl_multirow.adaptors.pulp import MultiRowSolver as Solver
else:
    Solver = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)
random.seed(0)
started = time.perf_counter()
for _ in range(20):
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    take = [problem.add_variable(f"take{i}", cat="Binary") for i in range(10)]
    problem += pulp.lpDot([random.randint(1, 30) for _ in take], take)
    problem += pulp.lpDot([random.randint(1, 20) for _ in take], take) <= 50
    problem.solve(Solver(msg=False))
print(time.perf_counter() - started)
"""


def timed(command, **variables):
    started = time.perf_counter()
    done = subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - started, done.stdout.decode().strip()


def from_an_empty_cache(command):
    """Afterwards the compiler is waited for, so that it does not slow the next."""
    with tempfile.TemporaryDirectory() as cache:
        found = timed(command, NUMBA_CACHE_DIR=cache)
        timed([*COMMAND, "warm"], NUMBA_CACHE_DIR=cache)
    return found


def main():
    with tempfile.TemporaryDirectory() as folder:
        lot_sizing(1, 12, 24, big=1e5).write(plan := Path(folder, "plan.lp"))
        seconds, said = from_an_empty_cache([sys.executable, "-c", SOLVE, plan])
        print(said)
        verdict("seconds of solve(time_limit=10)", seconds, at_most=12)
        verdict("seconds of cuts", from_an_empty_cache([*COMMAND, "cuts"])[0], at_most=15)
        lot_sizing(1, 12, 24).write(plan)  # under the loose M, it would need no kernel for cuts
        seconds, said = from_an_empty_cache([*COMMAND, "cuts", plan])
        print(said)
        verdict("seconds of cuts on a model too large for Python", seconds, at_most=15)
    verdict("seconds of warm", from_an_empty_cache([*COMMAND, "warm"])[0], at_most=40)
    timed([*COMMAND, "warm"])
    runs = [
        [timed([sys.executable, "-c", KNAPSACKS, who]) for who in ("ours", "")] for _ in range(7)
    ]
    for what, seconds in (("", lambda run: float(run[1])), (", with imports", lambda run: run[0])):
        ours, theirs = (median(map(seconds, each)) for each in zip(*runs, strict=True))
        text = f"twenty knapsacks over PuLP's CBC{what} ({ours:.2f} s, {theirs:.2f} s)"
        verdict(text, ours / theirs, at_most=2)


if __name__ == "__main__":
    main()
