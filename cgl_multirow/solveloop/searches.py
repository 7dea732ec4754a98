"""The ways in which a solver gets our cuts: unconditionally, or when the gate takes over."""

from dataclasses import replace

from cgl_multirow.core.cuts import tightened
from cgl_multirow.core.points import TOLERANCE
from cgl_multirow.hosts.request import SMALL, TAKEN_OVER, Request
from cgl_multirow.solveloop import risks
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.cross_check import CrossCheck
from cgl_multirow.solveloop.engines import can_be_watched, engine
from cgl_multirow.solveloop.gate import Gate
from cgl_multirow.solveloop.head_start import HeadStart
from cgl_multirow.solveloop.policy import policy_for
from cgl_multirow.solveloop.start import repaired
from cgl_multirow.solveloop.trial import Trial, eased
from cgl_multirow.tableau.rows import fractionality

_DROPPED = "the cuts were dropped, since they remove the incumbent"


def search(cross_check: CrossCheck, callback: CutCallback | None) -> None:
    """The first search, whose reported bound is then cross-checked."""
    solver, prepared, request = cross_check.solver, cross_check.prepared, cross_check.first_request
    model = prepared.model
    if callback and callback.is_gated and can_be_watched(solver):
        _search_behind_gate(cross_check, callback)
        return
    if callback:
        reason = "cannot watch CBC through CyLP" if callback.is_gated else "was overridden"
        callback.statistics.decision = f"{reason}, so the cuts were added unconditionally"
        callback.scaling = prepared.scaling
        cuts = callback.begin(model)
        model = tightened(model, eased(cuts)) if cuts else model
        request = replace(request, separator=callback if callback.in_loop else None)
    cross_check.record(solver, engine(solver)(model, request, cross_check.clock), prepared)


def _search_behind_gate(cross_check: CrossCheck, callback: CutCallback) -> None:
    solver, prepared, clock = cross_check.solver, cross_check.prepared, cross_check.clock
    model, request, recall = prepared.model, cross_check.first_request, callback.recall
    is_beside = request.threads > 1 and model.matrix.nnz > SMALL
    policy = callback.policy or policy_for(model, solver, is_beside)
    gate = Gate(model, policy, callback.statistics, clock, callback.time_limit, is_beside, recall)
    first = replace(request, watch=gate, has_company=is_beside)
    request = replace(first, turned_down=policy.starts_turned_down)
    head_start = recall and HeadStart(recall, solver, model)
    trial = head_start and _first_trial(head_start, gate, cross_check, callback)
    if trial:
        gate.begin_with(trial, prepared.scaling.objective)
        _offer_if_integral(trial, cross_check)
        first.show(f"cgl-multirow {gate.decision}\n")
        request = _restart(cross_check, first, trial, gate.restarts_turned_down)
    elif head_start and head_start.withholds_start:
        request = replace(request, start=None)  # it is still the answer if none is better
    has_start, iterations = request.start is not None, 0
    try:
        while True:
            found = engine(solver)(trial.model if trial else model, request, clock)
            iterations += found.iterations
            if trial and found.x is not None:
                found = found._replace(x=prepared.polished(trial.uncrush(found.x), clock))
            cross_check.record(solver, found, prepared)
            if found.status != TAKEN_OVER or clock.stop:
                break
            trial = _accepted(gate, cross_check)
            first.show(f"cgl-multirow {gate.decision}\n")
            request = _restart(cross_check, first, trial, gate.restarts_turned_down)
    finally:
        gate.close()
        callback.statistics.decision = gate.decision
    if head_start and not clock.interrupted:
        cost = cross_check.reports.cost * prepared.scaling.objective
        is_finished = found.status not in (TAKEN_OVER, "time_limit", "node_limit")
        head_start.note(cost, iterations, is_finished, gate.has_restarted, has_start)


def _first_trial(
    head_start: HeadStart, gate: Gate, cross_check: CrossCheck, callback: CutCallback
) -> Trial | None:
    """With it, the last solution is repaired if there is no start yet."""
    clock, reports = cross_check.clock, cross_check.reports
    trial = head_start.trial(callback.statistics, clock.within(callback.time_limit))
    if trial and reports.x is None and callback.recall:
        x = repaired(callback.recall.solution, cross_check.prepared, trial, clock)
        if x is not None:
            reports.offer(x)
    if trial and not _keeps_incumbent(trial, cross_check):
        gate.give_up(_DROPPED)
        return None
    return trial


def _keeps_incumbent(trial: Trial, cross_check: CrossCheck) -> bool:
    start = cross_check.prepared.start_from(cross_check.reports.x)
    return start is None or trial.keeps(start)


def _accepted(gate: Gate, cross_check: CrossCheck) -> Trial | None:
    """The trial rested on the solver's word for its incumbent, which has now been checked."""
    trial, prepared = gate.trial, cross_check.prepared
    if trial is None:
        return None
    cost = cross_check.reports.cost * prepared.scaling.objective
    if cost > trial.cutoff + 1e-6 * (abs(trial.cutoff) + 0.1):
        gate.give_up("the solver's incumbent failed the checks")
    elif not _keeps_incumbent(trial, cross_check):
        gate.give_up(_DROPPED)
    else:
        gate.hand_over(trial, prepared.scaling.objective)
        _offer_if_integral(trial, cross_check)
        return trial
    return None


def _offer_if_integral(trial: Trial, cross_check: CrossCheck) -> None:
    """The LP's optimum is then the model's, and refutes a solver that misses it."""
    if (fractionality(trial.x[trial.model.integer]) <= TOLERANCE).all():
        x = cross_check.prepared.vertex_at(trial.uncrush(trial.x), cross_check.clock)
        if x is not None:
            cross_check.reports.offer(x)


def _restart(
    cross_check: CrossCheck, first: Request, trial: Trial | None, turns_down: bool
) -> Request:
    start = cross_check.prepared.start_from(cross_check.reports.x)
    nodes = None if first.node_limit is None else max(0, first.node_limit - cross_check.nodes)
    request = replace(first, start=start, node_limit=nodes)
    if trial is None:
        return request
    return replace(
        request,
        start=None if start is None else trial.crush(start),
        presolve=first.presolve and risks.may_presolve(cross_check.solver, trial.model),
        turned_down=turns_down,
    )
