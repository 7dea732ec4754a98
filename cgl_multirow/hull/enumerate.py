"""All facets of a disjunctive hull, from the vertices and rays of its terms, exactly."""

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from cgl_multirow.core.errors import InputError
from cgl_multirow.hull.cut import HullCut
from cgl_multirow.hull.exact import Vector, basic_solutions, echelon, generators, primitive, reduced
from cgl_multirow.hull.rows import Numbers, alike, corners, cube_rows, exact, numbers, outward

MAX_RAYS = {1: 60, 2: 20, 3: 10, 4: 7, 5: 5, 6: 4}
"""By number of rows. The number of facets grows exponentially."""


def facets(f: Any, rays: Any, binary: bool = False) -> list[HullCut]:
    """Every facet but ``s >= 0``, once each. An empty hull gives the one cut ``0 >= 1``."""
    f, rays = cube_rows(f, rays, binary)
    inequalities, lines = _describe(exact(f), exact(rays), binary)
    # Where the hull has equations, a facet has many forms. They reduce to the same one.
    span = echelon(lines)
    width = rays.shape[1]
    trivial = {
        primitive(reduced(unit, span)) for unit in np.eye(width + 1, dtype=int)[:-1].tolist()
    }
    forms = {primitive(reduced(inequality, span)) for inequality in inequalities} - trivial
    cuts = [_with_multipliers(f, rays, form, binary) for form in forms]
    return sorted(cuts, key=lambda cut: (-cut.beta, cut.alpha.tolist()))


def equations(f: Any, rays: Any, binary: bool = False) -> list[tuple[Numbers, int]]:
    """``(alpha, beta)`` with ``alpha . s = beta`` on the whole hull. Only a 0-1 hull has any."""
    f, rays = cube_rows(f, rays, binary)
    _, lines = _describe(exact(f), exact(rays), binary)
    scaled = [_scaled(primitive(row)) for row in echelon(lines).values()]
    return [(alpha.astype(f.dtype), beta) for alpha, beta in scaled]


def cut_from_coefficients(
    f: Any, rays: Any, alpha: Any, beta: int = 1, binary: bool = False
) -> HullCut:
    """Find multipliers, and so a cross-polytope, that prove ``alpha . s >= beta``."""
    f, rays, alpha = alike(*cube_rows(f, rays, binary), numbers("alpha", alpha, 1))
    if len(alpha) != rays.shape[1] or beta not in (1, 0, -1):
        raise InputError("alpha needs one entry for each ray, and beta must be 1, 0 or -1")
    return _with_multipliers(f, rays, primitive([*exact(alpha), -beta]), binary)


def check_size(rays: Numbers) -> None:
    q, width = rays.shape
    if width > MAX_RAYS[q]:
        raise InputError(
            f"too large for exact work: with {q} rows the limit is {MAX_RAYS[q]} rays, "
            f"and there are {width}. hull.separate has no such limit"
        )


def recession_rays(rays: Numbers) -> list[Numbers]:
    """The extreme directions of ``s >= 0`` that leave x where it is."""
    return list(_recession_rays(tuple(map(tuple, rays))))


@lru_cache(maxsize=1)  # every facet of one system asks for them
def _recession_rays(rays: tuple[tuple[Fraction, ...], ...]) -> list[Numbers]:
    stacked = np.array([*rays, [Fraction(1)] * len(rays[0])], object)
    return list(basic_solutions(stacked, np.eye(len(stacked), dtype=int)[-1].astype(object)))


def _describe(f: Numbers, rays: Numbers, binary: bool) -> tuple[list[Vector], list[Vector]]:
    """The facets and the equations, each as ``(alpha, -beta)``."""
    check_size(rays)
    q, width = rays.shape
    points = set()
    for corner, signs in zip(corners(q), outward(q), strict=True):
        matrix = rays if binary else np.c_[rays, -np.diag(signs).astype(object)]
        points |= {primitive([*s[:width], 1]) for s in basic_solutions(matrix, corner - f)}
    if not points:
        return [(0,) * width + (-1,)], []
    # Far enough along any ray, each coordinate that moves has left the open unit interval.
    directions = recession_rays(rays) if binary else list(np.eye(width, dtype=int).astype(object))
    constraints = [*sorted({primitive([*d, 0]) for d in directions}), *sorted(points)]
    extreme, lines = generators(constraints, width + 1)
    # The face at infinity, 0 >= -1, touches no point.
    touching = (np.array(extreme, object) @ np.array(list(points), object).T == 0).any(axis=1)
    return [form for form, touches in zip(extreme, touching, strict=True) if touches], lines


def _scaled(form: Vector) -> tuple[Numbers, int]:
    *alpha, constant = form
    scale = abs(constant) or max(map(abs, alpha)) or 1
    return np.array([Fraction(value, scale) for value in alpha], object), -constant // scale


def _with_multipliers(f: Numbers, rays: Numbers, form: Vector, binary: bool) -> HullCut:
    alpha, beta = _scaled(form)
    theta = _faces(exact(f), exact(rays), alpha, beta, binary)
    multipliers = (theta * outward(len(f))).astype(f.dtype)
    return HullCut(alpha.astype(f.dtype), beta, binary, f, rays, theta.astype(f.dtype), multipliers)


def _faces(f: Numbers, rays: Numbers, alpha: Numbers, beta: int, binary: bool) -> Numbers:
    """For each corner a ``theta`` with ``theta . r_j <= alpha_j`` that cuts the corner off.

    Multipliers that are not negative come first, and of those the ones with most zeros, which
    give the largest polyhedron. A face that others can stand in for is made redundant.
    """
    q = len(f)
    under_alpha = [primitive([*-ray, a]) for ray, a in zip(rays.T, alpha, strict=True)]
    towards = corners(q) - f
    plain = [
        _corner_face(
            [*under_alpha, *(primitive([*row, 0]) for row in np.diag(signs).tolist())], to, beta
        )
        for to, signs in zip(towards, outward(q), strict=True)
    ]
    if all(face is not None for face in plain):
        return np.array(plain, object)
    faces = [_corner_face(under_alpha, to, beta) if binary else None for to in towards]
    if any(face is None for face in faces):
        raise InputError("this inequality is not valid for the hull: no multipliers prove it")
    theta = np.array(faces, object)
    needed = list(range(len(theta)))
    for k in range(len(theta)):
        others = [other for other in needed if other != k]
        dropped = [corner for corner in range(len(theta)) if corner not in others]
        covers = others and all((theta[others] @ towards[c]).max() >= beta for c in dropped)
        if covers and ((theta[others] @ rays).max(axis=0) >= theta[k] @ rays).all():
            needed = others
    for k in set(range(len(theta))) - set(needed):
        heights = theta[needed] @ towards[k]
        high, low = theta[needed][heights.argmax()], theta[needed][heights.argmin()]
        spread = heights.max() - heights.min()
        share = min(1, (heights.max() - beta) / spread) if spread else 0
        theta[k] = high + share * (low - high)
    return theta


def _corner_face(constraints: list[Vector], towards: Numbers, beta: int) -> Numbers | None:
    """A vertex of the allowed faces that pass through the corner or, failing that, before it."""
    q = len(towards)
    beyond = primitive([*towards, -beta])
    extreme, _ = generators([(0,) * q + (1,), *constraints, beyond], q + 1)
    vertices = [np.array([Fraction(v, y[-1]) for v in y[:-1]], object) for y in extreme if y[-1]]
    return min(
        vertices,
        key=lambda face: (face @ towards, np.count_nonzero(face), face.tolist()),
        default=None,
    )
