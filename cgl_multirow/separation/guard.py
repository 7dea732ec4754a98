"""Pass a batch of drafted cuts through the guards, and count what becomes of each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.clock import now
from cgl_multirow.jit import kernel
from cgl_multirow.problem.cuts import Cuts, cuts_from
from cgl_multirow.separation.build import Builder
from cgl_multirow.separation.clean import REPAIRED, clean
from cgl_multirow.tableau.records import System


class Drafts(NamedTuple):
    """Cuts that have not passed the guards yet."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    largest_term: Floats


def drafts_of(matrix: sparse.csr_matrix, lower: Floats) -> Drafts:
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
    return Drafts(*rows, lower, np.zeros(len(lower)))


def finished(
    builder: Builder,
    family: str,
    system: System,
    drafts: Drafts,
    x: Floats,
    started: float,
    derivation: Callable[[int, float], object] | None = None,
) -> Cuts:
    """The drafts that are safe and remove ``x``. Overwrites them.

    ``derivation`` takes a draft's place and the factor that scaled it. Only a proof calls for it.
    """
    verdicts, starts, lower, scales = _clean_all(system, drafts, x, builder.max_length)
    builder.ledger.consider(family, len(verdicts))
    builder.count(np.full(len(verdicts), family, object), verdicts)
    parts = drafts.values[: starts[-1]], drafts.columns[: starts[-1]].view(np.int32), starts
    matrix = sparse.csr_matrix(parts, (len(lower), len(x)), copy=True)
    builder.ledger.share_time(now() - started, [family])
    builder.clock.spend(100_000 + 20 * len(drafts.values))
    cuts = cuts_from(matrix, lower, family, family)
    if derivation and builder.journal is not None:
        for cut, draft in enumerate(np.flatnonzero(verdicts <= REPAIRED).tolist()):
            found = derivation(draft, scales[draft])
            cuts.origins[cut] = cuts.origins[cut]._replace(derivation=found)
    return cuts


@kernel
def _clean_all(
    system: System, drafts: Drafts, x: Floats, max_length: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """Moves the entries of the cuts that pass to the front."""
    count, columns, values = len(drafts.lower), drafts.columns, drafts.values
    verdicts, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    lower, scales, kept = np.empty(count), np.empty(count), 0
    for cut in range(count):
        begin, end = drafts.starts[cut], drafts.starts[cut + 1]
        verdicts[cut], length, side, scales[cut] = clean(
            system,
            columns[begin:end],
            values[begin:end],
            drafts.lower[cut],
            drafts.largest_term[cut],
            x,
            max_length,
            True,
        )
        if verdicts[cut] <= REPAIRED:
            is_whole = True
            for k in range(length):
                j, value = columns[begin + k], values[begin + k]
                columns[starts[kept] + k], values[starts[kept] + k] = j, value
                is_whole &= system.integer[j] and value == np.floor(value)
            lower[kept] = np.ceil(side - 1e-6) if is_whole else side  # its slack is then integer
            starts[kept + 1] = starts[kept] + length
            kept += 1
    return verdicts, starts[: kept + 1], lower[:kept], scales
