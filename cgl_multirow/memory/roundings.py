"""Round the hints' sums: as each was rounded before, or in the best way at a point."""

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel, kernel, span
from cgl_multirow.memory.hints import AT_UPPER, DIVISOR, INDICATOR, ROW_AT_UPPER, VBOUND, Entries
from cgl_multirow.memory.sums import Equations
from cgl_multirow.presolve.logic import VariableBounds
from cgl_multirow.separators.rounding.formula import (
    Chosen,
    Frame,
    Terms,
    capping_divisor,
    is_sound,
    measure_terms,
)
from cgl_multirow.separators.rounding.routine import Sheet, has_room, round_onto, write_onto
from cgl_multirow.tableau.records import System


def with_vbounds_found(entries: Entries, vbounds: VariableBounds, width: int) -> Entries:
    """The key of each ``INDICATOR`` becomes the number of today's tightest such bound, or -1."""
    keys, kinds = entries.keys.copy(), entries.kinds
    pairs = np.flatnonzero((kinds[:-1] == VBOUND) & (kinds[1:] == INDICATOR))
    columns, indicators = entries.keys[pairs], entries.keys[pairs + 1]
    wanted = 2 * (columns * width + indicators) + (entries.values[pairs] > 0)
    known = 2 * (vbounds.column * width + vbounds.indicator) + (vbounds.sign > 0)
    order = np.lexsort((2 * vbounds.constant + vbounds.slope, known))
    at = np.searchsorted(known[order], wanted)
    is_found = (np.append(known[order], -1)[at] == wanted) & (columns >= 0) & (indicators >= 0)
    keys[kinds == INDICATOR] = -1
    keys[pairs[is_found] + 1] = order[at[is_found]]
    return entries._replace(keys=keys)


def corner_of(system: System, vbounds: VariableBounds) -> Frame:
    """A frame from which each variable is measured from its lower bound, if it has one."""
    width, point = len(system.reach), np.where(system.lower > -np.inf, system.lower, system.upper)
    point[np.isinf(point)] = 0.0
    return Frame(point, vbounds, np.full((width, 2), -1), np.full((width, 2), np.inf))


@borrowing_kernel
def _aim(system: System, frame: Frame, entries: Entries, hint: int, is_on: bool) -> None:
    """Move the corner to the hint's bounds, or back."""
    for entry in span(entries.starts, hint):
        kind, key = entries.kinds[entry], entries.keys[entry]
        if key >= 0 and kind == INDICATOR:
            j, above = frame.vbounds.column[key], int(frame.vbounds.sign[key] > 0)
            frame.nearest[j, above] = key if is_on else -1
            frame.slack[j, above] = -1.0 if is_on else np.inf
        elif key >= 0 and kind in (AT_UPPER, ROW_AT_UPPER):
            j = key + len(system.reach) * (kind == ROW_AT_UPPER)
            if np.isfinite(system.upper[j] - system.lower[j]):
                frame.point[j] = system.upper[j] if is_on else system.lower[j]


@borrowing_kernel
def _divisor(entries: Entries, hint: int, terms: Terms, count: int, usual: float) -> float:
    for entry in span(entries.starts, hint):
        if entries.kinds[entry] == DIVISOR:
            for k in range(count):
                if terms.variable[k] == entries.keys[entry] and terms.integer[k]:
                    return float(abs(terms.coefficient[k] * entries.values[entry]))
    return usual


@kernel
def round_as_hinted(
    sheet: Sheet,
    system: System,
    corner: Frame,
    sums: Equations,
    entries: Entries,
    hints: Ints,
    divisors: Floats,
) -> tuple[int, int]:
    """The first sums, for as long as the sheet has room. Returns their number and the work."""
    done, work, terms = 0, 0, sheet.terms
    while done < len(hints) and has_room(sheet):
        hint, begin, end = hints[done], sums.starts[done], sums.starts[done + 1]
        variables, row = sums.variables[begin:end], sums.values[begin:end]
        _aim(system, corner, entries, hint, True)
        count, rhs, _ = measure_terms(system, corner, variables, row, -sums.error[done], 0.0, terms)
        _aim(system, corner, entries, hint, False)
        usual = divisors[hint] if divisors[hint] > 0 else capping_divisor(terms, count, rhs)
        divisor = _divisor(entries, hint, terms, count, usual)
        sheet.labels[sheet.written[0]], done = hint, done + 1
        work += 200 + 50 * len(row)
        if count and divisor > 0 and is_sound(rhs, divisor):
            chosen = Chosen(count, rhs, divisor, 1.0, 0.0)
            work += write_onto(sheet, system, corner, variables, row, chosen, 0.0)
    return done, work


@kernel
def round_at(
    sheet: Sheet,
    system: System,
    frame: Frame,
    sums: Equations,
    hints: Ints,
    done: int,
    max_work: int,
) -> tuple[int, int]:
    work = 0
    while done < len(hints) and work < max_work:
        begin, end = sums.starts[done], sums.starts[done + 1]
        variables, row = sums.variables[begin:end], sums.values[begin:end]
        sheet.labels[sheet.written[0]] = hints[done]
        work += round_onto(sheet, system, frame, variables, row, 0.0, sums.error[done])
        done += 1
    return done, work
