"""A ``CutMemory`` on series of models. Bounds count from the second model on.

A seeded set has its demands and costs moved, and a folder's models only their costs. Each model
is moved from the same base. Seconds are CPU time with that of child processes, and a time-out
counts as its limit. The methods take turns on each model. The same command resumes.
"""

import math
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from unittest import mock

import numpy as np

from benchmarks import planning
from benchmarks.common import cpu_seconds, mean_seconds, model_at, parser, resumed, verdict
from benchmarks.model_sets import SEEDED
from benchmarks.solvers import current_cbc, plain_search
from cgl_multirow import CutMemory, solve, tighten
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import minimising
from cgl_multirow.cutloop.warm import rehearse_memory
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.hosts.request import Search
from cgl_multirow.solveloop import start as starts
from cgl_multirow.solveloop.prepare import prepared_from

PEERS = {"HiGHS": "highs", "SCIP": "scip", "cbcbox": None}
WAYS = ("memory", "start", "alone")
METHODS = [*PEERS, *(f"{solver}-{way}" for solver in SOLVERS for way in WAYS)]


def model_of(source, seed, day, share):
    if isinstance(source, str):
        return planning.with_moved_costs(
            model_at(source), np.random.default_rng([seed, day]), share
        )
    return planning.day_of(SEEDED[source[0]][source[1]], seed, day, share)


def timed(run):
    before = cpu_seconds()
    return run(), cpu_seconds() - before


def bounds_of(source, seed, share, days):
    """After one strong run on the first model, the memory is only replayed."""
    rehearse_memory()
    tighten(model_of(source, seed, 0, share), "strong", memory=(memory := CutMemory()))
    runs = []
    for model in (model_of(source, seed, day, share) for day in range(1, days)):
        fresh, seconds = timed(partial(tighten, model, "strong"))
        again, own = timed(partial(tighten, model, "strong", rounds=0, memory=memory))
        bare = tighten(model, "strong", families=["implied", "merged", "clique"])
        gain = fresh.bound - fresh.lp_bound
        shares = [(each.bound - fresh.lp_bound) / gain if gain else 1.0 for each in (again, bare)]
        runs.append({"share": shares[0], "bare": shares[1], "seconds": own, "fresh": seconds})
    return {"runs": runs}


def peer(model, solver, last, time_limit):
    """In this process, but for the current CBC.

    It gets the last solution as we complete it, and is not charged for that.
    """
    model, clock = minimising(model), Clock(time_limit)
    prepared = prepared_from(model, clock)
    start = None if last is None else starts.solution_from(prepared, prepared.crush(last), clock)
    if solver is None:
        (is_solved, cost, *_), seconds = timed(partial(current_cbc, model, time_limit, start))
        return Search("optimal" if is_solved else "time_limit", None, cost, cost, 0), seconds
    with mock.patch.object(channel, "LARGE", math.inf):
        return timed(partial(plain_search, model, solver, time_limit, start=start))


def solves_of(source, seed, share, days, methods, time_limit):
    rehearse_memory()
    warnings.filterwarnings("ignore", "The start was not used")
    runs, last, memories = defaultdict(list), dict.fromkeys(methods), defaultdict(CutMemory)
    for day in range(days):
        model = model_of(source, seed, day, share)
        # The current CBC is killed at the limit, so it gets another method's solution.
        last["cbcbox"] = next((last[each] for each in methods if each != "cbcbox"), None)
        for method in methods:
            solver, _, way = method.partition("-")
            if method in PEERS:
                found, seconds = peer(model, PEERS[method], last[method], time_limit)
            else:
                given = {"memory": memories[method], "start": last[method]}
                own = {way: given[way]} if way in given else {}
                found, seconds = timed(partial(solve, model, solver, time_limit=time_limit, **own))
            last[method] = last[method] if found.x is None else found.x
            is_solved, sign = found.status == "optimal", -1 if model.maximize and way else 1
            runs[method].append(
                {
                    "solved": is_solved,
                    "cost": None if found.objective is None else sign * found.objective,
                    "nodes": found.nodes,
                    "seconds": min(seconds, time_limit) if is_solved else time_limit,
                    "decision": found.statistics.decision if way else "",
                }
            )
    return dict(runs)


def by_group(tasks, results):
    """Each series counts for its family, its share of movement, and the whole."""
    groups = defaultdict(list)
    for (source, *_), result in zip(tasks, results, strict=True):
        groups[Path(source).name if isinstance(source, str) else source[1]].append(result)
    for (_, _, share, *_), result in zip(tasks, results, strict=True):
        groups[f"moved by {share:.0%}"].append(result)
    return groups | {"all": results}


def report_bounds(groups):
    for name, results in groups.items():
        runs = [run for result in results for run in result["runs"]]
        share, bare = (100 * fmean(run[key] for run in runs) for key in ("share", "bare"))
        ratio = geometric_mean(max(run["seconds"], 0.01) / run["fresh"] for run in runs)
        print(f"{name:24} {share:5.1f}% in {ratio:.2f} of the time; without hints, {bare:4.1f}%")
    verdict("percent of a fresh run's gain", share, at_least=80)
    verdict("seconds over that run's", ratio, at_most=0.2)


def report_solves(groups, methods):
    print(f"{'Seconds, and solved':24}", *(f"{method:>14}" for method in methods))
    for name, results in groups.items():
        runs = [[run for result in results for run in result[method]] for method in methods]
        cells = (f"{mean_seconds(of):9.2f} {sum(run['solved'] for run in of):4}" for of in runs)
        print(f"{name:24}", *cells)
    wrong = 0
    for day in (day for result in groups["all"] for day in zip(*result.values(), strict=True)):
        least = min((run["cost"] for run in day if run["cost"] is not None), default=0.0)
        ours = [run for run in day if run["solved"] and run["decision"]]
        wrong += sum(run["cost"] > least + 1e-6 * (1 + abs(least)) for run in ours)
    verdict("optima of ours that another method beat", wrong, at_most=0)


def main():
    arguments = parser(__doc__)
    add = arguments.add_argument
    add("--bounds", action="store_true", help="of tighten, in place of solves")
    add("--methods", nargs="+", choices=METHODS, default=["HiGHS", "highs-start", "highs-memory"])
    add("--moves", type=float, nargs="+", default=[0.05, 0.2])
    add("--days", type=int, default=10)
    add("--seed", type=int, default=701)
    add("--time-limit", type=float, default=20.0)
    add("--out", type=Path, default="benchmarks/results/series.jsonl")
    args = arguments.parse_args()
    if families := SEEDED.get(args.folder.name):
        sources = [(args.folder.name, family) for family in families]
    else:
        sources = [str(instance.path) for instance in find_instances(args.folder, args.only)]
    more = () if args.bounds else (tuple(args.methods), args.time_limit)
    tasks = [
        (source, 100 * args.seed + k * len(args.moves) + j, share, args.days, *more)
        for j, share in enumerate(args.moves)
        for k, source in enumerate(sources)
    ]
    results = resumed(bounds_of if args.bounds else solves_of, tasks, args.out, args.jobs)
    if args.bounds:
        report_bounds(by_group(tasks, results))
    else:
        report_solves(by_group(tasks, results), args.methods)


if __name__ == "__main__":
    main()
