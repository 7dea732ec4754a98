"""Place shapes around ``f``.

A shape is a few faces ``a_k . x <= b_k`` with ``f`` strictly inside and no feasible point inside.
Its cut depends only on ``theta_k = a_k / (b_k - a_k . f)`` and on the rule for integer columns.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import inline_kernel, kernel
from cgl_multirow.hull.catalogue import Table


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


@inline_kernel
def place_one(
    table: Table, shape: int, point: Floats, margin: float, theta: Floats, steps: Floats
) -> int:
    """Fill ``theta`` and ``steps``. Returns the faces, or 0 unless the point is a margin inside."""
    is_split = table.face_count[shape] == 1
    faces = 2 if is_split else table.face_count[shape]
    for k in range(faces):
        face = 0 if is_split else k
        a1, a2 = table.faces[shape, face, 0], table.faces[shape, face, 1]
        b = table.faces[shape, face, 2]
        if is_split:
            below = np.floor(a1 * point[0] + a2 * point[1])
            a1, a2, b = (-a1, -a2, -below) if k == 0 else (a1, a2, below + 1.0)
        slack = b - a1 * point[0] - a2 * point[1]
        if slack < margin:
            return 0
        theta[k, 0], theta[k, 1] = a1 / slack, a2 / slack
        # Moving a split by one unit is the monoidal step that modularizes it.
        steps[k] = 1.0 / slack if is_split else binary_step(theta[k], point)
    return faces


@kernel
def _place(
    table: Table, shape: Ints, rows: Ints, f: Floats, margin: float
) -> tuple[Ints, Floats, Floats]:
    face_count, most = np.empty(len(shape), np.int64), table.faces.shape[1]
    theta, steps, point = np.zeros((len(shape), most, 2)), np.zeros((len(shape), most)), np.zeros(2)
    for c in range(len(shape)):
        point[0] = f[rows[c, 0]]
        point[1] = f[rows[c, 1]] if rows[c, 1] >= 0 else 0.0
        face_count[c] = place_one(table, shape[c], point, margin, theta[c], steps[c])
    return face_count, theta, steps


def place(table: Table, shape: Ints, rows: Ints, f: Floats, margin: float) -> Placed:
    """Place fixed shapes on pairs of rows, leaving out those without ``f`` a margin inside."""
    placed = Placed(shape, rows, *_place(table, shape, rows, f, margin))
    holds: Flags = placed.face_count > 0
    return placed if holds.all() else Placed._make(part[holds] for part in placed)
