"""The answer for a model that minimises and has no constant: its start, its form and its ladder."""

import math
from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import conditions_in
from cgl_multirow.core.errors import InfeasibleError, warn_and_go_on
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import Request
from cgl_multirow.lp.verdicts import has_improving_ray
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop import start as starts
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.confirm import Answer, Ladder
from cgl_multirow.solveloop.prepare import Prepared, first_form
from cgl_multirow.solveloop.search import search


def answer_for(
    model: Model,
    chosen: Host,
    callback: CutCallback | None,
    request: Request,
    clock: Clock,
    recall: Recall | None = None,
) -> Answer:
    try:
        host, prepared = first_form(model, chosen, clock)
    except InfeasibleError:  # no integer lies between an integer's bounds
        return Answer("infeasible", chosen, bound=math.inf)
    start, notes = start_for(prepared, request.start, clock, recall)
    if host is not chosen:
        notes.insert(0, f"The answer is from {host.title}, since a condition has no good big-M.")
        request = replace(request, settings={})
    request = replace(request, start=start)
    if clock.stop or conditions_in(prepared.model) or not has_improving_ray(prepared.model, clock):
        answer = search(Ladder(host, prepared, request, clock), callback).answer()
        if answer.status != "unbounded":
            return answer._replace(notes=(*notes, *answer.notes))
    # With rational data, a model whose LP is unbounded is unbounded or infeasible.
    costless = replace(model, objective=np.zeros(len(model.objective)))
    request = replace(request, on_progress=None, lazy=None, user_cuts=None, lazy_rows=None)
    found = answer_for(costless, host, None, request, clock)
    status = found.status if found.x is None else "unbounded"
    return found._replace(status=status, x=None, bound=-math.inf, notes=(*notes, *found.notes))


def start_for(
    prepared: Prepared, given: Floats | None, clock: Clock, recall: Recall | None
) -> tuple[Floats | None, list[str]]:
    """The user's, or else the memory's; and a note if the user's is of no use."""
    model, start, notes = prepared.original, None, []
    if given is not None:
        start = starts.solution_from(prepared, prepared.crush(given), clock)
    if given is not None and start is None:
        text = f"The start was not used: {starts.fault_of(given, model)}."
        notes.append(warn_and_go_on(text, UserWarning, 4))
    if recall:
        recall.row_units = prepared.scaling.rows
        is_known = ~np.isnan(recall.solution[model.integer])
        if start is None and 2 * is_known.sum() > len(is_known):
            start = starts.solution_from(prepared, prepared.crush(recall.solution), clock)
    return start, notes
