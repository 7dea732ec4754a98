"""The gap closed on seeded models with a loose big-M or bad scaling, beside the clean model's."""

import argparse
from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.common import in_parallel, verdict
from benchmarks.generators import fixed_charge, location, lot_sizing, single_item
from benchmarks.small_models import in_other_units
from cgl_multirow import tighten
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.solveloop.solve import solve

FAMILIES = {
    "lot sizing": partial(lot_sizing, items=4, periods=12),
    "single item": single_item,
    "location": location,
    "network": partial(fixed_charge, nodes=25, degree=4),
}
FORMS = {
    "clean": (None, False),
    **{f"M = 1e{digits}": (10.0**digits, False) for digits in (4, 6, 9)},
    "units": (None, True),
    "both": (1e6, True),
}


def gaps(family, seed, preset):
    """For each form, from its own LP bound."""
    optimum, closed = solve(FAMILIES[family](seed), "highs", cuts=False).objective, []
    for big, in_units in FORMS.values():
        model = FAMILIES[family](seed, big=big)
        model = in_other_units(model, np.random.default_rng(seed)) if in_units else model
        result = tighten(model, preset, time_limit=30)
        closed.append(gap_closed(result.lp_bound, result.bound, optimum))
    return closed


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--models", type=int, default=6, help="of each family")
    arguments.add_argument("--first-seed", type=int, default=100)
    arguments.add_argument("--preset", default="strong")
    arguments.add_argument("--jobs", type=int, default=1)
    args = arguments.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.models)
    tasks = [(family, seed, args.preset) for family in FAMILIES for seed in seeds]
    results, margins, most = in_parallel(gaps, tasks, args.jobs), [], 0.0
    print(" " * 12, *(f"{form:>8}" for form in FORMS))
    for family in FAMILIES:
        table = [next(results) for _ in seeds]
        clean, *others = means = [fmean(column) for column in zip(*table, strict=True)]
        print(f"{family:12}", *(f"{mean:8.1f}" for mean in means), flush=True)
        margins.append(min(others) - min(95, clean - 3))
        most = max(most, np.max(table))
    verdict("least margin over 95, or over the clean model less 3", min(margins), at_least=0)
    verdict("most gap closed", most, at_most=100.001)


if __name__ == "__main__":
    main()
