"""Read from a cut's derivation which rows, bounds and disjunction it took."""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import AT_UPPER as UPPER_STATUS
from cgl_multirow.core.arrays import BASIC, Flags, Floats, Ints
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.memory.hints import (
    AT_UPPER,
    DIVISOR,
    LEAF,
    NODE,
    PIN,
    ROW_AT_UPPER,
    SHAPE,
    SOURCE,
    SUM,
    VBOUND,
)
from cgl_multirow.presolve.logic import VariableBounds
from cgl_multirow.separators.rounding.derivation import Rounding
from cgl_multirow.separators.shapes.derivation import Intersection
from cgl_multirow.separators.trees.derivation import Disjunction
from cgl_multirow.tableau.factor import Factor, factorise, inverse_row
from cgl_multirow.tableau.records import Basis, System

_CANCELLED = 1e-10
"""Of the largest weight, what is left of a column that the sum was meant to cancel."""
_SAME = 1e-9
_WORK, _FACTOR_WORK_PER_ENTRY = 200_000, 30

Part = tuple[int, Ints, Floats | float]
"""Entries of one kind, with their keys and values. A variable bound has two in a row."""


class Recipe(NamedTuple):
    """Over the variables of the derivation's own system."""

    form: int
    divisor: float
    rows: Ints
    weights: Floats
    parts: list[Part]


class Recipes:
    def __init__(self) -> None:
        self._factors: dict[int, Factor | None] = {}
        self.work = 0.0

    def of_shape(self, how: Intersection) -> Recipe:
        (system, status), sources = how.basis, how.sources[how.sources >= 0]
        is_split, width = len(how.theta) == 2 and not how.is_binary, len(system.reach)
        normal = (np.rint(how.theta[1] / how.steps[1]) if is_split else np.ones(2))[: len(sources)]
        rows, weights = self._tableau_sum(how.basis, sources, normal)
        _, is_touched = self._summed(system, rows, weights)
        is_touched[sources] = False
        is_upper = np.zeros(len(status), bool)
        is_upper[:width], is_upper[width + rows] = is_touched, True
        parts: list[Part] = [
            (SOURCE, sources, 0.0),
            (PIN, sources, normal),
            (PIN, np.flatnonzero(is_touched & (status[:width] == BASIC)), 0.0),
            *_at_upper(system, is_upper & (status == UPPER_STATUS)),
        ]
        return Recipe(SUM if is_split else SHAPE, 1.0, rows, weights, parts)

    def of_rounding(self, how: Rounding, vbounds: VariableBounds, sources: Ints) -> Recipe:
        system, keys, directions = how.system, how.lines[:, 0].astype(np.int64), how.directions
        width, total = len(system.reach), len(system.lower)
        pinned = sources = sources[sources >= 0]
        if how.tableau_sum:
            basis, pinned, factors = how.tableau_sum
            sign = np.rint(how.equation_below - how.equation_above)
            rows, weights = self._tableau_sum(basis, pinned, sign * factors)
        else:
            is_row = (keys >= width) & (keys < total) & (directions == 0)
            rows, weights = keys[is_row] - width, how.lines[is_row, 2] - how.lines[is_row, 3]
        sums, is_touched = self._summed(system, rows, weights)
        noise = _CANCELLED * np.abs(weights * system.row_size[rows]).max(initial=0.0)
        used = np.unique(keys[keys >= total] - total)
        column, indicator, sign, _, slope = VariableBounds._make(part[used] for part in vbounds)
        # A continuous term that the rounding dropped was measured so as to be negative.
        is_upper = np.zeros(total, bool)
        is_upper[:width], is_upper[width + rows] = sums > noise, weights < 0
        is_upper[keys[directions != 0]] = directions[directions != 0] < 0
        parts: list[Part] = [
            (SOURCE, sources, 0.0),
            (PIN, pinned, sums[pinned]),
            (PIN, np.flatnonzero(is_touched & (np.abs(sums) <= noise)), 0.0),
            *_at_upper(system, is_upper),
            (VBOUND, np.column_stack([column, indicator]).ravel(), np.repeat(sign, 2)),
        ]
        np.add.at(sums, indicator, sums[column] * sign * slope)
        terms, divisor = keys[(directions != 0) & (keys < width)], how.on_below + how.on_above
        terms = terms[system.integer[terms]]
        sizes = np.abs(sums[terms]) / divisor
        for multiple in (1, 2, 4, 8):  # as the search for a divisor halves it
            if len(setting := terms[np.abs(sizes - multiple) < _SAME]):
                parts.append((DIVISOR, setting[:1], 1 / multiple))
                break
        is_capping = (sizes < 0.25 + _SAME).all()
        return Recipe(SUM, 0.0 if is_capping else divisor, rows, weights, parts)

    def _summed(self, system: System, rows: Ints, weights: Floats) -> tuple[Floats, Flags]:
        self.work += _WORK + 10 * len(system.lower)
        return _coefficients(system, rows, weights)

    def _tableau_sum(self, basis: Basis, sources: Ints, factors: Floats) -> tuple[Ints, Floats]:
        if id(basis) not in self._factors:
            self._factors[id(basis)] = factorise(basis)
            self.work += _WORK + _FACTOR_WORK_PER_ENTRY * len(basis.system.values)
        factor = self._factors[id(basis)]
        assert factor is not None  # the cut was read from this basis
        weights, is_used = _weights(factor, basis.system, sources.astype(np.int64), factors)
        return np.flatnonzero(is_used), weights[is_used]


def _at_upper(system: System, is_upper: Flags) -> list[Part]:
    """Only a variable with two bounds has the choice."""
    chosen, width = np.flatnonzero(is_upper), len(system.reach)
    extent = system.upper[chosen] - system.lower[chosen]
    chosen = chosen[(extent > 0) & (extent < np.inf)]
    on_rows = chosen[chosen >= width] - width
    return [(AT_UPPER, chosen[chosen < width], 0.0), (ROW_AT_UPPER, on_rows, 0.0)]


def in_preorder(how: Disjunction) -> tuple[Ints, Ints, Floats]:
    """The leaves come from left to right, so each adds the nodes that no earlier one had."""
    lines, seen = [], set()
    for path in how.paths:
        for node, column, sign, bound in path:
            if node not in seen:
                seen.add(node)
                lines.append((NODE, column, bound - (sign > 0)))
        lines.append((LEAF, -1, 0.0))
    kinds, columns, bounds = zip(*lines, strict=True)
    return np.array(kinds, np.int8), np.array(columns), np.array(bounds, float)


@kernel
def _coefficients(system: System, rows: Ints, weights: Floats) -> tuple[Floats, Flags]:
    """Of the weighted sum on the columns, with flags on those that the rows touch."""
    sums, is_touched = np.zeros(len(system.reach)), np.zeros(len(system.reach), np.bool_)
    for k in range(len(rows)):
        for entry in span(system.starts, rows[k]):
            sums[system.columns[entry]] += weights[k] * system.values[entry]
            is_touched[system.columns[entry]] = True
    return sums, is_touched


@kernel
def _weights(
    factor: Factor, system: System, sources: Ints, factors: Floats
) -> tuple[Floats, Flags]:
    """Of the rows in a sum of tableau rows, with flags on those that any of them has."""
    size, height = len(factor.tight_row), len(system.row_size)
    scratch, touched = np.zeros(size), np.zeros(size, np.uint8)
    rows, weights = np.empty(size, np.int64), np.empty(size)
    sums, is_used = np.zeros(height), np.zeros(height, np.bool_)
    for k in range(len(sources)):
        count, _ = inverse_row(factor, sources[k], scratch, touched, rows, weights)
        for at in range(count):
            sums[rows[at]] += factors[k] * weights[at] / system.row_size[rows[at]]
            is_used[rows[at]] = True
    return sums, is_used
