"""The paper's name for the polygon of a two-row cut."""

from itertools import combinations

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.errors import InputError
from cgl_multirow.hull.cut import HullCut
from cgl_multirow.hull.rows import corners


def shape_name(cut: HullCut, tolerance: float = 1e-7) -> str:
    """S, T_A, T_B, Q, T_C1, T_C2, C_A, C_B, C_C, C_CT, "tilted strip" or S_T.

    The paper has no name for cuts with ``beta`` of 0 or -1, whose faces do not surround ``f``,
    nor for polygons of one face or more than four: these are "other".
    """
    if len(cut.f) != 2:
        raise InputError(f"only two-row shapes have names, and this cut has {len(cut.f)} rows")
    if cut.beta != 1:
        return "other"
    f = cut.f.astype(float)
    faces, vertices = _outline(cut.theta.astype(float), tolerance)
    unit = faces / np.linalg.norm(faces, axis=1, keepdims=True)
    tilted = int((np.abs(unit).min(axis=1, initial=1.0) > tolerance).sum())
    has_parallel_sides = any(np.abs(a + b).max() <= tolerance for a, b in combinations(unit, 2))
    if not 2 <= len(faces) <= 4:
        return "other"
    if len(faces) == 2 and has_parallel_sides:
        return "tilted strip" if tilted else "S"
    # For each face, the corners of the square that it passes through or cuts off.
    heights = faces @ (corners(2) - f).T
    if len(faces) == 2:
        touched = np.abs(heights - 1) <= tolerance
        if (touched & np.roll(touched, 1, axis=1)).any():
            return "C_A"
        return "C_B" if (touched & np.roll(touched, 2, axis=1)).any() else "C_C"
    if len(vertices) < len(faces):
        return "S_T" if has_parallel_sides else "C_CT"
    if len(faces) == 4:
        return "Q"
    if tilted < 3 and (heights <= 1 + tolerance).all():
        return "T_A" if tilted == 1 else "T_B"
    return "T_C2" if (np.abs(vertices + f - 0.5) < 0.5 - tolerance).all(axis=1).any() else "T_C1"


def _outline(theta: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The faces that have an edge of ``theta . y <= 1``, and its vertices."""
    faces: list[Floats] = []
    for face in theta:
        size = np.abs(face).max()
        if size and not any(np.abs(face - other).max() <= tolerance * size for other in faces):
            faces.append(face)
    for face in list(faces):
        others = [other for other in faces if other is not face]
        if _is_implied(face, others, tolerance):
            faces = others
    kept = np.array(faces).reshape(-1, 2)
    crossings = [
        np.linalg.solve([a, b], [1.0, 1.0])
        for a, b in combinations(kept, 2)
        if _cross(a, b, tolerance)
    ]
    vertices = [y for y in crossings if (kept @ y <= 1 + tolerance * (1 + np.abs(y).max())).all()]
    return kept, np.array(vertices).reshape(-1, 2)


def _cross(a: Floats, b: Floats, tolerance: float) -> bool:
    return bool(abs(a[0] * b[1] - a[1] * b[0]) > tolerance * np.linalg.norm(a) * np.linalg.norm(b))


def _is_implied(face: Floats, others: list[Floats], tolerance: float) -> bool:
    """Whether the face is a mix of one or two others, with weights that sum to at most 1."""
    if any(not _cross(face, a, tolerance) and 0 < face @ a <= a @ a for a in others):
        return True
    mixes = (
        np.linalg.solve(np.c_[a, b], face)
        for a, b in combinations(others, 2)
        if _cross(a, b, tolerance)
    )
    return any(mix.min() >= -tolerance and mix.sum() <= 1 + tolerance for mix in mixes)
