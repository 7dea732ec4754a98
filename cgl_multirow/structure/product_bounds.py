"""The best linear bound on a product at a point.

It is one that the model's rows give, one from the factors' bounds, or exact where the two exclude
each other.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.structure.literals import ONE, SUPPORT, table
from cgl_multirow.structure.normal_form import NormalForm
from cgl_multirow.structure.products import Products

MOST_TERMS = 2_000_000
_EXACT = (0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, -1), (1, 0, 0)
"""The product as a line, if x and y cannot be 1 and 1, 1 and 0, 0 and 1, or 0 and 0, or are one."""


class Bounds(NamedTuple):
    values: Floats
    products: Ints
    """The one that gives each, or -1 for its line."""
    lines: Floats
    """The coefficients of x and of y, and the constant."""


class ProductBounds:
    """On ``sign * x * y`` from below, for a binary x."""

    def __init__(self, form: NormalForm, products: Products) -> None:
        self._form, self._products = form, products
        ends = np.array([products.firsts, products.seconds])
        is_mutual = form.is_binary[products.seconds]
        firsts, seconds = np.hstack([ends, ends[::-1, is_mutual]])
        numbers = np.append(np.arange(len(is_mutual)), np.flatnonzero(is_mutual))
        order = np.argsort(numbers, kind="stable")  # so that x y and y x get the same one
        keys = self._keys(firsts, seconds, products.signs[numbers])[order]
        self._known, first = np.unique(keys, return_index=True)
        self._numbers = numbers[order[first]]
        self.pairs = table(firsts, seconds, 1, (form.width,) * 2) > 0
        is_factor = np.append(np.repeat(self.pairs.getnnz(axis=1) > 0, 2), False)
        cliques = form.literals[form.most_literals == 1] @ sparse.diags(1.0 * is_factor)
        cliques = cliques[np.cumsum(cliques.getnnz(axis=1) ** 2.0) <= MOST_TERMS]
        self._conflicts = sparse.csr_matrix(cliques.T @ cliques > 0).sorted_indices()

    def _keys(self, x: Ints, y: Ints, signs: Floats) -> Ints:
        return (x.astype(np.int64) * self._form.width + y) * 2 + (signs > 0)

    def product_for(self, x: Ints, y: Ints, signs: Floats) -> Ints:
        """The first of the model's in that direction, or -1."""
        keys = self._keys(x, y, signs)
        places = np.searchsorted(self._known, keys).clip(0, len(self._known) - 1)
        return np.where(self._known[places] == keys, self._numbers[places], -1)

    def at(self, x: Ints, y: Ints, signs: Floats, values: Floats) -> Bounds:
        form, zeros = self._form, np.zeros(len(x))
        point = np.array([values[2 * x], values[2 * y], zeros + 1])
        limits = np.array([form.lower[y], form.upper[y]])
        near, far = np.where(signs > 0, limits, limits[::-1])
        choices = signs * np.array([(near, zeros, zeros), (far, zeros + 1, -far)])
        is_bounded = np.isfinite(choices).all(axis=1)
        choices = np.where(is_bounded[:, None], choices, 0.0)
        first, second = np.where(is_bounded, (choices * point).sum(axis=1), -np.inf)
        lines, is_exact = np.where(first >= second, choices[0], choices[1]), np.zeros(len(x), bool)
        pairs = ((2 * x + a, 2 * y + b) for a in (0, 1) for b in (0, 1))
        cases = [*(np.asarray(self._conflicts[pair])[0] & (x != y) for pair in pairs), x == y]
        for own, line in zip(cases, _EXACT, strict=True):
            lines[:, own], is_exact[own] = np.outer(line, signs[own]), True
        by_lines = np.where(is_exact, (lines * point).sum(axis=0), np.maximum(first, second))
        products = self.product_for(x, y, signs)
        by_rows = (self._products.bounds @ values)[products]
        is_used = (products >= 0) & (by_rows > by_lines - SUPPORT * ~is_exact)
        return Bounds(np.where(is_used, by_rows, by_lines), np.where(is_used, products, -1), lines)

    def as_rows(self, x: Ints, y: Ints, bounds: Bounds) -> sparse.csr_matrix:
        places, known, own = np.arange(len(x)), self._products.bounds, bounds.products >= 0
        literals = np.array([2 * x, 2 * y, 0 * x + ONE])[:, ~own]
        by_lines = table(places[~own], literals, bounds.lines[:, ~own], (len(x), known.shape[1]))
        chosen = table(places[own], bounds.products[own], 1, (len(x), known.shape[0]))
        return by_lines + chosen @ known
