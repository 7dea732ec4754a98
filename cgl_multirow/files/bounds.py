"""The bounds that a file states, line by line, and what they come to."""

import math
import warnings

import numpy as np

from cgl_multirow.arrays import Floats, Ints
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

    def settled(self, width: int, negative_upper_frees: bool) -> tuple[Floats, Floats]:
        lower, upper, binary = np.zeros(width), np.full(width, math.inf), list(self.binary)
        columns, values, loosened_above = _last_of_each(self.upper, -1)
        upper[columns] = values
        lower[list(self.free_below)] = -math.inf
        lower[(upper < 0) & negative_upper_frees] = -math.inf
        columns, values, loosened_below = _last_of_each(self.lower, 1)
        lower[columns] = values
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
