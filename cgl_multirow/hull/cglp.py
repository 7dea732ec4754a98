"""The cut-generating LP (CGLP) of both disjunctive hulls.

It is solved in a subspace: each of its columns is the sum of a group of the point's rays. The
multipliers lift the result to all columns in one linear pass. Groups whose rays leave by different
faces are split into new columns, until the subspace's bound meets the lifted cut's value.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.hull.cut import HullCut, corner_cut, corner_heights, lift
from cgl_multirow.hull.rows import corners, cube_rows, numbers, outward

_SMALL = 40
"""Up to this many rays, the subspace is the whole space."""
_SPLITS_PER_PASS = 60
_TOLERANCE = 1e-9
_BOXES = (1e3, 1e6)
_MAX_PASSES = 500


def separate(
    f: Any, rays: Any, point: Any, binary: bool = False, *, beta: int = 1
) -> HullCut | None:
    """The cut ``alpha . s >= beta`` with the least ``alpha . point``; None if it is not violated.

    Where ``alpha . point`` has no least value, which only the 0-1 hull allows, the best cut with
    bounded multipliers is returned.
    """
    f, rays = (array.astype(float) for array in cube_rows(f, rays, binary))
    point = checked_point(point, rays.shape[1])
    if beta not in ((1, 0, -1) if binary else (1,)):
        raise InputError("beta must be 1, or with binary=True one of 1, 0 and -1")
    cut = corner_cut(f, rays, best_faces(f, rays * point, binary, beta), beta, binary)
    tolerance = _TOLERANCE * (1 + np.abs(cut.alpha) @ point)
    return cut if cut.alpha @ point < beta - tolerance else None


def checked_point(point: Any, width: int) -> Floats:
    values = numbers("point", point, 1).astype(float)
    if len(values) != width:
        raise InputError(f"point has {len(values)} entries, but there are {width} rays")
    if (values < -1e-7).any():
        raise InputError("point must not be negative")
    return np.maximum(values, 0.0)


def best_faces(f: Floats, weighted_rays: Floats, binary: bool, beta: int = 1) -> Floats:
    """The valid ``theta`` with the least sum of coefficients on these rays."""
    rays = weighted_rays[:, weighted_rays.any(axis=0)]
    group: Ints = np.arange(rays.shape[1])
    if len(group) > _SMALL:
        group = _renumbered((outward(len(f)) @ rays).argmax(axis=0))
    boxed: list[Floats] = []
    merged_at = -np.inf
    for _ in range(_MAX_PASSES):
        sums = np.array([np.bincount(group, row) for row in rays], float)
        theta = _solve(f, sums, binary, beta, 1.0 if beta == 0 else np.inf)
        unbounded = theta is None
        if theta is None:
            theta = _solve(f, sums, binary, beta, _BOXES[len(boxed)])
        if theta is None:
            break
        terms, group_terms = rays.T @ theta.T, sums.T @ theta.T
        face, bound = terms.argmax(axis=1), group_terms.max(axis=1)
        shortfall = np.bincount(group, terms[np.arange(len(face)), face]) - bound
        if shortfall.sum() <= _TOLERANCE * (1 + np.abs(bound).sum()):
            if not unbounded:
                return _made_valid(f, theta, binary, beta)
            boxed.append(_made_valid(f, theta, binary, beta))
            if len(boxed) == len(_BOXES):
                return boxed[0] if lift(boxed[0], rays).sum() < beta else boxed[-1]
            continue
        splits = np.zeros(len(bound), bool)
        splits[np.argsort(-shortfall)[:_SPLITS_PER_PASS]] = True
        label = len(theta) * (1 + np.arange(len(bound)))
        if not unbounded and len(bound) > _SMALL * len(f) and bound.sum() > merged_at + _TOLERANCE:
            # Groups that rest on one face alone can be merged without lowering the bound.
            merged_at = bound.sum()
            ties = (group_terms >= (bound - 1e-9 * np.abs(bound))[:, None]).sum(axis=1)
            label = np.where((ties == 1) & ~splits, group_terms.argmax(axis=1), label)
        group = _renumbered(label[group] + np.where(splits[group], face, 0))
    raise SolverError("the cut-generating LP could not be solved; the rays may be badly scaled")


def _renumbered(labels: Ints) -> Ints:
    numbers: Ints = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return numbers


def _solve(f: Floats, rays: Floats, binary: bool, beta: int, box: float) -> Floats | None:
    """The CGLP on a few rays, with multipliers of at most ``box``. None if it has no optimum.

    Its dual is what is solved, being far smaller: share each ray out among the corners so that
    as much weight as possible reaches them. The multipliers are that LP's duals.
    """
    from scipy import optimize  # slow to import, and most runs never need it

    (q, count), signs = rays.shape, outward(len(f))
    sizes = np.abs(rays).max(axis=0, initial=0.0)
    unit = rays / np.where(sizes > 0, sizes, 1.0)
    # Variables: each corner's share of each ray, its weight, and its distance past or short of it.
    shares = sparse.block_diag([sparse.coo_matrix(sign[:, None] * unit) for sign in signs])
    weights = sparse.block_diag([*map(sparse.coo_matrix, np.abs(corners(q) - f)[:, :, None])])
    misses = sparse.identity(signs.size)
    miss_prices = np.repeat([box if binary else 0.0, box], signs.size)
    allowed = np.isfinite(miss_prices)
    result = optimize.linprog(
        np.r_[np.zeros(count * len(signs)), np.full(len(signs), -beta), miss_prices[allowed]],
        A_eq=sparse.bmat(
            [
                [-shares, weights, sparse.hstack([misses, -misses], format="csc")[:, allowed]],
                [sparse.hstack([sparse.identity(count)] * len(signs)), None, None],
            ]
        ),
        b_eq=np.r_[np.zeros(signs.size), sizes / sizes.max(initial=1e-300)],
        method="highs-ds" if count <= _SMALL else "highs-ipm",
        options={
            "presolve": False,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-9,
        },
    )
    if result.status != 0:
        return None
    theta: Floats = -result.eqlin.marginals[: signs.size].reshape(signs.shape) * signs
    return theta


def _made_valid(f: Floats, theta: Floats, binary: bool, beta: int) -> Floats:
    """Remove the LP solver's tolerances, so that no face keeps its corner inside."""
    if not binary:
        signs = outward(len(f))
        theta = np.maximum(theta * signs, 0.0) * signs
        normalised: Floats = theta / corner_heights(f, theta)[:, None]
        return normalised
    towards = corners(len(f)) - f
    short = np.maximum(beta - corner_heights(f, theta), 0.0)
    lifted: Floats = theta + towards * (short / (towards**2).sum(axis=1))[:, None]
    return lifted
