"""The strong preset: its bound beside SCIP's root node, and what each of its parts adds.

With --before, the time in which it reaches the bound of another checkout. Optima come
from the folder's ``instances.csv``, or else from the manifests. The same command resumes.
"""

import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from statistics import fmean

from benchmarks.common import is_of_miplib3, model_at, parser, resumed, verdict
from benchmarks.own_shapes import QUADRILATERAL, TYPE_2
from benchmarks.same_bounds import asked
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
BRIEF_EFFORT, LEAD = 0.3, 1
"""The effort that is set beside another checkout, and the points that make a win or a loss."""
OTHER = f"""
import json, sys
from cgl_multirow import EXAMPLE, tighten
tighten(EXAMPLE, "strong")
for (path,) in map(json.loads, sys.stdin):
    result = tighten(path, "strong", time_limit={TIME_LIMIT})
    print(json.dumps(dict(bound=result.bound, seconds=result.seconds)), flush=True)
"""
TUNED_ON = (
    *("2club200v15p5scn", "aligninq", "exp-1-500-5-5", "graphdraw-domain", "hanoi5", "l2p12"),
    *("markshare_5_0", "mik-250-20-75-3", "mushroom-best", "neos-1582420", "neos-3118745-obra"),
    *("neos-4650160-yukon", "neos-5192052-neckar", "neos-885524", "nsrand-ipx", "prod1"),
    *("pw-myciel4", "radiationm18-12-05", "rocI-4-11", "tbfp-bigm"),
    *("30_70_45_05_100", "beavma", "bppc8-02", "gus-sch", "mc11", "n6-3", "neos-1441553"),
    *("neos-3083819-nubu", "neos-498623", "neos-555424", "neos-595904", "neos17"),
    *("nexp-50-20-4-2", "pg"),
)
"""The models of MIPLIB 2017 that the design was chosen on. Any others only confirm it."""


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


def ours(model, options=STRONG, **changes):
    clock = Clock(TIME_LIMIT)
    result = Run(model, replace(options, **changes), clock).result()
    return {"bound": result.bound, "seconds": result.seconds, "work": clock.work}


def scip_root(model):
    """Without the time that it takes to hand the model over."""
    solver, _ = scip.loaded(model)
    solver.setParams(
        {"limits/time": TIME_LIMIT, "limits/totalnodes": 1, "presolving/maxrestarts": 0}
    )
    started = time.perf_counter()
    solver.optimize()
    return {"bound": solver.getDualbound(), "seconds": time.perf_counter() - started}


METHODS = {
    "strong": ours,
    "SCIP": scip_root,
    "one row": partial(ours, options=options_for("strong", multirow=False)),
    "paper": partial(ours, options=PRESETS["paper"]),
    "brief": partial(ours, effort=BRIEF_EFFORT),
    **{f"without {name}": partial(ours, **changes) for name, changes in PARTS.items()},
    **{f"with {name}": partial(ours, shapes=tuple(shapes)) for name, shapes in TRIED.items()},
}
PEERS = ("SCIP", "one row", "paper")


def measured(path, optimum, order, method, checkout):
    """A run that ends before its first LP closes nothing."""
    model = permuted(model_at(path), order)
    run = asked(checkout, OTHER, model) if checkout else METHODS[method](model)
    gap = gap_closed(lp_bound(path), run.pop("bound"), optimum)
    return run | {"gap": max(0.0, gap)}


@cache
def lp_bound(path):
    return tighten(model_at(path), rounds=0).lp_bound


def groups_of(instances, is_miplib3):
    """By title, the models and the least mean gap asked. None asks for 8 points above SCIP's."""
    if is_miplib3:
        others = [i for i in instances if not paper_name(i.name) and i.name != "dsbmip"]  # no gap
        return {
            "the paper's": ([i for i in instances if paper_name(i.name)], 73),
            "the others": (others, None),
        }
    return {
        "all": (instances, None),
        "tuned on": ([i for i in instances if i.name in TUNED_ON], None),
        "not tuned on": ([i for i in instances if i.name not in TUNED_ON], None),
    }


def summarise(title, runs, asked):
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
    print_table([title, "Gap closed", "Seconds", "strong wins", "loses"], lines)
    if "SCIP" in runs:
        verdict("gap closed", gap["strong"], at_least=asked or gap["SCIP"] + 8)
        verdict("time over SCIP's root", seconds["strong"] / seconds["SCIP"], at_most=1)
    if "one row" in runs:
        work = {
            method: sum(run["work"] for run in runs[method]) for method in ("strong", "one row")
        }
        ratio = work["one row"] / work["strong"]
        verdict(
            f"above one row, which has {ratio:.2f} of the work", fmean(leads["one row"]), at_least=4
        )
    if "paper" in runs:
        verdict("largest lead of the paper preset", -min(leads["paper"]), at_most=0.01)
    if "before" in runs:
        verdict("brief, above the other checkout", gap["brief"] - gap["before"], at_least=0)
        verdict("brief, time over the other's", seconds["brief"] / seconds["before"], at_most=0.5)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--order", type=int, default=21, help="a seed; 0 is the file's own")
    arguments.add_argument(
        "--parts", nargs="*", choices=PARTS, help="switch these off in turn, or all"
    )
    arguments.add_argument("--tried", action="store_true", help="add other shapes in turn")
    arguments.add_argument("--beside", nargs="*", choices=PEERS, default=PEERS)
    arguments.add_argument("--before", metavar="CHECKOUT", help="to set a brief run beside")
    arguments.add_argument("--out", type=Path, default="benchmarks/results/strong.jsonl")
    args = arguments.parse_args()
    table = args.folder / "instances.csv"
    instances = find_instances(args.folder, args.only)
    is_miplib3 = is_of_miplib3(instances)
    if any(instance.optimum is None for instance in instances):
        instances = find_instances(args.folder, args.only, optima=read_optima(table))
    parts = [] if args.parts is None else [f"without {name}" for name in args.parts or PARTS]
    parts += [f"with {name}" for name in TRIED if args.tried]
    methods = ["strong", *(parts or args.beside), *("brief", "before") * bool(args.before)]
    runs = [(instance, method) for instance in instances for method in methods]
    tasks = [
        (str(i.path), i.optimum, args.order, m, args.before if m == "before" else None)
        for i, m in runs
    ]
    found = dict(zip(runs, resumed(measured, tasks, args.out, args.jobs), strict=True))
    if not parts:
        cells = {run: "{gap:.1f} in {seconds:.1f} s".format(**found[run]) for run in runs}
        print_table(
            ["Model", *methods], [[i.name, *(cells[i, m] for m in methods)] for i in instances]
        )
    for title, (group, targets) in groups_of(instances, is_miplib3).items():
        if group:
            own = {method: [found[i, method] for i in group] for method in methods}
            summarise(f"{len(group)} models, {title}", own, targets)
    verdict("most gap closed", max(run["gap"] for run in found.values()), at_most=100.01)


if __name__ == "__main__":
    main()
