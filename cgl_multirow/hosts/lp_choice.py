"""The way of showing an LP to CLP that suits its shape."""

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.hosts.clp import Lp
from cgl_multirow.hosts.lazy import LazyLp
from cgl_multirow.hosts.sifted import SiftedLp
from cgl_multirow.tableau.records import System

AnyLp = Lp | LazyLp | SiftedLp

_TALL, _LEAST_ROWS = 1.5, 500
_WIDE, _LEAST_COLUMNS = 8, 3000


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
