"""What users expect of any solver: limits, a start, a log, progress, and one reason to stop."""

import math
import os
import pty
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import optimum

from benchmarks.generators import lot_sizing
from benchmarks.unseen import knapsacks
from cgl_multirow import InputError, Model, solve, tighten
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.files.solutions import write_solution
from cgl_multirow.files.write import write_model
from cgl_multirow.hosts.cbc import through_cylp

LEAST = knapsacks(1, items=30, resources=4)
MOST = replace(LEAST, objective=-LEAST.objective, maximize=True, offset=100.0)
BEST = optimum(MOST)


def test_solve_takes_what_tighten_takes_and_gives_values_by_name(example_file):
    for source in (example(), example_file, str(example_file)):
        found = solve(source)
        assert (found.status, found.gap) == ("optimal", 0)
        assert found.objective == found.bound == pytest.approx(EXAMPLE_OPTIMUM)
        assert found.values == dict(zip(example().col_names, found.x, strict=True))
    assert solve(through_cylp.simplex_of(MOST)).objective == pytest.approx(BEST)


def test_a_file_with_crossed_bounds_is_infeasible(tmp_path):
    (tmp_path / "m.lp").write_text("Minimize\n x\nSubject To\n x >= 0\nBounds\n 3 <= x <= 2\nEnd\n")
    found = solve(tmp_path / "m.lp", log=tmp_path / "log")
    assert (found.status, found.x, found.values, found.gap) == ("infeasible", None, {}, None)
    assert "column x has crossed bounds" in (tmp_path / "log").read_text()


@pytest.mark.parametrize("limit", [{"gap": 0.05}, {"absolute_gap": 500}], ids=str)
def test_a_gap_ends_the_solve_within_it(solver, limit):
    found = solve(MOST, solver, **limit)
    assert found.status == "gap_limit"
    assert found.objective <= BEST + 1e-6 < found.bound
    assert found.gap == pytest.approx((found.bound - found.objective) / found.objective)
    assert found.gap <= limit.get("gap", 500 / found.objective)


def test_a_node_limit_ends_the_solve(solver):
    found = solve(knapsacks(1), solver, cuts=False, node_limit=5)
    assert (found.status, found.bound < found.objective) == ("node_limit", True)
    assert found.nodes <= 10


@pytest.mark.parametrize("form", ["array", "names", "integers alone"])
def test_a_start_is_the_first_incumbent(solver, form):
    best = solve(example(), cuts=False)
    start = {
        "array": best.x,
        "names": best.values,
        "integers alone": {k: v for k, v in best.values.items() if k.startswith("open") and v},
    }[form]
    found = solve(example(), solver, time_limit=0, start=start)
    assert (found.status, found.objective) == ("time_limit", pytest.approx(EXAMPLE_OPTIMUM))


def test_the_solver_itself_gets_the_start(solver, capfd):
    solve(MOST, solver, cuts=False, start=np.eye(30)[0], log=True)
    words = {"cbc": "MIPStart provided", "scip": "feasible solution given", "highs": "MIP (st|so)"}
    assert re.search(words[solver], capfd.readouterr().out)
    assert solve(MOST, solver, start=np.eye(30)[0]).objective == pytest.approx(BEST)
    assert capfd.readouterr() == ("", "")


def test_what_cannot_be_done_is_said(monkeypatch, request):
    with pytest.warns(UserWarning, match="start was not used: row r. is violated"):
        found = solve(MOST, start=np.ones(30))
    assert (found.objective, len(found.notes)) == (pytest.approx(BEST), 1)
    with pytest.warns(UserWarning, match="CBC has one thread"):
        assert "one thread" in solve(example(), "cbc", threads=2, gate=False).notes[0]
    assert (
        solve(example(), "highs", threads=2).notes == solve(example(), "cbc", threads=2).notes == ()
    )
    monkeypatch.setitem(solve.__globals__, "_MOST_THREADS", 8)
    with pytest.warns(UserWarning, match="CBC has one thread, and the cuts take a second"):
        solve(example(), "cbc", threads=3)
    request.getfixturevalue("without_cbcs_library")
    with pytest.warns(UserWarning, match="takes no start"):
        solve(MOST, "cbc", start=np.zeros(30), node_limit=0)


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        *(("gap", -1), ("gap", math.nan), ("node_limit", 1.5), ("threads", 0), ("log", 2)),
        *(("start", [1, 2]), ("start", {"nobody": 1}), ("start", {"open_0_0": "x"})),
        *(("cuts", "no"), ("on_progress", 3), ("solver", "gurobi")),
    ],
    ids=str,
)
def test_a_bad_argument_is_named(argument, value):
    with pytest.raises(InputError, match=argument):
        solve(example(), **{argument: value})


def test_progress_comes_in_the_models_own_sense_and_units(solver):
    seen, tiny = [], replace(MOST, objective=1e-9 * MOST.objective, offset=1e-7)
    solve(tiny, solver, on_progress=lambda *figures: seen.append(figures))
    known = np.array([figures for figures in seen if None not in figures])
    assert (known[:, 0] <= 1e-9 * BEST * (1 + 1e-6)).all()
    assert (known[:, 1] >= 1e-9 * BEST * (1 - 1e-6)).all()
    assert known[-1, :2] == pytest.approx(1e-9 * BEST, rel=0.05, abs=0)


def test_the_command_has_the_same_options(cli, cli_json, tmp_path):
    write_model(MOST, path := tmp_path / "most.lp")
    assert cli_json("solve", path, "--gap", 0.05)["status"] == "gap_limit"
    assert cli_json("solve", path, "--node-limit", 0, "--log")["gap"] > 0
    write_solution(tmp_path / "one.sol", MOST, np.eye(30)[0])
    found = cli_json("solve", path, "--start", tmp_path / "one.sol", "--time-limit", 0)
    assert found["objective"] >= MOST.objective[0] + 100
    _, out, err = cli("solve", path, "--solver", "cbc", "--threads", 2, "--no-cuts", "--log")
    assert ("Cbc0001I" in out, "one thread" in err) == (True, True)


def test_a_terminal_shows_how_the_solve_goes(tmp_path):
    write_model(lot_sizing(0), tmp_path / "hard.mps")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "cgl_multirow", "solve", tmp_path / "hard.mps", "--no-cuts"]
    environment, shown = os.environ | {"TERM": "xterm", "COLUMNS": "120"}, b""
    with subprocess.Popen(command, stderr=theirs, env=environment) as child:
        os.close(theirs)
        try:
            while not re.search(rb"Incumbent \d.* bound \d.* gap \d.*% +nodes \d", shown):
                shown += os.read(ours, 4096)  # fails once the child has ended
        finally:
            child.kill()
            os.close(ours)
    objective, bound = re.findall(rb"Incumbent (\d\S*)  bound (\d\S*)", shown)[-1]
    assert float(bound) < float(objective)


@pytest.mark.parametrize(
    ("options", "reason", "status"),
    [
        ({"rounds": 1}, "finished", "finished"),
        ({"families": []}, "no_cuts", "stalled"),
        ({"preset": "strong", "effort": 0.001}, "budget", "stalled"),
        ({"preset": "strong", "families": []}, "stalled", "stalled"),
        ({"time_limit": 0}, "time_limit", "time_limit"),
    ],
)
def test_tighten_names_one_reason(options, reason, status):
    result = tighten(LEAST, **options)
    assert (result.reason, result.status) == (reason, status)
    assert " or " not in result.message


def test_cuts_can_be_sliced():
    cuts = tighten(example()).cuts
    for index in (slice(1, 4), slice(None, None, -2), slice(0, 0), [2, 0], cuts.lower > 0):
        assert np.array_equal(cuts[index].matrix.toarray(), cuts.matrix.toarray()[index])
        assert [cut.lower for cut in cuts[index]] == cuts.lower[index].tolist()


def test_a_model_without_names_has_numbered_values():
    assert solve(Model([1], [[2]], [3], [9], [0], [5], [1])).values == {"x0": 2}
