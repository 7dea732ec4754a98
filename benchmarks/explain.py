"""``explain``: its seconds on 100,000 nonzeros, and the optimum with its advice put in."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import generators, limits, near_misses, small_models
from benchmarks.builder import Builder
from benchmarks.common import in_parallel, verdict
from benchmarks.detection import SIZES
from benchmarks.differential import is_right, truth
from benchmarks.unseen import knapsacks, set_cover
from cgl_multirow import solve
from cgl_multirow.explanation.big_m import big_ms_in

LARGE = {
    **{family.__name__: (family, 1, sizes[0]) for family, sizes in SIZES.items()},
    "plan": (limits.production_plan, 330),
    "location": (generators.location, 0, 100, 330, 1e6),
    "cover": (set_cover, 0, 8300, 20_000),
    "knapsacks": (knapsacks, 0, 2000, 50),
}


def with_advice(model, advice):
    """As a user would put it in, by names."""
    rows = {model.row_name(i): i for i in range(len(model.row_lower))}
    columns = {model.col_name(j): j for j in range(len(model.objective))}
    matrix, lower, upper = model.matrix.tolil(), model.row_lower.copy(), model.row_upper.copy()
    for each in advice:
        row, column = rows[each.row], columns[each.column]
        assert abs(matrix[row, column]) == each.given > each.sufficient > 0
        matrix[row, column] = np.copysign(each.sufficient, matrix[row, column])
        (upper if np.isfinite(upper[row]) else lower)[row] = each.rhs
    return replace(model, matrix=matrix, row_lower=lower, row_upper=upper)


def odd_network(seed):
    """Flows with all that could make a detour pay: gains, supplies, least amounts and profits."""
    rng, built = np.random.default_rng([seed, 7]), Builder()
    nodes, count = rng.integers(2, 5), rng.integers(4, 9)
    rarely = lambda usual, *others: rng.choice(others) if rng.random() < 0.06 else usual  # noqa: E731
    integer, ends = rng.random() < 0.3, [rng.choice(nodes + 1, 2, False) for _ in range(count)]
    flows = [
        built.columns(rarely(rng.integers(4), -1), rarely(np.inf, 9), rarely(integer, not integer))
        for _ in ends
    ]
    for flow, binary in zip(flows, built.columns(rng.integers(-2, 20, count)), strict=True):
        built.row([(flow, 1), (binary, -1000)], upper=0)
        if rarely(False, True):
            built.row([(flow, 1), (binary, -rng.integers(1, 30))], lower=0)
    for node in range(nodes):
        unit, need = rng.choice([1, -1, 2.5]), rarely(rng.integers(-6, 12), 2.5)
        terms = [
            (flow, unit * rarely(1, -1, 2) * (1 if head == node else -1))
            for flow, (tail, head) in zip(flows, ends, strict=True)
            if node in (tail, head)
        ]
        limits = need - rarely(0, 3, np.inf), need + rng.choice([0, 0, 4, np.inf])
        built.row(terms, *sorted(unit * np.array(limits)))
    return built.model()


def _solved(model):
    found = solve(model, cuts=False, time_limit=20)
    return found.status, found.objective


def trial(seed):
    """The reasons of the advice, and whether it keeps the optimum: on all rows, and on half."""
    kind, own, unit = seed % 4, seed // 4, 1.0
    if kind == 0:
        (model, _, unit), expected = small_models.case(own), truth(own)
    else:
        expected = _solved(model := near_misses.near_miss(own) if kind == 1 else odd_network(seed))
    if not expected or expected[0] == "time_limit":
        return Counter(), True
    advice, rng = big_ms_in(model, expected[1]), np.random.default_rng(seed)
    chosen = {each.row for each in advice if rng.random() < 0.5}
    parts = filter(None, (advice, [each for each in advice if each.row in chosen]))
    holds = all(is_right(expected, *_solved(with_advice(model, part)), unit) for part in parts)
    return Counter(each.reason for each in advice), holds


def seconds_of(make, *sizes):
    """Of the whole command, with its start and the reading."""
    with tempfile.TemporaryDirectory() as folder:
        (model := make(*sizes)).write(path := Path(folder, "model.mps"))
        command = ["explain", path, "--html", Path(folder, "page.html")]
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "cgl_multirow", *command], check=True, capture_output=True
        )
        return model.matrix.nnz, time.perf_counter() - started


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("what", choices=["seconds", "advice"])
    arguments.add_argument("--models", type=int, default=4000)
    arguments.add_argument("--first-seed", type=int, default=100_000)
    arguments.add_argument("--jobs", type=int, default=1)
    args = arguments.parse_args()
    if args.what == "seconds":
        for name, recipe in LARGE.items():
            nonzeros, seconds = seconds_of(*recipe)
            verdict(f"seconds on {name}, with {nonzeros} nonzeros", seconds, at_most=10)
        return
    seeds = range(args.first_seed, args.first_seed + args.models)
    reasons, holds = zip(*in_parallel(trial, list(zip(seeds)), args.jobs), strict=True)
    wrong = [seed for seed, is_kept in zip(seeds, holds, strict=True) if not is_kept]
    print(f"{sum(map(bool, reasons))} models got advice:", sum(reasons, Counter()), *wrong)
    verdict("models whose optimum changed", len(wrong), at_most=0)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
