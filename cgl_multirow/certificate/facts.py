"""An inequality that a line of the proof states."""

import math
from fractions import Fraction
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints

try:
    Rational: Any = import_module("gmpy2").mpq
except ImportError:
    Rational = Fraction

GRID_BITS = 62
"""The coefficients of a *plain* fact are floats, and integral multiples of 2^-62 of the largest."""

Left = dict[int, Any]
Terms = list[tuple["Fact", Any]]


class UnprovedError(Exception):
    """A step does not hold exactly, or is of a kind that has no proof."""


def decimal(value: float) -> Any:
    """A model's number: the shortest decimal that is read as this float."""
    return Rational(repr(float(value)))


def float_below(value: Any) -> float:
    nearest = float(value)
    return nearest if Rational(nearest) <= value else math.nextafter(nearest, -math.inf)


def grid_of(size: float) -> float:
    return math.ldexp(1.0, math.frexp(size)[1] - GRID_BITS)


def on_grid(value: Any, grid: float, direction: int) -> Any:
    """The next multiple of the grid that is a float, upwards (1) or downwards (-1)."""
    return Rational(-direction * math.floor(float_below(-direction * value) / grid) * grid)


def snapped(values: Floats) -> Floats:
    grid = grid_of(np.abs(values).max(initial=0.0))
    return np.rint(values / grid) * grid


class Fact:
    """``unit`` times the line, where the unit is a power of two, or its negative."""

    def __init__(
        self,
        line: int,
        left: Left | tuple[Ints, Floats],
        rhs: Any,
        unit: float = 1.0,
        is_equation: bool = False,
    ) -> None:
        """A left-hand side that is given as columns and floats must be plain."""
        self.line, self.rhs, self.unit, self.is_equation = line, rhs, unit, is_equation
        self.restated: Fact | None = None
        """What stands for it in the sums that kernels make."""
        if isinstance(left, dict):
            self.left = left
        else:
            self.arrays, self.rest, self.restated = left, {}, self

    @cached_property
    def left(self) -> Left:
        columns, values = self.arrays
        return dict(zip(columns.tolist(), map(Rational, values.tolist()), strict=True))

    @cached_property
    def arrays(self) -> tuple[Ints, Floats]:
        values = np.array([float(value) for value in self.left.values()])
        return np.array(list(self.left), np.int64), snapped(values)

    @cached_property
    def rest(self) -> Left:
        """What ``arrays`` lacks."""
        pairs = zip(self.left.items(), map(Rational, self.arrays[1].tolist()), strict=True)
        return {j: exact - near for (j, exact), near in pairs if exact != near}

    @cached_property
    def figures(self) -> tuple[float, ...]:
        """For kernels: the line, the unit, an rhs that is no stronger, the size and the length."""
        size = np.abs(self.arrays[1]).max(initial=0.0)
        return self.line, self.unit, float_below(self.rhs), size, len(self.arrays[0])

    def times(self, power_of_two: float) -> "Fact":
        if power_of_two == 1:
            return self
        factor = Rational(power_of_two)
        left = {j: factor * value for j, value in self.left.items()}
        return Fact(self.line, left, factor * self.rhs, power_of_two * self.unit)
