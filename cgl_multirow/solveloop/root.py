"""The LP relaxation with a source's rows: its separation, and the columns that it rules out.

It runs on HiGHS and needs no kernel, so that it is quick on a cold start too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import conditions_in, relaxed, semi_mask
from cgl_multirow.core.model import Model, with_columns
from cgl_multirow.core.points import CONTINUOUS_NOISE, TOLERANCE
from cgl_multirow.core.users_rows import Rows, with_rows
from cgl_multirow.cutloop.tail import Tail
from cgl_multirow.lp.clp import work_per_pivot
from cgl_multirow.lp.highs import GrowingLp
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.solveloop.row_source import RowSource
from cgl_multirow.tableau.rows import fractionality

_PIVOTS_PER_ROUND = 500
"""What a search for cuts costs."""
_ROUNDS_PER_PURGE, _PURGED = 5, 1e-2


class Restricted(NamedTuple):
    """A part of the relaxation, without the columns that are 0 there."""

    model: Model
    columns: Ints
    width: int
    outside: float
    """No solution outside the part costs less."""

    def expanded(self, x: Floats) -> Floats:
        full = np.zeros(self.width)
        full[self.columns] = x
        return full

    def start_from(self, x: Floats | None) -> Floats | None:
        """None if the solution lies outside."""
        if x is None:
            return None
        bare, own = relaxed(self.model), x[self.columns]
        return own if ((bare.col_lower <= own) & (own <= bare.col_upper)).all() else None

    def narrowed(self, rows: Rows) -> Rows:
        is_full_model = len(self.columns) == self.width
        return rows if is_full_model else rows._replace(matrix=rows.matrix[:, self.columns])


class Root:
    def __init__(self, source: RowSource, clock: Clock, max_work: float = math.inf) -> None:
        """The work is that of all its LPs."""
        self.source, self._clock, self._work_left = source, clock, max_work
        self._model = with_integral_bounds(source.model)
        self._bare = relaxed(self._model)
        self._lp = GrowingLp(self._bare)
        self._loaded: Ints = np.empty(0, int)
        """The pool's rows that are in the LP."""
        self.bound, self._reduced_costs = -math.inf, np.zeros(len(self._bare.objective))
        self._own_bound = -math.inf
        self.values: list[float] = []
        """Of its LPs so far."""

    def separate(self) -> None:
        """Until the source has no more rows, or those gain nothing."""
        pool, tail, last = self.source.pool, Tail(), None
        self._load(np.flatnonzero(pool.is_lazy))
        while not self._clock.stop and (x := self._optimum()) is not None:
            last = x, self._lp.row_duals, self._loaded
            self.values.append(float(self._bare.objective @ x))
            if tail.is_flat(self.values[-1]) or not self._load(self._rows_against(x)):
                break
            if len(tail.values) % _ROUNDS_PER_PURGE == 0:
                self._unload_slack(x, _PURGED)
        if last:
            self._price(*last)
            self._unload_slack(last[0], TOLERANCE)
            self._unload(~np.isin(self._loaded, last[2]) & ~pool.is_lazy[self._loaded])

    def _optimum(self) -> Floats | None:
        per_pivot = work_per_pivot(*self._lp.size)
        x = self._lp.optimum(self._clock, self._work_left / per_pivot)
        self._work_left -= per_pivot * (self._lp.pivots + _PIVOTS_PER_ROUND)
        return x

    def _unload_slack(self, x: Floats, least: float) -> None:
        pool = self.source.pool
        self._unload((pool.rows.at(self._loaded).excess(x) < -least) & ~pool.is_lazy[self._loaded])

    @property
    def rows(self) -> Ints:
        """The pool's that a search gets."""
        return np.union1d(self._loaded, np.flatnonzero(self.source.pool.is_lazy))

    def _rows_against(self, x: Floats) -> Ints:
        source = self.source
        if (fractionality(x[self._bare.integer]) <= TOLERANCE).all():
            return source.rows_against(x)
        pooled = np.setdiff1d(np.flatnonzero(source.pool.rows.excess(x) > TOLERANCE), self._loaded)
        return pooled if len(pooled) or not source.has_cuts else source.cuts_against(x)

    def _load(self, numbers: Ints) -> bool:
        if len(new := np.setdiff1d(numbers, self._loaded)):
            self._lp.add_rows(*self.source.pool.rows.at(new))
            self._loaded = np.append(self._loaded, new)
        return bool(len(new))

    def _unload(self, which: Ints) -> None:
        self._lp.remove_rows(len(self._bare.row_lower) + np.flatnonzero(which))
        self._loaded = self._loaded[~which]

    def _price(self, x: Floats, duals: Floats, loaded: Ints) -> None:
        """Lagrange's bound holds for any duals, so it does not rest on the LP's tolerances."""
        lp = with_rows(self._bare, self.source.pool.rows.at(loaded))
        rhs = np.where(duals > 0, lp.row_lower, lp.row_upper)
        duals, rhs = np.where(np.isinf(rhs), 0.0, [duals, rhs])
        reduced = lp.objective - duals @ lp.matrix
        rounding = CONTINUOUS_NOISE * (np.abs(lp.objective) + np.abs(duals) @ abs(lp.matrix))
        ends = np.where(reduced > 0, lp.col_lower, lp.col_upper)
        is_zero = np.abs(reduced) <= rounding
        terms = np.append(duals * rhs, reduced * np.where(is_zero & np.isinf(ends), x, ends))
        margin = TOLERANCE * np.abs(duals).sum() + rounding @ (1 + np.abs(x))
        self._own_bound = float(terms.sum() - margin)
        self._reduced_costs = np.where(is_zero, 0.0, reduced)
        self.bound = max(self.bound, self._own_bound)

    def restricted(self, most_columns: float) -> Restricted:
        """To where a better solution can lie, and to about so many of the cheapest integers."""
        source = self.source
        model = with_rows(self._model, source.pool.rows.at(self.rows))
        prices = self._reduced_costs * (model.integer & ~semi_mask(model))
        room, outside = source.cost - self._own_bound, source.cost
        sizes = np.abs(prices[model.integer])
        if self._own_bound > -math.inf:
            if np.count_nonzero(sizes <= room) > 2 * most_columns:
                room = float(np.sort(sizes)[int(most_columns)])
                outside = self._own_bound + room
            model = _within(model, prices, max(0.0, room), source.x)
        stays = (model.col_lower != 0) | (model.col_upper != 0) | bool(conditions_in(model))
        stays[0] |= not stays.any()  # a model needs a column
        columns = np.flatnonzero(stays)
        return Restricted(with_columns(model, columns), columns, len(stays), outside)


def _within(model: Model, prices: Floats, room: float, kept: Floats | None) -> Model:
    """Each integer moves from its cheap bound for at most ``room``, or as far as in ``kept``."""
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    up, down = prices > 0, prices < 0
    upper[up] = np.floor(lower[up] + room / prices[up] + TOLERANCE).clip(None, upper[up])
    lower[down] = np.ceil(upper[down] + room / prices[down] - TOLERANCE).clip(lower[down], None)
    if kept is not None:
        upper[up], lower[down] = np.maximum(upper, kept)[up], np.minimum(lower, kept)[down]
    return replace(model, col_lower=lower, col_upper=upper)
