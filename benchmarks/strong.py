"""The strong preset: its bound beside SCIP's root node, and what each of its parts adds.

Optima come from the folder's ``instances.csv``, or else from the manifests. The same
command resumes.
"""

import math
import time
from dataclasses import replace
from functools import partial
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
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.cutloop.parameters import StrongParameters
from cgl_multirow.cutloop.run import Run
from cgl_multirow.hosts import scip
from cgl_multirow.presolve.reductions import PresolveParameters

TIME_LIMIT = 30
STRONG = PRESETS["strong"]
TUNED_ON = (
    *("2club200v15p5scn", "aligninq", "exp-1-500-5-5", "graphdraw-domain", "hanoi5", "l2p12"),
    *("markshare_5_0", "mik-250-20-75-3", "mushroom-best", "neos-1582420", "neos-3118745-obra"),
    *("neos-4650160-yukon", "neos-5192052-neckar", "neos-885524", "nsrand-ipx", "prod1"),
    *("pw-myciel4", "radiationm18-12-05", "rocI-4-11", "tbfp-bigm"),
)
"""The models of MIPLIB 2017 that the design was chosen on. Any others only confirm it."""


def without(*families):
    return {"families": tuple(f for f in STRONG.families if f not in families)}


PARTS = {
    "the reformulation": {"reformulate": False},
    "probing": {"presolve": PresolveParameters(probing_work=0)},
    "integral rows and implied integers": {"presolve": PresolveParameters(finds_integers=False)},
    **{name: without(name) for name in ("implied", "clique", "mir", "linked", "objective")},
    "two-row cuts": without("triangle", "cone", "split"),
    "multiple": without("multiple"),
    "smaller batches after an expensive re-solve": {
        "strong": StrongParameters(resolve_share=math.inf)
    },
    "Lagrangian bases": {"strong": StrongParameters(lagrangian_steps=0)},
    "lift-and-project bases": {"strong": StrongParameters(membership_lps=0)},
}
TRIED = {"type 2 triangles": TYPE_2, "a quadrilateral": QUADRILATERAL}


def ours(model, options=STRONG, **changes):
    result = Run(model, replace(options, **changes), Clock(TIME_LIMIT)).result()
    return result.bound, result.seconds


def scip_root(model):
    """Without the time that it takes to hand the model over."""
    solver, _ = scip.loaded(model)
    solver.setParams(
        {"limits/time": TIME_LIMIT, "limits/totalnodes": 1, "presolving/maxrestarts": 0}
    )
    started = time.perf_counter()
    solver.optimize()
    return solver.getDualbound(), time.perf_counter() - started


METHODS = {
    "strong": ours,
    "SCIP": scip_root,
    "paper": partial(ours, options=PRESETS["paper"]),
    **{f"without {name}": partial(ours, **changes) for name, changes in PARTS.items()},
    **{f"with {name}": partial(ours, shapes=tuple(shapes)) for name, shapes in TRIED.items()},
}


def measured(path, optimum, order, method):
    """A run that ends before its first LP closes nothing."""
    model = permuted(model_at(path), order)
    bound, seconds = METHODS[method](model)
    gap = gap_closed(tighten(model, rounds=0).lp_bound, bound, optimum)
    return {"gap": max(0.0, gap), "seconds": seconds}


def groups_of(instances, is_miplib3):
    """By title, the models and the least mean gap asked, which SCIP's sets if it is None."""
    if is_miplib3:
        others = [i for i in instances if not paper_name(i.name) and i.name != "dsbmip"]  # no gap
        return {
            "the paper's": ([i for i in instances if paper_name(i.name)], 72),
            "the others": (others, None),
        }
    return {
        "all": (instances, 55),
        "tuned on": ([i for i in instances if i.name in TUNED_ON], None),
        "not tuned on": ([i for i in instances if i.name not in TUNED_ON], None),
    }


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--order", type=int, default=21, help="a seed; 0 is the file's own")
    arguments.add_argument(
        "--parts", nargs="*", choices=PARTS, help="switch these off in turn, or all"
    )
    arguments.add_argument("--tried", action="store_true", help="add other shapes in turn")
    arguments.add_argument("--out", type=Path, default="benchmarks/results/strong.jsonl")
    args = arguments.parse_args()
    table = args.folder / "instances.csv"
    instances = find_instances(args.folder, args.only)
    is_miplib3 = is_of_miplib3(instances)
    if any(instance.optimum is None for instance in instances):
        instances = find_instances(args.folder, args.only, optima=read_optima(table))
    parts = [] if args.parts is None else [f"without {name}" for name in args.parts or PARTS]
    parts += [f"with {name}" for name in TRIED if args.tried]
    methods = ["strong", *parts] if parts else list(METHODS)[:3]
    runs = [(instance, method) for instance in instances for method in methods]
    tasks = [(str(i.path), i.optimum, args.order, method) for i, method in runs]
    found = dict(zip(runs, resumed(measured, tasks, args.out, args.jobs), strict=True))
    if not parts:
        cells = {run: "{gap:.1f} in {seconds:.1f} s".format(**found[run]) for run in runs}
        print_table(
            ["Model", *methods], [[i.name, *(cells[i, m] for m in methods)] for i in instances]
        )
    for title, (group, asked) in groups_of(instances, is_miplib3).items():
        if not group:
            continue
        gap = {m: fmean(found[i, m]["gap"] for i in group) for m in methods}
        seconds = {m: sum(found[i, m]["seconds"] for i in group) for m in methods}
        lines = [[m, f"{gap[m]:.1f}", f"{seconds[m]:.0f}"] for m in methods]
        print_table([f"{len(group)} models, {title}", "Gap closed", "Seconds"], lines)
        if not parts:
            verdict("gap closed", gap["strong"], at_least=asked or gap["SCIP"] + 3)
            verdict("time over SCIP's root", seconds["strong"] / seconds["SCIP"], at_most=0.5)
            lead = max(found[i, "paper"]["gap"] - found[i, "strong"]["gap"] for i in group)
            verdict("largest lead of the paper preset", lead, at_most=0.01)
    verdict("most gap closed", max(run["gap"] for run in found.values()), at_most=100.01)


if __name__ == "__main__":
    main()
