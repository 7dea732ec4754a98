"""What cannot change the best choice does not change the answer."""

import csv
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import search

from benchmarks import changes
from benchmarks.generators import lot_sizing
from benchmarks.unseen import knapsacks
from cgl_multirow import Model, MultiRowCutGenerator, solve, tighten
from cgl_multirow.core.costs import grain_of, step_of
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.hosts.cbc.through_cylp import cbc_of, simplex_of
from cgl_multirow.presolve.carries import with_carries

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
        *(603869, 620165, 620287, 700823, 800464, 905299, 504475, 507225, 904078),
    ],
)
def test_changed_models_that_once_went_wrong(seed):
    """In the first four, a point that misses a row by 1e-10 beats the optimum."""
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import trial

    assert trial(seed, ("alone", "with cuts"), changed=changes.changed)["faults"] == []


@pytest.mark.parametrize("scips_seed", [0, 1, 4])
def test_scip_finds_the_optimum_of_identical_blocks(scips_seed):
    pytest.importorskip("pyscipopt")
    case, options = changes.changed(906619), {"randomization/randomseedshift": scips_seed}
    found = solve(case.model, solver="scip", cuts=False, options=options)
    assert (found.objective, found.notes) == (pytest.approx(case.optimum), ())


def test_the_judge_tells_a_unit_in_a_trillion():
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import excess, is_best

    model = choice([1e12, 1e12 + 1])
    case = changes.Changed(model, 10**12, in_integers=model)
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


def with_constant(model, constant, way):
    case = changes.Changed(model, 0)
    if way == "offset":
        return replace(model, offset=constant)
    rhs, lower = (1, 0) if way == "row" else (INF, 1)
    held = Model([constant], [[1]], [1], [rhs], [lower], [1 if way == "bound" else INF], [0])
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
def test_a_row_of_integers_is_checked_exactly(price):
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
            name: np.r_[point, getattr(split, name)[3:]] for name in ("col_lower", "col_upper")
        }
        found = search("highs", replace(split, **bounds))
        assert (found.status == "optimal") == (values[20] < point @ row <= values[40])


@pytest.mark.parametrize(
    ("seed", "solver", "way"),
    [(506879, "highs", "restarted"), (506463, "cbc", "restarted"), (990380, "cbc", "alone")],
)
def test_changed_models_that_once_ran_out_of_time(seed, solver, way):
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import fault_of_solve

    assert fault_of_solve(changes.changed(seed), solver, way) is None


@pytest.mark.parametrize(
    "seed", [1100028, 1100055, 1100074, 1100150, 1100185, 1100358, 1202131, 1202242]
)
def test_changed_models_with_noise_or_conditions_that_once_went_wrong(seed):
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import trial

    assert trial(seed, ("alone",), changed=changes.with_noise_and_conditions)["faults"] == []


def test_a_row_that_cannot_be_written_in_digits_only_loses_that_rung(solver):
    rows = [[2e7, 1e-9, 1e12], [1, 1, 1], [1, -1, 1]]
    model = Model([-1, 1, 1], rows, [-INF, 1, 0], [3e7, 9, 9], [0] * 3, [9] * 3, [1, 0, 0])
    assert solve(model, solver).objective == pytest.approx(-1)


def test_cbc_is_not_waited_for_when_it_is_stuck():
    """Its rounding heuristic moves an integer one step at a time."""
    prices = [2422974731201, 1054232713007, 459824784311, 2186445170009, -1]
    row_bounds, bounds = ([-INF], [2882799515511]), ([0] * 5, [1] * 4 + [INF])
    model = Model([-13, -9, -7, -8, 1e12], [prices], *row_bounds, *bounds, [1] * 5)
    found = solve(model, "cbc", cuts=False, time_limit=60)
    assert (found.status, found.objective) == ("optimal", -16)


@pytest.mark.parametrize("presolve", [True, False])
def test_sos_sets_beside_bounds_in_the_trillions(presolve):
    pytest.importorskip("pyscipopt")
    case = changes.with_every_change(1301011)
    assert solve(case.model, presolve=presolve).objective == pytest.approx(float(case.optimum))


@pytest.mark.parametrize(
    "seed",
    [
        1320442,
        1400658,
        1400687,
        1602020,
        1602347,
        1602733,
        1605232,
        1607015,
        1803958,
        1807709,
        1808142,
        1924643,
    ],
)
def test_models_with_every_change_that_once_went_wrong(seed):
    pytest.importorskip("pyscipopt")
    from benchmarks.invariance import trial

    assert trial(seed, ("alone", "with cuts"))["faults"] == []


def knapsack_with_a_near_miss(seed):
    """Its best load but one is too heavy by 1, which is far less than a millionth of it."""
    random, points = np.random.default_rng(seed), np.array(list(product(range(3), repeat=6)))
    weights, values = random.integers(40_000, 300_000, 6), random.integers(4, 12, 6)
    loads, gains = points @ weights, points @ values
    fits = loads <= int(weights.sum() * random.uniform(0.7, 1.3))
    room = loads[fits][gains[fits].argmax()] - 1
    model = Model(-values, [weights], [-INF], [room], [0] * 6, [2] * 6, [1] * 6)
    return model, -gains[loads <= room].max()


@pytest.mark.parametrize("seed", [3, 44, 107, 209, 316, 333, 392])
def test_a_load_that_is_too_heavy_by_one_hides_no_optimum_from_cbc(seed):
    model, best = knapsack_with_a_near_miss(seed)
    assert solve(model, "cbc").objective == solve(model, "cbc", gate=False).objective == best
    cbc = cbc_of(simplex_of(model))
    cbc.addPythonCutGenerator(MultiRowCutGenerator(), name="multirow")
    cbc.solve()
    assert cbc.objectiveValue == pytest.approx(best)
