"""RLT and triangle inequalities.

A row times x or ``1 - x`` holds for a binary x (Sherali and Adams, 1990). Three binaries satisfy

    x y + x w - y w <= x        x + y + w - x y - x w - y w <= 1

Each product is then replaced by its best bound. And two columns for one product must agree.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.structure.literals import (
    LEAST_VIOLATION,
    ONE,
    Disjunction,
    Inequalities,
    on_columns,
    owners_of,
    table,
)
from cgl_multirow.structure.normal_form import NormalForm
from cgl_multirow.structure.product_bounds import MOST_TERMS, Bounds, ProductBounds
from cgl_multirow.structure.products import Products

_MOST_CUTS, _MOST_FRACTIONAL = 500, 60
_ON_PRODUCTS = np.array([(1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1)], float)
_ON_FACTORS = np.array([(-1, 0, 0, 0), (0, -1, 0, 0), (0, 0, -1, 0), (1, 1, 1, -1)], float)
"""The four triangle inequalities: on x y, x w and y w; and on x, y, w and 1."""
_FIRSTS, _SECONDS = [0, 0, 1], [1, 2, 2]


class _Quadratic(NamedTuple):
    """Inequalities ``linear + sum of value * x[first] * x[second] <= 0``."""

    linear: sparse.csr_matrix
    splits: Ints
    """For each, the binaries at whose values it is linear."""
    owners: Ints
    firsts: Ints
    seconds: Ints
    values: Floats


class ProductCuts:
    def __init__(self, form: NormalForm, products: Products, is_proving: bool = False) -> None:
        self._bounds, self._is_proving = ProductBounds(form, products), is_proving
        self._multiplied = _multiplied_rows(form, products, self._bounds.pairs)
        self._factors = np.flatnonzero(self._bounds.pairs.getnnz(axis=1))
        others = self._bounds.product_for(products.firsts, products.seconds, -products.signs)
        own = np.flatnonzero((others >= 0) & (products.columns[others] != products.columns))
        self._agreements = -products.bounds[own] - products.bounds[others[own]]
        self._agreeing = products.firsts[own, None]

    def __call__(self, values: Floats) -> Iterator[Inequalities]:
        if (is_violated := self._agreements @ values < -LEAST_VIOLATION).any():
            splits = self._agreeing[is_violated]
            yield Inequalities(self._agreements[is_violated], self._disjunctions(splits))
        for each in (self._multiplied, self._triangles(values)):
            if len(each.owners):
                yield self._linearised(each, values)

    def _linearised(self, given: _Quadratic, values: Floats) -> Inequalities:
        """The most violated."""
        linear, splits, owners, x, y, factors = given
        sizes, count = np.abs(factors), len(splits)
        bounds = self._bounds.at(x, y, np.sign(factors), values)
        excess = linear @ values + np.bincount(owners, sizes * bounds.values, count)
        excess /= np.sqrt(np.bincount(owners, sizes**2, count))
        best = np.argsort(-excess, kind="stable")[:_MOST_CUTS]
        best, lines = best[excess[best] > LEAST_VIOLATION], np.full(count, -1)
        lines[best] = np.arange(len(best))
        used = np.flatnonzero(lines[owners] >= 0)
        bounds = Bounds(*(part[..., used] for part in bounds))
        sums = table(lines[owners[used]], np.arange(len(used)), sizes[used], (len(best), len(used)))
        cuts = -linear[best] - sums @ self._bounds.as_rows(x[used], y[used], bounds)
        return Inequalities(cuts, self._disjunctions(splits[best]))

    def _disjunctions(self, splits: Ints) -> list[Disjunction]:
        return [[(2 * x, 0) for x in each[:, None]] for each in splits if self._is_proving]

    def _triangles(self, values: Floats) -> _Quadratic:
        """The violated ones among the most fractional factors."""
        distances = np.abs(values[2 * self._factors] - 0.5)
        order = np.argsort(distances, kind="stable")[:_MOST_FRACTIONAL]
        factors = self._factors[order[distances[order] < 0.5 - LEAST_VIOLATION]]
        kinds, threes, count = np.empty(0, int), np.empty((0, 3), int), len(factors)
        if count > 2:
            x, y = np.repeat(factors, count), np.tile(factors, count)
            below, above = (s * self._bounds.at(x, y, 0.0 * x + s, values).values for s in (1, -1))
            is_before = np.triu(np.ones((count, count), bool), 1)
            threes = np.argwhere(is_before[:, :, None] & is_before)
            pairs = threes[:, _FIRSTS] * count + threes[:, _SECONDS]
            excess = (
                below[pairs] @ _ON_PRODUCTS.clip(0).T + above[pairs] @ _ON_PRODUCTS.clip(None, 0).T
            )
            excess += values[2 * factors][threes] @ _ON_FACTORS[:, :3].T + _ON_FACTORS[:, 3]
            lines, kinds = np.nonzero(excess > LEAST_VIOLATION)
            threes = factors[threes[lines]]
        owners, literals = np.arange(len(kinds)), np.column_stack([2 * threes, 0 * kinds + ONE])
        linear = table(owners[:, None], literals, _ON_FACTORS[kinds], (len(kinds), len(values)))
        x, y = threes[:, _FIRSTS].ravel(), threes[:, _SECONDS].ravel()
        return _Quadratic(
            linear, threes[:, :2], owners.repeat(3), x, y, _ON_PRODUCTS[kinds].ravel()
        )


def _multiplied_rows(form: NormalForm, products: Products, pairs: sparse.csr_matrix) -> _Quadratic:
    """Each row, times each literal that has products with two of its columns."""
    on_binaries, constants = on_columns(form.literals)
    matrix, limits = on_binaries + form.others, form.limit + form.error - constants
    lengths, is_product = np.diff(matrix.indptr), np.isin(np.arange(form.width), products.columns)
    eligible = np.flatnonzero((form.indicator < 0) & (abs(matrix) @ is_product == 0))
    counts = (sparse.csr_matrix(matrix[eligible] != 0, dtype=float) @ pairs.T).tocoo()
    order = np.argsort(-counts.data / lengths[eligible[counts.row]], kind="stable")
    order = order[counts.data[order] > 1]
    order = order[2 * np.cumsum(lengths[eligible[counts.row[order]]]) <= MOST_TERMS]
    rows, x = np.tile(eligible[counts.row[order]], 2), np.tile(counts.col[order], 2)
    is_negated, chosen = np.repeat([False, True], len(order)), matrix[rows]
    owners, shape = owners_of(chosen), (len(rows), form.literal_count)
    linear = table(owners, 2 * chosen.indices, is_negated[owners] * chosen.data, shape)
    linear -= table(np.arange(len(rows)), 2 * x + is_negated, limits[rows], shape)
    values = np.where(is_negated[owners], -chosen.data, chosen.data)
    return _Quadratic(linear, x[:, None], owners, x[owners], chosen.indices, values)
