"""With a memory, a solve begins with the cuts once they have paid, and from the last solution."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import optimum

from benchmarks import series
from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.planning import day_of
from benchmarks.restarts import restarted
from benchmarks.unseen import set_cover
from cgl_multirow import (
    CutMemory,
    Model,
    MultiRowCutGenerator,
    MultiRowSeparator,
    milp,
    solve,
)
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example

NETWORK = partial(fixed_charge, nodes=20, degree=4)


@pytest.mark.usefixtures("without_structure")
def test_once_the_cuts_have_paid_a_series_begins_with_them_and_the_last_solution(searched):
    memory, decisions, family = CutMemory(), [], partial(fixed_charge, nodes=30, degree=4, big=1e5)
    for day in range(3):
        searched.requests.clear()
        found = solve(model := day_of(family, 1, day, 0.05), "cbc", memory=memory)
        assert (searched.requests[0].start is not None) == (day > 0)
        assert (found.status, found.notes) == ("optimal", ())
        assert found.objective == pytest.approx(optimum(model))
        decisions.append(found.statistics.decision.split()[0])
    assert decisions == ["started", "began", "began"]


@pytest.mark.usefixtures("without_structure")
def test_cuts_that_have_not_paid_are_learnt_once_and_kept_from_the_solver():
    memory = CutMemory()
    found = [solve(day_of(NETWORK, 1, day, 0.05), memory=memory).statistics for day in range(3)]
    assert [(each.separations, each.cuts_added) for each in found] == [(1, 0), (0, 0), (0, 0)]
    assert len(memory) > 0


def test_the_room_of_the_cuts_leaves_no_step_of_the_costs_in_doubt(searched):
    found = restarted(series.model_of(("planning", "lot_sizing, tight"), 70301, 0, 0.2), "highs")
    assert found.statistics.cuts_added > 0
    assert (found.status, found.notes, set(searched.solvers)) == ("optimal", (), {"highs"})


def test_the_same_series_gives_the_same_answers():
    def answers(memory):
        found = [solve(day_of(NETWORK, 2, day, 0.2), "cbc", memory=memory) for day in range(3)]
        return [(each.nodes, each.x.tolist()) for each in found], memory._content.restarted

    assert answers(CutMemory()) == answers(CutMemory())


def test_a_model_without_variable_bounds_gets_only_the_start(searched):
    memory, model = CutMemory(), set_cover(1, 30, 60)
    decisions = [solve(model, "highs", memory=memory).statistics.decision for _ in range(2)]
    assert all(each.startswith("stood aside") for each in decisions)
    assert [request.start is not None for request in searched.requests] == [False, True]


def test_without_cuts_only_the_solution_is_kept(searched):
    memory = CutMemory()
    for _ in range(2):
        solve(example(), "highs", cuts=False, memory=memory)
    assert (len(memory), searched.requests[1].start is not None) == (0, True)


def test_the_users_start_comes_first(searched):
    solve(example(), "highs", cuts=False, memory=(memory := CutMemory()))
    solve(example(), "highs", cuts=False, memory=memory, start=1.0 * example().integer)
    assert searched.requests[1].start[example().integer].all()


def test_a_last_solution_that_fails_is_passed_over_in_silence():
    model = Model([1, 1], [[1, 1]], [1], [np.inf], [0, 0], [9, 9], [1, 1])
    solve(model, "highs", memory=(memory := CutMemory()))
    found = solve(replace(model, row_lower=[5]), "highs", memory=memory)
    assert (found.objective, found.notes) == (5, ())
    assert solve(replace(model, row_lower=[50]), "highs", memory=memory).status == "infeasible"
    assert memory._content.solution.sum() == 5


def test_a_model_with_conditions_keeps_them(solver):
    memory, base = CutMemory(), lot_sizing(1, 2, 5)
    for least in (60, 150):
        semi = np.arange(30) < 10
        bounds = {"col_lower": least * semi, "col_upper": np.where(semi, 900, base.col_upper)}
        model = replace(base, semi_continuous=semi, **bounds)
        expected = solve(model, "highs", cuts=False).objective
        assert solve(model, solver, memory=memory).objective == pytest.approx(expected)


@pytest.mark.usefixtures("without_structure")
def test_cuts_without_the_gate_use_the_memory(solver):
    memory, model = CutMemory(), NETWORK(1)
    solve(model, solver, preset="strong", effort=0.1, memory=memory)
    found = solve(model, solver, preset="strong", rounds=0, memory=memory)
    assert found.statistics.families["mir"] > 0
    assert found.objective == pytest.approx(optimum(model))


def through_attach(memory, path):
    (cbc := MultiRowCutGenerator(memory=memory).attach(path)).solve()
    return cbc.objectiveValue


def through_cylp(memory, path):
    from cylp.cy import CyClpSimplex

    cylp_model = (simplex := CyClpSimplex()).extractCyLPModel(str(path))
    cbc = simplex.getCbcModel()
    cbc.addPythonCutGenerator(MultiRowCutGenerator(cylp_model, memory=memory), name="ours")
    cbc.solve()
    return cbc.objectiveValue


def through_scip(memory, path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.readProblem(str(path))
    MultiRowSeparator(memory=memory).attach(scip).optimize()
    return scip.getObjVal()


def through_scipy(memory, _):
    model = example()
    rows, bounds = (model.matrix, model.row_lower, model.row_upper), (0, model.col_upper)
    given = {"integrality": model.integer, "bounds": bounds, "constraints": rows}
    return milp(model.objective, options={"memory": memory}, **given).fun


def through_cvxpy(memory, _):
    cvxpy, model = pytest.importorskip("cvxpy"), example()
    from cgl_multirow.adaptors.cvxpy import MultiRowSolver

    x = cvxpy.Variable(len(model.objective), boolean=np.nonzero(model.integer), nonneg=False)
    below, above = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    rows = [model.matrix[below] @ x >= model.row_lower[below], x >= 0]
    rows.append(model.matrix[above] @ x <= model.row_upper[above])
    problem = cvxpy.Problem(cvxpy.Minimize(model.objective @ x), rows)
    return problem.solve(solver=MultiRowSolver(), memory=memory)


def through_pyomo(memory, _):
    pyomo, given = pytest.importorskip("pyomo.environ"), example()
    from cgl_multirow.adaptors.pyomo import MultiRowSolver

    model, rows = pyomo.ConcreteModel(), given.matrix.toarray()
    kinds = [pyomo.Binary if flag else pyomo.NonNegativeReals for flag in given.integer]
    model.x = x = pyomo.Var(range(len(kinds)), within=lambda _, j: kinds[j])
    model.rows = pyomo.Constraint(
        range(len(rows)),
        rule=lambda _, i: (given.row_lower[i], pyomo.sum_product(rows[i], x), given.row_upper[i]),
    )
    model.cost = pyomo.Objective(expr=pyomo.sum_product(given.objective, x))
    MultiRowSolver().solve(model, options={"memory": memory})
    return model.cost()


def through_python_mip(memory, path):
    model = pytest.importorskip("mip").Model()
    from cgl_multirow.adaptors.mip import add_cuts

    model.read(str(path))
    add_cuts(model, memory=memory)
    assert memory._content.columns == tuple(variable.name for variable in model.vars)
    model.optimize()
    return model.objective_value


@pytest.mark.parametrize(
    "through",
    [
        *(through_attach, through_cylp, through_scip, through_scipy),
        *(through_cvxpy, through_pyomo, through_python_mip),
    ],
)
def test_each_way_in_fills_a_memory_and_takes_it_again(through, example_file):
    memory = CutMemory()
    for _ in range(2):
        assert through(memory, example_file) == pytest.approx(EXAMPLE_OPTIMUM)
        assert len(memory) > 0
