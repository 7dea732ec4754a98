"""A sufficient test that a cut of the disjunctive hull is a facet of the integer hull."""

from itertools import product
from typing import Literal

import numpy as np

from cgl_multirow.hull.cut import HullCut, corner_heights, integer_point_inside, lift
from cgl_multirow.hull.enumerate import check_size, recession_rays
from cgl_multirow.hull.exact import basic_solutions, echelon
from cgl_multirow.hull.rows import Numbers, corners, exact


def integer_hull_facet(cut: HullCut) -> Literal["yes", "not shown"]:
    """Says "yes" on finding n affinely independent integer solutions on which the cut is tight.

    The paper's condition is that the cube's corners lie between points where rays meet the shape.
    That is tried first. Then come the lattice points around each such meeting point, which also
    settles split cuts. For a 0-1 cut, the integer hull is that of 0-1 values of x.
    """
    f, rays, alpha = exact(cut.f), exact(cut.rays), exact(cut.alpha)
    check_size(rays)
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
    tight, has_point = echelon([*direction, 0] for direction in directions), False
    for point in dict.fromkeys(points):
        target = np.array([*(np.array(point, object) - f), cut.beta], object)
        solutions = [[*s, 1] for s in basic_solutions(np.vstack([rays, alpha]), target)]
        tight, has_point = echelon([*tight.values(), *solutions]), has_point or bool(solutions)
        if has_point and len(tight) == width:
            return "not shown" if cut.binary and _is_equation(f, rays, alpha, cut.beta) else "yes"
    return "not shown"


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
