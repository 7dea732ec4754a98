"""The public tableau, and a user's functions from it to cuts."""

import json
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from support import KINDS, extreme_points, random_model, rejections

from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.small_models import in_other_units
from benchmarks.unseen import knapsacks
from cgl_multirow import (
    InfeasibleError,
    InputError,
    Model,
    MultiRowCutGenerator,
    UnboundedError,
    check,
    optimal_tableau,
    solve,
    tighten,
)
from cgl_multirow.bench.methods import measure, measure_own
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.files.solutions import write_solution
from cgl_multirow.separators import users_tableau


def gomory(t, beta=1.0):
    f = t.values - np.floor(t.values)
    chosen = np.minimum(f, 1 - f) >= 0.005
    rays, f = t.rays(t.columns[chosen]).toarray(), f[chosen, None]
    part = rays - np.floor(rays)
    on_integers = np.minimum(part / (1 - f), (1 - part) / f)
    return t.cuts(np.where(t.integer, on_integers, np.maximum(rays / (1 - f), -rays / f)), beta)


def too_deep(t):
    return gomory(t, beta=1.5)


def broken(t):
    return 1 / 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_tableau_holds_at_every_feasible_point(kind):
    rows = 0
    for model in (random_model(seed, kind) for seed in range(20)):
        try:
            t = optimal_tableau(model)
        except UnboundedError:
            continue
        each, points = t.cuts(sparse.identity(len(t.integer)), beta=0), extreme_points(model)
        s = each.matrix @ points.T - each.lower[:, None]
        assert s.min() >= -1e-9
        assert s[t.integer] == pytest.approx(np.rint(s[t.integer]), abs=1e-5)
        assert model.integer[t.columns].all()
        found = t.values[:, None] + t.rays(t.columns) @ s
        assert found == pytest.approx(points.T[t.columns], abs=1e-5)
        rows += len(t.columns)
    assert rows >= 10


def test_rows_are_read_on_demand_in_the_order_asked_and_stay_sparse(monkeypatch):
    asked, honest = [], users_tableau.read_tableau
    monkeypatch.setattr(
        users_tableau,
        "read_tableau",
        lambda b, s, *a, **k: asked.append(len(s)) or honest(b, s, *a, **k),
    )
    t = optimal_tableau(lot_sizing(0, 20, 20))
    rays = t.rays(t.columns[[5, 2, 5]])
    assert asked == [2]
    assert rays.nnz < 0.1 * 3 * len(t.integer)
    assert (rays[1] != t.rays(t.columns[2])).nnz == (rays[0] != rays[2]).nnz == 0
    assert t.rays([]).shape == (0, len(t.integer))


def test_a_row_that_touches_a_free_nonbasic_variable_is_not_offered():
    model = Model([0, 0], [[2, 1]], [1], [1], [0, -np.inf], [1, np.inf], [True, False])
    t = optimal_tableau(model)
    assert t.rays(t.columns).shape[0] == len(t.columns)
    assert len(gomory(t)) == 0


def test_wrong_use_of_a_tableau_is_named():
    t = optimal_tableau(example())
    ones = np.ones(len(t.integer))
    for call, cause in (
        (lambda: t.rays([0]), "column 0 is not one"),
        (lambda: t.rays(t.values), "some of the tableau's columns"),
        (lambda: t.cuts(ones[1:]), f"s has {len(ones)} entries"),
        (lambda: t.cuts(ones * np.nan), "finite"),
        (lambda: t.cuts([ones], [1, 2]), "one for each of the 1 cuts"),
        (lambda: t.cuts("alpha"), "matrix of numbers"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
    assert [len(t.cuts(alpha)) for alpha in ([], ones, [ones, ones], [t.rays(t.columns[0])])] == [
        0,
        1,
        2,
        1,
    ]
    with pytest.raises(InfeasibleError):
        optimal_tableau(Model([1], [[1]], [2], [3], [0], [1], [True]))


def test_a_users_gomory_cuts_reach_the_bound_of_ours_in_any_units():
    for seed in range(4):
        for model in (m := fixed_charge(seed, 10), in_other_units(m, np.random.default_rng(seed))):
            ours, own = (tighten(model, families=[f], rounds=1) for f in ("gmi", gomory))
            assert own.bound == pytest.approx(ours.bound, rel=1e-6)
            assert own.bound > own.lp_bound
            assert own.rounds[0].families["gomory"].added == ours.rounds[0].families["gmi"].added
            assert {cut.family for cut in own.cuts} == {"gomory"}


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_right_separators_cuts_keep_every_feasible_point(preset):
    checked = 0
    for model in (random_model(seed, kind) for kind in KINDS for seed in range(6)):
        batches = []
        try:
            result = tighten(model, preset, families=[gomory], rounds=3, on_cuts=batches.append)
        except UnboundedError:
            continue
        assert result.errors == ()
        points = extreme_points(model)
        for cuts in batches:
            assert (cuts.matrix @ points.T >= cuts.lower[:, None] - 1e-9).all()
            checked += sum(cut.family == "gomory" for cut in cuts)
    assert checked >= 50


def test_a_separators_cuts_meet_the_safeguards():
    def doubtful(t):
        good = gomory(t)[:1]
        yield replace(good, lower=np.array([np.nan]))
        yield replace(good, lower=np.array([1e12]))
        yield t.cuts(np.zeros(len(t.integer)), -1)
        yield t.cuts(np.ones(len(t.integer)), -1)

    result = tighten(example(), families=[doubtful])
    assert len(result.cuts) == 0
    assert rejections(result) == dict.fromkeys(
        ("not finite", "coefficient ratio", "empty", "small violation"), 1
    )
    assert result.rounds[0].families["doubtful"].built == 4


def test_check_catches_a_wrong_separator_and_fails_with_a_broken_one():
    x = solve(example(), cuts=False).x
    assert check(example(), x, families=[partial(gomory, beta=0.9)], dives=2).ok
    report = check(example(), x, families=["gmi", too_deep])
    assert report.violations[0].family == "too_deep"
    with pytest.warns(RuntimeWarning):
        report = check(example(), x, families=["gmi", broken], dives=1)
    assert (report.ok, len(report.errors), report.violations) == (False, 1, [])


@pytest.mark.parametrize("preset", ["paper", "strong"])
@pytest.mark.parametrize(
    ("separator", "cause"),
    [
        (broken, r"broken failed.*ZeroDivisionError.*test_own_separators.py, line \d+"),
        (lambda t: np.ones(3), "returned ndarray"),
        (lambda t: tighten(lot_sizing(0, 2, 4)).cuts, "another model"),
    ],
)
def test_a_failing_separator_is_named_and_the_others_go_on(preset, separator, cause):
    model, settings = fixed_charge(1, 12), {"rounds": 2, "effort": None}
    with pytest.warns(RuntimeWarning, match=cause) as caught:
        result = tighten(model, preset, families=["gmi", separator], **settings)
    assert len(caught) == len(result.errors) == 1
    assert result.errors[0][1:] in result.message
    assert result.lp_bound < result.bound <= solve(model, "highs", cuts=False).objective + 1e-6


def test_a_separator_works_in_a_solve_and_its_failure_loses_none(solver):
    model = fixed_charge(3, 20)
    optimum = solve(model, "highs", cuts=False).objective
    found = solve(model, solver, families=[gomory])
    assert found.objective == pytest.approx(optimum)
    assert found.statistics.families == {"gomory": found.statistics.cuts_added}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = solve(model, solver, families=["gmi", broken])
    assert found.objective == pytest.approx(optimum)
    assert "broken" in found.statistics.error


def test_a_separator_works_in_the_cbc_plugin():
    generator = MultiRowCutGenerator(families=[gomory], preset="paper")
    (cbc := generator.attach(example())).solve()
    assert cbc.objectiveValue == pytest.approx(EXAMPLE_OPTIMUM)
    assert generator.statistics.families["gomory"] > 0


def test_the_command_loads_families_from_a_module(cli, cli_json, example_file):
    found = cli_json("cuts", "--families", f"{__name__}:gomory,benchmarks.own_shapes:OUR_TRIANGLES")
    assert len(found["rounds"][0]["families"]) == 5
    write_solution(solution := example_file.with_suffix(".sol"), example(), solve(example()).x)
    for name, words in (("too_deep", "remove the solution"), ("broken", "ZeroDivisionError")):
        status, out, _ = cli(
            "check", example_file, solution, "--families", f"gmi,{__file__}:{name}", "--json"
        )
        assert (status, words in json.loads(out)["message"]) == (1, True)
    for target in ("no_such_module:f", f"{__name__}:nothing"):
        status, _, err = cli("cuts", "--families", target)
        assert (status, f"cannot load {target}" in err) == (2, True)


def test_a_separator_gets_the_vertex_of_each_basis_that_strong_visits():
    model, errors = fixed_charge(1, 14), []
    x = solve(model, "highs", cuts=False).x

    def watching(t):
        each = t.cuts(sparse.identity(len(t.integer)), beta=0)
        s = each.matrix @ x - each.lower
        errors.append(np.abs(t.values + t.rays(t.columns) @ s - x[t.columns]).max())

    tighten(model, "strong", families=["gmi", watching], reformulate=False, rounds=8)
    assert len(errors) > 30
    assert max(errors) < 1e-3


def test_the_benchmark_shows_a_separator_only_the_rows_that_ours_get():
    model = replace(knapsacks(1, items=12, resources=3), col_upper=[5] * 12)
    ours = measure(model, "gmi", 1, 60)
    assert ours["bound"] == ours["lp_bound"] < tighten(model, families=[gomory], rounds=1).bound
    for method in ([gomory], lambda model: tighten(model, families=[gomory])):
        assert measure_own(model, method, 1, 60)["bound"] == ours["bound"]
    general = partial(tighten, families=[gomory], general_integers=True)
    assert measure_own(model, general, 1, 60)["bound"] > ours["bound"]
