"""The cuts from a model's structure, and the rows that they stand in for, as a source of rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import decided_by
from cgl_multirow.core.model import Model, with_chosen_rows
from cgl_multirow.core.points import TOLERANCE, rounded, value_at
from cgl_multirow.core.users_rows import Rows
from cgl_multirow.solveloop.check import for_repair, solution_at, vertex_at
from cgl_multirow.solveloop.reports import under_a_step
from cgl_multirow.solveloop.row_source import RowSource
from cgl_multirow.solveloop.statistics import Statistics, guarded
from cgl_multirow.structure.arborescence import Arborescence
from cgl_multirow.structure.found import NETWORK, Found, Structure, violated
from cgl_multirow.structure.literals import values_of


class HeldTooMuchError(Exception):
    """No cut removes a point that the rows held back do."""


class StructureRows(RowSource):
    has_cuts, name = True, "cuts from the structure"

    def __init__(
        self, full: Model, structure: Structure, held: Flags, clock: Clock, statistics: Statistics
    ) -> None:
        """The ``held`` columns are 0 in ``model``, and their rows are left out."""
        self._full, self._structure, self._held, self._clock = full, structure, held, clock
        model, self.has_lazy = full, bool(held.any())
        is_held = abs(full.matrix) @ held > 0
        self.held_rows: list[int] = np.flatnonzero(is_held).tolist()
        if self.has_lazy:
            model = with_chosen_rows(full, np.flatnonzero(~is_held))
            lower, upper = np.where(held, 0.0, [model.col_lower, model.col_upper])
            model = replace(model, col_lower=lower, col_upper=upper)
        self._directed = structure.directed
        super().__init__(self._directed.added_to(model) if self._directed else model)
        self.families: list[str] = []
        """Of each row of the pool."""
        self.solution: Floats | None = None
        """``x`` in the whole model."""
        self.on_solution: Callable[[Floats], object] | None = None
        self._statistics = statistics

    def keep(self, solution: Floats) -> None:
        """A checked one of the whole model, if it is the best."""
        if (cost := value_at(self._full, solution)) < self.cost:
            x = np.where(self._held, 0.0, self._structure.improved(solution))
            self.x = self._directed.extended(x) if self._directed else x
            self.solution, self.cost = solution, cost
            if self.on_solution:
                self.on_solution(solution)

    def keep_vertex(self, solution: Floats) -> None:
        """Cuts and tolerances leave values a little off, as in 9.9999998."""
        vertex = solution_at(self._full, solution, self._clock)
        self.keep(solution if vertex is None else vertex)

    def offer(self, x: Floats) -> bool:
        self.rows_against(x)
        if len(self._missed(x)):
            return False
        if not (self._is_matched(x) or self._clock.stop):
            raise HeldTooMuchError
        return self._is_matched(x)

    def rows_against(self, point: Floats) -> Ints:
        x = rounded(self.model, point)
        own = x[: len(self._held)]
        if len(rows := self._missed(x)):
            return rows
        if self.has_lazy and len(rows := self._put(self._cuts(own), x, True)):
            return rows
        if value_at(self._full, own) < self.cost:
            if (solution := self._completed(own)) is not None:
                self.keep(solution)
            elif self.has_lazy and solution_at(self.model, x, self._clock) is not None:
                raise HeldTooMuchError
        # An LP's point may be integral and yet miss an indicator row.
        return rows if self._is_matched(x) else self.cuts_against(x)

    def _is_matched(self, x: Floats) -> bool:
        """The best solution is as good."""
        excess = self.cost - (cost := value_at(self.model, x))
        is_near = excess <= TOLERANCE * (1 + abs(cost))
        return excess <= 0 or (is_near and excess <= under_a_step(self.model.objective, x))

    def cuts_against(self, x: Floats) -> Ints:
        return self._put(self._cuts(x, self._directed), x, False)

    def _cuts(self, x: Floats, directed: Arborescence | None = None) -> list[Found]:
        found = list[Found]()
        if not self._statistics.error:
            with guarded(self._statistics):
                cuts = directed.cuts(values_of(x)) if directed else ()
                found = [violated(NETWORK, each, x) for each in cuts]
                found = found or list(self._structure.cuts(x[: len(self._held)], self._held))
        return found

    def _put(self, found: list[Found], x: Floats, is_lazy: bool) -> Ints:
        numbers = [np.empty(0, int)]
        for family, matrix, lower, _ in found:
            matrix = sparse.csr_matrix(
                (matrix.data, matrix.indices, matrix.indptr), (len(lower), len(x))
            )
            rows = self._safe(Rows(matrix, lower, np.full(len(lower), np.inf)), x)
            numbers.append(self.pool.put(rows, is_lazy))
            self.families += [family] * (len(self.pool.is_lazy) - len(self.families))
        return np.concatenate(numbers)

    def _completed(self, x: Floats) -> Floats | None:
        """Ranks and flows are integral at a vertex, if their data are."""
        full, clock = self._full, self._clock
        if self.has_lazy:
            case = decided_by(full, x)
            case = replace(case, integer=case.integer & ~self._held)
            vertex = vertex_at(case, x, for_repair(clock))
            x = vertex.x if vertex else x
        return solution_at(full, x, clock, value_at(full, x) if self.has_lazy else None)
