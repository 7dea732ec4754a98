"""HiGHS: a second opinion on CLP's verdicts, and a MIP solver."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import highspy
import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.hosts import highs_search
from cgl_multirow.hosts.clp import Outcome
from cgl_multirow.hosts.conversation import POLL_SECONDS, Solver, converse, problem_of
from cgl_multirow.hosts.highs_search import Status
from cgl_multirow.hosts.request import Request, Search
from cgl_multirow.hosts.settings import unknown_setting

_LP_OUTCOMES: dict[Any, Outcome] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
}


def search(model: Model, request: Request, clock: Clock) -> Search:
    return converse(Solver("HiGHS", highs_search.__name__), problem_of(model), request, clock)


def check_settings(settings: Mapping[str, str]) -> None:
    highs, fine = highspy.Highs(), highspy.HighsStatus.kOk
    for name, value in settings.items():
        highs.setOptionValue("output_flag", False)
        if highs.getOptionType(name)[0] != fine:
            raise unknown_setting("HiGHS", name, dir(highspy.HighsOptions))
        if highs.setOptionValue(name, value) != fine:
            raise InputError(f"HiGHS refuses the value {value!r} for its option {name}")


def solve_lp(model: Model, clock: Clock, **options: Any) -> tuple[Outcome, Any]:
    """Solve the LP relaxation. The solver comes with the verdict, for its point or its basis.

    HiGHS keeps one pool of workers for each calling thread, and refuses to resize it. On a thread
    of our own, we leave the caller's pool alone, and the caller's thread can take Ctrl-C.
    """
    relaxed = problem_of(model)._replace(integer=np.zeros_like(model.integer))
    highs, stop = highs_search.loaded(relaxed, **options), threading.Event()
    highs.setOptionValue("time_limit", clock.remaining)
    for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        event.subscribe(lambda call: call.interrupt(stop.is_set()))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(highs.run)
        try:
            while wait([running], POLL_SECONDS).not_done and not clock.interrupted:
                pass
        finally:
            stop.set()
    running.result()
    highs.clearCallbacks()
    return _LP_OUTCOMES.get(highs.getModelStatus(), "failed"), highs


def lp_optimum(model: Model, clock: Clock, tolerance: float = 1e-7) -> Floats | None:
    """Of the LP relaxation, feasible to within a tolerance."""
    outcome, highs = solve_lp(model, clock, primal_feasibility_tolerance=tolerance)
    return np.array(highs.getSolution().col_value) if outcome == "optimal" else None


def lp_duals(model: Model, clock: Clock) -> Floats | None:
    outcome, highs = solve_lp(model, clock)
    return np.array(highs.getSolution().row_dual) if outcome == "optimal" else None


def basis_of(highs: Any) -> Ints:
    basis = highs.getBasis()
    codes = {highspy.HighsBasisStatus.kBasic: BASIC, highspy.HighsBasisStatus.kUpper: AT_UPPER}
    statuses = [codes.get(code, AT_LOWER) for code in (*basis.col_status, *basis.row_status)]
    return np.array(statuses, np.int8)
