"""A weighted sum of directed cuts, on the edges' own indicators, where no column can be added.

An edge is used in one direction only, so it takes the larger of its two sums. The weights come
from Wong's dual ascent on the indicators' costs.
"""

import heapq
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, by_row
from cgl_multirow.structure.arborescence import Arborescence
from cgl_multirow.structure.literals import LEAST_VIOLATION, Inequalities, constants, values_of

_MOST_STEPS = 200_000_000
"""Sets times arcs."""


class DualAscent:
    def __init__(self, directed: Arborescence, costs: Floats) -> None:
        self._directed, indicators = directed, directed.indicators
        of_literals = (values_of(costs) - values_of(0 * costs))[indicators.indices]
        self._costs = np.tile(by_row(np.minimum, of_literals, indicators.indptr, 0.0).clip(0), 2)

    def __call__(self, values: Floats) -> Iterator[Inequalities]:
        if (self._cut @ values)[0] < LEAST_VIOLATION * self._cut[0, -1]:
            yield Inequalities(self._cut)

    @cached_property
    def _cut(self) -> sparse.csr_matrix:
        """The terminal with the fewest arcs into its set raises that set's weight next."""
        tails, heads, indicators, conditions = self._directed
        root, left, total = conditions.shape[0], self._costs.copy(), 0.0
        waiting = [(0, node) for node in conditions[:, -1].nonzero()[0].tolist()]
        sets = {node: np.arange(root + 1) == node for _, node in waiting}
        for _ in range(_MOST_STEPS // len(tails)):
            if not waiting:
                break
            inside = sets[node := heapq.heappop(waiting)[1]]
            entering = np.flatnonzero(inside[heads] & ~inside[tails])
            if inside[root] or not len(entering):
                continue
            if (weight := left[entering].min()) > 0 and (
                not waiting or len(entering) <= waiting[0][0]
            ):
                left[entering] -= weight
                total += weight
            inside[tails[entering[left[entering] == 0]]] = True
            heapq.heappush(waiting, (len(entering), node))
        sums = (self._costs - left).reshape(2, -1).max(axis=0)
        return sparse.csr_matrix(sums) @ indicators - constants([total], indicators.shape[1])
