"""Prepare a model's rows and bounds for reading tableaux."""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.cuts import Cuts, row_products
from cgl_multirow.core.jit import kernel
from cgl_multirow.core.model import Model
from cgl_multirow.tableau.records import System

_LEAST_REACH = 1e5
_REACH_OVER_DATA = 100.0
_ORDINARY_SIZE = 100.0
_PROPAGATION_PASSES = 4


def system_of(model: Model) -> System:
    matrix = model.matrix
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data.copy()
    lower = np.concatenate([model.col_lower, model.row_lower])
    upper = np.concatenate([model.col_upper, model.row_upper])
    implied_lower, implied_upper = _implied_bounds(*rows, lower, upper)
    size, integer_rows = _row_facts(*rows, model.integer.copy())
    reach = np.minimum(
        np.maximum(np.abs(implied_lower), np.abs(implied_upper)),
        _assumed_reach(*rows, lower, upper, size),
    )
    integer = np.concatenate([model.integer, integer_rows])
    mass = _row_mass(*rows, reach)
    return System(*rows, lower, upper, integer, size, mass, implied_lower, implied_upper, reach)


def with_cuts(system: System, cuts: Cuts) -> System:
    """The system with cuts as further rows."""
    if not len(cuts):
        return system
    rows = cuts.starts, cuts.columns, cuts.values
    size, integer = _row_facts(*rows, system.integer)
    return system._replace(
        starts=np.concatenate([system.starts, cuts.starts[1:] + system.starts[-1]]),
        columns=np.concatenate([system.columns, cuts.columns]),
        values=np.concatenate([system.values, cuts.values]),
        lower=np.concatenate([system.lower, cuts.lower]),
        upper=np.concatenate([system.upper, np.full(len(cuts), np.inf)]),
        integer=np.concatenate([system.integer, integer]),
        row_size=np.concatenate([system.row_size, size]),
        row_mass=np.concatenate([system.row_mass, _row_mass(*rows, system.reach)]),
    )


def matrix_of(system: System) -> sparse.csr_matrix:
    rows = system.values, system.columns.view(np.int32), system.starts
    return sparse.csr_matrix(rows, (len(system.row_size), len(system.reach)))


def on_columns(system: System, columns: Ints) -> System:
    """Only as much of a system as an LP is loaded from."""
    part = matrix_of(system)[:, columns]
    kept = np.concatenate([columns, np.arange(len(system.reach), len(system.lower))])
    rows = {"starts": part.indptr, "columns": part.indices, "values": part.data}
    bounds = {"lower": system.lower[kept], "upper": system.upper[kept]}
    return system._replace(**rows, **bounds, reach=system.reach[columns])


def variable_values(system: System, x: Floats) -> Floats:
    """The columns' values followed by the rows' activities."""
    return np.concatenate([x, row_products(system.starts, system.columns, system.values, x)])


def dual_terms(system: System, cost: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """What each row adds to the dual's value, and the reduced costs."""
    rhs = np.where(duals > 0, system.lower[len(cost) :], system.upper[len(cost) :])
    duals = np.where(np.isfinite(rhs), duals, 0.0)
    return duals * np.where(duals == 0, 0, rhs), cost - duals @ matrix_of(system)


def _row_mass(starts: Ints, columns: Ints, values: Floats, reach: Floats) -> Floats:
    return row_products(starts, columns, np.abs(values), np.minimum(reach, _ORDINARY_SIZE))


@kernel
def _row_facts(starts: Ints, columns: Ints, values: Floats, integer: Flags) -> tuple[Floats, Flags]:
    """Each row's largest coefficient, and whether its activity is always integer."""
    size = np.ones(len(starts) - 1)
    integer_row = np.ones(len(starts) - 1, np.bool_)
    for row in range(len(size)):
        largest = 0.0
        for entry in range(starts[row], starts[row + 1]):
            largest = max(largest, abs(values[entry]))
            if not integer[columns[entry]] or values[entry] != np.floor(values[entry]):
                integer_row[row] = False
        if largest > 0.0:
            size[row] = largest
    return size, integer_row


@kernel
def _assumed_reach(
    starts: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats, size: Floats
) -> Floats:
    """Well above any value that a column's own rows and nearer bound suggest for it."""
    width = len(lower) - len(size)
    suggested = np.zeros(len(lower))
    for variable in range(len(lower)):
        nearer = min(abs(lower[variable]), abs(upper[variable]))
        suggested[variable] = nearer if np.isfinite(nearer) else 0.0
    for row in range(len(size)):
        scale = max(size[row], suggested[width + row])
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            suggested[column] = max(suggested[column], scale / abs(values[entry]))
    reach = np.empty(width)
    for column in range(width):
        reach[column] = max(_LEAST_REACH, _REACH_OVER_DATA * suggested[column])
    return reach


@kernel
def _implied_bounds(
    starts: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Replace infinite column bounds by those that single rows imply, padded for rounding."""
    width = len(lower) - (len(starts) - 1)
    low, high = lower[:width].copy(), upper[:width].copy()
    for _ in range(_PROPAGATION_PASSES):
        changed = False
        for row in range(len(starts) - 1):
            for sign in (1.0, -1.0):  # the row as sign * a . x <= limit
                limit = upper[width + row] if sign > 0 else -lower[width + row]
                if not np.isfinite(limit):
                    continue
                least, mass, unbounded = 0.0, abs(limit), 0
                for entry in range(starts[row], starts[row + 1]):
                    a, j = sign * values[entry], columns[entry]
                    term = a * (low[j] if a > 0 else high[j])
                    if np.isfinite(term):
                        least += term
                        mass += abs(term)
                    else:
                        unbounded += 1
                for entry in range(starts[row], starts[row + 1]):
                    a, j = sign * values[entry], columns[entry]
                    term = a * (low[j] if a > 0 else high[j])
                    is_open = not np.isfinite(high[j] if a > 0 else low[j])
                    if not is_open or unbounded != (0 if np.isfinite(term) else 1):
                        continue
                    others = least - term if np.isfinite(term) else least
                    bound = (limit - others + 1e-9 * (1.0 + mass)) / a
                    if a > 0:
                        high[j] = max(bound, low[j])
                    else:
                        low[j] = min(bound, high[j])
                    changed = True
        if not changed:
            break
    return low, high
