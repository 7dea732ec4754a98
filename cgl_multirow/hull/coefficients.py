"""The coefficient of one column in the cut ``alpha . s >= 1`` of a shape.

``theta`` has a line for each face, of which the first ``faces`` count.
"""

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.jit import inline_kernel

PLAIN, MODULAR, MONOIDAL, MODULAR_OR_PLAIN = range(4)

Ray = Floats | tuple[float, ...]
"""A tuple's length is known when a kernel compiles, so its loops unroll."""


@inline_kernel
def face_term(theta: Floats, k: int, ray: Ray) -> float:
    term = 0.0
    for i in range(len(ray)):
        term += theta[k, i] * ray[i]
    return term


@inline_kernel
def intersection_coefficient(theta: Floats, faces: int, ray: Ray) -> float:
    """``max_k theta_k . r``: one over the step at which the ray leaves the shape."""
    alpha = -np.inf
    for k in range(faces):
        alpha = max(alpha, face_term(theta, k, ray))
    return alpha


@inline_kernel
def modular_coefficient(theta: Floats, faces: int, ray: Ray) -> float:
    """The least coefficient over ``r - m``, each ``m_i`` the integer below or above ``r_i``.

    Valid only for shapes with no integer point inside.
    """
    best = np.inf
    for rounded_up in range(1 << len(ray)):
        alpha = -np.inf
        for k in range(faces):
            term = 0.0
            for i in range(len(ray)):
                term += theta[k, i] * (ray[i] - np.floor(ray[i]) - ((rounded_up >> i) & 1))
            alpha = max(alpha, term)
        best = min(best, alpha)
    return best


@inline_kernel
def modular_or_plain(theta: Floats, faces: int, r1: float, r2: float) -> float:
    """For any lattice-free polygon. If it is long and thin, the ray as it is can be best.

    An integer is not moved off 0, so that pairs of rows which share no column can be skipped.
    """
    best = intersection_coefficient(theta, faces, (r1, r2))
    for m1 in (np.floor(r1), np.ceil(r1)):
        for m2 in (np.floor(r2), np.ceil(r2)):
            best = min(best, intersection_coefficient(theta, faces, (r1 - m1, r2 - m2)))
    return best


@inline_kernel
def two_term_monoidal(first: float, second: float, step1: float, step2: float) -> float:
    """``min_m max(first + m step1, second - m step2)``, found beside the lines' crossing."""
    m = np.floor((second - first) / (step1 + step2))
    return min(
        max(first + m * step1, second - m * step2),
        max(first + (m + 1.0) * step1, second - (m + 1.0) * step2),
    )


@inline_kernel
def monoidal_minimum(terms: Floats, steps: Floats, count: int) -> float:
    """``min max_k (terms_k + m_k steps_k)`` over integer m with ``sum m >= 0``, exactly.

    Starts from the floors at the real-valued optimum and raises the cheapest term until the sum
    is 0. The value returned is always that of a feasible m. Overwrites ``terms``.
    """
    weighted, weight = 0.0, 0.0
    for k in range(count):
        weighted += terms[k] / steps[k]
        weight += 1.0 / steps[k]
    total = 0.0
    for k in range(count):
        m = np.floor((weighted / weight - terms[k]) / steps[k])
        terms[k] += m * steps[k]
        total += m
    while total < 0.0:
        cheapest = 0
        for k in range(1, count):
            if terms[k] + steps[k] < terms[cheapest] + steps[cheapest]:
                cheapest = k
        terms[cheapest] += steps[cheapest]
        total += 1.0
    alpha = -np.inf
    for k in range(count):
        alpha = max(alpha, terms[k])
    return alpha


@inline_kernel
def coefficient(
    rule: int, theta: Floats, steps: Floats, faces: int, ray: Ray, scratch: Floats
) -> float:
    """The coefficient of a column under a rule. ``scratch`` has room for the faces."""
    if rule == PLAIN:
        return intersection_coefficient(theta, faces, ray)
    if rule == MODULAR:
        return modular_coefficient(theta, faces, ray)
    if rule == MODULAR_OR_PLAIN:
        return modular_or_plain(theta, faces, ray[0], ray[1])
    if faces == 2:
        first, second = face_term(theta, 0, ray), face_term(theta, 1, ray)
        return two_term_monoidal(first, second, steps[0], steps[1])
    for k in range(faces):
        scratch[k] = face_term(theta, k, ray)
    return monoidal_minimum(scratch, steps, faces)
