"""The proof of a cut from a shape on tableau rows.

With the strengthening's integral moves m and monoidal steps M, the forms ``y = x - m s`` and
``M s`` are integer, and one face has ``theta . (y - f) + d M s >= 1``. Splits on them show it.
"""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.hull.coefficients import MODULAR, MONOIDAL, PLAIN
from cgl_multirow.hull.provenance import ShapeOnRows
from cgl_multirow.tableau.rows import dense_rays

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Branches, Fact, Steps


class Intersection(ShapeOnRows):
    __slots__ = ()

    def prove(self, steps: "Steps") -> "Fact":
        system, sources = self.basis.system, self.sources[self.sources >= 0]
        tableau, width = steps.tableau(self.basis, sources), len(system.reach)
        theta, strides = self.theta[:, : len(sources)], self.steps[: len(self.theta)]
        variables, rays = dense_rays(tableau)
        is_equation = system.lower[variables] == system.upper[variables]
        integer, sign = tableau.integer[variables] & ~is_equation, tableau.sign[variables]

        # Each coordinate of the shape's space is a source less its origin, or 0, plus parts @ s.
        normals, parts = theta, np.zeros_like(rays)
        if self.rule == MONOIDAL:
            lifts = np.vstack([np.eye(len(theta) - 1), -np.ones(len(theta) - 1)]) * strides[:, None]
            normals = np.hstack([theta, lifts])
            parts = np.vstack([parts, _monoidal_steps(theta @ rays, strides)[:-1] * integer])
        elif self.rule != PLAIN:
            parts = -_integral_moves(theta, rays, self.rule) * integer
        terms = theta @ rays + normals @ parts
        alpha, sizes = terms.max(axis=0) * ~is_equation, np.abs(theta).max(axis=1)
        faces = np.column_stack([normals, 1 + theta @ tableau.f]) / sizes[:, None]

        def split(normal: Floats, most: float) -> "Branches":
            on_sources, on_slacks = normal[: len(sources)], normal @ parts * sign
            most += float(on_sources @ tableau.origin + on_slacks @ tableau.anchor[variables])
            form = np.append(on_slacks, on_sources)
            return steps.split(system, np.append(variables, sources), form, most)

        tree, shares, assumed = steps.split_until_outside(
            faces, len(sources) * self.is_binary, split
        )
        shares, is_row = shares / sizes, variables >= width
        total = np.maximum(shares.sum(axis=1), 1e-300)
        spare = alpha[is_row] - shares / total[:, None] @ terms[:, is_row]
        spare = np.where(is_equation[is_row], spare, np.maximum(spare, 0.0)) * sign[is_row]
        assumed = [(branch, weight / total) for branch, weight in assumed]
        return steps.combine(assumed, (system, variables[is_row] - width, spare), tree)


def _integral_moves(theta: Floats, rays: Floats, rule: int) -> Floats:
    """Those that give the coefficients of ``hull.coefficients``."""
    below = np.floor(rays)
    above = below + 1 if rule == MODULAR else np.ceil(rays)
    corners = product([False, True], repeat=len(rays))
    moves = [np.where(np.array(up)[:, None], above, below) for up in corners]
    choices = np.array(moves + [0 * rays] * (rule != MODULAR))
    best = (theta @ (rays - choices)).max(axis=1).argmin(axis=0)
    return choices[best, :, np.arange(len(best))].T


def _monoidal_steps(terms: Floats, steps: Floats) -> Floats:
    """Those of ``monoidal_minimum``. They add up to 0."""
    steps = steps[:, None]
    level = (terms / steps).sum(axis=0) / (1 / steps).sum()
    moves = np.floor((level - terms) / steps)
    while len(short := np.flatnonzero(moves.sum(axis=0) < 0)):
        moves[(terms[:, short] + (moves[:, short] + 1) * steps).argmin(axis=0), short] += 1
    return moves
