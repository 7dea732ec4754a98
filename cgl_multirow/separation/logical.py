"""The families that use what the reformulation knows: cliques, variable bounds and rounding."""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.clock import now
from cgl_multirow.control.options import LOGICAL_FAMILIES
from cgl_multirow.problem.cuts import Cuts, no_cuts
from cgl_multirow.reformulation.logic import Links, Logic
from cgl_multirow.separation.build import Builder
from cgl_multirow.separation.cliques import as_rows, violated_cliques
from cgl_multirow.separation.equations import along_paths, from_tableau
from cgl_multirow.separation.guard import Drafts, drafts_of, finished
from cgl_multirow.separation.rounding import INSIDE, Frame, frame_at
from cgl_multirow.separation.splits import rounding_of
from cgl_multirow.tableau.records import Basis, System, Tableau
from cgl_multirow.tableau.rows import fractionality
from cgl_multirow.tableau.system import variable_values


class Link(NamedTuple):
    """The derivation of a cut that is a variable bound."""

    link: int
    scale: float


class Clique(NamedTuple):
    literals: list[int]
    scale: float


class LogicalCuts:
    def __init__(
        self, logic: Logic, families: Collection[str], builder: Builder, max_work: float
    ) -> None:
        """``max_work`` is for one family in one call."""
        self._logic, self._builder, self._max_work = logic, builder, max_work
        self._noting = builder.journal is not None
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
            links = frame.nearest[frame.slack < -10 * INSIDE]
            drafts, link = _as_drafts(frame.links, links, len(x)), partial(_stated_link, links)
            found.append(finished(builder, "implied", system, drafts, x, started, link))
        if "clique" in self._families and len(self._logic.cliques.literals):
            started = now()
            starts, literals = violated_cliques(self._logic.cliques, x, clock)
            drafts = drafts_of(*as_rows(starts, literals, len(x)))
            clique = partial(_stated_clique, starts, literals)
            found.append(finished(builder, "clique", system, drafts, x, started, clique))
        if "mir" in self._families:
            started = now()
            drafts, splits = along_paths(system, frame, clock, self._max_work, self._noting)
            rounding = partial(rounding_of, splits, system, None)
            found.append(finished(builder, "mir", system, drafts, x, started, rounding))
        return found

    def of_tableau(self, basis: Basis, tableau: Tableau, x: Floats) -> Cuts:
        """From the rows of fractional integers."""
        if "linked" not in self._families or not len(self._logic.links.column):
            return no_cuts(len(x))
        started, rows = now(), np.flatnonzero(fractionality(tableau.f) > 1e-3)
        system, clock = basis.system, self._builder.clock
        frame = self._frame(system, x)
        drafts, splits = from_tableau(
            system, tableau, rows, frame, clock, self._max_work, self._noting
        )
        rounding = partial(rounding_of, splits, system, basis)
        return finished(self._builder, "linked", system, drafts, x, started, rounding)

    def _frame(self, system: System, x: Floats) -> Frame:
        links = self._logic.links
        self._builder.clock.spend(50_000 + len(system.values) + 8 * len(links.column))
        return frame_at(links, variable_values(system, x), len(x))


def _stated_link(links: Ints, draft: int, scale: float) -> Link:
    return Link(int(links[draft]), scale)


def _stated_clique(starts: Ints, literals: Ints, draft: int, scale: float) -> Clique:
    return Clique(literals[starts[draft] : starts[draft + 1]].tolist(), scale)


def _as_drafts(links: Links, chosen: Ints, width: int) -> Drafts:
    values = np.concatenate([-links.sign[chosen], links.slope[chosen]])
    columns = np.concatenate([links.column[chosen], links.switch[chosen]])
    places = np.tile(np.arange(len(chosen)), 2), columns
    matrix = sparse.csr_matrix((values, places), (len(chosen), width))
    return drafts_of(matrix, -links.constant[chosen])
