"""State a model's conditions by rows on new binaries, so that a solver and the cuts need not know.

A column x with ``l <= x <= u`` is held at 0 by ``min(l, 0) z <= x <= max(u, 0) z``. An SOS1 set has
a z for each member, and an SOS2 set for each two neighbours; at most one of them is 1. An indicator
row gets as its big-M the most by which it can be missed.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row, smallest_entries
from cgl_multirow.core.conditions import (
    Sets,
    conditions_in,
    first_in_use,
    relaxed,
    semi_at_zero,
    semi_mask,
)
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.jit import without_waiting
from cgl_multirow.core.model import Model, without_free_rows
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.presolve.history import new_log
from cgl_multirow.presolve.one_sided import PAD, OneSidedRows, one_sided_rows
from cgl_multirow.presolve.propagation import LARGEST_BOUND, integral_bounds, propagate

LARGEST_GOOD_M = 1 / TOLERANCE
"""Over its row's smallest entry. From here on, a binary that passes for 0 lets a unit through."""


class _Implications(NamedTuple):
    """Rows ``matrix @ x <= limit``, each of which holds if ``indicators @ x`` equals its value."""

    matrix: sparse.csr_matrix
    limit: Floats
    indicators: sparse.csr_matrix
    value: Floats
    row: Ints
    """The indicator row that it comes from, or -1."""


def with_binaries(model: Model, largest_m: float = np.inf) -> Model:
    """The model's own columns come first. It is an ``InputError`` if a larger M is needed."""
    if not conditions_in(model):
        return model
    bare, (rows, choices) = without_free_rows(relaxed(model)), _implications_of(model)
    lower, upper = integral_bounds(bare.col_lower, bare.col_upper, bare.integer)
    unit, big_m = np.minimum(1.0, smallest_entries(rows.matrix)), _excess(rows, lower, upper)
    if (big_m >= LARGEST_GOOD_M * unit).any():
        if not _tighten_bounds(bare, rows, model.sos, lower, upper):
            return bare  # for the solver to call infeasible
        big_m = _excess(rows, lower, upper)
    if (is_too_large := (big_m >= largest_m * unit) & (rows.matrix.getnnz(axis=1) > 0)).any():
        raise _bound_needed(model, rows, int(is_too_large.argmax()), lower, upper)
    slopes = sparse.diags(np.where(rows.value, big_m, -big_m)) @ rows.indicators
    kept, ones = bare.matrix.copy(), np.ones(choices.shape[1] - len(bare.objective))
    kept.resize(kept.shape[0], choices.shape[1])
    most = np.append(rows.limit + rows.value * big_m, np.ones(choices.shape[0]))
    # A solver's presolve can go wrong on a bound that is far wider than the new rows say.
    given = np.array([bare.col_lower, bare.col_upper])
    is_wide = np.isfinite(given) & (np.abs(given) >= LARGEST_GOOD_M)
    lower, upper = np.where(is_wide, [lower, upper], given)
    return Model(
        np.append(bare.objective, 0 * ones),
        sparse.vstack([kept, rows.matrix + slopes, choices]),
        np.append(bare.row_lower, np.full(len(most), -np.inf)),
        np.append(bare.row_upper, most),
        np.append(lower, 0 * ones),
        np.append(upper, ones),
        np.append(bare.integer, ones),
        bare.maximize,
        bare.offset,
    )


def binaries_at(model: Model, x: Floats) -> Floats:
    """The values of the new columns at a solution."""
    windows = np.zeros(len(model.sos.columns))
    windows[first_in_use(model.sos, x)[np.diff(model.sos.starts) > 0]] = 1.0
    return np.append(~semi_at_zero(model, x)[_semi(model)], windows[_has_window(model.sos)])


def _semi(model: Model) -> Ints:
    return np.flatnonzero(semi_mask(model) & ~((model.col_lower <= 0) & (model.col_upper >= 0)))


def _has_window(sets: Sets) -> Flags:
    """The members at which a choice of one or two begins, in the sets that leave a choice."""
    kinds, lengths = sets.kinds[sets.owners], np.diff(sets.starts)[sets.owners]
    return (lengths > kinds) & (np.arange(len(kinds)) + kinds <= sets.starts[sets.owners + 1])


def _implications_of(model: Model) -> tuple[_Implications, sparse.csr_matrix]:
    """Also gives, for each set, the sum of its binaries."""
    sets, semi, own = model.sos, _semi(model), len(model.objective)
    has_window = _has_window(sets)
    width = own + len(semi) + int(has_window.sum())
    units = sparse.identity(width, format="csr")
    windows = sparse.diags(1.0 * has_window) @ units[own + len(semi) + np.cumsum(has_window) - 1]
    places = np.arange(len(has_window))
    is_second = (sets.kinds[sets.owners] == 2) & (places > sets.starts[sets.owners])
    covering = windows + sparse.diags(1.0 * is_second) @ windows[places - 1]
    members = np.flatnonzero(covering.getnnz(axis=1))
    held = np.append(semi, sets.columns[members])
    is_on = sparse.vstack([units[own : own + len(semi)], covering[members]], format="csr")
    rows, binaries, values = model.indicators.table
    indicated = model.matrix[rows]
    indicated.resize(len(rows), width)
    lower, upper = model.col_lower[held], model.col_upper[held]
    is_semi = np.arange(len(held)) < len(semi)
    at_zero = np.where(lower < 0, 0.0, -np.inf), np.where(upper > 0, 0.0, np.inf)
    in_range = (
        np.where(is_semi & (lower > 0), lower, -np.inf),
        np.where(is_semi & (upper < 0), upper, np.inf),
    )
    blocks = (
        (indicated, model.row_lower[rows], model.row_upper[rows], units[binaries], values, rows),
        (units[held], *at_zero, is_on, 0, -1),
        (units[held], *in_range, is_on, 1, -1),
    )
    parts = []
    for matrix, least, most, indicators, value, row in blocks:
        for sign, limit in ((1.0, most), (-1.0, -least)):
            used = np.isfinite(limit)
            facts = (np.broadcast_to(each, len(used))[used] for each in (value, row))
            parts.append((sign * matrix[used], limit[used], indicators[used], *facts))
    joined = (
        sparse.vstack(part, format="csr") if sparse.issparse(part[0]) else np.concatenate(part)
        for part in zip(*parts, strict=True)
    )
    owners = sparse.csr_matrix(
        (np.ones(len(places)), places, sets.starts), (len(sets), len(places))
    )
    choices = owners @ windows
    return _Implications(*joined), choices[choices.getnnz(axis=1) > 0]


def _terms(matrix: sparse.csr_matrix, if_positive: Floats, if_negative: Floats) -> Floats:
    values, columns = matrix.data, matrix.indices
    ends = np.where(values > 0, if_positive[columns], if_negative[columns])
    return values * np.where(np.abs(ends) < LARGEST_BOUND, ends, np.copysign(np.inf, ends))


def _excess(rows: _Implications, lower: Floats, upper: Floats) -> Floats:
    """The most by which each can be missed."""
    terms, starts = _terms(rows.matrix, upper, lower), rows.matrix.indptr
    excess = by_row(np.add, terms, starts, 0.0) - rows.limit
    is_exact = by_row(np.add, 1.0 * (terms != np.rint(terms)), starts, 0.0) + rows.limit % 1 == 0
    error = PAD * (by_row(np.add, np.abs(terms), starts, 0.0) + np.abs(rows.limit))
    is_rounding = np.isfinite(excess) & (excess <= 8 * error)
    return np.where(is_rounding, 0.0, excess + np.where(is_exact, 0.0, error))


def _tighten_bounds(
    bare: Model, rows: _Implications, sets: Sets, lower: Floats, upper: Floats
) -> bool:
    """In place, by the rows and by the cases of each condition. False if no point is left."""
    with without_waiting(bare.matrix.nnz):
        one_sided, log = one_sided_rows(bare), new_log(0)
        while (lower <= upper).all() and propagate(one_sided, lower, upper, log):
            before = np.log2(1 + np.minimum(upper - lower, LARGEST_BOUND))
            _bound_by_cases(rows, lower, upper)
            _bound_members(one_sided, sets, lower, upper)
            lower[:], upper[:] = integral_bounds(lower, upper, bare.integer)
            if (np.log2(1 + np.clip(upper - lower, 0, LARGEST_BOUND)) > before - 1).all():
                return bool((lower <= upper).all())
    return False


def _bound_by_cases(rows: _Implications, lower: Floats, upper: Floats) -> None:
    """Where each value of a binary implies a bound on a column, the wider of the two holds."""
    matrix, terms = rows.matrix, _terms(rows.matrix, lower, upper)
    owners = np.repeat(np.arange(len(rows.limit)), np.diff(matrix.indptr))
    is_open, terms = np.isinf(terms), np.where(np.isinf(terms), 0.0, terms)
    others, mass, open_others = (
        by_row(np.add, part, matrix.indptr, 0.0)[owners] - part
        for part in (terms, np.abs(terms), 1.0 * is_open)
    )
    error = PAD * (mass + np.abs(terms)) * (np.diff(matrix.indptr) > 1)[owners]
    most = (rows.limit[owners] - others + error) / np.abs(matrix.data)
    used = (open_others == 0) & (rows.row[owners] >= 0)
    # The bounds are those of the columns, and then of their negatives.
    ends = (matrix.indices + len(lower) * (matrix.data < 0))[used].astype(np.int64)
    binaries = rows.indicators.indices[rows.indicators.indptr[owners[used]]]
    pairs, pair = np.unique(ends * len(lower) + binaries, return_inverse=True)
    cases, bounds = np.full((len(pairs), 2), np.inf), np.append(upper, -lower)
    np.minimum.at(cases, (pair, rows.value[owners[used]].astype(int)), most[used])
    np.minimum.at(bounds, pairs // len(lower), cases.max(axis=1))
    upper[:], lower[:] = bounds[: len(lower)], -bounds[len(lower) :]


def _bound_members(one_sided: OneSidedRows, sets: Sets, lower: Floats, upper: Floats) -> None:
    """A member of an SOS1 set is 0, or else its rows hold without the set's other members."""
    width, is_alone = len(lower), sets.kinds[sets.owners] == 1
    owner = np.full(width, -1)
    owner[sets.columns[is_alone]] = sets.owners[is_alone]
    columns, count = one_sided.columns.astype(np.int64), len(one_sided.rhs)
    matrix = sparse.csr_matrix((one_sided.values, columns, one_sided.starts), (count, width))
    terms, rows = (
        _terms(matrix, lower, upper),
        np.repeat(np.arange(count), np.diff(one_sided.starts)),
    )
    group = np.unique(rows * (len(sets) + 1) + owner[columns], return_inverse=True)[1]
    is_open, terms = np.isinf(terms), np.where(np.isinf(terms), 0.0, terms)
    others, open_others = (
        np.bincount(rows, part)[rows] - np.bincount(group, part)[group] for part in (terms, is_open)
    )
    error = PAD * (np.bincount(rows, np.abs(terms))[rows] + np.abs(one_sided.rhs[rows]))
    most = np.maximum(0.0, (one_sided.rhs[rows] - others + error) / np.abs(one_sided.values))
    used, bounds = (open_others == 0) & (owner[columns] >= 0), np.append(upper, -lower)
    ends = columns + width * (one_sided.values < 0)
    used &= bounds[ends] >= LARGEST_GOOD_M  # the error could make a good M a tiny one
    np.minimum.at(bounds, ends[used], most[used])
    upper[:], lower[:] = bounds[:width], -bounds[width:]


def _bound_needed(
    model: Model, rows: _Implications, place: int, lower: Floats, upper: Floats
) -> InputError:
    entries = slice(*rows.matrix.indptr[place : place + 2])
    entry = entries.start + _terms(rows.matrix, upper, lower)[entries].argmax()
    column, which = (
        rows.matrix.indices[entry],
        "an upper" if rows.matrix.data[entry] > 0 else "a lower",
    )
    use = "is semi-continuous" if semi_mask(model)[column] else "is in an SOS set"
    if rows.row[place] >= 0:
        use = f"is in the indicator row {model.row_name(rows.row[place])}"
    return InputError(
        f"column {model.col_name(column)} needs {which} bound, below 1e15 in size: it {use}, and "
        "no row implies one. With the scip extra it needs none"
    )
