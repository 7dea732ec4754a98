"""What each adaptor adds to a solve of 100,000 nonzeros, and the command's second run."""

import subprocess
import sys
import time
from functools import partial
from statistics import median
from unittest import mock

import pyomo.environ as pyo

import cgl_multirow.adaptors.pyomo  # noqa: F401
from benchmarks import in_tools
from benchmarks.common import verdict
from benchmarks.generators import location
from cgl_multirow import EXAMPLE, milp, solve
from cgl_multirow.adaptors import common, cvxpy, mip, pulp
from cgl_multirow.cutloop.run import Run

REPEATS = 3
TOOLS = {
    "PuLP": (in_tools.in_pulp, lambda built: built[0].solve(pulp.MultiRowSolver(msg=False))),
    "Pyomo": (in_tools.in_pyomo, lambda built: pyo.SolverFactory("cgl_multirow").solve(built[0])),
    "CVXPY": (in_tools.in_cvxpy, lambda built: built[0].solve(solver=cvxpy.MultiRowSolver())),
    "SciPy": (in_tools.in_scipy, lambda built: milp(**built)),
    "python-mip": (in_tools.in_mip, lambda built: mip.add_cuts(built[0])),
}


def seconds_of(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def added_seconds(build, run, model):
    """All but the time in ``solve``, or in the cuts and its own solver for python-mip.

    The solve ends at its first solution, which is the hardest case for a share of its time.
    """
    built, inside = build(model), []

    def timed(function):
        def wrapper(*arguments, **options):
            started = time.perf_counter()
            result = function(*arguments, **options)
            inside.append(time.perf_counter() - started)
            return result

        return wrapper

    def first_solution(model, **options):
        return solve(model, **options | {"solver": "cbc", "gap": 10.0, "cuts": False})

    with (
        mock.patch.object(common, "solve", timed(first_solution)),
        mock.patch.object(Run, "result", timed(Run.result)),
    ):
        added = seconds_of(lambda: run(built)) - sum(inside)
    if build is in_tools.in_mip:
        built[0].max_mip_gap = 10.0
        timed(built[0].optimize)()
    return added, sum(inside)


def main():
    model = location(0, sites=100, towns=333)
    print(f"{model}, {model.matrix.nnz} nonzeros")
    for name, (build, run) in TOOLS.items():
        runs = [added_seconds(build, run, model) for _ in range(REPEATS)]
        added, inside = map(median, zip(*runs, strict=True))
        text = f"seconds that {name} adds to {inside:.2f}"
        verdict(text, added, at_most=round(max(0.2, 0.1 * inside), 2))
    for words in (["solve"], ["cuts", "--preset", "strong"]):
        command = [sys.executable, "-m", "cgl_multirow", *words, EXAMPLE]
        run = partial(subprocess.run, command, check=True, capture_output=True)
        verdict(f"seconds of {words[0]}", median(seconds_of(run) for _ in range(5)), at_most=2)


if __name__ == "__main__":
    main()
