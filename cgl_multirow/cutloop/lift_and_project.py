"""Find the basis whose GMI cut is deepest at a point: lift-and-project by a membership LP.

The point lies in the hull of ``x_k <= floor`` and ``x_k >= ceiling`` if it is ``y + z`` with y in
f times the up branch and z in 1 - f times the down branch (Bonami, 2012). That is the LP's own
matrix under other bounds, so the optimal basis of ``max y_k`` is a basis of the LP too.
"""

from collections.abc import Iterator

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.cutloop.bases import BasisSearch
from cgl_multirow.lp.clp import Lp
from cgl_multirow.separators.protocol import Cost
from cgl_multirow.tableau.records import Basis, System
from cgl_multirow.tableau.system import on_columns, variable_values

_AT_BOUND, _LEAST_DEPTH = 1e-7, 1e-5
_MEMBERSHIP_LPS = 30
_CALL_WORK = 60_000


class LiftAndProject(BasisSearch):
    cost = Cost.LOW

    def bases(self, max_work: float, scale: float) -> Iterator[tuple[Basis, Floats]]:
        """Always of the model's own rows. Their vertices are not the point to cut off."""
        columns, x = self.fractional_columns()[: int(scale * _MEMBERSHIP_LPS)], self.lp.x
        for basis in _deepest_bases(self.lp.system, x, columns, self.clock, max_work):
            yield basis, x


def _deepest_bases(
    system: System, x: Floats, columns: Ints, clock: Clock, max_work: float
) -> Iterator[Basis]:
    """For each column whose split can cut off ``x``, a basis that shows it."""
    if not len(columns):
        return
    lower, upper, end = system.lower, system.upper, clock.work + max_work
    point = variable_values(system, x)
    point = np.select([point - lower < _AT_BOUND, upper - point < _AT_BOUND], [lower, upper], point)
    nearer = np.where(point - lower <= upper - point, AT_LOWER, AT_UPPER).astype(np.int8)
    # A column at a bound would be fixed in every membership LP, so it is left out.
    inside = ((lower < point) & (point < upper))[: len(x)]
    free = np.flatnonzero(inside)
    kept = np.concatenate([free, np.arange(len(x), len(point))])
    fixed = variable_values(system, np.where(inside, 0.0, point[: len(x)]))
    lower, upper, point = ((values - fixed)[kept] for values in (lower, upper, point))
    lp = Lp(on_columns(system, free), np.zeros(len(free)), clock)
    for column in columns[inside[columns]]:
        f, place = x[column] - np.floor(x[column]), np.searchsorted(free, column)
        # y is bounded by its own branch's bounds, and through z by the opposite ones.
        own_lower, own_upper = f * lower, f * upper
        via_upper, via_lower = point - (1 - f) * upper, point - (1 - f) * lower
        least, most = np.maximum(own_lower, via_upper), np.minimum(own_upper, via_lower)
        lp.set_bounds(np.minimum(least, most), most)
        lp.set_cost(np.where(free == column, -1.0, 0.0))
        if lp.solve(primal=True, max_work=end - clock.work) != "optimal":
            return
        status = lp.status
        if status[place] == BASIC and lp.x[place] < f * np.ceil(x[column]) - _LEAST_DEPTH:
            at_upper = np.where(status == AT_UPPER, own_upper <= via_lower, own_lower < via_upper)
            bound = np.where(
                most > least + 1e-12, np.where(at_upper, AT_UPPER, AT_LOWER), nearer[kept]
            )
            full = nearer.copy()
            full[kept] = np.where(status == BASIC, BASIC, bound)
            yield Basis(system, full)
        clock.spend(_CALL_WORK)
        if clock.work >= end:
            return
