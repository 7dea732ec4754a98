"""The one routine that makes a cut by rounding. Whatever equation it gets, the cut is valid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel, inline_kernel, kernel, span
from cgl_multirow.separators.candidates import Candidates, Rows
from cgl_multirow.separators.protocol import Allowance
from cgl_multirow.separators.rounding.derivation import Rounding, Splits, note_split
from cgl_multirow.separators.rounding.formula import (
    Chosen,
    Frame,
    Terms,
    best_rounding,
    measured_as_given,
    new_terms,
    write_rounding,
)
from cgl_multirow.tableau.records import ROUNDOFF, Basis, System, Tableau
from cgl_multirow.tableau.rows import MAX_ERROR

BEST, WITH_VBOUND, AS_GIVEN = range(3)
"""Search for the divisor and the bounds; the same, but use a variable bound; or do not search."""
_MOST_ENTRIES, _MOST_LINES = 1_000_000, 4_000_000
_LEAST_FRACTION = 1e-4
_MOST_MAGNIFIED = 1e3
"""A row's error is that at an ordinary point. Under large weights, allow for far ones too."""


class Sheet(NamedTuple):
    """Where kernels write candidates."""

    way: int
    rows: Rows
    written: Ints
    labels: Ints
    """For each row, which of the caller's equations it came from."""
    cut: Floats
    terms: Terms
    splits: Splits


def sheet_size(system: System) -> int:
    """How many cuts a sheet holds, however dense they are."""
    return max(1, min(_MOST_ENTRIES // len(system.reach), _MOST_LINES // 4 // len(system.lower)))


def new_sheet(system: System, most: int, way: int, is_noting: bool) -> Sheet:
    width, total, noted = len(system.reach), len(system.lower), most * is_noting
    entries = min(_MOST_ENTRIES, most * width) + width
    matrix = np.zeros(most + 1, np.int64), np.empty(entries, np.uint32), np.empty(entries)
    lines = np.empty((min(_MOST_LINES, 4 * noted * total), 4))
    directions = np.zeros(len(lines), np.int8)
    splits = Splits(np.zeros(noted + 1, np.int64), lines, np.empty((noted, 5)), directions)
    rows = Rows(*matrix, np.empty(most), np.empty(most))
    written, labels = np.zeros(1, np.int64), np.zeros(most + 1, np.int64)
    return Sheet(way, rows, written, labels, np.zeros(width), new_terms(2 * total), splits)


def candidates_on(
    sheet: Sheet,
    family: str,
    system: System,
    tableau_sum: Callable[[int], tuple[Basis, Ints, Floats] | None] = lambda _: None,
    violated_only: bool = True,
) -> Candidates:
    (starts, columns, values, lower, largest), count = sheet.rows, sheet.written[0]
    matrix, splits = (
        (starts[: count + 1], columns[: starts[count]], values[: starts[count]]),
        sheet.splits,
    )

    def derivation(cut: int) -> Rounding | None:
        part = slice(splits.starts[cut], splits.starts[cut + 1])
        noted = splits.lines[part].copy(), splits.directions[part].copy()
        rounding = Rounding(system, tableau_sum(sheet.labels[cut]), *noted, *splits.heads[cut])
        return rounding if len(rounding.lines) else None

    rows = Rows(*matrix, lower[:count], largest[:count])
    return Candidates(family, rows, derivation, violated_only=violated_only)


@inline_kernel
def has_room(sheet: Sheet) -> bool:
    rows, count = sheet.rows, sheet.written[0]
    return bool(count < len(rows.lower) and rows.starts[count] + len(sheet.cut) <= len(rows.values))


@borrowing_kernel
def round_onto(
    sheet: Sheet,
    system: System,
    frame: Frame,
    variables: Ints,
    row: Floats,
    rhs: float,
    error: float,
) -> int:
    """Round ``row . variables = rhs``, which is true within ``error``. Returns the work done."""
    terms, doubt = sheet.terms, 0.0
    if not has_room(sheet):
        return 0
    if sheet.way == AS_GIVEN:
        length, rhs, doubt = measured_as_given(system, frame.point, variables, row, rhs, terms)
        f, doubt = rhs - np.floor(rhs), doubt + error
        is_sound = _LEAST_FRACTION <= f <= 1 - _LEAST_FRACTION and doubt <= MAX_ERROR
        chosen, work = Chosen(length * is_sound, rhs, 1.0, 1.0, f), 25 * len(row)
    else:
        chosen, work = best_rounding(
            system, frame, variables, row, rhs, error, sheet.way == WITH_VBOUND, terms
        )
    if not chosen.length:
        return work
    return work + write_onto(sheet, system, frame, variables, row, chosen, doubt)


@borrowing_kernel
def write_onto(
    sheet: Sheet,
    system: System,
    frame: Frame,
    variables: Ints,
    row: Floats,
    chosen: Chosen,
    doubt: float,
) -> int:
    """The cut of the sheet's terms, weakened by ``doubt``, given room. Returns the work."""
    rows, count, cut, terms = sheet.rows, sheet.written[0], sheet.cut, sheet.terms
    lower, largest = write_rounding(system, frame.vbounds, terms, chosen, cut)
    used = rows.starts[count]
    if largest == 0.0:
        return 0
    if len(sheet.splits.heads):
        note_split(sheet.splits, count, system, frame.vbounds, variables, row, terms, chosen)
    for j in range(len(cut)):
        if cut[j] != 0.0:
            rows.columns[used], rows.values[used], cut[j] = j, cut[j], 0.0
            used += 1
    rows.lower[count], rows.largest_term[count] = lower - doubt, largest
    rows.starts[count + 1] = used
    sheet.written[0] += 1
    return len(cut) // 2


def rounded_tableau_sums(
    family: str,
    basis: Basis,
    tableau: Tableau,
    weights: sparse.csr_matrix,
    frame: Frame,
    sheet: Sheet,
    allowance: Allowance,
) -> Candidates:
    """``weights`` has a column for each row of the tableau, and a row for each sum."""
    starts, rows, factors = (
        weights.indptr.astype(np.int64),
        weights.indices.astype(np.int64),
        weights.data,
    )
    done, slices = 0, allowance.slices()
    while done < weights.shape[0] and (allowed := next(slices, 0)):
        done, work = _round_sums(
            sheet, basis.system, frame, tableau, starts, rows, factors, done, allowed
        )
        allowance.spend(work + 50_000)

    def tableau_sum(label: int) -> tuple[Basis, Ints, Floats]:
        entries = slice(starts[label], starts[label + 1])
        return basis, tableau.source[rows[entries]], factors[entries]

    return candidates_on(sheet, family, basis.system, tableau_sum)


@kernel
def _round_sums(
    sheet: Sheet,
    system: System,
    frame: Frame,
    tableau: Tableau,
    starts: Ints,
    rows: Ints,
    factors: Floats,
    done: int,
    max_work: int,
) -> tuple[int, int]:
    variables, values = np.empty(len(system.lower), np.int64), np.empty(len(system.lower))
    place, work = np.full(len(system.lower), -1), 0
    while done < len(starts) - 1 and work < max_work:
        length, rhs, mass, error, total = 0, 0.0, 0.0, 0.0, 0.0
        for at in span(starts, done):
            row, factor = rows[at], factors[at]
            variables[length], values[length] = tableau.source[row], factor
            term = factor * (tableau.origin[row] + tableau.f[row])
            length, rhs, mass = length + 1, rhs + term, mass + abs(term)
            error, total = error + abs(factor) * tableau.error[row], total + abs(factor)
            for entry in span(tableau.starts, row):
                j = tableau.variables[entry]
                if place[j] < 0:
                    place[j], variables[length], values[length] = length, j, 0.0
                    length += 1
                value = -factor * tableau.rays[entry] * tableau.sign[j]
                values[place[j]] += value
                term = value * tableau.anchor[j]
                rhs, mass = rhs + term, mass + abs(term)
        for j in variables[:length]:
            place[j] = -1
        error = error * min(max(total, 1.0), _MOST_MAGNIFIED) + 4 * ROUNDOFF * mass
        sheet.labels[sheet.written[0]], done = done, done + 1
        work += round_onto(sheet, system, frame, variables[:length], values[:length], rhs, error)
    return done, work
