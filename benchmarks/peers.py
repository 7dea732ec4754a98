"""``solve`` on each solver beside its peers: HiGHS, SCIP and the current CBC, each alone.

In place of a folder, a key of ``model_sets.SEEDED`` names a set of seeded models. Rows and columns
are shuffled, and the gap is 0 for all. Seconds are CPU time with that of child processes, or wall
time for a method on two threads. A time-out counts as its limit. The same command resumes.
"""

import time
from collections import defaultdict
from pathlib import Path

from benchmarks.common import cpu_seconds, mean_seconds, parser, resumed, verdict
from benchmarks.model_sets import model_from, models_of
from benchmarks.solvers import METHODS, OURS
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.gaps import slack_of
from cgl_multirow.hosts.host import SOLVERS

PEERS = ("HiGHS", "SCIP", "cbcbox")


def timed(source, order, method, time_limit):
    model, read = model_from(source, order), time.perf_counter if "-2" in method else cpu_seconds
    before = read()
    is_solved, objective, _, nodes, decision = METHODS[method](model, time_limit)
    seconds = min(read() - before, time_limit) if is_solved else time_limit
    facts = {"solved": is_solved, "objective": objective, "nodes": nodes, "decision": decision}
    return facts | {"seconds": seconds}


def wrong_optima(results):
    """Print each, and yield its method. A seeded model minimises, and the best claim counts."""
    claims = defaultdict(list)
    for ((source, _, _), _, _), run in results:
        if run["solved"]:
            claims[source].append(run["objective"])
    for ((source, _, known), order, method), run in results:
        if run["solved"]:
            optimum = min(claims[source]) if known is None else known
            if abs(run["objective"] - optimum) > slack_of(optimum):
                print(f"{source}, order {order}, {method}: {run['objective']} for {optimum}")
                yield method


def _much_slower(runs, peers):
    return sum(a["seconds"] > 1.5 * b["seconds"] + 0.5 for a, b in zip(runs, peers, strict=True))


def report(runs):
    """``runs`` are by family, with None for all, and by method."""
    overall = runs[None]
    best = min(
        (m for m in overall if m in PEERS),
        key=lambda method: mean_seconds(overall[method]),
        default=next(iter(overall)),
    )
    lines = [
        [family or "all", *(f"{mean_seconds(of[m]) / mean_seconds(of[best]):.2f}" for m in overall)]
        for family, of in runs.items()
        if family != ""
    ]
    lines += [
        ["seconds", *(f"{mean_seconds(found):.2f}" for found in overall.values())],
        ["solved", *(str(sum(run["solved"] for run in found)) for found in overall.values())],
        [
            f"restarted, of {len(overall[best])}",
            *(str(sum(r["decision"].startswith("started") for r in f)) for f in overall.values()),
        ],
        [
            "over 1.5 times as long, plus 0.5 s",
            *(str(_much_slower(f, overall[best])) for f in overall.values()),
        ],
    ]
    print_table([f"Seconds over {best}", *overall], lines)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--methods", nargs="+", choices=METHODS, default=[*PEERS, *SOLVERS])
    arguments.add_argument("--orders", type=int, nargs="+", default=[521, 522, 523], help="seeds")
    arguments.add_argument("--time-limit", type=float, default=20.0)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/peers.jsonl")
    args = arguments.parse_args()
    cases = [
        (model, order, method)
        for order in args.orders
        for model in models_of(args, order)
        for method in args.methods
    ]
    tasks = [(model[0], *rest, args.time_limit) for model, *rest in cases]
    results = list(zip(cases, resumed(timed, tasks, args.out, args.jobs), strict=True))
    runs = defaultdict(lambda: defaultdict(list))
    for ((_, family, _), _, method), run in results:
        runs[None][method].append(run)
        runs[family][method].append(run)
    report(runs)
    wrong = sum(method.startswith(OURS) for method in wrong_optima(results))
    verdict("wrong optima of ours", wrong, at_most=0)


if __name__ == "__main__":
    main()
