"""From what a user hands in to the optimum of its LP relaxation, and the tableau there."""

import os
from typing import Any

from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.clock import Clock, Stopped
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.cuts import tightened
from cgl_multirow.core.errors import InfeasibleError, InputError, SolverError, UnboundedError
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.relaxation import Relaxation
from cgl_multirow.cutloop.result import Result
from cgl_multirow.files.read import read_model
from cgl_multirow.lp import clp
from cgl_multirow.lp.verdicts import settle_lp
from cgl_multirow.presolve.presolved import rescaled
from cgl_multirow.separators.users_tableau import OptimalTableau

_FIRST_LP_WORK = 1.5e9
"""If CLP needs more, HiGHS finds the basis and CLP goes on from there."""


def as_model(source: Any) -> Model:
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike):
        return read_model(source)
    if clp.is_simplex(source):
        return clp.model_of(source, with_names=True)
    raise InputError(f"expected a Model, a path or a CyClpSimplex, not {type(source).__name__}")


def solve_first_lp(lp: Relaxation, status: Ints | None, clock: Clock) -> None:
    # The first pivots of a large, sparse LP cost far less than they are counted as.
    if lp.solve_first(status, _FIRST_LP_WORK + 12 * len(lp.system.row_size) ** 2) == "optimal":
        return
    outcome, basis = settle_lp(lp.presolved.model, clock)
    if outcome == "infeasible":
        raise InfeasibleError("the LP relaxation is infeasible, so the model has no solution")
    if outcome == "unbounded":
        raise UnboundedError("the LP relaxation is unbounded")
    clock.spend()
    if basis is None or lp.solve_first(basis) != "optimal":
        raise SolverError("the LP relaxation could not be solved to within CLP's tolerances")


def optimal_tableau(model: Any) -> OptimalTableau:
    """For a Model, a file, a CyClpSimplex or a result of ``tighten``. See docs/research.md."""
    clock, status = Clock(), clp.optimal_basis_in(model)
    model = tightened(model.model, model.cuts) if isinstance(model, Result) else as_model(model)
    lp = Relaxation(rescaled(relaxed(model), clock), clock)
    try:
        with clock.catching_interrupts():
            solve_first_lp(lp, status, clock)
    except Stopped:
        raise KeyboardInterrupt from None
    return OptimalTableau(lp.presolved, lp.basis, lp.x)
