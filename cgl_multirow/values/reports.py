"""What a round did, and how a search ended."""

from dataclasses import dataclass
from typing import NamedTuple

from cgl_multirow.arrays import Floats
from cgl_multirow.values.ledger import FamilyReport


@dataclass(frozen=True)
class Round:
    bound: float
    """In the model's own sense, offset included."""
    families: dict[str, FamilyReport]
    skipped_rows: dict[str, int]
    """Tableau rows that were not used, by reason."""
    seconds: float


def gap_closed(lp_bound: float, bound: float, optimum: float) -> float:
    """In percent. As in the paper, a model with no gap counts as 100."""
    if abs(optimum - lp_bound) <= 1e-9 * (1 + abs(optimum)):
        return 100.0
    return 100 * (bound - lp_bound) / (optimum - lp_bound)


class Search(NamedTuple):
    """How a solver's branch and bound ended. Values are in the model's own sense."""

    status: str
    x: Floats | None
    objective: float | None
    bound: float | None
    nodes: int
