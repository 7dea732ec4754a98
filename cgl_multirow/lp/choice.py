"""The way of showing an LP to CLP that suits its shape."""

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.lp.clp import Lp
from cgl_multirow.lp.lazy import LazyLp
from cgl_multirow.lp.sifted import SiftedLp
from cgl_multirow.tableau.records import System

AnyLp = Lp | LazyLp | SiftedLp

_TALL, _LEAST_ROWS = 1.5, 500
_WIDE, _LEAST_COLUMNS = 8, 3000
_ORDINARY = 1000
"""How far from 1 the largest entry of each row and column may be, in an LP that is not scaled."""


def lp_for(
    system: System, cost: Floats, clock: Clock, least_columns: int = _LEAST_COLUMNS
) -> AnyLp:
    """``least_columns`` is where sifting starts to pay. For many short solves it does so sooner."""
    height, width = len(system.row_size), len(cost)
    if height > max(_LEAST_ROWS, _TALL * width):
        return LazyLp(system, cost, clock)
    if width > max(least_columns, _WIDE * height):
        return SiftedLp(system, cost, clock)
    return Lp(system, cost, clock)


def spare_scaling(lp: AnyLp, system: System) -> None:
    """CLP pivots faster without. But beside a big-M, its tolerance would then hide whole units."""
    of_columns = np.zeros(len(system.reach))
    np.maximum.at(of_columns, system.columns, np.abs(system.values))
    sizes = np.append(system.row_size, of_columns[of_columns > 0])
    if ((sizes >= 1 / _ORDINARY) & (sizes <= _ORDINARY)).all():
        lp.stop_scaling()
