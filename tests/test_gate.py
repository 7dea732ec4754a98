"""The gate takes over where that pays, and otherwise leaves the solver's search alone."""

import gc
import math
import re
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import KINDS, extreme_points, optimum, random_model, search

from benchmarks import planning, series
from benchmarks.generators import fixed_charge, lot_sizing, single_item
from benchmarks.restarts import EAGER, restarted
from benchmarks.unseen import knapsacks, set_cover, tardiness
from cgl_multirow import InputError, Model, MultiRowCutGenerator, read_model
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import has_same_data, infeasibility, minimising
from cgl_multirow.core.threads import started
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.hosts.host import Budget, host_named
from cgl_multirow.hosts.request import Progress, Request
from cgl_multirow.solveloop import gate
from cgl_multirow.solveloop import trial as trials
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.gate import Gate, has_variable_bounds
from cgl_multirow.solveloop.solve import solve, solve_with

LOOSE = lot_sizing(2, 4, 8, big=1e5)


def gated(model, solver, budget, **request):
    callback = CutCallback()
    callback.budget = budget
    return solve_with(model, host_named(solver), callback, Request(**request), math.inf)


def gate_on(model, budget, **options):
    """With its statistics."""
    return Gate(model, budget, callback := CutCallback(), **options), callback.statistics


def tried(model, cutoff=math.inf):
    return trials.run_trial(model, cutoff, 0.05, Clock(), lambda *_: True)


def test_a_short_solve_gets_no_trial(solver):
    found = gated(example(), solver, Budget(wait=1e15))
    assert (found.objective, found.statistics.separations) == (pytest.approx(EXAMPLE_OPTIMUM), 0)
    assert found.statistics.decision == "stood aside, since the solve ended before a trial was due"


def test_where_the_gate_stands_aside_the_search_is_the_plain_one(solver):
    model = knapsacks(1, items=30, resources=4)
    never = Budget(wait=0.0, offset=1e12, closes=1e6, closes_at_root=1e6)
    found, plain = gated(model, solver, never), solve(model, solver, cuts=False)
    assert (found.statistics.separations, found.statistics.cuts_added) == (1, 0)
    assert found.statistics.decision.startswith("stood aside, since our cuts")
    assert found.nodes == plain.nodes > 10
    assert np.array_equal(found.x, plain.x)


def test_each_running_solver_can_be_taken_over(solver, monkeypatch):
    monkeypatch.setattr(Gate, "_target", lambda *_: -math.inf)
    model = knapsacks(1, items=30, resources=4)
    model = replace(model, objective=-model.objective, maximize=True, offset=500.0)
    found = gated(model, solver, EAGER)
    assert found.statistics.decision.startswith("started again")
    assert (found.status, found.objective) == ("optimal", pytest.approx(optimum(model)))
    assert (found.statistics.error, found.notes) == (None, ())


@pytest.mark.usefixtures("without_structure")
def test_a_loose_big_m_earns_a_restart_with_far_fewer_nodes():
    model = fixed_charge(2, 25, 4, big=1e5)
    generator = MultiRowCutGenerator()
    cbc = generator.attach(model)
    cbc.logLevel = 0
    cbc.solve()
    plain = solve(model, "cbc", cuts=False, node_limit=2 * cbc.nodeCount + 100)
    assert generator.statistics.decision.startswith("started again")
    assert min(generator.statistics.cuts_added, generator.statistics.bound_gained) > 0
    assert (cbc.objectiveValue, plain.status) == (pytest.approx(optimum(model)), "node_limit")


@pytest.mark.parametrize("is_reduced", [False, True])
def test_with_less_root_effort_cbc_makes_no_tableau_cuts_of_its_own(capsys, is_reduced):
    search("cbc", LOOSE, log=True, node_limit=0, less_root_effort=is_reduced)
    tried = set(re.findall(r"(\w+) was tried", capsys.readouterr().out))
    assert "Probing" in tried
    assert tried & {"Gomory", "TwoMirCuts"} == (set() if is_reduced else {"Gomory", "TwoMirCuts"})


@pytest.mark.parametrize("kind", KINDS)
def test_the_tighter_model_keeps_every_point_under_the_cutoff_and_gains_none(kind):
    kept = 0
    for seed in range(12):
        model = minimising(random_model(seed, kind))
        points = extreme_points(model)
        costs = points @ model.objective + model.offset
        cutoff = float(np.quantile(costs, 0.3, method="lower"))
        if (trial := tried(model, cutoff)) is None:
            continue
        assert trial.bound <= costs.min() + 1e-5 * (1 + abs(costs.min()))
        for point, cost in zip(points[costs <= cutoff], costs[costs <= cutoff], strict=True):
            own = trial.crush(point)
            assert trial.keeps(point)
            assert trial.model.objective @ own + trial.model.offset == pytest.approx(cost)
            kept += 1
        best = solve(trial.model, "highs", cuts=False)
        assert infeasibility(model, trial.uncrush(best.x), 1e-5) is None
    assert kept > 10


def test_an_incumbent_shrinks_a_big_m_that_no_row_bounds():
    model = single_item(0, big=1e7)
    free, capped = (tried(model, cutoff) for cutoff in (math.inf, 2 * optimum(model)))
    assert abs(capped.model.matrix).max() < 1e5 < abs(free.model.matrix).max()
    assert not capped.keeps(np.zeros(len(model.objective)))


def test_a_restart_leaves_no_noise_in_the_values():
    for seed in range(3):
        found = restarted(single_item(seed, 20, big=1e5))
        assert found.statistics.cuts_added > 0
        assert abs(found.x - found.x.round()).max() < 1e-11


def test_a_false_incumbent_loses_no_optimum():
    best = optimum(LOOSE)
    found = restarted(LOOSE, claim=lambda _: 0.995 * best)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best))
    assert (found.statistics.cuts_added, found.statistics.error) == (
        0,
        "the solver's incumbent failed the checks",
    )


def test_cuts_that_remove_the_incumbent_are_dropped(monkeypatch):
    honest = trials._handed_over

    def spoiled(*given):
        model = honest(*given)
        return replace(model, row_lower=model.row_lower + 1e4, row_upper=model.row_upper + 1e4)

    monkeypatch.setattr(trials, "_handed_over", spoiled)
    found = restarted(LOOSE)
    assert (found.objective, found.statistics.cuts_added) == (pytest.approx(optimum(LOOSE)), 0)
    assert "remove the incumbent" in found.statistics.error


def test_a_trial_that_fails_warns_and_keeps_the_solve(monkeypatch):
    monkeypatch.setattr(gate, "run_trial", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        found = restarted(LOOSE)
    assert found.objective == pytest.approx(optimum(LOOSE))
    assert found.statistics.decision == "stood aside, since its trial failed"


def test_a_trial_that_falls_short_pays_against_a_better_incumbent():
    (watch, statistics), best = gate_on(LOOSE, EAGER._replace(closes=0.2)), optimum(LOOSE)
    far = Progress(100 * best, 0.5 * best, 0, True, 1)
    assert not watch.takes_over(far)
    assert watch.takes_over(far._replace(objective=best))
    assert statistics.separations == 1


@pytest.mark.parametrize("has_incumbent", [True, False])
@pytest.mark.parametrize("share", [0.1, 1e6])
def test_a_gain_that_earns_no_restart_is_called_too_small(has_incumbent, share):
    (watch, _), best = gate_on(LOOSE, EAGER._replace(closes=share)), optimum(LOOSE)
    progress = Progress(best if has_incumbent else math.inf, 0.5 * best, 0, True)
    assert watch.takes_over(progress) == (share < 1)
    if share < 1:
        watch.hand_over(watch.trial, 1.0)
    assert "since our cuts" in watch.close()
    assert (" only " in watch.close()) == (share > 1)


@pytest.mark.usefixtures("without_structure")
def test_a_planning_model_is_cut_at_once_and_the_same_way_however_slow_the_clock(
    solver, monkeypatch
):
    """On a network, HiGHS's own cuts do as well."""
    model = planning.TUNED_ON["location, loose"](1) if solver == "highs" else fixed_charge(3, 45, 4)
    first = solve(model, solver)
    honest = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: 7 * honest())
    second = solve(model, solver)
    assert first.statistics.decision.startswith("started again")
    assert (first.status, first.objective) == (
        "optimal",
        pytest.approx(solve(model, "cbc").objective),
    )
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())
    assert first.statistics.families == second.statistics.families


def test_a_solve_that_ends_before_its_restart_says_so():
    watch, _ = gate_on(LOOSE, EAGER)
    assert watch.takes_over(Progress(optimum(LOOSE), is_past_root=True))
    assert watch.close() == "stood aside, since the solve ended before it could start again"


def test_a_solver_is_held_for_the_watch_at_the_same_steps_in_every_run(solver):
    class Watch:
        def __init__(self, pause):
            self.due, self.seen, self._pause = 0.0, [], pause

        def takes_over(self, progress):
            time.sleep(self._pause)
            self.seen.append(progress)
            self.due = 1.5 * progress.pivots
            return progress.nodes > 1

    model, watches = knapsacks(1), [Watch(0), Watch(0.02)]
    found = [search(solver, model, watch=w) for w in watches]
    assert watches[0].seen == watches[1].seen
    assert watches[0].seen[-1].pivots > watches[0].seen[0].pivots
    assert [each.status for each in found] == ["taken_over"] * 2
    assert (found[0].nodes, found[0].x.tolist()) == (found[1].nodes, found[1].x.tolist())
    assert infeasibility(model, found[0].x, 1e-6) is None


def test_freeing_a_stopped_scip_waits_for_no_watch():
    pytest.importorskip("pyscipopt")
    watch = SimpleNamespace(due=0.0, takes_over=lambda _: False)
    found = search("scip", knapsacks(1), watch=watch, node_limit=20)
    collector = threading.Thread(target=gc.collect, daemon=True)
    collector.start()
    collector.join(20)
    assert (found.status, collector.is_alive()) == ("node_limit", False)


def test_the_watch_sees_what_cbcs_preprocessing_gains():
    # Edges make a weak LP, and preprocessing widens them to cliques.
    size, rng = 100, np.random.default_rng(0)
    ends = np.argwhere(np.triu(rng.random((size, size)) < 0.3, 1))
    edges = np.eye(size)[ends].sum(axis=1)
    row_bounds = np.full(len(ends), -np.inf), np.ones(len(ends))
    model = Model(-np.ones(size), edges, *row_bounds, [0] * size, [1] * size, [True] * size)
    seen = []

    class Watch:
        due = 0.0

        def takes_over(self, progress):
            seen.append(progress)
            return progress.bound > -0.8 * size / 2

    assert search("cbc", model, Clock(60), watch=Watch()).status == "taken_over"
    assert not seen[-1].is_past_root


def test_cuts_that_come_before_the_solve_get_that_room_too(monkeypatch, searched):
    given = []

    def begin(callback, model, usual=CutCallback.begin):
        given.extend((cuts := usual(callback, model)).lower)
        return cuts

    monkeypatch.setattr(CutCallback, "begin", begin)
    solve(LOOSE, "highs", gate=False)
    room = given - searched.models[0].row_lower[len(LOOSE.row_lower) :]
    assert room.any()
    assert room == pytest.approx(1e-10 * (np.mod(given, 1) != 0), abs=1e-12)


def test_the_solver_goes_on_beside_a_trial_and_its_end_ends_the_trial(monkeypatch):
    def endless(model, cutoff, effort, clock, *_):
        while not clock.stop:
            time.sleep(0.01)

    monkeypatch.setattr(gate, "run_trial", endless)
    watch, statistics = gate_on(LOOSE, EAGER, is_concurrent=True)
    for pivots in (10, 20):
        assert not watch.takes_over(Progress(1e6, is_past_root=True, pivots=pivots))
        assert pivots < watch.due < 1.1 * pivots
    watch.close()
    assert statistics.separations == 1


@pytest.mark.parametrize("option", [{"gate": False}, {"rounds": 2}, {"on_cuts": len}], ids=str)
def test_whoever_says_how_to_cut_gets_the_cuts_unconditionally(option):
    statistics = solve(LOOSE, **option).statistics
    assert statistics.cuts_added > 0
    assert statistics.decision == "was overridden, so the cuts were added unconditionally"


def test_the_command_tells_the_decision(cli, cli_json, example_file):
    assert "The cut generator stood aside" in cli("solve", example_file, "--solver", "highs")[1]
    assert "overridden" in cli_json("solve", example_file, "--no-gate")["statistics"]["decision"]
    with pytest.raises(InputError, match="gate"):
        MultiRowCutGenerator(gate="no")


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_all_trials_together_keep_to_the_budget(monkeypatch, share):
    def endless(model, cutoff, effort, clock, goes_on, *_):
        goes_on(0.0, 1e9, 0)  # it looks promising
        clock.work = clock.work_cap
        spent.append(clock.work)

    monkeypatch.setattr(gate, "run_trial", endless)
    spent, budget = [], Budget(wait=1e6, share=share)
    watch, _ = gate_on(LOOSE, budget)
    for pivots in 2.0 ** np.arange(30):
        watch.takes_over(Progress(1e6, 0.0, 9, True, pivots))
        assert sum(spent) < share * watch.work + budget.offset
    assert len(spent) == 1 if share == 0 else len(spent) > 2


def test_a_solver_that_sits_at_its_root_with_no_incumbent_is_helped_in_the_end():
    watch, statistics = gate_on(LOOSE, Budget(wait=0.0))
    assert not watch.takes_over(Progress(bound=5.0, pivots=1))
    assert statistics.separations == 0
    assert watch.takes_over(Progress(bound=5.0, pivots=1e9))


@pytest.mark.parametrize(("above", "count"), [(1.01, 0), (1.5, 1)])
def test_a_narrow_gap_gets_no_trial_where_the_budget_says_so(above, count):
    (watch, statistics), best = gate_on(LOOSE, EAGER._replace(least_gap=0.1)), optimum(LOOSE)
    watch.takes_over(Progress(above * best, best))
    assert statistics.separations == count


def test_a_restart_gets_the_incumbent_the_nodes_left_and_less_root_effort(searched):
    found = gated(fixed_charge(2, 25, 4, big=1e5), "cbc", EAGER, node_limit=1000)
    first, second = searched.requests
    assert (first.start, first.less_root_effort, first.node_limit) == (None, False, 1000)
    assert second.start is not None and second.less_root_effort and second.node_limit <= 1000
    assert "and fewer of its own root cuts" in found.statistics.decision


def test_planning_models_have_variable_bounds_and_schedules_and_covers_do_not():
    for family in planning.TUNED_ON.values():
        model = family(1)
        mirrored = {"row_lower": -model.row_upper, "row_upper": -model.row_lower}
        assert has_variable_bounds(model)
        assert has_variable_bounds(replace(model, matrix=-model.matrix, **mirrored))
    assert not any(has_variable_bounds(family(1)) for family in (tardiness, knapsacks, set_cover))
    assert not has_variable_bounds(replace(LOOSE, integer=np.ones_like(LOOSE.integer)))


@pytest.mark.parametrize("model", [LOOSE, knapsacks(1, items=20, resources=3)], ids=["M", "plain"])
def test_until_we_act_the_solver_gets_the_model_as_it_is(searched, solver, model):
    found = solve(model, solver)
    assert has_same_data(searched.models[0], model)
    assert not searched.requests[0].is_strict
    is_reduced = solver == "highs" and model is LOOSE
    assert searched.requests[0].less_root_effort == is_reduced
    assert not is_reduced or "fewer of its own root cuts" in found.statistics.decision


@pytest.mark.parametrize("name", ["p0201", "misc03", "lseu"])
def test_highs_searches_node_for_node_as_it_does_alone(miplib, name):
    import highspy

    (alone := highspy.Highs()).silent()
    alone.readModel(str(miplib(name)))
    alone.setOptionValue("mip_rel_gap", 0.0)
    alone.setOptionValue("threads", 1)
    started(alone.run).join()  # HiGHS keeps the threads of a thread's first search
    found = solve(read_model(miplib(name)))
    assert (found.solver, found.nodes) == ("highs", alone.getInfo().mip_node_count)


def test_highs_is_never_started_again_only_for_its_settings(shared, searched):
    found = solve(shared / "hop_networks" / "hcnd_n16_ep0.35_k10_H4_sd6.mps.gz")
    assert (found.status, searched.solvers) == ("optimal", ["highs"])


def test_with_a_second_thread_the_trials_run_beside_the_solver(solver, monkeypatch):
    threads, model = [], fixed_charge(3, 65, 4)

    def spy(*given):
        threads.append(threading.current_thread())
        return trials.run_trial(*given)

    monkeypatch.setattr(gate, "run_trial", spy)
    found = gated(model, solver, Budget(wait=0.0), threads=2)
    assert threads and not any(thread.is_alive() for thread in threads)
    assert (found.status, found.notes) == ("optimal", ())
    assert found.objective == pytest.approx(solve(model, "highs").objective)


@pytest.mark.usefixtures("without_structure")
def test_an_optimum_in_which_many_cuts_meet_is_kept(shared):
    model = series.model_of(str(shared / "real" / "beavma.mps.gz"), 70200, 4, 0.05)
    found = restarted(model, "highs")
    assert found.statistics.decision.startswith("started again")
    assert found.objective == pytest.approx(381001.3302, abs=1e-3)
