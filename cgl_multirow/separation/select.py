"""Choose, among violated cuts, a few that are deep, sparse and unlike each other."""

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.jit import estimate_kernel
from cgl_multirow.values.cuts import Cuts, row_products
import os
P=lambda k,d: float(os.environ.get(k,d))

MAX_PARALLELISM = P("PAR",0.98)
_SPARSITY_EXPONENT = P("SP",0.25)


def norms(cuts: Cuts) -> Floats:
    return np.sqrt(row_products(cuts.starts, cuts.columns, cuts.values**2, np.ones(cuts.width)))


def select(cuts: Cuts, violation: Floats, most: int, most_entries: int) -> tuple[Ints, int]:
    """The indices of the chosen cuts, best first, and the work of choosing them."""
    norm = norms(cuts)
    score = violation / norm / np.diff(cuts.starts) ** _SPARSITY_EXPONENT
    order = np.argsort(-score, kind="stable")[: 4 * most]
    rows = cuts.starts, cuts.columns, cuts.values
    return _unlike(*rows, norm, order, cuts.width, most, most_entries)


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
    """Take cuts in order, passing over those nearly parallel to one already taken."""
    chosen, dense = np.empty(len(order), np.int64), np.zeros(width)
    count, entries, work = 0, 0, 0
    for cut in order:
        if count >= most or entries >= most_entries:
            break
        for entry in range(starts[cut], starts[cut + 1]):
            dense[columns[entry]] = values[entry] / norm[cut]
        parallel = False
        for other in chosen[:count]:
            product = 0.0
            for entry in range(starts[other], starts[other + 1]):
                product += values[entry] * dense[columns[entry]]
            work += starts[other + 1] - starts[other]
            if product > MAX_PARALLELISM * norm[other]:
                parallel = True
                break
        for entry in range(starts[cut], starts[cut + 1]):
            dense[columns[entry]] = 0.0
        if not parallel:
            chosen[count] = cut
            count += 1
            entries += starts[cut + 1] - starts[cut]
    return chosen[:count], work
