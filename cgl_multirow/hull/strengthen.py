"""Strengthen a cut on its integer columns, with the kernels of the main procedure."""

from dataclasses import replace
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.jit import kernel
from cgl_multirow.hull.cglp import best_faces, checked_point
from cgl_multirow.hull.coefficients import MODULAR, MONOIDAL, coefficient
from cgl_multirow.hull.cut import HullCut, corner_cut, lift
from cgl_multirow.hull.placement import binary_steps
from cgl_multirow.hull.rows import cube_rows


def modularize(cut: HullCut, integer: Any) -> HullCut:
    """Move each integer column's ray by the integer vector that makes its coefficient least."""
    if cut.binary:
        raise InputError(
            "a 0-1 hull cut cannot be modularized: its shape may hold integer points other than "
            "0-1 ones, and moving a ray can reach them. Use hull.monoidal"
        )
    return _strengthened(cut, integer, MODULAR)


def monoidal(cut: HullCut, integer: Any) -> HullCut:
    """Exact monoidal strengthening over all faces. The result holds for 0-1 values of x only."""
    return replace(_strengthened(cut, integer, MONOIDAL), binary=True)


def three_step(f: Any, rays: Any, point: Any, integer: Any) -> HullCut | None:
    """Modularize the rows, separate, and modularize the cut. None if it is not violated."""
    f, rays = (array.astype(float) for array in cube_rows(f, rays, binary=False))
    point, mask = checked_point(point, rays.shape[1]), _checked_mask(integer, rays.shape[1])
    theta = best_faces(f, modularized_rows(rays, mask) * point, binary=False)
    cut = modularize(corner_cut(f, rays, theta, 1, binary=False), mask)
    return cut if cut.alpha @ point < 1 - 1e-9 else None


def modularized_rows(rays: Floats, integer: Flags) -> Floats:
    """Integer columns lose their integral parts."""
    return np.where(integer, rays - np.trunc(rays), rays)


def _checked_mask(integer: Any, width: int) -> Flags:
    mask = np.asarray(integer)
    if mask.shape != (width,) or not np.isin(mask, (0, 1)).all():
        raise InputError(f"integer must be a mask: one True or False for each of the {width} rays")
    return mask.astype(bool)


def _strengthened(cut: HullCut, integer: Any, rule: int) -> HullCut:
    if cut.beta != 1:
        raise InputError("only cuts with beta = 1 can be strengthened")
    mask = _checked_mask(integer, len(cut.alpha))
    theta = np.ascontiguousarray(cut.theta, float)
    rays = np.ascontiguousarray(cut.rays.T[mask], float)
    # Start again from the faces: two strengthenings cannot be mixed.
    alpha = lift(theta, cut.rays.astype(float))
    alpha[mask] = _coefficients(rule, theta, binary_steps(theta, cut.f.astype(float)), rays)
    return replace(cut, alpha=alpha)


@kernel
def _coefficients(rule: int, theta: Floats, steps: Floats, rays: Floats) -> Floats:
    alpha, scratch = np.empty(len(rays)), np.empty(len(theta))
    for j in range(len(rays)):
        alpha[j] = coefficient(rule, theta, steps, len(theta), rays[j], scratch)
    return alpha
