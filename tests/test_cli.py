import gzip
import importlib.util
import json
import subprocess
import sys
from dataclasses import replace

import pytest
from support import optimum

from benchmarks.generators import lot_sizing
from cgl_multirow import read_model, tighten
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.files.solutions import read_solution
from cgl_multirow.files.write import write_model


def test_cuts_runs_the_example_without_noise(cli):
    status, out, _ = cli("cuts")
    assert status == 0
    assert "Gap closed" in out
    assert "GMI cuts alone" in out
    assert "Clp" not in out


def test_cuts_options_reach_the_procedure(cli_json, example_file, tmp_path):
    options = "--rounds", 2, "--families", "gmi,cone", "--no-strengthen", "--time-limit", 99
    found = cli_json(
        "cuts", example_file, *options, "--optimum", EXAMPLE_OPTIMUM, "--write", tmp_path / "t.lp"
    )
    expected = tighten(example(), rounds=2, families=["gmi", "cone"], strengthen=False)
    assert [done["bound"] for done in found["rounds"]] == [done.bound for done in expected.rounds]
    assert list(found["rounds"][0]["families"]) == ["gmi", "cone"]
    assert 0 < found["gap_closed"] < 100
    assert tighten(tmp_path / "t.lp", rounds=0).lp_bound == pytest.approx(found["bound"])


def test_json_has_no_infinity(cli_json):
    assert cli_json("cuts", "--time-limit", 0, "--optimum", 5)["bound"] is None


@pytest.mark.parametrize("options", [[], ["--no-cuts"], ["--solver", "highs"], ["--where", "both"]])
def test_solve_prints_one_json_object_and_writes_the_solution(example_file, tmp_path, options):
    command = ["solve", example_file, "--json", "--solution", tmp_path / "x.sol", *options]
    done = subprocess.run(
        [sys.executable, "-m", "cgl_multirow", *command], capture_output=True, check=True
    )
    found = json.loads(done.stdout)
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(EXAMPLE_OPTIMUM))
    assert {"bound", "nodes", "seconds"} <= set(found)
    x = read_solution(tmp_path / "x.sol", read_model(example_file))
    assert example().objective @ x == pytest.approx(EXAMPLE_OPTIMUM)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cuts", "absent.mps"], "No such file"),
        (["cuts", "--preset", "best"], "unknown preset"),
        (["cuts", "--families", "gmi,square"], "unknown family"),
        (["cuts", "--rounds", "-1"], "rounds"),
        (["cuts", "--time-limit", "nan"], "time_limit"),
        (["cuts", "--optimum", "nan"], "finite"),
        (["cuts", "--write", "model.txt"], ".mps or .lp"),
        (["cuts", "--write", "absent/model.mps"], "folder does not exist"),
        (["cuts", "example.mps", "--write", "example.mps"], "input file itself"),
        (["cuts", "example.mps", "--max-bytes", "10"], "too large"),
        (["solve", "example.mps", "--solution", "example.mps"], "input file itself"),
        (["solve", "example.mps", "--max", "--min"], "not allowed with"),
        (["solve", "example.mps", "--solution", "-"], "name a file"),
        (["check", "-", "-"], "only one"),
        (["solve", "example.mps", "--solver", "other"], "invalid choice"),
        (["check", "example.mps", "example.mps"], "no variable"),
        (["hull", "example.mps"], "line 1: 'NAME' is not a number"),
        (["hull", "--plot", "picture.doc"], ".png"),
        (["bench", "absent"], "not a folder"),
        (["bench", ".", "--only", "other"], "no model named other"),
        (["bench", ".", "--jobs", "0"], "--jobs"),
    ],
)
def test_bad_input_gives_a_message_and_a_failing_status(
    cli, example_file, monkeypatch, arguments, message
):
    monkeypatch.chdir(example_file.parent)
    status, out, err = cli(*arguments, "--json")
    assert status == 2
    assert message in err
    assert message in json.loads(out)["error"]
    assert cli(*arguments)[:2] == (2, "")


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("matplotlib.figure", "plot", ["hull", "--plot"]),
        ("pyscipopt", "scip", ["bench", ".", "--roots"]),
        ("distributed", "dask", ["bench", ".", "--scheduler", "127.0.0.1:1"]),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(
    cli, example_file, monkeypatch, module, extra, arguments
):
    monkeypatch.chdir(example_file.parent)
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in cli(*arguments)[2]


@pytest.mark.parametrize(
    "text",
    [
        "# f, then the rays\n1/4  2 1 -3 0 1\n0.5  1 1 2 -1 -2\n",
        '{"f": ["1/4", 0.5], "rays": [[2, 1, -3, 0, 1], [1, 1, 2, -1, -2]]}',
    ],
)
def test_hull_reads_both_kinds_of_file(cli_json, tmp_path, text):
    (tmp_path / "rows").write_text(text)
    found = cli_json("hull", tmp_path / "rows", "--binary")
    assert found == cli_json("hull", "--binary")
    assert len(found["facets"]) == 11


@pytest.mark.parametrize(
    "text", ["1/2 1\n1/2", "1/0 1", "{", '{"f": 1}', '{"f": [0.5], "rays": [[null]]}']
)
def test_hull_refuses_a_malformed_file(cli, tmp_path, text):
    (tmp_path / "rows").write_text(text)
    status, _, err = cli("hull", tmp_path / "rows")
    assert status == 2
    assert "rows: " in err


def test_hull_lists_and_draws_the_papers_example(cli, tmp_path):
    pytest.importorskip("matplotlib")
    _, out, _ = cli("hull", "--plot", tmp_path / "facets.png")
    assert "2 s1 + 2 s2 + 4 s3 + 1 s4 + 12/7 s5 >= 1" in out
    assert (tmp_path / "facets.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["cuts", "solve"])
def test_the_sense_can_be_overridden_and_is_always_named(cli, cli_json, example_file, command):
    plain, turned = (cli_json(command, example_file, *flag) for flag in ([], ["--max"]))
    assert (plain["sense"], turned["sense"]) == ("minimize", "maximize")
    assert turned["bound"] == pytest.approx(optimum(replace(example(), maximize=True)))
    assert "example: maximise" in cli(command, example_file, "--maximize")[1]


def test_a_packed_model_can_come_from_the_standard_input(example_file):
    command = [sys.executable, "-m", "cgl_multirow", "solve", "-", "--json"]
    packed = gzip.compress(example_file.read_bytes())
    full, half = (
        json.loads(subprocess.run(command, input=data, capture_output=True).stdout)
        for data in (packed, packed[:200])
    )
    assert full["objective"] == pytest.approx(EXAMPLE_OPTIMUM)
    assert "standard input: the gzip data is truncated" in half["error"]


def test_a_solution_never_replaces_a_model_and_other_files_not_silently(cli, example_file):
    other = example_file.with_name("other.lp")
    write_model(example(), other)
    status, _, err = cli("solve", example_file, "--solution", other)
    assert (status, read_model(other).col_names) == (2, example().col_names)
    assert "holds a model" in err
    assert "will be replaced" in cli("cuts", example_file, "--write", other)[2]


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["cuts", "--effort", 3], "effort has no effect"),
        (["solve", "--preset", "paper", "--effort", 3], "effort has no effect"),
        (["solve", "--no-cuts", "--rounds", 3], "have no effect"),
        (["cuts", "--optimum", -1110], "wrong side of the LP bound"),
    ],
)
def test_an_option_that_is_not_used_is_named_once(cli, example_file, arguments, warning):
    status, out, err = cli(*arguments, example_file)
    assert (status, err.count(warning)) == (0, 1)
    assert "of the gap" not in out


@pytest.mark.parametrize(
    "options",
    [["--no-cuts"], ["--where", "before", "--preset", "strong"], ["--solver", "highs"]]
    + [["--solver", "scip"]] * bool(importlib.util.find_spec("pyscipopt")),
    ids=" ".join,
)
def test_ctrl_c_ends_a_solve_with_one_json_object(tmp_path, options):
    write_model(lot_sizing(0, 30, 30), tmp_path / "hard.mps")
    code = (
        "import os, signal, sys, threading; from cgl_multirow.cli.main import main;"
        "from cgl_multirow.cutloop.warm import load_kernels; load_kernels();"
        "threading.Timer(1.5, os.killpg, (0, signal.SIGINT)).start(); sys.exit(main())"
    )
    command = [sys.executable, "-c", code, "solve", tmp_path / "hard.mps", "--json", *options]
    done = subprocess.run(command, capture_output=True, start_new_session=True, timeout=120)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (130, "interrupted")


def in_a_shell(words, redirection, folder):
    """The command's own exit status, and its standard error."""
    line = f'"$0" -m cgl_multirow {words} {redirection}; exit ${{PIPESTATUS[0]}}'
    done = subprocess.run(["bash", "-c", line, sys.executable], cwd=folder, capture_output=True)
    return done.returncode, done.stderr.decode()


@pytest.mark.parametrize(
    ("redirection", "complaint"),
    [("| true", ""), (">/dev/full", "No space left"), (">&-", "it is closed"), ("2>&-", "")],
)
def test_an_output_that_takes_nothing_changes_no_verdict_and_loses_no_file(
    example_file, redirection, complaint
):
    folder = example_file.parent
    (folder / "wrong.vipr").write_text("VER 1.0 VAR 0")
    solving = "solve example.mps --no-cuts --log --solution x.sol"
    for words, verdict in (("verify example.mps wrong.vipr --json", 1), (solving, 0)):
        status, err = in_a_shell(words, redirection, folder)
        assert (status, complaint in err) == (verdict or 2 * bool(complaint), True)
        assert err.count("\n") == bool(complaint)
    x = read_solution(folder / "x.sol", example())
    assert example().objective @ x == pytest.approx(EXAMPLE_OPTIMUM)
