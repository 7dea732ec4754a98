"""The ways to solve a model: each solver alone, and through us.

Each gives whether it finished, the objective, the bound, the nodes and the gate's decision.
"""

import re
import subprocess
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.in_tools import in_mip
from cgl_multirow import MultiRowCutGenerator, solve
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import minimising
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.highs import LESS_ROOT_EFFORT
from cgl_multirow.hosts.host import SOLVERS, host_named
from cgl_multirow.hosts.request import Request


def plain_search(model, solver, time_limit, **request):
    """With the solver's own defaults, and none of our checks."""
    host = replace(host_named(solver), own_settings=lambda *_: {})
    return channel.search(host, minimising(model), Request(**request), Clock(time_limit))


def alone(model, time_limit, solver, **request):
    """In this process, as a user would run it."""
    with mock.patch.object(channel, "LARGE", float("inf")):
        found = plain_search(model, solver, time_limit, **request)
    sign = -1 if model.maximize else 1
    objective, bound = (value and sign * value for value in (found.objective, found.bound))
    return found.status == "optimal", objective, bound, found.nodes, ""


def current_cbc(model, time_limit, start=None):
    from cbcbox import cbc_bin_path

    with tempfile.TemporaryDirectory() as folder:
        minimising(model).write(path := Path(folder, "model.mps"))
        command = [cbc_bin_path(), path, "-ratioGap", "0", "-threads", "1"]
        if start is not None:
            lines = (f"{j} {model.col_name(j)} {x!r}\n" for j, x in enumerate(start.tolist()))
            command += ["-mipStart", values := Path(folder, "start.sol")]
            values.write_text("".join(lines))
        try:
            log = subprocess.check_output([*command, "-solve"], text=True, timeout=time_limit)
        except subprocess.SubprocessError:
            log = ""
    found = re.search(r"Result - Optimal solution found.*?Objective value: *(\S+)", log, re.S)
    objective = found and (-1 if model.maximize else 1) * float(found[1])
    return bool(found), objective, objective, 0, ""


def with_solve(model, time_limit, solver, **options):
    found = solve(model, solver, time_limit=time_limit, **options)
    decision = found.statistics.error or found.statistics.decision
    return found.status == "optimal", found.objective, found.bound, found.nodes, decision


def with_attach(model, time_limit):
    generator = MultiRowCutGenerator()
    cbc = generator.attach(model)
    cbc.logLevel, cbc.maximumSeconds = 0, time_limit
    cbc.solve()
    values = (v if abs(v) < 1e49 else None for v in (cbc.objectiveValue, cbc.bestPossibleObjValue))
    return cbc.status == "solution", *values, cbc.nodeCount, generator.statistics.decision


def with_full_root_effort(model, time_limit, solver):
    """The solver keeps its own settings throughout."""

    def search(host, model, request, clock, usual=channel.search):
        return usual(host, model, replace(request, less_root_effort=False), clock)

    with mock.patch.object(channel, "search", search):
        return with_solve(model, time_limit, solver)


def in_python_mip(model, time_limit, cuts):
    """Its own, newer CBC. Building the model there counts on both sides."""
    from cgl_multirow.adaptors.mip import add_cuts

    (built, _), clock = in_mip(model), Clock(time_limit)
    if cuts:
        add_cuts(built, time_limit=time_limit / 2)
    status = built.optimize(max_seconds=clock.remaining).name
    return status == "OPTIMAL", built.objective_value, built.objective_bound, 0, ""


METHODS = {
    "HiGHS": partial(alone, solver="highs"),
    "SCIP": partial(alone, solver="scip"),
    "CBC": partial(alone, solver="cbc"),
    "cbcbox": current_cbc,
    "MIP": partial(in_python_mip, cuts=False),
    "HiGHS-less-root-effort": partial(alone, solver="highs", settings=LESS_ROOT_EFFORT),
    "HiGHS-2": partial(alone, solver="highs", threads=2),
    "attach": with_attach,
    "mip": partial(in_python_mip, cuts=True),
    **{
        solver + ending: partial(way, solver=solver)
        for solver in SOLVERS
        for ending, way in {
            "": with_solve,
            "-2": partial(with_solve, threads=2),
            "-full-root-effort": with_full_root_effort,
            "-no-cuts": partial(with_solve, cuts=False),
            "-no-gate": partial(with_solve, gate=False),
        }.items()
    },
}
OURS = (*SOLVERS, "attach", "mip")
"""How the names of our methods begin."""
