"""The reductions find what they should, keep every feasible point, and come out as cuts."""

from dataclasses import replace

import numpy as np
import pytest
from support import KINDS, extreme_points, optimum, random_model

from benchmarks.generators import fixed_charge, location, lot_sizing, single_item
from benchmarks.small_models import in_other_units
from cgl_multirow import InputError, Model, UnboundedError, check, hull, tighten
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.presolve import presolved, reductions
from cgl_multirow.solveloop.solve import solve

INF = np.inf
FAMILIES = {
    "lot sizing": lambda **big: lot_sizing(5, items=2, periods=8, **big),
    "single item": lambda **big: single_item(5, periods=12, **big),
    "location": lambda **big: location(5, sites=6, towns=10, **big),
    "network": lambda **big: fixed_charge(5, nodes=10, degree=3, **big),
}


def reduce(rows, upper, col_upper, integer, lower=None):
    width = len(col_upper)
    row_bounds = lower or [-INF] * len(upper), upper
    model = Model(np.zeros(width), rows, *row_bounds, np.zeros(width), col_upper, integer)
    return reductions.reduced(
        model, np.zeros(width), Clock(), reductions.PresolveParameters()
    ).model


def test_a_big_m_shrinks_to_what_other_rows_allow():
    model = reduce([[1, 0, -1e9], [1, 2, 0]], [0, 65], [INF, INF, 1], [0, 0, 1])
    assert model.matrix.toarray()[0].tolist() == [1, 0, -65]
    assert (model.row_upper[0], model.col_upper.tolist()) == (0, pytest.approx([65, 32.5, 1]))


def test_probing_fixes_a_binary_that_no_single_row_does():
    model = reduce([[1, -1, 0], [1, 0, -1], [0, 1, 1]], [0, 0, 1], [1, 1, 1], [1, 1, 1])
    assert model.col_upper.tolist() == [0, 1, 1]


def test_probing_shrinks_a_big_m_that_only_its_own_binary_bounds():
    # With y on, x is at most 4; with y off, the last row would allow 10.
    model = reduce([[1, -10, 0], [0, 1, -1], [1, 0, 6]], [0, 0, 10], [INF, 1, 1], [0, 1, 1])
    assert model.matrix.toarray()[0].tolist() == [1, -4, 0]


def test_an_equation_makes_a_column_integral_and_a_row_on_integers_is_rounded():
    rows, lower = [[2, -4, 2], [0.3, 0.6, 0]], [6, -INF]
    model = reduce(rows, [6, 2.0], [9, 9, 9], [1, 1, 0], lower)
    assert model.integer.all()
    assert (model.matrix.toarray()[1].tolist(), model.row_upper[1]) == ([1, 2, 0], 6)


def worst_miss(kind, seeds):
    """Of a feasible point, on the reduced rows, bounds, integers, variable bounds and cliques."""
    worst = 0.0
    for model in (random_model(seed, kind) for seed in seeds):
        given = presolved.rescaled(model)
        better = presolved.reformulated(
            given, np.zeros(7), Clock(), reductions.PresolveParameters()
        )
        small, (vbounds, cliques) = better.model, better.logic
        for point in extreme_points(model):
            x = (point / better.scaling.columns)[better.columns]
            activity, true = small.matrix @ x, np.column_stack([1 - x, x]).ravel()
            misses = [
                np.abs(better.point(x) - point),
                *(small.row_lower - activity, activity - small.row_upper),
                *(small.col_lower - x, x - small.col_upper, np.abs(x - np.rint(x))[small.integer]),
                vbounds.sign * x[vbounds.column]
                - vbounds.constant
                - vbounds.slope * x[vbounds.indicator],
                np.diff(np.r_[0, true[cliques.literals].cumsum()][cliques.starts]) - 1,
            ]
            worst = max(worst, np.concatenate(misses).max())
    return worst


@pytest.mark.parametrize("kind", KINDS)
def test_every_feasible_point_stays(kind):
    assert worst_miss(kind, range(100, 125)) <= 1e-9


def test_a_wrong_reduction_is_caught(monkeypatch):
    honest = reductions.probe

    def overstated(*arguments):
        found = honest(*arguments)
        return found._replace(slack=1.5 * found.slack)

    monkeypatch.setattr(reductions, "probe", overstated)
    assert worst_miss("variable_bounds", range(100, 160)) > 1e-3


@pytest.mark.parametrize("kind", KINDS)
def test_the_users_lp_with_the_cuts_has_the_bound(kind):
    reduced = 0
    for model in (random_model(seed, kind) for seed in range(200, 212)):
        try:
            result = tighten(model, "strong", rounds=1, families=["gmi"])
        except UnboundedError:
            continue
        assert result.bound == pytest.approx(optimum(model, False, cuts=result.cuts), abs=1e-5)
        others = result.cuts[result.cuts.families != "reduction"]
        reduced += abs(result.bound - optimum(model, False, cuts=others)) > 1e-3
    assert reduced >= 2


@pytest.mark.parametrize("family", FAMILIES)
def test_neither_a_loose_big_m_nor_bad_scaling_weaken_the_bound(family):
    best = solve(FAMILIES[family](), "highs", cuts=False)
    for model in (FAMILIES[family](big=big) for big in (1e4, 1e9)):
        report = check(model, best.x, "strong", dives=2)
        assert report.ok
        for form in (model, in_other_units(model, np.random.default_rng(0))):
            result = tighten(form, "strong")
            assert 95 <= gap_closed(result.lp_bound, result.bound, best.objective) <= 100.001


def test_the_paper_preset_names_the_remedy_for_a_loose_big_m():
    model = FAMILIES["lot sizing"](big=1e6)
    plain, mended = tighten(model), tighten(model, reformulate=True)
    assert "loose big-M" in plain.message and "strong" in plain.message
    assert (len(plain.cuts), plain.bound) == (0, plain.lp_bound)
    assert mended.bound > 1.5 * plain.bound
    assert "big-M" not in mended.message + tighten(FAMILIES["lot sizing"]()).message


def test_check_sees_the_reductions():
    model, families = FAMILIES["location"](big=1e6), set()
    x = solve(model, "highs", cuts=False).x
    report = check(model, x, "strong", families=[], on_cuts=lambda c: families.update(c.families))
    assert report.ok and families == {"reduction"}


def test_only_a_cut_from_a_shape_has_a_row_system():
    cuts = tighten(FAMILIES["location"](big=1e6), "strong", families=[]).cuts
    with pytest.raises(InputError, match="reduction does not come from a shape"):
        hull.from_run(cuts[0])


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_an_integer_on_a_fractional_bound_gives_its_cut(preset):
    model = Model([1, -1], [[1, 1]], [-INF], [9], [0.5, 0], [4, 2.5], [1, 1])
    result = tighten(model, preset)
    assert (result.lp_bound, result.bound, result.status) == (-2, -1, "integral")
    assert sorted(cut.lower for cut in result.cuts) == [-2, 1]


def test_an_integral_objective_has_its_bound_rounded():
    ring = np.eye(5) + np.roll(np.eye(5), 1, axis=1)
    model = Model([3] * 5, ring, [1] * 5, [INF] * 5, [0] * 5, [1] * 5, [1] * 5)
    assert tighten(model, families=["objective"]).bound == pytest.approx(9)
    halves = replace(model, integer=[1, 1, 1, 1, 0])
    assert tighten(halves, families=["objective"]).bound == pytest.approx(7.5)
