"""A user's methods in the benchmark, and what the report draws from the results."""

import hashlib
import json
import math
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from test_bench import COMMAND, results, saved

from cgl_multirow import InputError, solve, tighten
from cgl_multirow.bench import comparison, download, experiment, jobs, manifest, methods, tables
from cgl_multirow.bench.charts import charts
from cgl_multirow.bench.latex import latex
from cgl_multirow.bench.own import own_methods
from cgl_multirow.bench.report import write_reports
from cgl_multirow.bench.store import Store
from cgl_multirow.bench.summary import Summary
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A working folder whose modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__")):
            del sys.modules[name]


def test_the_tutorial_runs_as_written(miplib, tmp_path):
    text = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len(code.strip().splitlines()) <= 20
    (tmp_path / "type2.py").write_text(code)
    (tmp_path / "models").mkdir()
    for name in ("p0033", "lseu", "egout"):  # so nothing is left to download
        shutil.copy(miplib(name), tmp_path / "models")
    cuts, bench = (
        subprocess.check_output([*COMMAND[:-1], *shlex.split(words)], cwd=tmp_path, text=True)
        for words in re.findall(r"^cgl-multirow (.*)", text, re.MULTILINE)
    )
    assert re.search(r"Cuts kept: .*\d+ type 2", cuts)
    assert "Against triangle" in bench
    found = {(r["model"], r["method"]): r for r in results(tmp_path / "bench-results")}
    gains = [
        float(found[name, "type2"]["gap_closed_1"]) - float(found[name, "gmi"]["gap_closed_1"])
        for name in ("p0033", "lseu", "egout")
    ]
    assert min(gains) > -1e-6 and max(gains) > 1
    profile = ElementTree.parse(tmp_path / "bench-results" / "profile-bound.svg")
    assert {*methods.PAPER_METHODS, "type2"} <= {node.text for node in profile.iter()}
    assert "type2 &" in (tmp_path / "bench-results" / "tables.tex").read_text()


def test_a_method_is_permuted_resumed_and_run_again_after_a_change(example_file, workplace):
    Path("mine.py").write_text(
        "def first(model):\n    from parts import factor\n    return factor * model.objective[0]\n"
    )

    def bounds():
        own = own_methods(["mine=mine:first"], [])
        plan = experiment.Experiment(experiment.find_instances(Path()), ["mine"], (0, 1), own=own)
        return [r["result"]["bound"] for r in experiment.run(plan, Store(Path("out")), cores=2)]

    Path("parts.py").write_text("factor = 1")
    expected = [methods.permuted(example(), seed).objective[0] for seed in (0, 1)]
    assert bounds() == expected and len(set(expected)) == 2
    before = saved(Path("out"))
    assert (bounds(), saved(Path("out"))) == (expected, before)
    Path("parts.py").write_text("factor = 2")
    assert bounds() == [2 * bound for bound in expected]
    assert before.items() < saved(Path("out")).items()


def test_a_method_reaches_a_worker_that_has_no_copy_of_it(example_file, workplace):
    Path("lab").mkdir()
    Path("lab/__init__.py").touch()
    Path("lab/names.py").write_text("CHOSEN = ['gmi', 'cone']")
    Path("lab/trial.py").write_text("from .names import CHOSEN")
    (own,) = own_methods(["mine=lab.trial:CHOSEN"], []).values()
    shutil.rmtree("lab")
    job = jobs.Job("example", "", "mine", 0, 2, 60.0, 4096)
    record = jobs.run_job(job, example_file.read_bytes(), own)
    assert record["result"]["bound"] == tighten(example(), rounds=2, families="gmi,cone").bound


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("mine", "NAME=module:function"),
        ("gmi=mine:f", "already a method"),
        ("m=absent:f", "cannot load absent:f"),
        ("m=mine:g", "no attribute 'g'"),
        ("m=mine:number", "must be a list"),
    ],
)
def test_a_method_that_cannot_be_used_is_refused_before_any_job(
    argument, cause, example_file, workplace, cli
):
    Path("mine.py").write_text("number = 3\ndef f(model): pass\n")
    status, _, err = cli("bench", ".", "--method", argument)
    assert (status, cause in err, Path("bench-results").exists()) == (2, True, False)


def test_a_method_may_solve_and_its_faults_are_named():
    found = methods.measure_own(
        example(), lambda m, time_limit: solve(m, "highs", time_limit=time_limit), 5, 60
    )
    assert (found["objective"], "nodes" in found) == (pytest.approx(EXAMPLE_OPTIMUM), True)
    for method, cause in (
        (lambda m: None, "returned None"),
        (lambda m: {}["key"], "KeyError.*line"),
    ):
        with pytest.raises(InputError, match=cause):
            methods.measure_own(example(), method, 5, 60)
    with pytest.warns(RuntimeWarning), pytest.raises(InputError, match="ZeroDivisionError"):
        methods.measure_own(example(), ["gmi", lambda t: 1 / 0], 5, 60)


def test_a_method_may_pass_user_cuts(example_file, workplace):
    Path("mine.py").write_text(
        "from cgl_multirow import Row, tighten\n"
        "def cut(model):\n"
        f"    row = Row(dict(enumerate(model.objective)), lower={EXAMPLE_OPTIMUM} - model.offset)\n"
        "    return tighten(model, families=[], user_cuts=lambda values: row)\n"
    )
    plan = experiment.Experiment(
        experiment.find_instances(Path()), ["mine"], own=own_methods(["mine=mine:cut"], [])
    )
    (record,) = experiment.run(plan, Store(Path("out")), cores=1)
    assert record["result"]["bound"] == pytest.approx(EXAMPLE_OPTIMUM)


def summary_of(table, optimum=100.0, own=()):
    """From each method's ``(bound, seconds)`` or None, model by model. The LP bound is 0."""
    count = len(next(iter(table.values())))
    instances = [experiment.Instance(f"m_{k}", Path(), "", optimum) for k in range(count)]
    plan = experiment.Experiment(instances, list(table), own=dict.fromkeys(own))

    def record(job):
        if (figures := table[job.method][int(job.model[2:])]) is None:
            return jobs.failure(job, "it broke")
        result = dict(zip(("bound", "seconds"), figures, strict=True))
        result |= {"status": "finished", "lp_bound": 0.0, "bounds": [], "maximize": False}
        if job.method in methods.SOLVES:
            status = "optimal" if figures[0] == optimum else "time_limit"
            result |= {"status": status, "objective": optimum, "nodes": 7}
        return jobs.record_of(job, {"result": result})

    return Summary(plan, list(map(record, plan.jobs())))


def test_the_paired_interval_is_students():
    first, second = np.random.default_rng(0).uniform(1, 90, (2, 12))
    summary = summary_of({"a": [(b, 2 * b) for b in first], "both": [(b, 9) for b in second]})
    found = comparison.paired(comparison.gap_differences(summary, "a", "both"))
    assert found.interval == pytest.approx(
        tuple(stats.ttest_rel(first, second).confidence_interval())
    )
    ratio = comparison.time_ratio(summary, "a", "both")
    assert ratio.interval[0] < ratio.mean == pytest.approx(stats.gmean(2 * first) / 9, rel=0.01)
    (line,) = tables.paired_bounds(summary).lines
    assert line[3] == f"{(first > second).sum()}/{(first < second).sum()}"
    assert comparison.paired([3.0]) == (3.0, None)


def test_profiles_count_failures_and_need_no_optimum():
    table = {
        "a": [(10, 0.99), (0, 0.99), (0, 1), None],
        "both": [(20, 1.99), (5, 0.49), (0, 1), (1, 1)],
    }
    summary = summary_of(table, optimum=None)
    inf = math.inf
    assert comparison.bound_profile(summary, ["a", "both"]) == {
        "a": [2, inf, 1, inf],
        "both": [1] * 4,
    }
    assert comparison.time_profile(summary, ["a", "both"]) == {
        "a": [1, 2, 1, inf],
        "both": [2, 1, 1, 1],
    }
    assert comparison.gap_differences(summary, "a", "both") == [-50, -100, 0, -100]
    assert [chart.name for chart in charts(summary)] == ["profile-bound", "profile-time"]


def test_solves_are_shown_model_by_model_and_a_time_out_is_no_solve():
    summary = summary_of({"cbc": [(100, 3), (90, 60)], "cbc + cuts": [(100, 1), (100, 60)]})
    assert tables.solves_by_model(summary).lines[1] == [
        "m_1",
        "60.00 (1 unsolved)",
        "7",
        "60.00",
        "7",
    ]
    assert comparison.time_profile(summary, summary.solve_methods)["cbc"] == [2, math.inf]
    assert tables.paired_solves(summary).lines[0][:3] == ["cbc + cuts", "cbc", "0.71"]


def test_a_users_bound_beyond_the_optimum_fails_its_job_and_not_the_optimum():
    summary = summary_of({"both": [(50, 1)], "mine": [(120, 1)]}, own=["mine"])
    assert (summary.doubts, [row.gap() for row in summary.rows]) == ({}, [50, 0])
    assert "a cut is wrong" in summary.rows[1].error


def test_no_two_lines_of_a_chart_differ_by_colour_alone(tmp_path):
    table = {f"<{k}>": [(k + 1, k + 1), (40 - k, 1)] for k in range(20)}
    drawings = write_reports(summary_of(table), tmp_path)[3:]
    assert len(drawings) == 4
    for path in drawings:
        looks = {}
        for title, line, marks in (g for g in ElementTree.parse(path).iter() if len(g) == 3):
            marker = re.match(r"M[^m]*(m[^M]*)", marks.get("d"))[1]
            looks[title.text] = line.get("stroke-dasharray"), marker, marks.get("fill") == "#fff"
        assert len(set(looks.values())) == len(table)


def test_latex_escapes_names_and_breaks_long_tables():
    text = latex([tables.Table("50%", "", ["a_b", "c"], [["[x]&\\#", "1"]] * 50)])
    assert r"{[}x]\&\textbackslash{}\# & 1 \\" in text
    assert (text.count(r"a\_b & c"), text.count(r"\caption{50\%")) == (2, 2)


def test_the_models_of_miplib_2017_are_known_by_their_checksums(shared):
    found = experiment.find_instances(shared / "miplib2017")
    assert {(i.name, i.sha256, i.optimum) for i in found} == {
        (e.name, e.sha256, e.best_known) for e in manifest.manifest("miplib2017")
    }
    assert len(found) == 40


def test_bench_fetches_the_models_that_it_is_asked_for(example_file, cli, monkeypatch):
    digest, folder = (
        hashlib.sha256(example_file.read_bytes()).hexdigest(),
        example_file.with_name("new"),
    )
    entries = [
        manifest.Entry(name, example_file.as_uri(), digest, EXAMPLE_OPTIMUM, False) for name in "ab"
    ]
    for module in (download, manifest):
        monkeypatch.setattr(module, "manifest", lambda name="": entries * (name == "miplib2017"))
    command = "bench", folder, "--out", folder / "out", "--jobs", 2, "--json", "--fetch"
    for words, cause in (
        (["miplib9"], "unknown collection"),
        (["miplib2017", "--only", "c"], "no model named c"),
    ):
        assert cause in cli(*command, *words)[2]
    status, out, _ = cli(*command, "miplib2017", "--only", "b")
    assert (status, [path.name for path in folder.glob("*.gz")]) == (0, ["b.mps.gz"])
    assert json.loads(out)["methods"]["both"]["gap_closed"] > 50
    (folder / "a.mps.gz").write_text("the user's own")
    assert "move it away" in cli(*command, "miplib2017")[2]
    assert (folder / "a.mps.gz").read_text() == "the user's own"


def test_only_the_named_methods_run_and_a_users_stands_in_every_table(example_file, workplace, cli):
    Path("mine.py").write_text("CHOSEN = ['gmi', 'split']")
    arguments = "bench", workplace, "--out", "out", "--rounds", 2, "--method", "own_way=mine:CHOSEN"
    status, out, _ = cli(*arguments, "--methods", "cone,gmi")
    rows = results(Path("out"))
    assert (status, [row["method"] for row in rows]) == (0, ["cone", "gmi", "own_way"])
    assert "Against cone" in out
    page = Path("out/report.html").read_text()
    shown = re.findall(r"<table>.*?</table>", page, re.DOTALL)
    assert len(shown) == 6 and all("own_way" in table for table in shown)
    assert jobs.hardware() in page and "cores" in out
    run = tighten(example(), families=["gmi"], rounds=2)
    added = sum(done.families["gmi"].added for done in run.rounds)
    assert (int(rows[1]["cuts_added"]), int(rows[1]["cuts_kept"])) == (added, len(run.cuts))
    assert int(rows[0]["cuts_considered"]) > int(rows[0]["cuts_built"]) > added
    for names, cause in (("gmi,square", "unknown method 'square'"), (",", "names no method")):
        assert cause in cli("bench", workplace, "--methods", names)[2]
    assert cli("bench", workplace, "--out", "out", "--methods", "cbc + cuts")[0] == 0


def test_jobs_share_a_worker_and_no_state(example_file, workplace):
    Path("mine.py").write_text(
        "import os, cgl_multirow\n"
        "def parent(model):\n"
        "    cgl_multirow.calls = vars(cgl_multirow).get('calls', 0) + 1\n"
        "    return os.getppid() * cgl_multirow.calls\n"
        "def crash(model):\n"
        "    os.abort()\n"
    )
    own = own_methods(["a=mine:parent", "b=mine:crash", "c=mine:parent"], [])
    plan = experiment.Experiment(experiment.find_instances(Path()), list(own), own=own)
    first, crashed, last = experiment.run(plan, Store(Path("out")))
    assert first["result"]["bound"] == last["result"]["bound"]
    assert "crashed (Aborted)" in crashed["error"]


def test_a_worker_that_is_killed_between_jobs_fails_none(example_file):
    job = experiment.Experiment(experiment.find_instances(example_file.parent), ["gmi"]).jobs()[0]
    first = jobs.run_job(job, example_file.read_bytes())
    jobs._idle[-1].kill()
    second = jobs.run_job(job, example_file.read_bytes())
    jobs.stop_workers()
    assert second["result"]["bound"] == first["result"]["bound"]


def test_a_cap_holds_for_our_methods_and_the_users(example_file, workplace, cli):
    Path("mine.py").write_text("CHOSEN = ['gmi', 'split']\ndef deaf(model):\n    return 0")
    own = "--method", "listed=mine:CHOSEN", "--method", "deaf=mine:deaf"
    assert (
        cli("bench", workplace, "--rounds", 2, "--max-cuts", 3, "--methods", "both", *own)[0] == 1
    )
    rows = results(Path("bench-results"))
    assert [row["cuts_added"] for row in rows] == ["6", "6", ""]
    assert "needs an argument max_cuts" in rows[2]["error"]
    assert "cannot cap the method cbc" in cli("bench", workplace, "--max-cuts", 3, "--solves")[2]
