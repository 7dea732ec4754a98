"""Disjunctive cuts from a small branch-and-bound tree, whose leaves are solved in the whole LP."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.cuts import no_cuts
from cgl_multirow.core.model import cost_of
from cgl_multirow.separators.candidates import Candidates, exact_rows
from cgl_multirow.separators.protocol import (
    Allowance,
    Checked,
    Cost,
    Point,
    Separator,
    Stage,
    Unchecked,
)
from cgl_multirow.separators.trees.cut import Root, TreeCut
from cgl_multirow.separators.trees.growth import Growth, Plan
from cgl_multirow.tableau.records import ROUNDOFF, Basis, System

MAX_COSINE = 0.98
"""With the objective. A cut that comes closer only restates the tree's bound."""
_MOST_LEAVES, _MOST_TERMS = 1024, 8_000_000
"""Terms are leaves times variables. A larger model gets a smaller tree, but four leaves."""
_CUTS, _SHRINKING = 2, 1.25
"""The cuts come from the whole tree, and from earlier stages that are each this much smaller."""


class SmallTree(Separator):
    families = multirow_families = ("tree",)
    shortens_searches = False
    stage = Stage.STALLED
    cost = Cost.HIGHEST
    _last: tuple[Basis, Root, Growth] | None = None
    """A tree's cut leaves a flat LP, on which a new tree would gain less than more of this one."""

    def separate(
        self, point: Point, allowance: Allowance, plan: Plan | None = None
    ) -> Iterator[Unchecked]:
        """With a ``plan``, it splits as an earlier tree did."""
        lp, width = self.lp, len(point.x)
        if not (self._last and self._last[2].is_worth_resuming(lp.value)):
            basis = lp.basis
            growth = Growth(basis, point.x, lp.cost, allowance.clock, plan)
            self._last = basis, Root(basis, point.x, lp.cost, lp.duals, allowance), growth
        basis, root, growth = self._last
        most_leaves = min(
            self.settings.leaves, _MOST_LEAVES, max(4, _MOST_TERMS // len(basis.status))
        )
        trees, wanted = list(growth.trees(most_leaves, allowance.work)), _CUTS
        if trees:
            weakest = min(leaf.value for leaf in trees[-1])
            self.bound = max(self.bound, weakest) if weakest < np.inf else self.bound
        while trees and wanted:
            cut = root.cut(trees[-1], self.settings.strengthen)
            if cut is None or self._is_parallel(root, cut):
                verdict = "parallel to the objective" if cut else "small violation"
                yield Checked(no_cuts(width), Counter({("tree", verdict): 1}))
            else:
                wanted -= 1
                yield _candidate(root, basis.system, cut)
            del trees[int(len(trees) / _SHRINKING) :]

    def _is_parallel(self, root: Root, cut: TreeCut) -> bool:
        """In our units or the user's; or on the nonbasic variables, where no equation hides it."""
        row, cost, presolved = root.over_columns(cut), self.lp.cost, self.lp.presolved
        units = presolved.scaling.columns[presolved.columns]
        nonbasic = cut.coefficients * root.sign, root.reduced_costs * root.sign
        pairs = (row, cost), (row / units, cost_of(presolved.original)[presolved.columns]), nonbasic
        return any(_cosine(*pair) > MAX_COSINE for pair in pairs)


def _cosine(first: Floats, second: Floats) -> float:
    return float(first @ second) / max(
        float(np.linalg.norm(first) * np.linalg.norm(second)), 1e-300
    )


def _candidate(root: Root, system: System, cut: TreeCut) -> Candidates:
    on_columns, on_rows = np.split(np.abs(cut.coefficients), [len(system.reach)])
    lower = cut.lower - 4 * ROUNDOFF * (on_rows @ system.row_mass)
    largest = max(on_columns.max(), (on_rows * system.row_size).max(initial=0.0))
    rows = exact_rows(sparse.csr_matrix(root.over_columns(cut)), np.array([lower]))
    return Candidates(
        "tree", rows._replace(largest_term=np.array([largest])), lambda _: cut.derivation
    )
