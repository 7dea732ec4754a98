"""The fixed-shape cuts of one tableau as an implicit pool: built only when violated."""

from collections import Counter

import numpy as np

from cgl_multirow.arrays import Flags, Floats, Ints
from cgl_multirow.control.clock import SLICE, now
from cgl_multirow.control.options import Options
from cgl_multirow.geometry.catalogue import GMI, OURS, catalogue_for, shapes_of
from cgl_multirow.geometry.placement import Placed, place
from cgl_multirow.problem.cuts import Cuts
from cgl_multirow.separation.build import Builder
from cgl_multirow.separation.clean import MIN_VIOLATION
from cgl_multirow.separation.projection import Projection, project, rows_by_column, twins
from cgl_multirow.separation.scan import Best, Listed, Search, decode, scan, search_for
from cgl_multirow.tableau.records import Basis, Tableau
from cgl_multirow.tableau.rows import MAX_ENTRIES, fractionality, read_tableau, source_columns
from cgl_multirow.tableau.system import variable_values

_NEAR_MISS = 0.5
_CALL_WORK = 100_000


class ImplicitPool:
    def __init__(self, basis: Basis, tableau: Tableau, options: Options, builder: Builder) -> None:
        self.basis, self.tableau, self.builder = basis, tableau, builder
        self._margin = options.margin
        self.fractional = fractionality(tableau.f) >= self._margin
        self._catalogue = catalogue = catalogue_for(options.families, options.shapes)
        self._search, self._listed = search_for(catalogue, self._margin, "gmi" in options.families)
        scanned = list(catalogue.scanned.values())
        self._families = list(dict.fromkeys(catalogue.family_of[scanned]))
        for family, size in self._sizes().items():
            builder.ledger.consider(family, size)

    @property
    def can_scan(self) -> bool:
        return bool(self._families)

    @property
    def entries(self) -> int:
        """A measure of the memory held."""
        return len(self.tableau.rays) + 2 * len(self.tableau.sign)

    def build(self, placed: Placed, x: Floats, violated_only: bool = True) -> Cuts:
        return self.builder.build(
            self.basis, self.tableau, self._catalogue, placed, x, violated_only
        )

    def gmi_cuts(self, x: Floats) -> Cuts:
        """One for each fractional row."""
        rows = self._single_rows()
        self.builder.ledger.consider("gmi", len(rows))
        return self.build(self._placed(np.full(len(rows), GMI), rows), x)

    def view_from(self, x: Floats) -> Projection:
        point = variable_values(self.basis.system, x)
        self.builder.clock.spend(len(self.basis.system.values) + len(self.tableau.rays))
        return project(self.tableau, point, self.builder.strengthen)

    def _best_keys(
        self,
        view: Projection,
        search: Search,
        listed: Listed,
        least_violation: float,
        max_work: float = np.inf,
    ) -> Ints:
        """The keys of each row's best untried candidate, best first."""
        started, rows = now(), len(self.fractional)
        best = Best(np.full(rows, least_violation), np.full(rows, -1))
        twin = twins(view.fingerprint, np.argsort(view.fingerprint))
        by_column = rows_by_column(view, twin)
        row, clock = 0, self.builder.clock
        end, facts = clock.work + max_work, (self.tableau.f, self.tableau.binary, twin, *by_column)
        while row < rows and clock.work < end:
            row, work = scan(
                view, *facts, search, listed, best, row, int(min(SLICE, end - clock.work)) + 1
            )
            clock.spend(work + _CALL_WORK)
        keys, first = np.unique(best.key, return_index=True)
        order = np.argsort(-best.violation[first], kind="stable")
        order = order[keys[order] >= 0]
        self.builder.ledger.share_time(now() - started, self._families)
        return keys[order]

    def promising_pairs(self, view: Projection) -> Ints:
        """Pairs of rows, in the order of how near their triangles come to being violated."""
        search = self._search._replace(triangles=tuple(shapes_of("triangle")))
        listed = self._listed._replace(multiples=self._listed.multiples[:0])
        pairs = decode(
            self._best_keys(view, search, listed, -_NEAR_MISS), len(self.fractional), search
        )[1]
        _, first = np.unique(pairs, axis=0, return_index=True)
        return pairs[np.sort(first)]

    def violated_cuts(
        self,
        x: Floats,
        most: int | None = None,
        least: float = MIN_VIOLATION,
        max_work: float = np.inf,
    ) -> Cuts | None:
        """Build up to ``most`` violated two-row cuts. None once no candidate is violated."""
        keys = self._best_keys(self.view_from(x), self._search, self._listed, least, max_work)[
            :most
        ]
        if not len(keys):
            return None
        tried = np.sort(np.concatenate([self._search.tried, keys]))
        self._search = self._search._replace(tried=tried)
        return self.build(self._placed(*decode(keys, len(self.fractional), self._search)), x)

    def all_pair_cuts(self, x: Floats) -> Cuts:
        """Every two-row cut, as the paper builds them: the yardstick for the scan."""
        first, second = np.triu_indices(len(self.fractional), 1)
        pairs = np.column_stack([first, second])[self.fractional[first] | self.fractional[second]]
        binary, entries = pairs[self.tableau.binary[pairs].all(axis=1)], self._catalogue.entries
        numbers = list(self._catalogue.scanned.values())
        rows = [
            self._single_rows() if entry.is_on_one_row else binary if entry.is_binary else pairs
            for entry in (entries[number] for number in numbers)
        ]
        placed = self._placed(np.repeat(numbers, list(map(len, rows))), np.concatenate(rows))
        return self.build(placed, x, violated_only=False)

    def _placed(self, shapes: Ints, rows: Ints) -> Placed:
        return place(self._catalogue.table, shapes, rows, self.tableau.f, self._margin)

    def _single_rows(self) -> Ints:
        rows = np.full((np.count_nonzero(self.fractional), 2), -1)
        rows[:, 0] = np.flatnonzero(self.fractional)
        return rows

    def _sizes(self) -> Counter[str]:
        """How many candidates each family has here, without listing them.

        Of the user's shapes, those that do not hold ``f`` are counted too.
        """
        sizes, fractional = Counter[str](), int(np.count_nonzero(self.fractional))
        both, one = _pair_counts(self.fractional)
        for number in self._catalogue.scanned.values():
            entry = self._catalogue.entries[number]
            if entry.is_on_one_row:
                sizes[entry.family] += fractional
            elif number >= len(OURS) and entry.is_binary:
                sizes[entry.family] += sum(_pair_counts(self.fractional[self.tableau.binary]))
            elif number >= len(OURS) or entry.is_split:
                sizes[entry.family] += both + one
            elif number == shapes_of(entry.family)[0]:  # once for the whole family
                sizes[entry.family] += self._cones() if entry.is_binary else 4 * both + 2 * one
        return sizes

    def _cones(self) -> int:
        """Mirrored, a cone holds f when margin <= f_u <= f_v - margin."""
        f = self.tableau.f[self.tableau.binary]
        mirrored = np.sort(np.concatenate([f, 1 - f]))
        u = mirrored[mirrored >= self._margin]
        above = len(mirrored) - np.searchsorted(mirrored, u + self._margin)
        return int(above.sum() - np.count_nonzero(1 - u >= u + self._margin))


def _pair_counts(fractional: Flags) -> tuple[int, int]:
    """The pairs with two fractional rows, and those with one."""
    count = int(np.count_nonzero(fractional))
    return count * (count - 1) // 2, count * (len(fractional) - count)


def open_pool(
    basis: Basis, x: Floats, options: Options, builder: Builder, max_entries: int = MAX_ENTRIES
) -> ImplicitPool | None:
    """The pool of a basis whose vertex is ``x``, or None if it has no usable fractional row."""
    sources = source_columns(basis, x, options)
    tableau = read_tableau(basis, sources, builder.clock, builder.ledger.skipped_rows, max_entries)
    return None if tableau is None else ImplicitPool(basis, tableau, options, builder)
