"""RLT and triangle inequalities.

A row times x or ``1 - x`` holds for a binary x (Sherali and Adams, 1990), and three binaries satisfy

    x y + x w - y w <= x        x + y + w - x y - x w - y w <= 1

Each product is then replaced by the best bound in its direction: one that the model's rows give, one
from the factors' bounds, or 0 where the two exclude each other.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.structure.literals import (
    LEAST_VIOLATION,
    ONE,
    SUPPORT,
    Inequalities,
    on_columns,
    owners_of,
    table,
)
from cgl_multirow.structure.normal_form import NormalForm
from cgl_multirow.structure.products import Products

_MOST_CUTS, _MOST_TERMS, _MOST_FRACTIONAL = 500, 2_000_000, 60


class _Terms(NamedTuple):
    """``value * x[first] * x[second]`` in the left side of ``... <= 0``."""

    cuts: Ints
    firsts: Ints
    seconds: Ints
    values: Floats


class ProductCuts:
    def __init__(self, form: NormalForm, products: Products, is_proving: bool = False) -> None:
        self._form, self._products, self._is_proving = form, products, is_proving
        ends = np.array([products.firsts, products.seconds])
        is_mutual = form.is_binary[products.seconds]
        firsts, seconds = np.hstack([ends, ends[::-1, is_mutual]])
        numbers = np.append(np.arange(len(is_mutual)), np.flatnonzero(is_mutual))
        keys = self._keys(firsts, seconds, products.signs[numbers])
        self._known, first = np.unique(keys, return_index=True)
        self._numbers = numbers[first]
        self._pairs = table(firsts, seconds, 1, (form.width,) * 2) > 0
        self._factors = np.unique(firsts)
        self._conflicts = self._conflicts_among(self._factors)
        self._rows, self._multipliers, self._terms, self._linear = self._multiplied_rows()

    def _keys(self, firsts: Ints, seconds: Ints, signs: Floats) -> Ints:
        return (firsts.astype(np.int64) * self._form.width + seconds) * 2 + (signs > 0)

    def _conflicts_among(self, factors: Ints) -> sparse.csr_matrix:
        """The pairs of their literals that share a clique."""
        form = self._form
        is_factor = np.append(np.repeat(np.isin(np.arange(form.width), factors), 2), False)
        cliques = form.literals[form.most_literals == 1] @ sparse.diags(1.0 * is_factor)
        cliques = cliques[cliques.getnnz(axis=1) ** 2 <= _MOST_TERMS]
        return sparse.csr_matrix(cliques.T @ cliques > 0)

    def _multiplied_rows(self) -> tuple[Ints, Ints, _Terms, sparse.csr_matrix]:
        """Each side, with each literal that has products with two of its columns."""
        form = self._form
        sides = np.flatnonzero(form.indicator < 0)
        matrix, constants = on_columns(form.literals[sides])
        matrix, limits = (
            sparse.csr_matrix(matrix + form.others[sides]),
            form.limit[sides] - constants,
        )
        limits += form.error[sides]
        counts = (sparse.csr_matrix(matrix != 0, dtype=float) @ self._pairs.T).tocoo()
        shares = counts.data / np.diff(matrix.indptr)[counts.row]
        is_own = np.isin(np.arange(form.width), self._products.columns)
        is_plain = abs(matrix) @ is_own == 0
        order = np.argsort(-shares, kind="stable")
        order = order[((counts.data > 1) & is_plain[counts.row])[order]]
        order = order[2 * np.cumsum(np.diff(matrix.indptr)[counts.row[order]]) <= _MOST_TERMS]
        rows, firsts = np.tile(counts.row[order], 2), np.tile(counts.col[order], 2)
        is_negated = np.repeat([False, True], len(order))
        # With a for the row, (a - limit) x is a x - limit x, and (a - limit) (1 - x) is the rest.
        chosen, shape = matrix[rows], (len(rows), form.literal_count)
        cuts, signs = owners_of(chosen), np.where(is_negated, -1.0, 1.0)
        terms = _Terms(cuts, firsts[cuts], chosen.indices, signs[cuts] * chosen.data)
        linear = table(cuts, 2 * chosen.indices, is_negated[cuts] * chosen.data, shape)
        linear -= table(np.arange(len(rows)), 2 * firsts + is_negated, limits[rows], shape)
        return rows, 2 * firsts + is_negated, terms, linear

    def __call__(self, values: Floats) -> Iterator[Inequalities]:
        splits = (self._multipliers & ~1)[:, None]
        yield from self._violated(self._terms, self._linear, splits, values)
        yield from self._violated(*self._triangles(values), values)

    def _violated(
        self, terms: _Terms, linear: sparse.csr_matrix, splits: Ints, values: Floats
    ) -> Iterator[Inequalities]:
        if not len(terms.cuts):
            return
        sizes, count = np.abs(terms.values), linear.shape[0]
        least = self._bounds(terms, values)[0]
        excess = linear @ values + np.bincount(terms.cuts, sizes * least, count)
        excess /= np.sqrt(np.bincount(terms.cuts, sizes**2, count))
        best = np.argsort(-excess, kind="stable")[:_MOST_CUTS]
        if len(best := best[excess[best] > LEAST_VIOLATION]):
            lines = np.full(count, -1)
            lines[best] = np.arange(len(best))
            terms = _Terms(*(part[lines[terms.cuts] >= 0] for part in terms))
            shape, places = (len(best), len(terms.cuts)), np.arange(len(terms.cuts))
            sums = table(lines[terms.cuts], places, np.abs(terms.values), shape)
            cuts = -(linear[best] + sums @ self._as_rows(terms, *self._bounds(terms, values)[1:]))
            yield Inequalities(
                cuts, [_cases(each) for each in splits[best]] if self._is_proving else ()
            )

    def _bounds(self, terms: _Terms, values: Floats) -> tuple[Floats, Ints, Floats]:
        """The best on ``sign * x * y``: its value, and a product's number or else -1 and a line.

        The line has a coefficient for x, one for y and a constant.
        """
        form, (_, x, y, _), signs = self._form, terms, np.sign(terms.values)
        near, far = np.where(
            signs > 0, [form.lower[y], form.upper[y]], [form.upper[y], form.lower[y]]
        )
        zeros, is_binary = np.zeros(len(x)), form.is_binary[y]
        lines = [(near, zeros, zeros), (far, zeros + 1, -far)]
        lines = [np.array(each) * signs for each in lines]
        at = np.array([values[2 * x], values[2 * y], zeros + 1])
        with np.errstate(invalid="ignore"):
            first, second = (
                np.nan_to_num((each * at).sum(axis=0), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
                for each in lines
            )
        line = np.where(first >= second, *lines)
        is_exact = np.zeros(len(x), bool)
        for own, exact in zip(self._exact_cases(x, y), _EXACT, strict=True):
            line[:, own & is_binary] = np.array(exact)[:, None] * signs[own & is_binary]
            is_exact |= own & is_binary
        least = np.where(
            is_exact, (np.where(is_exact, line, 0) * at).sum(axis=0), np.maximum(first, second)
        )
        keys = self._keys(x, y, signs)
        places = np.searchsorted(self._known, keys).clip(0, len(self._known) - 1)
        numbers = self._numbers[places]
        by_rows = (self._products.bounds @ values)[numbers]
        is_used = (
            (self._known[places] == keys)
            & (by_rows >= least - SUPPORT)
            & ~(is_exact & (by_rows <= least))
        )
        return np.where(is_used, by_rows, least), np.where(is_used, numbers, -1), line

    def _exact_cases(self, x: Ints, y: Ints) -> list[Ints]:
        """As in ``_EXACT``."""
        pairs = ((2 * x + a, 2 * y + b) for a in (0, 1) for b in (0, 1))
        return [*(np.asarray(self._conflicts[pair])[0] & (x != y) for pair in pairs), x == y]

    def _as_rows(self, terms: _Terms, numbers: Ints, line: Floats) -> sparse.csr_matrix:
        places, bounds, own = np.arange(len(numbers)), self._products.bounds, numbers >= 0
        literals = np.array([2 * terms.firsts, 2 * terms.seconds, 0 * places + ONE])[:, ~own]
        by_lines = table(places[~own], literals, line[:, ~own], (len(own), bounds.shape[1]))
        return by_lines + table(places[own], numbers[own], 1, (len(own), bounds.shape[0])) @ bounds

    def _triangles(self, values: Floats) -> tuple[_Terms, sparse.csr_matrix, Ints]:
        """On the most fractional factors, where all three products are known in both directions."""
        x = values[2 * self._factors]
        order = np.argsort(np.abs(x - 0.5), kind="stable")[:_MOST_FRACTIONAL]
        factors = self._factors[order[np.abs(x - 0.5)[order] < 0.5 - LEAST_VIOLATION]]
        ones, twos = (each.ravel() for each in np.meshgrid(factors, factors, indexing="ij"))
        threes = np.array(list(combinations(range(len(factors)), 3)), int).reshape(-1, 3)
        found = [threes[:0]] * len(_TRIANGLES)
        if len(threes):
            below, above = (
                sign
                * self._bounds(_Terms(ones, ones, twos, 0.0 * ones + sign), values)[0].reshape(
                    len(factors), -1
                )
                for sign in (1, -1)
            )
            pairs, at = (threes[:, [0, 0, 1]], threes[:, [1, 2, 2]]), values[2 * factors][threes]
            for kind, (on_products, on_factors, constant) in enumerate(_TRIANGLES):
                products = np.where(np.array(on_products) > 0, below[pairs], above[pairs])
                found[kind] = threes[
                    products @ on_products + at @ on_factors + constant > LEAST_VIOLATION
                ]
        kinds, columns = (
            np.repeat(np.arange(len(found)), list(map(len, found))),
            factors[np.vstack(found)],
        )
        on_products, on_factors, constant = (
            np.array(part, float)[kinds] for part in zip(*_TRIANGLES, strict=True)
        )
        cuts, shape = np.arange(len(kinds)), (len(kinds), len(values))
        terms = _Terms(
            np.repeat(cuts, 3),
            columns[:, [0, 0, 1]].ravel(),
            columns[:, [1, 2, 2]].ravel(),
            on_products.ravel(),
        )
        linear = table(cuts[:, None], 2 * columns, on_factors, shape) + table(
            cuts, ONE, constant, shape
        )
        return terms, linear, 2 * columns[:, :2]


_EXACT = (0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, -1), (1, 0, 0)
"""The product as a line, if x and y cannot be 1 and 1, 1 and 0, 0 and 1, or 0 and 0, or are one."""
_TRIANGLES = (
    ((1, 1, -1), (-1, 0, 0), 0),
    ((1, -1, 1), (0, -1, 0), 0),
    ((-1, 1, 1), (0, 0, -1), 0),
    ((-1, -1, -1), (1, 1, 1), -1),
)
"""On x y, x w and y w; on x, y and w; and the constant."""


def _cases(literals: Ints) -> list[tuple[Ints, int]]:
    return [(literals[place : place + 1], 0) for place in range(len(literals))]
