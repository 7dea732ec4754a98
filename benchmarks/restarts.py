"""Make the gate take over on a model that is solved long before it would look."""

import math
from dataclasses import replace
from unittest import mock

from cgl_multirow.hosts.request import TAKEN_OVER, Progress, Request
from cgl_multirow.solveloop import searches
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.engines import engine
from cgl_multirow.solveloop.policy import Policy
from cgl_multirow.solveloop.solve import solve_with

EAGER = Policy(first_trial=0.0, growth=math.inf, share_of_gap_left=0.0, least_trial=math.inf)


def restarted(model, solver="cbc", time_limit=math.inf, claim=lambda objective: objective):
    """The first search gets no further than its root, and says that it has no bound.

    ``claim`` turns the value of its solution into the one that it reports.
    """

    def first(model, request, clock):
        patched.side_effect = engine
        if request.watch is None:  # an unbounded model is only searched for a point
            return engine(solver)(model, request, clock)
        found = engine(solver)(model, replace(request, watch=None, node_limit=0), clock)
        objective = math.inf if found.objective is None else claim(found.objective)
        if request.watch.takes_over(Progress(objective, is_past_root=True, pivots=1)):
            return found._replace(status=TAKEN_OVER, bound=None)
        return engine(solver)(model, replace(request, watch=None), clock)

    callback = CutCallback()
    callback.policy = EAGER
    with mock.patch.object(searches, "engine", side_effect=lambda _: first) as patched:
        return solve_with(model, solver, callback, Request(), time_limit)
