"""An LP that shows CLP only the columns that matter. Dense cuts then cost little."""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import AT_LOWER, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.lp.clp import Lp, Outcome
from cgl_multirow.tableau.records import System
from cgl_multirow.tableau.system import matrix_of, on_columns

_ATTRACTIVE, _FIRST_PER_ROW = 1e-7, 5
_LEAST_KEPT, _KEPT_PER_ROW = 300, 2
"""How many columns of the least reduced cost are kept ready."""


def _least(values: Floats, count: int) -> Ints:
    return np.argpartition(values, min(count, len(values) - 1))[:count]


class SiftedLp:
    """Behaves as an ``Lp`` of all columns. Those left out rest at a lower bound of 0."""

    def __init__(self, system: System, cost: Floats, clock: Clock) -> None:
        width, self._cost, self._clock = len(cost), cost, clock
        self._matrix = matrix_of(system)
        self._lower, self._upper = system.lower[:width], system.upper[:width]
        self._ready = _LEAST_KEPT + _KEPT_PER_ROW * len(system.row_size)
        self._price = cost / (1 + np.bincount(self._matrix.indices, minlength=width))
        """The reduced costs, or at first a guess at their order."""
        self._loaded = np.union1d(np.flatnonzero(self._lower), self._cheapest_of_each_row())
        self._lp = Lp(on_columns(system, self._loaded), cost[self._loaded], clock)

    @property
    def x(self) -> Floats:
        x = np.zeros(len(self._cost))
        x[self._loaded] = self._lp.x
        return x

    @property
    def row_duals(self) -> Floats:
        return self._lp.row_duals

    @property
    def status(self) -> Ints:
        status = np.full(sum(self._matrix.shape), AT_LOWER, np.int8)
        status[self._variables] = self._lp.status
        return status

    @property
    def _variables(self) -> Ints:
        height, width = self._matrix.shape
        return np.concatenate([self._loaded, width + np.arange(height)])

    def set_status(self, status: Ints) -> None:
        self._load(np.flatnonzero(status[: len(self._cost)] != AT_LOWER))
        self._lp.set_status(status[self._variables])

    def stop_scaling(self) -> None:
        self._lp.stop_scaling()

    def set_cost(self, cost: Floats) -> None:
        self._cost = cost
        self._lp.set_cost(cost[self._loaded])

    def set_column_bounds(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._load(np.flatnonzero(lower))
        self._lp.set_column_bounds(lower[self._loaded], upper[self._loaded])

    def add(self, cuts: Cuts) -> None:
        self._matrix = sparse.vstack([self._matrix, cuts.matrix], format="csr")
        part, no_limit = cuts.matrix[:, self._loaded], np.full(len(cuts), np.inf)
        self._lp.add_rows((part.indptr, part.indices, part.data), cuts.lower, no_limit)

    def remove(self, rows: Ints) -> None:
        self._matrix = self._matrix[np.delete(np.arange(self._matrix.shape[0]), rows)]
        self._lp.remove(rows)

    def solve(self, primal: bool = False, max_work: float = np.inf) -> Outcome:
        end = self._clock.work + max_work
        while True:
            outcome = self._lp.solve(primal, end - self._clock.work)
            if outcome == "infeasible" and len(self._loaded) < len(self._cost):
                self._load(_least(self._price, 2 * len(self._loaded)))
                continue
            if outcome != "optimal":
                return outcome
            self._clock.spend(2 * self._matrix.nnz + 20 * len(self._cost))
            self._price = self._cost - self.row_duals @ self._matrix
            others = self._price.copy()
            others[self._loaded] = 0.0
            if not others.min() < -_ATTRACTIVE:
                break
            self._load(_least(others, self._ready))
            primal = True
        if len(self._loaded) > 3 * self._ready:
            self._trim()
        return "optimal"

    def _cheapest_of_each_row(self) -> Ints:
        columns = [_least(self._price, self._ready)]
        for row in np.split(self._matrix.indices, self._matrix.indptr[1:-1]):
            columns += [row[_least(self._price[row], _FIRST_PER_ROW)]] if len(row) else []
        return np.concatenate(columns)

    def _load(self, columns: Ints) -> None:
        columns = np.setdiff1d(columns, self._loaded, assume_unique=True)
        if len(columns):
            self._clock.spend(3 * self._matrix.nnz)
            bounds = self._lower[columns], self._upper[columns]
            self._lp.add_columns(self._matrix[:, columns].tocsc(), *bounds, self._cost[columns])
            self._loaded = np.concatenate([self._loaded, columns])

    def _trim(self) -> None:
        loaded = self._loaded
        can_go = (self._lp.status[: len(loaded)] == AT_LOWER) & (self._lower[loaded] == 0)
        places = np.flatnonzero(can_go)
        places = places[np.argsort(self._price[loaded[places]], kind="stable")[2 * self._ready :]]
        if len(places):
            self._lp.remove_columns(places)
            self._loaded = np.delete(loaded, places)
