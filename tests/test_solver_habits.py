"""What users had from their solver: its settings, a log, a way to cancel, starts and duals."""

import ctypes
import io
import sys
import threading
from dataclasses import replace

import highspy
import numpy as np
import pytest

from benchmarks import changes
from benchmarks.generators import lot_sizing
from benchmarks.unseen import knapsacks
from cgl_multirow import EXAMPLE, InputError, Model, read_model, solve

INF = np.inf
LOTS, HARD = lot_sizing(3, 3, 6, big=1e5), knapsacks(1, items=200, resources=20)
TITLES = {"cbc": "CBC", "highs": "HiGHS", "scip": "SCIP"}
SETTINGS = {  # what shows in the log, a limit, a mistyped name and its mending, a wrong value
    "cbc": ({"randomSeed": 7, "preprocess": False}, "-randomSeed 7", "sec", "randomSed", "cuts"),
    "highs": ({"presolve": "off"}, "switched off", "time_limit", "random_sed", "presolve"),
    "scip": (
        *({"presolving/maxrounds": "0"}, "presolving (0 rounds"),
        *("limits/time", "limits/tme", "lp/checkstability"),
    ),
}


def test_options_reach_the_solver_and_its_log_a_file(solver, tmp_path, capfd):
    options, sign, *_ = SETTINGS[solver]
    for given in (options, None):
        found = solve(LOTS, solver, log=tmp_path / "log", options=given)
        assert found.status == "optimal"
        assert (sign in (tmp_path / "log").read_text()) == bool(given)
    assert capfd.readouterr() == ("", "")


def test_a_limit_among_the_options_is_ours_to_keep(solver):
    assert solve(HARD, solver, options={SETTINGS[solver][2]: "0"}).status == "time_limit"
    assert solve(LOTS, options={"threads": 0}).notes == ()


def test_a_wrong_option_is_refused_with_the_nearest_name(solver):
    *_, mistyped, choice = SETTINGS[solver]
    with pytest.raises(
        InputError, match=rf"{TITLES[solver]} has no option.*Did you mean '.*(eed|ime)'"
    ):
        solve(LOTS, solver, options={mistyped: 1})
    with pytest.raises(InputError, match=f"{TITLES[solver]} refuses"):
        solve(LOTS, solver, options={choice: "perhaps"})


@pytest.mark.parametrize(
    "name",
    ["max", "Maximize", "-cutoff", "solve", "objective_bound", "maxSo", "objectiveScale", "rhsS"],
)
def test_an_option_that_would_change_the_question_is_refused(name):
    with pytest.raises(InputError, match="cannot be passed on"):
        solve(LOTS, options={name: 1})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"timelimit": 3}, "Did you mean 'time_limit'"),
        ({"familes": None}, "Did you mean 'families'"),
        ({"solver": "hihgs"}, "Did you mean 'highs'"),
        ({"options": ["sec 3"]}, "options must hold"),
        ({"cancel": True}, "cancel must be"),
        ({"log": 2}, "unless it is a file"),
        ({"log": "/no/such/folder/log"}, "No such file"),
        ({"log": EXAMPLE}, "would replace this input"),
    ],
)
def test_a_wrong_argument_is_named(given, message):
    with pytest.raises(InputError, match=message):
        solve(EXAMPLE, **given)


@pytest.mark.parametrize("quiet", [{"log": 0}, {"logLevel": "-1"}, {"messages": "off"}, {"log": 2}])
def test_no_option_hides_that_cbc_stopped_at_its_gap(quiet):
    found = solve(HARD, "cbc", cuts=False, gap=0.1, options=quiet)
    assert (found.status, found.notes) == ("gap_limit", ())


def test_the_command_takes_options(cli):
    status, out, _ = cli("solve", EXAMPLE, "--option", "randomSeed=7", "--log")
    assert status == 0 and "-randomSeed 7" in out


def test_an_open_file_takes_the_log_and_a_full_one_loses_no_solve():
    solve(LOTS, log=(log := io.StringIO()))
    assert "Solving report" in log.getvalue()
    with pytest.warns(UserWarning, match="log could not be written"):
        assert solve(LOTS, log="/dev/full").status == "optimal"


def test_cancel_keeps_the_incumbent_on_any_thread(solver):
    cancel, found = threading.Event(), []

    def watch(objective, *_):
        if objective is not None:
            cancel.set()

    thread = threading.Thread(
        target=lambda: found.append(solve(HARD, solver, cancel=cancel, on_progress=watch))
    )
    thread.start()
    thread.join()
    assert (found[0].status, found[0].x is not None) == ("interrupted", True)
    assert solve(HARD, solver, cancel=cancel).status == "interrupted"


def test_a_solution_starts_a_later_solve_also_of_another_model(tmp_path):
    model, first = read_model(EXAMPLE), solve(EXAMPLE)
    first.write(tmp_path / "best.sol")
    model.write(tmp_path / "plant.lp")
    renamed = replace(model, col_names=None)
    for each, start in (
        (model, first),
        (renamed, first),
        (tmp_path / "plant.lp", tmp_path / "best.sol"),
    ):
        assert solve(each, start=start, time_limit=0).objective == pytest.approx(first.objective)
    nothing = solve(model, time_limit=0)
    assert solve(model, start=nothing).status == "optimal"
    with pytest.raises(InputError, match="no solution to write"):
        nothing.write(tmp_path / "best.sol")


@pytest.mark.parametrize("start", [{"x0": 1}, [1, None, np.nan]])
def test_a_partial_start_is_completed(start):
    model = Model([5, 1, 2], [[1, 1, 1]], [2], [2], [0] * 3, [1] * 3, [1] * 3)
    assert solve(model, start=start, time_limit=0).x.tolist() == [1, 1, 0]
    with pytest.warns(UserWarning, match="no values for those left out"):
        solve(replace(model, col_upper=[1, 0, 0]), start=start)


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_slopes_of_the_objective_with_the_integers_fixed(solver, sign, unit):
    # Make at 2 each, up to 6 once set up, or buy at 5 each, to meet a demand of 8.
    rows = np.array([[1, 1, 0], [unit, 0, -6 * unit], [0, 0, 1]]), [8, -INF, 0], [INF, 0, 1]
    model = Model(sign * np.array([2, 5, 4]), *rows, [0] * 3, [INF, INF, 1], [0, 0, 1], sign < 0)
    found = solve(model, solver)
    assert found.duals == pytest.approx(sign * np.array([5, -3 / unit, 0]))
    assert found.reduced_costs == pytest.approx(sign * np.array([0, 0, -14]))
    assert solve(model, solver, time_limit=0).duals is None


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, "highs"),
        ({"options": {"random_seed": 3}}, "highs"),
        ({"options": {"presolve": "off", "threads": 1}}, "highs"),
        ({"options": {"randomSeed": 3}}, "cbc"),
        ({"options": {"sec": 60}}, "cbc"),
        ({"options": {"presolve": "more"}}, "cbc"),
        ({"options": {"limits/time": 60}}, "scip"),
        ({"tree": True}, "cbc"),
        ({"where": "both"}, "cbc"),
    ],
    ids=str,
)
def test_with_no_solver_named_the_first_that_takes_the_arguments_answers(arguments, expected):
    if expected == "scip":
        pytest.importorskip("pyscipopt")
    found = solve(LOTS, **arguments)
    assert (found.solver, found.status, found.notes) == (expected, "optimal", ())


def test_a_named_solver_does_not_give_way():
    with pytest.raises(InputError, match="HiGHS has no option 'randomSeed'"):
        solve(LOTS, "highs", options={"randomSeed": 3})


def test_the_command_says_which_solver_answered(cli, cli_json):
    assert "Solver     highs" in cli("solve", EXAMPLE)[1]
    assert cli_json("solve", EXAMPLE, "--option", "sec=60")["solver"] == "cbc"


@pytest.mark.parametrize(
    "name", ["limits/nodes", "limits/totalnodes", "limits/solutions", "maxNodes", "sec"]
)
def test_a_limit_of_minus_one_is_none(name):
    pytest.importorskip("pyscipopt")
    assert solve(LOTS, options={name: -1}).status == "optimal"


@pytest.mark.skipif(sys.platform != "linux", reason="it names glibc's variable")
def test_what_highs_prints_unasked_is_lost_but_not_what_python_prints(monkeypatch, capfd):
    libc, run = ctypes.CDLL(None), highspy.Highs.run

    def talkative(highs):
        libc.puts(b"from C")
        libc.fputs(b"an error", ctypes.c_void_p.in_dll(libc, "stderr"))
        print("from Python", flush=True)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", talkative)
    assert solve(LOTS).duals is not None
    libc.puts(b"afterwards")
    libc.fflush(None)
    out, err = capfd.readouterr()
    assert (set(out.splitlines()), err) == ({"from Python", "afterwards"}, "")


def test_a_model_on_which_highs_1_12_prints_unasked_is_solved_in_silence(capfd):
    assert solve(changes.changed(1386).model).status == "optimal"
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr() == ("", "")


def test_a_bound_of_0_is_0(solver):
    found = solve(Model([1, 1], [[2, 3]], [0], [7], [0, 0], [5, 5], [1, 1]), solver, gap=0.1)
    assert str(found.bound) == "0.0"
