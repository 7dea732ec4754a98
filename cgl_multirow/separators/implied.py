"""Implied bounds: the variable bounds that rows state or probing found, once they are violated."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.separators.candidates import Candidates, exact_rows
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Unchecked
from cgl_multirow.separators.rounding.formula import INSIDE

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps


class VariableBound(NamedTuple):
    number: int

    def prove(self, steps: "Steps") -> "Fact":
        return steps.combine([(steps.vbound(self.number), np.ones(1))])


class ImpliedBounds(Separator):
    families = ("implied",)
    adapts_memory = True
    may_rest = True

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        _, vbounds, nearest, slack = point.frame(self.lp, allowance)
        if len(vbounds.column):
            chosen = nearest[slack < -10 * INSIDE]
            column, indicator, sign, constant, slope = (part[chosen] for part in vbounds)
            places = np.tile(np.arange(len(chosen)), 2), np.concatenate([column, indicator])
            entries = np.concatenate([-sign, slope]), places
            rows = exact_rows(sparse.csr_matrix(entries, (len(chosen), len(point.x))), -constant)
            yield Candidates("implied", rows, lambda row: VariableBound(int(chosen[row])))
