"""Turn placed shapes into cuts over the model's columns. One kernel serves every family."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints, Objects
from cgl_multirow.core.clock import SLICE
from cgl_multirow.core.cuts import Cuts, Origin, join
from cgl_multirow.core.jit import borrowing_kernel, kernel, span
from cgl_multirow.hull.catalogue import Catalogue
from cgl_multirow.hull.coefficients import PLAIN, coefficient
from cgl_multirow.hull.placement import Placed
from cgl_multirow.separators.protocol import Allowance, Checked, Point
from cgl_multirow.separators.safeguards import REPAIRED, VERDICTS, clean
from cgl_multirow.separators.settings import Settings
from cgl_multirow.separators.shapes.derivation import Intersection
from cgl_multirow.tableau.records import BLOCK_BITS, ROUNDOFF, Basis, System, Tableau, with_room

MAX_BATCH_ENTRIES = 5_000_000
_CALL_WORK = 100_000
_LARGE_ROW = 1e4
"""A tiny ray that is moved by 1 and back loses digits. On the slack of a smaller row, the margin of
the safeguards covers that."""


class ShapeCandidates(NamedTuple):
    """They can be dense, so each is written out only on its way through the safeguards."""

    basis: Basis
    tableau: Tableau
    catalogue: Catalogue
    placed: Placed
    violated_only: bool = True

    def checked(self, point: Point, settings: Settings, allowance: Allowance) -> Checked:
        basis, tableau, catalogue, placed, violated_only = self
        families, rules = catalogue.family_of[placed.shape], catalogue.table.rule[placed.shape]
        rules = rules if settings.strengthen else np.full_like(rules, PLAIN)
        parts, verdicts = list[Cuts](), list[str]()
        while (done := len(verdicts)) < len(rules) or not parts:
            if sum(len(part.values) for part in parts) > MAX_BATCH_ENTRIES:
                verdicts += ["memory budget"] * (len(rules) - done)
                break
            codes, starts, columns, values, lower, scales, work = _build(
                basis.system,
                tableau,
                placed,
                rules,
                done,
                point.x,
                settings.max_length,
                violated_only,
            )
            verdicts += [VERDICTS[code] for code in codes.tolist()]
            kept = done + np.flatnonzero(codes <= REPAIRED)
            origins = self._origins(kept, rules[kept], scales)
            parts.append(
                Cuts(len(point.x), starts, columns, values, lower, families[kept], origins)
            )
            allowance.spend(work + _CALL_WORK)
        return Checked(join(parts), Counter(zip(families.tolist(), verdicts, strict=True)))

    def _origins(self, kept: Ints, rules: Ints, scales: Floats) -> Objects:
        placed, origins = Placed._make(part[kept] for part in self.placed), []
        sources = np.where(placed.rows >= 0, self.tableau.source[placed.rows], -1)
        numbers = (part.tolist() for part in (placed.shape, placed.face_count, rules, scales))
        for row, theta, steps, shape, faces, rule, scale in zip(
            sources, placed.theta, placed.steps, *numbers, strict=True
        ):
            entry = self.catalogue.entries[shape]
            how = Intersection(self.basis, row, theta[:faces], entry.is_binary, rule, steps)
            origins.append(Origin(entry.name, row, how, scale))
        return np.fromiter(origins, object, len(origins))


@kernel
def _build(
    system: System,
    tableau: Tableau,
    placed: Placed,
    rules: Ints,
    first: int,
    x: Floats,
    max_length: int,
    violated_only: bool,
) -> tuple[Ints, Ints, Ints, Floats, Floats, Floats, int]:
    """Build from shape ``first`` on, until a slice of work is spent."""
    width, count = len(x), len(rules) - first
    verdicts, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    columns, values, lower = np.empty(width, np.uint32), np.empty(width), np.empty(count)
    cut, touched = np.zeros(width), np.zeros((width >> BLOCK_BITS) + 1, np.uint8)
    scales, done, accepted, work = np.empty(count), 0, 0, 0
    q, faces = max(placed.rows.shape[1], 2), placed.theta.shape[1]
    room = np.empty(q, np.int64), np.empty(q, np.int64), np.empty(q), np.empty(faces)
    while done < count and work < SLICE:
        rhs, largest_term, terms = _derive(
            system, tableau, placed, first + done, rules[first + done], cut, touched, room
        )
        begin = end = starts[accepted]
        columns, values = with_room(columns, values, begin, width)
        for block in range(len(touched)):
            if touched[block]:
                touched[block] = 0
                for j in range(block << BLOCK_BITS, min(width, (block + 1) << BLOCK_BITS)):
                    columns[end], values[end] = j, cut[j]
                    end += cut[j] != 0.0
                    cut[j] = 0.0
        verdicts[done], length, lower[accepted], scales[accepted] = clean(
            system,
            columns[begin:end],
            values[begin:end],
            rhs,
            largest_term,
            x,
            max_length,
            violated_only,
        )
        if verdicts[done] <= REPAIRED:
            accepted += 1
            starts[accepted] = begin + length
        done += 1
        work += terms + 8 * (end - begin) + len(touched) + 1000
    used = starts[accepted]
    return (
        verdicts[:done],
        starts[: accepted + 1],
        columns[:used].copy(),
        values[:used].copy(),
        lower[:accepted],
        scales[:accepted],
        work,
    )


@borrowing_kernel
def _derive(
    system: System,
    tableau: Tableau,
    placed: Placed,
    c: int,
    rule: int,
    cut: Floats,
    touched: Ints,
    room: tuple[Ints, Ints, Floats, Floats],
) -> tuple[float, float, int]:
    """Write ``alpha . s >= 1`` into ``cut`` in terms of x.

    Returns the right-hand side, the largest term added to a coefficient, and the work done.
    """
    theta, steps, faces = placed.theta[c], placed.steps[c], placed.face_count[c]
    variables, rays = tableau.variables, tableau.rays
    sign, anchor, integer = tableau.sign, tableau.anchor, tableau.integer
    starts, columns, values = system.starts, system.columns, system.values
    width, past_end = len(cut), len(tableau.sign)
    q = 0
    while q < placed.rows.shape[1] and placed.rows[c, q] >= 0:
        q += 1
    at, stop, ray, scratch = room[0], room[1], room[2][: max(q, 2)], room[3]
    ray[1] = 0.0
    rhs, mass, largest_term, slope, work = 1.0, 0.0, 0.0, 1.0, 0
    for i in range(q):
        row = placed.rows[c, i]
        at[i], stop[i] = tableau.starts[row], tableau.starts[row + 1]
        # A row's error acts as one more continuous column, whose term moves to the right-hand side.
        steepest = 0.0
        for k in range(faces):
            steepest = max(steepest, abs(theta[k, i]))
        rhs, slope = rhs - steepest * tableau.error[row], slope + steepest
    while True:
        j = past_end
        for i in range(q):
            if at[i] < stop[i]:
                j = min(j, variables[at[i]])
        if j == past_end:
            break
        for i in range(q):
            ray[i] = 0.0
            if at[i] < stop[i] and variables[at[i]] == j:
                ray[i] = rays[at[i]]
                at[i] += 1
        column_rule = rule if integer[j] else PLAIN
        if q <= 2:
            alpha = coefficient(column_rule, theta, steps, faces, (ray[0], ray[1]), scratch)
        else:
            alpha = coefficient(column_rule, theta, steps, faces, ray, scratch)
        work += 3 * q * faces
        is_moved = column_rule != PLAIN and faces > 2 and j >= width
        if is_moved and system.row_size[j - width] >= _LARGE_ROW:
            mass += slope * (system.row_mass[j - width] + abs(anchor[j]))
        if alpha == 0.0:
            continue
        term = alpha * sign[j]
        rhs += term * anchor[j]
        mass += abs(term * anchor[j])
        if j < width:
            cut[j] += term
            touched[j >> BLOCK_BITS] = 1
            largest_term = max(largest_term, abs(term))
            continue
        row = j - width
        for entry in span(starts, row):
            cut[columns[entry]] += term * values[entry]
            touched[columns[entry] >> BLOCK_BITS] = 1
        largest_term = max(largest_term, abs(term) * system.row_size[row])
        mass += abs(term) * system.row_mass[row]
        work += starts[row + 1] - starts[row]
    return rhs - 4.0 * ROUNDOFF * mass, largest_term, work
