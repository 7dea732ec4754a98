"""What the solvers were given in one solve, and the seconds that they took."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter


@dataclass
class Account:
    searches: Counter[str] = field(default_factory=Counter)
    """By the solver's title, as are the next two."""
    settings: dict[str, dict[str, object]] = field(default_factory=lambda: defaultdict(dict))
    """Ours, in any of its searches."""
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    is_rescaled: bool = False
    """The first solver did not get the model in the user's units."""
    held_rows: Sequence[int] = ()

    def begin(self, title: str, settings: Mapping[str, object], is_rescaled: bool) -> None:
        self.is_rescaled |= is_rescaled and not self.searches
        self.searches[title] += 1
        self.settings[title] |= settings

    @contextmanager
    def timing(self, title: str = "") -> Iterator[None]:
        """Without the seconds that are booked meanwhile, as while the solver waits for us."""
        started = perf_counter() - sum(self.seconds.values())
        try:
            yield
        finally:
            self.seconds[title] += perf_counter() - sum(self.seconds.values()) - started
