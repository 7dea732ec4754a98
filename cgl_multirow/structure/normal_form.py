"""A model in the form that the detectors read, whatever its rows' scale, sign and order.

Each one-sided row reads ``weights . literals + coefficients . others <= limit``, where the weights
are positive and the others are not binary. Fixed columns are gone, and a bound that was written as
a row is a bound.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.structure.literals import owners_of, sums_by

ROUNDING = 4e-16
"""Relative to a row's terms."""


class NormalForm:
    def __init__(self, model: Model) -> None:
        bare, height = relaxed(model), len(model.row_lower)
        self.model, self.width = model, len(model.objective)
        self.literal_count = 2 * self.width + 1
        self.lower, self.upper = bare.col_lower.copy(), bare.col_upper.copy()
        rhs = np.append(model.row_upper, -model.row_lower)
        chosen = np.flatnonzero(np.isfinite(rhs))
        self.model_row: Ints = chosen % max(1, height)
        """The one that each of our rows comes from."""
        self.is_equation: Flags = (bare.row_lower == bare.row_upper)[self.model_row]
        indicators, (rows, columns, values) = np.full(height, -1), model.indicators.table
        indicators[rows] = 2 * columns + 1 - values
        self.indicator: Ints = indicators[self.model_row]
        """A literal without which the row says nothing, or -1. Its weight is then arbitrary."""
        matrix = model.matrix[self.model_row]
        matrix.data *= np.repeat(np.where(chosen < height, 1.0, -1.0), np.diff(matrix.indptr))
        self._tighten_bounds(matrix, rhs[chosen])
        self.is_binary: Flags = model.integer & (self.lower == 0) & (self.upper == 1)
        self._split(matrix, rhs[chosen])

    def _tighten_bounds(self, matrix: sparse.csr_matrix, limit: Floats) -> None:
        """By rows of one column, and an integer by any row: many a binary is declared as less."""
        owners, columns, values = owners_of(matrix), matrix.indices, matrix.data
        integer, holds = self.model.integer, self.indicator[owners] < 0
        for _ in range(2):
            self._round_bounds()
            is_free = self.lower < self.upper
            is_alone = np.bincount(owners, is_free[columns], len(limit))[owners] == 1
            is_wide = integer & (self.upper > 1)
            if not (used := holds & is_free[columns] & (is_alone | is_wide[columns])).any():
                return
            least = values * np.where(values > 0, self.lower[columns], self.upper[columns])
            is_open = np.isinf(least)
            least[is_open] = 0.0
            rest, open_rest = (np.bincount(owners, p)[owners] - p for p in (least, 1.0 * is_open))
            mass = np.bincount(owners, np.abs(least))[owners] + np.abs(limit[owners])
            error = np.where(is_alone & (rest == 0), 0.0, ROUNDING * mass * (2 + len(limit) ** 0.5))
            used &= open_rest == 0
            self._impose(columns[used], values[used], (limit[owners] - rest + error)[used])
        self._round_bounds()

    def _impose(self, columns: Ints, values: Floats, limits: Floats) -> None:
        is_upper, bounds = values > 0, limits / values
        np.minimum.at(self.upper, columns[is_upper], bounds[is_upper])
        np.maximum.at(self.lower, columns[~is_upper], bounds[~is_upper])

    def _round_bounds(self) -> None:
        integer = self.model.integer
        self.lower = np.where(integer, np.ceil(self.lower - TOLERANCE), self.lower) + 0.0
        self.upper = np.where(integer, np.floor(self.upper + TOLERANCE), self.upper)

    def _split(self, matrix: sparse.csr_matrix, limit: Floats) -> None:
        owners, columns, values = owners_of(matrix), matrix.indices, matrix.data
        count, is_fixed = len(limit), (self.lower == self.upper)[columns]
        is_binary = self.is_binary[columns]
        moved = values * np.where(is_fixed, self.lower[columns], is_binary & (values < 0))
        self.limit: Floats = limit - np.bincount(owners, moved, count)
        mass = np.abs(limit) + sums_by(owners, np.abs(moved) + np.abs(values), count)
        is_inexact = np.bincount(owners, (values % 1 != 0) | (moved % 1 != 0), count) + limit % 1
        self.error: Floats = ROUNDING * mass * ((is_inexact > 0) | (mass * ROUNDING >= 1))
        """Of a limit less some weights."""

        def part(which: Flags, places: Ints, entries: Floats, width: int) -> sparse.csr_matrix:
            starts = np.append(0, np.cumsum(which))[matrix.indptr]
            return sparse.csr_matrix((entries[which], places[which], starts), (count, width))

        literals = 2 * columns.astype(np.int64) + (values < 0)
        self.literals = part(is_binary, literals, np.abs(values), self.literal_count)
        self.others = part(~is_binary & ~is_fixed, columns, values, self.width)
        if len(conditional := np.flatnonzero(self.indicator >= 0)):
            self._add_indicators(conditional, mass[conditional])
        self.literal_counts: Ints = np.diff(self.literals.indptr)
        self.other_counts: Ints = np.diff(self.others.indptr)
        # With all its literals at 0, a row bounds its only other column.
        single = np.flatnonzero((self.other_counts == 1) & (self.indicator < 0))
        single = single[self.literal_counts[single] > 0]
        entry, limit = self.others.indptr[single], (self.limit + self.error)[single]
        self._impose(self.others.indices[entry], self.others.data[entry], limit)

    def _add_indicators(self, rows: Ints, mass: Floats) -> None:
        """Where the bounds give a big-M, the row is like any other."""
        values, columns = self.others.data, self.others.indices
        terms = values * np.where(values > 0, self.upper[columns], self.lower[columns])
        most = by_row(np.add, terms, self.others.indptr, 0.0)
        most += by_row(np.add, self.literals.data, self.literals.indptr, 0.0)
        excess, literals = (most - self.limit)[rows], self.indicator[rows]
        has_m = excess * TOLERANCE < mass
        weights = np.where(has_m, np.maximum(np.ceil(excess), 1.0), np.ceil(mass))
        binaries = literals // 2
        is_on = (self.lower == self.upper)[binaries] & (self.lower[binaries] != literals % 2)
        is_open = self.is_binary[binaries]
        entries = weights[is_open], (rows[is_open], literals[is_open])
        self.literals += sparse.csr_matrix(entries, self.literals.shape)
        self.limit[rows] += np.where(is_open, weights, np.where(is_on, 0.0, np.inf))
        self.error[rows] *= 1 + 2 * weights / np.maximum(mass, TOLERANCE)
        self.indicator[rows[has_m | ~is_open]] = -1
        has_both = np.zeros(len(self.limit), bool)  # a row may hold its own indicator
        has_both[owners_of(self.literals)[1:][self._is_repeated()]] = True
        is_void = has_both | np.isinf(self.limit)
        kept = sparse.diags(1.0 * ~is_void)
        self.literals, self.others = (
            sparse.csr_matrix(kept @ m) for m in (self.literals, self.others)
        )
        self.limit[is_void] = 0.0

    def _is_repeated(self) -> Flags:
        self.literals.sort_indices()
        keys = owners_of(self.literals) * self.width + self.literals.indices // 2
        return np.diff(keys) == 0

    @cached_property
    def total_weights(self) -> Floats:
        return by_row(np.add, self.literals.data, self.literals.indptr, 0.0)

    @cached_property
    def least_weights(self) -> Floats:
        return by_row(np.minimum, self.literals.data, self.literals.indptr, np.inf)

    @cached_property
    def is_on_binaries(self) -> Flags:
        return (self.other_counts == 0) & (self.literal_counts > 1) & (self.indicator < 0)

    @cached_property
    def most_literals(self) -> Floats:
        """How many of a row's literals can be 1, where it is on binaries."""
        most = np.floor((self.limit + self.error) / self.least_weights + TOLERANCE)
        return np.where(self.is_on_binaries, most, np.inf)
