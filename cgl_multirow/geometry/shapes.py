"""Shapes as data.

A shape is a few faces ``a_k . x <= b_k`` with ``f`` strictly inside and no feasible point inside.
Its cut depends only on ``theta_k = a_k / (b_k - a_k . f)`` and on the rule for integer columns.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from cgl_multirow.arrays import Flags, Floats, Ints
from cgl_multirow.geometry.strengthening import MODULAR, MONOIDAL
from cgl_multirow.jit import inline_kernel, kernel


class Shape(NamedTuple):
    family: str
    name: str
    rule: int
    faces: tuple[tuple[float, ...], ...] = ()
    """Each is ``(a1, a2, b)``. A split has one, and is moved to the integers around ``f``.
    Shapes that are fitted to a point have none."""


def _mirrored(
    faces: list[tuple[int, int, int]], flip1: int, flip2: int
) -> tuple[tuple[int, ...], ...]:
    """The faces after ``x_i -> 1 - x_i`` on the flipped axes."""
    return tuple(
        (-a1 if flip1 else a1, -a2 if flip2 else a2, b - flip1 * a1 - flip2 * a2)
        for a1, a2, b in faces
    )


_CORNERS = list(product((0, 1), repeat=2))
_TRIANGLE = [(-1, 0, 0), (0, -1, 0), (1, 1, 2)]
_CONES = {"x1": [(-1, 0, 0), (1, -1, 0)], "x2": [(0, -1, 0), (-1, 1, 0)]}
_SPLITS = {"x1+x2": (1, 1), "x1-x2": (1, -1)}
MULTIPLES = (2, 3, 4, 5, 6, 8)

SHAPES = (
    Shape("gmi", "S", MONOIDAL, ((1, 0, 0),)),
    *(
        Shape("triangle", f"T_A({x1},{x2})", MODULAR, _mirrored(_TRIANGLE, x1, x2))
        for x1, x2 in _CORNERS
    ),
    *(
        Shape("cone", f"C_A({x1},{x2};{side})", MONOIDAL, _mirrored(faces, x1, x2))
        for side, faces in _CONES.items()
        for x1, x2 in _CORNERS
    ),
    *(Shape("split", f"S({name})", MONOIDAL, ((*pi, 0),)) for name, pi in _SPLITS.items()),
    *(Shape("multiple", f"S({k}x1)", MONOIDAL, ((k, 0, 0),)) for k in MULTIPLES),
    Shape("hull", "octahedron", MODULAR),
    Shape("binary_hull", "0-1 octahedron", MONOIDAL),
    Shape("three_row", "cross-polytope", MODULAR),
)
"""``T_A(p)`` has its right angle at corner p. ``C_A(p;xi)`` has its apex at p, one face on the
side of the square where xi is constant, and one on the diagonal."""

FAMILIES = tuple(dict.fromkeys(shape.family for shape in SHAPES))
FAMILY_OF = np.array([shape.family for shape in SHAPES], object)


def shapes_of(family: str) -> list[int]:
    return [index for index, shape in enumerate(SHAPES) if shape.family == family]


GMI, FIRST_TRIANGLE, FIRST_CONE, FIRST_SPLIT, FIRST_MULTIPLE = (
    shapes_of(family)[0] for family in ("gmi", "triangle", "cone", "split", "multiple")
)
SPLIT_DIRECTIONS = np.array(list(_SPLITS.values()), dtype=float)
_FACE_COUNT = np.array([len(shape.faces) for shape in SHAPES])
_FACES = np.array([[*s.faces, *[(0, 0, 0)] * (3 - len(s.faces))] for s in SHAPES], dtype=float)
RULE_OF = np.array([shape.rule for shape in SHAPES])


class Placed(NamedTuple):
    """A batch of shapes, each placed around the ``f`` of its tableau rows."""

    shape: Ints
    rows: Ints
    """One line of tableau rows for each shape, padded with -1."""
    face_count: Ints
    theta: Floats
    steps: Floats
    """The ``d_k`` of monoidal strengthening."""


@inline_kernel
def binary_step(theta: Floats, f: Floats) -> float:
    """How far ``theta . (x - f)`` can fall below 1 on the unit cube: the paper's v+ + w+."""
    step = 1.0
    for i in range(len(f)):
        step -= min(-theta[i] * f[i], theta[i] * (1.0 - f[i]))
    return step


@kernel
def binary_steps(theta: Floats, f: Floats) -> Floats:
    steps = np.empty(len(theta))
    for k in range(len(theta)):
        steps[k] = binary_step(theta[k], f)
    return steps


@kernel
def _place(shape: Ints, rows: Ints, f: Floats, margin: float) -> tuple[Flags, Ints, Floats, Floats]:
    holds = np.ones(len(shape), np.bool_)
    face_count = np.empty(len(shape), np.int64)
    theta = np.zeros((len(shape), 3, 2))
    steps = np.zeros((len(shape), 3))
    point = np.zeros(2)
    for c in range(len(shape)):
        point[0] = f[rows[c, 0]]
        point[1] = f[rows[c, 1]] if rows[c, 1] >= 0 else 0.0
        is_split = _FACE_COUNT[shape[c]] == 1
        face_count[c] = 2 if is_split else _FACE_COUNT[shape[c]]
        for k in range(face_count[c]):
            a1, a2, b = _FACES[shape[c], 0 if is_split else k]
            if is_split:
                below = np.floor(a1 * point[0] + a2 * point[1])
                a1, a2, b = (-a1, -a2, -below) if k == 0 else (a1, a2, below + 1.0)
            slack = b - a1 * point[0] - a2 * point[1]
            if slack < margin:
                holds[c] = False
                break
            theta[c, k, 0], theta[c, k, 1] = a1 / slack, a2 / slack
            # Moving a split by one unit is the monoidal step that modularizes it.
            steps[c, k] = 1.0 / slack if is_split else binary_step(theta[c, k], point)
    return holds, face_count, theta, steps


def place(shape: Ints, rows: Ints, f: Floats, margin: float) -> Placed:
    """Place fixed shapes on pairs of rows, leaving out those without ``f`` a margin inside."""
    holds, face_count, theta, steps = _place(shape, rows, f, margin)
    placed = Placed(shape, rows, face_count, theta, steps)
    return placed if holds.all() else Placed._make(part[holds] for part in placed)
