"""What gives a solve the rows that its model lacks, and keeps them and the best solution."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, largest_entries, smallest_entries
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import missed_rows
from cgl_multirow.core.users_rows import Rows, no_rows
from cgl_multirow.separators.safeguards import MAX_RATIO, MIN_SCALED_VIOLATION


class RowPool:
    """Each row once, in the order of their coming."""

    def __init__(self, width: int) -> None:
        self.rows = no_rows(width)
        self.is_lazy: Flags = np.empty(0, bool)
        self._numbers: dict[object, int] = {}

    def put(self, rows: Rows, is_lazy: bool) -> Ints:
        """Gives their numbers."""
        matrix, numbers, new = rows.matrix, np.empty(len(rows.lower), int), []
        for row, row_bounds in enumerate(
            zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)
        ):
            part = slice(matrix.indptr[row], matrix.indptr[row + 1])
            key = row_bounds, matrix.indices[part].tobytes(), matrix.data[part].tobytes()
            new += [row] * (key not in self._numbers)
            numbers[row] = self._numbers.setdefault(key, len(self._numbers))
        if new:
            old, added = self.rows, rows if len(new) == len(numbers) else rows.at(np.array(new))
            self.rows = Rows(
                sparse.vstack([old.matrix, added.matrix], format="csr"),
                np.append(old.lower, added.lower),
                np.append(old.upper, added.upper),
            )
            self.is_lazy = np.append(self.is_lazy, np.zeros(len(new), bool))
        self.is_lazy[numbers] |= is_lazy
        return np.unique(numbers)


class RowSource:
    has_lazy = False
    """Some solutions of ``model`` are none of the real one."""
    has_cuts, name = False, "user cuts"

    def __init__(self, model: Model) -> None:
        """For a model that minimises, with no constant."""
        self.model, self.pool = replace(model, col_names=None), RowPool(len(model.objective))
        self.x: Floats | None = None
        self.cost = math.inf
        """Of the best solution that has passed every check."""
        self._unsafe_cuts = 0

    @property
    def notes(self) -> list[str]:
        text = f"{self.name} were left out, as their coefficients differ too much."
        return [f"{self._unsafe_cuts} {text}"] * bool(self._unsafe_cuts)

    def offer(self, x: Floats) -> bool:
        """Whether a solution of ``model`` is accepted. The best that is, is kept."""
        raise NotImplementedError

    def rows_against(self, point: Floats) -> Ints:
        """The numbers of the lazy rows that a solver's integer point misses, whether old or new."""
        raise NotImplementedError

    def cuts_against(self, x: Floats) -> Ints:
        """For a fractional point."""
        raise NotImplementedError

    def _missed(self, x: Floats) -> Ints:
        rows = self.pool.rows
        return np.flatnonzero(self.pool.is_lazy & missed_rows(*rows, self.model.integer, x))

    def _safe(self, cuts: Rows, x: Floats) -> Rows:
        """Without those that no solver could hold to its tolerance, or that ``x`` hardly misses."""
        largest = largest_entries(cuts.matrix)
        is_safe = largest <= MAX_RATIO * smallest_entries(cuts.matrix)
        self._unsafe_cuts += int((~is_safe).sum())
        return cuts.at(is_safe & (cuts.excess(x) >= MIN_SCALED_VIOLATION * largest))
