"""With an empty cache nothing is wrong, and no solve waits."""

import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest
from support import KINDS, random_model

from benchmarks.generators import lot_sizing
from cgl_multirow import EXAMPLE, MultiRowCutGenerator, read_model, solve, tighten
from cgl_multirow.core import compiler as compiling
from cgl_multirow.core import jit, kernel_cache
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.cuts import row_products
from cgl_multirow.core.model import Model, has_same_data
from cgl_multirow.cutloop.example import example
from cgl_multirow.presolve.coefficients import with_tight_coefficients

LOTS = lot_sizing(3, 3, 6, big=1e5)


@pytest.fixture
def cold(monkeypatch):
    """The compiler never finishes, and a compiled kernel is an error."""
    for name in ("is_running", "is_needed"):
        monkeypatch.setattr(compiler, name, lambda: True)
    monkeypatch.setattr(jit.Kernel, "entry", property(lambda kernel: pytest.fail(kernel.__name__)))


@pytest.mark.parametrize("how", [{}, {"gate": False}, {"preset": "strong"}])
def test_a_solve_goes_on_without_cuts_and_says_so(solver, how, request):
    best = solve(LOTS).objective
    request.getfixturevalue("cold")
    found = solve(LOTS, solver, time_limit=60, **how)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))
    assert "being compiled" in found.notes[0] and "being compiled" in found.statistics.decision
    assert solve(LOTS, solver, cuts=False).notes == ()


def test_attach_does_not_wait_either(cold):
    for model, status in (
        (LOTS, "solution"),
        (Model([1], [[1]], [2], [3], [0], [1], [1]), "relax"),
    ):
        cbc = MultiRowCutGenerator().attach(model)
        cbc.solve()
        assert cbc.status.startswith(status)


def test_the_cuts_join_the_same_solve_once_they_are_compiled(monkeypatch):
    answers = iter([True] * 3)
    monkeypatch.setattr(compiler, "is_running", lambda: next(answers, False))
    found = solve(lot_sizing(1, 8, 16, big=1e5), "cbc", time_limit=60)
    assert found.statistics.cuts_added and "began without the general cuts" in found.notes[0]


@pytest.mark.parametrize(("entries", "rounds", "waits"), [(300, 5, 0), (301, 5, 1), (300, 6, 1)])
def test_only_a_tiny_model_is_cut_in_python(cold, entries, rounds, waits):
    ones = np.ones(entries)
    model = Model(-ones, [2 * ones], [0], [3], 0 * ones, ones, ones)
    if waits:
        with pytest.raises(pytest.fail.Exception):
            tighten(model, rounds=rounds)
    else:
        assert tighten(model, rounds=rounds).bound == pytest.approx(-1)


def test_a_big_m_is_tightened_and_a_set_is_bounded_in_python(cold, searched):
    model = Model([-1, 3], [[1, -1e7], [1, 0]], [-np.inf] * 2, [0, 5], [0, 0], [np.inf, 1], [0, 1])
    assert solve(model).objective == -2
    assert solve(replace(model, sos=[(1, [0, 1])])).objective == 0
    assert [abs(each.matrix).max() for each in searched.models] == [5, 5]


def test_a_fork_does_not_wait_for_a_compiler_that_has_died(tmp_path):
    code = """
import os, signal, time
from cgl_multirow.core import compiler as module
module._START = "import time; time.sleep(600)"
assert module.compiler.is_running()
time.sleep(0.2)  # until a thread waits for it
doomed, module._START = module.compiler._child.pid, "pass"
if not (fork := os.fork()):
    signal.alarm(60)
    os.kill(doomed, signal.SIGKILL)
    module.compiler.wait_for()
    os._exit(0)
print(os.waitpid(fork, 0)[1])
"""
    assert python(code, tmp_path).communicate()[0] == "0\n"


def test_a_large_lp_file_is_read_alike(tmp_path, request):
    lot_sizing(1, 8, 16, big=1e5).write(path := tmp_path / "m.lp")
    warm = read_model(path)
    request.getfixturevalue("cold")
    assert has_same_data(read_model(path), warm) and read_model(path).col_names == warm.col_names


@pytest.mark.parametrize("kind", KINDS)
def test_strict_kernels_give_the_very_same_numbers_in_python(kind):
    def work():
        models = [random_model(seed, kind) for seed in range(8)]
        cuts = [tighten(m, families="gmi", general_integers=True, rounds=2).cuts for m in models]
        tight = [with_tight_coefficients(model, 1.0) for model in models]
        parts = [(c.values, c.lower) for c in cuts] + [(m.matrix.data, m.col_upper) for m in tight]
        return [part.tolist() for both in parts for part in both]

    compiled = work()
    with jit.interpreted():
        assert work() == compiled


def test_a_strict_kernel_stays_strict_when_an_estimate_calls_it_first():
    @jit.inline_kernel
    def rounding_error(large, small):
        return ((large + small) - large) - small

    estimate = numba.njit(fastmath=True)(lambda large, small: rounding_error(large, small))
    strict = numba.njit(lambda large, small: rounding_error(large, small))
    estimate(1e17, 1.0)
    assert strict(1e17, 1.0) == -1.0


def test_the_example_has_the_same_bound_in_python():
    with jit.interpreted():
        bound = tighten(example()).bound
    assert bound == pytest.approx(tighten(example()).bound, rel=1e-12)


def python(code, cache, *more, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), **variables}
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", code, *more], env=environment, stdout=pipe, stderr=pipe, text=True
    )


def copy_of_the_cache(root):
    folder = kernel_cache.folder()
    return Path(shutil.copytree(folder, root / folder.parent.name / folder.name))


CUT = "from cgl_multirow import *; print(tighten(EXAMPLE, 'strong', effort=0.01).bound)"


@pytest.mark.parametrize("cpu", [{}, {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": ""}])
def test_a_copied_cache_serves_on_another_cpu(tmp_path, cpu):
    before = sorted((folder := copy_of_the_cache(tmp_path)).iterdir())
    out, err = python(CUT, tmp_path, **cpu).communicate()
    assert (float(out), err) == (tighten(EXAMPLE, "strong", effort=0.01).bound, "")
    assert sorted(folder.iterdir()) == before


def test_code_for_a_modern_cpu_is_not_loaded_on_an_old_one(monkeypatch):
    features = np._core._multiarray_umath.__cpu_features__
    for has_it, wanted in ((True, ("x86-64-v3", "generic")), (False, ("generic",))):
        monkeypatch.setitem(features, "AVX2", has_it)
        monkeypatch.setitem(features, "FMA3", has_it)
        assert kernel_cache.cpus.__wrapped__() == wanted


def test_a_complete_cache_is_used_where_nothing_can_be_written(tmp_path, monkeypatch):
    folder = copy_of_the_cache(tmp_path)

    def refuse(**_):
        raise PermissionError

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(kernel_cache.tempfile, "TemporaryFile", refuse)
    assert kernel_cache.folder.__wrapped__() == folder
    shutil.rmtree(folder)
    assert (spare := kernel_cache.folder.__wrapped__()).is_dir()
    assert not spare.is_relative_to(tmp_path)


def test_a_damaged_kernel_is_compiled_again(tmp_path):
    for path in copy_of_the_cache(tmp_path).glob(f"*-{row_products.__name__}-*"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    out, err = python(CUT, tmp_path).communicate()
    assert float(out) == tighten(EXAMPLE, "strong", effort=0.01).bound
    assert "Compiling" in err
    assert python(CUT, tmp_path).communicate() == (out, "")


def test_eight_processes_share_one_compiler_and_the_next_solve_has_cuts(tmp_path):
    folder = copy_of_the_cache(tmp_path)
    for path in (*folder.glob("*-all-*"), *folder.glob("*-_take_rows-*"), folder / "log"):
        path.unlink()
    code = """
import json
from cgl_multirow import EXAMPLE, solve
from cgl_multirow.core.compiler import compiler
from cgl_multirow.cutloop.warm import warm
first = solve(EXAMPLE, gate=False)
warm()
second = solve(EXAMPLE, gate=False)
print(json.dumps([first.objective, second.objective, second.notes, bool(compiler._child)]))
"""
    runs = [run.communicate() for run in [python(code, tmp_path) for _ in range(8)]]
    answers, best = [json.loads(out) for out, _ in runs], pytest.approx(solve(EXAMPLE).objective)
    assert [answer[:3] for answer in answers] == [[best, best, []]] * 8
    assert sum(answer[3] for answer in answers) == 1
    assert any("Compiling the kernels" in err for _, err in runs)


def test_warm_says_why_the_compiler_failed(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(kernel_cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(compiling, "_START", "raise MemoryError('no room')")
    for name, value in (("is_over", False), ("_child", None)):
        monkeypatch.setattr(compiler, name, value)
    status, _, err = cli("warm")
    assert status == 2 and "could not be compiled: MemoryError: no room" in err


def test_ctrl_c_ends_a_wait_for_the_compiler(monkeypatch):
    monkeypatch.setattr(compiler, "is_running", lambda: signal.raise_signal(signal.SIGINT) or True)
    with pytest.raises(KeyboardInterrupt), (clock := Clock()).catching_interrupts():
        compiler.wait_for()
    assert not clock.interrupted  # the first press did it
