"""A mixed-integer rounding as a split on an integer form, with the multipliers of both branches.

In the terms of ``formula``, the form has ``floor(a_j / d)``, plus 1 where ``a_j mod d > r``. The
cut is r times "the form is at least ceil(b / d)", or the equation plus d - r times the opposite.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cgl_multirow.certificate.records import Node
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.jit import borrowing_kernel, inline_kernel
from cgl_multirow.presolve.logic import VariableBounds
from cgl_multirow.separators.rounding.formula import Chosen, Terms, cut_coefficient
from cgl_multirow.tableau.records import Basis, System

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps


class Splits(NamedTuple):
    """Where kernels note them, one for each cut."""

    starts: Ints
    lines: Floats
    heads: Floats
    directions: Ints


class Rounding(NamedTuple):
    system: System
    tableau_sum: tuple[Basis, Ints, Floats] | None
    """A basis, sources and weights, if the equation is of tableau rows. They leave out the
    model's equations."""
    lines: Floats
    """A variable, or their number plus a variable bound; its part in the form; its weight below
    and above. Lines on the same one add up. Columns have no weight: bounds take what is left."""
    directions: Ints
    """For the line of a term: 1 if it is measured from its lower bound, else -1. For others 0."""
    threshold: float
    """The least that the form is above the split."""
    on_below: float
    on_above: float
    """The weights of the two branches' assumptions."""
    equation_below: float
    equation_above: float

    def prove(self, steps: "Steps") -> "Fact":
        system, lines = self.system, self.lines
        width, total = len(system.reach), len(system.lower)
        if self.tableau_sum:
            basis, sources, factors = self.tableau_sum
            tableau = steps.tableau(basis, sources)
            is_equation = (system.lower == system.upper)[tableau.variables]
            rays = (tableau.rays * np.repeat(factors, np.diff(tableau.starts)))[is_equation]
            more = np.outer(rays, [0.0, self.equation_below, self.equation_above])
            lines = np.vstack([lines, np.column_stack([tableau.variables[is_equation], more])])
        keys, places = np.unique(lines[:, 0].astype(np.int64), return_inverse=True)
        sums = np.array([np.bincount(places, column, len(keys)) for column in lines.T[1:]], float)
        form, weights, is_vbound = sums[0], sums[1:], keys >= total
        split, below, above = steps.split(
            system, keys[~is_vbound], form[~is_vbound], self.threshold - 1
        )
        known = [(below, np.array([self.on_below, 0.0])), (above, np.array([0.0, self.on_above]))]
        for key, weight in zip(keys[is_vbound].tolist(), weights.T[is_vbound], strict=True):
            known.append((steps.vbound(key - total), np.maximum(weight, 0.0)))
        is_row = (keys >= width) & ~is_vbound
        rows = system, keys[is_row] - width, weights[:, is_row]
        return steps.combine(known, rows, Node(split, 0, 1))


@inline_kernel
def _put(lines: Floats, at: int, key: int, part: float, below: float, above: float) -> int:
    lines[at, 0], lines[at, 1], lines[at, 2], lines[at, 3] = key, part, below, above
    return at + 1


@borrowing_kernel
def note_split(
    splits: Splits,
    cut: int,
    system: System,
    vbounds: VariableBounds,
    variables: Ints,
    row: Floats,
    terms: Terms,
    chosen: Chosen,
) -> None:
    """Notes no line if there is no room."""
    lines, at, total = splits.lines, splits.starts[cut], len(system.lower)
    count, rhs, divisor, sign, share = chosen
    splits.starts[cut + 1] = at
    if at + count + len(row) > len(lines):
        return
    quotient = np.floor(rhs / divisor)
    remainder, threshold = rhs - quotient * divisor, quotient + 1
    for k in range(count):
        a, part = terms.coefficient[k], 0.0
        if terms.vbound[k] >= 0:
            at = _put(lines, at, total + terms.vbound[k], 0.0, a, a)
            continue
        if terms.integer[k]:
            part = np.floor(a / divisor)
            part += a - part * divisor > remainder
        a = cut_coefficient(a, terms.integer[k], divisor, remainder, share)
        a, part = a * terms.direction[k], part * terms.direction[k]
        threshold += part * terms.anchor[k]
        below, above = a + (divisor - remainder) * part, a - remainder * part
        splits.directions[at] = terms.direction[k]
        at = _put(lines, at, terms.variable[k], part, below, above)
    below, above = sign * (1 - share), -sign * share
    for k in range(len(row)):
        vbound = terms.through[k]
        if vbound >= 0:
            at = _put(lines, at, total + vbound, 0.0, sign * row[k] * vbounds.sign[vbound], 0.0)
        elif variables[k] >= len(system.reach):
            at = _put(lines, at, variables[k], 0.0, -below * row[k], -above * row[k])
    head = splits.heads[cut]
    head[0], head[1], head[2] = threshold, divisor - remainder, remainder
    head[3], head[4], splits.starts[cut + 1] = below, above, at
