"""What every separator is, ours and a user's alike.

A separator is only mathematics. It gives candidates, and the cut loop passes them through the
safeguards, counts them and times them.
"""

import math
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple, Protocol, Self

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import SLICE, Clock
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.presolve.logic import Logic
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.separators.basis_rows import BasisRows
from cgl_multirow.separators.rounding.formula import Frame, frame_at
from cgl_multirow.separators.safeguards import MIN_VIOLATION
from cgl_multirow.separators.settings import Settings
from cgl_multirow.tableau.records import Basis, System, Tableau
from cgl_multirow.tableau.system import variable_values


class Stage(Enum):
    """When a driver calls a separator."""

    REPEATED = auto()
    """Before and after a round, again and again while that gains, without a tableau."""
    FIRST = auto()
    """At the start of a round, without a tableau."""
    ROWS = auto()
    """At the LP's optima, without a tableau."""
    NEW_TABLEAU = auto()
    """Once on each tableau, as it is opened."""
    KEPT_TABLEAU = auto()
    """On tableaux that were opened before, at each later optimum, until it gives nothing."""
    EXPENSIVE = auto()
    """On the latest tableau alone, at one later optimum."""
    STALLED = auto()
    """Where the others have stalled, without a tableau."""
    LAST = auto()
    """At the end of the run, without a tableau."""

    @property
    def needs_tableau(self) -> bool:
        return self in (Stage.NEW_TABLEAU, Stage.KEPT_TABLEAU, Stage.EXPENSIVE)


class Cost(IntEnum):
    """Of a separator or a search for bases, with what its cuts do to the LP."""

    LOW = auto()
    MEDIUM = auto()
    HIGH = auto()
    HIGHEST = auto()


class Lp(Protocol):
    """The LP with its cuts, as separators may read it. It minimises, and is at an optimum."""

    presolved: Presolved
    system: System
    """Without the cuts."""
    cost: Floats
    duals: Floats
    value: float
    lp_value: float

    @property
    def basis(self) -> Basis: ...

    @property
    def logic(self) -> Logic: ...


class Allowance:
    """What one call may spend, and how many cuts are of use."""

    def __init__(
        self,
        clock: Clock,
        work: float = math.inf,
        cuts: int | None = None,
        least_violation: float = MIN_VIOLATION,
    ) -> None:
        self.clock, self.work = clock, work
        self.cuts, self.least_violation = cuts, least_violation
        self.spend = clock.spend
        """Takes work that was done. At the time limit, or on Ctrl-C, it does not return."""

    def slices(self) -> Iterator[int]:
        """The work that a kernel may do next, for as long as the allowance lasts from now."""
        clock, end = self.clock, self.clock.work + self.work
        return iter(lambda: int(min(SLICE, end - clock.work)) + 1 if clock.work < end else 0, 0)


@dataclass
class Point:
    """The point to cut off. With a tableau it need not be the vertex of that basis."""

    x: Floats
    system: System
    """The model's rows, and perhaps some cuts. With a tableau, those of its basis."""
    _frame: Frame | None = None

    def frame(self, lp: Lp, allowance: Allowance) -> Frame:
        """With the rows' activities and the nearest variable bounds, which are found once."""
        if self._frame is None:
            vbounds = lp.logic.vbounds
            allowance.spend(50_000 + len(self.system.values) + 8 * len(vbounds.column))
            self._frame = frame_at(vbounds, variable_values(self.system, self.x), len(self.x))
        return self._frame


class Unchecked(Protocol):
    def checked(self, point: Point, settings: Settings, allowance: Allowance) -> "Checked":
        """Pass through the safeguards."""


class Checked(NamedTuple):
    cuts: Cuts
    verdicts: Counter[tuple[str, str]]
    """The number of candidates, by family and verdict."""

    @classmethod
    def exact(cls, cuts: Cuts) -> Self:
        """For cuts that no rounding error has touched."""
        return cls(cuts, Counter((family, "accepted") for family in cuts.families))

    def checked(self, *_: object) -> Self:
        return self


class SeparatorError(Exception):
    """The separator is of no further use, but the run goes on. The argument says why."""


class Separator:
    families: tuple[str, ...] = ()
    """The names that select it, and that its cuts are counted under."""
    multirow_families: tuple[str, ...] = ()
    """Those of them whose cuts come from several tableau rows or splits."""
    stage = Stage.ROWS
    cost = Cost.LOW
    """``strong`` calls it only once all that cost less have stalled."""
    is_in_strong = True
    is_in_plugin = False
    """It is called by default in a solver's own loop, since the solvers have none as good."""
    shortens_searches = True
    """If not, it raises the bound, but a solver gets its cuts only on request."""
    is_priced = False
    """A Lagrangian walk takes its cuts into the objective."""
    adapts_memory = False
    """Its new cuts are cheap, and make up for those of a memory that no longer fit."""
    may_rest = False
    """``strong`` gives it only as much of the work as it has earned."""
    implicit_pool: Counter[str] | None = None
    """If it builds only a few of its candidates: how many each family has on its tableau."""
    bound = -math.inf
    """On the LP's objective, if its search has shown one that it gives no cut for."""
    rows: BasisRows
    tableau: Tableau
    """Both only once it is opened."""

    def __init__(self, lp: Lp, settings: Settings) -> None:
        self.lp, self.settings = lp, settings
        self.key: object = type(self)
        """Equal for the same separator on another LP."""

    @classmethod
    def selected(cls, lp: Lp, settings: Settings) -> list[Self]:
        return [cls(lp, settings)] if set(cls.families) & set(settings.families) else []

    def open(self, rows: BasisRows) -> Self | None:
        """A copy for one basis, or None if there is nothing in it to cut from."""
        if (tableau := self.tableau_in(rows)) is None:
            return None
        opened = copy(self)
        opened.rows, opened.tableau = rows, tableau
        return opened

    def tableau_in(self, rows: BasisRows) -> Tableau | None:
        return rows.tableau

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        """Batches of candidates that should cut off the point."""
        raise NotImplementedError
