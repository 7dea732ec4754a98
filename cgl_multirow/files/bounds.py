"""The bounds that a file states, line by line, and what they come to."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np

from cgl_multirow.arrays import Floats


@dataclass
class StatedBounds:
    """A line that frees a column, or makes it binary, never undoes a number on another line.

    CBC's writer relies on that: it states minus infinity by ``x <= 4`` and then ``x free``.
    """

    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    free_below: set[int] = field(default_factory=set)
    binary: set[int] = field(default_factory=set)
    _has_warned: bool = False

    def state(self, column: int, line: int, lower: float | None, upper: float | None) -> None:
        for stated, value, sign in ((self.lower, lower, 1), (self.upper, upper, -1)):
            if value is None:
                continue
            if sign * value < sign * stated.get(column, value) and not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"line {line} loosens an earlier bound, and replaces it", stacklevel=2
                )
            stated[column] = value

    def settled(self, width: int) -> tuple[Floats, Floats]:
        lower, upper, binary = np.zeros(width), np.full(width, math.inf), list(self.binary)
        lower[list(self.free_below)] = -math.inf
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        return lower, upper
