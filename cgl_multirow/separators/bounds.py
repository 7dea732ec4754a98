"""An integer on a fractional bound: the GMI cut of the row ``x = bound + s``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.cuts import cuts_from
from cgl_multirow.presolve.propagation import integral_bounds
from cgl_multirow.separators.protocol import Allowance, Checked, Point, Separator, Stage, Unchecked

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps

_MARGIN = 1e-4


class RoundedBound(NamedTuple):
    column: int
    is_upper: bool

    def prove(self, steps: "Steps") -> "Fact":
        return steps.round(steps.bound(*self))


class IntegralBounds(Separator):
    families = ("gmi",)
    stage = Stage.FIRST

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        model, x = self.lp.presolved.model, point.x
        lower, upper = integral_bounds(model.col_lower, model.col_upper, model.integer)
        is_upper, columns = np.nonzero(model.integer & (np.array([lower - x, x - upper]) > _MARGIN))
        entries = 1.0 - 2 * is_upper, columns, np.arange(len(columns) + 1)
        rhs = np.where(is_upper, -upper[columns], lower[columns])
        matrix = sparse.csr_matrix(entries, (len(columns), len(x)))
        bounds = map(RoundedBound, columns.tolist(), map(bool, is_upper))
        yield Checked.exact(cuts_from(matrix, rhs, "gmi", "bound", ((b, 1.0) for b in bounds)))
