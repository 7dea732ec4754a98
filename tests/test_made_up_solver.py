"""A further solver is one file: this one. It tries every point."""

from itertools import product

import numpy as np
import pytest

import cgl_multirow
from cgl_multirow.hosts.host import MODULES, Host
from cgl_multirow.hosts.request import Progress, Search


def run(job, caller):
    problem, best = job.problem, Search("infeasible")
    matrix = problem.matrix
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ranges = map(np.arange, problem.col_lower, problem.col_upper + 1)
    for nodes, x in enumerate(map(np.array, product(*ranges)), start=1):
        activity, cost = np.bincount(rows, matrix.data * x[matrix.indices]), problem.objective @ x
        fits = (problem.row_lower <= activity).all() and (activity <= problem.row_upper).all()
        if fits and (best.x is None or cost < best.objective):
            best = Search("optimal", x, cost, cost)
            caller.tell(Progress(cost, nodes=nodes))
        if caller.must_stop:
            return best._replace(status="interrupted", bound=None)
    return best._replace(nodes=nodes)


HOST = Host("every", "Every Point", run, limits={"wall_clock": "time_limit"})


@pytest.mark.parametrize("unit", [1, 1e7], ids=["on a thread", "fragile, so in a process"])
def test_it_answers_through_solve_with_limits_progress_and_checks(monkeypatch, searched, unit):
    monkeypatch.setitem(MODULES, "every", __name__)
    row = [[5 * unit + 1, 7 * unit, 4 * unit, 3 * unit]], [0], [14.5 * unit]
    model = cgl_multirow.Model([8, 11, 6, 4], *row, [0] * 4, [1] * 4, [1] * 4, maximize=True)
    seen = []
    found = cgl_multirow.solve(model, "every", on_progress=lambda value, *_: seen.append(value))
    assert (found.solver, found.objective, found.nodes, found.notes) == ("every", 21, 16, ())
    assert 21 in seen
    assert searched.solvers == ["every", "highs"][: 1 + (unit > 1)]
    stopped = cgl_multirow.solve(model, options={"wall_clock": 0})
    assert (stopped.solver, stopped.status) == ("every", "time_limit")
