"""The proof of a cut that the LP relaxation implies in each of a few cases."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.certificate.records import Node, Tree
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.core.users_rows import Rows, with_rows
from cgl_multirow.lp.highs import solve_lp
from cgl_multirow.lp.verdicts import elastic
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.structure.literals import Disjunction, on_columns, table
from cgl_multirow.tableau.records import System

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps

_PRICES = np.array([2.0**6, 2.0**20])


class ByCases(NamedTuple):
    presolved: Presolved
    system: System
    disjunction: Disjunction | None

    def prove(self, steps: "Steps") -> "Fact | None":
        if self.disjunction is None:
            return None
        model, left, rhs = self.presolved.model, *steps.cut
        splits = [each for each in map(self._split, *zip(*self.disjunction, strict=True)) if each]
        forms = sparse.csr_matrix(np.reshape([form for form, _ in splits], (-1, len(left))))
        limits, count = np.array([most for _, most in splits]), len(splits)
        weights = np.zeros((count + 1, len(model.row_lower) + count))
        for case, line in enumerate(weights):
            lower = np.where(np.arange(count) == case, limits + 1, -np.inf)
            branches = Rows(forms, lower, np.where(np.arange(count) < case, limits, np.inf))
            lp = with_rows(replace(model, objective=left, offset=0.0), branches)
            if (duals := _duals(lp, rhs, steps.clock)) is None:
                return None
            line[:] = duals
        on_rows, on_splits = np.split(weights, [len(model.row_lower)], axis=1)
        known: list[Any] = []
        tree: Tree = count
        for case, (form, most) in reversed(list(enumerate(splits))):
            columns = np.flatnonzero(form)
            split, below, above = steps.split(self.system, columns, form[columns], most)
            own = on_splits[:, case]
            known += [(below, np.maximum(-own, 0.0)), (above, np.maximum(own, 0.0))]
            tree = Node(split, tree, case)
        rows = np.flatnonzero(on_rows.any(axis=0))
        return steps.combine(known, (self.system, rows, on_rows[:, rows]), tree)

    def _split(self, literals: Ints, most: int) -> tuple[Floats, float] | None:
        """On the presolved columns. None if no column is left, or it is not integral there."""
        presolved = self.presolved
        matrix, constant = on_columns(table(0, literals, 1, (1, 2 * len(presolved.fixed) + 1)))
        given = matrix.toarray()[0] * presolved.scaling.columns
        form, limit = given @ presolved.spread, most - constant[0] - given @ presolved.fixed
        is_integral = (form % 1 == 0).all() and presolved.model.integer[form != 0].all()
        return (form, float(np.floor(limit))) if form.any() and is_integral else None


def _duals(lp: Model, rhs: float, clock: Clock) -> Floats | None:
    """Weights of the rows that show the objective to be at least ``rhs``.

    A case may have no point. So each row may be missed, at a price that rises until it suffices.
    """
    for price in _PRICES * np.abs(lp.objective).max():
        outcome, highs = solve_lp(elastic(lp, lp.objective, price), clock)
        if outcome == "optimal" and highs.getObjectiveValue() >= rhs - TOLERANCE / 100:
            duals = np.array(highs.getSolution().row_dual)
            return np.where(np.isfinite(np.where(duals > 0, lp.row_lower, lp.row_upper)), duals, 0)
    return None
