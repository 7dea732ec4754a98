"""The answer is right, or there is none."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from support import optimum

from benchmarks import orders
from benchmarks.generators import lot_sizing
from benchmarks.restarts import restarted
from benchmarks.small_models import FAMILIES, case, in_other_units, network
from cgl_multirow import (
    InfeasibleError,
    Model,
    MultiRowCutGenerator,
    SolverError,
    UnboundedError,
    read_model,
    tighten,
)
from cgl_multirow.bench.methods import permuted
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.hosts.cbc import through_cylp
from cgl_multirow.hosts.request import Search
from cgl_multirow.lp import highs
from cgl_multirow.solveloop.solve import solve

INF = np.inf
BATCH = Model([0, 2], [[7, -1]], [10], [10], [0, 0], [9, INF], [1, 0])
EITHER_OR = Model(
    [2, 1, 0],
    [[-1, 1, -1e8], [1, -1, 1e8]],
    [5 - 1e8, 4],
    [INF, INF],
    [0, 1, 0],
    [20, 20, 1],
    [1, 1, 1],
)


def bare_cbc(model):
    built = through_cylp.cbc_of(through_cylp.simplex_of(model))
    built.logLevel = 0
    built.solve()
    return built.objectiveValue


@pytest.mark.parametrize("family", range(len(FAMILIES)), ids=[f.__name__ for f in FAMILIES])
def test_every_solver_gives_the_true_answer_with_and_without_cuts(family):
    pytest.importorskip("pyscipopt")
    from benchmarks.differential import trial

    records = [trial(seed) for seed in range(family, 240, len(FAMILIES))]
    assert sum(record["expected"] is not None for record in records) >= 18
    assert [record for record in records if record["wrong"] or record["unanswered"]] == []


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "objective", "bound", "is_right"),
    [
        ("optimal", 10, 10, True),
        ("optimal", 11, 11, False),
        ("infeasible", None, None, False),
        ("time_limit", 11, 9, True),
        ("time_limit", None, None, True),
        ("time_limit", 12, 11, False),
        ("time_limit", 9, 8, False),
    ],
)
def test_the_shuffled_runs_judge_stopped_solves_too(sign, status, objective, bound, is_right):
    run = {"status": status, "objective": objective and sign * objective, "maximize": sign < 0}
    assert orders.is_right(run | {"bound": bound and sign * bound}, sign * 10) is is_right


@pytest.mark.filterwarnings("ignore:line .* is not under COLUMNS")
def test_the_shared_faults_get_their_answers_and_cuts_says_nothing_untrue(shared):
    with (shared / "faults" / "expected.csv").open() as file:
        faults = list(csv.DictReader(file))
    assert faults
    for fault in faults:
        model = read_model(shared / "faults" / fault["file"])
        best = pytest.approx(float(fault["optimum"])) if fault["optimum"] else None
        for found in (
            solve(model),
            solve(model, "cbc"),
            solve(model, "cbc", gate=False),
            restarted(model),
        ):
            assert (found.status, found.objective) == (fault["status"], best), fault
        for preset in ("paper", "strong"):
            if best is None:
                with pytest.raises(InfeasibleError):
                    tighten(model, preset)
                continue
            result = tighten(model, preset, rounds=3)
            assert result.status != "infeasible"
            assert result.status != "integral" or result.bound == best, fault
            assert (result.bound - best.expected) * (-1 if model.maximize else 1) < 1e-5


def test_the_order_of_rows_and_columns_does_not_change_the_answer(shared):
    model = read_model(shared / "faults" / "fcnf_layered_3stage.mps.gz")
    for seed in (2, 6, 11, 24):
        assert solve(permuted(model, seed), "cbc", cuts=seed > 9).objective == pytest.approx(
            182.448
        )


@pytest.mark.parametrize("has_library", [True, False])
@pytest.mark.parametrize(
    "model",
    [BATCH, network(np.random.default_rng(4), None, (2, 6, 4, 2)).model()],
    ids=["batch", "network"],
)
def test_solve_and_attach_are_right_where_bare_cbc_is_wrong(request, model, has_library):
    assert bare_cbc(model) > optimum(model) + 1e-3
    if not has_library:
        request.getfixturevalue("without_cbcs_library")
    found, built = solve(model, "cbc", cuts=False), MultiRowCutGenerator().attach(model)
    built.logLevel = 0
    built.solve()
    assert (found.objective, built.objectiveValue) == pytest.approx((optimum(model),) * 2)
    assert bool(found.notes) != has_library  # with its options, CBC itself is right


def test_a_point_is_integral_only_if_it_stays_feasible_once_rounded():
    result = tighten(EITHER_OR)
    assert result.status != "integral"
    assert "big-M" in result.message
    assert solve(EITHER_OR).objective == 5


@pytest.mark.parametrize("family", ["contradiction", "endless"])
def test_an_lp_without_an_optimum_gets_the_right_verdict_in_any_units(family):
    first, seen = [f.__name__ for f in FAMILIES].index(family), []
    for seed in range(first, 600, len(FAMILIES)):
        clean = case(seed).clean
        costless = replace(clean, objective=0 * clean.objective)
        is_feasible = highs.lp_optimum(costless, Clock()) is not None
        if family == "endless" or not is_feasible:
            seen.append(UnboundedError if is_feasible else InfeasibleError)
            for model in (clean, in_other_units(clean, np.random.default_rng(seed))):
                with pytest.raises(seen[-1]):
                    tighten(model, rounds=0)
    assert len(seen) > 20


def lying(searched, change, liar="highs"):
    """With no liar named, all solvers' answers pass through ``change``."""
    searched.alter = lambda found, solver: change(found) if liar in (solver, None) else found


def test_stale_continuous_values_are_mended(searched):
    lying(searched, lambda found: found._replace(x=found.x * example().integer))
    found = solve(example(), cuts=False)
    assert (example().objective @ found.x, found.notes) == (pytest.approx(EXAMPLE_OPTIMUM), ())


@pytest.mark.parametrize(
    "change",
    [
        lambda found: found._replace(x=0 * found.x, objective=0.0),
        lambda found: found._replace(objective=found.objective + 7),
        lambda found: found._replace(objective=found.objective - 7),
        lambda _: Search("infeasible", None, None, None, 0),
        lambda _: Search("unbounded", None, None, None, 0),
    ],
)
def test_an_answer_that_fails_the_checks_is_replaced(searched, change):
    lying(searched, change)
    found = solve(example(), cuts=False)
    assert (found.status, found.objective) == ("optimal", pytest.approx(EXAMPLE_OPTIMUM))
    assert holds_once_rounded(example(), found.x)
    assert found.notes == ("HiGHS's answer failed the checks.", "The answer is from CBC.")
    assert found.solver == "cbc"


def test_when_every_answer_fails_the_checks_there_is_none(searched):
    lying(searched, lambda found: found._replace(x=0 * found.x), liar=None)
    with pytest.raises(SolverError, match="no answer that can be trusted"):
        solve(example(), cuts=False)


@pytest.mark.parametrize("has_library", [True, False])
def test_a_solve_that_its_limit_stopped_is_never_called_optimal(request, has_library):
    if not has_library:
        request.getfixturevalue("without_cbcs_library")
    model = lot_sizing(0, 12, 24)
    for limit in (0, 0.02, 0.05, 0.1, 0.3, 0.8):
        found = solve(model, "cbc", cuts=False, time_limit=limit)
        assert found.status == "time_limit"
        assert found.x is None or (
            holds_once_rounded(model, found.x) and found.bound != found.objective
        )


def test_a_point_that_leans_on_the_tolerance_does_not_beat_a_true_report(solver):
    rows, row_bounds = [[0.4, 0.1, 0], [5, 5, 0]], ([-np.inf, 24], [1.7, 24])
    model = Model([9, -7, -1], rows, *row_bounds, [0, 0, 0], [9, 7.5, 1], [0, 0, 1], maximize=True)
    found = solve(model, solver, start=[4.0666696059, 0.7333303941, 0])
    assert (found.status, found.objective) == ("optimal", pytest.approx(472 / 15, abs=1e-9))


@pytest.mark.parametrize(
    ("row", "rhs", "costs", "best"),
    [
        ([3.02, 5, 2, 3, 2], 3.6, [8, 8, 11, 2, 2], 4),
        ([8.99, 4, 2, 5, 2], 8.26, [11, 3, 3, 7, 10], 10),
    ],
)
def test_a_cover_with_decimals_on_both_sides_keeps_its_optimum(solver, row, rhs, costs, best):
    model = Model(costs, [row], [rhs], [np.inf], [0] * 5, [1] * 5, [1] * 5)
    assert solve(model, solver).objective == best


@pytest.mark.parametrize("most", [INF, 1e10])
def test_cbcs_cuts_do_not_measure_from_a_huge_bound(most):
    costs, stock = [-5, 2, -4, 1, -10, 2, -10, 1, -7, 2], np.eye(5, k=-1) - np.eye(5)
    stock[1, 0], matrix = 0, np.zeros((5, 10))
    matrix[:, ::2], matrix[:, 1::2] = np.diag([5, 10, 10, 10, 10]), stock
    demands, upper = [5, 20, 12, 18, 9], np.where(np.isin(range(10), [0, 6]), 10, most)
    model = Model(costs, matrix, demands, demands, [0] * 10, upper, [1, 0] * 5)
    assert solve(model, "cbc", cuts=False).objective == pytest.approx(-32)


@pytest.mark.parametrize("presolve", [True, False])
def test_a_huge_bound_that_the_optimum_rests_on_holds_in_cbc(presolve):
    rows = [[1, -1, 2, 0], [0, 1, 3, 2]], [-INF, -INF], [7, 4e9]
    model = Model([-1, 0.5, -3, -1], *rows, [0] * 4, [3e9, INF, 5, 5], [0, 0, 1, 1])
    found = solve(model, "cbc", cuts=False, presolve=presolve)
    assert (found.solver, found.objective) == (
        "cbc",
        pytest.approx(solve(model).objective, abs=0.1),
    )
