"""What a solver is asked to do, and what it answers. The same for every solver."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.printing import say
from cgl_multirow.hosts.account import Account

NO_NODE_LIMIT = 2**31 - 2
"""The solvers count in 32 bits, so a limit from here on is none."""
TAKEN_OVER = "taken_over"


class Matrix(NamedTuple):
    """SciPy's compressed form, by rows unless it says otherwise."""

    data: Floats
    indices: Ints
    indptr: Ints
    shape: tuple[int, int]
    is_by_column: bool = False


class Problem(NamedTuple):
    """A ``Model`` in plain arrays, since a solver's process would be slow to import SciPy."""

    objective: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    integer: Flags
    maximize: bool = False
    offset: float = 0.0
    sos: Any = ()
    semi_continuous: Flags | None = None
    indicators: Any = ()


class Separator(Protocol):
    """Gives cuts in a solver's own loop."""

    in_tree: bool
    next_call: float
    """Calls before this one, counted from 1, would get no cuts and may be skipped."""

    def skip_to(self, calls: int) -> None:
        """The solver has made this many calls, the skipped ones included."""

    def separate(self, read_value: Callable[[], float], read_lp: Callable[[], Any]) -> Any:
        """``Cuts`` or None, from ways to read the LP's value, and its ``Model`` and basis."""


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
    on_solution: Callable[..., object] | None = None
    """Gets each solution that the search meets, and its cost. The solver is held meanwhile."""
    on_checkpoint: Callable[[], object] | None = None
    """With ``on_solution``, it is called as the nodes double. The solver is held meanwhile."""
    lazy: Callable[[Floats], Any] | None = None
    user_cuts: Callable[[Floats], Any] | None = None
    """Both give ``Rows`` against a point in the solver's tree: an integer one, and any other."""
    lazy_rows: Callable[[], Any] | None = None
    """All that the model lacks so far, among which are those that ``lazy`` gave."""
    on_cpu_time: Callable[[float], bool] | None = None
    """Gets the seconds since its last call. If it says so, the search ends as ``TAKEN_OVER``."""
    write_log: Callable[[str], object] | None = None
    """In place of the standard output."""
    log: bool = False
    gap: float = 0.0
    """Relative to the best solution's objective value."""
    constant: float = 0.0
    """What ``gap`` adds to that value. No value that comes back includes it."""
    absolute_gap: float = 0.0
    threads: int = 1
    settings: Mapping[str, str] = field(default_factory=dict)
    """The user's, by the solver's own names. They override ours."""
    own_settings: Mapping[str, Any] = field(default_factory=dict)
    """Ours, which ``channel.search`` takes from the host."""
    node_limit: int | None = None
    """Of nodes below the root, so 0 solves the root alone."""
    start: Floats | None = None
    """A feasible point."""
    presolve: bool = True
    less_root_effort: bool = False
    """With fewer of the solver's own cuts or heuristics at the root."""
    is_repeated: bool = False
    """One of many searches of nearly the same model."""
    is_strict: bool = False
    """With the tightest tolerances that the solver bears."""
    lp_tolerance: float = math.inf
    """The most that is safe for a solver that drops a node whose LP only seems integral."""
    needs_process: bool = False
    """Even for a small model, since the solver may crash or stop answering."""
    account: Account = field(default_factory=Account)
    """Shared by all searches of a solve."""

    @property
    def callbacks(self) -> frozenset[str]:
        """The names of those that are set."""
        functions = (name for name, part in vars(self).items() if callable(part))
        return frozenset((*functions, *(n for n in ("separator", "watch") if getattr(self, n))))

    def show(self, text: str) -> None:
        if self.log and self.write_log:
            self.write_log(text)
        elif self.log:
            say(text, end="")

    def allowed_gap(self, objective: float) -> float:
        return max(self.absolute_gap, self.gap * abs(objective + self.constant))


class Search(NamedTuple):
    """How a solver says that its search of a minimising model ended."""

    status: str
    """``optimal`` may mean within the gap. A solver that cannot tell them apart says ``infeasible``
    for ``unbounded`` too."""
    x: Floats | None = None
    """With NaN where a solver that had to be killed had taken a column out."""
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    failure: str = ""
    """Why it gave no answer. That is no exception, which could be taken for one of a callback."""


def failed(cause: str) -> Search:
    return Search("failed", failure=cause)
