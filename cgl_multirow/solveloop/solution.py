"""What ``solve`` returns."""

import math
import os
from dataclasses import dataclass, field
from functools import cached_property

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.core.printing import counted, printable
from cgl_multirow.core.users_rows import Rows, with_rows
from cgl_multirow.files.solutions import write_solution
from cgl_multirow.hosts.account import Account
from cgl_multirow.solveloop.check import duals_at
from cgl_multirow.solveloop.report import on_rows, on_seconds, on_solvers
from cgl_multirow.solveloop.statistics import Statistics


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


@dataclass(frozen=True, eq=False)
class Solution:
    status: str
    """The one reason for which the solve stopped."""
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    seconds: float = 0.0
    """Of the cuts and the solve, without start-up."""
    x: Floats | None = field(default=None, repr=False)
    statistics: Statistics = field(default_factory=Statistics, repr=False)
    notes: tuple[str, ...] = ()
    """What could not be done as asked, or went wrong on the way to the answer."""
    solver: str = ""
    """The one that answered."""
    _model: Model | None = field(default=None, repr=False)
    _lazy_rows: Rows | None = field(default=None, repr=False)
    _account: Account = field(default_factory=Account, repr=False)

    @property
    def gap(self) -> float | None:
        """``|objective - bound| / |objective|``."""
        return relative_gap(self.objective, self.bound)

    @cached_property
    def values(self) -> dict[str, float]:
        """By column name. Empty if there is no solution."""
        if self.x is None or self._model is None:
            return {}
        return {self._model.col_name(j): value + 0.0 for j, value in enumerate(self.x.tolist())}

    @property
    def duals(self) -> Floats | None:
        """Of each row, with the integers fixed. An LP is solved when they are first asked for."""
        return self._duals[0] if self._duals else None

    @property
    def reduced_costs(self) -> Floats | None:
        return self._duals[1] if self._duals else None

    @cached_property
    def _duals(self) -> tuple[Floats, Floats] | None:
        return duals_of(self, Clock())

    def report(self) -> str:
        """Which solver ran, what we changed and added, and where the seconds went."""
        lines = (
            f"The solve ended as {self.status} after {counted(self.nodes, 'node')}.",
            *on_solvers(self._account),
            *on_rows(self._account, self.statistics, self._model),
            on_seconds(self._account, self.statistics, self.seconds),
            *self.notes,
        )
        return "\n".join(map(printable, lines))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the values by name, in MIPLIB's format."""
        if self.x is None or self._model is None:
            raise InputError(f"there is no solution to write: the status is {self.status}")
        write_solution(path, self._model, self.x)


def duals_of(found: Solution, clock: Clock) -> tuple[Floats, Floats] | None:
    """Lazy rows are in the LP, but their duals are not given."""
    if found.x is None or (model := found._model) is None:
        return None
    full = model if found._lazy_rows is None else with_rows(model, found._lazy_rows)
    duals = duals_at(full, found.x, clock)
    return duals and (duals[0][: len(model.row_lower)], duals[1])
