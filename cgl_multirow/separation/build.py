"""Turn placed shapes into cuts over the model's columns. One kernel serves every family."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cgl_multirow.arrays import Floats, Ints, Objects
from cgl_multirow.control.clock import SLICE, Clock, now
from cgl_multirow.control.ledger import Ledger
from cgl_multirow.control.options import Separator
from cgl_multirow.geometry.catalogue import Catalogue
from cgl_multirow.geometry.placement import Placed
from cgl_multirow.geometry.strengthening import PLAIN, coefficient
from cgl_multirow.jit import kernel, span
from cgl_multirow.problem.cuts import Cuts, Origin, join
from cgl_multirow.reformulation.working import Working
from cgl_multirow.separation.clean import REASONS, REPAIRED, clean
from cgl_multirow.tableau.records import BLOCK_BITS, ROUNDOFF, Basis, System, Tableau, with_room

MAX_BATCH_ENTRIES = 5_000_000
_CALL_WORK = 100_000


class Intersection(NamedTuple):
    """The derivation of a cut from a shape on tableau rows."""

    basis: Basis
    sources: Ints
    theta: Floats
    is_binary: bool
    rule: int
    steps: Floats
    scale: float
    """The cut over ``alpha . s >= 1``."""


@dataclass
class Builder:
    """The choices and accounts that all cuts of a run share."""

    strengthen: bool
    max_length: int
    clock: Clock
    ledger: Ledger = field(default_factory=Ledger)
    errors: dict[Separator, str] = field(default_factory=dict)
    """The user's separators that failed, and how."""
    journal: list[tuple[Working, Cuts]] | None = None
    """If a proof is wanted, every batch that entered an LP, and the model that it is on."""

    def build(
        self,
        basis: Basis,
        tableau: Tableau,
        catalogue: Catalogue,
        placed: Placed,
        x: Floats,
        violated_only: bool = True,
    ) -> Cuts:
        """The cuts of those shapes that pass the guards. Every other one is counted."""
        started, families = now(), catalogue.family_of[placed.shape]
        rules = catalogue.table.rule[placed.shape]
        rules = rules if self.strengthen else np.full_like(rules, PLAIN)
        parts: list[Cuts] = []
        done = 0
        while done < len(rules) or not parts:
            if violated_only and sum(len(part.values) for part in parts) > MAX_BATCH_ENTRIES:
                self.ledger.count("built", families[done:])
                self.ledger.reject("memory budget", families[done:])
                break
            verdicts, starts, columns, values, lower, scales, work = _build(
                basis.system, tableau, placed, rules, done, x, self.max_length, violated_only
            )
            accepted = done + np.flatnonzero(verdicts <= REPAIRED)
            self.count(families[done : done + len(verdicts)], verdicts)
            done += len(verdicts)
            rows, faces = placed.rows[accepted], placed.face_count[accepted].tolist()
            sources = np.where(rows >= 0, tableau.source[rows], -1)
            entries = [catalogue.entries[shape] for shape in placed.shape[accepted].tolist()]
            lifting = rules[accepted].tolist(), placed.steps[accepted], scales.tolist()
            origins = np.fromiter(
                (
                    Origin(e.name, row, Intersection(basis, row, theta[:count], e.is_binary, *rest))
                    for e, row, theta, count, *rest in zip(
                        entries, sources, placed.theta[accepted], faces, *lifting, strict=True
                    )
                ),
                object,
                len(accepted),
            )
            parts.append(Cuts(len(x), starts, columns, values, lower, families[accepted], origins))
            self.clock.spend(work + _CALL_WORK)
        self.ledger.share_time(now() - started, families)
        return join(parts)

    def count(self, families: Objects, verdicts: Ints) -> None:
        self.ledger.count("built", families)
        for verdict in set(verdicts.tolist()):
            if verdict == REPAIRED:
                self.ledger.count("repaired", families[verdicts == verdict])
            elif verdict in REASONS:
                self.ledger.reject(REASONS[verdict], families[verdicts == verdict])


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
    while done < count and work < SLICE:
        side, largest_term, terms = _derive(
            system, tableau, placed, first + done, rules[first + done], cut, touched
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
            side,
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


@kernel
def _derive(
    system: System, tableau: Tableau, placed: Placed, c: int, rule: int, cut: Floats, touched: Ints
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
    at, stop = np.empty(q, np.int64), np.empty(q, np.int64)
    ray, scratch = np.zeros(max(q, 2)), np.empty(faces)
    side, mass, largest_term, work = 1.0, 0.0, 0.0, 0
    for i in range(q):
        row = placed.rows[c, i]
        at[i], stop[i] = tableau.starts[row], tableau.starts[row + 1]
        # A row's error acts as one more continuous column, whose term moves to the right side.
        steepest = 0.0
        for k in range(faces):
            steepest = max(steepest, abs(theta[k, i]))
        side -= steepest * tableau.error[row]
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
        if alpha == 0.0:
            continue
        term = alpha * sign[j]
        side += term * anchor[j]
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
    return side - 4.0 * ROUNDOFF * mass, largest_term, work
