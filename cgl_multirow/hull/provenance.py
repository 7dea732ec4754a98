"""The row system behind a cut of a real run."""

from collections import Counter

import numpy as np

from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import InputError
from cgl_multirow.hull.cut import HullCut, lift
from cgl_multirow.problem.cuts import Cut, derivation_of
from cgl_multirow.separation.build import Intersection
from cgl_multirow.tableau.rows import read_tableau


def from_run(cut: Cut) -> HullCut:
    """One of ``result.cuts`` on its tableau rows, before strengthening.

    The rays are those of the nonbasic variables that the rows touch.
    """
    if not isinstance(cut, Cut):
        raise InputError("expected one cut of a run, such as result.cuts[0]")
    if not isinstance(derivation_of(cut), Intersection):
        raise InputError(f"a cut of the family {cut.family} does not come from a shape")
    basis, sources, theta, is_binary, *_ = derivation_of(cut)
    tableau = read_tableau(basis, sources[sources >= 0], Clock(), Counter())
    assert tableau is not None  # the same rows were read from this basis to make the cut
    _, places = np.unique(tableau.variables, return_inverse=True)
    rays = np.zeros((len(cut.sources), places.max() + 1))
    rays[np.repeat(np.arange(len(rays)), np.diff(tableau.starts)), places] = tableau.rays
    theta = theta[:, : len(rays)].copy()
    return HullCut(lift(theta, rays), 1, is_binary, tableau.f, rays, theta)
