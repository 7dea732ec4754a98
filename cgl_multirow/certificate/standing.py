"""The bounds that cuts rest on, and the columns that no bound can help."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cgl_multirow.certificate.events import GIVEN
from cgl_multirow.certificate.facts import Fact, UnprovedError, float_below
from cgl_multirow.certificate.reductions import Reductions
from cgl_multirow.core.arrays import Flags, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.lp.clp import Lp
from cgl_multirow.presolve.history import ROUNDED, History
from cgl_multirow.presolve.one_sided import one_sided_rows
from cgl_multirow.presolve.propagation import integral_bounds, propagate
from cgl_multirow.tableau.system import system_of

_MOST_RAYS, _ON_RAY = 50, 1e-7


def look_for_missing_bounds(history: History) -> None:
    """Add integral bounds to the history, and what propagation finds if one is infinite."""
    model = history.stages[-1].model
    lower, upper = integral_bounds(model.col_lower, model.col_upper, model.integer)
    history.note_rounding(model, lower, upper)
    if not np.isfinite([lower, upper]).all():
        propagate(one_sided_rows(model), lower, upper, history.open_log())


class Standing:
    def __init__(self, reductions: Reductions, time: int, clock: Clock) -> None:
        """The bounds at this time, made integral, and later ones in place of infinite ones."""
        self._reductions, self._clock, events = reductions, clock, reductions.events
        self.time, self.most = time, reductions.given.copy()
        self._event = np.full(len(self.most), GIVEN)
        found = events.at_root[events.place[events.at_root] >= 0]
        self._adopt(found[(found < time) | (events.cause[found] == ROUNDED)])
        self._adopt(found[np.isinf(self.most[events.place[found]])])
        self.figures = reductions.script.given_bounds()
        self._is_ready = self._event == GIVEN
        self.is_fixed: Flags = self.most[::2] + self.most[1::2] <= 0

    def _adopt(self, found: Ints) -> None:
        events = self._reductions.events
        np.maximum.at(self._event, events.place[found], found)
        places = events.place[found]
        self.most[places] = events.value[self._event[places]]

    def fact(self, place: int) -> Fact:
        try:
            return self._reductions.bound(place, int(self._event[place]))
        except UnprovedError:
            self._event[place], self._is_ready[place] = GIVEN, True
            self.most[place] = self._reductions.given[place]
            return self._reductions.bound(place, GIVEN)

    def is_stuck(self, column: int, residual: Any) -> bool:
        """Whether the bound that would make up for it is missing."""
        return bool(residual) and self.most[2 * column + (residual < 0)] == math.inf

    def prepare(self, places: Ints) -> None:
        """Prove these, and fill in their figures."""
        for place in places[~self._is_ready[places]].tolist():
            fact = self.fact(place)
            self.figures[place] = fact.line, fact.unit, float_below(fact.rhs)
            self._is_ready[place] = True

    @cached_property
    def rigid(self) -> Flags:
        """Columns that are free, or go to infinity at no cost. A cut with the least change of
        their coefficients could be escaped for nothing."""
        is_open = np.isinf(self.most).reshape(-1, 2)
        rigid: Flags = is_open[:, 0] & is_open[:, 1]
        columns, model = np.flatnonzero(is_open.any(axis=1)), self._reductions.stages[0].model
        lower, upper = -1.0 * is_open[columns, 0], 1.0 * is_open[columns, 1]
        way, cost = lower + upper, model.objective[columns]
        if (way * cost > 0).all() or not way.any():
            return rigid
        lp = Lp(system_of(_recession_cone(model, columns, lower, upper)), -way, self._clock)
        for _ in range(_MOST_RAYS):
            lp.set_cost(-way * ~rigid[columns])
            if lp.solve(primal=True) != "optimal":
                break
            if not (new := (way * lp.x > _ON_RAY) & ~rigid[columns]).any():
                break
            rigid[columns[new]] = True
        return rigid


def _recession_cone(model: Model, columns: Ints, lower: Ints, upper: Ints) -> Model:
    """The directions that keep the rows and do not raise the cost."""
    cost = model.objective[columns]
    cost_row = sparse.csr_matrix(cost / (np.abs(cost).max() or 1))
    matrix = sparse.vstack([model.matrix[:, columns], cost_row], "csr")
    row_lower = np.append(np.where(np.isfinite(model.row_lower), 0, -np.inf), -np.inf)
    row_upper = np.append(np.where(np.isfinite(model.row_upper), 0, np.inf), 0)
    return Model(cost, matrix, row_lower, row_upper, lower, upper, 0 * lower)
