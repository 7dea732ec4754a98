"""The paper preset: its bounds, and its speed beside Cgl's generators. Use an idle machine."""

import resource
import subprocess
import sys
import time
from statistics import fmean, median

import numpy as np
from scipy import sparse

from benchmarks.common import model_at, parser, split_instances, verdict
from cgl_multirow import Model
from cgl_multirow.bench.manifest import published
from cgl_multirow.bench.methods import PAPER_METHODS, measure
from cgl_multirow.bench.peers import PEERS
from cgl_multirow.bench.summary import Row, mean_gap
from cgl_multirow.cli.output import print_table

REPEATS = 3
BASIS_INDEPENDENT = {
    "cap6000": ("gmi", "triangle", "cone", "both"),
    "khb05250": ("gmi", "triangle", "both"),
    "p0033": ("triangle", "both"),
    "p0282": ("triangle", "cone", "both"),
    "misc07": ("cone", "both"),
}
STRESS = ("10teams", "mitre", "mkc")
IMPORTS = ("import numba, scipy.sparse.linalg, cylp.cy", "import numba, scipy, cylp")


def timed(model, methods, rounds=5, repeats=REPEATS):
    """The methods take turns, and each one's median run counts."""
    runs = [[measure(model, method, rounds, None) for method in methods] for _ in range(repeats)]
    return {
        method: sorted(results, key=lambda result: result["seconds"])[repeats // 2]
        for method, results in zip(methods, zip(*runs, strict=True), strict=True)
    }


def bounds_and_speed(instances, slow_peers):
    rows = {method: [] for method in (*PAPER_METHODS, *(PEERS if slow_peers else ["CglGMI"]))}
    for instance in instances:
        model = model_at(instance.path)
        results = timed(model, ["both", "CglGMI"])
        results |= timed(model, [method for method in rows if method not in results], repeats=1)
        for method, result in results.items():
            rows[method].append(Row(instance.name, method, 0, instance.optimum, result, None))
    seconds = {method: sum(row.result["seconds"] for row in rows[method]) for method in rows}
    print_table(
        ["Method", "Round 1", "Round 5", "Seconds"],
        [
            [method, *(f"{x:.2f}" for x in (mean_gap(found, 1), mean_gap(found), seconds[method]))]
            for method, found in rows.items()
        ],
    )
    errors = [
        abs(row.gap(1) - published()[row.model, method.replace("gmi", "CglGomory"), 1])
        for method in PAPER_METHODS
        for row in rows[method]
        if method in BASIS_INDEPENDENT.get(row.model, ())
    ]
    first, built, considered = (
        mean_gap(rows["both"], 1),
        *(fmean(sum(row.result[n]) for row in rows["both"]) for n in ("built", "considered")),
    )
    print(f"Built {100 * built / considered:.2f}% of the candidates")
    if errors:
        verdict("largest error in the basis-independent gaps", max(errors), at_most=0.02)
    verdict("gap closed in round 1", first, at_least=31)
    verdict("over our GMI cuts in round 1", first - mean_gap(rows["gmi"], 1), at_least=1.5)
    verdict("gap closed in round 5", mean_gap(rows["both"]), at_least=45)
    verdict("time over CglGMI's", seconds["both"] / seconds["CglGMI"], at_most=3)


def ten_copies(model):
    vectors = ("objective", "row_lower", "row_upper", "col_lower", "col_upper", "integer")
    copies = Model(
        matrix=sparse.block_diag([model.matrix] * 10),
        **{name: np.tile(getattr(model, name), 10) for name in vectors},
    )
    one, ten = (timed(m, ["both"], rounds=2, repeats=5)["both"] for m in (model, copies))
    gain = (ten["bound"] - ten["lp_bound"]) / (10 * (one["bound"] - one["lp_bound"]))
    verdict("ten copies of set1ch, time over one's", ten["seconds"] / one["seconds"], at_most=25)
    verdict("ten copies, percent of the gain per copy", 100 * gain, at_least=97)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    verdict("ten copies, peak MB", peak, at_most=1000)


def start_up():
    def wall_time(*command):
        started = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
        return time.perf_counter() - started

    commands = [("-m", "cgl_multirow", "cuts"), *(("-c", code) for code in IMPORTS)]
    runs = [[wall_time(*command) for command in commands] for _ in range(7)]
    ours, *imports = map(median, zip(*runs, strict=True))
    for code, seconds in zip(IMPORTS, imports, strict=True):
        verdict(f"warm start of {ours:.2f} s over '{code}'", ours / seconds, at_most=3)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--peers", action="store_true", help="all five, not CglGMI alone")
    args = arguments.parse_args()
    in_paper, others = split_instances(args)
    for instance in in_paper:
        if instance.name == "set1ch":  # first, so that the peak memory is its own
            ten_copies(model_at(instance.path))
    if in_paper:
        bounds_and_speed(in_paper, args.peers)
    for instance in others:
        if instance.name in STRESS:
            ours, peer = timed(model_at(instance.path), ["both", "CglGMI"]).values()
            limit = max(10, 30 * peer["seconds"])
            verdict(f"seconds on {instance.name}", ours["seconds"], at_most=limit)
    start_up()


if __name__ == "__main__":
    main()
