"""Look for structure before the solver starts, and give it the cuts if they raise the bound."""

import contextlib
import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import value_at
from cgl_multirow.core.users_rows import with_rows
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import Request
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.solveloop.answer import answer_for, start_for
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.confirm import Answer
from cgl_multirow.solveloop.dive import dive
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
_HELD = 0.6
"""Of a time limit. If there is no solution by then, the solver gets all the rows."""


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
    bound: float = -math.inf
    notes: list[str] = field(default_factory=list)

    def answer(self) -> Answer:
        held, found = self.structure.held, None
        if self.request.start is not None or self.recall:
            prepared = first_form(self.model, self.host, self.clock)[1]
            self.start, self.notes = start_for(
                prepared, self.request.start, self.clock, self.recall
            )
        if held.any():
            found = self._with_cuts(held, self.clock.within(_HELD * self.clock.remaining))
        if not found:
            self.request.account.held_rows = ()
        if not (found := found or self._with_cuts(np.zeros_like(held), self.clock)):
            found = self._search(self.model, replace(self._request, start=self.start), self.clock)
        cost = math.inf if found.x is None else value_at(self.model, found.x)
        bound = max(found.bound, min(self.bound, cost))
        return found._replace(bound=bound, nodes=self.nodes, notes=(*self.notes, *found.notes))

    @property
    def _request(self) -> Request:
        limit = self.request.node_limit
        return replace(self.request, node_limit=limit and max(0, limit - self.nodes))

    def _with_cuts(self, held: Flags, clock: Clock) -> Answer | None:
        """None if they are of no use, or another search is to follow."""
        source = StructureRows(self.model, self.structure, held, clock, self.statistics)
        source.on_solution, found = partial(self._follow, clock), None
        if self.start is not None:
            source.keep(self.start)
        work = _ROOT_WORK * self.structure.share**2
        root = Root(source, clock.within(self.callback.seconds_left), work)
        with contextlib.suppress(HeldTooMuchError):
            began = clock.seconds - self.statistics.seconds
            root.separate()
            self.statistics.seconds = clock.seconds - began  # its LPs count too
            found = self._from_root(source, root, clock) if root.values else None
        self.start, self.bound = source.solution, max(self.bound, root.bound)
        if found and found.status == "time_limit" and not self.clock.stop:
            self.bound, found = max(self.bound, found.bound), None
        return found and found._replace(x=None if found.x is None else source.solution)

    def _follow(self, clock: Clock, solution: Floats) -> None:
        if clock is not self.clock:
            clock.time_limit = clock.seconds + self.clock.remaining
        if self.request.on_solution:
            self.request.on_solution(solution)

    def _from_root(self, source: StructureRows, root: Root, clock: Clock) -> Answer | None:
        gain, families = root.values[-1] - root.values[0], source.families
        if not source.has_lazy and gain <= _LEAST_GAIN * abs(root.values[-1]):
            return None
        in_tree = self.host.takes_rows and self.structure.routes
        if source.has_lazy or in_tree or source.cost <= root.values[-1] + _LEAST_GAIN * gain:
            generation = RowGeneration(root, self.host, self._search, self._request, clock)
            found = generation.answer(partial(dive, root, self.structure.arcs, clock))
        else:
            found, families = self._after_root(source, root), [families[row] for row in root.rows]
        statistics = self.statistics
        statistics.count(families)
        self.notes += source.notes
        statistics.bound_gained = gain
        statistics.decision = f"began with cuts from the model's {self.structure.description}"
        statistics.decision += f", and held back {len(source.held_rows)} rows" * source.has_lazy
        self.request.account.held_rows = source.held_rows
        return found

    def _after_root(self, source: StructureRows, root: Root) -> Answer:
        """One search, on the model with the cuts."""
        tight = with_rows(source.model, source.pool.rows.at(root.rows))
        follow = self.request.on_solution and source.offer
        request = replace(self._request, start=source.x, on_solution=follow)
        found = self._search(tight, request, self.clock)
        if found.x is not None:
            source.keep_vertex(found.x[: len(self.model.objective)])
        return found

    def _search(self, model: Model, request: Request, clock: Clock) -> Answer:
        """A memory serves only while the model's rows and columns are where it knows them."""
        callback, before = self.callback, (self.callback.clock, self.callback.recall)
        is_full_model = clock is self.clock and len(model.objective) == len(self.model.objective)
        callback.renew()
        callback.clock, callback.recall = clock, self.recall if is_full_model else None
        try:
            found = answer_for(model, self.host, callback, request, clock, callback.recall)
        finally:
            callback.clock, callback.recall = before
        self.nodes += found.nodes
        return found
