"""The LP with cuts. It only ever shows a state that CLP solved to optimality."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cgl_multirow.arrays import BASIC, Flags, Floats, Ints
from cgl_multirow.control.clock import now
from cgl_multirow.problem.costs import WIDE_SPAN, span_of
from cgl_multirow.problem.cuts import Cuts, join, no_cuts, take
from cgl_multirow.reformulation.logic import Logic, logic_of
from cgl_multirow.reformulation.working import Working
from cgl_multirow.separation.build import Builder
from cgl_multirow.solvers.clp import Outcome
from cgl_multirow.solvers.lp_choice import lp_for
from cgl_multirow.tableau.records import NOISE, Basis
from cgl_multirow.tableau.start import starting_status
from cgl_multirow.tableau.system import matrix_of, system_of, with_cuts

_COST_TOLERANCE = 1e-6


class Relaxation:
    def __init__(
        self,
        working: Working,
        builder: Builder,
        on_cuts: Callable[[Cuts], object] | None = None,
    ) -> None:
        self.working, self.builder, self.on_cuts = working, builder, on_cuts
        self.system, cost = system_of(working.model), working.model.objective.copy()
        self.cost, self._lp = cost, lp_for(self.system, cost, builder.clock)
        self._has_wide_costs = span_of(cost) >= WIDE_SPAN
        self.cuts = no_cuts(len(cost))
        self.value = self.lp_value = -np.inf
        self.x: Floats = np.zeros(len(cost))
        self.status: Ints = np.empty(0, np.int8)
        self.duals: Floats = np.empty(0)
        self.failures: list[Outcome] = []
        """What CLP said each time that a batch had to be taken back."""

    @property
    def basis(self) -> Basis:
        return Basis(with_cuts(self.system, self.cuts), self.status)

    @cached_property
    def logic(self) -> Logic:
        return self.working.logic or logic_of(self.working.model)

    @property
    def cut_duals(self) -> Floats:
        return self.duals[len(self.system.row_size) :]

    @property
    def slack(self) -> Flags:
        """The cuts that the optimal basis does not rest on."""
        slack: Flags = self.status[len(self.system.lower) :] == BASIC
        return slack

    def has_gained(self, since: float, share: float) -> bool:
        """Whether the bound has risen from ``since`` by this share of all that cuts have gained."""
        noise = 1e-9 * (1 + abs(self.value))
        return self.value - since > share * (self.value - self.lp_value) + noise

    def solve_first(self, status: Ints | None, max_work: float = np.inf) -> Outcome:
        self._lp.set_status(starting_status(self.system, self.cost) if status is None else status)
        outcome = self._lp.solve(max_work=max_work)
        if outcome == "optimal":
            self._accept(self.cuts)
            self.lp_value = self.value
        return outcome

    def add(self, batch: Cuts, max_work: float = np.inf) -> bool:
        """Reoptimise with more cuts. If CLP cannot, go back to the last good LP and say False."""
        if not len(batch):
            return True
        if self.on_cuts:
            self.on_cuts(self.working.cuts(batch))
        started, ledger, families = now(), self.builder.ledger, batch.families
        self._lp.add(batch)
        end = self.builder.clock.work + max_work
        outcome = self._lp.solve(max_work=max_work)
        lowest = self.value - _COST_TOLERANCE * (1 + abs(self.value))
        if outcome == "optimal" and self.cost @ self._lp.x >= lowest:
            self._accept(join([self.cuts, batch]))
            if self.builder.journal is not None:
                self.builder.journal.append((self.working, batch))
            ledger.count("added", families)
            ledger.costs.update(dict.fromkeys(families.tolist(), self.working.cost(self.value)))
        else:
            outcome = "infeasible" if outcome == "infeasible" else "failed"
            is_late = outcome == "failed" and self.builder.clock.work >= end
            self.failures += [] if is_late else [outcome]
            ledger.reject("LP too slow" if is_late else f"LP {outcome}", families)
            self._lp = lp_for(self.basis.system, self.cost, self.builder.clock)
            self._lp.set_status(self.status)
        ledger.share_time(now() - started, families)
        return outcome == "optimal"

    def drop(self, dropped: Flags) -> Cuts:
        """Remove slack cuts and return them. The optimum and its basis stay."""
        gone = take(self.cuts, dropped)
        if len(gone):
            first = len(self.system.lower)
            self._lp.remove(first - len(self.cost) + np.flatnonzero(dropped))
            self.cuts = take(self.cuts, ~dropped)
            self.duals = np.delete(self.duals, len(self.system.row_size) + np.flatnonzero(dropped))
            self.status = np.concatenate([self.status[:first], self.status[first:][~dropped]])
        return gone

    def _accept(self, cuts: Cuts) -> None:
        self.cuts, self.x, self.status = cuts, self._lp.x, self._lp.status
        self.duals = self._lp.row_duals
        self.value = float(self.cost @ self.x)
        if self._has_wide_costs:  # times such a cost, CLP's tolerance on x is a step or more
            self.value = min(self.value, self._dual_value())

    def _dual_value(self) -> float:
        system, width = self.basis.system, len(self.cost)
        sides = np.where(self.duals > 0, system.lower[width:], system.upper[width:])
        duals = np.where(np.isfinite(sides), self.duals, 0.0)
        reduced = self.cost - duals @ matrix_of(system)
        bounds = np.where(reduced > 0, system.lower[:width], system.upper[:width])
        counts = np.isfinite(bounds) & (np.abs(reduced) > NOISE * np.abs(self.cost).max())
        terms = duals * np.where(duals == 0, 0, sides), reduced * np.where(counts, bounds, self.x)
        return math.fsum(np.concatenate(terms).tolist())
