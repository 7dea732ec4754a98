"""A solve's calls of ``lazy``, ``user_cuts`` and ``on_solution``, and all that they have said."""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import CONTINUOUS_NOISE, TOLERANCE, missed_rows, value_at
from cgl_multirow.core.users_rows import (
    LAZY,
    USER_CUTS,
    Columns,
    RowFunction,
    Rows,
    Values,
    with_rows,
)
from cgl_multirow.solveloop.check import solution_at
from cgl_multirow.solveloop.row_source import RowSource

_MOST_REPAIRS = 3
"""Of one rejected solution, whose continuous values are found again under the new rows."""


class UsersFunctions(RowSource):
    def __init__(
        self, given: Model, model: Model, clock: Clock, functions: Mapping[str, Any]
    ) -> None:
        """``model`` is the given one as a minimisation with no constant."""
        super().__init__(model)
        self._clock, self._columns = clock, Columns(given)
        self.lazy: Any
        self.user_cuts: Any
        self.lazy, self.user_cuts = (
            None if functions[name] is None else RowFunction(name, functions[name], self._columns)
            for name in (LAZY, USER_CUTS)
        )
        self._on_solution: Callable[[Values], object] | None = functions["on_solution"]
        self.has_lazy, self.has_cuts = bool(self.lazy), bool(self.user_cuts)
        self._verdicts: dict[bytes, bool] = {}
        self._relaxation = 0, self.model

    @property
    def relaxation(self) -> Model:
        """The model with the lazy rows so far."""
        if (count := int(self.pool.is_lazy.sum())) > self._relaxation[0]:
            self._relaxation = count, with_rows(self.model, self.pool.rows.at(self.pool.is_lazy))
        return self._relaxation[1]

    def offer(self, x: Floats) -> bool:
        is_accepted = is_kept = self._accepts(x)
        for _ in range(_MOST_REPAIRS):
            if is_kept or self.model.integer.all() or self._clock.stop:
                break
            if (repaired := solution_at(self.relaxation, x, self._clock)) is None:
                break
            x, is_kept = repaired, self._accepts(repaired)
        if is_kept and (cost := value_at(self.model, x)) < self.cost:
            self._check_cuts_at(x, self.pool.rows.at(~self.pool.is_lazy))
            self.x, self.cost = x, cost
            if self._on_solution:
                self._on_solution(Values(x, self._columns))
        return is_accepted

    def rows_against(self, point: Floats) -> Ints:
        if not len(missed := self._missed(point)):
            x = solution_at(self.relaxation, point, self._clock)
            missed = missed if x is None or self.offer(x) else self._missed(point)
        return missed

    def cuts_against(self, x: Floats) -> Ints:
        if not len((rows := self.user_cuts(x)).lower):
            return np.empty(0, int)
        rows = self._safe(rows, x)
        if self.x is not None:
            self._check_cuts_at(self.x, rows)
        return self.pool.put(rows, is_lazy=False)

    def _accepts(self, x: Floats) -> bool:
        if not self.lazy:
            return True
        if (key := hashlib.sha256(x.tobytes()).digest()) not in self._verdicts:
            self._verdicts[key] = self._ask_lazy(x)
        return self._verdicts[key] and not len(self._missed(x))

    def _ask_lazy(self, x: Floats) -> bool:
        rows: Rows = self.lazy(x)
        if not len(rows.lower):
            return True
        if missed_rows(*rows, self.model.integer, x).any():
            self.pool.put(rows, is_lazy=True)
            if self.x is not None and missed_rows(*rows, self.model.integer, self.x).any():
                self.x, self.cost = None, math.inf  # it had passed by the function's own tolerance
            return False
        # The function may be stricter than our tolerance, or add in another order.
        rounding = CONTINUOUS_NOISE * (abs(rows.matrix) @ np.abs(x * ~self.model.integer))
        if (rows.excess(x) <= -rounding).all():
            raise self.lazy.fault("rejected a point by rows that it satisfies: return none then")
        return True

    def _check_cuts_at(self, x: Floats, cuts: Rows) -> None:
        room = TOLERANCE * (1 + abs(cuts.matrix) @ (1 + np.abs(x)))
        if (cuts.excess(x) > room).any():
            raise self.user_cuts.fault("returned a row that removes a solution: pass it as lazy")
