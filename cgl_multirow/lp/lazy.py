"""An LP that shows CLP only the rows that matter. In a tall model, most are slack at any vertex."""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import BASIC, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.lp.clp import Lp, Outcome
from cgl_multirow.tableau.records import System
from cgl_multirow.tableau.system import matrix_of

_VIOLATED = 1e-7
_LEAST_BATCH, _BATCH_SHARE = 100, 0.5
"""How many violated rows come in at once: at least, and as a share of the columns."""
_IDLE_SOLVES = 3
"""A row goes out again once it has been slack at this many optima in a row."""


class LazyLp:
    """Behaves as an ``Lp`` of all rows. The rows left out count as basic."""

    def __init__(self, system: System, cost: Floats, clock: Clock) -> None:
        self._width, self._clock = len(cost), clock
        self._matrix = matrix_of(system)
        self._lower, self._upper = system.lower[len(cost) :], system.upper[len(cost) :]
        self._size = system.row_size
        self._loaded, self._idle = np.empty(0, np.int64), np.empty(0, np.int64)
        bounds = {name: getattr(system, name)[: len(cost)] for name in ("lower", "upper")}
        self._lp = Lp(system._replace(**bounds), cost, clock)

    @property
    def x(self) -> Floats:
        return self._lp.x

    @property
    def row_duals(self) -> Floats:
        duals = np.zeros(len(self._lower))
        duals[self._loaded] = self._lp.row_duals
        return duals

    @property
    def status(self) -> Ints:
        status = np.full(self._width + len(self._lower), BASIC, np.int8)
        status[self._variables] = self._lp.status
        return status

    @property
    def _variables(self) -> Ints:
        return np.concatenate([np.arange(self._width), self._width + self._loaded])

    def set_status(self, status: Ints) -> None:
        needed = status[self._width :] != BASIC
        needed[self._loaded] = False
        self._load(np.flatnonzero(needed))
        self._lp.set_status(status[self._variables])

    def stop_scaling(self) -> None:
        self._lp.stop_scaling()

    def set_cost(self, cost: Floats) -> None:
        self._lp.set_cost(cost)

    def set_column_bounds(self, lower: Floats, upper: Floats) -> None:
        self._lp.set_column_bounds(lower, upper)

    def add(self, cuts: Cuts) -> None:
        first = len(self._lower)
        self._matrix = sparse.vstack([self._matrix, cuts.matrix], format="csr")
        self._lower = np.concatenate([self._lower, cuts.lower])
        self._upper = np.concatenate([self._upper, np.full(len(cuts), np.inf)])
        self._size = np.concatenate([self._size, np.ones(len(cuts))])
        self._load(first + np.arange(len(cuts)))

    def remove(self, rows: Ints) -> None:
        stays = np.ones(len(self._lower), bool)
        stays[rows] = False
        self._unload(np.flatnonzero(~stays[self._loaded]))
        self._loaded = (np.cumsum(stays) - 1)[self._loaded]
        self._matrix, self._size = self._matrix[stays], self._size[stays]
        self._lower, self._upper = self._lower[stays], self._upper[stays]

    def solve(self, primal: bool = False, max_work: float = np.inf) -> Outcome:
        end = self._clock.work + max_work
        while True:
            outcome = self._lp.solve(primal, end - self._clock.work)
            is_out = np.ones(len(self._lower), bool)
            is_out[self._loaded] = False
            if outcome == "unbounded" and is_out.any():
                self._load(np.flatnonzero(is_out))
                continue
            if outcome != "optimal":
                return outcome
            self._clock.spend(2 * self._matrix.nnz + 20 * len(is_out))
            activity = self._matrix @ self.x
            excess = np.maximum(self._lower - activity, activity - self._upper) / self._size
            violated = np.flatnonzero(is_out & (excess > _VIOLATED))
            if not len(violated):
                break
            most = max(_LEAST_BATCH, int(_BATCH_SHARE * self._width))
            self._load(violated[np.argsort(-excess[violated], kind="stable")[:most]])
            primal = False
        is_slack = (excess[self._loaded] < -10 * _VIOLATED) & (
            self._lp.status[self._width :] == BASIC
        )
        self._idle = (self._idle + 1) * is_slack
        self._unload(np.flatnonzero(self._idle >= _IDLE_SOLVES))
        return "optimal"

    def _load(self, rows: Ints) -> None:
        part = self._matrix[rows]
        self._lp.add_rows(
            (part.indptr, part.indices, part.data), self._lower[rows], self._upper[rows]
        )
        self._loaded = np.concatenate([self._loaded, rows])
        self._idle = np.concatenate([self._idle, np.zeros(len(rows), np.int64)])

    def _unload(self, places: Ints) -> None:
        if len(places):
            self._lp.remove(places)
            self._loaded, self._idle = (
                np.delete(self._loaded, places),
                np.delete(self._idle, places),
            )
