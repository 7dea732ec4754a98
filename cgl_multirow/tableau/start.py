"""A starting basis that favours the bases which give good two-row cuts."""

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Floats, Ints
from cgl_multirow.core.jit import kernel
from cgl_multirow.tableau.records import System


@kernel
def starting_status(system: System, cost: Floats) -> Ints:
    """The slack basis, but a column that pays to loosen its only row takes that row's place.

    In ``flow <= M open`` with both at 0, either the slack or ``open`` can be basic. Only in the
    second case has ``open`` a tableau row to pair with, and the simplex method leaves it there.
    """
    width = len(cost)
    status = np.full(len(system.lower), BASIC, np.int8)
    uses = np.zeros(width, np.int64)
    for column in system.columns:
        uses[column] += 1
    for column in range(width):
        status[column] = AT_LOWER if cost[column] >= 0 else AT_UPPER
    for row in range(len(system.row_size)):
        lower, upper = system.lower[width + row], system.upper[width + row]
        if np.isfinite(lower) == np.isfinite(upper) or system.integer[width + row]:
            continue
        loosening = 1.0 if np.isfinite(lower) else -1.0
        cheapest, price = np.int64(-1), np.inf
        for entry in range(system.starts[row], system.starts[row + 1]):
            column = system.columns[entry]
            ratio = loosening * cost[column] / system.values[entry]
            if uses[column] == 1 and system.integer[column] and 0 < ratio < price:
                cheapest, price = np.int64(column), ratio
        if cheapest >= 0:
            status[cheapest] = BASIC
            status[width + row] = AT_LOWER if loosening > 0 else AT_UPPER
    return status
