"""A sufficient test that a cut of the disjunctive hull is a facet of the integer hull."""

from functools import lru_cache
from itertools import product
from typing import Any, Literal

import numpy as np

from cgl_multirow.hull.cut import HullCut, corner_heights, integer_point_inside, lift
from cgl_multirow.hull.enumerate import check_size, facets, recession_rays
from cgl_multirow.hull.exact import basic_solutions, echelon
from cgl_multirow.hull.rows import Numbers, corners, exact


def integer_hull_facet(cut: HullCut) -> Literal["yes", "not shown"]:
    """Says "yes" on finding n affinely independent integer solutions on which the cut is tight.

    The paper's condition is that the cube's corners lie between points where rays meet the shape.
    That is tried first. Then come the lattice points around each such meeting point, which also
    settles split cuts. For a 0-1 cut, the integer hull is that of 0-1 values of x.
    """
    check_size(cut.rays)
    cut = cut if cut.alpha.dtype == object else _exact_twin(cut)
    f, rays, alpha = exact(cut.f), exact(cut.rays), exact(cut.alpha)
    if not _is_valid(cut):
        return "not shown"
    width = len(alpha)
    points = [tuple(corner) for corner in corners(len(f)).tolist()]
    if cut.binary:
        directions = [d for d in recession_rays(rays) if alpha @ d == 0]
    else:
        # Rational rays return to the lattice, so each is a direction of the integer hull.
        directions = list(np.eye(width, dtype=int).astype(object)[alpha == 0])
        points += _near_meeting_points(f, rays, alpha)
    tight = echelon([*direction, 0] for direction in directions)
    for point in dict.fromkeys(points):
        solutions = _tight_solutions(cut, rays, alpha, np.array(point, object) - f)
        if solutions and len(tight := echelon([*tight.values(), *solutions])) == width:
            return "not shown" if cut.binary and _is_equation(f, rays, alpha, cut.beta) else "yes"
    return "not shown"


def _exact_twin(cut: HullCut) -> HullCut:
    """The facet that a cut in floats is a rounding of, if any: rounded, it is tight nowhere."""
    f, rays = exact(cut.f), exact(cut.rays)
    if (f % 1 == 0).all() or ((f < 0) | (f > 1)).any():
        return cut
    for facet in _exact_facets(tuple(f), tuple(map(tuple, rays)), cut.binary):
        is_close = np.allclose(facet.alpha.astype(float), cut.alpha, rtol=1e-10, atol=1e-12)
        if is_close and facet.beta == cut.beta:
            return facet
    return cut


_exact_facets = lru_cache(maxsize=1)(facets)  # the cuts of one system tend to come together


def _tight_solutions(cut: HullCut, rays: Numbers, alpha: Numbers, move: Numbers) -> list[list[Any]]:
    """The vertices ``(s, 1)`` of ``R s = move, alpha . s = beta``.

    There are none unless the point is on a face, and only rays that meet that face take part.
    """
    theta = cut.theta.astype(float)
    heights = theta @ move.astype(float)
    if not np.isclose(heights.max(), cut.beta):
        return []
    on_face = np.flatnonzero(
        np.isclose(theta[heights.argmax()] @ rays.astype(float), alpha.astype(float))
    )
    solutions = []
    for values in basic_solutions(
        np.vstack([rays, alpha])[:, on_face], np.array([*move, cut.beta], object)
    ):
        s = np.zeros(len(alpha), object)
        s[on_face] = values
        solutions.append([*s, 1])
    return solutions


def _is_valid(cut: HullCut) -> bool:
    """For continuous ``s``: a strengthened cut, or an unchecked polyhedron's, may not be."""
    if (cut.alpha < lift(cut.theta, cut.rays) - 1e-12 * (1 + abs(cut.alpha))).any():
        return False
    if cut.multipliers is None:
        return integer_point_inside(cut.f, cut.theta, cut.binary) is None
    return bool((corner_heights(cut.f, cut.theta) >= cut.beta - 1e-9).all())


def _is_equation(f: Numbers, rays: Numbers, alpha: Numbers, beta: int) -> bool:
    solutions = (s for corner in corners(len(f)) for s in basic_solutions(rays, corner - f))
    return all(alpha @ s == beta for s in solutions) and not any(
        alpha @ direction for direction in recession_rays(rays)
    )


def _near_meeting_points(f: Numbers, rays: Numbers, alpha: Numbers) -> list[tuple[int, ...]]:
    meetings = [f + ray / a for ray, a in zip(rays.T, alpha, strict=True) if a > 0]
    return [
        point
        for meeting in meetings
        for point in product(*({value // 1, -(-value // 1)} for value in meeting))
    ]
