"""The ways in which a solver gets our cuts: outright, or when the gate takes over."""

from dataclasses import replace

from cgl_multirow.plugins.callback import CutCallback
from cgl_multirow.plugins.gate import FOR_STRONG_ROOTS, Gate, Patience
from cgl_multirow.plugins.look import Better
from cgl_multirow.problem.cuts import tightened
from cgl_multirow.solvers.request import TAKEN_OVER, Request
from cgl_multirow.solving import risks
from cgl_multirow.solving.engines import can_be_watched, engine
from cgl_multirow.solving.inquiry import Inquiry


def search(inquiry: Inquiry, callback: CutCallback | None) -> None:
    """The first search, whose claim the inquiry then checks."""
    solver, prepared, request = inquiry.solver, inquiry.prepared, inquiry.first_request
    model = prepared.model
    if callback and callback.is_gated and can_be_watched(solver):
        _search_behind_gate(inquiry, callback)
        return
    if callback:
        reason = "cannot watch CBC through CyLP" if callback.is_gated else "was overridden"
        callback.statistics.decision = f"{reason}, so the cuts were added outright"
        callback.scaling = prepared.scaling
        cuts = callback.begin(model)
        model = tightened(model, cuts) if cuts else model
        request = replace(request, separator=callback if callback.in_loop else None)
    inquiry.record(solver, engine(solver)(model, request, inquiry.clock), prepared)


def _search_behind_gate(inquiry: Inquiry, callback: CutCallback) -> None:
    solver, prepared, clock = inquiry.solver, inquiry.prepared, inquiry.clock
    patience = callback.patience or (Patience() if solver == "cbc" else FOR_STRONG_ROOTS)
    gate = Gate(prepared.model, patience, callback.statistics, clock, callback.time_limit)
    first = request = replace(inquiry.first_request, watch=gate)
    better: Better | None = None
    try:
        while True:
            found = engine(solver)(better.model if better else prepared.model, request, clock)
            if better and found.x is not None:
                found = found._replace(x=prepared.polished(better.outward(found.x), clock))
            inquiry.record(solver, found, prepared)
            if found.status != TAKEN_OVER or clock.stop:
                return
            better = _accepted(gate, inquiry)
            if first.log:
                print(f"cgl-multirow {gate.decision}", flush=True)
            request = _restart(inquiry, first, better, gate.turns_down)
    finally:
        callback.statistics.decision = gate.decision


def _accepted(gate: Gate, inquiry: Inquiry) -> Better | None:
    """The look rested on the solver's word for its incumbent, which has now been checked."""
    better, prepared = gate.better, inquiry.prepared
    if better is None:
        return None
    cost = inquiry.claims.cost * prepared.scaling.objective
    if cost > better.cutoff + 1e-6 * (abs(better.cutoff) + 0.1):
        gate.give_up("the solver's incumbent failed the checks")
    elif (start := prepared.start_from(inquiry.claims.x)) is not None and not better.keeps(start):
        gate.give_up("the cuts were dropped, since they remove the incumbent")
    else:
        gate.hand_over(better, prepared.scaling.objective)
        return better
    return None


def _restart(inquiry: Inquiry, first: Request, better: Better | None, turns_down: bool) -> Request:
    start = inquiry.prepared.start_from(inquiry.claims.x)
    nodes = None if first.node_limit is None else max(0, first.node_limit - inquiry.nodes)
    request = replace(first, start=start, node_limit=nodes)
    if better is None:
        return request
    return replace(
        request,
        start=None if start is None else better.inward(start),
        presolve=first.presolve and risks.may_presolve(inquiry.solver, better.model),
        turned_down=turns_down,
    )
