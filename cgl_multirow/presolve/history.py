"""What the reductions did and why, in order, so that a proof can repeat the steps that it needs.

A bound has a *place*: the most of ``-x_j`` at ``2 j``, and of ``x_j`` at ``2 j + 1``.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.jit import inline_kernel
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.equivalences import Equivalences

ASSUMED, EITHER, ROUNDED, END, FAILURE = range(-5, 0)
"""A probe runs from ``ASSUMED`` to ``END``. ``EITHER`` holds in both of the last two."""

_ROOM, _MOST_EVENTS = 1 << 21, 1 << 25
"""For one call of a kernel, and in all. What happens after the log is full cannot be proved."""


class Log(NamedTuple):
    place: Ints
    """Or ``END``, or ``FAILURE``."""
    value: Floats
    cause: Ints
    """The row that implies it, or one of the marks above."""
    length: Ints


def new_log(room: int) -> Log:
    place, cause = np.empty((2, room), np.int32)
    return Log(place, np.empty(room), cause, np.zeros(1, np.int64))


@inline_kernel
def note(log: Log, place: int | np.int64, value: float, cause: int) -> None:
    event = log.length[0]
    if event < len(log.place):
        log.place[event], log.value[event], log.cause[event] = place, value, cause
        log.length[0] = event + 1


class Stage(NamedTuple):
    """The rows from some event on. One-sided rows keep their numbers from stage to stage."""

    kind: str
    model: Model
    time: int
    literals: Ints | None = None
    """For each row, the literal that it was lifted by."""
    equivalences: Equivalences | None = None
    """Those that were substituted."""


class History:
    def __init__(self, given: Model, is_kept: bool = True) -> None:
        self._is_kept = is_kept
        self.log = new_log(_ROOM if is_kept else 0)
        self.stages = [Stage("given", given, 0)]
        self.integers: dict[int, tuple[int, int]] = {}
        """Each implied integer's stage, and its equation or -1, in the order of finding."""

    @property
    def time(self) -> int:
        return int(self.log.length[0])

    def open_log(self) -> Log:
        """With room for a kernel. A full one stays full, so that no log has a gap."""
        log, time = self.log, self.time
        if time < len(log.place) < min(_MOST_EVENTS, time + _ROOM // 2):
            self.log = new_log(2 * len(log.place))._replace(length=log.length)
            for new, old in zip(self.log[:3], log[:3], strict=True):
                new[:time] = old[:time]
        return self.log

    def note_rows(self, kind: str, model: Model, literals: Ints | None = None) -> None:
        if self._is_kept:
            self.stages.append(Stage(kind, model, self.time, literals))

    def note_substitution(self, model: Model, equivalences: Equivalences) -> None:
        if self._is_kept:
            self.stages.append(Stage("substituted", model, self.time, None, equivalences))

    def note_integers(self, reasons: list[tuple[int, int]]) -> None:
        if self._is_kept:
            self.integers |= {column: (len(self.stages) - 1, row) for column, row in reasons}

    def note_rounding(self, model: Model, lower: Floats, upper: Floats) -> None:
        if self._is_kept:
            new = by_place(lower, upper)
            for place in np.flatnonzero(new != by_place(model.col_lower, model.col_upper)).tolist():
                note(self.open_log(), place, new[place], ROUNDED)


def by_place(lower: Floats, upper: Floats) -> Floats:
    return np.column_stack([-lower, upper]).ravel()
