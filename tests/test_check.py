import shutil
import subprocess
from dataclasses import replace

import highspy
import numpy as np
import pytest
from support import EVERYTHING

from benchmarks.generators import lot_sizing
from cgl_multirow import InputError, check, read_model
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.files.solutions import read_solution, write_solution
from cgl_multirow.separators.shapes.build import ShapeCandidates
from cgl_multirow.solveloop.solve import solve


@pytest.fixture(scope="module")
def best():
    return solve(example(), "highs", cuts=False).x


def by_highs(style):
    def write(model, solution):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(model))
        highs.run()
        highs.writeSolution(str(solution), style)

    return write


def by_scip(model, solution):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.optimize()
    scip.writeBestSol(str(solution))


def by_cbc(printing):
    def write(model, solution):
        if not shutil.which("cbc"):
            pytest.skip("needs the cbc program")
        command = ["cbc", model, "-solve", "-printingOptions", printing, "-solution", solution]
        subprocess.run(command, check=True, capture_output=True)

    return write


@pytest.mark.parametrize(
    "write", [*map(by_highs, (0, 1, 4)), by_scip, by_cbc("normal"), by_cbc("all")]
)
def test_the_solvers_own_solution_files_are_read(example_file, tmp_path, write):
    write(example_file, tmp_path / "found.sol")
    x = read_solution(tmp_path / "found.sol", read_model(example_file))
    assert example().objective @ x == pytest.approx(EXAMPLE_OPTIMUM)
    assert check(example_file, tmp_path / "found.sol").ok


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("nobody 1", "line 1: the model has no variable 'nobody'"),
        ("=obj= 1\n{0} 1,5", "line 2: '1,5' is not a number"),
        ("{0} 1\n{0} 1", "twice"),
        ("{0}", "a name and a value"),
        ("Infeasible - objective value 3\n 0 {0} 1 0", "no feasible solution"),
        ("Model status\nOptimal\n# Columns 9\n{0} 1", "truncated"),
        ("=obj= 0", "not feasible: row"),
    ],
)
def test_a_bad_solution_is_refused(tmp_path, text, message):
    (tmp_path / "bad.sol").write_text(text.format(example().col_name(0)))
    with pytest.raises(InputError, match=message):
        check(example(), tmp_path / "bad.sol")


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_dives_keep_the_solution_and_reach_an_integral_point(preset):
    model = lot_sizing(2, 3, 8)
    x = solve(model, "highs", cuts=False).x
    root, dived = (check(model, x, preset, rounds=2, dives=n, **EVERYTHING) for n in (0, 3))
    assert (dived.ok, dived.complete, dived.dives_finished) == (True, True, 3)
    assert dived.cuts_checked > root.cuts_checked > 0


def test_a_rounded_solution_raises_no_false_alarm(best):
    noise = np.random.default_rng(0).uniform(-1e-6, 1e-6, len(best))
    assert check(example(), best * (1 + noise), "strong").ok
    assert check(example(), dict(zip(example().col_names, best, strict=True))).ok


@pytest.mark.parametrize("name", ["p0033", "egout", "bell5", "gt2", "modglob", "misc06"])
@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_miplib_solutions_are_kept(shared, miplib, name, preset):
    solution = shared / "miplib3" / "solutions" / f"{name}.sol"
    report = check(
        miplib(name),
        solution,
        preset,
        rounds=5,
        dives=2,
        general_integers=True,
        **({"effort": 0.2} if preset == "strong" else {}),
    )
    assert report.cuts_checked > 0
    assert report.violations == []


def test_a_wrong_cut_is_named_with_its_family_and_sources(
    best, cli, example_file, tmp_path, monkeypatch
):
    write_solution(tmp_path / "best.sol", example(), best)
    assert cli("check", example_file, tmp_path / "best.sol", "--dives", 2)[0] == 0
    honest = ShapeCandidates.checked

    def too_deep(*arguments):
        found = honest(*arguments)
        return found._replace(cuts=replace(found.cuts, lower=found.cuts.lower + 0.5))

    monkeypatch.setattr(ShapeCandidates, "checked", too_deep)
    first = check(example(), best).violations[0]
    assert (first.family, first.dive) == ("gmi", None)
    status, out, _ = cli("check", example_file, tmp_path / "best.sol")
    assert status == 1
    assert first.sources[0] in out
    assert first.sources[0] in example().col_names


def test_gurobis_column_for_the_objectives_constant_is_passed_over(best, tmp_path):
    lines = [f"{name} {value}" for name, value in zip(example().col_names, best, strict=True)]
    text = ["# Solution for model obj", "# Objective value = 1115", *lines, "Constant 1"]
    (tmp_path / "gurobi.sol").write_text("\n".join(text))
    assert list(read_solution(tmp_path / "gurobi.sol", example())) == list(best)


def test_a_check_of_no_cut_shows_nothing(best, cli, example_file, tmp_path):
    write_solution(tmp_path / "best.sol", example(), best)
    status, out, _ = cli("check", example_file, tmp_path / "best.sol", "--rounds", 0)
    assert status == 3
    assert "Checked 0 cuts: nothing was shown" in out
    assert not check(example(), best, time_limit=0).ok


def test_an_interrupted_check_is_not_ok(best):
    def press_ctrl_c(_):
        raise KeyboardInterrupt

    report = check(example(), best, on_cuts=press_ctrl_c)
    assert report.cuts_checked > 0
    assert (report.interrupted, report.complete, report.ok) == (True, False, False)
