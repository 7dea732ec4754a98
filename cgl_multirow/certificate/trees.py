"""Find a tree of splits which shows that a polyhedron has no integer point inside."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cgl_multirow.certificate.facts import UnprovedError
from cgl_multirow.core.arrays import Floats
from cgl_multirow.lp.clp import solve_small

_TOLERANCE, _HEAVIEST = 1e-8, 1e5
_LARGEST_NORMAL, _MOST_NODES = 64, 200


class Leaf(NamedTuple):
    """Weights under which the faces add up to no more than the assumptions on the way here."""

    faces: Floats
    assumptions: Floats


class Fork(NamedTuple):
    normal: Floats
    most: float
    below: "Leaf | Fork"
    above: "Leaf | Fork"


class _Polyhedron:
    """Equal to one whose faces differ only by rounding, so that a shape's tree is found once."""

    def __init__(self, faces: Floats, binaries: int) -> None:
        self.faces, self.binaries = faces, binaries
        self._key = faces.shape, binaries, (np.round(faces, 11) + 0.0).tobytes()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Polyhedron) and self._key == other._key


def tree_for(faces: Floats, binaries: int) -> Leaf | Fork:
    """Every integer z, with its first few 0 or 1, has ``g . z >= h`` for some line ``g, h``."""
    if (tree := _tree_for(_Polyhedron(faces, binaries))) is None:
        raise UnprovedError
    return tree


@lru_cache(maxsize=1000)
def _tree_for(polyhedron: _Polyhedron) -> Leaf | Fork | None:
    search = _Search(polyhedron.faces, polyhedron.binaries)
    try:
        return search.tree([], search.deepest([]))
    except UnprovedError:
        return None


class _Depth(NamedTuple):
    depth: float
    point: Floats
    leaf: Leaf


class _Search:
    def __init__(self, faces: Floats, binaries: int) -> None:
        self._faces, self._nodes = faces, 0
        units = np.eye(faces.shape[1])
        self._box = [*units[:binaries], *(-units[:binaries] - units[-1])]
        own, axes = [*_integral_normals(faces[:, :-1])], [*units[:-1, :-1]]
        self._normals = own + axes if len(faces) == 2 else axes + own
        if len(faces) > 2:  # the last face's monoidal step is minus the sum of the others
            self._normals += [(np.arange(len(units) - 1) >= binaries) * 1.0] * (binaries > 0)

    def deepest(self, assumed: list[Floats]) -> _Depth:
        """The point that is furthest inside all faces, from the dual LP."""
        count = len(self._faces)
        lines = np.array([*self._faces, *(-line for line in [*assumed, *self._box])])
        matrix = np.vstack([lines[:, :-1].T, np.arange(len(lines)) < count])
        rhs = np.eye(len(matrix))[-1]
        if (found := solve_small(lines[:, -1], matrix, rhs, _HEAVIEST)) is None:
            raise UnprovedError
        weights, duals = np.maximum(found[0], 0.0), found[1]
        leaf = Leaf(weights[:count], weights[count : count + len(assumed)])
        return _Depth(float(lines[:, -1] @ weights), duals[:-1], leaf)

    def tree(self, assumed: list[Floats], found: _Depth) -> Leaf | Fork:
        if found.depth <= _TOLERANCE:
            return found.leaf
        self._nodes += 1
        best = None
        for normal, most in self._splits(found.point) if self._nodes <= _MOST_NODES else ():
            branches = np.append(-normal, -most), np.append(normal, most + 1)
            if any(
                np.array_equal(branch, line)
                for branch in branches
                for line in [*assumed, *self._box]
            ):
                continue
            children = [
                ([*assumed, branch], self.deepest([*assumed, branch])) for branch in branches
            ]
            depths = sorted(child.depth for _, child in children)
            rank = sum(depth > _TOLERANCE for depth in depths), depths[1] - 1e-9
            if best is None or rank < best[0]:
                best = (rank[0], depths[1] - 2e-9), normal, most, children
            if not rank[0]:
                break
        if best is None:
            raise UnprovedError
        return Fork(best[1], best[2], *(self.tree(*child) for child in best[3]))

    def _splits(self, point: Floats) -> Iterator[tuple[Floats, float]]:
        for normal in self._normals:
            value = normal @ point
            for most in sorted({np.floor(value + 1e-7), np.floor(value - 1e-7)}):
                yield normal, float(most)


def _integral_normals(normals: Floats) -> Iterator[Floats]:
    for normal in normals:
        multiples = np.outer(np.arange(1, _LARGEST_NORMAL + 1), normal / np.abs(normal).max())
        integral = np.abs(multiples - np.rint(multiples)).max(axis=1) < 1e-9
        yield from np.rint(multiples[integral][:1]) + 0.0
