"""Polygons that hold no feasible point: the users', and ours."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from cgl_multirow.core.errors import InputError
from cgl_multirow.hull import lattice
from cgl_multirow.hull.lattice import CORNERS, Face

_MOST_FACES = 32
_SHORT_DENOMINATOR, _ROUNDING = 10_000, Fraction(1, 10**13)


@dataclass(frozen=True)
class Shape:
    """A polygon with no integer point inside, to stand in ``families``. See docs/research.md.

    Each face is ``(a1, a2, b)``, for ``a1 x1 + a2 x2 <= b``. A ``binary`` shape need only be free
    of 0-1 points. Its cuts are counted under ``family``, which by default is its name.
    """

    name: str
    faces: Sequence[Sequence[float]]
    binary: bool = False
    _: KW_ONLY
    family: str = ""
    _outline: tuple[Face, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and isinstance(self.family, str)):
            raise InputError(f"a shape's name and family must be text, not {self.name!r}")
        try:
            if not isinstance(self.binary, bool | np.bool_):
                raise InputError(f"binary must be True or False, not {self.binary!r}")
            faces = _checked(self.faces)
            outline = _outline_of(faces, self.binary)
        except InputError as error:
            raise InputError(f"shape {self.name!r}: {error}") from None
        settled = {"faces": faces, "family": self.family or self.name, "_outline": outline}
        for name, value in settled.items():
            object.__setattr__(self, name, value)


def outline_of(shape: Shape) -> tuple[Face, ...]:
    """Its facets in integers, moved onto the unit square if need be."""
    return shape._outline


def _checked(faces: Any) -> tuple[tuple[float, ...], ...]:
    try:
        table = np.array(faces, float)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 3 or not 0 < len(table) <= _MOST_FACES:
        raise InputError(f"faces must be a list of 1 to {_MOST_FACES} triples (a1, a2, b)")
    for face in table.tolist():
        if not np.isfinite(face).all() or not any(face[:2]):
            raise InputError(f"the face {tuple(face)} needs finite numbers, and a1 or a2 not 0")
    return tuple(map(tuple, table.tolist()))


def _outline_of(given: Sequence[Sequence[float]], binary: bool) -> tuple[Face, ...]:
    faces = list(dict.fromkeys(map(_in_integers, given)))
    reach = lattice.far_enough(faces)
    polygon = lattice.vertices(faces, -reach, reach)
    if not lattice.has_area(polygon):
        raise InputError("its faces leave no inside: each is (a1, a2, b), for a1 x1 + a2 x2 <= b")
    if corner := next((point for point in CORNERS if lattice.is_inside(faces, point)), None):
        raise InputError(f"the {'0-1' if binary else 'integer'} point {corner} lies inside it")
    meets_square = lattice.has_area(lattice.vertices(faces, 0, 1))
    if binary and not meets_square:
        raise InputError("it misses the unit square, where two binaries take their values")
    if not binary and (point := lattice.integer_point_inside(faces)):
        hint = ". If it is meant for binaries alone, say binary=True" * meets_square
        raise InputError(f"the integer point {point} lies inside it{hint}")
    middle = [sum(axis) / len(polygon) for axis in zip(*polygon, strict=True)]
    shift = (0, 0) if meets_square else [math.floor(value) for value in middle]
    return tuple(
        (a1, a2, b - a1 * shift[0] - a2 * shift[1])
        for a1, a2, b in faces
        if len({point for point in polygon if a1 * point[0] + a2 * point[1] == b}) > 1
    )


def _in_integers(face: Sequence[float]) -> Face:
    """A float such as 1/3 stands for the fraction. Any other face gives way by its rounding."""
    size = Fraction(max(map(abs, face[:2])))
    exact = [Fraction(number) / size for number in face]
    short = [number.limit_denominator(_SHORT_DENOMINATOR) for number in exact]
    if any(abs(s - e) > _ROUNDING * (1 + abs(e)) for s, e in zip(short, exact, strict=True)):
        short = [*exact[:2], exact[2] - 10 * _ROUNDING * (1 + abs(exact[2]))]
    unit = math.lcm(*(number.denominator for number in short))
    a1, a2, b = (int(number * unit) for number in short)
    return a1, a2, b


def _mirrored(faces: list[Face], flip1: int, flip2: int) -> list[Face]:
    """The faces after ``x_i -> 1 - x_i`` on the flipped axes."""
    return [
        (-a1 if flip1 else a1, -a2 if flip2 else a2, b - flip1 * a1 - flip2 * a2)
        for a1, a2, b in faces
    ]


def _strip(name: str, family: str, a1: int, a2: int) -> Shape:
    return Shape(name, [(-a1, -a2, 0), (a1, a2, 1)], family=family)


_TRIANGLE = [(-1, 0, 0), (0, -1, 0), (1, 1, 2)]
_CONES = {"x1": [(-1, 0, 0), (1, -1, 0)], "x2": [(0, -1, 0), (-1, 1, 0)]}

SHAPES = (
    _strip("S", "gmi", 1, 0),
    *(
        Shape(f"T_A({x1},{x2})", _mirrored(_TRIANGLE, x1, x2), family="triangle")
        for x1, x2 in CORNERS
    ),
    *(
        Shape(f"C_A({x1},{x2};{side})", _mirrored(faces, x1, x2), binary=True, family="cone")
        for side, faces in _CONES.items()
        for x1, x2 in CORNERS
    ),
    _strip("S(x1+x2)", "split", 1, 1),
    _strip("S(x1-x2)", "split", 1, -1),
    *(_strip(f"S({k}x1)", "multiple", k, 0) for k in (2, 3, 4, 5, 6, 8)),
)
"""``T_A(p)`` has its right angle at corner p. ``C_A(p;xi)`` has its apex at p, one face on the
side of the square where xi is constant, and one on the diagonal. Type 2 triangles and
quadrilaterals stay out: they use up work that other bases put to better use."""
