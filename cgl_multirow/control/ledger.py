"""Counts of what happened to cuts, by family."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class FamilyReport:
    """One family in one round."""

    bound: float
    """After the family's last cuts of the round entered the LP; the round's bound if none did."""
    considered: int
    built: int
    repaired: int
    rejected: dict[str, int]
    added: int
    kept: int
    """In the LP at the end of the round, those of earlier rounds included."""
    seconds: float


class Ledger:
    """Tallies for the current round, by the names of the families."""

    def __init__(self) -> None:
        self.tallies: dict[str, Counter[str]] = defaultdict(Counter)
        self.rejected: dict[str, Counter[str]] = defaultdict(Counter)
        self.seconds: dict[str, float] = defaultdict(float)
        self.skipped_rows: Counter[str] = Counter()
        self.costs: dict[str, float] = {}

    def count(self, what: str, families: Iterable[str]) -> None:
        self.tallies[what].update(families)

    def consider(self, family: str, number: int) -> None:
        self.tallies["considered"][family] += number

    def reject(self, reason: str, families: Iterable[str]) -> None:
        self.rejected[reason].update(families)

    def share_time(self, seconds: float, families: Collection[str]) -> None:
        """Divide the time of a joint step among the families, by how often each is listed."""
        for family, count in Counter(families).items():
            self.seconds[family] += seconds * count / len(families)

    def report(self, family: str, bound: float) -> FamilyReport:
        considered, built, repaired, added, kept = (
            self.tallies[what][family]
            for what in ("considered", "built", "repaired", "added", "kept")
        )
        rejected = {why: n[family] for why, n in sorted(self.rejected.items()) if n[family]}
        seconds = self.seconds[family]
        return FamilyReport(bound, considered, built, repaired, rejected, added, kept, seconds)
