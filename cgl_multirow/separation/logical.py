"""The families that use what the reformulation knows: cliques, variable bounds and rounding."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.clock import now
from cgl_multirow.control.options import LOGICAL_FAMILIES
from cgl_multirow.jit import kernel
from cgl_multirow.problem.cuts import Cuts, cuts_from, no_cuts
from cgl_multirow.reformulation.logic import Logic
from cgl_multirow.separation.build import Builder
from cgl_multirow.separation.clean import REPAIRED, clean
from cgl_multirow.separation.cliques import violated_cliques
from cgl_multirow.separation.equations import Drafts, along_paths, from_tableau
from cgl_multirow.separation.rounding import INSIDE, Frame, frame_at
from cgl_multirow.tableau.records import System, Tableau
from cgl_multirow.tableau.rows import fractionality
from cgl_multirow.tableau.system import variable_values


class LogicalCuts:
    def __init__(
        self, logic: Logic, families: Collection[str], builder: Builder, max_work: float
    ) -> None:
        """``max_work`` is for one family in one call."""
        self._logic, self._builder, self._max_work = logic, builder, max_work
        self._families = {family for family in LOGICAL_FAMILIES if family in families}
        self._idle = dict.fromkeys(self._families, 0)

    def review(self, binding: Collection[str]) -> None:
        """After a round. A family that the bound does not rest on is tried ever more rarely."""
        self._idle = {f: 0 if f in binding else idle + 1 for f, idle in self._idle.items()}
        self._families = {f for f, idle in self._idle.items() if (idle + 1).bit_count() == 1}

    def of_rows(self, system: System, x: Floats) -> list[Cuts]:
        """The cuts that need no tableau."""
        clock, found = self._builder.clock, []
        if not self._families:
            return []
        frame = self._frame(system, x)
        if "implied" in self._families and len(frame.links.column):
            started = now()
            found.append(self._finished("implied", system, _violated_links(frame), x, started))
        if "clique" in self._families and len(self._logic.cliques.literals):
            started = now()
            drafts = _drafts(*violated_cliques(self._logic.cliques, x, clock))
            found.append(self._finished("clique", system, drafts, x, started))
        if "mir" in self._families:
            started = now()
            drafts = along_paths(system, frame, clock, self._max_work)
            found.append(self._finished("mir", system, drafts, x, started))
        return found

    def of_tableau(self, system: System, tableau: Tableau, x: Floats) -> Cuts:
        """From the rows of fractional integers."""
        if "linked" not in self._families or not len(self._logic.links.column):
            return no_cuts(len(x))
        started, rows = now(), np.flatnonzero(fractionality(tableau.f) > 1e-3)
        frame = self._frame(system, x)
        drafts = from_tableau(system, tableau, rows, frame, self._builder.clock, self._max_work)
        return self._finished("linked", system, drafts, x, started)

    def _frame(self, system: System, x: Floats) -> Frame:
        links = self._logic.links
        self._builder.clock.spend(50_000 + len(system.values) + 8 * len(links.column))
        return frame_at(links, variable_values(system, x), len(x))

    def _finished(
        self, family: str, system: System, drafts: Drafts, x: Floats, started: float
    ) -> Cuts:
        builder = self._builder
        verdicts, starts, lower = _clean_all(system, drafts, x, builder.max_length)
        builder.ledger.consider(family, len(verdicts))
        builder.count(np.full(len(verdicts), family, object), verdicts)
        parts = drafts.values[: starts[-1]], drafts.columns[: starts[-1]].view(np.int32), starts
        matrix = sparse.csr_matrix(parts, (len(lower), len(x)), copy=True)
        builder.ledger.share_time(now() - started, [family])
        builder.clock.spend(100_000 + 20 * len(drafts.values))
        return cuts_from(matrix, lower, family, family)


def _drafts(matrix: sparse.csr_matrix, lower: Floats) -> Drafts:
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
    return Drafts(*rows, lower, np.zeros(len(lower)))


def _violated_links(frame: Frame) -> Drafts:
    links, chosen = frame.links, frame.nearest[frame.slack < -10 * INSIDE]
    values = np.concatenate([-links.sign[chosen], links.slope[chosen]])
    columns = np.concatenate([links.column[chosen], links.switch[chosen]])
    places = np.tile(np.arange(len(chosen)), 2), columns
    matrix = sparse.csr_matrix((values, places), (len(chosen), len(frame.nearest)))
    return _drafts(matrix, -links.constant[chosen])


@kernel
def _clean_all(
    system: System, drafts: Drafts, x: Floats, max_length: int
) -> tuple[Ints, Ints, Floats]:
    """Moves the entries of the cuts that pass to the front."""
    count, columns, values = len(drafts.lower), drafts.columns, drafts.values
    verdicts, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    lower, kept = np.empty(count), 0
    for cut in range(count):
        begin, end = drafts.starts[cut], drafts.starts[cut + 1]
        verdicts[cut], length, side = clean(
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
    return verdicts, starts[: kept + 1], lower[:kept]
