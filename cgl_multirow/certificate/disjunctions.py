"""The plans for cuts from a disjunction: a shape on tableau rows, or a rounding's split.

With the strengthening's whole moves m and monoidal steps M, the forms ``y = x - m s`` and ``M s``
are integer, and one face has ``theta . (y - f) + d M s >= 1``. A tree of splits on them shows it.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.certificate.facts import Fact, Terms
from cgl_multirow.certificate.integers import Branches
from cgl_multirow.certificate.prover import Node, Plan, Tree
from cgl_multirow.certificate.spaces import Space, plan_of
from cgl_multirow.certificate.sums import over_columns
from cgl_multirow.certificate.trees import Fork, Leaf, tree_for
from cgl_multirow.geometry.strengthening import MODULAR, MONOIDAL, PLAIN
from cgl_multirow.separation.build import Intersection
from cgl_multirow.separation.splits import Rounding


def shape_plan(space: Space, cut: Intersection) -> Plan:
    system, sources = cut.basis.system, cut.sources[cut.sources >= 0]
    tableau, width = space.tableau(cut.basis, sources), len(system.reach)
    theta, steps = cut.theta[:, : len(sources)], cut.steps[: len(cut.theta)]
    variables, places = np.unique(tableau.variables.astype(np.int64), return_inverse=True)
    rays = np.zeros((len(sources), len(variables)))
    rays[np.repeat(np.arange(len(rays)), np.diff(tableau.starts)), places] = tableau.rays
    is_equation = system.lower[variables] == system.upper[variables]
    whole, sign = tableau.integer[variables] & ~is_equation, tableau.sign[variables]

    # Each coordinate of the shape's space is a source less its origin, or 0, plus ``parts @ s``.
    normals, parts = theta, np.zeros_like(rays)
    if cut.rule == MONOIDAL:
        lifts = np.vstack([np.eye(len(theta) - 1), -np.ones(len(theta) - 1)]) * steps[:, None]
        normals = np.hstack([theta, lifts])
        parts = np.vstack([parts, _monoidal_steps(theta @ rays, steps)[:-1] * whole])
    elif cut.rule != PLAIN:
        parts = -_whole_moves(theta, rays, cut.rule) * whole
    terms = theta @ rays + normals @ parts
    alpha, sizes = terms.max(axis=0) * ~is_equation, np.abs(theta).max(axis=1)
    faces = np.column_stack([normals, 1 + theta @ tableau.f]) / sizes[:, None]

    def split(normal: Floats, most: float) -> Branches:
        on_sources, on_slacks = normal[: len(sources)], normal @ parts * sign
        form = over_columns(system, variables, on_slacks)
        form[sources] += on_sources
        most += float(on_sources @ tableau.origin + on_slacks @ tableau.anchor[variables])
        return space.prover.reductions.integers.split_dense(space.dense(form), most)

    leaves: list[tuple[Leaf, list[int]]] = []
    assumed: list[Terms] = []
    tree = _planted(tree_for(faces, len(sources) * cut.is_binary), split, [], leaves, assumed)
    shares = np.array([leaf.faces for leaf, _ in leaves]) / sizes
    total = np.maximum(shares.sum(axis=1), 1e-300)
    on_assumed = np.zeros((len(leaves), len(assumed)))
    for line, (leaf, path) in zip(on_assumed, leaves, strict=True):
        line[path] = leaf.assumptions
    is_row = variables >= width
    spare = alpha[is_row] - shares / total[:, None] @ terms[:, is_row]
    spare = np.where(is_equation[is_row], spare, np.maximum(spare, 0.0)) * sign[is_row]
    facts, weights = space.facts_of(system, variables[is_row] - width, cut.scale * spare)
    return plan_of(
        facts, weights, [*zip(assumed, on_assumed.T * cut.scale / total, strict=True)], tree
    )


def _planted(
    tree: Leaf | Fork,
    split: Callable[[Floats, float], Branches],
    path: list[int],
    leaves: list[tuple[Leaf, list[int]]],
    assumed: list[Terms],
) -> Tree:
    """State a tree's splits. Each leaf is listed with the places of its assumptions."""
    if isinstance(tree, Leaf):
        leaves.append((tree, path))
        return len(leaves) - 1
    branches, first = split(tree.normal, tree.most), len(assumed)
    assumed += branches[1:]
    below = _planted(tree.below, split, [*path, first], leaves, assumed)
    above = _planted(tree.above, split, [*path, first + 1], leaves, assumed)
    return Node(branches.split, below, above)


def _whole_moves(theta: Floats, rays: Floats, rule: int) -> Floats:
    """Those that give the coefficients of ``geometry.strengthening``."""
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


def rounding_plan(space: Space, cut: Rounding, link: Callable[[int], Fact]) -> Plan:
    system, lines = cut.system, cut.lines
    width, total = len(system.reach), len(system.lower)
    if cut.basis:
        tableau = space.tableau(cut.basis, np.array([int(cut.source)]))
        is_equation = (system.lower == system.upper)[tableau.variables]
        rows, rays = tableau.variables[is_equation], tableau.rays[is_equation]
        lines = np.vstack([lines, np.column_stack([rows, 0 * rays, cut.sign * rays, 0 * rays])])
    keys, places = np.unique(lines[:, 0].astype(np.int64), return_inverse=True)
    sums = np.array([np.bincount(places, column, len(keys)) for column in lines.T[1:]], float)
    parts, weights, is_link = sums[0], cut.scale * sums[1:], keys >= total
    form = space.dense(over_columns(system, keys[~is_link], parts[~is_link]))
    split, below, above = space.prover.reductions.integers.split_dense(form, cut.threshold - 1)
    more = [
        (below, np.array([cut.scale * cut.below, 0.0])),
        (above, np.array([0.0, cut.scale * cut.above])),
    ]
    for key, weight in zip(keys[is_link].tolist(), weights.T[is_link], strict=True):
        more.append(([(link(key - total), 1)], np.maximum(weight, 0.0)))
    is_row = (keys >= width) & ~is_link
    facts, weights = space.facts_of(system, keys[is_row] - width, weights[:, is_row])
    return plan_of(facts, weights, more, Node(split, 0, 1))
