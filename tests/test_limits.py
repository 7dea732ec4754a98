"""Limits hold whatever the solver does, and a callback's exception is the caller's own."""

import math
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import optimum

from benchmarks.generators import location, lot_sizing
from benchmarks.limits import production_plan
from benchmarks.small_models import in_other_units
from benchmarks.unseen import knapsacks
from cgl_multirow import MultiRowCutGenerator, solve, tighten
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.hosts import conversation, launch
from cgl_multirow.hosts.cbc import cylp_search, process
from cgl_multirow.hosts.request import Request
from cgl_multirow.presolve import scaling
from cgl_multirow.solveloop.engines import engine

PACKING = knapsacks(1, items=30, resources=4)
BEST = optimum(PACKING)


@pytest.fixture(params=["on a thread", "in a process"])
def place(request, monkeypatch):
    monkeypatch.setattr(conversation, "LARGE", 0 if request.param == "in a process" else 10**9)


@pytest.fixture
def children(monkeypatch):
    launch.end_waiting()
    started, honest = [], launch.subprocess.Popen

    def start(*arguments, **options):
        started.append(honest(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(launch.subprocess, "Popen", start)
    return started


@pytest.mark.parametrize(("items", "is_apart"), [(9999, False), (10_000, True)])
def test_only_a_large_model_gets_a_process(children, items, is_apart):
    model = replace(knapsacks(0, items, 1), row_upper=[1e9])
    assert solve(model, "highs", cuts=False).x.all()
    assert len(children) == is_apart


@pytest.mark.parametrize("solver", ["scip", "highs"], indirect=True)
def test_a_process_gives_what_a_thread_gives(solver, monkeypatch, capfd):
    model, found = lot_sizing(0, 5, 10), []
    for large in (10**9, 0):
        monkeypatch.setattr(conversation, "LARGE", large)
        found.append(solve(model, solver, gate=False, log=True))
        assert solver.upper() in (out := capfd.readouterr().out).upper(), out
    here, apart = (
        (f.x.tolist(), f.nodes, f.statistics.calls, f.statistics.cuts_added) for f in found
    )
    assert (here == apart, found[0].statistics.cuts_added > 0) == (True, True)


@pytest.fixture
def patient_processes(children, monkeypatch):
    monkeypatch.setattr(conversation, "LARGE", 0)
    monkeypatch.setattr(launch, "_IDLE_SECONDS", 60)
    monkeypatch.setattr(launch, "_SHORT_SECONDS", 60)
    yield children
    launch.end_waiting()


def test_a_process_that_has_waited_gives_what_a_fresh_one_gave(solver, patient_processes):
    ending = {"cbc": "Result - ", "scip": "SCIP Status", "highs": "Solving report"}[solver]

    def searched(model):
        lines = []
        found = engine(solver)(model, Request(log=True, write_log=lines.append), Clock())
        return found.x.tolist(), found.nodes, sum(ending in line for line in lines)

    first, _, again = map(searched, (PACKING, lot_sizing(0, 3, 6), PACKING))
    assert (again, len(patient_processes), first[-1]) == (first, 1, 1)
    os.killpg(patient_processes[0].pid, signal.SIGKILL)
    assert (searched(PACKING), len(patient_processes)) == (first, 2)


@pytest.mark.parametrize("more", [{"threads": 2}, {"settings": {"threads": "2"}}])
def test_threads_and_settings_get_a_process_of_their_own(patient_processes, more):
    for request in (Request(), Request(**more), Request()):
        assert engine("highs")(PACKING, request, Clock()).objective == pytest.approx(BEST)
    assert [child.poll() is None for child in patient_processes] == [True, False]


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_solver_that_never_comes_back_gives_its_last_solution(
    solver, children, monkeypatch, status
):
    monkeypatch.setattr(conversation, "LARGE", 0)
    model, clock = lot_sizing(0), Clock()

    def freeze(progress):
        if progress.objective < math.inf and progress.is_past_root and not clock.stop:
            children[0].send_signal(signal.SIGSTOP)
            if status == "time_limit":
                clock.time_limit = 0
            else:
                signal.raise_signal(signal.SIGINT)

    with clock.catching_interrupts():
        found = engine(solver)(model, Request(on_progress=freeze), clock)
    assert (found.status, children[0].poll()) == (status, -signal.SIGKILL)
    assert holds_once_rounded(model, found.x)
    assert found.bound < found.objective == pytest.approx(model.objective @ found.x)


def test_cbcs_solution_is_completed_where_its_preprocessing_took_columns_out(monkeypatch):
    monkeypatch.setattr(process._Conversation, "_grace", lambda _: 0.0)
    points, honest, model, clock = [], process.solution_from, production_plan(8, 16), Clock()
    monkeypatch.setattr(process, "solution_from", lambda *a: points.append(a[1]) or honest(*a))

    def stop(progress):
        clock.time_limit = 0 if progress.is_past_root else math.inf

    found = process.search(model, Request(on_progress=stop), clock)
    assert 0 < np.isnan(points[0]).sum() < len(found.x) / 2
    assert holds_once_rounded(model, found.x)


@pytest.mark.parametrize("solver", ["scip", "highs"], indirect=True)
def test_a_crash_of_a_solvers_process_loses_no_solve(solver, children, monkeypatch):
    monkeypatch.setattr(conversation, "LARGE", 0)
    found = solve(PACKING, solver, on_progress=lambda *_: children[0].send_signal(signal.SIGSEGV))
    assert (found.objective, "crashed" in found.notes[0]) == (pytest.approx(BEST), True)


@pytest.mark.parametrize("program", ["absent", "false"])
def test_where_no_python_can_be_started_a_thread_serves(monkeypatch, program):
    monkeypatch.setattr(conversation, "LARGE", 0)
    monkeypatch.setattr(sys, "executable", program)
    found = solve(PACKING, "highs")
    assert (found.objective, found.notes) == (pytest.approx(BEST), ())


@pytest.mark.parametrize("can_start", [True, False])
def test_the_way_through_cylp_keeps_the_limit_off_the_main_thread(monkeypatch, can_start):
    monkeypatch.setattr(process, "library", lambda: None)
    monkeypatch.setattr(sys, "frozen", not can_start, raising=False)
    with ThreadPoolExecutor(1) as pool:  # without the limit, it would take hours
        found = pool.submit(solve, lot_sizing(0, 15, 30), cuts=False, time_limit=2).result()
    assert found.status == "time_limit"


@pytest.mark.parametrize(
    ("items", "limit", "stop", "grace"),
    [(9999, 40, 40, 3), (10_000, 40, 37, 6), (10_000, 4, 3.25, 1.5), (10_000, 2, 2, 0.75)],
)
def test_the_way_through_cylp_leaves_time_for_a_large_models_solution(
    monkeypatch, items, limit, stop, grace
):
    seen, model = [], knapsacks(0, items, 1)

    def converse(solver, _, __, clock, ___):
        seen.extend([clock.time_limit, solver.grace])

    monkeypatch.setattr(cylp_search, "converse", converse)
    monkeypatch.setattr(Clock, "seconds", 0.0)
    cylp_search.search(model, Request(), Clock(limit))
    assert seen == [stop, grace]


def test_the_way_through_cylp_takes_cuts_in_its_process(monkeypatch):
    monkeypatch.setattr(process, "library", lambda: None)
    found = solve(model := lot_sizing(3, 4, 8), time_limit=1000)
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


def test_only_cbcs_own_thread_touches_its_model(children, monkeypatch, tmp_path):
    spy = tmp_path / "spy.py"
    spy.write_text(
        f"import runpy, sys, threading\nnames = runpy.run_path({process.worker.__file__!r})\n"
        "honest = names['_Worker']._call\n"
        "def call(*arguments, **options):\n"
        "    if threading.get_ident() != threading.main_thread().ident:\n"
        "        names['os'].abort()\n"
        "    return honest(*arguments, **options)\n"
        "names['_Worker']._call = call\nnames['main'](sys.argv[1])\n"
    )
    monkeypatch.setattr(process.worker, "__file__", os.fspath(spy))
    monkeypatch.setattr(process._Conversation, "_grace", lambda _: math.inf)

    class Watch:
        due = math.inf

        def takes_over(self, progress):
            return progress.nodes > 0

    found = process.search(lot_sizing(0), Request(watch=Watch()), Clock())
    assert (found.status, found.x is not None) == ("taken_over", True)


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
@pytest.mark.parametrize(("towns", "is_fitted"), [(160, True), (170, False)])
def test_a_large_model_is_not_scaled_once_the_time_is_up(monkeypatch, run, towns, is_fitted):
    model = in_other_units(location(0, 100, towns, 1e7), np.random.default_rng(0))
    fits, honest = [], scaling._least_squares
    monkeypatch.setattr(scaling, "_least_squares", lambda *given: fits.append(1) or honest(*given))
    assert run(model, time_limit=1e-9).status == "time_limit"
    assert bool(fits) == is_fitted
