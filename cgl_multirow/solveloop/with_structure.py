"""Look for structure before the solver starts, and give it the cuts if they raise the bound."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError
from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import with_rows
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import Request
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.solveloop.answer import answer_for, start_for
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.confirm import Answer
from cgl_multirow.solveloop.prepare import first_form
from cgl_multirow.solveloop.root import Root
from cgl_multirow.solveloop.row_generation import RowGeneration
from cgl_multirow.solveloop.statistics import Statistics, guarded
from cgl_multirow.solveloop.structure_rows import HeldTooMuchError, StructureRows
from cgl_multirow.structure.found import Structure

_ROOT_WORK = 1e10
"""If the structure has all the rows. One that has few of them seldom moves the bound."""
_LEAST_GAIN = 1e-3
"""Relative to the bound."""


def answer_with_structure(
    model: Model,
    host: Host,
    callback: CutCallback | None,
    request: Request,
    clock: Clock,
    recall: Recall | None = None,
) -> Answer:
    """As ``answer_for``. Whoever has said how to cut gets these families among the others."""
    own, structure = Statistics(), None
    if callback and callback.is_gated and model.integer.any() and not (request.lazy or clock.stop):
        with guarded(own), contextlib.suppress(InfeasibleError):
            structure = Structure(without_noise(with_integral_bounds(model)), for_solver=True)
    if callback and structure:
        answer = _Solve(model, structure, host, callback, request, clock, recall, own).answer()
    else:
        answer = answer_for(model, host, callback, request, clock, recall)
    if callback:
        callback.statistics.add(own)
    return answer


@dataclass
class _Solve:
    model: Model
    structure: Structure
    host: Host
    callback: CutCallback
    request: Request
    clock: Clock
    recall: Recall | None
    statistics: Statistics
    start: Floats | None = None
    nodes: int = 0

    def answer(self) -> Answer:
        notes, held, found = list[str](), self.structure.held_columns(), None
        if self.request.start is not None or self.recall:
            prepared = first_form(self.model, self.host, self.clock)[1]
            self.start, notes = start_for(prepared, self.request.start, self.clock, self.recall)
        if held.any():
            with contextlib.suppress(HeldTooMuchError):
                found = self._with_cuts(held)
        if not (found := found or self._with_cuts(np.zeros_like(held))):
            found = self._search(self.model, replace(self.request, start=self.start), self.clock)
        return found._replace(nodes=self.nodes, notes=(*notes, *found.notes))

    def _with_cuts(self, held: Flags) -> Answer | None:
        """None if they are of no use."""
        clock, request, work = self.clock, self.request, _ROOT_WORK * self.structure.share**2
        source = StructureRows(self.model, self.structure, held, clock, self.statistics)
        source.on_solution = request.on_solution
        if self.start is not None:
            source.keep(self.start)
        try:
            (root := Root(source, clock.within(self.callback.seconds_left), work)).separate()
            if not root.values:
                return None
            gain = root.values[-1] - root.values[0]
            if not source.has_lazy and gain <= _LEAST_GAIN * abs(root.values[-1]):
                return None
            in_tree = self.host.takes_rows and self.structure.routes
            if source.has_lazy or in_tree or source.cost <= root.values[-1] + _LEAST_GAIN * gain:
                found = RowGeneration(root, self.host, self._search, request, clock).answer()
                self._report(source, source.families, gain)
            else:
                found = self._after_root(source, root)
                self._report(source, [source.families[row] for row in root.rows], gain)
        finally:
            self.start = source.solution
        return found._replace(x=None if found.x is None else source.solution)

    def _after_root(self, source: StructureRows, root: Root) -> Answer:
        """One search, on the model with the cuts."""
        tight = with_rows(source.model, source.pool.rows.at(root.rows))
        follow = self.request.on_solution and source.offer
        request = replace(self.request, start=source.x, on_solution=follow)
        found = self._search(tight, request, self.clock)
        if found.x is not None:
            source.keep_vertex(found.x[: len(self.model.objective)])
        return found

    def _search(self, model: Model, request: Request, clock: Clock) -> Answer:
        """A memory serves only while the model's rows and columns are where it knows them."""
        callback, before = self.callback, (self.callback.clock, self.callback.recall)
        is_whole = clock is self.clock
        callback.renew()
        callback.clock, callback.recall = clock, self.recall if is_whole else None
        try:
            found = answer_for(model, self.host, callback, request, clock, callback.recall)
        finally:
            callback.clock, callback.recall = before
        self.nodes += found.nodes
        return found

    def _report(self, source: StructureRows, families: list[str], gain: float) -> None:
        statistics = self.statistics
        statistics.count(families)
        statistics.bound_gained = gain
        statistics.decision = f"began with cuts from the model's {self.structure.description}"
        statistics.decision += f", and held back {source.held_rows} rows" * source.has_lazy
