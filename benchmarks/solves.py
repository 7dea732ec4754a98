"""Full solves with and without the cuts, in fresh orders of the rows and columns.

In place of a folder, ``big-m``, ``unseen`` and ``held-out`` name sets of seeded models. Seconds are
CPU time, with that of child processes; a time-out counts as its limit. The same command resumes.
"""

import csv
import os
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean
from unittest import mock

from benchmarks import held_out, unseen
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
from cgl_multirow.hosts.cbc import process
from cgl_multirow.hosts.request import Request
from cgl_multirow.solveloop.engines import SOLVERS, engine
from cgl_multirow.solveloop.solve import solve

BIG_M = 1e5
SEEDED = {
    "big-m": {
        "lot_sizing": partial(lot_sizing, items=8, periods=16, big=BIG_M),
        "location": partial(location, sites=40, towns=90, big=BIG_M),
        "fixed_charge": partial(fixed_charge, nodes=35, degree=4, big=BIG_M),
    },
    "unseen": {family.__name__: family for family in unseen.FAMILIES},
    "held-out": {family.__name__: family for family in held_out.FAMILIES},
}
SEEDS = range(11, 14)
HARD = (
    *("danoint", "markshare1", "markshare2", "mas74", "mas76", "misc07", "mod011", "pk1", "qiu"),
    *("stein45", "swath"),
)
"""Those of the paper's models that plain CBC does not solve in 20 s."""


def plain_search(model, solver, time_limit):
    """With the solver's own defaults, and none of our guards or checks."""
    with mock.patch.object(process, "switches_for", return_value={}):
        return engine(solver)(minimising(model), Request(), Clock(time_limit))


def plain(model, solver, time_limit):
    found = plain_search(model, solver, time_limit)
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


def without_switches(*arguments):
    """CBC keeps all its cuts and passes in a restart."""
    usual = process.switches_for
    with mock.patch.object(process, "switches_for", lambda request: usual(_turned_up(request))):
        return with_solve(*arguments)


def in_python_mip(model, _, time_limit, cuts):
    """Its own, newer CBC. Building the model there counts on both sides."""
    from cgl_multirow.adaptors.mip import add_cuts

    (built, _), clock = in_mip(model), Clock(time_limit)
    if cuts:
        add_cuts(built, time_limit=time_limit / 2)
    status = built.optimize(max_seconds=clock.remaining).name
    return status == "OPTIMAL", built.objective_value, built.objective_bound, 0, ""


def _turned_up(request):
    return Request(**vars(request) | {"turned_down": False})


VARIANTS = {
    "plain": plain,
    "solve": with_solve,
    "attach": with_attach,
    "no-switches": without_switches,
    "no-cuts": partial(with_solve, cuts=False),
    "no-gate": partial(with_solve, gate=False),
}


def solved(source, order, variant, solver, time_limit):
    model = model_at(source) if isinstance(source, str) else SEEDED[source[0]][source[1]](source[2])
    model, before = permuted(model, order), sum(os.times()[:4])
    run = partial(in_python_mip, cuts=variant != "plain") if solver == "mip" else VARIANTS[variant]
    is_solved, objective, bound, nodes, decision = run(model, solver, time_limit)
    seconds = sum(os.times()[:4]) - before if is_solved else time_limit
    facts = {"solved": is_solved, "objective": objective, "bound": bound, "nodes": nodes}
    return facts | {"seconds": seconds, "decision": decision}


def models_of(args):
    """Each model's source, family and optimum, if that is known."""
    if families := SEEDED.get(args.folder.name):
        return [((args.folder.name, f, seed), f, None) for f in families for seed in SEEDS]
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
        for model in models_of(args)
        for variant in ("plain", *args.variants)
    ]
    tasks = [(model[0], *rest, args.solver, args.time_limit) for model, *rest in cases]
    results = list(zip(cases, resumed(solved, tasks, args.out, args.jobs), strict=True))
    runs, claims, wrong = defaultdict(lambda: defaultdict(list)), defaultdict(list), 0
    for ((source, _, _), _, _), run in results:
        if run["solved"]:
            claims[source].append(run["objective"])
    for ((source, family, known), order, variant), run in results:
        runs[None][variant].append(run)
        runs[family][variant].append(run)
        if run["solved"]:  # the seeded models minimise, and plain CBC can miss their optimum
            optimum = min(claims[source]) if known is None else known
            if abs(run["objective"] - optimum) > slack_of(optimum):
                print(f"{source}, order {order}, {variant}: {run['objective']} for {optimum}")
                wrong += variant != "plain"
    report(runs, args.variants)
    verdict("wrong optima of ours", wrong, at_most=0)


if __name__ == "__main__":
    main()
