"""The row system behind a cut of a real run."""

from collections import Counter
from typing import NamedTuple

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cut, derivation_of
from cgl_multirow.core.errors import InputError
from cgl_multirow.hull.cut import HullCut, lift
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import dense_rays, read_tableau


class ShapeOnRows(NamedTuple):
    basis: Basis
    sources: Ints
    """The columns whose tableau rows it is placed on, padded with -1."""
    theta: Floats
    is_binary: bool
    rule: int
    steps: Floats


def from_run(cut: Cut) -> HullCut:
    """One of ``result.cuts`` on its tableau rows, before strengthening.

    The rays are those of the nonbasic variables that the rows touch.
    """
    if not isinstance(cut, Cut):
        raise InputError("expected one cut of a run, such as result.cuts[0]")
    if not isinstance(derivation_of(cut), ShapeOnRows):
        raise InputError(f"a cut of the family {cut.family} does not come from a shape")
    basis, sources, theta, is_binary, *_ = derivation_of(cut)
    tableau = read_tableau(basis, sources[sources >= 0], Clock(), Counter())
    assert tableau is not None  # the same rows were read from this basis to make the cut
    _, rays = dense_rays(tableau)
    theta = theta[:, : len(rays)].copy()
    return HullCut(lift(theta, rays), 1, is_binary, tableau.f, rays, theta)
