"""The best checked solution, and the bounds that the solvers report.

A solution can be checked, but such a bound cannot. So it *stands* while the best checked solution
has the value that it names.
"""

import math
from dataclasses import dataclass

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.costs import grain_of
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import value_at
from cgl_multirow.hosts.request import Request

_SAME_COST = 2e-7
"""Relative, and absolute in the solver's units: what its tolerances may move a value by."""
_ROUNDING = 2e-15
"""Of the objective's terms."""


@dataclass(frozen=True)
class ReportedBound:
    solver: str
    status: str
    bound: float
    """Nothing costs less: infinite for ``infeasible``."""


class Reports:
    def __init__(self, model: Model, request: Request, solvers_unit: float) -> None:
        """For a model that minimises, with no constant."""
        self._model, self._request, self._unit = model, request, solvers_unit
        self._grain = grain_of(model.objective)
        self.made: list[ReportedBound] = []
        self.x: Floats | None = None
        self.cost, self._loosely, self.closely = math.inf, 0.0, 0.0
        if request.start is not None:
            self.offer(request.start)

    def offer(self, x: Floats) -> None:
        """Keep a checked solution, if it is the best. A second opinion ends by the clock, so a tie
        must not move the solution."""
        margin = self.closely if self.standing(closely=True) else 0.0
        if value_at(self._model, x) < self.cost - margin:
            self._keep(x)

    def correct(self, vertex: Floats) -> None:
        """Take the vertex of the best point's integers, if a report that had fallen names it."""
        cost = value_at(self._model, vertex)
        is_named = any(abs(each.bound - cost) <= self._loosely for each in self.made)
        if is_named and cost > self.cost + self._loosely:
            self._keep(vertex)

    def _keep(self, x: Floats) -> None:
        self.x, self.cost = x, value_at(self._model, x)
        self._loosely = _SAME_COST * (abs(self.cost) + 10 * self._unit)
        rounding = _ROUNDING * float(np.abs(self._model.objective * x).sum())
        self.closely = min(self._loosely, max(self._grain / 4, rounding))

    def _is_refuted(self, reported: ReportedBound, tolerance: float) -> bool:
        return reported.bound > self.cost + tolerance

    @property
    def bound(self) -> float:
        bounds = [
            reported.bound for reported in self.made if not self._is_refuted(reported, self.closely)
        ]
        return min(self.cost, max(bounds, default=-math.inf))

    @property
    def has_fallen(self) -> bool:
        """A checked solution has beaten some report."""
        return any(self._is_refuted(reported, self._loosely) for reported in self.made)

    def holds(self, reported: ReportedBound) -> bool:
        """It stands, and no solution has beaten it by a step of the costs."""
        return reported in self.standing() and not self._is_refuted(reported, self.closely)

    def standing(self, closely: bool = False) -> list[ReportedBound]:
        """To within the solvers' tolerances, or else so closely that no step of the costs fits."""
        tolerance = self.closely if closely else self._loosely
        allowed = tolerance + (0.0 if self.x is None else self._request.allowed_gap(self.cost))
        return [
            reported
            for reported in self.made
            if reported.status in ("optimal", "gap_limit", "infeasible")
            and not self._is_refuted(reported, tolerance)
            and reported.bound >= self.cost - allowed
        ]
