"""What cannot change the best choice does not change the answer."""

import csv
import time
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks import changes
from benchmarks.generators import lot_sizing
from benchmarks.unseen import knapsacks
from cgl_multirow import Model, MultiRowCutGenerator, SolverError, solve, tighten
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import grain_of, step_of
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.hosts import highs
from cgl_multirow.hosts.cbc import process
from cgl_multirow.hosts.request import Request, Search
from cgl_multirow.presolve.carries import with_carries
from cgl_multirow.presolve.scaling import Scaling, scaling_for
from cgl_multirow.solveloop import cross_check, prepare, risks
from cgl_multirow.solveloop.attempts import Attempt, Attempts
from cgl_multirow.solveloop.engines import installed
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.relief import relieved
from cgl_multirow.solveloop.reported import ReportedBound, Reports
from cgl_multirow.solveloop.trial import longest_cut

INF = np.inf
PACKING = knapsacks(1, items=24, resources=3)


def binaries(cost, rows, lower, upper, **more):
    ones = np.ones(len(cost))
    return Model(cost, rows, lower, upper, 0 * ones, ones, ones, **more)


def choice(cost):
    """Of exactly one."""
    return binaries(cost, [np.ones(len(cost))], [1], [1])


@pytest.mark.parametrize("family", changes.FAMILIES, ids=lambda family: family.__name__)
def test_changed_models_keep_their_answer_on_every_solver(family):
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import trial

    count = len(changes.FAMILIES)
    seeds = range(changes.FAMILIES.index(family), 9 * count, count)
    quick = [s for s in seeds if (case := changes.changed(s)) and case.model.matrix.nnz < 10_000]
    assert len(quick) >= 6
    assert [record for record in map(trial, quick[:6]) if record["faults"]] == []


@pytest.mark.parametrize("price", [131_073, 1e9])
def test_a_budget_that_a_little_expensive_credit_can_stretch(solver, price):
    """HiGHS's point misses the row and is mended, and CBC and SCIP agree on buying nothing."""
    sizes = [25_674_589_168, 19_181_886_573, 9_085_270_323, 28_479_114_358, 9_242_859_684]
    sizes += [8_410_847_029, -100, -0.1, -10, 1, 1e4]
    costs = [-5, -9, -10, -5, -9, -13, *(price * abs(size) for size in sizes[6:])]
    upper, integer = [1] * 6 + [1 / abs(size) for size in sizes[6:]], [1] * 6 + [0] * 5
    model = Model(costs, [sizes], [-INF], [45_920_863_608], [0] * 11, upper, integer)
    assert solve(model, solver).objective == pytest.approx(-32)


@pytest.mark.parametrize(("largest", "is_seen"), [(127.99999999, True), (128.00000001, False)])
def test_the_last_digit_of_costs_is_shown_to_the_solver_while_none_grows_large(largest, is_seen):
    prepared = Prepared(choice([0.01572866, 0.00131073, 0.00393216, largest]), Clock())
    assert (prepared.scaling.objective * 1e-8 >= 2**-14) == is_seen


def test_costs_with_eight_decimals_that_nearly_restate_an_equation(solver):
    costs = [0.01572866, 0.00131073, 0.00393216, 13.1102, -13.0972, 1.34348799, 1.34086655]
    rows, upper = [[120, 10, 30, 1e5, -1e5, 10, -10]], [12, 12, 12, INF, INF, 1, 1]
    model = Model(costs, rows, [420], [420], [0] * 7, upper, [1, 1, 1, 0, 0, 1, 1])
    assert solve(model, solver).objective == pytest.approx(0.05505026, abs=1e-9)


def test_a_bound_is_valid_where_the_lps_point_is_off_by_its_tolerance():
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_tighten

    assert fault_of_tighten(changes.changed(3909), "strong") is None


@pytest.mark.parametrize(
    "seed",
    [
        500157,
        500177,
        500883,
        500926,
        500842,
        501670,
        503537,
        504120,
        505592,
        505856,
        937895,
        938307,
        980328,
    ],
)
def test_changed_models_that_need_a_safeguard_of_their_own(seed):
    """In the first four, a point that misses a row by 1e-10 beats the optimum."""
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import trial

    assert trial(seed, ("alone", "with cuts"))["faults"] == []


@pytest.mark.parametrize(("cost", "expected"), [(1e6, 1 - 1e-10), (1e8, 1)])
def test_a_point_is_solved_for_again_if_its_violation_is_worth_something(cost, expected):
    model = Model([cost, 1], [[1, 0]], [1], [INF], [0, 0], [9, 1], [0, 1])
    x = np.array([1 - 1e-10, 0])
    assert Prepared(model, Clock()).solution_at(x, model.objective @ x, Clock())[0] == expected


@pytest.mark.parametrize("leaks", [False, True], ids=["a row is missed", "a closed arc leaks"])
@pytest.mark.parametrize(("miss", "is_kept"), [(4e-8, True), (2e-7, False)])
def test_our_scaling_loses_no_point_over_the_tenth_digit_of_a_row(
    monkeypatch, leaks, miss, is_kept
):
    rows, sides = [[1, 0, -35], [1, 1, 0]], ([-INF, 10 + miss], [0, INF])
    model = Model([1, 1, 50], rows, *sides, [0, 0, 0], [35, 10, 1], [0, 0, 1])
    monkeypatch.setattr(prepare, "scaling_for", lambda *_: Scaling(np.full(2, 1024.0), np.ones(3)))
    point = np.array([miss * leaks, 10, leaks * miss / 35])
    x = Prepared(model, Clock()).solution_at(point, 10, Clock())
    assert (x is not None) == is_kept
    assert not is_kept or (
        holds_once_rounded(model, x) and x == pytest.approx([0, 10, 0], abs=1e-7)
    )


@pytest.mark.parametrize(
    ("price", "most", "may_crawl"), [(1e7, 1e6, True), (1e7 - 1, 1e6, False), (1e7, 1e6 - 1, False)]
)
def test_who_may_crawl(price, most, may_crawl):
    model = Model([1, 1], [[price, 1 - price]], [0], [0], [0, 0], [most, most], [1, 1])
    assert Prepared(model, Clock()).may_crawl == may_crawl


@pytest.mark.parametrize(("tail", "is_meant"), [(8e-6, True), (1e-5, False)])
def test_faint_tails_on_round_costs_are_meant(tail, is_meant):
    costs = np.array([900 + tail, 700.00000007, 0.10000000004])
    assert (grain_of(costs) == step_of(costs)) == is_meant


def test_costs_that_differ_only_far_behind_and_a_point_that_gains_by_rounding():
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import trial

    assert [trial(seed, ("alone",))["faults"] for seed in (620165, 620287)] == [[], []]


@pytest.mark.parametrize("entries", [3, 1001])
@pytest.mark.parametrize(("cents", "is_huge"), [(0, False), (0.1, True)])
def test_a_row_that_is_scaled_down_is_measured_in_steps(entries, cents, is_huge):
    model = binaries([-1, -1], [[2_583_739 + cents, 2_808_680]], [-INF], [3e6])
    assert Prepared(padded(model, entries), Clock()).has_huge_term == is_huge


@pytest.mark.parametrize(("count", "are_few"), [(500, True), (501, False)])
def test_large_rows_are_few_by_their_own_entries(count, are_few):
    model = padded(changes.side_by_side(*[budget(1e5)] * count), 5000)
    assert risks.are_few(model, Prepared(model, Clock()).large_rows) == are_few


def test_a_budget_in_a_model_that_is_not_small_gets_a_second_opinion():
    """CBC alone ends 2 short of the optimum, on a budget of 8,447,992."""
    from benchmarks.invariance import fault_of_solve

    case = changes.changed(700823)
    assert not risks.is_small(case.model)
    assert fault_of_solve(case, "cbc", "alone") is None


def test_two_solvers_that_drop_the_same_node_are_overruled_with_carries(monkeypatch):
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_solve

    assert fault_of_solve(changes.changed(603869), "scip", "alone") is None
    monkeypatch.setattr(risks, "step_of", lambda _: 1.0)  # a broken point is warning enough
    assert fault_of_solve(changes.changed(603869), "scip", "alone") is None


@pytest.mark.parametrize(("second", "may_crawl"), [(0, False), (3e7, True)])
def test_a_big_m_on_one_binary_does_not_crawl(second, may_crawl):
    model = Model([1] * 3, [[-2e7, -second, 1]], [0], [0], [0] * 3, [1, 1, INF], [1, 1, 0])
    assert Prepared(model, Clock()).may_crawl == may_crawl


@pytest.mark.parametrize(
    ("seed", "solver", "way"),
    [
        *((504475, "cbc", "alone"), (506879, "highs", "restarted")),
        *((507225, "scip", "alone"), (904078, "cbc", "alone")),
    ],
)
def test_a_search_that_crawls_gives_way_to_the_next(seed, solver, way):
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_solve

    assert fault_of_solve(changes.changed(seed), solver, way) is None


@pytest.mark.parametrize("is_broken", [False, True])
@pytest.mark.parametrize("most", [2, INF], ids=["large row", "may crawl"])
def test_once_a_row_is_broken_each_solver_is_asked_though_none_finishes(
    monkeypatch, most, is_broken
):
    def out_of_time(_, attempt, clock):
        asked.append(attempt)
        clock.time_limit = 0

    def first_search(asking):
        asking.record("cbc", Search("optimal", np.array([0.0, 1, 0]), -2.0, -2.0, 0), prepared)
        asking._attempts.has_broken_a_row = is_broken

    model = Model([-1, -2, 9], [[2e7 + 1, 3e7, -1]], [-INF], [4e7], [0] * 3, [1, 1, most], [1] * 3)
    asked, prepared = [], Prepared(model, Clock())
    monkeypatch.setattr(cross_check.CrossCheck, "_ask_again", out_of_time)
    answer = cross_check.CrossCheck("cbc", prepared, Request(), Clock()).answer(first_search)
    in_digits = {attempt.solver for attempt in asked if attempt.in_digits}
    assert in_digits == (set(installed()) if is_broken else set())
    assert answer.notes == ["No second solver has confirmed it."] * is_broken


def test_units_that_suit_the_tightened_model_are_not_forced_on_the_given_one():
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_solve

    assert fault_of_solve(changes.changed(905299), "cbc", "alone") is None


@pytest.mark.parametrize("scips_seed", [0, 1, 4])
def test_scip_finds_the_optimum_of_identical_blocks(scips_seed):
    pytest.importorskip("pyscipopt")
    case, options = changes.changed(906619), {"randomization/randomseedshift": scips_seed}
    found = solve(case.model, solver="scip", cuts=False, options=options)
    assert (found.objective, found.notes) == (pytest.approx(case.optimum), ())


@pytest.mark.parametrize(("smallest", "reports"), [(1e-7, 1), (1e-9, 0)])
def test_a_row_that_cannot_be_written_in_digits_only_loses_that_attempt(smallest, reports):
    rows = [[2e7, smallest, 1e12], [1, 1, 1], [1, -1, 1]]
    model = Model([-1, 1, 1], rows, [-INF, 1, 0], [3e7, 9, 9], [0] * 3, [9] * 3, [1, 0, 0])
    asking = cross_check.CrossCheck("cbc", Prepared(model, Clock()), Request(), Clock())
    asking._ask_again(Attempt("cbc", in_digits=True), Clock())
    assert len(asking.reports.made) == reports


def attempts_on_a_model_that_may_crawl():
    model = Model([1] * 3, [[2e11, 3e11, -1]], [-INF], [4e11], [0] * 3, [2, 2, INF], [1] * 3)
    reports = Reports(model, Request(), 1.0)
    return Attempts("cbc", Prepared(model, Clock()), reports), reports


def test_turns_grow_and_go_first_to_the_search_that_came_furthest():
    attempts, _ = attempts_on_a_model_that_may_crawl()
    slow = {Attempt("highs", in_digits=True): 1.0, Attempt("cbc", in_digits=True): 2.0}
    turns = []
    for attempt, seconds in attempts.in_turns(2.0):
        turns.append((attempt, seconds))
        if attempt in slow and seconds < 10:
            attempts.note_time_out(attempt, slow[attempt])
    first, second = reversed(slow)
    assert turns[-4:] == [(first, 6), (second, 6), (first, 18), (second, 18)]
    assert [seconds for _, seconds in turns[:-4]] == [2] * len(set(turns[:-4]))


@pytest.mark.parametrize("stands", [False, True])
def test_a_search_that_ended_is_asked_again_only_with_a_better_solution(stands):
    attempts, reports = attempts_on_a_model_that_may_crawl()
    asked = []
    for attempt, _ in attempts.in_turns(2.0):
        asked.append(attempt)
        if len(asked) == 2:
            reports.offer(np.zeros(3))
            reports.made += [ReportedBound("cbc", "optimal", 0.0)] * stands
    assert asked[len(set(asked)) :] == ([] if stands else asked[:2])


def test_the_chosen_solver_gets_its_turn_with_carries_before_a_long_search():
    """HiGHS crawls on the carries of this model, and CBC is done with them at once."""
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_solve

    assert fault_of_solve(changes.changed(800464), "cbc", "alone") is None


@pytest.mark.parametrize(("turn", "relievers"), [(0.5, ["highs"]), (600, [])])
def test_a_search_has_one_turn_alone_and_ends_when_another_is_done(turn, relievers):
    clock = Clock(60 if relievers else 0.2)
    with relieved(choice([2, 1]), {"highs": Request()}, clock, turn) as finished:
        while not clock.stop:
            time.sleep(0.01)
    assert (list(finished), clock.time_limit == 0) == (relievers, bool(relievers))


def test_a_search_goes_on_when_the_others_do_not_finish():
    clock = Clock()
    with relieved(PACKING, {"highs": Request(node_limit=0, presolve=False)}, clock, 0.1) as others:
        time.sleep(0.4)
    assert (others, clock.stop) == ({}, None)


@pytest.mark.parametrize(("width", "longest"), [(5994, 999), (6000, 1000), (20_000, 1000)])
def test_a_solver_gets_no_cut_of_over_a_thousand_nonzeros(width, longest):
    assert longest_cut(choice(np.ones(width))) == longest


def test_a_restart_on_a_padded_model_is_not_slowed_by_dense_cuts():
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_solve

    assert fault_of_solve(changes.changed(506463), "cbc", "restarted") is None


def test_the_judge_tells_a_unit_in_a_trillion():
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import excess, is_best

    model = choice([1e12, 1e12 + 1])
    case = changes.Changed(model, 10**12, whole=model)
    assert [is_best(case, np.array(x)) for x in ([1.0, 0], [0.0, 1], [0.0, 0])] == [1, 0, 0]
    assert (excess(case, 1e12), round(excess(case, 1e12 + 1))) == (0, 1)


def test_the_reported_models_get_their_answers(shared, solver):
    with (shared / "reported" / "expected.csv").open() as file:
        reports = list(csv.DictReader(file))
    assert reports
    for report in reports:
        with warnings.catch_warnings(action="error"):
            found = solve(shared / "reported" / report["file"], solver)
        assert (found.status, found.objective) == ("optimal", float(report["optimum"])), report
    for start in (shared / "reported").glob("start_*.sol"):
        found = solve(start.with_name("start_model.lp"), solver, time_limit=0, start=start)
        assert found.objective == 102, start


@pytest.mark.parametrize("penalty", [2**24 - 1, 2**24 + 1, 999_999_999, 1e13])
def test_forbidden_pairs_hide_no_allowed_one(solver, penalty):
    cost = np.full((4, 4), penalty)
    cost[[0, 1, 1, 2, 2, 3, 3], [3, 0, 2, 1, 3, 0, 2]] = 90, 20, 60, 80, 40, 50, 41
    rows = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    model = binaries(cost.ravel(), rows, [1] * 8, [1] * 8)
    assert solve(model, solver).objective == tighten(model).bound == 231


@pytest.mark.parametrize(
    ("costs", "step", "grain"),
    [
        ([999_999_999, 18, 64], 1, 1),
        ([3e12, 9e12], 3e12, 3e12),
        ([0.1 * 3, 12.35], 0.05, 0.05),
        ([37e-9, 1e-9 * 41, 1], 1e-9, 37e-11 / 0.37),
        ([1e7 / 3, 7e7 / 3], 1e7 / 3, 1e7 / 3),
        ([2**0.5, 3**0.5, 5**0.5], 1e-13, (5**0.5 - 3**0.5) / 100),
        ([3e4 + 33e-7, 3e4, 2e4, 10_001], 1e-7, 1e-7),
        ([3e4 + 33e-7, 2.9e4, 2e4, 10_001], 1e-7, 9499.5 / 100),
        ([2e9 + 39, 3e9 + 13, 1e17], 1, 1),
        ([0, 0], INF, INF),
    ],
)
def test_the_step_and_the_grain_of_costs(costs, step, grain):
    assert (step_of(np.array(costs)), grain_of(np.array(costs))) == pytest.approx(
        (step, grain), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("costs", "factor"),
    [
        ([2**23, 2**24, 2**25], 1),
        ([2**24, 2**25, 2**26], 2**-24),
        ([2**25 + 1, 2**25, 2**26], 1),
        ([1, 1.0001, 2], 1),
        ([1, 1.00001, 1.00002], 8),
        ([1 / 8, 1 / 8, 1], 1),
        ([1 / 16, 1 / 16, 1], 16),
        ([1e-6, 3e-6, 1e3, 1e3, 1e3], 64),
        ([1e-6, 3e-6, 1e8, 1e8, 1e8], 1),
        ([1, 3e19, 7e19], 2**-11),
    ],
)
def test_costs_are_scaled_so_that_their_differences_show(costs, factor):
    assert scaling_for(choice(costs), Clock()).objective == factor


def with_constant(model, constant, way):
    case = changes.Changed(model, 0)
    if way == "offset":
        return replace(model, offset=constant)
    side, lower = (1, 0) if way == "row" else (INF, 1)
    held = Model([constant], [[1]], [1], [side], [lower], [1 if way == "bound" else INF], [0])
    return changes.side_by_side(case.model, held)


@pytest.mark.parametrize("way", ["offset", "bound", "row"])
def test_a_constant_changes_nothing_but_the_value(solver, way):
    plain = solve(with_constant(PACKING, 1.0, way), solver, gate=False)
    for constant in (1e9, -1e13, 1e15):
        found = solve(with_constant(PACKING, constant, way), solver, gate=False)
        assert (found.objective, found.bound) == (plain.objective - 1 + constant,) * 2
        assert (found.nodes, found.x.tolist()) == (plain.nodes, plain.x.tolist())


@pytest.mark.parametrize("way", ["offset", "bound"])
@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_constant_changes_no_cut(tmp_path, preset, way):
    model, proof = lot_sizing(1, 3, 8), tmp_path / "proof"
    plain, shifted = (
        tighten(with_constant(model, constant, way), preset, rounds=3, certificate=proof)
        for constant in (1.0, 1e13)
    )
    assert np.array_equal(plain.cuts.lower, shifted.cuts.lower)
    for bound in (shifted.bound, shifted.certified_bound):
        assert bound - 1e13 == pytest.approx(plain.bound - 1, abs=0.01)


def test_a_huge_constant_beside_tiny_costs_is_not_scaled_out_of_range():
    model = binaries([1e-9, 2e-9], [[2, 3]], [6], [INF], offset=1e15)
    cbc = MultiRowCutGenerator().attach(model)
    cbc.solve()
    assert cbc.isRelaxationInfeasible()
    assert risks.for_plain_cbc(model) == []


def test_no_solver_and_no_gate_sees_a_constant(monkeypatch):
    seen = []

    def engine(_):
        return lambda *given: seen.append(given[0].offset) or highs.search(*given)

    monkeypatch.setattr("cgl_multirow.solveloop.searches.engine", engine)
    solve(replace(PACKING, offset=1e9), gap=1e-9)
    assert seen == [0]


@pytest.mark.parametrize("constant", [0, 9000, -1e6, 1e15])
def test_a_gap_is_relative_to_the_value_with_its_constant(solver, constant):
    best = solve(PACKING, "highs", cuts=False).objective + constant
    found = solve(replace(PACKING, offset=constant), solver, cuts=False, gap=0.02)
    assert (found.gap <= 0.02, found.notes) == (True, ())
    assert found.bound - 1e-6 <= best <= found.objective
    assert abs(constant) < 1e6 or found.nodes <= 1


@pytest.mark.parametrize("cents", [1, 0.01], ids=["cents", "dollars"])
@pytest.mark.parametrize("size", [1e3, 1e4, 1e7, 1e9, 1e12])
def test_a_budget_is_never_overspent_by_a_cent(solver, size, cents):
    prices = np.floor(size * np.array([0.613, 2.71, 2.419, 2.5483, 0.4357])) + np.arange(5)
    budget = prices[[0, 3, 4]].sum() - 1
    model = binaries([-8, -12, -10, -13, -13], [prices * cents], [-INF], [budget * cents])
    found = solve(model, solver)
    assert (found.status, found.objective) == ("optimal", -31)


def test_very_many_choices_that_miss_by_one_are_all_excluded(solver):
    model = binaries(-10 - np.arange(30) % 3, [1e9 + np.arange(30) % 2], [-INF], [15e9 - 1])
    assert solve(model, solver).x.sum() == 14


@pytest.mark.parametrize("price", [1e9, 4e15, 1e18])
def test_a_row_of_whole_numbers_is_checked_exactly(price):
    model = binaries([1] * 4, [[price, price, price, 1]], [-INF], [3 * price])
    assert [holds_once_rounded(model, np.array([1, 1, 1, last])) for last in (0, 1)] == [1, 0]


@pytest.mark.parametrize("size", [8191, 8192, 1e7, 1e13])
def test_carries_keep_exactly_the_integer_points(size):
    rng, points = np.random.default_rng(0), np.array([*product(range(-1, 3), repeat=3)])
    row = np.append(rng.integers(-size, size, 2), size)
    values = np.sort(points @ row)
    model = Model([0] * 3, [row], [values[20] + 1], [values[40]], [-1] * 3, [2] * 3, [1] * 3)
    split = with_carries(model, np.array([True]))
    assert (abs(split.matrix).max() < 8192, len(split.objective) > 3) == (True, size > 8191)
    for point in points:
        bounds = {
            side: np.r_[point, getattr(split, side)[3:]] for side in ("col_lower", "col_upper")
        }
        found = highs.search(replace(split, **bounds), Request(), Clock())
        assert (found.status == "optimal") == (values[20] < point @ row <= values[40])


@pytest.mark.parametrize(("off", "loosely", "closely"), [(0.2, 1, 1), (1, 1, 0), (900, 0, 0)])
def test_a_report_that_is_a_step_off_settles_nothing(off, loosely, closely):
    reports = Reports(choice([3e9, 3e9 + 1]), Request(start=np.array([0.0, 1])), 1.0)
    reports.made.append(ReportedBound("cbc", "optimal", 3e9 + 1 - off))
    assert (len(reports.standing()), len(reports.standing(closely=True))) == (loosely, closely)


def padded(model, entries):
    return changes.side_by_side(model, choice(np.ones(entries - model.matrix.nnz)))


def budget(price):
    return binaries([-1, -2], [[price, price - 1]], [-INF], [price])


BATCH = Model([0, 2], [[7, -1]], [10], [10], [0, 0], [9, INF], [1, 0])


@pytest.mark.parametrize(
    ("model", "seconds"),
    [
        (choice([1, 999_999]), None),
        (choice([1, 1e6]), 0.25),
        (padded(choice([1, 1e6]), 1000), 0.25),
        (padded(choice([1, 1e6]), 1001), None),
        (padded(choice([1, 1e9 - 1]), 1001), None),
        (padded(choice([1, 1e9]), 1001), 2),
        (budget(9999), None),
        (budget(10_000), 0.25),
        (padded(budget(9999), 1001), None),
        (padded(budget(10_000), 9999), 0.25),
        (padded(budget(10_000), 10_000), 1),
        (padded(budget(1e6 - 1), 1001), 0.25),
        (padded(budget(1e6), 1001), 2),
        (padded(BATCH, 9999), 0.25),
        (padded(BATCH, 10_000), 1),
    ],
)
def test_who_gets_a_second_opinion_and_for_how_long(monkeypatch, model, seconds):
    asked, clock = [], Clock()
    monkeypatch.setattr(
        cross_check.CrossCheck, "_ask_again", lambda _, __, c: asked.append(c.time_limit)
    )
    prepared = Prepared(model, clock)
    found = highs.search(prepared.model, Request(), Clock())
    clock.start()
    cross_check.CrossCheck("cbc", prepared, Request(), clock).answer(
        lambda asking: asking.record("cbc", found, prepared)
    )
    assert asked[:1] == ([seconds] if seconds else [])


@pytest.mark.parametrize(("count", "seconds"), [(999, [0.25]), (1001, [2])])
def test_scip_gets_a_longer_one_where_the_value_is_a_billion_steps(monkeypatch, count, seconds):
    asked, model = [], Model([1e6, 1], [[1, 0]], [count], [INF], [0, 0], [INF, 1], [1, 1])
    monkeypatch.setattr(
        cross_check.CrossCheck, "_ask_again", lambda _, __, c: asked.append(c.time_limit)
    )
    for name, wanted in (("scip", seconds), ("highs", [0.25])):
        found, prepared = highs.search(model, Request(), Clock()), Prepared(model, Clock())
        asked.clear()
        cross_check.CrossCheck(name, prepared, Request(), Clock()).answer(
            lambda asking, found=found: asking.record(asking.solver, found, asking.prepared)
        )
        assert asked[:1] == wanted


def test_a_model_with_carries_is_solved_where_a_crash_does_no_harm(monkeypatch):
    requests, honest = [], highs.converse
    monkeypatch.setattr(highs, "converse", lambda *a: requests.append(a[2]) or honest(*a))
    for price in (1e7 - 1, 1e7):
        solve(budget(price), cuts=False)
    assert [request.may_crash for request in requests] == [False, True]


def test_cbc_is_not_waited_for_when_it_is_stuck():
    prices = [2422974731201, 1054232713007, 459824784311, 2186445170009, -1]
    model = Model(
        [-13, -9, -7, -8, 1e12],
        [prices],
        [-INF],
        [2882799515511],
        [0] * 5,
        [1] * 4 + [INF],
        [1] * 5,
    )
    with pytest.raises(SolverError, match="CBC got stuck"):
        process.search(Prepared(model, Clock()).model, Request(tolerance=1e-9), Clock(60))
    found = solve(model, cuts=False)
    assert (found.status, found.objective) == ("optimal", -16)
