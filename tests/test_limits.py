"""Limits hold whatever the solver does, and a callback's exception is the caller's own."""

import contextlib
import math
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import optimum, search

from benchmarks.generators import location, lot_sizing
from benchmarks.limits import production_plan
from benchmarks.small_models import in_other_units
from benchmarks.unseen import knapsacks
from cgl_multirow import EXAMPLE, MultiRowCutGenerator, solve, tighten
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.hosts import channel, launch
from cgl_multirow.hosts.cbc import host as cbc
from cgl_multirow.presolve import scaling
from cgl_multirow.solveloop.prepare import prepared_from
from cgl_multirow.solveloop.start import solution_from

PACKING = knapsacks(1, items=30, resources=4)
BEST = optimum(PACKING)


@pytest.fixture(params=["on a thread", "in a process"])
def place(request, monkeypatch):
    monkeypatch.setattr(channel, "LARGE", 0 if request.param == "in a process" else 10**9)


@pytest.fixture
def children(monkeypatch):
    launch.end_waiting()
    started, honest = [], launch.subprocess.Popen

    def start(*arguments, **options):
        started.append(honest(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(launch.subprocess, "Popen", start)
    return started


@pytest.mark.parametrize("solver", ["scip", "highs"], indirect=True)
def test_a_process_gives_what_a_thread_gives(solver, monkeypatch, capfd):
    model, found = lot_sizing(0, 5, 10), []
    for large in (10**9, 0):
        monkeypatch.setattr(channel, "LARGE", large)
        found.append(solve(model, solver, gate=False, log=True))
        assert solver.upper() in (out := capfd.readouterr().out).upper(), out
    here, apart = (
        (f.x.tolist(), f.nodes, f.statistics.calls, f.statistics.cuts_added) for f in found
    )
    assert (here == apart, found[0].statistics.cuts_added > 0) == (True, True)


@pytest.fixture
def waiting_processes(children, monkeypatch):
    monkeypatch.setattr(channel, "LARGE", 0)
    monkeypatch.setattr(launch, "IDLE_SECONDS", 60)
    yield children
    launch.end_waiting()


def test_a_process_that_has_waited_gives_what_a_fresh_one_gave(solver, waiting_processes):
    ending = {"cbc": "Result - ", "scip": "SCIP Status", "highs": "Solving report"}[solver]

    def searched(model):
        lines = []
        found = search(solver, model, log=True, write_log=lines.append)
        return found.x.tolist(), found.nodes, sum(ending in line for line in lines)

    first, _, again = map(searched, (PACKING, lot_sizing(0, 3, 6), PACKING))
    assert (again, len(waiting_processes), first[-1]) == (first, 1, 1)
    os.killpg(waiting_processes[0].pid, signal.SIGKILL)
    assert (searched(PACKING), len(waiting_processes)) == (first, 2)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_solver_that_never_comes_back_gives_its_last_solution(
    solver, children, monkeypatch, status
):
    monkeypatch.setattr(channel, "LARGE", 0)
    model, clock = lot_sizing(0), Clock()

    def freeze(progress):
        if progress.objective < math.inf and progress.is_past_root and not clock.stop:
            os.killpg(children[0].pid, signal.SIGSTOP)
            if status == "time_limit":
                clock.time_limit = 0
            else:
                signal.raise_signal(signal.SIGINT)

    with clock.catching_interrupts():
        found = search(solver, model, clock, on_progress=freeze)
    assert (found.status, children[0].poll()) == (status, -signal.SIGKILL)
    x = solution_from(prepared_from(model, Clock()), found.x, Clock())
    assert holds_once_rounded(model, x)
    assert found.bound < model.objective @ x <= found.objective + 1e-6


def test_a_crash_of_a_solvers_process_loses_no_solve(solver, children, monkeypatch):
    monkeypatch.setattr(channel, "LARGE", 0)

    def crash(*_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(children[0].pid, signal.SIGSEGV)

    found = solve(PACKING, solver, on_progress=crash)
    assert (found.objective, "crashed" in found.notes[0]) == (pytest.approx(BEST), True)


@pytest.mark.parametrize("program", ["absent", "false"])
def test_where_no_python_can_be_started_a_thread_serves(monkeypatch, program):
    monkeypatch.setattr(channel, "LARGE", 0)
    monkeypatch.setattr(sys, "executable", program)
    found = solve(PACKING, "highs")
    assert (found.objective, found.notes) == (pytest.approx(BEST), ())


@pytest.mark.parametrize("can_start", [True, False])
def test_the_way_through_cylp_keeps_the_limit_off_the_main_thread(
    monkeypatch, without_cbcs_library, can_start
):
    monkeypatch.setattr(sys, "frozen", not can_start, raising=False)
    with ThreadPoolExecutor(1) as pool:  # without the limit, it would take hours
        found = pool.submit(solve, lot_sizing(0, 15, 30), "cbc", cuts=False, time_limit=2).result()
    assert found.status == "time_limit"


def test_the_way_through_cylp_hands_its_solution_over_at_a_limit(without_cbcs_library, monkeypatch):
    monkeypatch.setattr("cgl_multirow.hosts.cbc.cylp_search.GRACE", 60.0)
    found = solve(knapsacks(0, items=150, resources=15), "cbc", cuts=False, time_limit=4)
    assert (found.status, found.x is not None) == ("time_limit", True)


def test_the_way_through_cylp_takes_cuts_in_its_process(without_cbcs_library):
    found = solve(model := lot_sizing(3, 4, 8), "cbc", time_limit=1000)
    assert (found.objective, found.statistics.cuts_added > 0) == (
        pytest.approx(optimum(model)),
        True,
    )


@pytest.mark.parametrize(
    "limit",
    [
        *({"node_limit": nodes} for nodes in (2**31 - 3, 2**31 - 2, 2**31, sys.maxsize, 10**400)),
        *({"time_limit": seconds} for seconds in (sys.maxsize, 1e300, 10**400)),
        {"rounds": sys.maxsize},
    ],
    ids=lambda limit: str(limit)[:40],
)
def test_a_huge_limit_is_no_limit(solver, limit):
    found = solve(PACKING, solver, **limit)
    assert (found.status, found.objective, found.notes) == ("optimal", pytest.approx(BEST), ())


def test_a_huge_gap_or_number_of_threads_is_taken(solver):
    for gap in ({"gap": 1e300}, {"absolute_gap": 1e300}):
        found = solve(PACKING, solver, **gap)
        assert (found.status in ("optimal", "gap_limit"), found.notes) == (True, ())
    assert solve(PACKING, "highs", threads=sys.maxsize).objective == pytest.approx(BEST)


@pytest.mark.usefixtures("place")
def test_an_exception_in_on_progress_reaches_the_caller(solver, children):
    threads, called_on = set(threading.enumerate()), set()

    def broken(*_):
        called_on.add(threading.current_thread())
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        solve(lot_sizing(0), solver, on_progress=broken)
    assert called_on == {threading.current_thread()}
    assert set(threading.enumerate()) <= threads
    assert all(child.poll() is not None for child in children)


@pytest.mark.parametrize("tolerance", [1e-7, 1e-8], ids=["checked", "in CyLP"])
def test_no_read_changes_a_later_solve(tolerance):
    model, ends = knapsacks(8, items=40, resources=4), []
    for reads in (False, True):
        built = MultiRowCutGenerator(rounds=0).attach(model)
        built.logLevel, built.maximumNodes = 0, 0
        built.solve()
        for name in dir(built) if reads else ():
            getattr(built, name)
        built.maximumNodes, built.integerTolerance = 10**8, tolerance
        built.solve()
        ends.append((built.status, built.objectiveValue, built.nodeCount))
    assert ends[0] == ends[1]
    assert ends[0][:2] == ("solution", pytest.approx(-16978))


def test_a_model_that_cylp_has_solved_can_be_solved_again():
    built = MultiRowCutGenerator().attach(PACKING)
    built.logLevel, built.maximumNodes, built.integerTolerance = 0, 0, 1e-8
    built.solve()
    built.maximumNodes = 10**8
    built.solve()
    assert built.status == "solution"
    assert PACKING.objective @ built.primalColumnSolution == pytest.approx(BEST)


def test_a_change_through_the_solver_interface_counts():
    built = MultiRowCutGenerator().attach(PACKING)
    built.logLevel = 0
    built.solve()
    taken = int(built.primalColumnSolution.argmax())
    built.osiSolverInteface.clpModel.variablesUpper[taken] = 0
    built.solve()
    assert (built.primalColumnSolution[taken], built.objectiveValue > BEST) == (0, True)


@pytest.mark.parametrize("run", [solve, tighten])
def test_a_large_model_is_not_scaled_once_the_time_is_up(monkeypatch, run):
    model = in_other_units(location(0, 100, 300, 1e7), np.random.default_rng(0))
    monkeypatch.setattr(scaling, "_least_squares", lambda *_: pytest.fail("it was fitted"))
    assert run(model, time_limit=1e-9).status == "time_limit"


def test_a_small_model_gets_no_process_and_a_large_one_does(children):
    for items, count in ((30, 0), (50_000, 1)):
        assert solve(replace(knapsacks(0, items, 1), row_upper=[1e9]), cuts=False).x.all()
        assert len(children) == count


def test_no_search_sees_the_threads_or_settings_of_the_one_before(waiting_processes):
    for more in ({}, {"threads": 2}, {"settings": {"mip_max_nodes": "1"}}, {}):
        found = search("highs", PACKING, **more)
        assert (found.status == "optimal") == ("settings" not in more)
    assert len(waiting_processes) == 1


def test_a_process_ends_when_its_own_wait_does_and_no_earlier_one(waiting_processes, monkeypatch):
    search("highs", PACKING)
    (earlier,) = launch._waiting.values()
    launch.end_waiting()
    search("highs", PACKING)
    earlier.timer.function()
    assert waiting_processes[1].poll() is None
    monkeypatch.setattr(launch, "IDLE_SECONDS", 0.0)
    monkeypatch.setattr(launch.Process, "kill", lambda _: None)
    launch.Process.for_search("cgl_multirow.hosts.highs").wait_for_next()
    assert waiting_processes[1].wait(60) is not None


@pytest.mark.parametrize("has_waited", [True, False])
def test_a_process_that_is_killed_as_it_is_taken_is_no_crash(
    waiting_processes, monkeypatch, has_waited
):
    def killed_once(module):
        monkeypatch.setattr(launch.Process, "for_search", for_search)
        (process := for_search(module)).kill()
        return process

    for_search = launch.Process.for_search
    if has_waited:
        search("highs", PACKING)
    monkeypatch.setattr(launch.Process, "for_search", killed_once)
    found = solve(PACKING, cuts=False)
    assert (found.objective, found.notes) == (pytest.approx(optimum(PACKING)), ())
    assert len(waiting_processes) == 1 + has_waited


_ABORTS_ON_ANOTHER_THREAD = """
import os, sys, threading
sys.path[:] = sys.argv[2:]
from cgl_multirow.hosts.cbc import library
def call(*arguments, honest=library._call, **options):
    if threading.current_thread() is not threading.main_thread():
        os.abort()
    return honest(*arguments, **options)
library._call = call
"""


def test_only_cbcs_own_thread_touches_its_model(children, monkeypatch):
    class Watch:
        due = math.inf

        def takes_over(self, progress):
            return progress.nodes > 0

    monkeypatch.setattr(launch, "_START", _ABORTS_ON_ANOTHER_THREAD + launch._START)
    found = search("cbc", lot_sizing(0), watch=Watch())
    assert (found.status, found.x is not None, found.bound > 0) == ("taken_over", True, True)
    assert children[0].poll() is None  # it ended its search by itself, and waits for the next


def test_cbcs_solution_is_completed_where_its_preprocessing_took_columns_out(monkeypatch, searched):
    monkeypatch.setattr(cbc, "_GRACE", 0.0)
    points, model, cancel = [], production_plan(8, 16), threading.Event()
    searched.alter = lambda found, _: points.append(found.x) or found

    def stop(objective, _, nodes):
        if objective is not None and nodes:
            cancel.set()

    found = solve(model, "cbc", cuts=False, on_progress=stop, cancel=cancel)
    assert 0 < np.isnan(points[0]).sum() < len(found.x) / 2
    assert holds_once_rounded(model, found.x)


SOLVES = """
def solves():
    from cgl_multirow import EXAMPLE, solve
    for solver in ("highs", "cbc"):
        found = solve(EXAMPLE, solver, gate=False)
        print((round(found.objective), *found.notes), flush=True)

import os, signal, threading
"""


@pytest.mark.parametrize(
    "program",
    [
        "threading.Thread(target=lambda: (threading.main_thread().join(), solves())).start()",
        "signal.signal(signal.SIGCHLD, signal.SIG_IGN); solves()",
        "solves(); pid = os.fork(); os.waitpid(pid, 0) if pid else solves()",
    ],
    ids=["a thread outlives the main one", "SIGCHLD is ignored", "a fork"],
)
def test_the_callers_way_with_threads_and_processes_loses_no_solve(program):
    done = subprocess.run([sys.executable, "-c", SOLVES + program], capture_output=True, text=True)
    assert (set(done.stdout.split()), done.stderr) == (
        {f"({round(solve(EXAMPLE).objective)},)"},
        "",
    )
