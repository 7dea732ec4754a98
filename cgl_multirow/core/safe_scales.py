"""Factors for rows, after which a solver stores their coefficients as they are.

SCIP rounds a coefficient within 1e-9 of an integer, and HiGHS too drops one so near to 0. Neither
moves the rhs. A valid cut then misses the points that it touched, and the solver's own cuts widen
that to a whole unit.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints

if TYPE_CHECKING:  # SCIP's process does without SciPy
    from cgl_multirow.core.cuts import Cuts

_MOST_ROUNDING = 2e-9
_RELATIVE_NOISE = 1e-14
"""Rounding by less is covered by the margin in a cut's right-hand side."""
_STEP = 2**0.125
_LEAST_COEFFICIENT, _MOST_DOUBLINGS = 1e-8, 30


def off_integers(starts: Ints, values: Floats) -> Floats:
    """For each row of a CSR matrix. It is 1 unless a coefficient is nearly integral, and not 0."""
    scales = np.ones(len(starts) - 1)
    rows = np.repeat(np.arange(len(scales)), np.diff(starts))
    while True:
        sizes = np.abs(values * scales[rows])
        distance = np.abs(sizes - np.rint(sizes))
        at_risk = (sizes > 0.5) & (distance > _RELATIVE_NOISE * sizes) & (distance < _MOST_ROUNDING)
        if not at_risk.any():
            return scales
        scales[np.unique(rows[at_risk])] *= _STEP


def safely_scaled(cuts: "Cuts") -> "Cuts":
    """The same cuts, with no coefficient near to 0 or nearly integral."""
    lengths = np.diff(cuts.starts)
    sizes, scales = np.abs(cuts.values), np.ones(len(cuts))
    tiny = np.flatnonzero((sizes > 0) & (sizes < _LEAST_COEFFICIENT))
    doublings = np.minimum(np.ceil(np.log2(_LEAST_COEFFICIENT / sizes[tiny])), _MOST_DOUBLINGS)
    np.maximum.at(scales, np.searchsorted(cuts.starts, tiny, "right") - 1, 2**doublings)
    scales *= off_integers(cuts.starts, cuts.values * np.repeat(scales, lengths))
    return replace(cuts, values=cuts.values * np.repeat(scales, lengths), lower=cuts.lower * scales)
