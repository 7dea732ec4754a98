import gc
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cylp.cy import CyClpSimplex
from scipy import sparse
from support import optimum, random_model, rejections, same_model

from benchmarks.generators import lot_sizing
from cgl_multirow import InfeasibleError, InputError, Model, UnboundedError, read_model, tighten
from cgl_multirow.bench.manifest import manifest
from cgl_multirow.bench.methods import PAPER_METHODS
from cgl_multirow.core import clock
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.cutloop.strong import StrongDriver
from cgl_multirow.lp import clp

PRESETS = ["paper", "strong"]


def test_two_row_cuts_beat_gmi_cuts_on_the_example():
    assert optimum(example()) == pytest.approx(EXAMPLE_OPTIMUM)
    both, gmi = tighten(example()), tighten(example(), families=["gmi"])
    for after in (0, -1):
        gain = both.rounds[after].bound - gmi.rounds[after].bound
        assert gain > 0.1 * (EXAMPLE_OPTIMUM - both.lp_bound)


@pytest.mark.parametrize(
    ("name", "gaps"),
    [
        ("cap6000", {"gmi": 41.65, "triangle": 41.65, "cone": 41.65, "both": 41.65}),
        ("khb05250", {"gmi": 74.91, "triangle": 84.21, "both": 84.21}),
        ("p0033", {"triangle": 57.04, "both": 57.04}),
        ("p0282", {"triangle": 5.38, "cone": 5.40, "both": 6.20}),
        ("misc07", {"cone": 0.72, "both": 0.72}),
    ],
)
def test_the_papers_basis_independent_gaps_come_out(miplib, name, gaps):
    model, best = read_model(miplib(name)), next(e.best_known for e in manifest() if e.name == name)
    for method, expected in gaps.items():
        result = tighten(model, rounds=1, families=PAPER_METHODS[method])
        assert gap_closed(result.lp_bound, result.bound, best) == pytest.approx(expected, abs=0.02)


def test_the_strong_preset_beats_the_papers(miplib):
    paper, strong = (tighten(miplib("p0282"), preset) for preset in PRESETS)
    assert gap_closed(paper.lp_bound, paper.bound, 258411) < 30
    assert 90 < gap_closed(strong.lp_bound, strong.bound, 258411) <= 100


@pytest.mark.parametrize("preset", PRESETS)
def test_the_same_input_gives_the_same_cuts(preset):
    first, second = (
        tighten(lot_sizing(0, 3, 8), preset, rounds=4, time_limit=t) for t in (None, 1e4)
    )
    assert len(first.cuts) > 0
    assert (first.cuts.matrix != second.cuts.matrix).nnz == 0
    assert list(first.cuts.lower) == list(second.cuts.lower)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_accounts_add_up(preset):
    model, batches = lot_sizing(1, 3, 8), []
    result = tighten(model, preset, rounds=3, on_cuts=batches.append)
    families = [family for done in result.rounds for family in done.families.values()]
    assert sum(family.added for family in families) == sum(map(len, batches))
    assert sum(family.kept for family in result.rounds[-1].families.values()) == len(result.cuts)
    assert all(f.considered >= f.built >= sum(f.rejected.values()) for f in families)
    bounds = [result.lp_bound, *(done.bound for done in result.rounds)]
    assert bounds == sorted(bounds)
    assert bounds[-1] == result.bound
    for cut in result.cuts:
        rows = {"gmi": 1, "multiple": 1, "triangle": 2, "cone": 2, "split": 2}
        assert len(cut.sources) == rows.get(cut.family, 0)
        assert model.integer[list(cut.sources)].all()
        assert abs(cut.coefficients).max() <= 1e6 * abs(cut.coefficients).min()


def test_a_callback_cannot_damage_the_run():
    def vandal(cuts):
        cuts.lower[:] = 1e9
        cuts.matrix.data[:] = 0

    assert tighten(example(), on_cuts=vandal).bound == tighten(example()).bound


def test_no_rounds_solves_only_the_lp():
    result = tighten(example(), rounds=0)
    assert (result.rounds, result.bound) == ((), result.lp_bound)
    assert result.cuts.matrix.shape == (0, len(example().objective))


def test_models_with_nothing_to_cut_say_so():
    assert tighten(replace(example(), integer=0 * example().integer)).status == "no_integers"
    result = tighten(Model([1, -1], np.zeros((0, 2)), [], [], [0, 0], [1, 1], [1, 1], offset=4))
    assert (result.status, result.bound) == ("integral", 3)
    assert "integral" in result.message


def test_general_integers_are_cut_only_on_request_and_the_result_says_so():
    model = Model([-1, -1], [[2, 2]], [0], [7], [0, 0], [9, 9], [1, 1])
    assert "general integers" in tighten(model).message
    assert tighten(model, general_integers=True).bound == pytest.approx(-3)


def test_an_infeasible_or_unbounded_lp_is_named():
    with pytest.raises(InfeasibleError, match="infeasible"):
        tighten(Model([1, 1], [[1, 1]], [3], [4], [0, 0], [1, 1], [1, 1]))
    with pytest.raises(InfeasibleError):
        tighten(Model([1], [[0]], [1], [2], [0], [1], [1]))
    with pytest.raises(UnboundedError, match="unbounded"):
        tighten(Model([1, -1], [[1, 1]], [3], [np.inf], [0, 0], [1, np.inf], [1, 0]))


def test_a_model_with_no_integer_solution_is_confirmed_infeasible():
    result = tighten(Model([1, 1], [[2, 2]], [1], [1], [0, 0], [1, 1], [1, 1]))
    assert (result.status, result.bound) == ("infeasible", 0.5)


@pytest.mark.parametrize("verdict", ["infeasible", "failed"])
def test_a_failure_of_clp_goes_back_to_the_last_good_lp(monkeypatch, verdict):
    honest, calls = clp.Lp.solve, iter(range(10**6))
    expected = tighten(example(), rounds=1, families=["gmi"]).bound
    monkeypatch.setattr(
        clp.Lp, "solve", lambda lp, **_: verdict if next(calls) >= 2 else honest(lp)
    )
    result = tighten(example())
    assert result.bound == pytest.approx(expected)
    assert result.status != "infeasible"
    assert "last good LP" in result.message
    assert rejections(result)[f"LP {verdict}"] > 0
    assert optimum(example(), False, cuts=result.cuts) == pytest.approx(expected)


def test_a_false_verdict_on_the_first_lp_is_overruled(monkeypatch):
    honest, calls = clp.Lp.solve, iter(range(10**6))
    monkeypatch.setattr(
        clp.Lp, "solve", lambda lp, **_: honest(lp) if next(calls) else "infeasible"
    )
    assert tighten(example(), rounds=0).lp_bound == pytest.approx(optimum(example(), False))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_stop_at_any_moment_returns_the_cuts_so_far(monkeypatch, preset):
    model, stopped = lot_sizing(0, 2, 8), 0
    for limit in range(10, 130, 4):
        ticks = iter(range(10**9))
        monkeypatch.setattr(clock, "now", ticks.__next__)  # a second for every look at the clock
        result = tighten(model, preset, time_limit=limit)
        stopped += result.status == "time_limit"
        assert result.seconds <= limit + 10
        assert optimum(model, False, cuts=result.cuts) == pytest.approx(result.bound)
    assert stopped > 10


def test_a_limit_of_zero_gives_no_bound():
    result = tighten(example(), time_limit=0)
    assert (result.status, result.bound, len(result.cuts)) == ("time_limit", -np.inf, 0)


@pytest.mark.parametrize("preset", PRESETS)
def test_ctrl_c_returns_the_cuts_so_far(preset):
    result = tighten(
        lot_sizing(0, 3, 8), preset, on_round=lambda _: os.kill(os.getpid(), signal.SIGINT)
    )
    assert result.status == "interrupted"
    assert result.bound == result.rounds[0].bound > result.lp_bound
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_simplex_is_read_and_left_unchanged(example_file):
    simplex = CyClpSimplex()
    simplex.logLevel = 0
    simplex.readMps(str(example_file))
    simplex.objectiveOffset = -5.0
    before = clp.model_of(simplex)
    assert tighten(simplex).bound == pytest.approx(tighten(example()).bound + 5)
    assert same_model(before, clp.model_of(simplex))


def test_a_simplex_with_empty_last_rows_and_columns_is_read_whole():
    simplex = CyClpSimplex()
    x, _ = simplex.addVariable("x", 2, isInt=True), simplex.addVariable("unused", 2)
    simplex += 0 <= x <= 1
    simplex += sparse.csr_matrix([[2.0, 2.0], [0, 0]]) * x <= np.array([3.0, 1.0])
    simplex.objective, simplex.optimizationDirection = x.sum(), "max"
    result = tighten(simplex)
    assert result.model.matrix.shape == (2, 4)
    assert (result.lp_bound, result.bound) == pytest.approx((1.5, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": [np.nan] * 7}, "objective has NaN"),
        ({"objective": [np.inf] * 7}, "objective must be finite"),
        ({"objective": [1, 2]}, "shape"),
        ({"objective": ["a"] * 7}, "real numbers"),
        ({"matrix": np.full((5, 7), np.nan)}, "matrix contains NaN"),
        ({"matrix": np.ones(7)}, "two dimensions"),
        ({"matrix": [[1, 2], [3]]}, "real numbers"),
        ({"row_upper": np.ones(4)}, "5 rows"),
        ({"col_lower": np.full(7, 9)}, "column x0 has crossed bounds"),
        ({"row_lower": np.full(5, np.inf)}, "row r0 has crossed bounds"),
        ({"integer": np.arange(7)}, "mask"),
        ({"offset": np.nan}, "offset"),
        ({"maximize": "no"}, "maximize"),
    ],
)
def test_a_malformed_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(random_model(0), **change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"preset": "best"}, "unknown preset 'best'"),
        ({"families": ["gmi", "square"]}, "unknown family 'square'"),
        ({"rounds": -1}, "rounds"),
        ({"rounds": 1.5}, "rounds"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"time_limit": -1}, "time_limit"),
        ({"effort": 0}, "effort"),
        ({"max_cuts": 0}, "max_cuts"),
        ({"strengthen": "no"}, "strengthen"),
        ({"on_cuts": 3}, "on_cuts"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        tighten(example(), **arguments)


def test_a_model_copies_its_arguments():
    matrix, cost = sparse.csr_matrix([[1.0, 2.0]]), np.ones(2)
    model = Model(cost, matrix, [1], [2], [0, 0], [1, 1], [1, 1])
    cost[:], matrix.data[:] = 7, 7
    assert (model.objective.sum(), model.matrix.sum()) == (2, 3)


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads Linux's memory figures")
def test_repeated_calls_do_not_grow_memory():
    def megabytes_after(calls):
        for _ in range(calls):
            tighten(model, "strong", rounds=2, effort=0.01)
        gc.collect()
        return (
            int(Path("/proc/self/statm").read_text().split()[1])
            * os.sysconf("SC_PAGE_SIZE")
            / 2**20
        )

    model = lot_sizing(0, 10, 20)
    settled = megabytes_after(20)
    assert megabytes_after(100) < settled + 5


def test_the_strong_preset_takes_the_papers_cuts_where_it_would_fall_behind(monkeypatch):
    monkeypatch.setattr(StrongDriver, "play", lambda _: False)
    model = lot_sizing(2, 3, 8)
    model = replace(model, col_lower=np.arange(len(model.objective)) == len(model.objective) - 8)
    result = tighten(model, "strong")
    assert (
        result.bound >= tighten(model).bound - 1e-6 > result.rounds[0].families["reduction"].bound
    )
    assert optimum(model, False, cuts=result.cuts) == pytest.approx(result.bound)
    assert result.bound <= optimum(model) + 1e-6
    assert all(model.integer[list(cut.sources)].all() for cut in result.cuts)
