"""Gomory's mixed-integer cuts: the split of one fractional row, modularized."""

from collections.abc import Iterator

import numpy as np

from cgl_multirow.hull.catalogue import GMI, catalogue_for
from cgl_multirow.hull.placement import place
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Stage, Unchecked
from cgl_multirow.separators.shapes.build import ShapeCandidates
from cgl_multirow.tableau.rows import fractionality


class Gomory(Separator):
    families = ("gmi",)
    is_priced = is_in_plugin = True
    stage = Stage.NEW_TABLEAU

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        f, margin = self.tableau.f, self.settings.margin
        catalogue = catalogue_for(self.settings.families, self.settings.shapes)
        fractional = np.flatnonzero(fractionality(f) >= margin)
        rows = np.column_stack([fractional, np.full(len(fractional), -1)])
        placed = place(catalogue.table, np.full(len(rows), GMI), rows, f, margin)
        yield ShapeCandidates(self.rows.basis, self.tableau, catalogue, placed)
