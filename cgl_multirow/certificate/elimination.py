"""Find the sum of facts that has given coefficients on some columns, exactly."""

import heapq
from collections.abc import Iterable

from cgl_multirow.certificate.facts import Fact, Left, Terms
from cgl_multirow.certificate.rational import subtract
from cgl_multirow.certificate.sums import SIZE


class _Echelon:
    """Gaussian elimination on the facts' coefficients in those columns."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, Left, Left]] = []
        """A pivot column, the reduced coefficients, and the facts that they are a sum of."""
        self._row_of: dict[int, int] = {}

    def reduce(self, left: Left, sum_of: Left) -> Left:
        waiting = [self._row_of[j] for j in left if j in self._row_of]
        heapq.heapify(waiting)
        while waiting:
            pivot, row, row_sum = self._rows[heapq.heappop(waiting)]
            if factor := left.get(pivot, 0) / row[pivot]:
                for j in row:
                    if j in self._row_of and not left.get(j):
                        heapq.heappush(waiting, self._row_of[j])
                subtract(left, row, factor)
                subtract(sum_of, row_sum, factor)
        return {j: value for j, value in left.items() if value}

    def add(self, index: int, left: Left, size: float) -> bool:
        sum_of = {index: 1}
        left = self.reduce(left, sum_of)
        pivot = max(left, key=lambda j: abs(left[j]), default=-1)
        if pivot < 0 or abs(left[pivot]) * 10**9 < size:
            return False
        self._row_of[pivot] = len(self._rows)
        self._rows.append((pivot, left, sum_of))
        return True


def corrections(residual: Left, columns: set[int], facts: Iterable[Fact]) -> Terms:
    """Multiples of the facts, earlier ones first, that add up to the residual where they can."""
    echelon, used = _Echelon(), list[Fact]()
    wanted = {j: residual[j] for j in columns if residual.get(j)}
    for fact in facts:
        left = {j: fact.left[j] for j in columns.intersection(fact.left)}
        if left and echelon.add(len(used), left, fact.figures[SIZE]):
            used.append(fact)
        if len(used) == len(columns):
            break
    negated: Left = {}
    echelon.reduce(wanted, negated)
    return [(used[index], -weight) for index, weight in negated.items() if weight]
