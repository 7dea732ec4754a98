"""The answer for a model with the user's functions."""

import contextlib
import math
from dataclasses import replace

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError, warn_and_go_on
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import Request
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop.answer import start_for
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.confirm import Answer
from cgl_multirow.solveloop.prepare import first_form
from cgl_multirow.solveloop.root import Root
from cgl_multirow.solveloop.row_generation import RowGeneration
from cgl_multirow.solveloop.users_functions import UsersFunctions
from cgl_multirow.solveloop.with_structure import answer_with_structure


def answer_with_functions(
    functions: UsersFunctions,
    chosen: Host,
    callback: CutCallback | None,
    request: Request,
    clock: Clock,
    recall: Recall | None,
) -> Answer:
    """A memory gives only a start, if any of them gives rows."""
    model = functions.model
    if not (functions.lazy or functions.user_cuts):
        request = replace(request, on_solution=functions.offer)
        found = answer_with_structure(model, chosen, callback, request, clock, recall)
        if found.x is not None:
            functions.offer(found.x)
        return found if found.x is None else found._replace(x=functions.x)

    def solved(part: Model, own: Request, own_clock: Clock) -> Answer:
        if callback:
            callback.renew()
            callback.clock, callback.memory, callback.recall = own_clock, None, None
        return answer_with_structure(part, chosen, callback, own, own_clock)

    start, notes = None, list[str]()
    if request.start is not None or recall:
        with contextlib.suppress(InfeasibleError):  # it is reported below
            prepared = first_form(model, chosen, clock)[1]
            start, notes = start_for(prepared, request.start, clock, recall)
    if start is not None and not functions.offer(start) and request.start is not None:
        notes.append(warn_and_go_on("The start was not used: lazy rejects it.", UserWarning, 4))
    try:
        generation = RowGeneration(Root(functions, clock), chosen, solved, request, clock)
    except InfeasibleError:  # no integer lies between an integer's bounds
        return Answer("infeasible", chosen, bound=math.inf)
    found = generation.answer()
    return found._replace(notes=(*notes, *functions.notes, *found.notes))
