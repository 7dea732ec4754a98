"""What a solver is asked to do, and what it answers. The same for CBC, SCIP and HiGHS."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from cgl_multirow.core.arrays import Floats, Ints

if TYPE_CHECKING:  # a worker's process does without them
    from cgl_multirow.core.cuts import Cuts
    from cgl_multirow.core.model import Model

NO_NODE_LIMIT = 2**31 - 2
"""The solvers count in 32 bits, so a limit from here on is none."""
SMALL = 1000
"""Nonzeros, up to which a root, or a second solve, costs next to nothing."""
TAKEN_OVER = "taken_over"


class Separator(Protocol):
    """Gives cuts in a solver's own loop."""

    in_tree: bool
    next_call: float
    """Calls before this one, counted from 1, would get no cuts and may be skipped."""

    def restart(self) -> None:
        """A new solve begins."""

    def skip_to(self, calls: int) -> None:
        """The solver has made this many calls, the skipped ones included."""

    def separate(
        self, read_value: Callable[[], float], read_lp: Callable[[], tuple["Model", Ints]]
    ) -> "Cuts | None":
        """From ways to read the LP's value, and the LP with its basis."""


class Progress(NamedTuple):
    """What a running solver says of itself. None of it has been checked."""

    objective: float = math.inf
    bound: float = -math.inf
    nodes: int = 0
    is_past_root: bool = False
    pivots: float = 0.0
    """Its work so far, as so many pivots on the model's LP. It is the same in every run."""


class Watch(Protocol):
    """Follows a search without changing its path."""

    @property
    def due(self) -> float:
        """The pivots at which it is asked again. It is also asked at the first step, at each better
        solution, and when the solver leaves its root."""

    def takes_over(self, progress: Progress) -> bool:
        """The solver is held meanwhile. If so, it ends as ``TAKEN_OVER``, with its incumbent."""


@dataclass(frozen=True)
class Request:
    separator: Separator | None = None
    watch: Watch | None = None
    on_progress: Callable[[Progress], object] | None = None
    gap: float = 0.0
    """Relative to the best solution's objective value."""
    constant: float = 0.0
    """What ``gap`` adds to that value. No value that comes back includes it."""
    absolute_gap: float = 0.0
    threads: int = 1
    log: bool = False
    """Show the solver's own log."""
    write_log: Callable[[str], object] | None = None
    """In place of the standard output."""
    settings: Mapping[str, str] = field(default_factory=dict)
    """The user's, by the solver's own names. They override ours."""
    node_limit: int | None = None
    """Of nodes below the root, so 0 solves the root alone."""
    start: Floats | None = None
    """A feasible point."""
    presolve: bool = True
    turned_down: bool = False
    """The solver does less of its own at the root."""
    tolerance: float | None = None
    """The integrality tolerance, if it is tighter than the solver's own."""
    may_crash: bool = False
    """Run in a process of its own, however small the model."""
    has_company: bool = False
    """Another thread of ours works meanwhile."""

    def show(self, text: str) -> None:
        if self.log and self.write_log:
            self.write_log(text)
        elif self.log:
            print(text, end="", flush=True)

    def allowed_gap(self, objective: float) -> float:
        return max(self.absolute_gap, self.gap * abs(objective + self.constant))


class Search(NamedTuple):
    """How a solver says that its search of a minimising model ended."""

    status: str
    """``optimal`` may mean within the gap. A solver that cannot tell them apart says ``infeasible``
    for ``unbounded`` too."""
    x: Floats | None
    objective: float | None
    bound: float | None
    nodes: int
    iterations: int = 0
    """Of the simplex method, or 0 if the solver was killed."""
