"""The tableau rows of one basis, read once for all separators."""

from collections import Counter
from functools import cached_property

import numpy as np

from cgl_multirow.core.arrays import BASIC, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.separators.settings import Settings
from cgl_multirow.tableau.records import Basis, Tableau
from cgl_multirow.tableau.rows import eligible_columns, fractionality, joined, read_tableau

_FROM_ONE_ROW = {"gmi", "multiple"}


class BasisRows:
    def __init__(
        self, basis: Basis, x: Floats, settings: Settings, clock: Clock, max_entries: int
    ) -> None:
        """The rows that are most fractional at ``x``, the point to cut off, come first."""
        self.basis, self._x, self._clock, self._room = basis, x, clock, max_entries
        self._sees_all = settings.general_integers or settings.functions_see_all
        self.skipped = Counter[str]()
        """Rows that cannot be used, by reason."""
        sources = self._basic(settings.general_integers)
        count = np.count_nonzero(fractionality(x[sources]) >= settings.margin)
        has_pairs = settings.shapes or not _FROM_ONE_ROW.issuperset(settings.families)
        self._tried = sources if has_pairs and count else sources[:count]
        self.tableau = self._read(self._tried)
        """None unless a row is fractional. Integral rows serve only as partners."""

    @property
    def entries(self) -> int:
        """A measure of the memory held."""
        return len(self.tableau.rays) + 2 * len(self.tableau.sign) if self.tableau else 0

    @cached_property
    def of_all_integers(self) -> Tableau | None:
        """With the rows that our own separators have no use for."""
        sources = self._basic(self._sees_all)
        more = self._read(sources[~np.isin(sources, self._tried)])
        return joined(self.tableau, more) if self.tableau and more else self.tableau or more

    def _basic(self, general_integers: bool) -> Ints:
        columns = eligible_columns(self.basis.system, general_integers)
        columns = columns[self.basis.status[columns] == BASIC]
        return columns[np.argsort(-fractionality(self._x[columns]), kind="stable")]

    def _read(self, sources: Ints) -> Tableau | None:
        return read_tableau(self.basis, sources, self._clock, self.skipped, self._room)
