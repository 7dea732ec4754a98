"""Derive the cuts of hints from today's rows, bounds and integrality."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import BASIC, Flags, Floats, Ints
from cgl_multirow.core.cuts import Cuts, no_cuts
from cgl_multirow.hull.catalogue import catalogue_for
from cgl_multirow.hull.placement import place
from cgl_multirow.memory.hints import LEAF, NODE, SHAPE, SOURCE, SUM, Hints
from cgl_multirow.memory.roundings import corner_of, round_as_hinted, round_at, with_vbounds_found
from cgl_multirow.memory.sums import Equations, status_of, sums_of
from cgl_multirow.separators.candidates import Candidates
from cgl_multirow.separators.protocol import Allowance, Checked, Lp, Point, Unchecked
from cgl_multirow.separators.rounding.routine import BEST, Sheet, candidates_on, new_sheet
from cgl_multirow.separators.safeguards import REPAIRED, VERDICTS
from cgl_multirow.separators.settings import Settings
from cgl_multirow.separators.shapes.build import ShapeCandidates
from cgl_multirow.separators.tree import SmallTree
from cgl_multirow.separators.trees.growth import Plan
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import eligible_columns, read_tableau
from cgl_multirow.tableau.system import with_cuts


class _Marked(NamedTuple):
    """Candidates of one hint."""

    inner: Unchecked
    hint: int

    def checked(self, point: Point, settings: Settings, allowance: Allowance) -> Checked:
        cuts, verdicts = self.inner.checked(point, settings, allowance)
        for cut, origin in enumerate(cuts.origins):
            cuts.origins[cut] = origin._replace(hint=self.hint)
        return Checked(cuts, verdicts)


class _Rounded(NamedTuple):
    inner: Candidates
    labels: Ints
    hints: Hints
    sources: Ints

    def checked(self, point: Point, settings: Settings, allowance: Allowance) -> Checked:
        cuts, verdicts = self.inner.cleaned(point, settings, allowance)
        hints, kept = self.hints, self.labels[verdicts <= REPAIRED]
        cuts.families[:], is_adapted = hints.families[kept], self.inner.violated_only
        for cut, (hint, origin) in enumerate(zip(kept.tolist(), cuts.origins, strict=True)):
            parts = hints.shapes[hint], self.sources[hint], *origin[2:4], hint, is_adapted
            cuts.origins[cut] = origin._make(parts)
        words = (VERDICTS[verdict] for verdict in verdicts.tolist())
        return Checked(cuts, Counter(zip(hints.families[self.labels], words, strict=True)))


class Derivations:
    def __init__(self, hints: Hints, lp: Lp, settings: Settings, skipped: Counter[str]) -> None:
        """The hints have the LP's own rows and columns. ``skipped`` counts tableau rows."""
        self._hints, self._lp, self._settings, self._skipped = hints, lp, settings, skipped
        self._entries = with_vbounds_found(hints.entries, lp.logic.vbounds, len(lp.cost))
        self._sources, self._has_sources = _sources_of(hints)
        self.system = lp.system
        """With the cuts that others rest on as further rows."""
        self._row_of = np.full(hints.size, -1)
        self._sums: list[tuple[Equations, Ints]] = []

    def allows(self) -> Flags:
        """The hints whose sources are there, and of a kind that the run reads rows of."""
        sources = eligible_columns(self._lp.system, self._settings.general_integers)
        is_allowed = np.isin(self._sources, sources) | ~self._has_sources
        return is_allowed[:, 0] & is_allowed[:, 1]

    def take_as_rows(self, cuts: Cuts) -> None:
        rows = len(self.system.row_size) + np.arange(len(cuts))
        self._row_of[[origin.hint for origin in cuts.origins]] = rows
        self.system = with_cuts(self.system, cuts)

    def as_hinted(self, which: Flags, allowance: Allowance) -> Iterator[Unchecked]:
        """The sums' and the shapes' cuts, whether or not they cut off a point."""
        is_sum = self._hints.forms == SUM
        is_shape = self._hints.forms == SHAPE
        if not self._settings.strengthen:  # which a rounding always does
            is_shape |= is_sum & self._has_sources[:, 0]
        yield from self._roundings(np.flatnonzero(which & is_sum & ~is_shape), allowance)
        shapes = np.flatnonzero(which & is_shape).tolist()
        for hint, _ in zip(shapes, allowance.slices(), strict=False):
            yield _Marked(self._shape(hint, allowance), hint)

    def _roundings(self, hints: Ints, allowance: Allowance) -> Iterator[Unchecked]:
        system, entries, slices = self.system, self._entries, allowance.slices()
        corner = corner_of(system, self._lp.logic.vbounds)
        while len(hints) and (allowed := next(slices, 0)):
            *parts, work = sums_of(system, entries, hints, self._row_of, allowed)
            sums = Equations._make(parts)
            sheet = self._sheet(count := len(sums.error))
            done, more = round_as_hinted(
                sheet, system, corner, sums, entries, hints[:count], self._hints.divisors
            )
            allowance.spend(work + more + 200_000)
            self._sums.append((sums, hints[:done]))
            hints = hints[done:]
            yield self._on(sheet, violated_only=False)

    def _sheet(self, most: int) -> Sheet:
        return new_sheet(self.system, most, BEST, self._settings.keeps_derivations)

    def _on(self, sheet: Sheet, violated_only: bool) -> _Rounded:
        inner = candidates_on(sheet, "", self.system, violated_only=violated_only)
        return _Rounded(inner, sheet.labels[: sheet.written[0]], self._hints, self._sources)

    def _shape(self, hint: int, allowance: Allowance) -> Unchecked:
        settings, name = self._settings, (self._hints.families[hint], self._hints.shapes[hint])
        status, work = status_of(self.system, self._entries, hint, self._row_of)
        allowance.spend(work + 300_000)
        basis, sources = Basis(self.system, status), self._sources[hint, self._has_sources[hint]]
        catalogue = catalogue_for(settings.families, settings.shapes)
        is_read = len(set(sources)) == len(sources) and (status[sources] == BASIC).all()
        tableau = read_tableau(basis, sources, allowance.clock, self._skipped) if is_read else None
        if tableau is None or len(tableau.source) < len(sources):
            return Checked(no_cuts(len(self.system.reach)), Counter([(name[0], "no such rows")]))
        shapes = [
            number
            for number, entry in enumerate(catalogue.entries)
            if (entry.family, entry.name) == name
            and entry.faces
            and len(sources) == 2 - entry.is_on_one_row
            and (tableau.binary.all() or not entry.is_binary)
        ]
        rows = np.tile([0, 1 if len(sources) == 2 else -1], (len(shapes), 1))
        placed = place(
            catalogue.table, np.array(shapes, np.int64), rows, tableau.f, settings.margin
        )
        return ShapeCandidates(basis, tableau, catalogue, placed, violated_only=False)

    def adapted(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        """The sums so far, with the bounds and divisors that suit a point over ``system``."""
        if not self._sums:
            return
        frame, slices = point.frame(self._lp, allowance), allowance.slices()
        sheet = self._sheet(sum(len(hints) for _, hints in self._sums))
        for sums, hints in self._sums:
            done = 0
            while done < len(hints) and (allowed := next(slices, 0)):
                done, work = round_at(sheet, self.system, frame, sums, hints, done, allowed)
                allowance.spend(work + 20_000)
        yield self._on(sheet, violated_only=True)

    def of_tree(self, hint: int, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        plan, tree = _plan_of(*self._entries.of(hint)), SmallTree(self._lp, self._settings)
        return (_Marked(each, hint) for each in tree.separate(point, allowance, plan))


def _sources_of(hints: Hints) -> tuple[Ints, Flags]:
    """Two for each hint, and which of them it has. One that has gone is -1."""
    entries, sources = hints.entries, np.full((hints.size, 2), -1)
    is_source, has_source = entries.kinds == SOURCE, np.zeros(sources.shape, bool)
    owners = entries.owners[is_source]
    places = owners, (np.diff(owners, prepend=-1) == 0).astype(np.int64)
    sources[places], has_source[places] = entries.keys[is_source], True
    return sources, has_source


def _plan_of(kinds: Ints, keys: Ints, values: Floats) -> Plan:
    """From the nodes and leaves in preorder."""
    plan: Plan = []
    waiting: list[tuple[int, int]] = []
    for kind, column, bound in zip(kinds.tolist(), keys.tolist(), values.tolist(), strict=True):
        if kind not in (NODE, LEAF) or (plan and not waiting):
            break
        parent, way = waiting.pop() if waiting else (-1, 0)
        if kind == NODE:
            if plan:
                plan[parent][2][way] = len(plan)
            waiting += [(len(plan), 1), (len(plan), 0)]
            plan.append((column, bound, [-1, -1]))
    return plan
