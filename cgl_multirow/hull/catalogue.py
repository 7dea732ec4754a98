"""The shapes of a run, numbered and in the form that kernels read."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.hull.coefficients import MODULAR, MODULAR_OR_PLAIN, MONOIDAL
from cgl_multirow.hull.lattice import Face
from cgl_multirow.hull.shapes import SHAPES, Shape, outline_of


class Entry(NamedTuple):
    family: str
    name: str
    rule: int
    faces: tuple[tuple[float, ...], ...] = ()
    """Each is ``(a1, a2, b)``. A split has one, and is moved to the integers around ``f``.
    Shapes that are fitted to a point have none."""

    @property
    def is_split(self) -> bool:
        return len(self.faces) == 1

    @property
    def is_on_one_row(self) -> bool:
        return self.is_split and self.faces[0][1] == 0

    @property
    def is_binary(self) -> bool:
        return self.rule == MONOIDAL and not self.is_split

    @property
    def form(self) -> tuple[bool, frozenset[tuple[float, ...]]]:
        """Equal for entries that give the same cuts."""
        return self.is_binary, frozenset(self.faces)


class Table(NamedTuple):
    """The entries as arrays."""

    faces: Floats
    face_count: Ints
    rule: Ints


def _entry_of(shape: Shape, is_swapped: bool = False) -> Entry:
    faces = [(a2, a1, b) if is_swapped else (a1, a2, b) for a1, a2, b in outline_of(shape)]
    if normal := _split_normal(faces):
        return Entry(shape.family, shape.name, MONOIDAL, ((*normal, 0),))
    unit = tuple(tuple(number / max(map(abs, face[:2])) for number in face) for face in faces)
    return Entry(shape.family, shape.name, MONOIDAL if shape.binary else MODULAR_OR_PLAIN, unit)


def _split_normal(faces: Sequence[Face]) -> tuple[int, int] | None:
    """``pi``, if the faces are ``k <= pi . x <= k + 1`` in integers."""
    if len(faces) != 2:
        return None
    (a1, a2, b), (c1, c2, d) = sorted(faces, reverse=True)
    if a1 * c2 != a2 * c1:
        return None
    first, second = math.gcd(a1, a2), math.gcd(c1, c2)
    multiple = 1 / (Fraction(b, first) + Fraction(d, second))
    if multiple % 1 or multiple * b / first % 1:
        return None
    pi = int(multiple) * a1 // first, int(multiple) * a2 // first
    return pi if pi[0] else (pi[1], 0)


OURS = (
    *(
        # Modularizing never makes a coefficient of these triangles worse.
        entry._replace(rule=MODULAR) if entry.family == "triangle" else entry
        for entry in map(_entry_of, SHAPES)
    ),
    Entry("hull", "octahedron", MODULAR),
    Entry("binary_hull", "0-1 octahedron", MONOIDAL),
    Entry("three_row", "cross-polytope", MODULAR),
)
FAMILIES = tuple(dict.fromkeys(entry.family for entry in OURS))
_OURS_BY_FORM = {entry.form: entry for entry in OURS if entry.faces}


def shapes_of(family: str) -> list[int]:
    """The numbers of one of our families, which are the same in every catalogue."""
    return [number for number, entry in enumerate(OURS) if entry.family == family]


GMI = shapes_of("gmi")[0]


class Catalogue:
    """Our shapes, followed by the user's. Each is scanned once, on both orders of a pair."""

    def __init__(self, families: Collection[str], shapes: Sequence[Shape]) -> None:
        entries = list(OURS)
        self.scanned = {
            entry.form: number
            for number, entry in enumerate(OURS)
            if entry.family in families and entry.faces and number != GMI
        }
        """The number of each form that is looked for."""
        for entry in (_entry_of(shape, swap) for swap in (False, True) for shape in shapes):
            if entry.form not in self.scanned:
                self.scanned[entry.form] = len(entries)
                known = _OURS_BY_FORM.get(entry.form, entry)
                entries.append(known._replace(family=entry.family, name=entry.name))
        self.entries = tuple(entries)
        self.family_of = np.array([entry.family for entry in entries], object)
        counts = [len(entry.faces) for entry in entries]
        padded = [[*e.faces, *[(0, 0, 0)] * (max(counts) - len(e.faces))] for e in entries]
        rules = [entry.rule for entry in entries]
        self.table = Table(np.array(padded, float), np.array(counts), np.array(rules))


@lru_cache(maxsize=32)
def catalogue_for(families: tuple[str, ...], shapes: tuple[Shape, ...]) -> Catalogue:
    return Catalogue(families, shapes)
