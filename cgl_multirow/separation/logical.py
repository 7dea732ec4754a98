"""The families that use what the reformulation knows: cliques, variable bounds and rounding."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Floats
from cgl_multirow.control.clock import now
from cgl_multirow.control.options import LOGICAL_FAMILIES
from cgl_multirow.problem.cuts import Cuts, no_cuts
from cgl_multirow.reformulation.logic import Logic
from cgl_multirow.separation.build import Builder
from cgl_multirow.separation.cliques import violated_cliques
from cgl_multirow.separation.equations import along_paths, from_tableau
from cgl_multirow.separation.guard import Drafts, drafts_of, finished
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
        builder, clock, found = self._builder, self._builder.clock, []
        if not self._families:
            return []
        frame = self._frame(system, x)
        if "implied" in self._families and len(frame.links.column):
            started = now()
            found.append(finished(builder, "implied", system, _violated_links(frame), x, started))
        if "clique" in self._families and len(self._logic.cliques.literals):
            started = now()
            drafts = drafts_of(*violated_cliques(self._logic.cliques, x, clock))
            found.append(finished(builder, "clique", system, drafts, x, started))
        if "mir" in self._families:
            started = now()
            drafts = along_paths(system, frame, clock, self._max_work)
            found.append(finished(builder, "mir", system, drafts, x, started))
        return found

    def of_tableau(self, system: System, tableau: Tableau, x: Floats) -> Cuts:
        """From the rows of fractional integers."""
        if "linked" not in self._families or not len(self._logic.links.column):
            return no_cuts(len(x))
        started, rows = now(), np.flatnonzero(fractionality(tableau.f) > 1e-3)
        frame = self._frame(system, x)
        drafts = from_tableau(system, tableau, rows, frame, self._builder.clock, self._max_work)
        return finished(self._builder, "linked", system, drafts, x, started)

    def _frame(self, system: System, x: Floats) -> Frame:
        links = self._logic.links
        self._builder.clock.spend(50_000 + len(system.values) + 8 * len(links.column))
        return frame_at(links, variable_values(system, x), len(x))


def _violated_links(frame: Frame) -> Drafts:
    links, chosen = frame.links, frame.nearest[frame.slack < -10 * INSIDE]
    values = np.concatenate([-links.sign[chosen], links.slope[chosen]])
    columns = np.concatenate([links.column[chosen], links.switch[chosen]])
    places = np.tile(np.arange(len(chosen)), 2), columns
    matrix = sparse.csr_matrix((values, places), (len(chosen), len(frame.nearest)))
    return drafts_of(matrix, -links.constant[chosen])
