"""Find the basis whose GMI cut is deepest at a point: lift-and-project by a membership LP.

The point lies in the hull of ``x_k <= floor`` and ``x_k >= ceiling`` if it is ``y + z`` with y in
f times the upper side and z in 1 - f times the lower side (Bonami, 2012). That is the LP's own
matrix under other bounds, so the optimal basis of ``max y_k`` is a basis of the LP too.
"""

from collections.abc import Iterator

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.solvers.clp import Lp
from cgl_multirow.tableau.records import AT_LOWER, AT_UPPER, BASIC, Basis, System
from cgl_multirow.tableau.system import variable_values
from cgl_multirow.values.clock import Clock
from cgl_multirow.separation.select import P

_AT_BOUND = 1e-7


def deepest_bases(
    system: System, start: Ints, x: Floats, columns: Ints, clock: Clock, max_work: float
) -> Iterator[tuple[Basis, int]]:
    """For each column whose split can cut off ``x``, a basis that shows it."""
    lower, upper, end = system.lower, system.upper, clock.work + max_work
    point = np.clip(variable_values(system, x), lower, upper)
    point = np.where(point - lower < _AT_BOUND, lower, np.where(upper - point < _AT_BOUND, upper, point))
    nearer = np.where(point - lower <= upper - point, AT_LOWER, AT_UPPER).astype(np.int8)
    lp = Lp(system, np.zeros(len(x)), clock)
    lp.set_status(start)
    for column in columns:
        f = x[column] - np.floor(x[column])
        # y is bounded by its own side's bounds, and through z by the opposite ones.
        own_lower, own_upper = f * lower, f * upper
        via_upper, via_lower = point - (1 - f) * upper, point - (1 - f) * lower
        least, most = np.maximum(own_lower, via_upper), np.minimum(own_upper, via_lower)
        lp.set_bounds(np.minimum(least, most), most)
        cost = np.zeros(len(x))
        cost[column] = -1.0
        lp.set_cost(cost)
        if P("RS",0): lp.set_status(start)
        if lp.solve(primal=bool(P("PR",0)),max_work=end - clock.work) != "optimal":
            return
        if lp.x[column] < f * np.ceil(x[column]) - 1e-5:
            status = lp.status
            at_most = np.where(own_upper <= via_lower, AT_UPPER, AT_LOWER)
            at_least = np.where(own_lower >= via_upper, AT_LOWER, AT_UPPER)
            bound = np.where(most - least < 1e-12, nearer, np.where(status == AT_UPPER, at_most, at_least))
            if status[column] == BASIC:
                yield Basis(system, np.where(status == BASIC, BASIC, bound).astype(np.int8)), column
        if clock.work >= end:
            return
