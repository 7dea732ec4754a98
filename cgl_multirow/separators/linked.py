"""Tableau rows, rounded with variable bounds. Those without one are the shapes' job."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cgl_multirow.separators.protocol import Allowance, Point, Separator, Stage, Unchecked
from cgl_multirow.separators.rounding.routine import WITH_VBOUND, new_sheet, rounded_tableau_sums
from cgl_multirow.tableau.rows import fractionality


class LinkedRows(Separator):
    families = ("linked",)
    stage = Stage.NEW_TABLEAU
    may_rest = True

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        if len(self.lp.logic.vbounds.column):
            basis, tableau, frame = self.rows.basis, self.tableau, point.frame(self.lp, allowance)
            rows = np.flatnonzero(fractionality(tableau.f) > 1e-3)
            entries = np.ones(len(rows)), rows, np.arange(len(rows) + 1)
            weights = sparse.csr_matrix(entries, (len(rows), len(tableau.f)))
            sheet = new_sheet(basis.system, len(rows), WITH_VBOUND, self.settings.keeps_derivations)
            yield rounded_tableau_sums("linked", basis, tableau, weights, frame, sheet, allowance)
