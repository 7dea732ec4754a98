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
from support import KINDS, extreme_points, optimum, random_model

from benchmarks import planning, series
from benchmarks.generators import fixed_charge, lot_sizing, single_item
from benchmarks.restarts import EAGER, restarted
from benchmarks.unseen import knapsacks, set_cover, tardiness
from cgl_multirow import InputError, Model, MultiRowCutGenerator
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import infeasibility, minimising
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.hosts import conversation
from cgl_multirow.hosts.cbc import process
from cgl_multirow.hosts.cbc.log import Log
from cgl_multirow.lp.clp import work_per_pivot
from cgl_multirow.hosts.request import SMALL, Progress, Request, Search
from cgl_multirow.solveloop import gate, searches
from cgl_multirow.solveloop import trial as trials
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.cross_check import CrossCheck
from cgl_multirow.solveloop.gate import Gate
from cgl_multirow.solveloop.policy import Policy, Visits, policy_for, solvers_work_per_pivot
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.solve import solve, solve_with
from cgl_multirow.solveloop.statistics import Statistics

LOOSE = lot_sizing(2, 4, 8, big=1e5)


def gated(model, solver, policy, **request):
    callback = CutCallback()
    callback.policy = policy
    return solve_with(model, solver, callback, Request(**request), math.inf)


def gate_on(model, policy, statistics=None, **options):
    return Gate(model, policy, statistics or Statistics(), Clock(), math.inf, **options)


def pivots_for(work, model):
    return work / solvers_work_per_pivot(model)


def tried(model, cutoff=math.inf):
    return trials.run_trial(model, cutoff, 0.05, Clock(), lambda *_: True)


def test_a_short_solve_gets_no_trial(solver):
    found = gated(example(), solver, Policy(first_trial=1e15))
    assert (found.objective, found.statistics.separations) == (pytest.approx(EXAMPLE_OPTIMUM), 0)
    assert found.statistics.decision == "stood aside, since the solve ended before a trial was due"


@pytest.mark.parametrize(("work", "trials"), [(0.99, 0), (1.01, 1)])
def test_a_solver_that_sits_at_its_root_with_no_incumbent_is_helped_in_the_end(work, trials):
    statistics, policy = Statistics(), Policy()
    watch = gate_on(LOOSE, policy, statistics)
    progress = Progress(bound=5.0, pivots=pivots_for(work * policy.patience, LOOSE))
    assert (watch.takes_over(progress), statistics.separations) == (bool(trials), trials)
    assert trials or watch.due == pytest.approx(pivots_for(policy.patience, LOOSE))


@pytest.mark.parametrize("later", [{"objective": 1e9}, {"is_past_root": True}])
@pytest.mark.parametrize(("host", "is_at_once"), [("cbc", True), ("scip", False)])
def test_scip_keeps_its_root_until_it_has_a_solution(host, is_at_once, later):
    watch = gate_on(LOOSE, policy := policy_for(LOOSE, host))
    progress = Progress(bound=5.0, pivots=pivots_for(1.01 * policy.first_trial, LOOSE))
    assert watch.takes_over(progress) == is_at_once
    assert is_at_once or watch.decision.endswith("with no solution")
    assert watch.takes_over(progress._replace(**later))


def test_where_the_gate_stands_aside_the_search_is_the_plain_one(solver):
    model = knapsacks(1, items=30, resources=4)
    never = replace(EAGER, share_of_lp_gap=math.inf, share_of_gap_left=1e6, share_of_own_gain=1e6)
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


def test_a_loose_big_m_earns_a_restart_with_far_fewer_nodes():
    model = fixed_charge(2, 25, 4, big=1e5)
    generator = MultiRowCutGenerator()
    cbc = generator.attach(model)
    cbc.logLevel = 0
    cbc.solve()
    plain = solve_with(model, "cbc", None, Request(node_limit=2 * cbc.nodeCount + 100), math.inf)
    assert generator.statistics.decision.startswith("started again")
    assert min(generator.statistics.cuts_added, generator.statistics.bound_gained) > 0
    assert (cbc.objectiveValue, plain.status) == (pytest.approx(optimum(model)), "node_limit")


@pytest.mark.parametrize(("patience", "is_turned_down"), [(1, True), (0, False)])
def test_a_restart_gets_the_incumbent_the_nodes_left_and_if_early_a_short_root(
    monkeypatch, patience, is_turned_down
):
    requests = []

    def search(model, request, clock):
        requests.append(request)
        found = process.search(model, replace(request, watch=None, node_limit=0), clock)
        if len(requests) == 1 and request.watch.takes_over(Progress(found.objective)):
            return found._replace(status="taken_over", nodes=70)
        return found

    monkeypatch.setattr(searches, "engine", lambda _: search)
    gated(LOOSE, "cbc", replace(EAGER, share_of_lp_gap=0.0, patience=patience), node_limit=100)
    seen = [(r.node_limit, r.start is not None, r.turned_down) for r in requests]
    assert seen == [(100, False, False), (30, True, is_turned_down)]


@pytest.mark.parametrize("turned_down", [False, True])
def test_a_turned_down_cbc_makes_no_tableau_cuts_of_its_own(capsys, turned_down):
    process.search(LOOSE, Request(log=True, node_limit=0, turned_down=turned_down), Clock())
    tried = set(re.findall(r"(\w+) was tried", capsys.readouterr().out))
    assert "Probing" in tried
    assert tried & {"Gomory", "TwoMirCuts"} == (set() if turned_down else {"Gomory", "TwoMirCuts"})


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
    statistics, best = Statistics(), optimum(LOOSE)
    watch = gate_on(LOOSE, replace(EAGER, share_of_gap_left=0.2), statistics)
    far = Progress(100 * best, 0.5 * best, 0, True, 1)
    assert not watch.takes_over(far)
    assert watch.takes_over(far._replace(objective=best))
    assert statistics.separations == 1


@pytest.mark.parametrize("has_incumbent", [True, False])
@pytest.mark.parametrize("share", [0.1, 1e6])
def test_a_gain_that_earns_no_restart_is_called_too_small(has_incumbent, share):
    policy = replace(EAGER, share_of_gap_left=share, share_of_own_gain=share)
    watch, best = gate_on(LOOSE, policy), optimum(LOOSE)
    progress = Progress(best if has_incumbent else math.inf, 0.5 * best, 0, True)
    assert watch.takes_over(progress) == (share < 1)
    if share < 1:
        watch.hand_over(watch.trial, 1.0)
    assert "since our cuts" in watch.decision
    assert (" only " in watch.decision) == (share > 1)


@pytest.mark.parametrize("change", [None, "coefficient", "continuous"])
def test_a_model_that_only_counts_waits_for_the_second_trial(change):
    model = set_cover(1, items=20, sets=30)
    matrix, integer = model.matrix.copy(), model.integer.copy()
    matrix.data[0], integer[0] = 2 if change == "coefficient" else 1, change != "continuous"
    statistics, counts, model = Statistics(), [], replace(model, matrix=matrix, integer=integer)
    watch = gate_on(model, policy := policy_for(model, "cbc"), statistics)
    for work in (3.9e7, 4.1e7, 0.99 * policy.patience, 1.01 * policy.patience):
        assert not watch.takes_over(Progress(1e6, 0, 9, True, pivots_for(work, model)))
        counts.append(statistics.separations)
    assert counts == ([0, 1, 1, 2] if change else [0, 0, 0, 1])
    assert policy.doubtful_work(1e10) == (2e9 if change else 5e8)


@pytest.mark.parametrize("host", ["highs", "scip"])
@pytest.mark.parametrize("is_mirrored", [False, True], ids=["x <= M y", "M y >= x"])
@pytest.mark.parametrize(("others", "is_early"), [(6, True), (7, False)])
def test_a_strong_solver_gets_an_early_trial_if_enough_integers_switch_flows(
    host, is_mirrored, others, is_early
):
    rows, width = np.c_[np.eye(4), -50 * np.eye(4), np.zeros((4, others))], 8 + others
    sides = ([0] * 4, [np.inf] * 4) if is_mirrored else ([-np.inf] * 4, [0] * 4)
    columns = [0] * width, [50] * 4 + [1] * (width - 4), np.arange(width) >= 4
    model = Model(np.ones(width), -rows if is_mirrored else rows, *sides, *columns)
    assert policy_for(model, host).is_early == is_early


@pytest.mark.parametrize("are_flows_whole", [False, True])
def test_an_integer_that_switches_only_integers_is_no_switch(are_flows_whole):
    model = replace(LOOSE, integer=LOOSE.integer | are_flows_whole)
    assert policy_for(model, "highs").starts_turned_down != are_flows_whole


@pytest.mark.parametrize(("items", "is_less"), [(200, False), (300, True)])
def test_a_solvers_pivot_on_a_large_lp_counts_less_than_ours(items, is_less):
    model = set_cover(1, items)
    ours = work_per_pivot(*model.matrix.shape, model.matrix.nnz)
    assert 0.9 * ours < solvers_work_per_pivot(model) <= ours
    assert (solvers_work_per_pivot(model) < ours) == is_less


def test_every_planning_model_invites_an_early_trial_and_no_schedule_does():
    for family in (planning.TUNED_ON | planning.HELD_OUT).values():
        assert policy_for(family(1), "highs").is_early
    for family in (tardiness, knapsacks, set_cover):
        assert not policy_for(family(1), "highs").is_early


@pytest.mark.parametrize(
    ("host", "model", "arguments", "is_turned_down"),
    [
        ("highs", LOOSE, {}, True),
        ("highs", LOOSE, {"cuts": False}, False),
        ("highs", knapsacks(1, items=20, resources=3), {}, False),
        ("cbc", LOOSE, {}, False),
    ],
)
def test_only_highs_starts_with_a_short_root_and_only_on_switches_and_that_is_told(
    searched, host, model, arguments, is_turned_down
):
    found = solve(model, host, **arguments)
    assert searched.requests[0].turned_down == is_turned_down
    assert not is_turned_down or "less work of its own at the root" in found.statistics.decision
    assert found.objective == pytest.approx(optimum(model))


@pytest.mark.parametrize(
    ("work", "above", "turns_up"),
    [(0.99, math.inf, False), (1.01, math.inf, True), (1.01, 1.06, True), (1.01, 1.04, False)],
)
def test_a_short_root_that_leaves_a_wide_gap_is_given_up_once(work, above, turns_up):
    watch, best = gate_on(LOOSE, policy := policy_for(LOOSE, "highs")), optimum(LOOSE)
    progress = Progress(above * best, best, 9, True, pivots_for(work * policy.patience, LOOSE))
    assert [watch.takes_over(progress) for _ in range(2)] == [turns_up, False]
    assert watch.trial is None
    assert ("started again with its own settings" in watch.decision) == turns_up


@pytest.mark.parametrize(
    ("work", "above", "trials"),
    [(2.9e8, 1.5, 0), (3.1e8, 1.021, 1), (3.1e8, 1.019, 0), (1.5e9, 1.019, 0), (1.7e9, 1.019, 1)],
)
def test_highs_first_makes_its_own_cuts_and_gets_time_to_close_a_narrow_gap(work, above, trials):
    watch, best = gate_on(LOOSE, policy_for(LOOSE, "highs"), found := Statistics()), optimum(LOOSE)
    watch.takes_over(Progress(above * best, best, pivots=pivots_for(work, LOOSE)))
    assert found.separations == trials


def test_a_gap_that_is_narrow_holds_back_no_trial_for_a_solver_with_its_whole_root():
    watch, best = gate_on(LOOSE, policy_for(LOOSE, "cbc"), found := Statistics()), optimum(LOOSE)
    watch.takes_over(Progress(1.01 * best, best, pivots=pivots_for(3.1e8, LOOSE)))
    assert found.separations == 1


def test_highs_gets_its_own_settings_back_with_its_incumbent(monkeypatch, searched):
    monkeypatch.setattr(Policy, "needs_heuristics", lambda _, __, now: now.objective < math.inf)
    model = lot_sizing(2, 6, 12, big=1e5)
    found = gated(model, "highs", Policy(first_trial=math.inf, starts_turned_down=True))
    asked = [(request.turned_down, request.start is None) for request in searched.requests]
    assert asked == [(True, True), (False, False)]
    assert (found.status, found.objective) == ("optimal", pytest.approx(optimum(model)))


@pytest.mark.parametrize(("closed", "restarts"), [(0.55, False), (0.65, True)])
@pytest.mark.parametrize("is_past_root", [False, True])
def test_highs_is_started_again_only_for_most_of_the_gap(closed, restarts, is_past_root):
    policy = policy_for(LOOSE, "highs")
    target = policy.target(Progress(200.0), 100.0, 0.0, is_past_root)
    assert (100 + 100 * closed >= target) == restarts


def test_a_planning_model_is_cut_at_once_and_the_same_way_however_slow_the_clock(
    solver, monkeypatch
):
    """With a tight M, HiGHS is not restarted: its own cuts do as well."""
    model = fixed_charge(3, 45, 4, **({"big": planning.LOOSE_M} if solver == "highs" else {}))
    first = solve(model, solver)
    honest = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: 7 * honest())
    second = solve(model, solver)
    assert first.statistics.decision.startswith("started again")
    assert (first.status, first.objective) == ("optimal", pytest.approx(optimum(model)))
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())
    assert first.statistics.families == second.statistics.families


@pytest.mark.parametrize(("cap", "has_rounds"), [(1e5, False), (1e9, True)])
def test_a_doubtful_trial_ends_with_its_work(cap, has_rounds):
    policy = Policy(first_trial=0, least_trial=cap, share_of_gap_left=1e6)
    watch = gate_on(LOOSE, policy)
    assert not watch.takes_over(Progress(2 * optimum(LOOSE), is_past_root=True))
    assert ("found no bound" in watch.decision) != has_rounds


def test_a_solve_that_ends_before_its_restart_says_so():
    watch = gate_on(LOOSE, EAGER)
    assert watch.takes_over(Progress(optimum(LOOSE), is_past_root=True))
    assert watch.decision == "stood aside, since the solve ended before it could start again"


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
    found = [searches.engine(solver)(model, Request(watch=w), Clock()) for w in watches]
    assert watches[0].seen == watches[1].seen
    assert watches[0].seen[-1].pivots > watches[0].seen[0].pivots
    assert [each.status for each in found] == ["taken_over"] * 2
    assert (found[0].nodes, found[0].x.tolist()) == (found[1].nodes, found[1].x.tolist())
    assert infeasibility(model, found[0].x, 1e-6) is None


def test_freeing_a_stopped_scip_waits_for_no_watch():
    pytest.importorskip("pyscipopt")
    watch = SimpleNamespace(due=0.0, takes_over=lambda _: False)
    found = searches.engine("scip")(knapsacks(1), Request(watch=watch, node_limit=20), Clock())
    collector = threading.Thread(target=gc.collect, daemon=True)
    collector.start()
    collector.join(20)
    assert (found.status, collector.is_alive()) == ("node_limit", False)


def test_the_watch_sees_what_cbcs_preprocessing_gains():
    # Edges make a weak LP, and preprocessing widens them to cliques.
    size, rng = 100, np.random.default_rng(0)
    ends = np.argwhere(np.triu(rng.random((size, size)) < 0.3, 1))
    edges = np.eye(size)[ends].sum(axis=1)
    sides = np.full(len(ends), -np.inf), np.ones(len(ends))
    model = Model(-np.ones(size), edges, *sides, [0] * size, [1] * size, [True] * size)
    seen = []

    class Watch:
        due = 0.0

        def takes_over(self, progress):
            seen.append(progress)
            return progress.bound > -0.8 * size / 2

    assert process.search(model, Request(watch=Watch()), Clock(60)).status == "taken_over"
    assert not seen[-1].is_past_root


@pytest.mark.parametrize(("nodes", "is_beside"), [(45, False), (65, True)])
def test_a_second_thread_runs_the_trials_unless_the_model_is_small(
    solver, monkeypatch, nodes, is_beside
):
    threads, model = [], fixed_charge(3, nodes, 4)
    assert (model.matrix.nnz > SMALL) == is_beside

    def spy(*given):
        threads.append(threading.current_thread())
        return trials.run_trial(*given)

    monkeypatch.setattr(gate, "run_trial", spy)
    monkeypatch.setattr("cgl_multirow.solveloop.policy._AFTER_HIGHS_CUTS", Policy.first_trial)
    found = solve(model, solver, threads=2)
    assert (threads[0] is not threading.current_thread()) == is_beside
    assert not is_beside or not any(thread.is_alive() for thread in threads)
    assert (found.status, found.notes) == ("optimal", ())
    assert found.objective == pytest.approx(solve(model, "highs").objective)


@pytest.mark.parametrize(
    ("name", "has_company", "is_apart"),
    [("scip", False, False), ("scip", True, True), ("highs", True, False)],
)
def test_only_scip_needs_a_process_beside_a_trial(monkeypatch, name, has_company, is_apart):
    pytest.importorskip("pyscipopt")
    usual, seen = conversation._converse, []

    def spy(*given, is_apart):
        seen.append(is_apart)
        return usual(*given, is_apart)

    monkeypatch.setattr(conversation, "_converse", spy)
    found = searches.engine(name)(minimising(example()), Request(has_company=has_company), Clock())
    assert (found.status, seen) == ("optimal", [is_apart])


@pytest.mark.parametrize("left_out", ["trial._ROOM", "searches._offer_if_integral"])
def test_each_safeguard_keeps_an_optimum_in_which_many_cuts_meet(shared, monkeypatch, left_out):
    model = series.model_of(str(shared / "real" / "beavma.mps.gz"), 70200, 4, 0.05)
    nothing = 0.0 if left_out.endswith("ROOM") else lambda *_: None
    monkeypatch.setattr(f"cgl_multirow.solveloop.{left_out}", nothing)
    found = solve(model, "highs")
    assert found.statistics.decision.startswith("started again")
    assert found.objective == pytest.approx(381001.3302, abs=1e-3)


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


def test_a_trial_beside_highs_does_not_wait_for_its_cuts():
    alone, beside = (policy_for(LOOSE, "highs", is_beside) for is_beside in (False, True))
    assert beside.first_trial == Policy.first_trial < alone.first_trial


def test_the_solver_goes_on_beside_a_trial_and_its_end_ends_the_trial(monkeypatch):
    def endless(model, cutoff, effort, clock, goes_on, recall):
        while not clock.stop:
            time.sleep(0.01)

    monkeypatch.setattr(gate, "run_trial", endless)
    watch = gate_on(LOOSE, EAGER, statistics := Statistics(), is_beside=True)
    for pivots in (10, 20):
        assert not watch.takes_over(Progress(1e6, is_past_root=True, pivots=pivots))
        assert pivots < watch.due < 1.1 * pivots
    watch.close()
    assert statistics.separations == 1


@pytest.mark.parametrize(("gain", "counts"), [(1e-9, False), (1.0, True)])
def test_a_second_opinion_changes_the_solution_and_the_nodes_only_if_it_is_better(gain, counts):
    model = Model([1, 0], [[1, 1]], [5], [np.inf], [0, 0], [9, 9], [0, 1])
    check = CrossCheck("cbc", prepared := Prepared(model, Clock()), Request(), Clock())
    for name, cost, nodes in (("cbc", 3.0, 10), ("highs", 3 - gain, 7)):
        check.record(name, Search("optimal", np.array([cost, 4.0]), cost, cost, nodes), prepared)
    assert (check.nodes, check.reports.x[0]) == ((17, 2.0) if counts else (10, 3.0))


def test_cbcs_log_tells_its_progress():
    log = Log()
    log.read("Continuous objective value is -8 - 0.00 seconds")
    log.read("Cbc0012I Integer solution of 7.5 found by RINS after 9 iterations and 0 nodes (1 s)")
    assert log.progress == (7.5, pytest.approx(-8, 1e-4), 0, False, 0)
    log.read("Cbc0010I After 40 nodes, 3 on tree, 1e+50 best solution, best possible 2 (1 s)")
    assert log.progress == (7.5, pytest.approx(2, 1e-4), 40, True, 0)


@pytest.mark.parametrize("option", [{"gate": False}, {"rounds": 2}, {"on_cuts": len}], ids=str)
def test_whoever_says_how_to_cut_gets_the_cuts_unconditionally(option):
    statistics = solve(LOOSE, **option).statistics
    assert statistics.cuts_added > 0
    assert statistics.decision == "was overridden, so the cuts were added unconditionally"


def test_the_command_tells_the_decision(cli, cli_json, example_file):
    assert "Gate       stood aside" in cli("solve", example_file, "--solver", "highs")[1]
    assert "overridden" in cli_json("solve", example_file, "--no-gate")["statistics"]["decision"]
    with pytest.raises(InputError, match="gate"):
        MultiRowCutGenerator(gate="no")


@pytest.mark.parametrize(
    ("in_tree", "gains", "pauses"),
    [
        (False, [16, 16, 16], [3, 3, math.inf]),
        (False, [14], [math.inf]),
        (True, [16, 14, 14, 16, 16, 16], [3, 2, 4, 2, 1, 1]),
    ],
)
def test_without_the_gate_a_run_that_pays_earns_another(in_tree, gains, pauses):
    visits = Visits(in_tree)
    first = visits.effort
    assert [visits.calls_to_next(gain, 100 - gain) for gain in gains] == pauses
    assert visits.effort < first / 100
