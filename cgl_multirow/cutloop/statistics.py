"""What happened to cuts in a round, by family."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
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
    gain: float = 0.0
    """Its share of how far the round moved the bound."""


@dataclass(frozen=True)
class Round:
    bound: float
    """In the model's own sense, offset included."""
    families: dict[str, FamilyReport]
    skipped_rows: dict[str, int]
    """Tableau rows that were not used, by reason."""
    seconds: float


class RoundStatistics:
    """While the round goes on."""

    def __init__(self) -> None:
        self.considered, self.built, self.repaired, self.added, self.skipped_rows = (
            Counter[str]() for _ in range(5)
        )
        self.rejected: dict[str, Counter[str]] = defaultdict(Counter)
        """By reason."""
        self.seconds: dict[str, float] = defaultdict(float)
        self.gains: dict[str, float] = defaultdict(float)
        self.bounds: dict[str, float] = {}

    def count(self, verdicts: Mapping[tuple[str, str], int], are_considered: bool) -> None:
        for (family, verdict), number in verdicts.items():
            self.built[family] += number
            self.considered[family] += number * are_considered
            if verdict == "repaired":
                self.repaired[family] += number
            elif verdict != "accepted":
                self.rejected[verdict][family] += number

    def share_time(self, seconds: float, families: Collection[str]) -> None:
        """Divide the time of a joint step among the families, by how often each is listed."""
        for family, count in Counter(families).items():
            self.seconds[family] += seconds * count / len(families)

    def report(self, family: str, bound: float, kept: int) -> FamilyReport:
        counts = self.considered[family], self.built[family], self.repaired[family]
        rejected = {why: n[family] for why, n in sorted(self.rejected.items()) if n[family]}
        bound, seconds = self.bounds.get(family, bound), self.seconds[family]
        added, gain = self.added[family], self.gains[family]
        return FamilyReport(bound, *counts, rejected, added, kept, seconds, gain)
