"""The best checked solution, and the bounds that the solvers report.

A solution can be checked, but such a bound cannot. So it *stands* while the best checked solution
has the value that it names.
"""

import math
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.costs import grain_of
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import value_at
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import Request

_SAME_COST = 2e-7
"""Relative, and absolute in the solver's units: what its tolerances may move a value by."""
_ROUNDING = 2e-15
"""Of the objective's terms."""


def under_a_step(costs: Floats, x: Floats) -> float:
    """A difference from the cost of ``x`` that no other choice can make."""
    return max(grain_of(costs) / 4, _ROUNDING * float(np.abs(costs * x).sum()))


class Report(NamedTuple):
    host: Host
    bound: float
    """Nothing costs less: infinite for ``infeasible``."""
    status: str
    has_carries: bool = False
    is_full_model: bool = True
    """If not, it is of the part near a solution, and can only second another."""

    @property
    def is_final(self) -> bool:
        return self.status in ("optimal", "gap_limit", "infeasible", "unbounded")


class Reports:
    def __init__(self, model: Model, request: Request, solvers_unit: float) -> None:
        """For a model that minimises, with no constant."""
        self._model, self._request, self._unit = model, request, solvers_unit
        self.made: list[Report] = []
        self.x: Floats | None = None
        self.cost, self._loosely, self.closely = math.inf, 0.0, 0.0

    def offer(self, x: Floats | None) -> None:
        """Keep a checked solution, if it is the best. Once a report stands, a tie is not."""
        margin = self.closely if self.standing() else 0.0
        if x is not None and (cost := value_at(self._model, x)) < self.cost - margin:
            self.x, self.cost, costs = x, cost, self._model.objective
            self._loosely = _SAME_COST * (abs(cost) + 10 * self._unit)
            self.closely = min(self._loosely, under_a_step(costs, x))

    @property
    def bound(self) -> float:
        most = self.cost + self.closely
        bounds = [each.bound for each in self.made if each.is_full_model and each.bound <= most]
        return min(self.cost, max(bounds, default=-math.inf))

    def standing(self, loosely: bool = False) -> list[Report]:
        found = [each for each in self.made if each.is_final and self._fits(each, loosely)]
        return found if any(each.is_full_model for each in found) else []

    def refuted(self, loosely: bool = False) -> list[Report]:
        return [each for each in self.made if each.is_final and not self._fits(each, loosely)]

    def _fits(self, report: Report, loosely: bool) -> bool:
        """To within less than a step of the costs, or else to within a solver's tolerance."""
        tolerance = self._loosely if loosely else self.closely
        gap = 0.0 if self.x is None else self._request.allowed_gap(self.cost)
        return self.cost - gap - tolerance <= report.bound <= self.cost + tolerance
