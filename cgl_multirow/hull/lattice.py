"""Polygons and the integer points in them, in exact arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, product

Face = tuple[int, int, int]
"""``a1 x1 + a2 x2 <= b``."""
Point = tuple[Fraction, Fraction]

CORNERS = tuple((x1, x2) for x1, x2 in product((0, 1), repeat=2))


def is_inside(faces: Sequence[Face], point: tuple[int, int]) -> bool:
    return all(a1 * point[0] + a2 * point[1] < b for a1, a2, b in faces)


def far_enough(faces: Sequence[Face]) -> int:
    """A box of this reach holds every vertex and, if there is one, an integer point.

    Such a point is a vertex plus less than one of each of two integral rays. By Cramer's rule, none
    of the three has an entry above the largest subdeterminant.
    """
    return 6 * (max(abs(number) for face in faces for number in face) + 1) ** 2


def vertices(faces: Sequence[Face], low: int, high: int) -> list[Point]:
    """In order, of the part within a square."""
    corners = (low, low), (high, low), (high, high), (low, high)
    polygon = [(Fraction(x1), Fraction(x2)) for x1, x2 in corners]
    for a1, a2, b in faces:
        rooms = [(point, b - a1 * point[0] - a2 * point[1]) for point in polygon]
        polygon = []
        for (here, room), (there, next_room) in pairwise(rooms + rooms[:1]):
            if room >= 0:
                polygon.append(here)
            if room * next_room < 0:
                t = room / (room - next_room)
                polygon.append(
                    (here[0] + t * (there[0] - here[0]), here[1] + t * (there[1] - here[1]))
                )
    return polygon


def has_area(polygon: list[Point]) -> bool:
    return sum(p[0] * q[1] - p[1] * q[0] for p, q in pairwise(polygon + polygon[:1])) > 0


def integer_point_inside(faces: Sequence[Face]) -> tuple[int, int] | None:
    """One that is near the origin, if any is."""
    if corner := next((point for point in CORNERS if is_inside(faces, point)), None):
        return corner
    closed = [(a1, a2, b - 1) for a1, a2, b in faces]
    reach = far_enough(faces)
    if _integer_point(closed, reach) is None:
        return None
    near = 2
    while (point := _integer_point(closed, near)) is None:
        near *= 4
    return point


def _integer_point(faces: Sequence[Face], reach: int) -> tuple[int, int] | None:
    """Between two vertices one face is on top and one below, so the points can be counted."""
    ends = sorted({x1 for x1, _ in vertices(faces, -reach, reach)})
    faces = [*faces, (0, 1, reach), (0, -1, reach)]
    for left, right in pairwise(ends[:1] + ends):
        middle = (left + right) / 2
        top, bottom = (
            min(
                ((a1, sign * a2, b) for a1, a2, b in faces if sign * a2 > 0),
                key=lambda face: (face[2] - face[0] * middle) / face[1],
            )
            for sign in (1, -1)
        )
        low, high = math.ceil(left), math.floor(right)
        if _points_between(top, bottom, low, high):
            while low < high:
                half = (low + high) // 2
                is_left = _points_between(top, bottom, low, half)
                low, high = (low, half) if is_left else (half + 1, high)
            return low, (top[2] - top[0] * low) // top[1]
    return None


def _points_between(top: Face, bottom: Face, low: int, high: int) -> int:
    """For x1 from ``low`` to ``high``. ``bottom`` is stated for minus x2."""
    count = high - low + 1
    return count + sum(_floor_sum(count, -a1, b - a1 * low, a2) for a1, a2, b in (top, bottom))


def _floor_sum(count: int, slope: int, start: int, divisor: int) -> int:
    """Of ``(start + slope i) // divisor`` for i below ``count``, by Euclid's steps."""
    total = 0
    while count > 0:
        (integral_slope, slope), (integral_start, start) = (
            divmod(slope, divisor),
            divmod(start, divisor),
        )
        total += integral_slope * count * (count - 1) // 2 + integral_start * count
        count, start = divmod(slope * count + start, divisor)
        slope, divisor = divisor, slope
    return total
