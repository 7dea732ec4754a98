"""The same model, written otherwise."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.users_rows import Rows, with_rows


def scaled_rows(model, rng):
    factors = rng.choice([-10, -1, -0.3, 0.125, 1, 7], len(model.row_lower))
    lower, upper = np.sort(factors * [model.row_lower, model.row_upper], axis=0)
    matrix = sparse.diags(factors) @ model.matrix
    return replace(model, matrix=matrix, row_lower=lower, row_upper=upper)


def complemented(model, rng):
    """With ``1 - y`` for half of the binaries."""
    is_binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    flips = is_binary & (rng.random(len(is_binary)) < 0.5)
    signs, moved = np.where(flips, -1.0, 1.0), model.matrix @ flips
    return replace(
        model,
        objective=signs * model.objective,
        offset=model.offset + model.objective @ flips,
        matrix=model.matrix @ sparse.diags(signs),
        row_lower=model.row_lower - moved,
        row_upper=model.row_upper - moved,
        indicators=[(row, j, value ^ int(flips[j])) for row, j, value in model.indicators],
    )


def bounds_as_rows(model, _):
    own = ~model.integer & np.isfinite(model.col_upper)
    units = sparse.identity(len(own), format="csr")[own]
    extended = with_rows(model, Rows(units, model.col_lower[own], model.col_upper[own]))
    return replace(extended, col_upper=np.where(own, np.inf, model.col_upper))


def amid_other_rows(model, rng):
    """Knapsacks on a few binaries, which hardly bind."""
    is_binary = model.integer & (model.col_upper == 1)
    weights = rng.integers(1, 9, (3, len(is_binary))) * is_binary
    weights *= rng.random(weights.shape) < 8 / max(8, is_binary.sum())
    most = weights.sum(axis=1) - weights.max(axis=1) // 2
    return with_rows(model, Rows(sparse.csr_matrix(1.0 * weights), np.full(3, -np.inf), most))


def as_indicators(model, _):
    """Each inequality with one binary among other columns, where its other value frees the row."""
    matrix, indicators = model.matrix.copy(), []
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    is_binary = model.integer & (model.col_lower == 0) & (model.col_upper == 1)
    for row in np.flatnonzero(np.isinf(lower) != np.isinf(upper)):
        entries = np.arange(*matrix.indptr[row : row + 2])
        if len(own := entries[is_binary[matrix.indices[entries]]]) == 1 < len(entries):
            value = int((matrix.data[own[0]] > 0) == np.isinf(lower[row]))
            lower[row] -= value * matrix.data[own[0]]
            upper[row] -= value * matrix.data[own[0]]
            matrix.data[own] = 0.0
            indicators.append((row, matrix.indices[own[0]], value))
    return replace(model, matrix=matrix, row_lower=lower, row_upper=upper, indicators=indicators)


CHANGES = amid_other_rows, bounds_as_rows, complemented, scaled_rows


def disguised(family, indicators=False):
    def changed(seed, **size):
        model, rng = family(seed, **size), np.random.default_rng([seed, 1])
        for change in (as_indicators,) * indicators + CHANGES:
            model = change(model, rng)
        return model

    return changed
