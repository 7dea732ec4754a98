"""Closed forms of ``alpha . s*`` for the fixed shapes, written so that their loops vectorise.

They only rank candidates. Cuts are built by the general formulas, which the tests hold these to.
A pair's columns come in ``a``, ``b`` and ``weight``: ``integers`` integer ones from the start,
and ``continuous`` others from ``offset``. Every term is at least 0, so a sum may stop early.
That holds for the cone ``0 <= u <= v`` too: its cut is the GMI formula on ``u - (f_u / f_v) v``.
"""

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.jit import borrowing_estimate_kernel, inline_estimate_kernel
from cgl_multirow.hull.coefficients import coefficient, intersection_coefficient

Pair = tuple[Floats, Floats, Floats, int, int, int]


@inline_estimate_kernel
def split_activity(pair: Pair, p: float, q: float, f: float, enough: float) -> float:
    """Of the GMI cut on the row ``p a + q b`` whose value is ``f``."""
    a, b, weight, integers, offset, continuous = pair
    up, down = 1.0 / (1.0 - f), 1.0 / f
    total = 0.0
    for j in range(np.uint64(offset), np.uint64(offset + continuous)):
        r = p * a[j] + q * b[j]
        total += weight[j] * max(r * up, -r * down)
    if total >= enough:
        return total
    for j in range(np.uint64(integers)):
        r = p * a[j] + q * b[j]
        r -= np.floor(r)
        total += weight[j] * min(r * up, (1.0 - r) * down)
    return total


@inline_estimate_kernel
def _gauge(t: tuple[float, ...], r1: float, r2: float) -> float:
    first = max(t[0] * r1 + t[1] * r2, t[2] * r1 + t[3] * r2)
    return max(first, max(t[4] * r1 + t[5] * r2, t[6] * r1 + t[7] * r2))


@inline_estimate_kernel
def lattice_free_activity(pair: Pair, theta: Floats, faces: int, enough: float) -> float:
    """Of a polygon with at most four faces, which every maximal lattice-free one has."""
    a, b, weight, integers, offset, continuous = pair
    third, fourth = min(2, faces - 1), faces - 1
    t = (
        *(theta[0, 0], theta[0, 1], theta[1, 0], theta[1, 1]),
        *(theta[third, 0], theta[third, 1], theta[fourth, 0], theta[fourth, 1]),
    )
    total = 0.0
    for j in range(np.uint64(offset), np.uint64(offset + continuous)):
        total += weight[j] * _gauge(t, a[j], b[j])
    if total >= enough:
        return total
    for j in range(np.uint64(integers)):
        r1, r2 = a[j], b[j]
        down1, up1, down2, up2 = (
            r1 - np.floor(r1),
            r1 - np.ceil(r1),
            r2 - np.floor(r2),
            r2 - np.ceil(r2),
        )
        one = min(_gauge(t, down1, down2), _gauge(t, down1, up2))
        other = min(_gauge(t, up1, down2), _gauge(t, up1, up2))
        total += weight[j] * min(_gauge(t, r1, r2), min(one, other))
    return total


@borrowing_estimate_kernel
def any_activity(
    pair: Pair, rule: int, theta: Floats, steps: Floats, faces: int, scratch: Floats
) -> float:
    """By the general formulas. A binary shape's terms can be negative, so none is left out."""
    a, b, weight, integers, offset, continuous = pair
    total = 0.0
    for j in range(offset, offset + continuous):
        total += weight[j] * intersection_coefficient(theta, faces, (a[j], b[j]))
    for j in range(integers):
        total += weight[j] * coefficient(rule, theta, steps, faces, (a[j], b[j]), scratch)
    return total


@inline_estimate_kernel
def triangle_activity(pair: Pair, p: float, q: float, f1: float, f2: float, enough: float) -> float:
    """Of ``x1 >= 0, x2 >= 0, x1 + x2 <= 2`` on the rows ``p a`` and ``q b``, modularized."""
    a, b, weight, integers, offset, continuous = pair
    left, bottom, slope = 1.0 / f1, 1.0 / f2, 1.0 / (2.0 - f1 - f2)
    total = 0.0
    for j in range(np.uint64(offset), np.uint64(offset + continuous)):
        r1, r2 = p * a[j], q * b[j]
        total += weight[j] * max(max(-r1 * left, -r2 * bottom), (r1 + r2) * slope)
    if total >= enough:
        return total
    for j in range(np.uint64(integers)):
        r1, r2 = p * a[j], q * b[j]
        r1, r2 = r1 - np.floor(r1), r2 - np.floor(r2)
        one, other, unmoved = (1.0 - r1) * left, (1.0 - r2) * bottom, (r1 + r2) * slope
        # Over the three roundings up, the least coefficient is the median of three faces' terms.
        median = max(min(one, other), min(max(one, other), unmoved - slope))
        total += weight[j] * min(unmoved, median)
    return total
