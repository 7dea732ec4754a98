"""What the search for structure costs, what it finds in a folder of models, and what that gives."""

import time
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks import structures
from benchmarks.common import model_at, parser, verdict
from benchmarks.model_sets import models_of
from benchmarks.structures import networks, products, routes, sequences
from cgl_multirow import solve, tighten
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.separators import FittedShapes, PairScan
from cgl_multirow.structure.found import FAMILIES, Structure

TWO_ROWS = {*PairScan.multirow_families, *FittedShapes.multirow_families}
SIZES = {
    routes.tour: (142, 448),
    routes.tour_by_flow: (130, 409),
    routes.fleet: (73, 229),
    networks.lots: (146, 463),
    sequences.one_machine: (183, 578),
    products.best_few: (169, 535),
}
"""For about 100,000 nonzeros, and a million."""


def seconds_of(model, times=3):
    def once():
        started = time.process_time()
        Structure(model, for_solver=True)
        return time.process_time() - started

    return min(once() for _ in range(times))


def scaling():
    for family, sizes in SIZES.items():
        small, large = (family(1, size) for size in sizes)
        seconds = seconds_of(small), seconds_of(large, 2)
        ratio = seconds[1] / seconds[0] * 10 * small.matrix.nnz / large.matrix.nnz
        what = f"{family.__name__}: {seconds[1]:.2f} s on {large.matrix.nnz}, over a tenth's"
        verdict(what, ratio, at_most=13)


def census(models, time_limit):
    """A model without structure is solved only for as long as it takes to meet the target."""
    lines, slow = [], 0
    for path, _, optimum in models:
        model, cut = model_at(path), partial(tighten, time_limit=time_limit)
        seconds = seconds_of(model)
        if structure := Structure(model):
            results = cut(model, families=FAMILIES), cut(model, "strong")
            gaps = (gap_closed(r.lp_bound, r.bound, optimum) for r in results)
            facts = structure.description, f"{structure.share:.0%}", f"{1000 * seconds:.0f}"
            lines.append(
                [Path(path).name.removesuffix(".mps.gz"), *facts, *(f"{gap:.1f}" for gap in gaps)]
            )
        elif seconds > 0.02:
            slow += solve(model, cuts=False, time_limit=50 * seconds).status != "time_limit"
    print_table(["Model", "Structure", "Of the rows", "ms", "These cuts", "strong"], lines)
    verdict("models without structure on which it takes over 20 ms and 2%", slow, at_most=0)


def gaps(families, seed, time_limit):
    """Of ``strong``, and of the same without its cuts from two or three rows of the tableau."""
    closed, cut = [], partial(tighten, preset="strong", time_limit=time_limit)
    others = [name for name in PRESETS["strong"].families if name not in TWO_ROWS]
    for name, family in families.items():
        best = solve(model := family(seed), time_limit=time_limit)
        results = cut(model), cut(model, families=others)
        closed.append([gap_closed(r.lp_bound, r.bound, best.objective) for r in results])
        print(name, *(f"{gap:.1f}" for gap in closed[-1]), best.status, flush=True)
    mean, without = map(fmean, zip(*closed, strict=True))
    verdict(f"gap closed by strong ({without:.1f} without two rows)", mean, at_least=90)


def main():
    arguments = parser(
        f"{__doc__} In place of a folder: scaling, structures or structures-held-out."
    )
    arguments.add_argument("--seed", type=int, default=1)
    arguments.add_argument("--time-limit", type=float, default=30.0)
    args = arguments.parse_args()
    seeded = {"structures": structures.TUNED_ON, "structures-held-out": structures.HELD_OUT}
    if args.folder.name == "scaling":
        scaling()
    elif args.folder.name in seeded:
        gaps(seeded[args.folder.name], args.seed, args.time_limit)
    else:
        census(models_of(args, 0), args.time_limit)


if __name__ == "__main__":
    main()
