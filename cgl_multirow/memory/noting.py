"""From the derivation of a cut to a hint, over the user's rows and columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cgl_multirow.certificate.records import ProofLog
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.cuts import Cuts, Origin
from cgl_multirow.memory.hints import (
    FAMILY,
    INDICATOR,
    MOST_PINS,
    MOST_RANK,
    MOST_ROWS,
    PARENT,
    PIN,
    ROW,
    ROW_AT_UPPER,
    TREE,
    VBOUND,
    Hint,
    Hints,
)
from cgl_multirow.memory.recipes import Part, Recipes, in_preorder
from cgl_multirow.separators.fitted import FittedShapes
from cgl_multirow.separators.protocol import Lp
from cgl_multirow.separators.rounding.derivation import Rounding
from cgl_multirow.separators.shapes.derivation import Intersection
from cgl_multirow.separators.trees.derivation import Disjunction
from cgl_multirow.tableau.records import System

_NO_ENTRIES = np.empty(0, np.int8), np.empty(0, np.int64), np.empty(0)


class Places(NamedTuple):
    """Where an LP's rows and columns are among the user's, or -1."""

    lp: Lp
    rows: Ints
    columns: Ints
    row_units: Floats
    """Each row is the user's times this."""


class Notes:
    """The hints that a run adds to those that it began with."""

    def __init__(self, known: Hints, spaces: Sequence[Places], log: ProofLog) -> None:
        self._log = log
        self._spaces = {id(places.lp.system.reach): places for places in spaces}
        self._ranks: list[int] = known.ranks().tolist()
        self._numbers = {
            _identity(known.families[hint], known.shapes[hint], *known.entries.of(hint)): hint
            for hint in range(known.size)
        }
        self._noted: dict[int, int] = {}
        self._origins: dict[object, tuple[str, Origin]] = {}
        self.new: list[Hint] = []
        self.recipes = Recipes()

    def hint_of(self, family: str, origin: Origin, depth: int = 0) -> int:
        """Its number, or -1 if nothing of the cut can be kept. ``depth`` counts its children."""
        how = origin.derivation
        if origin.hint >= 0 and not (origin.is_adapted and how):
            return origin.hint
        if not isinstance(how, Rounding | Intersection | Disjunction):
            return -1 if depth else self._of_family(family, may_be_new=how is not None)
        if id(how) not in self._noted:
            self._noted[id(how)] = -1
            if hint := self._hint(family, origin, depth):
                self._noted[id(how)] = self._numbered(hint)
        return self._noted[id(how)]

    def _of_family(self, family: str, may_be_new: bool) -> int:
        """Without a derivation, the cut may be of a family that leaves better hints."""
        if may_be_new:
            return self._numbered(Hint(FAMILY, family, "", 0.0, *_NO_ENTRIES))
        return self._numbers.get(_identity(family, "", *_NO_ENTRIES), -1)

    def _numbered(self, hint: Hint) -> int:
        identity = _identity(hint.family, hint.shape, hint.kinds, hint.keys, hint.values)
        if identity not in self._numbers:
            self._numbers[identity] = len(self._ranks)
            parents = hint.keys[hint.kinds == PARENT].tolist()
            self._ranks.append(1 + max((self._ranks[each] for each in parents), default=-1))
            self.new.append(hint)
        return self._numbers[identity]

    def _hint(self, family: str, origin: Origin, depth: int) -> Hint | None:
        how = origin.derivation
        system = how.basis.system if isinstance(how, Intersection) else how.system
        places = self._spaces[id(system.reach)]
        if isinstance(how, Disjunction):
            kinds, columns, bounds = in_preorder(how)
            keys = np.append(places.columns, -1)[columns]
            return None if depth else Hint(TREE, family, origin.shape, 0.0, kinds, keys, bounds)
        if isinstance(how, Rounding):
            recipe = self.recipes.of_rounding(how, places.lp.logic.vbounds, origin.sources)
        elif family in FittedShapes.families:  # they suit only the point that they were fitted to
            return None
        else:
            recipe = self.recipes.of_shape(how)
        form, divisor, rows, weights, parts = recipe
        if len(rows) > MOST_ROWS or sum(len(p[1]) for p in parts if p[0] == PIN) > MOST_PINS:
            return None
        own, height = rows < len(places.rows), len(places.rows)
        parents = np.array([self._parent(system, row, depth) for row in rows[~own]], np.int64)
        on_cuts = (weights * system.row_size[rows])[~own]  # a cut's scale is not the same twice
        entries: list[Part] = [
            (ROW, places.rows[rows[own]], weights[own] * places.row_units[rows[own]]),
            (PARENT, parents[parents >= 0], on_cuts[parents >= 0]),
        ]
        for each, keys, values in parts:
            is_on_row = each == ROW_AT_UPPER
            keys = places.rows[keys[keys < height]] if is_on_row else places.columns[keys]
            entries.append((each, keys, values))
        return Hint(form, family, origin.shape, divisor, *_joined(entries))

    def _parent(self, system: System, row: int, depth: int) -> int:
        if depth + 1 >= MOST_RANK:
            return -1
        if not self._origins:
            for _, batch in reversed(self._log):  # the first derivation cannot rest on the cut
                for cut, known in enumerate(zip(batch.families, batch.origins, strict=True)):
                    self._origins[_content(batch, cut)] = known
        found = self._origins.get(_content(system, row))
        hint = self.hint_of(*found, depth + 1) if found else -1
        return hint if hint >= 0 and self._ranks[hint] + 1 < MOST_RANK else -1


def _content(rows: Cuts | System, row: int) -> object:
    part = slice(rows.starts[row], rows.starts[row + 1])
    return rows.columns[part].tobytes(), rows.values[part].tobytes()


def _joined(parts: Sequence[Part]) -> tuple[Ints, Ints, Floats]:
    lengths = [len(keys) for _, keys, _ in parts]
    kinds = np.repeat(np.array([each for each, _, _ in parts], np.int8), lengths)
    kinds[np.flatnonzero(kinds == VBOUND)[1::2]] = INDICATOR
    values, at = np.empty(len(kinds)), 0
    for length, (_, _, part) in zip(lengths, parts, strict=True):
        values[at : at + length], at = part, at + length
    return kinds, np.concatenate([keys for _, keys, _ in parts]).astype(np.int64), values


def _identity(family: str, shape: str, kinds: Ints, keys: Ints, values: Floats) -> object:
    return family, shape, kinds.tobytes(), keys.tobytes(), (values > 0).tobytes()
