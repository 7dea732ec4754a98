"""The first search. Its solver gets our cuts unconditionally, or when the gate takes over."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cgl_multirow.core.conditions import conditions_in
from cgl_multirow.core.cuts import tightened
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.core.users_rows import with_rows
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.request import TAKEN_OVER, Request
from cgl_multirow.presolve.twins import without_looser_twins
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.confirm import Ladder, Rung
from cgl_multirow.solveloop.gate import Gate, has_variable_bounds
from cgl_multirow.solveloop.prepare import first_form
from cgl_multirow.solveloop.start import solution_from
from cgl_multirow.solveloop.trial import Trial, eased
from cgl_multirow.tableau.rows import fractionality

_SMALL = 1000
"""Nonzeros, up to which a trial is too short for a thread of its own."""


def search(ladder: Ladder, callback: CutCallback | None) -> Ladder:
    """Gives the ladder that has its report."""
    host, prepared, request = ladder.host, ladder.prepared, ladder.first_request()
    model, clock = prepared.model, ladder.clock
    if callback and conditions_in(model):
        callback.statistics.decision = "stood aside, since a condition has no good big-M"
    elif callback and callback.is_gated and request.lazy:
        callback.statistics.decision = "stood aside, since the solver took rows in its tree"
    elif callback and callback.is_gated and not host.is_opaque:
        _search_behind_gate(ladder, request, callback)
        return ladder
    elif callback:
        reason = "cannot watch this solver" if callback.is_gated else "was overridden"
        callback.statistics.decision = f"{reason}, so the cuts were added unconditionally"
        callback.scaling = prepared.scaling
        if cuts := callback.begin(model):
            model = without_looser_twins(tightened(model, eased(cuts)), len(cuts))
        request = replace(request, separator=callback if callback.in_loop else None)
    found, is_exact = channel.search(host, model, request, clock), model is not prepared.model
    if request.lazy_rows:  # the report is on the model with them, and is checked there
        full = with_rows(prepared.original, request.lazy_rows())
        ladder = Ladder(host, first_form(full, host, clock)[1], ladder.request, clock)
        prepared = prepared._replace(original=full)
    ladder.record(Rung(host), prepared, found, is_exact)
    return ladder


def _search_behind_gate(ladder: Ladder, first: Request, callback: CutCallback) -> None:
    host, prepared, clock, recall = ladder.host, ladder.prepared, ladder.clock, callback.recall
    model, reports, unit = prepared.model, ladder.reports, prepared.scaling.objective
    is_bounded = has_variable_bounds(model)
    budget = callback.budget or (host.budget_on_variable_bounds if is_bounded else host.budget)
    is_concurrent = first.threads > 1 and model.matrix.nnz > _SMALL
    gate = Gate(model, budget, callback, is_concurrent)
    # A solver that calls back often would only wait for the trial's hold on the interpreter lock.
    first = replace(first, watch=gate, needs_process=first.needs_process or is_concurrent)
    if recall and host.name in recall.content.restarted and callback.has_kernels():
        gate.try_cuts(math.inf, rounds=0)
    try:
        trial = _accepted(gate, ladder) if gate.pays else None
        while True:
            start = prepared.start_from(reports.x)
            request = replace(
                first,
                start=trial.crush(start) if trial and start is not None else start,
                node_limit=first.node_limit and max(0, first.node_limit - ladder.nodes),
                less_root_effort=gate.less_root_effort,
                on_solution=_through(trial, first.on_solution),
            )
            found = channel.search(host, trial.model if trial else model, request, clock)
            if trial and found.x is not None:
                found = found._replace(x=trial.uncrush(found.x))
            ladder.record(Rung(host), prepared, found, is_exact=bool(trial))
            if found.status != TAKEN_OVER or clock.stop or ladder.is_settled:
                break
            if (trial := _accepted(gate, ladder)) and recall:
                recall.keep(restarted=recall.content.restarted | {host.name})
    finally:
        callback.statistics.decision = gate.close()
    is_first_sight = recall and not (recall.content.hints.size or callback.statistics.separations)
    if is_first_sight and is_bounded and not clock.stop and callback.has_kernels():
        gate.try_cuts(reports.cost * unit, only_learns=True)


def _through(trial: Trial | None, follow: Callable[..., object] | None) -> Any:
    return (lambda x, cost: follow(trial.uncrush(x), cost)) if trial and follow else follow


def _accepted(gate: Gate, ladder: Ladder) -> Trial | None:
    """The trial rested on the solver's word for its incumbent, which has now been checked."""
    trial, prepared, reports = gate.trial, ladder.prepared, ladder.reports
    start, unit = prepared.start_from(reports.x), prepared.scaling.objective
    if not trial or reports.cost * unit > trial.cutoff + TOLERANCE * (abs(trial.cutoff) + 0.1):
        gate.close("the solver's incumbent failed the checks")
    elif start is not None and not trial.keeps(start):
        gate.close("the cuts were dropped, since they remove the incumbent")
    else:
        gate.hand_over(trial, unit)
        ladder.request.show(f"cgl-multirow {gate.close()}\n")
        # An integral optimum of its LP is the model's, and refutes a solver that misses it.
        if (fractionality(trial.x[trial.model.integer]) <= TOLERANCE).all():
            point = trial.uncrush(trial.x)
            reports.offer(solution_from(prepared, point, ladder.clock, is_exact=True))
        return trial
    return None
