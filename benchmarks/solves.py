"""Full solves with and without the cuts, over permutations of the rows and columns."""

from statistics import fmean, median

from benchmarks.common import in_parallel, model_at, parser, split_instances, verdict
from benchmarks.generators import fixed_charge, lot_sizing
from cgl_multirow.bench.methods import permuted
from cgl_multirow.bench.summary import NODE_SHIFT, SECONDS_SHIFT, Row, shifted_geometric_mean
from cgl_multirow.solving.engines import SOLVERS
from cgl_multirow.solving.solve import solve

EASY_SECONDS = 20
VARIANTS = {
    "plain": {"cuts": False},
    "default": {},
    "before": {"where": "before"},
    "both": {"where": "both"},
    "tree": {"tree": True},
    "paper": {"preset": "paper"},
}
GENERATED = {make.__name__: make for make in (lot_sizing, fixed_charge)}


def solved(name, source, optimum, variant, seed, solver, time_limit):
    model = source(seed=1) if name in GENERATED else model_at(source)
    found = solve(permuted(model, seed), solver, time_limit=time_limit, **VARIANTS[variant])
    result = {key: value for key, value in vars(found).items() if key != "x"}
    return Row(name, variant, seed, optimum, result, found.statistics.error)


def open_gap(row):
    """Between the incumbent and the bound, in percent of the larger; 100 without either."""
    best, bound = row.result["objective"], row.result["bound"]
    if row.is_solved or best is None or bound is None:
        return 0.0 if row.is_solved else 100.0
    return min(100.0, 100 * abs(best - bound) / max(abs(best), abs(bound), 1e-9))


def means(rows):
    return {
        "solved": sum(row.is_solved for row in rows),
        "nodes": shifted_geometric_mean((row.result["nodes"] for row in rows), NODE_SHIFT),
        "seconds": shifted_geometric_mean((row.result["seconds"] for row in rows), SECONDS_SHIFT),
        "open gap": fmean(map(open_gap, rows)),
    }


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--solver", choices=SOLVERS, default="cbc")
    arguments.add_argument("--permutations", type=int, default=3)
    arguments.add_argument("--time-limit", type=float, default=30)
    arguments.add_argument("--variants", nargs="*", choices=list(VARIANTS)[2:], default=[])
    args, rows = arguments.parse_args(), []
    sources = {i.name: (i.path, i.optimum) for i in split_instances(args)[0]}
    sources |= {} if args.only else {name: (recipe, None) for name, recipe in GENERATED.items()}

    def run(names, variants):
        tasks = [
            (name, *sources[name], variant, seed, args.solver, args.time_limit)
            for name in names
            for seed in range(1, args.permutations + 1)
            for variant in variants
        ]
        for row in in_parallel(solved, tasks, args.jobs) if tasks else ():
            print(f"  {row.model} {row.method} {row.seed} {row.result}", flush=True)
            rows.append(row)

    def of(names, variant):
        return [row for row in rows if row.model in names and row.method == variant]

    def report(title, names, variants):
        print(f"{title}: {' '.join(names)}")
        for variant in variants:
            print(
                f"{variant:8}", {key: round(v, 3) for key, v in means(of(names, variant)).items()}
            )
        return means(of(names, "plain")), means(of(names, "default"))

    run(sources, ["plain", "default"])
    library = [name for name in sources if name not in GENERATED]
    easy = [
        n for n in library if median(r.result["seconds"] for r in of([n], "plain")) < EASY_SECONDS
    ]
    groups = {"Others": [name for name in library if name not in easy]}
    groups |= {name: [name] for name in GENERATED if name in sources}
    for title, names in groups.items():
        if names:
            plain, ours = report(title, names, ["plain", "default"])
            verdict(
                "open gap less the plain solver's", ours["open gap"] - plain["open gap"], at_most=0
            )
    run(easy, args.variants)
    plain, ours = report(f"Solved in {EASY_SECONDS} s", easy, ["plain", "default", *args.variants])
    verdict("nodes over the plain solver's", ours["nodes"] / plain["nodes"], at_most=0.7)
    verdict("seconds over the plain solver's", ours["seconds"] / plain["seconds"], at_most=1)
    verdict("wrong optima", sum(row.is_wrong for row in rows), at_most=0)
    verdict("failures of the generator", sum(bool(row.error) for row in rows), at_most=0)


if __name__ == "__main__":
    main()
