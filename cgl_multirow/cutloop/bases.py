"""Ways to choose the bases that the strong driver reads."""

from collections.abc import Iterator

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.separators.protocol import Cost
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import eligible_columns, fractionality


class BasisSearch:
    """This one gives the optimal basis. Another way overrides ``bases``."""

    cost = Cost.MEDIUM
    """The LP's cuts are among its rows, so that the next cuts are denser."""

    def __init__(self, loop: CutLoop) -> None:
        self.lp, self.options, self.clock = loop.lp, loop.options, loop.clock

    def bases(self, max_work: float, scale: float) -> Iterator[tuple[Basis, Floats]]:
        """Each basis with the point to cut off. ``scale`` multiplies their usual number."""
        yield self.lp.basis, self.lp.x

    def learn(self, cuts: Cuts) -> None:
        """Takes the GMI cuts of the last basis, before the next is asked for."""

    def fractional_columns(self) -> Ints:
        """Of those that can give cuts, the most fractional first."""
        columns = eligible_columns(self.lp.system, self.options.general_integers)
        distance = fractionality(self.lp.x[columns])
        count = np.count_nonzero(distance >= 10 * self.options.margin)
        return columns[np.argsort(-distance, kind="stable")[:count]]
