"""``lazy``, ``user_cuts`` and ``on_solution``: on every solver, in ``tighten`` and in tools."""

import itertools
import math
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import in_tools, lazy, lazy_models
from benchmarks.unseen import knapsacks
from cgl_multirow import (
    CutMemory,
    InfeasibleError,
    InputError,
    Model,
    Row,
    SolverError,
    check,
    solve,
    tighten,
)
from cgl_multirow.hosts.request import failed

INF = np.inf
WORTH, WEIGHTS = [8, 11, 6, 4], {"a": 5, "b": 7, "c": 4, "d": 3}
BAG = Model(WORTH, [[1] * 4], [0], [4], [0] * 4, [1] * 4, [1] * 4, True, 100, col_names=WEIGHTS)
KNAPSACK = replace(BAG, matrix=[list(WEIGHTS.values())], row_upper=[14])
TOUR, SUBTOURS, LEAST_CUTS = lazy_models.tour(5, count=40)


def weight(values):
    if sum(size * values[name] for name, size in WEIGHTS.items()) > 14:
        yield Row(WEIGHTS, upper=14)


def covers(values):
    for names in itertools.combinations(WEIGHTS, 3):
        if sum(map(WEIGHTS.get, names)) > 14:
            yield Row(dict.fromkeys(names, 1), upper=2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("first", [0, 12])
def test_a_model_with_hidden_rows_keeps_its_answer(solver, first):
    pytest.importorskip("pyscipopt")
    from benchmarks import hidden_rows

    faults = {seed: hidden_rows.trial(seed, solver)["fault"] for seed in range(first, first + 12)}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}


@pytest.mark.parametrize("user_cuts", [None, LEAST_CUTS], ids=["alone", "with cuts"])
def test_each_function_gets_only_its_own_points_on_the_callers_thread(solver, user_cuts):
    threads, accepted, kept = set(), [], []

    def subtours(values):
        threads.add(threading.current_thread())
        x = np.asarray(values)
        assert set(x) == {0, 1}
        assert (TOUR.matrix @ x == 2).all()
        accepted.extend([] if SUBTOURS(values) else [x.tolist()])
        return SUBTOURS(values)

    def cuts(values):
        threads.add(threading.current_thread())
        assert np.abs(np.asarray(values) - np.rint(values)).max() > 1e-7
        return user_cuts(values)

    def keep(values):
        threads.add(threading.current_thread())
        assert np.asarray(values).tolist() in accepted
        kept.append(TOUR.objective @ values)

    found = solve(TOUR, solver, lazy=subtours, user_cuts=user_cuts and cuts, on_solution=keep)
    best = lazy.loop_on_highs(TOUR, SUBTOURS, None, 60)
    assert (found.status, found.solver, found.notes) == ("optimal", solver, ())
    assert (found.objective, found.bound, kept[-1]) == pytest.approx((best,) * 3)
    assert (kept, threads) == (sorted(set(kept), reverse=True), {threading.current_thread()})
    assert ("user_cuts" in found.statistics.families) == bool(user_cuts)


def test_values_are_given_by_name_by_position_and_as_an_array():
    kept = []
    assert solve(BAG, lazy=weight, on_solution=kept.append).objective == 121
    last = kept[-1]
    assert (last["b"], last[0], last[np.int64(3)], len(last)) == (1, 0, 1, 4)
    assert (dict(last), np.asarray(last).tolist()) == (
        {"a": 0, "b": 1, "c": 1, "d": 1},
        [0, 1, 1, 1],
    )


def test_on_solution_alone_ends_with_the_answer(solver):
    kept = []
    found = solve(KNAPSACK, solver, on_solution=kept.append)
    assert np.asarray(kept[-1]).tolist() == found.x.tolist() == [0, 1, 1, 1]


def test_no_symmetry_or_dominance_of_the_visible_model_is_used(solver):
    ones = np.ones(9)
    model = Model(np.r_[-ones[:8], 0], [np.r_[ones[:8], 0]], [0], [3], 0 * ones, ones, ones)

    def wanted(values):
        rows = [Row({j: 1, 8: -1}, upper=0) for j in (1, 4, 6) if values[j] > values[8]]
        return rows + [Row({j: 1}, upper=0) for j in (0, 2, 3, 5, 7) if values[j]]

    assert np.flatnonzero(solve(model, solver, lazy=wanted).x).tolist() == [1, 4, 6, 8]


@pytest.mark.parametrize(
    ("most", "status"), [(2.5e4, "optimal"), (INF, "unbounded"), (-1, "infeasible")]
)
def test_an_unbounded_relaxation_is_not_an_unbounded_model(solver, most, status):
    model = Model([-1, 1], [[1, -1]], [0], [INF], [0, 0], [INF, 3], [1, 0])
    found = solve(model, solver, lazy=lambda v: Row({0: 1}, upper=most) if v[0] > most else None)
    assert (found.status, found.objective) == (status, -most if status == "optimal" else None)


def test_a_start_passes_lazy_first_and_so_does_a_memory(solver):
    with pytest.warns(UserWarning, match="lazy rejects it"):
        assert solve(BAG, solver, lazy=weight, start=[1, 1, 1, 1]).objective == 121
    solve(BAG, solver, memory=(memory := CutMemory()))
    assert solve(BAG, solver, lazy=weight, memory=memory).objective == 121
    assert solve(BAG, solver, lazy=lambda _: None, memory=memory).objective == 129


def test_a_stopped_solve_has_an_accepted_solution_and_a_true_bound(solver):
    model, cuts, _ = lazy_models.location(3)
    cancel, best = threading.Event(), solve(model, lazy=cuts, user_cuts=cuts).objective
    found = solve(model, solver, lazy=cuts, on_solution=lambda _: cancel.set(), cancel=cancel)
    assert (found.status, list(cuts(found.x))) == ("interrupted", [])
    assert found.bound <= best <= found.objective


def test_a_solution_that_a_later_row_removes_is_not_the_answer(solver):
    def careless(values):
        return Row({"d": 1}, upper=0) if values["a"] and values["d"] else weight(values)

    found = solve(BAG, solver, lazy=careless, start=[0, 1, 1, 1])
    assert (found.objective, found.values["d"]) == (119, 0)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_long_search_is_ended_once_its_incumbent_is_rejected(solver):
    model, few = knapsacks(1, items=100, resources=30), Row(dict.fromkeys(range(100), 1), upper=1)
    found = solve(model, solver, cuts=False, lazy=lambda v: few if sum(v.values()) > 1 else None)
    assert (found.status, found.x.sum()) == ("optimal", 1)
    assert 0 < found.nodes < 2000  # the visible model alone would take hours


def test_our_own_cuts_can_be_asked_for_on_top(solver):
    model = knapsacks(2, items=20, resources=3)
    found = solve(model, solver, lazy=lambda _: None, where="before")
    assert found.statistics.cuts_added > 0
    assert found.objective == pytest.approx(solve(model).objective)


def test_a_failure_of_scip_is_noted_and_another_solver_answers(searched):
    pytest.importorskip("pyscipopt")
    searched.alter = lambda found, name: failed("SCIP crashed") if name == "scip" else found
    found = solve(BAG, "scip", lazy=weight)
    assert (found.objective, found.solver, found.notes[0]) == (121, "highs", "SCIP crashed.")


def test_a_gap_is_kept(solver):
    found = solve(TOUR, solver, lazy=SUBTOURS, gap=0.05)
    assert (found.gap <= 0.05, SUBTOURS(found.x)) == (True, [])
    assert found.bound <= lazy.loop_on_highs(TOUR, SUBTOURS, None, 60) + 1e-6


def test_the_duals_rest_on_the_lazy_rows_too():
    model = Model([-2, -1, 0], [[1, 1, 0]], [0], [5], [0] * 3, [9, 9, 1], [0, 0, 1])
    found = solve(model, lazy=lambda v: Row({0: 1}, upper=3) if v[0] > 3 + 1e-9 else None)
    assert (found.objective, found.duals.tolist()) == (-8, [-1])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Row({"aa": 1}, upper=0), "unknown column 'aa'"),
        (Row({4: 1}, upper=0), "position 4, but there are 4"),
        (Row({-1: 1}, upper=0), "position -1"),
        (Row({"a": math.nan}, upper=0), "coefficient that is NaN"),
        (Row({"a": 1}, upper=math.nan), "bound that is NaN"),
        (Row({"a": INF}, upper=0), "infinite coefficient"),
        (Row({"a": "x"}, upper=0), "not a number"),
        (Row({"a": 1}), "neither lower nor upper"),
        (Row({"a": 1}, 2, 1), "crossed bounds"),
        ({"a": 1}, "not a Row"),
        ([True], "not a Row"),
    ],
)
@pytest.mark.parametrize("argument", ["lazy", "user_cuts"])
def test_a_bad_row_is_named_with_its_function(argument, answer, message):
    def mine(_):
        return answer

    with pytest.raises(InputError, match=f"the {argument} function mine .*{message}"):
        solve(KNAPSACK, **{argument: mine})


def test_a_rejection_by_a_row_that_holds_is_an_error(solver):
    with pytest.raises(
        InputError, match=r"lazy function <lambda> rejected a point by rows that it"
    ):
        solve(KNAPSACK, solver, lazy=lambda _: Row({"b": 1}, upper=1))


def test_a_cut_that_removes_a_known_solution_is_an_error():
    with pytest.raises(InputError, match=r"user_cuts function <lambda> .* removes a solution"):
        solve(KNAPSACK, user_cuts=lambda _: Row({"b": 1}, upper=0), start=[0, 1, 1, 1])


@pytest.mark.parametrize("argument", ["lazy", "user_cuts", "on_solution"])
@pytest.mark.parametrize("kind", [ZeroDivisionError, SolverError, InfeasibleError])
def test_an_exception_reaches_the_caller_and_spoils_no_later_solve(solver, argument, kind):
    errors = [kind("mine")]  # as from a subproblem, which fails only once

    def broken(_):
        if errors:
            raise errors.pop()

    with pytest.raises(kind, match=r"^mine$"):
        solve(KNAPSACK, solver, **{argument: broken})
    assert solve(KNAPSACK, solver).objective == 121


def test_cuts_that_never_end_are_given_up(solver):
    def nibble(values):
        return Row(dict(enumerate(WORTH)), upper=max(21, WORTH @ np.asarray(values) - 1e-7))

    assert solve(KNAPSACK, solver, user_cuts=nibble).objective == 121


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_tighten_takes_user_cuts_as_a_family_and_cuts_on_top(preset):
    model, overloads, grown_sets = lazy_models.routing(5, counts=(14, 19))
    own = tighten(model, preset, families=[], user_cuts=grown_sets)
    assert own.rounds[0].families["user_cuts"].added > 0
    assert own.bound > own.lp_bound
    both = tighten(model, preset, user_cuts=grown_sets)
    best = solve(model, lazy=overloads, user_cuts=grown_sets)
    assert own.bound - 1e-6 <= both.bound <= best.objective + 1e-6
    assert check(model, best.x, preset, user_cuts=grown_sets, dives=2).ok


def test_user_cuts_are_in_the_users_units():
    model = Model([1, 1e-6], [[1, 1e-6]], [1.5], [INF], [0, 0], [3, 4e5], [1, 0], col_names="nq")
    seen = []

    def cut(values):
        seen.append(values["q"] * 1e-6 + values["n"])
        return Row({"n": 1, "q": 2e-6}, lower=2)

    assert tighten(
        replace(model, objective=[1, 3e-6]), families=[], user_cuts=cut
    ).bound == pytest.approx(2)
    assert seen[0] == pytest.approx(1.5)


def test_neither_a_proof_nor_a_memory_keeps_a_user_cut(tmp_path):
    def wrong(_):
        return Row({"b": 1}, upper=0)

    memory, proof = CutMemory(), tmp_path / "proof.vipr"
    result = tighten(KNAPSACK, "strong", user_cuts=wrong, certificate=proof, memory=memory)
    assert result.bound < 121 <= result.certified_bound
    assert tighten(KNAPSACK, "strong", rounds=0, memory=memory).bound >= 121 - 1e-6


def test_check_finds_a_wrong_user_cut():
    report = check(KNAPSACK, [0, 1, 1, 1], families=[], user_cuts=lambda _: Row({"b": 1}, upper=0))
    assert [each.family for each in report.violations] == ["user_cuts"]


def test_the_commands_take_the_functions_by_name(cli_json, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BAG.write("bag.lp"), KNAPSACK.write("knapsack.lp")
    Path("own_rows.py").write_text("from test_users_functions import covers, weight")
    assert cli_json("solve", "bag.lp", "--lazy", "own_rows:weight")["objective"] == 121
    found = cli_json("cuts", "knapsack.lp", "--families", "", "--user-cuts", "own_rows:covers")
    assert found["bound"] < found["lp_bound"]


def test_pyomo_reads_its_variables_and_returns_its_expressions():
    pyo = pytest.importorskip("pyomo.environ")
    import cgl_multirow.adaptors.pyomo  # noqa: F401

    built, x = in_tools.in_pyomo(BAG)
    built.packed = pyo.Var(bounds=(0, 14))  # in no constraint so far
    total = sum(size * each for size, each in zip(WEIGHTS.values(), x, strict=True))

    def heavy(_):
        yield (
            total == built.packed if pyo.value(total) != built.packed.value else pyo.Constraint.Skip
        )

    solver = pyo.SolverFactory("cgl_multirow")
    solver.solve(built, lazy=heavy, load_solutions=False)
    assert (solver.solution.objective, built.packed.value, x[0].value) == (121, None, None)
    solver.solve(built, lazy=heavy)
    assert (pyo.value(built.goal), built.packed.value, len(built.rows)) == (121, 14, 2)
