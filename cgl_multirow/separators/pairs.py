"""Fixed shapes on pairs of rows, ours and the user's. A cut is built only when it is violated."""

from collections import Counter
from collections.abc import Iterator
from typing import Self

import numpy as np

from cgl_multirow.core.arrays import Flags
from cgl_multirow.hull.catalogue import OURS, Entry, catalogue_for, shapes_of
from cgl_multirow.hull.placement import place
from cgl_multirow.separators.basis_rows import BasisRows
from cgl_multirow.separators.protocol import Allowance, Cost, Lp, Point, Separator, Stage, Unchecked
from cgl_multirow.separators.settings import Settings
from cgl_multirow.separators.shapes.build import ShapeCandidates
from cgl_multirow.separators.shapes.projection import view_from
from cgl_multirow.separators.shapes.scan import best_keys, decode, search_for
from cgl_multirow.tableau.records import Tableau
from cgl_multirow.tableau.rows import fractionality


class PairScan(Separator):
    families: tuple[str, ...] = ("triangle", "cone", "split", "multiple")
    multirow_families = ("triangle", "cone", "split")
    stage = Stage.KEPT_TABLEAU
    cost = Cost.HIGH
    may_rest = is_in_plugin = True

    def __init__(self, lp: Lp, settings: Settings) -> None:
        super().__init__(lp, settings)
        self.catalogue = catalogue = catalogue_for(settings.families, settings.shapes)
        self._search, self._listed = search_for(catalogue, settings)
        self._counted = [
            (entry.family, kind)
            for number in catalogue.scanned.values()
            if (kind := _kind_of(entry := catalogue.entries[number], number))
        ]
        self.families = tuple(dict.fromkeys(family for family, _ in self._counted))

    @classmethod
    def selected(cls, lp: Lp, settings: Settings) -> list[Self]:
        scan = cls(lp, settings)
        return [scan] if scan.families else []

    def open(self, rows: BasisRows) -> Self | None:
        if opened := super().open(rows):
            sizes, opened.implicit_pool = _sizes(opened.tableau, self.settings.margin), Counter()
            for family, kind in self._counted:
                opened.implicit_pool[family] += sizes[kind]
        return opened

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        tableau, search, view = self.tableau, self._search, view_from(self, point.x, allowance)
        keys = best_keys(tableau, view, search, self._listed, allowance.least_violation, allowance)
        if len(keys := keys[: allowance.cuts]):
            self._search = search._replace(tried=np.sort(np.concatenate([search.tried, keys])))
            shapes, rows = decode(keys, len(tableau.f), search)
            placed = place(self.catalogue.table, shapes, rows, tableau.f, search.margin)
            yield ShapeCandidates(self.rows.basis, tableau, self.catalogue, placed)


def _kind_of(entry: Entry, number: int) -> str | None:
    """Its key in ``_sizes``. Our triangles and cones are counted once for the whole family."""
    if entry.is_on_one_row:
        return "rows"
    if number >= len(OURS) or entry.is_split:
        return "binary pairs" if entry.is_binary else "pairs"
    return entry.family if number == shapes_of(entry.family)[0] else None


def _sizes(tableau: Tableau, margin: float) -> dict[str, int]:
    """Counts of candidates, without listing them. A user's shapes count on every pair."""
    fractional = fractionality(tableau.f) >= margin
    both, one = _pair_counts(fractional)
    # Mirrored, a cone holds f when margin <= f_u <= f_v - margin.
    mirrored = np.sort(np.concatenate([tableau.f[tableau.binary], 1 - tableau.f[tableau.binary]]))
    u = mirrored[mirrored >= margin]
    above = len(mirrored) - np.searchsorted(mirrored, u + margin)
    return {
        "rows": int(np.count_nonzero(fractional)),
        "pairs": both + one,
        "binary pairs": sum(_pair_counts(fractional[tableau.binary])),
        "triangle": 4 * both + 2 * one,
        "cone": int(above.sum() - np.count_nonzero(1 - u >= u + margin)),
    }


def _pair_counts(fractional: Flags) -> tuple[int, int]:
    """The pairs with two fractional rows, and those with one."""
    count = int(np.count_nonzero(fractional))
    return count * (count - 1) // 2, count * (len(fractional) - count)
