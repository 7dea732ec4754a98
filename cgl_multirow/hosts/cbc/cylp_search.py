"""A search by CBC through CyLP, which reaches none of its settings and holds the interpreter lock.

It is the way in only where CBC's library is not. Preprocessing and flow covers stay on.
"""

import math
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import cuts_from
from cgl_multirow.core.errors import SolverError
from cgl_multirow.core.model import Model
from cgl_multirow.core.silence import silenced
from cgl_multirow.hosts.cbc.library import (
    EVERY_NODE,
    NO_VALUE,
    ROOT_ONLY,
    STRICT,
    relative_to_the_larger,
)
from cgl_multirow.hosts.cbc.through_cylp import CutRows, cbc_of, simplex_of
from cgl_multirow.hosts.channel import LARGE, model_from, problem_of
from cgl_multirow.hosts.request import Request, Search
from cgl_multirow.hosts.worker import Caller, Job
from cgl_multirow.lp.clp import model_of, status_of

GRACE = 0.75


def around(converse: Callable[..., Search], model: Model, request: Request, clock: Clock) -> Search:
    """CBC's own limit counts CPU time, and spoils the LP that it ends. But CBC stops on Ctrl-C,
    which can be sent to a process of its own. A large model's solution then takes time to come."""
    handler, may_stop = signal.getsignal(signal.SIGINT), clock.time_limit < math.inf or clock.cancel
    is_slow = model.matrix.nnz >= LARGE and 4 * GRACE < clock.remaining < math.inf
    early = max(GRACE, clock.remaining / 20) if is_slow else 0.0
    request = replace(request, needs_process=request.needs_process or bool(may_stop))
    try:
        return converse(model, request, clock.within(clock.remaining - early), GRACE + early)
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)  # CBC leaves its own behind


def run(job: Job, caller: Caller) -> Search:
    request, model = job.request, model_from(job.problem)
    cbc = cbc_of(simplex_of(replace(model, offset=model.offset + request.constant)))
    if "separator" in job.callbacks:
        generator = SimpleNamespace(generateCuts=lambda si, _: _cuts_for(si.clpModel, caller))
        how_often = EVERY_NODE if job.cuts_in_tree else ROOT_ONLY
        cbc.addPythonCutGenerator(generator, howOften=how_often, name="multirow")
    if request.is_strict:
        cbc.integerTolerance = STRICT
    if request.node_limit is not None:
        cbc.maximumNodes = request.node_limit
    gets_signal = job.may_be_killed and sys.platform != "win32"
    if has_own_limit := job.deadline < math.inf and not gets_signal:
        cbc.maximumSeconds = job.seconds_left
    cbc.allowableFractionGap = relative_to_the_larger(request.gap)
    cbc.allowableGap = max(cbc.allowableGap, request.absolute_gap)
    cbc.logLevel = int(request.log)
    with nullcontext() if request.log else silenced():
        cbc.solve()
    found = _ending(cbc, request.constant)
    is_spoiled = has_own_limit and (found.status == "time_limit" or not job.seconds_left)
    return found._replace(status="time_limit", bound=None) if is_spoiled else found


def _cuts_for(simplex: Any, caller: Caller) -> list[CutRows]:
    rows = caller.separate(
        lambda: simplex.objectiveValue, lambda: (problem_of(model_of(simplex)), status_of(simplex))
    )
    if not rows:
        return []
    columns, values, lower = zip(*rows, strict=True)
    entries = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, values)])
    matrix = sparse.csr_matrix(entries, (len(rows), simplex.nVariables))
    return [CutRows(cuts_from(matrix, np.array(lower), "", ""))]


def _ending(cbc: Any, constant: float) -> Search:
    status, x, objective, bound = cbc.status, None, None, None
    if status == "relaxation abandoned":
        raise SolverError("it gave up on the model")
    if abs(cbc.objectiveValue) < NO_VALUE:
        x, objective = cbc.primalColumnSolution, cbc.objectiveValue - constant
    if (status == "solution" or "stopped" in status) and abs(cbc.bestPossibleObjValue) < NO_VALUE:
        bound = cbc.bestPossibleObjValue - constant
    if "stopped" in status:
        limits = {"stopped on nodes": "node_limit", "stopped on time": "time_limit"}
        status = limits.get(status, "interrupted")
    elif x is None:
        status = "unbounded" if "unbounded" in status else "infeasible"
    else:
        status = "optimal"
    return Search(status, x, objective, bound, cbc.nodeCount)
