"""The LP with cuts. It only ever shows a state that CLP solved to optimality."""

import copy
import math
from functools import cached_property

import numpy as np

from cgl_multirow.core.arrays import BASIC, Flags, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import WIDE_SPAN, span_of
from cgl_multirow.core.cuts import Cuts, join, no_cuts, take, violations
from cgl_multirow.core.model import own_sense
from cgl_multirow.lp.choice import lp_for, spare_scaling
from cgl_multirow.lp.clp import Outcome
from cgl_multirow.presolve.logic import Logic, logic_of
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.tableau.records import NOISE, Basis
from cgl_multirow.tableau.start import starting_status
from cgl_multirow.tableau.system import dual_terms, system_of, with_cuts

_COST_TOLERANCE = _SLACK = 1e-6


class Relaxation:
    def __init__(self, presolved: Presolved, clock: Clock) -> None:
        self.presolved, self._clock = presolved, clock
        self.system, cost = system_of(presolved.model), presolved.model.objective.copy()
        self.cost, self._lp = cost, lp_for(self.system, cost, clock)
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
        return self.presolved.logic or logic_of(self.presolved.model)

    @property
    def slack(self) -> Flags:
        """The cuts that the optimal basis does not rest on."""
        slack: Flags = self.status[len(self.system.lower) :] == BASIC
        return slack

    @property
    def users_cost(self) -> float:
        return self.presolved.cost(self.value)

    @property
    def bound(self) -> float:
        """In the user's sense."""
        return own_sense(self.presolved.original, self.users_cost)

    def kept_reductions(self) -> Cuts:
        """All but slack bounds on continuous columns, which mostly restate the rows."""
        cuts, integer = self.presolved.reductions, self.presolved.original.integer
        is_minor = (np.diff(cuts.starts) == 1) & ~integer[cuts.columns[cuts.starts[:-1]]]
        excess = violations(cuts, self.presolved.point(self.x))
        return take(cuts, ~(is_minor & (excess < -_SLACK * (1 + np.abs(cuts.lower)))))

    def has_gained(self, since: float, share: float) -> bool:
        """Whether the bound has risen from ``since`` by this share of all that cuts have gained."""
        noise = 1e-9 * (1 + abs(self.value))
        return self.value - since > share * (self.value - self.lp_value) + noise

    def spare_scaling(self) -> None:
        """Until CLP fails on a batch."""
        spare_scaling(self._lp, self.system)

    def solve_first(self, status: Ints | None, max_work: float = np.inf) -> Outcome:
        self._lp.set_status(starting_status(self.system, self.cost) if status is None else status)
        outcome = self._lp.solve(max_work=max_work)
        if outcome == "optimal":
            self._accept(self.cuts)
            self.lp_value = self.value
        return outcome

    def moved_to(self, presolved: Presolved) -> "Relaxation | None":
        """The LP of a tighter model, solved from this basis. None on a failure."""
        other, lowest = Relaxation(presolved, self._clock), self.value - presolved.model.offset
        kept = np.concatenate([presolved.columns, len(self.x) + presolved.rows])
        outcome = other.solve_first(self.status[kept])
        if outcome == "optimal" and other.value >= lowest - _COST_TOLERANCE * (1 + abs(self.value)):
            other.lp_value = min(lowest, other.value)
            return other
        self.failures.append("infeasible" if outcome == "infeasible" else "failed")
        return None

    def with_as_rows(self, chosen: Flags) -> "Relaxation | None":
        """Another LP, with some of the cuts among its rows and no others. None on a failure."""
        other = copy.copy(self)
        other.system = with_cuts(self.system, take(self.cuts, chosen))
        other.cuts, other.failures = no_cuts(len(self.cost)), []
        other._lp = lp_for(other.system, self.cost, self._clock)
        kept = np.append(np.ones(len(self.system.lower), bool), chosen)
        is_solved = other.solve_first(self.status[kept]) == "optimal"
        other.lp_value = self.lp_value
        return other if is_solved else None

    def add(self, batch: Cuts, max_work: float = np.inf) -> str | None:
        """Reoptimise with more cuts. If CLP cannot, go back to the last good LP and say why."""
        self._lp.add(batch)
        end = self._clock.work + max_work
        outcome = self._lp.solve(max_work=max_work)
        lowest = self.value - _COST_TOLERANCE * (1 + abs(self.value))
        if outcome == "optimal" and self._cost_at(self._lp.x) >= lowest:
            self._accept(join([self.cuts, batch]))
            return None
        self.reload()
        if outcome != "infeasible" and self._clock.work >= end:
            return "too slow"
        self.failures.append("infeasible" if outcome == "infeasible" else "failed")
        return self.failures[-1]

    def reload(self) -> None:
        """Give CLP the last good LP again, after a solve that failed or was stopped."""
        self._lp = lp_for(self.basis.system, self.cost, self._clock)
        self._lp.set_status(self.status)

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
        self.value = self._cost_at(self.x)
        if self._has_wide_costs:  # times such a cost, CLP's tolerance on x is a step or more
            self.value = min(self.value, self._dual_value())

    def _cost_at(self, x: Floats) -> float:
        """Not by BLAS, which wakes its threads for a long vector and waits for a busy core."""
        return float((self.cost * x).sum())

    def _dual_value(self) -> float:
        system, width = self.basis.system, len(self.cost)
        of_rows, reduced = dual_terms(system, self.cost, self.duals)
        bounds = np.where(reduced > 0, system.lower[:width], system.upper[:width])
        counts = np.isfinite(bounds) & (np.abs(reduced) > NOISE * np.abs(self.cost).max())
        terms = of_rows, reduced * np.where(counts, bounds, self.x)
        return math.fsum(np.concatenate(terms).tolist())
