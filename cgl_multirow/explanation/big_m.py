"""The big-Ms that can shrink, each with the value that suffices.

A new row is nowhere weaker than the old one, and holds at some optimum. So the advice can be taken
for any of the rows, and needs no new bound.
"""

from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, by_row
from cgl_multirow.core.conditions import relaxed, semi_mask
from cgl_multirow.core.model import Model, minimising, with_chosen_rows, with_cutoff
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.explanation.flow_bounds import flow_bounds
from cgl_multirow.presolve.coefficients import with_free_rows
from cgl_multirow.presolve.noise import noisy_rows
from cgl_multirow.presolve.one_sided import OneSidedRows, one_sided_rows
from cgl_multirow.presolve.propagation import propagated
from cgl_multirow.structure.literals import owners_of

BOUNDS, DEMAND, COST = "bounds", "demand", "cost"
_LEAST_FACTORS = {BOUNDS: 1.01, DEMAND: 1.01, COST: 2.0}
"""By which each reason must shrink an M. The last changes with the costs, so it must gain more."""
_SHOWN, _EXACT = Context(4, ROUND_CEILING), Context(12)
"""The digits of an advice, and those that are not rounding errors."""


class BigM(NamedTuple):
    row: str
    column: str
    given: float
    sufficient: float
    """Both are sizes: the entry keeps its sign."""
    rhs: float
    """The row's right-hand side with all its new values. It moves if the row has ``M (1 - y)``."""
    reason: str
    """What bounds the row's other columns."""


def big_ms_in(model: Model, objective: float | None = None) -> list[BigM]:
    """The worst first. ``objective`` is the value of a solution."""
    minimised = minimising(relaxed(model))
    bare = with_free_rows(minimised, np.flatnonzero(noisy_rows(minimised)))
    lengths = bare.matrix.getnnz(axis=1)
    alone = propagated(with_chosen_rows(bare, np.flatnonzero(lengths == 1)))
    if not (lengths.any() and alone and (implied := propagated(bare, alone))):
        return []
    is_binary, reasons = bare.integer & (alone[0] == 0) & (alone[1] == 1), {BOUNDS: implied}
    upper = flow_bounds(minimised, *implied, ~is_binary & ~_in_conditions(model))
    reasons[DEMAND] = implied = propagated(bare, (implied[0], upper)) or implied
    if objective is not None:
        cutoff = -objective if model.maximize else objective
        reasons[COST] = propagated(with_cutoff(bare, cutoff), implied) or implied

    rows, found = one_sided_rows(bare), dict[int, str]()
    is_eligible = (np.isfinite(bare.row_lower) != np.isfinite(bare.row_upper)) & (lengths > 1)
    sizes = np.abs(rows.values) * is_binary[rows.columns]
    best = by_row(np.maximum, sizes, rows.starts, 0.0) * is_eligible[rows.model_row]
    for reason, bounds in reasons.items():
        needed = _needed(rows, is_binary, *bounds)
        better = np.flatnonzero(_LEAST_FACTORS[reason] * needed < best)
        best[better] = needed[better]
        found |= dict.fromkeys(better.tolist(), reason)
    advice = [
        each
        for row in sorted(found, key=rows.model_row.__getitem__)
        for each in _advice_on(model, rows, row, sizes, _rounded_up(best[row]), found[row])
    ]
    return sorted(advice, key=lambda each: each.sufficient / each.given)


def _needed(rows: OneSidedRows, is_binary: Flags, lower: Floats, upper: Floats) -> Floats:
    """The most by which each row can be missed, with its binaries free. No M need be larger."""
    values, starts, is_m = rows.values, rows.starts, is_binary[rows.columns]
    worst = np.where(values > 0, upper[rows.columns], lower[rows.columns])
    # The Ms cancel against the limit first, or they would swallow the other terms' digits.
    on_ms = by_row(np.add, values.clip(0) * is_m, starts, 0.0)
    excess = on_ms - rows.rhs + by_row(np.add, np.where(is_m, 0.0, values * worst), starts, 0.0)
    # Where M could be 0, it is advised to be like the other columns' entries.
    unit = by_row(np.minimum, np.where(is_m, np.inf, np.abs(values)), starts, np.inf)
    is_tight = excess <= TOLERANCE * np.minimum(unit, 1.0)
    is_idle = -excess >= by_row(np.maximum, np.abs(values) * is_m, starts, 0.0)
    return np.where(is_idle, np.inf, np.where(is_tight, unit, excess))


def _in_conditions(model: Model) -> Flags:
    """The columns whose fall could break one. A member of an SOS set may always fall to 0."""
    matrix = model.matrix
    is_bound = semi_mask(model) | (model.col_lower < 0) & bool(model.sos)
    is_bound[matrix.indices[np.isin(owners_of(matrix), model.indicators.table[0])]] = True
    return is_bound


def _advice_on(
    model: Model, rows: OneSidedRows, inequality: int, sizes: Floats, sufficient: float, reason: str
) -> list[BigM]:
    start = rows.starts[inequality]
    entries = start + np.flatnonzero(sizes[start : rows.starts[inequality + 1]] > sufficient)
    given = rows.values[entries].tolist()
    # In decimals, or a large M would leave its rounding error in the right-hand side.
    moves = (_decimal(each) - _decimal(sufficient) for each in given if each > 0)
    rhs = float(rows.sign[inequality]) * float(_decimal(rows.rhs[inequality]) - sum(moves)) + 0.0
    row, columns = (
        model.row_name(rows.model_row[inequality]),
        map(model.col_name, rows.columns[entries]),
    )
    return [
        BigM(row, column, abs(value), sufficient, rhs, reason)
        for column, value in zip(columns, given, strict=True)
    ]


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _rounded_up(value: float) -> float:
    """To a few digits, but to no coarser step than 1."""
    exact = _EXACT.plus(_decimal(value))
    return float(min(_SHOWN.plus(exact), exact.to_integral_value(ROUND_CEILING)))
