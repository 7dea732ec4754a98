"""The rows from which a model's infeasibility follows, by propagation, probing or the LP."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.clock import Clock, Stopped
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.model import Model, with_chosen_rows
from cgl_multirow.cutloop.endings import is_confirmed_infeasible
from cgl_multirow.lp.highs import solve_lp
from cgl_multirow.lp.verdicts import elastic
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.propagation import propagated
from cgl_multirow.presolve.reductions import PresolveParameters, reduced

_FOR_THE_SEARCH = 0.8
"""Of the time. The rest is for HiGHS to confirm the rows."""

Refutes = Callable[[Model, Clock], bool]


def conflict_in(model: Model, clock: Clock) -> Ints | None:
    """Rows that cannot all hold within the columns' bounds. None if we find none.

    In time, they are thinned out until that reasoning needs each of them.
    """
    bare = relaxed(without_noise(model))
    bare = replace(bare, objective=0 * bare.objective, maximize=False, col_names=None)
    own, rows = clock.within(_FOR_THE_SEARCH * clock.remaining), None
    with suppress(Stopped):
        for refutes, first_rows in _REASONINGS:
            if refutes(bare, own):
                rows = _thinned(bare, first_rows(bare, own), refutes, own)
                break
    with suppress(Stopped):
        if rows is not None and is_confirmed_infeasible(with_chosen_rows(bare, rows), clock):
            return rows
    return None


def _all_rows(model: Model, _: Clock) -> Ints:
    return np.arange(len(model.row_lower))


def _by_propagation(model: Model, _: Clock) -> bool:
    return propagated(model) is None


def _by_the_lp(model: Model, clock: Clock) -> bool:
    return bool(solve_lp(model, clock)[0] == "infeasible")


def _by_probing(model: Model, clock: Clock) -> bool:
    return reduced(model, model.objective, clock, PresolveParameters(substitutions=8)) is None


def _priced_rows(model: Model, clock: Clock) -> Ints:
    """The duals of the least violation weigh the rows into one that no point meets."""
    outcome, highs = solve_lp(elastic(model, model.objective, 1.0), clock)
    return (
        np.flatnonzero(highs.getSolution().row_dual)
        if outcome == "optimal"
        else _all_rows(model, clock)
    )


_REASONINGS = (_by_propagation, _all_rows), (_by_the_lp, _priced_rows), (_by_probing, _all_rows)
"""The cheapest first, each with the rows that are then thinned out."""


def _thinned(model: Model, rows: Ints, refutes: Refutes, clock: Clock) -> Ints:
    """A deletion filter, on blocks of rows that halve in size."""
    size = len(rows)
    with suppress(Stopped):
        while size:
            for start in reversed(range(0, len(rows), size)):
                clock.spend()
                rest = np.delete(rows, slice(start, start + size))
                rows = rest if refutes(with_chosen_rows(model, rest), clock) else rows
            size = min(size, len(rows) + 1) // 2
    return rows
