"""What a round did."""

from dataclasses import dataclass

from cgl_multirow.values.ledger import FamilyReport


@dataclass(frozen=True)
class Round:
    bound: float
    """In the model's own sense, offset included."""
    families: dict[str, FamilyReport]
    skipped_rows: dict[str, int]
    """Tableau rows that were not used, by reason."""
    seconds: float
