"""Make the gate take over on a model that is solved long before it would look."""

import math
from dataclasses import replace
from unittest import mock

from cgl_multirow.hosts import channel
from cgl_multirow.hosts.host import Budget, host_named
from cgl_multirow.hosts.request import TAKEN_OVER, Progress, Request
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.solve import solve_with

EAGER = Budget(wait=0.0, offset=7e8, closes=0.0, closes_at_root=0.0)


def restarted(model, solver="cbc", time_limit=math.inf, claim=lambda objective: objective):
    """The first search gets no further than its root, and says that it has no bound.

    ``claim`` turns the value of its solution into the one that it reports.
    """
    usual, is_first = channel.search, iter([True])

    def search(host, model, request, clock):
        if request.watch is None or not next(is_first, False):
            return usual(host, model, request, clock)
        found = usual(host, model, replace(request, watch=None, node_limit=0), clock)
        objective = math.inf if found.objective is None else claim(found.objective)
        if request.watch.takes_over(Progress(objective, is_past_root=True, pivots=1)):
            return found._replace(status=TAKEN_OVER, bound=None)
        return usual(host, model, replace(request, watch=None), clock)

    callback = CutCallback()
    callback.budget = EAGER
    with mock.patch.object(channel, "search", search):
        return solve_with(model, host_named(solver), callback, Request(), time_limit)
