"""Solve a model with CBC, SCIP or HiGHS, with or without the cuts."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.errors import InputError
from cgl_multirow.plugins.callback import CutCallback, Statistics
from cgl_multirow.plugins.cbc import MultiRowCutGenerator
from cgl_multirow.plugins.scip import MultiRowSeparator
from cgl_multirow.procedures.example import load_kernels
from cgl_multirow.solvers import cbc, highs
from cgl_multirow.values.clock import Clock
from cgl_multirow.values.cuts import tightened
from cgl_multirow.values.model import Model, infeasibility
from cgl_multirow.values.options import check_choice, check_time_limit
from cgl_multirow.values.reports import Search

SOLVERS = ("cbc", "scip", "highs")
_CUTS_SHARE_OF_TIME = 0.5
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Solution:
    status: str
    objective: float | None
    bound: float | None
    nodes: int
    seconds: float
    """Of the cuts and the solve, without start-up."""
    x: Floats | None
    statistics: Statistics


def solve(
    model: Model,
    solver: str = "cbc",
    cuts: bool = True,
    time_limit: float | None = None,
    root_only: bool = False,
    **plugin: Any,
) -> Solution:
    """``plugin`` holds arguments of ``MultiRowCutGenerator``."""
    check_choice("solver", solver, SOLVERS)
    limit = check_time_limit(time_limit)
    if (solver != "cbc" and "where" in plugin) or (solver == "highs" and plugin.get("tree")):
        raise InputError("SCIP takes the cuts in its loop, and HiGHS before the solve, only")
    if solver == "scip":
        from cgl_multirow.solvers import scip  # noqa: F401 - an extra, imported off the clock
    if cuts:
        load_kernels()
    arguments = plugin | {"time_limit": limit * _CUTS_SHARE_OF_TIME} if cuts else None
    clock = Clock(limit)
    run = {"cbc": _with_cbc, "scip": _with_scip, "highs": _with_highs}[solver]
    (status, x, objective, bound, nodes), statistics = run(model, arguments, clock, root_only)
    if status in ("infeasible", "unbounded"):
        status, x, objective, bound = _infeasible_or_unbounded(model, clock), None, None, None
    if x is not None and objective is not None:
        x = _verified(model, x, objective)
    return Solution(status, objective, bound, nodes, clock.seconds, x, statistics)


def _verified(model: Model, x: Floats, objective: float) -> Floats | None:
    """CBC sometimes hands back stale continuous values. An LP on its integer values mends them."""

    def is_right(point: Floats) -> bool:
        error = abs(float(model.objective @ point) + model.offset - objective)
        return error <= _TOLERANCE * (1 + abs(objective)) and not infeasibility(
            model, point, _TOLERANCE
        )

    if is_right(x):
        return x
    lower, upper = (
        np.where(model.integer, np.rint(x), b) for b in (model.col_lower, model.col_upper)
    )
    mended = highs.lp_optimum(replace(model, col_lower=lower, col_upper=upper))
    if mended is not None and is_right(mended):
        return mended
    warnings.warn(
        "the solver's solution does not fit its objective value, and is withheld", stacklevel=3
    )
    return None


def _infeasible_or_unbounded(model: Model, clock: Clock) -> str:
    """The solvers do not reliably tell the two apart."""
    if highs.second_opinion(model, Clock())[0] != "unbounded":
        return "infeasible"
    return "infeasible" if highs.proves_infeasible(model, clock) else "unbounded"


Arguments = dict[str, Any] | None


def _with_cbc(
    model: Model, arguments: Arguments, clock: Clock, root_only: bool
) -> tuple[Search, Statistics]:
    simplex, generator = cbc.simplex_of(model), MultiRowCutGenerator(**arguments or {})
    built = generator.attach(simplex) if arguments else simplex.getCbcModel()
    if root_only:
        built.maximumNodes = 0
    return cbc.search(built, model, clock.remaining), generator.statistics


def _with_scip(
    model: Model, arguments: Arguments, clock: Clock, root_only: bool
) -> tuple[Search, Statistics]:
    from cgl_multirow.solvers import scip

    (built, variables), separator = scip.loaded(model), MultiRowSeparator(**arguments or {})
    if arguments:
        separator.attach(built)
    if root_only:
        built.setParams({"limits/nodes": 1, "presolving/maxrestarts": 0})
    return scip.search(built, variables, clock.remaining), separator.statistics


def _with_highs(
    model: Model, arguments: Arguments, clock: Clock, root_only: bool
) -> tuple[Search, Statistics]:
    """HiGHS has no cut callback, so the cuts go in first."""
    callback = CutCallback(where="before", **arguments or {})
    cuts = callback.begin(lambda: model) if arguments else None
    limits = {"mip_max_nodes": 1} if root_only else {}
    found = highs.search(tightened(model, cuts) if cuts else model, clock.remaining, **limits)
    return found, callback.statistics
