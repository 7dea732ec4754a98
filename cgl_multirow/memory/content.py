"""All that a memory holds, and how its rows and columns are matched with a model's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.model import Model
from cgl_multirow.memory.hints import NO_HINTS, Hints

Names = tuple[str, ...]
"""An empty one stands for a row or column that had no name."""


@dataclass(frozen=True, eq=False)
class Content:
    hints: Hints = NO_HINTS
    rows: Names = ()
    columns: Names = ()
    """Those of the latest model in its order, and then others that hints still speak of."""
    solution: Floats = field(default_factory=lambda: np.empty(0))
    """The last, over ``columns``, with NaN for a value that is not known."""
    restarted: frozenset[str] = frozenset()
    """The solvers for which the cuts have been worth a new start."""

    def aligned_with(self, model: Model) -> "Content":
        """With the model's rows and columns first, and in its order."""
        height, width = model.matrix.shape
        rows, row_places = _aligned(self.rows, model.row_names, height)
        columns, places = _aligned(self.columns, model.col_names, width)
        solution = np.full(len(columns), np.nan)
        solution[places] = self.solution
        hints = self.hints._replace(entries=self.hints.entries.moved(row_places, places))
        return replace(self, hints=hints, rows=rows, columns=columns, solution=solution)

    def trimmed(self, height: int, width: int) -> "Content":
        """Without useless hints, and the names that neither a hint nor the model has."""
        hints = self.hints.without_the_useless()
        entries = hints.entries
        rows, row_places, _ = _in_use(self.rows, height, entries.keys[entries.is_on_row])
        columns, places, kept = _in_use(self.columns, width, entries.keys[entries.is_on_column])
        hints = hints._replace(entries=entries.moved(row_places, places))
        return replace(self, hints=hints, rows=rows, columns=columns, solution=self.solution[kept])


def _aligned(known: Names, given: Sequence[str] | None, count: int) -> tuple[Names, Ints]:
    """The new names, and the place of each known one. Without names on either side, it stays."""
    if given is None:
        return known + ("",) * (count - len(known)), np.arange(len(known))
    names = tuple(given)
    if names == known[:count] or not any(known):
        return names + known[count:], np.arange(len(known))
    place = {name: at for at, name in enumerate(names)}
    places = np.array([place.get(name, -1) for name in known], np.int64)
    gone = np.flatnonzero(places < 0)
    places[gone] = count + np.arange(len(gone))
    return names + tuple(known[at] for at in gone.tolist()), places


def _in_use(names: Names, count: int, keys: Ints) -> tuple[Names, Ints, Flags]:
    """Those that stay, the new place of each, and flags on those that stay."""
    kept = np.arange(len(names)) < count
    kept[keys[keys >= 0]] = True
    if not any(names):  # a position is all that they have
        kept[: np.flatnonzero(kept).max(initial=0)] = True
    staying = names[:count] + tuple(names[count + at] for at in np.flatnonzero(kept[count:]))
    return staying, np.cumsum(kept) - 1, kept
