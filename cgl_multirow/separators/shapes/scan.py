"""Find, for each tableau row, its most violated two-row cut without building any.

If two rows share no column where the point is positive, their GMI cuts imply their lattice-free
cuts. They imply their cone cuts too, unless a row has an integer entry above 1 in size there. Such
pairs are skipped if both rows have a GMI cut. Rows that agree on those columns are scanned once.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import (
    borrowing_estimate_kernel,
    inline_estimate_kernel,
    span,
)
from cgl_multirow.hull.catalogue import OURS, Catalogue, Table, shapes_of
from cgl_multirow.hull.coefficients import MONOIDAL
from cgl_multirow.hull.placement import place_one
from cgl_multirow.separators.protocol import Allowance
from cgl_multirow.separators.settings import Settings
from cgl_multirow.separators.shapes.estimates import (
    Pair,
    any_activity,
    lattice_free_activity,
    split_activity,
    triangle_activity,
)
from cgl_multirow.separators.shapes.projection import Projection, rows_by_column, twins
from cgl_multirow.tableau.records import Tableau

_CALL_WORK, _PAIR_WORK = 100_000, 100
_INTEGRAL = 1e-6
_POLYGON_WORK, _ANY_WORK = 2, 20
"""In evaluations of a closed form."""


class Search(NamedTuple):
    """What a scan looks for, by the shapes' numbers."""

    triangles: tuple[int, ...]
    cones: tuple[int, ...]
    """The shapes that have a closed form, in the order of ours. -1 stands for none."""
    shapes: int
    """How many the catalogue has."""
    margin: float
    skip_disjoint: bool
    """Sound once the point satisfies the rows' GMI cuts: see docs/method.md."""
    tried: Ints
    """Sorted keys of the candidates that were already built."""


class Listed(NamedTuple):
    """The shapes that a scan reads from the table.

    They stay out of ``Search``, because each array in it costs the inner loop a reference count.
    """

    splits: Ints
    multiples: Ints
    """Splits on one row."""
    polygons: Ints
    table: Table


def search_for(catalogue: Catalogue, settings: Settings) -> tuple[Search, Listed]:
    left, margin, skip_disjoint = (
        dict(catalogue.scanned),
        settings.margin,
        "gmi" in settings.families,
    )
    triangles, cones = (
        tuple(left.pop(OURS[number].form, -1) for number in shapes_of(family))
        for family in ("triangle", "cone")
    )
    others = np.array(list(left.values()), np.int64)
    is_split = catalogue.table.face_count[others] == 1
    is_pair = catalogue.table.faces[others, 0, 1] != 0
    groups = others[is_split & is_pair], others[is_split & ~is_pair], others[~is_split]
    search = Search(triangles, cones, len(catalogue.entries), margin, skip_disjoint, others[:0])
    return search, Listed(*groups, catalogue.table)


class Best(NamedTuple):
    """For each row, the best candidate so far. Its violation starts as the least of interest."""

    violation: Floats
    key: Ints


class _Scratch(NamedTuple):
    a: Floats
    b: Floats
    weight: Floats
    """Those of a ``Pair``."""
    slot: Ints
    """Each projected column's place in them."""
    seen_by: Ints
    """For each row, the last one that shares a column with it."""
    for_polygons: tuple[Floats, Floats, Floats, Floats]


def best_keys(
    tableau: Tableau,
    view: Projection,
    search: Search,
    listed: Listed,
    least_violation: float,
    allowance: Allowance,
) -> Ints:
    """The keys of each row's best untried candidate, best first."""
    row, rows = 0, len(tableau.f)
    best = Best(np.full(rows, least_violation), np.full(rows, -1))
    twin = twins(view.fingerprint, np.argsort(view.fingerprint))
    facts = tableau.f, tableau.binary, twin, *rows_by_column(view, twin)
    width, most, slices = len(view.weight), listed.table.faces.shape[1], allowance.slices()
    room = np.zeros(2), np.zeros((most, 2)), np.zeros(most), np.zeros(most)
    a, b, weight = np.zeros((3, 2 * width + 2))
    scratch = _Scratch(a, b, weight, np.full(width, -1), np.full(rows, -1), room)
    while row < rows and (allowed := next(slices, 0)):
        row, work = _scan(view, *facts, search, listed, best, scratch, row, allowed)
        allowance.spend(work + _CALL_WORK)
    keys, first = np.unique(best.key, return_index=True)
    order = np.argsort(-best.violation[first], kind="stable")
    return keys[order[keys[order] >= 0]]


def decode(keys: Ints, rows: int, search: Search) -> tuple[Ints, Ints]:
    """The shapes and the pairs of rows that keys stand for."""
    pairs = np.empty((len(keys), 2), np.int64)
    pair, shapes = np.divmod(keys, search.shapes)
    pairs[:, 0], pairs[:, 1] = np.divmod(pair, rows)
    pairs[pairs[:, 0] == pairs[:, 1], 1] = -1
    return shapes, pairs


@inline_estimate_kernel
def _is_fractional(f: float, margin: float) -> bool:
    return margin <= f <= 1.0 - margin


@inline_estimate_kernel
def _offer(
    best: Best, tried: Ints, count: int, i: int, k: int, shape: int, violation: float
) -> None:
    if violation <= min(best.violation[i], best.violation[k]):
        return
    key = (i * len(best.key) + k) * count + shape
    low, high = 0, len(tried)
    while low < high:
        middle = (low + high) // 2
        if tried[middle] < key:
            low = middle + 1
        else:
            high = middle
    if low < len(tried) and tried[low] == key:
        return
    for row in (i, k):
        if violation > best.violation[row]:
            best.violation[row], best.key[row] = violation, key


@inline_estimate_kernel
def _try_shapes(
    pair: Pair, i: int, k: int, f: Floats, value: Floats, cones: bool, search: Search, best: Best
) -> int:
    """Offer each shape that holds ``(f[i], f[k])``, and return how many were evaluated."""
    evaluated = 0
    for corner in range(4):
        # Mirror the square so that this corner becomes the origin.
        p, f1, x1 = (-1.0, 1.0 - f[i], 1.0 - value[i]) if corner >> 1 else (1.0, f[i], value[i])
        q, f2, x2 = (-1.0, 1.0 - f[k], 1.0 - value[k]) if corner & 1 else (1.0, f[k], value[k])
        if min(f1, f2) < search.margin:
            continue
        needed = min(best.violation[i], best.violation[k])
        if search.triangles[corner] >= 0 and 2.0 - f1 - f2 >= search.margin:
            activity = triangle_activity(pair, p, q, f1, f2, 1.0 - needed)
            _offer(
                best, search.tried, search.shapes, i, k, search.triangles[corner], 1.0 - activity
            )
            evaluated += 1
        if cones and abs(f1 - f2) >= search.margin:
            # The cone 0 <= u <= v has the GMI coefficients of the row u - (f_u / f_v) v, against
            # the right-hand side v, all over f_v.
            if f1 < f2:
                shape, ratio, f_v, v = search.cones[corner], f1 / f2, f2, x2
                q *= -ratio
            else:
                shape, ratio, f_v, v = search.cones[4 + corner], f2 / f1, f1, x1
                p *= -ratio
            if shape >= 0 and v > needed * f_v:
                activity = split_activity(pair, p, q, ratio, v - needed * f_v)
                _offer(best, search.tried, search.shapes, i, k, shape, (v - activity) / f_v)
                evaluated += 1
    return evaluated


@inline_estimate_kernel
def _try_polygons(
    pair: Pair,
    i: int,
    k: int,
    f: Floats,
    are_binary: bool,
    search: Search,
    listed: Listed,
    best: Best,
    room: tuple[Floats, Floats, Floats, Floats],
) -> int:
    """The same for the shapes without a closed form."""
    point, theta, steps, scratch = room
    point[0], point[1], evaluated = f[i], f[k], 0
    for n in range(len(listed.polygons)):
        shape = listed.polygons[n]
        rule = listed.table.rule[shape]
        if rule == MONOIDAL and not are_binary:
            continue
        faces = place_one(listed.table, shape, point, search.margin, theta, steps)
        if faces == 0:
            continue
        if rule != MONOIDAL and faces <= 4:
            needed = min(best.violation[i], best.violation[k])
            activity = lattice_free_activity(pair, theta, faces, 1.0 - needed)
            evaluated += _POLYGON_WORK
        else:
            activity = any_activity(pair, rule, theta, steps, faces, scratch)
            evaluated += _ANY_WORK
        _offer(best, search.tried, search.shapes, i, k, shape, 1.0 - activity)
    return evaluated


@borrowing_estimate_kernel
def _scan(
    view: Projection,
    f: Floats,
    binary: Flags,
    twin: Ints,
    column_starts: Ints,
    column_rows: Ints,
    search: Search,
    listed: Listed,
    best: Best,
    scratch: _Scratch,
    first: int,
    max_work: int,
) -> tuple[int, int]:
    """Pair each fractional row from ``first`` on with its partners, until the work is spent.

    Returns the row to go on from, and the work done.
    """
    starts, columns, rays = view.starts, view.columns, view.rays
    rows, width = len(f), len(view.weight)
    a, b, weight, slot, seen_by, room = scratch
    splits, multiples, polygons, (faces, _, rules) = listed
    offset, work, margin = width + 1, 0, search.margin
    has_cones, has_binary_polygons = max(search.cones) >= 0, False
    for shape in polygons:
        has_binary_polygons |= rules[shape] == MONOIDAL
    for i in range(first, rows):
        if work >= max_work:
            return i, work
        if twin[i] < 0 or not _is_fractional(f[i], margin):
            continue
        own_integers = starts[2 * i + 1] - starts[2 * i]
        own_continuous = starts[2 * i + 2] - starts[2 * i + 1]
        for n in range(own_integers + own_continuous):
            column = columns[starts[2 * i] + n]
            place = n if n < own_integers else offset + n - own_integers
            slot[column], a[place], weight[place] = (
                place,
                rays[starts[2 * i] + n],
                view.weight[column],
            )
            for entry in span(column_starts, column):
                seen_by[column_rows[entry]] = i
            work += (column_starts[column + 1] - column_starts[column]) // 2
        work += rows
        alone = (a, b, weight, own_integers, offset, own_continuous)
        for shape in multiples:
            multiple = faces[shape, 0, 0]
            scaled = multiple * f[i] - np.floor(multiple * f[i])
            if _is_fractional(scaled, margin):
                activity = split_activity(alone, multiple, 0.0, scaled, 1.0)
                _offer(best, search.tried, search.shapes, i, i, shape, 1.0 - activity)
        for partner in range(rows):
            are_binary = binary[i] and binary[partner]
            cones = has_cones and are_binary
            # The proof needs the partner's GMI cut too, unless the partner is integral.
            has_no_cut = _INTEGRAL < min(f[partner], 1.0 - f[partner]) < search.margin
            is_implied = search.skip_disjoint and seen_by[partner] != i and not has_no_cut
            is_implied = is_implied and not (are_binary and has_binary_polygons)
            if is_implied and not (cones and (view.large[i] or view.large[partner])):
                continue
            k = twin[i] if partner == i else partner
            if twin[partner] < 0 or k == i or (partner < i and _is_fractional(f[partner], margin)):
                continue
            integers, continuous = own_integers, own_continuous
            for entry in span(starts, 2 * k):
                shared = slot[columns[entry]]
                place = shared if shared >= 0 else integers
                b[place], weight[place] = rays[entry], view.weight[columns[entry]]
                integers += shared < 0
            for entry in span(starts, 2 * k + 1):
                shared = slot[columns[entry]]
                place = shared if shared >= 0 else offset + continuous
                b[place], weight[place] = rays[entry], view.weight[columns[entry]]
                continuous += shared < 0
            pair = (a, b, weight, integers, offset, continuous)
            evaluated = _try_shapes(pair, i, k, f, view.value, cones, search, best)
            for n in range(len(splits)):
                p, q = faces[splits[n], 0, 0], faces[splits[n], 0, 1]
                combined = p * f[i] + q * f[k]
                combined -= np.floor(combined)
                if _is_fractional(combined, margin):
                    needed = min(best.violation[i], best.violation[k])
                    activity = split_activity(pair, p, q, combined, 1.0 - needed)
                    _offer(best, search.tried, search.shapes, i, k, splits[n], 1.0 - activity)
                    evaluated += 1
            if len(polygons):
                evaluated += _try_polygons(pair, i, k, f, are_binary, search, listed, best, room)
            work += _PAIR_WORK + (integers + continuous) * (3 + evaluated) // 3
            for place in range(integers):
                b[place] = 0.0
            for place in range(offset, offset + continuous):
                b[place] = 0.0
        for entry in range(starts[2 * i], starts[2 * i + 2]):
            a[slot[columns[entry]]] = 0.0
            slot[columns[entry]] = -1
    return rows, work
