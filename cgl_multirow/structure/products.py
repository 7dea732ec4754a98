"""Find products: a column z whose short rows tie it to a binary x and one other column y.

For each value of x, those rows bound z by a line in y. The two lines give a bound on z that is
linear in x, y and their product, and so a bound on the product (Bestuzheva, Gleixner and
Achterberg, 2023). Users often write only the direction that the objective needs.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, sorted_unique
from cgl_multirow.core.conditions import conditions_in
from cgl_multirow.core.model import cost_of
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.structure.differences import LEAST_WEIGHT
from cgl_multirow.structure.literals import ONE, on_columns, table, values_of
from cgl_multirow.structure.normal_form import NormalForm

_SHORT = 3


class Products(NamedTuple):
    """Each says ``sign * x[first] * x[second] >= bound``, where the first is binary."""

    firsts: Ints
    seconds: Ints
    signs: Floats
    bounds: sparse.csr_matrix
    columns: Ints
    is_tight: Flags
    """Only this keeps its column from a lower cost. So some optimum meets it as an equation."""
    rows: Ints

    def in_both_directions(self) -> "Products":
        """With the reverse of the tight ones, which loses solutions but not the optimum."""
        own = np.append(np.arange(len(self.signs)), np.flatnonzero(self.is_tight))
        signs = np.where(np.arange(len(own)) < len(self.signs), 1.0, -1.0)
        bounds = sparse.csr_matrix(sparse.diags(signs) @ self.bounds[own])
        ends = self.firsts[own], self.seconds[own]
        return Products(
            *ends, signs * self.signs[own], bounds, self.columns[own], signs < 0, self.rows
        )

    def tightened(self, x: Floats) -> Floats:
        """A solution, with the columns of the tight ones at their best."""
        own, x = np.flatnonzero(self.is_tight), x.copy()
        products = self.signs[own] * x[self.firsts[own]] * x[self.seconds[own]]
        slopes = np.asarray(self.bounds[own, 2 * self.columns[own]])[0] if len(own) else 1.0
        x[self.columns[own]] += (products - self.bounds[own] @ values_of(x)) / slopes
        return x


class _Rows(NamedTuple):
    """``z_entry * z + x_entry * x + y_entry * y <= limit``, each for one of the products."""

    products: Ints
    on_z: Floats
    on_x: Floats
    on_y: Floats
    limits: Floats


def products_in(form: NormalForm) -> list[Products]:
    lengths = form.literal_counts + form.other_counts
    is_short = (lengths > 1) & (lengths <= _SHORT) & (form.indicator < 0)
    if not (is_short & (form.literal_counts > 0)).any():
        return []
    short = np.flatnonzero(is_short)
    on_binaries, constants = on_columns(form.literals[short])
    matrix = sparse.csr_matrix(on_binaries + form.others[short])
    z, x, y = _with_two_partners(matrix, form.is_binary)
    if len(z) < 2:
        return []
    entries = matrix[:, z].tocoo()
    on_x, on_y = (np.asarray(matrix[entries.row, each[entries.col]])[0] for each in (x, y))
    limits = ((form.limit + form.error)[short] - constants)[entries.row]
    tying_rows = _Rows(entries.col, entries.data, on_x, on_y, limits)
    # Each column twice: with the lines above it, and with those above its negative.
    (slope, level), (other_slope, other_level) = (
        np.hstack([_lines(form, tying_rows, z, y, sign, at) for sign in (1, -1)]) for at in (0, 1)
    )
    with np.errstate(invalid="ignore"):
        factors, on_x = other_slope - slope, other_level - level
        own = np.flatnonzero(np.isfinite(factors + on_x) & (np.abs(factors) > LEAST_WEIGHT))
    signs, (z, x, y) = np.where(own < len(z), 1.0, -1.0), np.array([z, x, y])[:, own % len(z)]
    values = np.array([signs, -slope[own], -on_x[own], -level[own]]) / np.abs(factors[own])
    shape = len(own), form.literal_count
    bounds = table(np.arange(len(own)), [2 * z, 2 * y, 2 * x, 0 * z + ONE], values, shape)
    longer = lengths > _SHORT
    is_alone = ~np.isin(
        z, np.append(form.literals[longer].indices // 2, form.others[longer].indices)
    )
    is_tight = is_alone & form.is_binary[y] & (signs * cost_of(form.model)[z] < 0)
    is_tight &= not conditions_in(form.model)
    rows = sorted_unique(form.model_row[short[entries.row]])
    return [Products(x, y, np.sign(factors[own]), bounds, z, is_tight, rows)] * (len(own) > 1)


def _with_two_partners(matrix: sparse.csr_matrix, is_binary: Flags) -> tuple[Ints, Ints, Ints]:
    """Such columns of the rows, and their partners, of which the first is binary."""
    pattern = matrix != 0
    near = sparse.csr_matrix(pattern.T @ pattern)
    degrees = np.diff(near.indptr)
    z = np.flatnonzero(degrees == _SHORT)
    three = near.indices[near.indptr[z][:, None] + np.arange(_SHORT)]
    x, y = np.sort(three[three != z[:, None]].reshape(-1, 2), axis=1).T
    x, y = np.where(is_binary[x], [x, y], [y, x])
    # A factor of only one product gives no cut.
    is_product = is_binary[x] & (np.minimum(degrees[x], degrees[y]) > _SHORT)
    return z[is_product], x[is_product], y[is_product]


def _lines(
    form: NormalForm, rows: _Rows, z: Ints, y: Ints, sign: int, at: int
) -> tuple[Floats, Floats]:
    """The slope and the level of a line in y that ``sign * z`` stays below, where x has a value."""
    used, count = sign * rows.on_z > 0, len(z)
    sizes, products = np.abs(rows.on_z[used]), np.append(rows.products[used], np.arange(count))
    slopes = np.append(-rows.on_y[used] / sizes, np.zeros(count))
    own_bounds = (form.upper if sign > 0 else -form.lower)[z]
    levels = np.append((rows.limits - at * rows.on_x)[used] / sizes, own_bounds)
    corners = np.full((2, count), np.inf)
    for value, corner in enumerate(corners):
        np.minimum.at(corner, products, levels + value * slopes)
    corners = np.where(form.model.integer[z], np.floor(corners + TOLERANCE), corners)
    lower, upper = form.lower[y], form.upper[y]
    with np.errstate(invalid="ignore"):
        middles = np.nan_to_num(
            np.where(np.isfinite(upper), (lower + upper) / 2, lower + 1), neginf=0
        )
        order = np.argsort(-(levels + slopes * middles[products]), kind="stable")
        best = np.empty(count, int)
        best[products[order]] = order
        by_corners = corners[1] - corners[0], corners[0]
    slope, level = np.where(form.is_binary[y], by_corners, [slopes[best], levels[best]])
    return slope, level
