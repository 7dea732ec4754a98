"""Full solves with and without the cuts, in fresh orders of the rows and columns.

In place of a folder, a key of ``SEEDED`` names a set of seeded models. Seconds are CPU time, with
that of child processes; a time-out counts as its limit. The same command resumes.
"""

import csv
import os
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from unittest import mock

from benchmarks import held_out, planning, structures, unseen
from benchmarks.common import is_of_miplib3, model_at, parser, resumed, verdict
from benchmarks.generators import fixed_charge, location, lot_sizing
from benchmarks.in_tools import in_mip
from cgl_multirow import MultiRowCutGenerator
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.manifest import paper_name
from cgl_multirow.bench.methods import permuted
from cgl_multirow.bench.summary import NODE_SHIFT, SECONDS_SHIFT, shifted_geometric_mean
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.gaps import slack_of
from cgl_multirow.core.model import minimising
from cgl_multirow.hosts import channel, launch
from cgl_multirow.hosts.cbc import host as cbc
from cgl_multirow.hosts.host import SOLVERS, host_named
from cgl_multirow.hosts.request import Request
from cgl_multirow.solveloop.solve import solve

BIG_M = 1e5
DRAWN_AFRESH = {
    "held-out": {family.__name__: family for family in held_out.FAMILIES},
    "planning": planning.TUNED_ON,
    "planning-held-out": planning.HELD_OUT,
    "structures": structures.TUNED_ON,
    "structures-held-out": structures.HELD_OUT,
}
"""Each order has its own models of these sets."""
SEEDED = {
    "big-m": {
        "lot_sizing": partial(lot_sizing, items=8, periods=16, big=BIG_M),
        "location": partial(location, sites=40, towns=90, big=BIG_M),
        "fixed_charge": partial(fixed_charge, nodes=35, degree=4, big=BIG_M),
    },
    "unseen": {family.__name__: family for family in unseen.FAMILIES},
    **DRAWN_AFRESH,
}
SEEDS = range(11, 14)
HARD = (
    *("danoint", "markshare1", "markshare2", "mas74", "mas76", "misc07", "mod011", "pk1", "qiu"),
    *("stein45", "swath"),
)
"""Those of the paper's models that plain CBC does not solve in 20 s."""


def plain_search(model, solver, time_limit, threads=1, start=None):
    """With the solver's own defaults, and none of our checks. In its own process, SCIP keeps our
    guards."""
    guards = "cgl_multirow.hosts.scip.GUARDS" if solver == "scip" else {}
    request = Request(threads=threads, start=start)
    with (
        mock.patch.object(cbc, "settings_for", return_value={}),
        mock.patch.dict(guards, clear=True),
    ):
        return channel.search(host_named(solver), minimising(model), request, Clock(time_limit))


def plain(model, solver, time_limit, threads=1):
    found = plain_search(model, solver, time_limit, threads)
    sign = -1 if model.maximize else 1
    objective, bound = (value and sign * value for value in (found.objective, found.bound))
    return found.status == "optimal", objective, bound, found.nodes, ""


def with_solve(model, solver, time_limit, **options):
    found = solve(model, solver, time_limit=time_limit, **options)
    decision = found.statistics.error or found.statistics.decision
    return found.status == "optimal", found.objective, found.bound, found.nodes, decision


def with_attach(model, _, time_limit):
    generator = MultiRowCutGenerator()
    cbc = generator.attach(model)
    cbc.logLevel, cbc.maximumSeconds = 0, time_limit
    cbc.solve()
    values = (v if abs(v) < 1e49 else None for v in (cbc.objectiveValue, cbc.bestPossibleObjValue))
    return cbc.status == "solution", *values, cbc.nodeCount, generator.statistics.decision


def with_whole_root(*arguments):
    """The solver keeps its own settings throughout."""

    def search(host, model, request, clock, usual=channel.search):
        return usual(host, model, replace(request, short_root=False), clock)

    with mock.patch.object(channel, "search", search):
        return with_solve(*arguments)


def in_python_mip(model, _, time_limit, cuts):
    """Its own, newer CBC. Building the model there counts on both sides."""
    from cgl_multirow.adaptors.mip import add_cuts

    (built, _), clock = in_mip(model), Clock(time_limit)
    if cuts:
        add_cuts(built, time_limit=time_limit / 2)
    status = built.optimize(max_seconds=clock.remaining).name
    return status == "OPTIMAL", built.objective_value, built.objective_bound, 0, ""


VARIANTS = {
    "plain": plain,
    "solve": with_solve,
    "attach": with_attach,
    "whole-root": with_whole_root,
    "no-cuts": partial(with_solve, cuts=False),
    "no-gate": partial(with_solve, gate=False),
}


def model_from(source, order):
    model = model_at(source) if isinstance(source, str) else SEEDED[source[0]][source[1]](source[2])
    return permuted(model, order)


def cpu_seconds():
    """With those of child processes, which count once they have ended."""
    launch.end_waiting()
    return sum(os.times()[:4])


def solved(source, order, variant, solver, time_limit):
    model, before = model_from(source, order), cpu_seconds()
    run = partial(in_python_mip, cuts=variant != "plain") if solver == "mip" else VARIANTS[variant]
    is_solved, objective, bound, nodes, decision = run(model, solver, time_limit)
    seconds = cpu_seconds() - before if is_solved else time_limit
    facts = {"solved": is_solved, "objective": objective, "bound": bound, "nodes": nodes}
    return facts | {"seconds": seconds, "decision": decision}


def models_of(args, order):
    """Each model's source, family and optimum, if that is known."""
    if families := SEEDED.get(name := args.folder.name):
        chosen = [(k, f) for k, f in enumerate(families) if not args.only or f in args.only]
        if name in DRAWN_AFRESH:
            return [((name, f, 100 * order + k), f, None) for k, f in chosen]
        return [((name, f, seed), f, None) for _, f in chosen for seed in SEEDS]
    instances = find_instances(args.folder, args.only)
    if is_of_miplib3(instances):
        easy = [i for i in instances if paper_name(i.name) not in (None, *HARD)]
        return [(str(i.path), "", i.optimum) for i in easy]
    if all(instance.optimum is not None for instance in instances):
        return [(str(i.path), "", i.optimum) for i in instances]
    with (args.folder / "instances.csv").open() as file:
        table = {line["instance"]: line for line in csv.DictReader(file)}
    lines = [(instance, table[instance.name]) for instance in instances]
    return [(str(i.path), line.get("family", ""), float(line["optimum"])) for i, line in lines]


def open_gap(run):
    """Between the incumbent and the bound, in percent of the larger; 100 without either."""
    best, bound = run["objective"], run["bound"]
    if run["solved"] or best is None or bound is None:
        return 0.0 if run["solved"] else 100.0
    return min(100.0, 100 * abs(best - bound) / max(abs(best), abs(bound), 1e-9))


def mean_seconds(runs):
    return shifted_geometric_mean((run["seconds"] for run in runs), SECONDS_SHIFT)


def report(runs, variants):
    """``runs`` are by family, with None for all, and by variant."""
    lines = [
        [
            variant,
            f"{sum(run['solved'] for run in found)} of {len(found)}",
            f"{mean_seconds(found):.2f}",
            f"{shifted_geometric_mean((run['nodes'] for run in found), NODE_SHIFT):.0f}",
            f"{fmean(map(open_gap, found)):.1f}",
            str(sum(run["decision"].startswith("started") for run in found)),
        ]
        for variant, found in runs[None].items()
    ]
    print_table(["Variant", "Solved", "Seconds", "Nodes", "Open gap", "Restarted"], lines)
    lines = [
        [
            family or "all",
            *(f"{mean_seconds(of[v]) / mean_seconds(of['plain']):.2f}" for v in variants),
        ]
        for family, of in runs.items()
        if family != ""
    ]
    print_table(["Seconds over plain", *variants], lines)


def wrong_optima(results):
    """Print each, and yield its variant. A seeded model minimises, and the best claim counts."""
    claims = defaultdict(list)
    for ((source, _, _), _, _), run in results:
        if run["solved"]:
            claims[source].append(run["objective"])
    for ((source, _, known), order, variant), run in results:
        if run["solved"]:
            optimum = min(claims[source]) if known is None else known
            if abs(run["objective"] - optimum) > slack_of(optimum):
                print(f"{source}, order {order}, {variant}: {run['objective']} for {optimum}")
                yield variant


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--solver", choices=[*SOLVERS, "mip"], default="cbc")
    arguments.add_argument("--orders", type=int, nargs="+", default=[301, 302, 303], help="seeds")
    arguments.add_argument("--time-limit", type=float, default=60.0)
    arguments.add_argument("--variants", nargs="+", choices=list(VARIANTS)[1:], default=["solve"])
    arguments.add_argument("--out", type=Path, default="benchmarks/results/solves.jsonl")
    args = arguments.parse_args()
    cases = [
        (model, order, variant)
        for order in args.orders
        for model in models_of(args, order)
        for variant in ("plain", *args.variants)
    ]
    tasks = [(model[0], *rest, args.solver, args.time_limit) for model, *rest in cases]
    results = list(zip(cases, resumed(solved, tasks, args.out, args.jobs), strict=True))
    runs = defaultdict(lambda: defaultdict(list))
    for ((_, family, _), _, variant), run in results:
        runs[None][variant].append(run)
        runs[family][variant].append(run)
    report(runs, args.variants)
    verdict("wrong optima of ours", sum(v != "plain" for v in wrong_optima(results)), at_most=0)


if __name__ == "__main__":
    main()
