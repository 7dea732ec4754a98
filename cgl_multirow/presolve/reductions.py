"""Apply the reductions in turn, until they find little more. Each keeps every feasible point.

They move the mean bound little, but add tens of points of the gap on a few models.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.coefficients import tighten_coefficients, with_changed_rows
from cgl_multirow.presolve.equivalences import (
    Equivalences,
    from_conflicts,
    from_equations,
    substitutable,
    substituted,
)
from cgl_multirow.presolve.history import History
from cgl_multirow.presolve.integrality import implied_integers, with_integral_rows
from cgl_multirow.presolve.logic import binaries_of, conflicts_of
from cgl_multirow.presolve.one_sided import OneSidedRows, one_sided_rows
from cgl_multirow.presolve.probing import Findings, probe
from cgl_multirow.presolve.propagation import integral_bounds, propagate


class PresolveParameters(NamedTuple):
    """How far the reductions go."""

    passes: int = 5
    """The most times that all are applied."""
    probing_work: float = 5e8
    """For all passes, at an effort of 1."""
    least_factor: float = 1.001
    """By which a coefficient must shrink."""
    paying_share: float = 0.005
    """Of the columns and rows, that a pass must change for another to follow."""
    finds_integers: bool = True
    """Look for integral rows and implied integers."""
    substitutions: int = 0
    """The most times in a row that equivalent columns are replaced. A chain takes several."""


class Reduced(NamedTuple):
    model: Model
    """With the rows and columns of the given one."""
    tighter: Flags
    """The rows that now say more."""
    implications: Floats | None
    equivalences: list[Equivalences]
    """In the order of their substitution."""


_WORK_PER_ENTRY, _SUBSTITUTION_WORK = 300, 100


class _Substitutions:
    def __init__(self, given: Model, most: int, history: History, clock: Clock) -> None:
        self._integer, self._most, self._history, self._clock = given.integer, most, history, clock
        self.made: list[Equivalences] = []
        self.is_replaced = np.zeros(len(given.integer), bool)

    def applied_to(self, model: Model, implications: Floats | None = None) -> Model:
        """What probing has just found, if given, and then what the equations say."""
        if self._most and implications is not None:
            model = self._once(model, from_conflicts(conflicts_of(model, implications)))
        for _ in range(self._most):
            before, model = model, self._once(model, from_equations(model))
            if model is before:
                break
        return model

    def _once(self, model: Model, found: Equivalences) -> Model:
        if not len(found.column):
            return model
        self._clock.spend(_SUBSTITUTION_WORK * model.matrix.nnz)
        if not len((found := substitutable(found, model, self._integer)).column):
            return model
        model, self.is_replaced[found.column] = substituted(model, found), True
        self.made.append(found)
        self._history.note_substitution(model, found)
        return model


def reduced(
    model: Model,
    priority: Floats,
    clock: Clock,
    parameters: PresolveParameters,
    history: History | None = None,
) -> Reduced | None:
    """Binaries of high ``priority`` are probed first. None if no point seems feasible."""
    tighter, implications = np.zeros(len(model.row_lower), bool), None
    one_sided = np.isfinite(model.row_lower) != np.isfinite(model.row_upper)
    work_left, history = parameters.probing_work, history or History(model, is_kept=False)
    substitutions = _Substitutions(model, parameters.substitutions, history, clock)
    for _ in range(parameters.passes):
        clock.spend(_WORK_PER_ENTRY * model.matrix.nnz)
        before, was_replaced = model, substitutions.is_replaced.copy()
        if parameters.finds_integers:
            integer, reasons = implied_integers(model)
            history.note_integers(reasons)
            model, rounded = with_integral_rows(replace(model, integer=integer))
            history.note_rows("integral", model)
            tighter |= rounded
        lower, upper = integral_bounds(model.col_lower, model.col_upper, model.integer)
        history.note_rounding(model, lower, upper)
        rows, log = one_sided_rows(model), history.open_log()
        if (lower > upper).any() or not propagate(rows, lower, upper, log) or (lower > upper).any():
            return None
        bounded = replace(model, col_lower=lower, col_upper=upper)
        if (model := substitutions.applied_to(bounded)) is not bounded:
            rows = one_sided_rows(model)
        eligible = one_sided[rows.model_row]
        changed = tighten_coefficients(rows, lower, upper, eligible, parameters.least_factor)
        model = replace(with_changed_rows(model, rows, changed), col_lower=lower, col_upper=upper)
        history.note_rows("capped", model)
        binaries = np.flatnonzero(binaries_of(model) & ~substitutions.is_replaced)
        if work_left > 0 and len(binaries):
            rows, work = one_sided_rows(model), clock.work
            uses = np.diff(rows.column_starts)[binaries]
            order = binaries[np.lexsort((-uses, -priority[binaries]))]
            share = work_left if work_left < parameters.probing_work / 4 else work_left / 2
            if (found := probe(rows, lower, upper, order, clock, share, history)) is None:
                return None
            work_left -= clock.work - work
            if implications is None or clock.work - work < share:
                implications = found.implications
            rows, lifted = _with_less_slack(rows, found, eligible)
            model = replace(
                with_changed_rows(model, rows, lifted), col_lower=lower, col_upper=upper
            )
            history.note_rows("lifted", model, found.slack_literal)
            changed |= lifted
            model = substitutions.applied_to(model, found.implications)
        tighter[rows.model_row[changed]] = True
        moved = model.integer & (upper - lower < before.col_upper - before.col_lower)
        moved |= substitutions.is_replaced & ~was_replaced
        if moved.sum() + changed.sum() <= parameters.paying_share * (len(moved) + len(changed)):
            break
    return Reduced(model, tighter, implications, substitutions.made)


def _with_less_slack(
    rows: OneSidedRows, found: Findings, eligible: Flags
) -> tuple[OneSidedRows, Flags]:
    """If a literal leaves a row slack by d, then d times that literal can be added to it."""
    owner = np.repeat(np.arange(len(rows.rhs)), np.diff(rows.starts))
    entries = np.flatnonzero(rows.columns == (found.slack_literal >> 1)[owner])
    row, value = owner[entries], rows.values[entries]
    slack = np.minimum(found.slack[row], np.abs(value))
    chosen = eligible[row] & (slack > 1e-3 * np.abs(value)) & (slack < 0.999999 * np.abs(value))
    row, entries, slack = row[chosen], entries[chosen], slack[chosen]
    values, limit, lifted = rows.values.copy(), rows.rhs.copy(), np.zeros(len(eligible), bool)
    is_one = found.slack_literal[row] & 1
    values[entries] += np.where(is_one, slack, -slack)
    limit[row] -= np.where(is_one, 0.0, slack)
    lifted[row] = True
    return rows._replace(values=values, rhs=limit), lifted
