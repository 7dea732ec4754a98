"""``Solution.report`` says what was done in a solve, and every log ends with it."""

import pickle
import re
from dataclasses import replace

import pytest

from benchmarks import in_tools
from benchmarks.structures import routes
from benchmarks.unseen import knapsacks
from cgl_multirow import EXAMPLE, read_model, solve

PLAIN = knapsacks(1, items=15, resources=2)


def test_a_plain_solve_says_that_nothing_was_changed():
    text = solve(PLAIN).report()
    assert "HiGHS ran 1 search. We changed none of its settings." in text
    assert "We added no cuts" in text
    assert len(text.splitlines()) <= 6


@pytest.mark.parametrize(
    ("solver", "ours", "users"),
    [
        ("highs", "mip_heuristic_run_root_reduced_cost=False", {"mip_heuristic_run_rins": True}),
        ("cbc", "flowCoverCuts=off", {"cliqueCuts": "off"}),
        ("scip", "separating/disjunctive/freq=-1", {"conflict/cleanboundexceedings": True}),
    ],
    indirect=["solver"],
)
def test_our_settings_are_named_and_the_users_are_not(solver, ours, users):
    text = solve(EXAMPLE, solver, options=users).report()
    assert ours in text
    assert not any(name in text for name in users)


def test_the_rows_held_back_and_the_cuts_are_named():
    model = routes.tour(1, 12)
    names = [
        f"{'enter' if lower == upper else 'rank'}_{i}"
        for i, (lower, upper) in enumerate(zip(model.row_lower, model.row_upper, strict=True))
    ]
    found, held = solve(replace(model, row_names=names)), sum("rank" in name for name in names)
    assert f"held back {held} rows, and cuts stood in for them: rank* ({held})" in found.report()
    assert f"{found.statistics.families['route']} route" in found.report()
    assert f"bound by {found.statistics.bound_gained:.6g}" in found.report()


def test_a_fragile_model_tells_of_its_second_solver(read):
    rows = "a: 30000001 x + 20000003 y >= 50000005\nGeneral\n x y"
    text = solve(read(f"Minimize\n obj: 3 x + 2 y\nSubject To\n {rows}\nEnd\n")).report()
    assert "as a second opinion" in text
    assert "rescaled" in text


def test_the_seconds_add_up_and_survive_pickling(solver):
    found = solve(read_model(EXAMPLE), solver, gate=False)
    total, *parts = map(float, re.findall(r"\d+\.\d\d", re.search("It took.*", found.report())[0]))
    assert total == pytest.approx(found.seconds, abs=0.01)
    assert sum(parts) == pytest.approx(total, abs=0.03)
    assert pickle.loads(pickle.dumps(found)).report() == found.report()


@pytest.mark.parametrize("flags", [(), ("--log",)])
def test_the_command_prints_it_once(cli, flags):
    assert cli("solve", EXAMPLE, *flags)[1].count("We changed these of its settings") == 1


@pytest.mark.parametrize("is_asked", [False, True])
def test_pulp_pyomo_and_cvxpy_print_it_with_the_log(capfd, is_asked):
    pyomo, _, _ = map(pytest.importorskip, ("pyomo.environ", "pulp", "cvxpy"))
    import cgl_multirow.adaptors.pyomo  # noqa: F401
    from cgl_multirow.adaptors import cvxpy, pulp

    in_tools.in_pulp(PLAIN)[0].solve(pulp.MultiRowSolver(msg=is_asked))
    pyomo.SolverFactory("cgl_multirow").solve(in_tools.in_pyomo(PLAIN)[0], tee=is_asked)
    in_tools.in_cvxpy(PLAIN)[0].solve(solver=cvxpy.MultiRowSolver(), verbose=is_asked)
    assert capfd.readouterr().out.count("We changed none of its settings") == 3 * is_asked
