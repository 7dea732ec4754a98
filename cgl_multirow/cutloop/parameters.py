"""The strong driver's parameters. Those of a separator stand at the top of its module."""

import math
from dataclasses import dataclass

from cgl_multirow.core.model import Model
from cgl_multirow.lp.clp import work_per_pivot


@dataclass(frozen=True)
class StrongParameters:
    """Work is counted as by ``Clock.work``."""

    budget: float = 3.2e8
    """The work at an effort of 1, on the smallest models."""
    budget_growth: float = 0.7
    """The budget grows as this power of the work of one pivot."""
    effort_per_fractional: float = math.inf
    """Caps the effort, by the number of fractional variables in the first LP."""
    overrun: float = math.inf
    """A round that passes this multiple of the budget is ended at once."""
    search_share: float = 0.05
    """Of the budget, for one search for bases."""
    least_search: float = 2e7
    """The work that a search gets on the smallest budget."""
    separator_share: float = 0.25
    """Of a search's work, for one call of a separator."""
    second_phase_from: float = 0.5
    """The share of the budget after which cuts become rows, and give cuts of higher rank."""
    ordinary_rounds_from: float = 0.9
    """The share after which only the optimal basis is read."""
    stall_rounds: int = 2
    """A phase ends when this many rounds together add little to the gain."""
    first_stall: float = 0.02
    """Little, for the first phase, as a share of the gain."""
    last_stall: float = 0.003
    """The same for the second."""
    stall_work: float = 0.25
    """A phase also ends when it adds under ``last_stall`` in this share of the budget."""
    needs_first_gain: bool = False
    """There is no second phase if the first gains nothing."""
    lagrangian_steps: int = 20
    """Subgradient steps in one search."""
    hoped_for_gain: float = 0.3
    """The steps aim this share of the gain above the bound."""
    membership_lps: int = 30
    """Fractional variables tried in one lift-and-project search."""
    kept_tableaux: int = 20
    """The latest ones serve as pools of two-row cuts."""
    kept_entries: int = 20_000_000
    """Nonzeros in all of them."""
    tableau_entries: int = 1_000_000
    """Nonzeros in one of them."""
    cuts_per_tableau: int = 10
    """Two-row cuts built from one tableau in one pass."""
    least_violation: float = 1e-2
    """Of ``alpha . s >= 1``, for such a cut to be built."""
    fitted_shapes: int = 8
    """For each fitted family, after one search."""
    passes: int = 5
    """Re-solves after one search."""
    idle_passes: int = 2
    """They end early after this many in a row that do not pay."""
    paying_share: float = 0.002
    """What a pass must add to the gain to pay."""
    batch_cuts: int = 100
    """In one re-solve, unless more variables are fractional."""
    batch_entries: int = 100_000
    """Their nonzeros, at most. The limit falls while re-solves are expensive."""
    least_entries: int = 5000
    """How far it falls."""
    dense_cuts: int = 10
    """A batch has room for at least this many cuts on all columns."""
    resolve_share: float = 1.0
    """Of a search's work, what one re-solve should cost."""
    last_resolve: float = 0.25
    """Of the budget, what a re-solve may take even if less is left. The first gain has no limit."""
    scan_share: float = 0.3
    """Of a search's work, for one scan of the kept tableaux."""
    max_age: int = 3
    """Rounds for which a cut outside the LP is kept."""
    longest_row_cut: int = 60
    """Cuts with no more nonzeros serve as rows to the separators that need no tableau."""
    clp_scales: bool = False
    """CLP scales even an LP that is in ordinary units."""
    tree_share: float = 1.0
    """Of the budget, the further work for trees once the rounds have ended."""
    trees: int = 3
    """The most that are grown, each on the cuts of the last."""
    paying_tree: float = 0.01
    """What a tree must add to the gain for another to follow."""
    papers_share: float = 0.2
    """Of the budget, for a run of the paper's procedure that the bound must not fall behind."""
    in_replay: tuple[str, ...] = ()
    """Families without a tableau that look for new cuts while a memory's are replayed."""

    def budget_for(self, model: Model) -> float:
        """At an effort of 1."""
        height, width = model.matrix.shape
        size = work_per_pivot(height, width, model.matrix.nnz) / work_per_pivot(0, 0, 0)
        return self.budget * size**self.budget_growth
