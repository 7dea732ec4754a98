"""Counts of what happened to cuts, by family."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.geometry.shapes import FAMILIES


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
    """Tallies for the current round. Families are given as indices into ``FAMILIES``."""

    def __init__(self) -> None:
        self.tallies: dict[str, Floats] = defaultdict(lambda: np.zeros(len(FAMILIES)))
        self.rejected: dict[str, Floats] = defaultdict(lambda: np.zeros(len(FAMILIES)))
        self.skipped_rows: Counter[str] = Counter()
        self.costs: dict[int, float] = {}

    def count(self, what: str, families: Ints) -> None:
        self.tallies[what] += np.bincount(families, minlength=len(FAMILIES))

    def consider(self, family: str, number: int) -> None:
        self.tallies["considered"][FAMILIES.index(family)] += number

    def reject(self, reason: str, families: Ints) -> None:
        self.rejected[reason] += np.bincount(families, minlength=len(FAMILIES))

    def share_time(self, seconds: float, families: Ints) -> None:
        """Divide the time of a joint step among the families, by how often each is listed."""
        if len(families):
            shares = np.bincount(families, minlength=len(FAMILIES))
            self.tallies["seconds"] += shares * (seconds / len(families))

    def report(self, family: str, bound: float) -> FamilyReport:
        index = FAMILIES.index(family)
        considered, built, repaired, added, kept = (
            int(self.tallies[what][index])
            for what in ("considered", "built", "repaired", "added", "kept")
        )
        rejected = {why: int(n[index]) for why, n in sorted(self.rejected.items()) if n[index]}
        seconds = float(self.tallies["seconds"][index])
        return FamilyReport(bound, considered, built, repaired, rejected, added, kept, seconds)
