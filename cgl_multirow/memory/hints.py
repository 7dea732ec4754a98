"""Hints: for each cut that was of use, where to look for it again. No hint is a cut.

A hint only chooses weights, bounds and disjunctions. Any choice gives a valid cut, or none.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints, Objects

SUM, SHAPE, TREE, FAMILY = FORMS = range(4)
"""A sum of rows to round; a shape on tableau rows; a tree; or just a family that had cuts."""
ROW, ROW_AT_UPPER, PARENT, LEAF, PIN, AT_UPPER, VBOUND, INDICATOR, SOURCE, DIVISOR, NODE = KINDS = (
    range(11)
)
"""The kinds of entries, with their keys and values:

ROW, PARENT: a row, or an earlier hint's cut, and its weight.
ROW_AT_UPPER, AT_UPPER: a row, or a column, that is measured from its upper bound.
PIN: a column, and the coefficient that the weights must give it again.
VBOUND, INDICATOR: the column of a variable bound, and then its indicator, with the bound's sign.
SOURCE: a column whose tableau row a shape is placed on.
DIVISOR: the column whose coefficient, times the value, is the divisor.
NODE, LEAF: a tree in preorder. A node has its column, and the most that it is in the down branch.
"""

MOST_ROWS, MOST_PINS, MOST_RANK = 400, 800, 12
"""Of one hint. Its weights are found by dense elimination, and each rank takes a step."""
MOST_IDLE = 8
"""A hint is forgotten when this many models in a row had no use for it."""
MOST_HINTS, MOST_ENTRIES = 5000, 1_000_000


class Entries(NamedTuple):
    """Of all hints, in CSR form. A key is a row, a column or an earlier hint, or -1 if missing."""

    starts: Ints
    kinds: Ints
    keys: Ints
    values: Floats

    @property
    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @property
    def is_on_row(self) -> Flags:
        return self.kinds <= ROW_AT_UPPER

    @property
    def is_on_column(self) -> Flags:
        return self.kinds >= PIN

    def of(self, hint: int) -> tuple[Ints, Ints, Floats]:
        part = slice(self.starts[hint], self.starts[hint + 1])
        return self.kinds[part], self.keys[part], self.values[part]

    def moved(self, rows: Ints, columns: Ints) -> "Entries":
        """With new numbers for the rows and the columns."""
        keys = self.keys.copy()
        for is_on, place in ((self.is_on_row, rows), (self.is_on_column, columns)):
            keys[is_on] = np.append(place, -1)[keys[is_on]]
        return self._replace(keys=keys)


class Hint(NamedTuple):
    form: int
    family: str
    shape: str
    divisor: float
    """Of a sum, unless a column sets it. At 0 it is above all coefficients."""
    kinds: Ints
    keys: Ints
    values: Floats


class Hints(NamedTuple):
    forms: Ints
    families: Objects
    shapes: Objects
    divisors: Floats
    idle: Ints
    """The models since the bound last rested on its own cut."""
    entries: Entries

    @property
    def size(self) -> int:
        return len(self.forms)

    def links(self) -> tuple[Ints, Ints]:
        """Hints, and those whose cuts they take as rows."""
        is_link = (self.entries.kinds == PARENT) & (self.entries.keys >= 0)
        return self.entries.owners[is_link], self.entries.keys[is_link]

    def ranks(self) -> Ints:
        """From 0. All beyond the most count as that."""
        (children, parents), ranks = self.links(), np.zeros(self.size, np.int64)
        for rank in range(1, MOST_RANK + 1):
            is_higher = ranks[parents] == rank - 1
            children, parents = children[is_higher], parents[is_higher]
            ranks[children] = rank
        return ranks

    def needed_for(self, wanted: Flags) -> Flags:
        """They and all that they rest on."""
        (children, parents), needed = self.links(), wanted.copy()
        while not needed[more := parents[needed[children]]].all():
            needed[more] = True
        return needed

    def where(self, kept: Flags) -> "Hints":
        entries = self.entries
        stays = kept[entries.owners] & ((entries.keys >= 0) | (entries.kinds >= LEAF))
        kinds, keys, values = (part[stays] for part in entries[1:])
        place = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        keys[kinds == PARENT] = place[keys[kinds == PARENT]]
        starts = np.append(0, np.cumsum(stays))[entries.starts[np.append(kept, True)]]
        return Hints._make([*(p[kept] for p in self[:-1]), Entries(starts, kinds, keys, values)])

    def with_more(self, more: Sequence[Hint]) -> "Hints":
        """The new ones have an ``idle`` beyond the most, until they are found of use."""
        if not more:
            return self
        heads = [*zip(*(hint[:4] for hint in more), strict=True), [MOST_IDLE + 1] * len(more)]
        old = self.entries
        ends = old.starts[-1] + np.cumsum([len(hint.keys) for hint in more])
        parts = zip(old[1:], zip(*(hint[4:] for hint in more), strict=True), strict=True)
        entries = [np.append(old.starts, ends), *(np.concatenate([a, *b]) for a, b in parts)]
        grown = (np.append(a, np.array(b, a.dtype)) for a, b in zip(self[:-1], heads, strict=True))
        return Hints._make([*grown, Entries._make(entries)])

    def without_the_useless(self) -> "Hints":
        """Within the limits on size, those of the latest use stay."""
        lengths = np.diff(self.entries.starts)
        for idle in range(MOST_IDLE, -1, -1):
            kept = self.needed_for(self.idle <= idle)
            if kept.sum() <= MOST_HINTS and lengths[kept].sum() <= MOST_ENTRIES:
                return self.where(kept)
        fits = (np.cumsum(kept) <= MOST_HINTS) & (np.cumsum(lengths * kept) <= MOST_ENTRIES)
        return self.where(kept & fits)


NO_HINTS = Hints(
    np.empty(0, np.int64),
    np.empty(0, object),
    np.empty(0, object),
    np.empty(0),
    np.empty(0, np.int64),
    Entries(np.zeros(1, np.int64), np.empty(0, np.int8), np.empty(0, np.int64), np.empty(0)),
)
