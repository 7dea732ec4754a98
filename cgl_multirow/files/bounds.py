"""The bounds that a file states, line by line, and what they come to."""

import math
import warnings

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.files.bulk import Table


class StatedBounds:
    """A line that frees a column, or makes it binary, never undoes a number on another line.

    CBC's writer relies on that: it states minus infinity by ``x <= 4`` and then ``x free``.
    """

    def __init__(self) -> None:
        self.lower, self.upper = Table("idi"), Table("idi")
        """Lines of a column, a value, and the line of the file."""
        self.free_below: set[int] = set()
        self.binary: set[int] = set()
        self.frees_below = -math.inf
        """An upper bound below this, with no lower bound, makes that minus infinity."""

    def settled(self, width: int) -> tuple[Floats, Floats]:
        lower, upper, binary = np.zeros(width), np.full(width, math.inf), list(self.binary)
        columns, values, loosened_above = _last_of_each(self.upper, -1)
        upper[columns] = values
        lower[list(self.free_below)] = -math.inf
        is_freed = (upper < self.frees_below) & (lower == 0)
        is_freed[binary] = False
        lower[is_freed] = -math.inf
        columns, values, loosened_below = _last_of_each(self.lower, 1)
        lower[columns] = values
        is_freed[columns] = False
        if self.frees_below == 0 and is_freed.any():
            stated_columns, _, stated_lines = self.upper.arrays()
            warnings.warn(
                f"line {stated_lines[is_freed[stated_columns]].min()}: a negative upper bound with "
                "no lower bound is read as having none, where some solvers keep 0",
                stacklevel=2,
            )
        if lines := loosened_above + loosened_below:
            warnings.warn(
                f"line {min(lines)} loosens an earlier bound, and replaces it", stacklevel=2
            )
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        return lower, upper


def _last_of_each(stated: Table, sign: int) -> tuple[Ints, Floats, list[int]]:
    """The columns, their last values, and the lines that loosen an earlier value."""
    order = np.argsort(stated.arrays()[0], kind="stable")
    columns, values, lines = (part[order] for part in stated.arrays())
    is_last = np.diff(columns, append=-1) != 0
    loosens = ~is_last[:-1] & (sign * values[1:] < sign * values[:-1])
    return columns[is_last], values[is_last], lines[1:][loosens].tolist()
