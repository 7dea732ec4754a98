"""Linear algebra and polyhedral cones in exact arithmetic."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np

from cgl_multirow.hull.rows import Numbers

Vector = tuple[int, ...]
_PAIRS_AT_ONCE = 2000


def primitive(values: Iterable[Any]) -> Vector:
    """The shortest integer vector in the same direction."""
    values = list(values)
    scale = math.lcm(*(value.denominator for value in values))
    integers = [int(value * scale) for value in values]
    divisor = math.gcd(*integers) or 1
    return tuple(value // divisor for value in integers)


def echelon(vectors: Iterable[Sequence[Any]]) -> dict[int, list[Fraction]]:
    """The reduced row echelon form, as its rows by pivot column. Its length is the rank."""
    rows: dict[int, list[Fraction]] = {}
    for vector in vectors:
        new = reduced(vector, rows)
        pivot = next((column for column, value in enumerate(new) if value), None)
        if pivot is not None:
            new = [value / new[pivot] for value in new]
            rows = {column: reduced(row, {pivot: new}) for column, row in rows.items()}
            rows[pivot] = new
    return rows


def reduced(vector: Sequence[Any], rows: dict[int, list[Fraction]]) -> list[Fraction]:
    """The vector, less the combination of echelon rows that clears their pivots."""
    rest = [Fraction(value) for value in vector]
    for pivot, row in rows.items():
        if factor := rest[pivot]:
            rest = [value - factor * other for value, other in zip(rest, row, strict=True)]
    return rest


def basic_solutions(matrix: Numbers, target: Numbers) -> Iterator[Numbers]:
    """The vertices of ``matrix @ s = target, s >= 0``. Some may come twice."""
    width = matrix.shape[1]
    rank = len(echelon(matrix.tolist()))
    for basis in combinations(range(width), rank):
        rows = echelon(np.c_[matrix[:, list(basis)], target].tolist())
        if set(rows) == set(range(rank)) and all(row[-1] >= 0 for row in rows.values()):
            solution = np.full(width, Fraction(0), object)
            solution[list(basis)] = [rows[place][-1] for place in range(rank)]
            yield solution


def generators(constraints: Sequence[Vector], size: int) -> tuple[list[Vector], list[Vector]]:
    """The extreme rays and a basis of the lines of the cone ``constraints @ y >= 0``.

    The double description method: the cone is cut by one constraint at a time.
    """
    lines = [tuple(int(i == j) for j in range(size)) for i in range(size)]
    rays: list[Vector] = []
    tight = np.zeros((0, len(constraints)), np.float32)  # floats, for fast matrix products
    for index, normal in enumerate(constraints):
        crossing = next((line for line in lines if _dot(normal, line)), None)
        if crossing is not None:
            lines.remove(crossing)
            ray = crossing if _dot(normal, crossing) > 0 else tuple(-value for value in crossing)
            lines = [_on_plane(normal, ray, line) for line in lines]
            rays = [*(_on_plane(normal, ray, other) for other in rays), ray]
            tight[:, index] = 1
            tight = np.vstack([tight, np.arange(len(constraints)) < index], dtype=np.float32)
            continue
        values = np.array(rays, object).reshape(-1, size) @ np.array(normal, object)
        inside, outside = np.flatnonzero(values > 0), np.flatnonzero(values < 0)
        first, second = _adjacent(tight[:, :index], inside, outside, size - len(lines) - 2)
        new = [_on_plane(normal, rays[i], rays[k]) for i, k in zip(first, second, strict=True)]
        stays = np.flatnonzero(values >= 0)
        rays = [rays[i] for i in stays] + new
        tight = np.vstack([tight[stays], tight[first] * tight[second]])
        tight[:, index] = np.r_[values[stays] == 0, np.ones(len(new))]
    return rays, lines


def _dot(first: Vector, second: Vector) -> int:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _on_plane(normal: Vector, inside: Vector, other: Vector) -> Vector:
    """``other``, moved along ``inside`` until it lies on the normal's plane."""
    a, b = _dot(normal, inside), _dot(normal, other)
    return primitive(a * o - b * i for i, o in zip(inside, other, strict=True))


def _adjacent(tight: Any, inside: Any, outside: Any, needed: int) -> tuple[Any, Any]:
    """Two rays are adjacent if no third is tight on all the constraints that they share."""
    i, k = np.nonzero(tight[inside] @ tight[outside].T >= needed)
    first, second, adjacent = inside[i], outside[k], np.zeros(len(i), bool)
    for begin in range(0, len(i), _PAIRS_AT_ONCE):
        part = slice(begin, begin + _PAIRS_AT_ONCE)
        shared = tight[first[part]] * tight[second[part]]
        adjacent[part] = (shared @ tight.T == shared.sum(axis=1)[:, None]).sum(axis=1) == 2
    return first[adjacent], second[adjacent]
