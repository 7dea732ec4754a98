"""What differs between the strong preset and its brief runs for a solver."""

import math
from dataclasses import dataclass

from cgl_multirow.core.model import Model
from cgl_multirow.lp.clp import work_per_pivot


@dataclass(frozen=True)
class StrongParameters:
    """Work is counted as by ``Clock.work``."""

    budget: float = 6.4e8
    """The work at an effort of 1, on the smallest models."""
    budget_growth: float = 0.7
    """The budget grows as this power of the work of one pivot."""
    work_per_second: float = 4.5e8
    """A time limit raises the budget to so much, unless the effort is under 1."""
    effort_per_fractional: float = math.inf
    """Caps the effort, by the number of fractional variables in the first LP."""
    overrun: float = math.inf
    """A round that passes this multiple of the budget is ended at once."""
    search_share: float = 0.025
    """Of the budget, for one search for bases."""
    least_search: float = 2e7
    """The work that a search gets on the smallest budget."""
    stall: float = 0.005
    """Steps have stalled when each has had a turn, and all added under this share to the gain."""
    idle_share: float = 0.4
    """A stalled run goes on with larger steps, until this share of its work was in vain."""
    restart_share: float = 0.2
    """With extra time or effort, a run that stalls within this share of that starts afresh."""
    longest_row_cut: int = 60
    """Cuts with no more nonzeros serve as rows to the separators that need no tableau."""
    clp_scales: bool = False
    """CLP scales even an LP that is in ordinary units."""
    papers_share: float = 0.1
    """Of the budget, for a run of the paper's procedure that the bound must not fall behind."""
    separates_in_replay: bool = False
    """Separators that can do so look for new cuts while a memory's are replayed."""

    def budget_for(self, model: Model) -> float:
        """At an effort of 1."""
        height, width = model.matrix.shape
        size = work_per_pivot(height, width, model.matrix.nnz) / work_per_pivot(0, 0, 0)
        return self.budget * size**self.budget_growth
