"""With a memory, a solve begins with the cuts while they pay, and from the last solution."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import optimum

from benchmarks import series
from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.planning import day_of
from benchmarks.unseen import commitment, set_cover
from cgl_multirow import (
    CutMemory,
    Model,
    MultiRowCutGenerator,
    MultiRowSeparator,
    milp,
    solve,
    tighten,
)
from cgl_multirow.core.clock import Clock
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.hosts.request import Request
from cgl_multirow.memory.content import Experience
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop import head_start, searches
from cgl_multirow.solveloop import start as starts
from cgl_multirow.solveloop.head_start import HeadStart
from cgl_multirow.solveloop.policy import has_paid, is_stale, start_has_slowed
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.statistics import Statistics
from cgl_multirow.solveloop.trial import run_trial

NETWORK = partial(fixed_charge, nodes=20, degree=4)


@pytest.fixture
def requests(searched):
    return searched.requests


def test_a_series_learns_once_and_starts_from_the_last_solution(solver, requests, monkeypatch):
    memory, asked, carried, usual = CutMemory(), [], [], starts.carried_over

    def spy(*given, **more):
        asked.append(more["rounds"])
        return run_trial(*given, **more)

    def carry(*given):
        carried.append(usual(*given))
        return carried[-1]

    monkeypatch.setattr(head_start, "run_trial", spy)
    monkeypatch.setattr(starts, "carried_over", carry)
    for day in range(3):
        found = solve(model := day_of(NETWORK, 1, day, 0.05), solver, memory=memory)
        assert (found.status, found.notes) == ("optimal", ())
        assert found.objective == pytest.approx(optimum(model))
        assert found.statistics.decision.startswith("began with")
    assert asked == [None, 0, 0]
    assert [start is not None for start in carried] == [False, True, True]
    assert all(request.start is not None for request in requests[1:])


def test_the_room_of_the_cuts_leaves_no_step_of_the_costs_in_doubt():
    model = series.model_of(("planning", "lot_sizing, tight"), 70301, 0, 0.2)
    found = solve(model, "highs", memory=CutMemory())
    assert found.statistics.decision.startswith("began with")
    assert (found.status, found.notes) == ("optimal", ())


def test_the_same_series_gives_the_same_answers():
    def answers(memory):
        found = [solve(day_of(NETWORK, 2, day, 0.2), "highs", memory=memory) for day in range(3)]
        return [(each.nodes, each.x.tolist()) for each in found], memory._content.experience

    assert answers(CutMemory()) == answers(CutMemory())


def test_a_model_that_invites_no_cuts_gets_only_the_start(requests):
    memory, model = CutMemory(), set_cover(1, 30, 60)
    decisions = [solve(model, "highs", memory=memory).statistics.decision for _ in range(2)]
    assert all(each.startswith("stood aside") for each in decisions)
    assert [request.start is not None for request in requests] == [False, True]


def test_a_head_start_that_gains_nothing_is_not_tried_again():
    model, memory = lot_sizing(1, 2, 4), CutMemory()
    model = replace(model, objective=model.objective * ~model.integer)  # the setups are free
    tries = [solve(model, "highs", memory=memory).statistics.separations for _ in range(2)]
    assert tries == [1, 0]


def test_without_cuts_only_the_solution_is_kept(requests):
    memory = CutMemory()
    for _ in range(2):
        solve(example(), "highs", cuts=False, memory=memory)
    assert (len(memory), requests[1].start is not None) == (0, True)


def test_the_users_start_comes_first(requests):
    solve(example(), "highs", cuts=False, memory=(memory := CutMemory()))
    solve(example(), "highs", cuts=False, memory=memory, start=1.0 * example().integer)
    assert requests[1].start[example().integer].all()


def test_a_last_solution_that_fails_is_passed_over_in_silence():
    model = Model([1, 1], [[1, 1]], [1], [np.inf], [0, 0], [9, 9], [1, 1])
    solve(model, "highs", memory=(memory := CutMemory()))
    found = solve(replace(model, row_lower=[5]), "highs", memory=memory)
    assert (found.objective, found.notes) == (5, ())
    assert solve(replace(model, row_lower=[50]), "highs", memory=memory).status == "infeasible"
    assert memory._content.solution.sum() == 5


@pytest.mark.parametrize(("known", "is_used"), [(2, False), (3, True)])
def test_a_solution_that_lacks_half_of_the_integers_is_not_completed(known, is_used):
    model = Model([1] * 4, [[1] * 4], [4], [np.inf], [0] * 4, [1] * 4, [1] * 4)
    last = np.where(np.arange(4) < known, 1.0, np.nan)
    assert (starts.carried_over(last, Prepared(model, Clock()), Clock()) is not None) == is_used


def test_a_solution_that_no_longer_fits_is_repaired_if_most_of_it_agrees_with_the_lp():
    before, model = (day_of(partial(commitment, units=5, hours=8), 3, day, 0.2) for day in (0, 1))
    last, prepared, clock = solve(before, "highs").x, Prepared(model, Clock()), Clock()
    assert starts.carried_over(last, prepared, clock) is None
    trial = run_trial(prepared.model, np.inf, 0.1, clock)
    x = starts.repaired(last, prepared, trial, clock)
    assert optimum(model) - 1e-6 <= model.objective @ x < 1.02 * optimum(model)
    assert starts.repaired(1 - last, prepared, trial, clock) is None


@pytest.mark.parametrize(
    ("known", "is_invited", "expected"),
    [
        ({}, True, True),
        ({}, False, False),
        ({"has_restarted": True, "closed_at_first": 0.1}, False, True),
        ({"closed_at_first": 0.49}, True, False),
        ({"closed_at_first": 0.51}, True, True),
        ({"iterations_with": 1990}, True, True),
        ({"iterations_with": 2010}, True, False),
        ({"iterations_with": 10_900, "iterations_without": 10_000}, True, True),
        ({"iterations_with": 11_100, "iterations_without": 10_000}, True, False),
    ],
)
def test_the_cuts_come_first_while_nothing_speaks_against_them(known, is_invited, expected):
    assert has_paid(Experience(**known), is_invited) == expected


@pytest.mark.parametrize(("closed", "expected"), [(0.76, False), (0.74, True)])
def test_cuts_that_have_faded_are_learnt_anew(closed, expected):
    assert is_stale(Experience(closed=closed, closed_at_first=0.9)) == expected


@pytest.mark.parametrize(
    ("is_finished", "has_restarted", "without"), [(1, 0, 100), (0, 0, 400), (1, 1, 400)]
)
def test_a_search_that_was_ended_counts_as_a_longer_one(is_finished, has_restarted, without):
    HeadStart(Recall(memory := CutMemory(), example()), "cbc", example()).note(
        1.0, 99, is_finished, has_restarted, has_start=True
    )
    assert memory._content.experience["cbc"] == Experience(has_restarted, None, None, None, without)


@pytest.mark.parametrize(
    ("warm", "cold", "expected"),
    [
        (1990, 10, False),
        (2010, 10, True),
        (12_400, 1e4, False),
        (12_600, 1e4, True),
        (1e6, None, False),
    ],
)
def test_a_start_has_slowed_a_search_that_is_long_and_longer_than_without(warm, cold, expected):
    assert start_has_slowed(Experience(iterations_warm=warm, iterations_cold=cold)) == expected


def told_iterations(searched, warm, cold, **changes):
    searched.alter = lambda found, request: found._replace(
        iterations=cold if request.start is None else warm, **changes
    )


@pytest.mark.parametrize(
    ("warm", "status", "expected"),
    [
        (9000, "optimal", [0, 1, 1, 1]),
        (20_000, "optimal", [0, 1, 0, 0]),
        (20_000, "node_limit", [0, 1, 1, 1]),
    ],
)
def test_a_start_that_slows_the_solver_is_withheld(requests, searched, warm, status, expected):
    told_iterations(searched, warm, 10_000, status=status)
    memory, model = CutMemory(), set_cover(1, 30, 60)
    for _ in expected:
        assert solve(model, "highs", memory=memory).objective == pytest.approx(optimum(model))
    assert [request.start is not None for request in requests] == expected


def test_a_withheld_start_still_stands_as_an_answer_and_the_users_is_given(requests, searched):
    told_iterations(searched, 20_000, 10_000)
    memory, model = CutMemory(), set_cover(1, 30, 60)
    best = [solve(model, "highs", memory=memory) for _ in range(2)][-1]
    solve(model, "highs", memory=memory, start=best)
    told_iterations(searched, 0, 0, status="node_limit", x=None, objective=None, bound=None)
    found = solve(model, "highs", memory=memory)
    assert [request.start is not None for request in requests] == [False, True, True, False]
    assert (found.status, found.objective) == ("node_limit", best.objective)


@pytest.mark.parametrize(
    ("is_known", "work", "goes_on"), [(True, 4e8, True), (True, 5e8, False), (False, 1e9, True)]
)
def test_a_dear_replay_speaks_against_the_cuts_but_their_learning_does_not(is_known, work, goes_on):
    model, memory, clock = example(), CutMemory(), Clock()
    if is_known:
        tighten(model, "strong", memory=memory)
    begun, clock.work = HeadStart(Recall(memory, model), "cbc", model), work
    assert begun.trial(Statistics(), clock)
    begun.note(EXAMPLE_OPTIMUM, 10, is_finished=True, has_restarted=False, has_start=True)
    assert has_paid(memory._content.experience["cbc"], is_invited=True) == goes_on


def test_each_solver_tells_its_iterations(solver):
    assert searches.engine(solver)(lot_sizing(1, 3, 8), Request(), Clock()).iterations > 20


def test_a_model_with_conditions_keeps_them(solver):
    memory, base = CutMemory(), lot_sizing(1, 2, 5)
    for least in (60, 150):
        semi = np.arange(30) < 10
        bounds = {"col_lower": least * semi, "col_upper": np.where(semi, 900, base.col_upper)}
        model = replace(base, semi_continuous=semi, **bounds)
        expected = solve(model, "highs", cuts=False).objective
        assert solve(model, solver, memory=memory).objective == pytest.approx(expected)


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
