"""The account of a plugin's work in one solve."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from cgl_multirow.core.clock import now
from cgl_multirow.core.errors import warn_and_go_on

NOT_ASKED = "was not asked"
STILL_COMPILING = "stood aside, since the kernels were still being compiled"


@dataclass
class Statistics:
    calls: int = 0
    """Times that the solver asked for cuts."""
    separations: int = 0
    """Times that cuts were looked for: in a call, before the solve or by the gate."""
    cuts_added: int = 0
    """Handed to the solver, which may drop some."""
    bound_gained: float = 0.0
    """The sum over the separations of how far their cuts moved the bound of the LP at hand."""
    seconds: float = 0.0
    error: str | None = None
    """What made the generator stop, if it failed."""
    decision: str = NOT_ASKED
    """What the gate decided, and why."""
    families: dict[str, int] = field(default_factory=dict)
    """``cuts_added``, by the names of the families."""

    def count(self, families: Iterable[str]) -> None:
        for family in families:
            self.cuts_added += 1
            self.families[family] = self.families.get(family, 0) + 1

    def add(self, earlier: "Statistics") -> None:
        """The account of cuts that came before the solver's start."""
        self.count(Counter(earlier.families).elements())
        self.bound_gained += earlier.bound_gained
        self.seconds += earlier.seconds
        self.error = self.error or earlier.error
        if earlier.decision != NOT_ASKED:
            self.decision = earlier.decision + f"; then {self.decision}" * (
                self.decision != NOT_ASKED
            )


@contextlib.contextmanager
def guarded(statistics: Statistics) -> Iterator[None]:
    """Count and time a separation. A failure in it must not lose the solve."""
    started = now()
    statistics.separations += 1
    try:
        yield
    except Exception as error:
        statistics.error = f"{type(error).__name__}: {error}"
        message = f"cgl-multirow stops generating cuts, and the solve goes on ({statistics.error})"
        warn_and_go_on(message, RuntimeWarning, 3)
    finally:
        statistics.seconds += now() - started
