"""The strong preset: its bound beside SCIP's root node, and what each of its parts adds.

Optima come from the folder's ``instances.csv``, or else from the manifests. The same command
resumes.
"""

import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from statistics import fmean

from benchmarks.common import is_of_miplib3, model_at, parser, resumed, verdict
from benchmarks.own_shapes import QUADRILATERAL, TYPE_2
from cgl_multirow import tighten
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.manifest import paper_name
from cgl_multirow.bench.methods import permuted
from cgl_multirow.bench.optima import read_optima
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.cutloop.options import PRESETS, options_for
from cgl_multirow.cutloop.parameters import StrongParameters
from cgl_multirow.cutloop.run import Run
from cgl_multirow.hosts import scip

TIME_LIMIT = 30
STRONG = PRESETS["strong"]
LEAD = 3
"""The points that make a win or a loss."""
UNSEEN = """
atm20-100 bg512142 ej gen-ip016 graph20-20-1rand haprp istanbul-no-cutoff neos-1067731 neos-1396125
neos-1456979 neos-2657525-crna neos-3024952-loue neos-3072252-nete neos-3665875-lesum
neos-4333596-skien neos-4343293-stony neos-5140963-mincio neos-5260764-orauea neos-555884
neos-633273 neos-911970 newdano pigeon-08 reblock115 rococoC11-010100 sct2 seymour1 supportcase17
toll-like umts
"""
"""The models of MIPLIB 2017 that had no part in the design."""


def without(*families):
    return {"families": tuple(f for f in STRONG.families if f not in families)}


PARTS = {
    "the reformulation": {"reformulate": False},
    "probing": {"presolve": STRONG.presolve._replace(probing_work=0)},
    "substitution": {"presolve": STRONG.presolve._replace(substitutions=0)},
    "integral rows and implied integers": {
        "presolve": STRONG.presolve._replace(finds_integers=False)
    },
    **{name: without(name) for name in ("implied", "clique", "mir", "linked", "objective")},
    **{name: without(name) for name in ("tree", "zero_half", "merged")},
    "cuts as rows": {"strong": StrongParameters(longest_row_cut=0)},
    "two-row cuts": without("triangle", "cone", "split"),
    "multiple": without("multiple"),
}
TRIED = {"type 2 triangles": TYPE_2, "a quadrilateral": QUADRILATERAL}


def ours(model, time_limit, options=STRONG, **changes):
    """With the bound before the cut on the objective, which comes last."""
    unrounded = []

    def watch(cuts):
        if "objective" in cuts.families:
            unrounded.append(run.lp.bound)

    run = Run(model, replace(options, **changes), Clock(time_limit), watch)
    result = run.result()
    bounds = {"bound": result.bound, "unrounded": (*unrounded, result.bound)[0]}
    return bounds | {"seconds": result.seconds}


def scip_root(model, time_limit):
    """Without the time that it takes to hand the model over."""
    solver, _ = scip.loaded(model)
    solver.setParams(
        {"limits/time": time_limit, "limits/totalnodes": 1, "presolving/maxrestarts": 0}
    )
    started = time.perf_counter()
    solver.optimize()
    return {"bound": solver.getDualbound(), "seconds": time.perf_counter() - started}


METHODS = {
    "strong": ours,
    "usual budget": partial(ours, strong=StrongParameters(work_per_second=0)),
    "SCIP": scip_root,
    "one row": partial(ours, options=options_for("strong", multirow=False)),
    "paper": partial(ours, options=PRESETS["paper"]),
    **{f"without {name}": partial(ours, **changes) for name, changes in PARTS.items()},
    **{f"with {name}": partial(ours, shapes=tuple(shapes)) for name, shapes in TRIED.items()},
}
PEERS = ("usual budget", "SCIP", "one row", "paper")
"""The first is what ``strong`` does without a time limit."""
EQUAL_TIME = "in SCIP's time"
"""``strong`` with the seconds that SCIP took on that model as its limit."""


def measured(path, optimum, order, method, time_limit=TIME_LIMIT):
    """A run that ends before its first LP closes nothing."""
    run = METHODS[method](permuted(model_at(path), order), time_limit)
    bounds = run["bound"], run.get("unrounded", run["bound"])
    gap, unrounded = (max(0.0, gap_closed(lp_bound(path), each, optimum)) for each in bounds)
    return {"gap": gap, "unrounded": unrounded, "seconds": run["seconds"]}


@cache
def lp_bound(path):
    return tighten(model_at(path), rounds=0).lp_bound


def summarise(runs, least_gap):
    """``runs`` has a list for each method, in the same order of models."""
    gap = {method: fmean(run["gap"] for run in own) for method, own in runs.items()}
    seconds = {method: sum(run["seconds"] for run in own) for method, own in runs.items()}
    leads = {
        method: [ours["gap"] - run["gap"] for ours, run in zip(runs["strong"], own, strict=True)]
        for method, own in runs.items()
    }
    lines = [
        [
            m,
            f"{gap[m]:.1f}",
            f"{seconds[m]:.0f}",
            *(str(sum(sign * lead > LEAD for lead in leads[m])) for sign in (1, -1)),
        ]
        for m in runs
    ]
    title = f"{len(runs['strong'])} models"
    print_table([title, "Gap closed", "Seconds", "strong wins", "loses"], lines)
    if least_gap:
        verdict("gap closed", gap["strong"], at_least=least_gap)
    if "SCIP" in runs:
        verdict("lead over SCIP's root", fmean(leads["SCIP"]), at_least=10)
        verdict("time over SCIP's root", seconds["strong"] / seconds["SCIP"], at_most=1)
        verdict("lead in SCIP's time", gap[EQUAL_TIME] - gap["SCIP"], at_least=10)
    if "one row" in runs:
        several, one = (fmean(run["unrounded"] for run in runs[m]) for m in ("strong", "one row"))
        verdict("gain from several rows, before the objective's cut", several - one, at_least=4)
        losses = fmean(lead < -LEAD for lead in leads["one row"])
        verdict("share of the models on which one row wins", losses, at_most=1 / 12)
    if "paper" in runs:
        verdict("largest lead of the paper preset", -min(leads["paper"]), at_most=0.01)


def main():
    arguments = parser(__doc__)
    add = arguments.add_argument
    add("--order", type=int, default=21, help="a seed; 0 is the file's own")
    add("--parts", nargs="*", choices=PARTS, help="leave these out in turn, or all")
    add("--unseen", dest="only", action="store_const", const=UNSEEN.split(), help="only those")
    add("--tried", action="store_true", help="add other shapes in turn")
    add("--beside", nargs="*", choices=PEERS, default=PEERS)
    add("--out", type=Path, default="benchmarks/results/strong.jsonl")
    args = arguments.parse_args()
    instances = find_instances(args.folder, args.only)
    if is_papers := is_of_miplib3(instances):
        instances = [each for each in instances if paper_name(each.name)]
    elif any(each.optimum is None for each in instances):
        optima = read_optima(args.folder / "instances.csv")
        instances = find_instances(args.folder, args.only, optima=optima)
    parts = [] if args.parts is None else [f"without {name}" for name in args.parts or PARTS]
    parts += [f"with {name}" for name in TRIED if args.tried]
    methods = ["strong", *(parts or args.beside)]
    runs = [(instance, method) for instance in instances for method in methods]
    tasks = [(str(each.path), each.optimum, args.order, method) for each, method in runs]
    found = dict(zip(runs, resumed(measured, tasks, args.out, args.jobs), strict=True))
    if "SCIP" in methods:
        tasks = [
            (str(each.path), each.optimum, args.order, "strong", found[each, "SCIP"]["seconds"])
            for each in instances
        ]
        timed = zip(instances, resumed(measured, tasks, args.out, args.jobs), strict=True)
        found |= {(each, EQUAL_TIME): run for each, run in timed}
        methods.append(EQUAL_TIME)
    if not parts:
        cells = {run: "{gap:.1f} in {seconds:.1f} s".format(**own) for run, own in found.items()}
        lines = [[each.name, *(cells[each, m] for m in methods)] for each in instances]
        print_table(["Model", *methods], lines)
    summarise({m: [found[each, m] for each in instances] for m in methods}, 75 * is_papers)
    verdict("most gap closed", max(run["gap"] for run in found.values()), at_most=100.01)


if __name__ == "__main__":
    main()
