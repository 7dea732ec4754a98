"""The strong preset: its bound beside SCIP's root node, and what each of its parts adds."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.common import in_parallel, model_at, parser, split_instances, verdict
from cgl_multirow.bench import experiment, tables
from cgl_multirow.bench.store import Store
from cgl_multirow.bench.summary import Summary, mean_gap
from cgl_multirow.cli.output import print_table
from cgl_multirow.control.clock import Clock
from cgl_multirow.control.options import PRESETS
from cgl_multirow.control.reports import gap_closed
from cgl_multirow.rounds.run import Run
from cgl_multirow.rounds.strong import StrongRounds, Tuning

STRONG = PRESETS["strong"]


def without(*families):
    return replace(STRONG, families=tuple(f for f in STRONG.families if f not in families))


def adding(*families):
    return replace(STRONG, families=(*STRONG.families, *families))


VARIANTS = {
    "the preset": (STRONG, Tuning()),
    "without Lagrangian bases": (STRONG, Tuning(lagrangian_steps=0)),
    "without lift-and-project bases": (STRONG, Tuning(membership_lps=0)),
    "without triangles and cones": (without("triangle", "cone"), Tuning()),
    "without splits": (without("split"), Tuning()),
    "without multiples": (without("multiple"), Tuning()),
    "with both hulls": (adding("hull", "binary_hull"), Tuning()),
    "with three rows": (adding("three_row"), Tuning()),
}
OTHER_VARIANTS = {
    "the preset": (STRONG, Tuning()),
    "binaries only": (replace(STRONG, general_integers=False), Tuning()),
}


def gap_and_seconds(instance, variant):
    procedure = partial(StrongRounds, tuning=variant[1])
    result = Run(model_at(instance.path), variant[0], Clock(), procedure=procedure).result()
    return gap_closed(result.lp_bound, result.bound, instance.optimum), result.seconds


def parts(instances, variants, jobs):
    tasks = [(instance, options) for options in variants.values() for instance in instances]
    results = in_parallel(gap_and_seconds, tasks, jobs)
    for name in variants:
        gaps, seconds = zip(*(next(results) for _ in instances), strict=True)
        print(f"{name:32}{fmean(gaps):6.2f}% {sum(seconds):6.1f} s, {len(gaps)} models", flush=True)


def measured(instances, methods, args):
    plan = experiment.Experiment(instances, methods)
    summary = Summary(plan, experiment.run(plan, Store(args.out), args.jobs))
    for table in (tables.final_bounds(summary), *tables.headline_tables(summary)):
        print_table(table.headings, table.lines)
    return summary


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--parts", action="store_true", help="switch each part off in turn")
    arguments.add_argument("--out", type=Path, default="benchmarks/results")
    args = arguments.parse_args()
    in_paper, others = split_instances(args)
    if args.parts:
        parts(in_paper, VARIANTS, args.jobs)
        models = {
            instance: model_at(instance.path) for instance in others if instance.name != "dsbmip"
        }
        general = [i for i, model in models.items() if (model.col_upper[model.integer] > 1).any()]
        parts(general, OTHER_VARIANTS, args.jobs)
        return
    paper = measured(in_paper, ["strong", "scip root"], args)
    rest = measured([i for i in others if i.name != "dsbmip"], ["both", "strong"], args)  # no gap
    verdict("gap closed on the paper's models", mean_gap(paper.of("strong")), at_least=66)
    verdict("the same, against the goal", mean_gap(paper.of("strong")), at_least=75)
    ratio = paper.total_seconds("strong") / paper.total_seconds("scip root")
    verdict("time over SCIP's root", ratio, at_most=1)
    runs = [*paper.of("strong"), *rest.of("strong")]
    verdict("peak MB", max(row.result.get("peak_mb", float("inf")) for row in runs), at_most=2000)


if __name__ == "__main__":
    main()
