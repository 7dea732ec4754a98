"""A mixed-integer rounding as a split on an integer form, with the multipliers of both branches.

In the terms of ``rounding``, the form has ``floor(a_j / d)``, plus 1 where ``a_j mod d > r``. The
cut is r times "the form is at least ceil(b / d)", or the equation plus d - r times the opposite.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.jit import inline_kernel, kernel
from cgl_multirow.reformulation.logic import Links
from cgl_multirow.separation.rounding import Terms, rounded_coefficient
from cgl_multirow.tableau.records import Basis, System

_MOST_LINES = 4_000_000


class Splits(NamedTuple):
    """Where kernels note them, one for each draft."""

    starts: Ints
    lines: Floats
    heads: Floats


class Rounding(NamedTuple):
    """The derivation of a cut by mixed-integer rounding."""

    system: System
    basis: Basis | None
    """If the equation is a tableau row, which leaves out the model's equations."""
    scale: float
    lines: Floats
    """A variable, or their number plus a link; its part in the form; its weight below and above.
    Lines on the same one add up. Columns have no weight: their bounds take what is left."""
    threshold: float
    """The least that the form is above the split."""
    below: float
    above: float
    """The weights of the two branches' assumptions."""
    source: float
    sign: float
    """The equation's first variable, and the sign that the equation is taken with."""


def new_splits(system: System, most: int) -> Splits:
    room = min(_MOST_LINES, 4 * most * len(system.lower))
    return Splits(np.zeros(most + 1, np.int64), np.empty((room, 4)), np.empty((most, 5)))


def rounding_of(
    splits: Splits, system: System, basis: Basis | None, draft: int, scale: float
) -> Rounding | None:
    lines = splits.lines[splits.starts[draft] : splits.starts[draft + 1]].copy()
    return Rounding(system, basis, scale, lines, *splits.heads[draft]) if len(lines) else None


@inline_kernel
def _put(lines: Floats, at: int, key: int, part: float, below: float, above: float) -> int:
    lines[at, 0], lines[at, 1], lines[at, 2], lines[at, 3] = key, part, below, above
    return at + 1


@kernel
def note_split(
    splits: Splits,
    draft: int,
    system: System,
    links: Links,
    variables: Ints,
    row: Floats,
    sign: float,
    terms: Terms,
    count: int,
    side: float,
    divisor: float,
) -> None:
    """Notes no line if there is no room."""
    lines, at, total = splits.lines, splits.starts[draft], len(system.lower)
    splits.starts[draft + 1] = at
    if at + count + len(row) > len(lines):
        return
    quotient = np.floor(side / divisor)
    remainder, threshold = side - quotient * divisor, quotient + 1
    for k in range(count):
        a, part = terms.coefficient[k], 0.0
        if terms.link[k] >= 0:
            at = _put(lines, at, total + terms.link[k], 0.0, a, a)
            continue
        if terms.integer[k]:
            part = np.floor(a / divisor)
            part += a - part * divisor > remainder
            a = rounded_coefficient(a, divisor, remainder)
        a, part = a * terms.direction[k], part * terms.direction[k]
        threshold += part * terms.anchor[k]
        below, above = a + (divisor - remainder) * part, a - remainder * part
        at = _put(lines, at, terms.variable[k], part, below, above)
    for k in range(len(row)):
        link = terms.through[k]
        if link >= 0:
            at = _put(lines, at, total + link, 0.0, sign * row[k] * links.sign[link], 0.0)
        elif variables[k] >= len(system.reach):
            at = _put(lines, at, variables[k], 0.0, -sign * row[k], 0.0)
    head = splits.heads[draft]
    head[0], head[1], head[2] = threshold, divisor - remainder, remainder
    head[3], head[4], splits.starts[draft + 1] = variables[0], sign, at
