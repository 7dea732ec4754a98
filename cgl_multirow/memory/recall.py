"""A memory while it is used on one model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cgl_multirow.certificate.records import ProofLog
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.model import Model
from cgl_multirow.memory.hints import MOST_IDLE, ROW, Hints
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.memory.noting import Notes, Places
from cgl_multirow.separators.protocol import Lp


class Recall:
    """Runs may be on the model with its rows scaled, and with further rows and columns."""

    def __init__(self, memory: CutMemory, model: Model) -> None:
        self._memory, self._shape = memory, model.matrix.shape
        self.content = memory._content.aligned_with(model)
        self.row_units: Floats | None = None
        """By which the rows of a run's model were multiplied."""
        self._has_aged = False

    def _places(self, lp: Lp) -> Places:
        presolved, (height, width) = lp.presolved, self._shape
        rows = np.where(presolved.rows < height, presolved.rows, -1)
        units = presolved.scaling.rows[presolved.rows]
        if self.row_units is not None:
            units = units * np.append(self.row_units[:height], 1.0)[rows]
        return Places(lp, rows, np.where(presolved.columns < width, presolved.columns, -1), units)

    def hints_on(self, lp: Lp) -> Hints:
        """With the LP's own rows, columns and units."""
        content, places = self.content, self._places(lp)
        rows = _inverse(places.rows, len(content.rows))
        entries = content.hints.entries.moved(rows, _inverse(places.columns, len(content.columns)))
        values, is_weight = entries.values.copy(), (entries.kinds == ROW) & (entries.keys >= 0)
        values[is_weight] /= places.row_units[entries.keys[is_weight]]
        return content.hints._replace(entries=entries._replace(values=values))

    def learn(self, cuts: Cuts, lps: Sequence[Lp], log: ProofLog, max_work: float) -> None:
        """From the cuts that a bound rests on, the weightiest first."""
        known = self.content.hints
        notes, useful = Notes(known, [self._places(lp) for lp in lps], log), []
        for family, origin in zip(cuts.families, cuts.origins, strict=True):
            useful.append(origin.hint)
            if notes.recipes.work < max_work:
                useful.append(notes.hint_of(family, origin))
        hints = known.with_more(notes.new)
        idle = np.minimum(hints.idle + (not self._has_aged), MOST_IDLE + 1)
        idle[[hint for hint in useful if hint >= 0]] = 0
        self._has_aged = True
        self.keep(hints=hints._replace(idle=idle))

    @property
    def solution(self) -> Floats:
        """The last one, with NaN for the columns that it did not have."""
        return self.content.solution[: self._shape[1]]

    def keep_solution(self, x: Floats) -> None:
        unknown = np.full(len(self.content.columns) - len(x), np.nan)
        self.keep(solution=np.append(x, unknown))

    def keep(self, **changes: Any) -> None:
        """Of several runs that share a memory at the same time, the last to end prevails."""
        self.content = replace(self.content, **changes).trimmed(*self._shape)
        self._memory._content = self.content


def _inverse(places: Ints, count: int) -> Ints:
    inverse = np.full(count + 1, -1)
    inverse[places] = np.arange(len(places))
    return inverse[:-1]
