"""Choose, among violated cuts, a few that are deep, sparse and unlike each other."""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.jit import estimate_kernel, span

MAX_PARALLELISM = 0.98
_SPARSITY_EXPONENT = 0.5
CANDIDATES_PER_PLACE = 3


class Limits(NamedTuple):
    cuts: int
    entries: int


def norms(cuts: Cuts) -> Floats:
    return np.sqrt(np.add.reduceat(cuts.values**2, cuts.starts[:-1]))


def merits(cuts: Cuts) -> Floats:
    """A cut's score for each unit of violation: its efficacy, discounted for its length."""
    merit: Floats = 1 / (norms(cuts) * np.diff(cuts.starts) ** _SPARSITY_EXPONENT)
    return merit


def unlike(cuts: Cuts, score: Floats, limits: Limits, clock: Clock) -> Flags:
    """Choose by score, passing over cuts that are nearly parallel to one already chosen."""
    rows, order = (cuts.starts, cuts.columns, cuts.values), np.argsort(-score, kind="stable")
    which, work = _unlike(*rows, norms(cuts), order, cuts.width, *limits)
    clock.spend(work // 2 + 8 * len(cuts.values))
    chosen = np.zeros(len(cuts), bool)
    chosen[which] = True
    return chosen


@estimate_kernel
def _unlike(
    starts: Ints,
    columns: Ints,
    values: Floats,
    norm: Floats,
    order: Ints,
    width: int,
    most: int,
    most_entries: int,
) -> tuple[Ints, int]:
    chosen, dense = np.empty(len(order), np.int64), np.zeros(width)
    count, entries, work = 0, 0, 0
    for cut in order:
        if count >= most or entries >= most_entries:
            break
        for entry in span(starts, cut):
            dense[columns[entry]] = values[entry] / norm[cut]
        parallel = False
        for other in chosen[:count]:
            product = 0.0
            for entry in span(starts, other):
                product += values[entry] * dense[columns[entry]]
            work += starts[other + 1] - starts[other]
            if product > MAX_PARALLELISM * norm[other]:
                parallel = True
                break
        for entry in span(starts, cut):
            dense[columns[entry]] = 0.0
        if not parallel:
            chosen[count] = cut
            count += 1
            entries += starts[cut + 1] - starts[cut]
    return chosen[:count], work
