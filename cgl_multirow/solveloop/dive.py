"""A first solution while rows are held back, since the solver's own are then mostly rejected."""

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.core.users_rows import with_rows
from cgl_multirow.lp.highs import GrowingLp
from cgl_multirow.solveloop.root import Root
from cgl_multirow.tableau.rows import fractionality

_ROUNDS = 2
"""Of cuts between two steps."""


def dive(root: Root, literals: Ints, clock: Clock, guide: Floats) -> None:
    """Round one integer after another in the LP, until the source keeps a point.

    The literals that are 1 in ``guide`` come first, and then the largest of the others. A step that
    leaves no point is reversed.
    """
    source, loaded, rounds = root.source, root.rows, 0
    model = relaxed(with_rows(source.model, source.pool.rows.at(loaded)))
    lp, lower, upper = GrowingLp(model), model.col_lower.copy(), model.col_upper.copy()
    ways, other = np.zeros(len(lower)), None
    ways[literals // 2] = 1 - 2 * (literals % 2)
    while not clock.stop and source.x is None:
        if (x := lp.optimum(clock)) is None:
            if other is None:
                return
            (column, bounds), other = other, None
        else:
            is_open = model.integer & (fractionality(x) > TOLERANCE)
            if (rounds := rounds + 1) <= _ROUNDS or not is_open.any():
                found = source.cuts_against(x) if is_open.any() else source.rows_against(x)
                if len(new := np.setdiff1d(found, loaded)):
                    lp.add_rows(*source.pool.rows.at(new))
                    loaded = np.append(loaded, new)
                    continue
                if not is_open.any():
                    return
            merits = np.where(ways, 1 + (ways * x) % 1, 0.5 - fractionality(x))
            merits += ways * (guide - x) > 0
            column, rounds = int(np.where(is_open, merits, -1).argmax()), 0
            down, up = (lower[column], np.floor(x[column])), (np.ceil(x[column]), upper[column])
            goes_up = (ways[column] or x[column] % 1 - 0.5) > 0
            bounds, other = (up, (column, down)) if goes_up else (down, (column, up))
        lower[column], upper[column] = bounds
        lp.set_bounds(column, *bounds)
