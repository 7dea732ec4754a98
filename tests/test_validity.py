"""No cut removes a feasible point, and these tests would notice if one did."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import (
    EVERYTHING,
    KINDS,
    building_everything,
    extreme_points,
    optimum,
    random_model,
    rejections,
)

from cgl_multirow import Model, UnboundedError, tighten
from cgl_multirow.core.clock import Clock
from cgl_multirow.cutloop import relaxation, run
from cgl_multirow.cutloop.options import FAMILIES, PRESETS, Options
from cgl_multirow.hull import catalogue, coefficients
from cgl_multirow.structure import found

YARDSTICK = Options(
    rounds=3,
    families=("gmi", "triangle", "cone", "split"),
    general_integers=True,
)
PROCEDURES = {
    "paper": PRESETS["paper"],
    "unstrengthened": replace(YARDSTICK, strengthen=False),
    "build everything": YARDSTICK,
    "fitted alone": Options(
        rounds=1, families=("hull", "binary_hull", "three_row"), general_integers=True
    ),
    "strong": replace(PRESETS["strong"], rounds=4),
    "strong as given": replace(PRESETS["strong"], rounds=3, reformulate=False),
    "strong without GMI": replace(PRESETS["strong"], rounds=3, families=catalogue.FAMILIES[1:]),
}


def cuts_on(model, options):
    batches = []
    try:
        with building_everything() if options.families == YARDSTICK.families else nullcontext():
            run.Run(model, options, Clock(), batches.append).result()
    except UnboundedError:
        return []
    return batches


def worst_violation(kinds, seeds, options):
    """Over every cut that entered an LP, and the number of those cuts by family."""
    worst, counts = -np.inf, Counter()
    for model in (random_model(seed, kind) for kind in kinds for seed in seeds):
        points = extreme_points(model)
        for cuts in cuts_on(model, options):
            worst = max(worst, (cuts.lower - (cuts.matrix @ points.T).min(axis=1)).max())
            counts.update(cut.family for cut in cuts)
    return worst, counts


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("procedure", PROCEDURES)
def test_every_cut_keeps_every_feasible_point(procedure, kind):
    slow = procedure in ("fitted alone", "strong without GMI")
    worst, counts = worst_violation([kind], range(45 if slow else 50), PROCEDURES[procedure])
    assert counts.total() >= 10
    assert worst <= 1e-9


@pytest.mark.parametrize("family", catalogue.FAMILIES)
def test_each_family_alone_gives_valid_cuts(family):
    options = Options(rounds=2, families=(family,), general_integers=True)
    worst, counts = worst_violation(["binary", "general"], range(15), options)
    assert set(counts) == {family}
    assert worst <= 1e-9


@pytest.mark.parametrize("family", sorted({*FAMILIES} - {*catalogue.FAMILIES, *found.FAMILIES}))
def test_each_family_without_a_shape_gives_valid_cuts(family):
    """These models have no structure: ``test_structure.py`` has those."""
    options = Options(rounds=3, families=(family,), general_integers=True, reformulate=True)
    worst, counts = worst_violation(["logic", "variable_bounds"], range(150), options)
    assert set(counts) == {family, "reduction"}
    assert worst <= 1e-9


@pytest.mark.parametrize("kind", ["bounds", "free", "big_m"])
def test_cuts_hold_when_minimised_over_a_mip_with_infinite_bounds(kind):
    checked = 0
    for model in (random_model(seed, kind) for seed in range(20)):
        for cuts in cuts_on(model, replace(PRESETS["paper"], rounds=2, general_integers=True)):
            for row, lower in zip(cuts.matrix.toarray()[:3], cuts.lower, strict=False):
                assert optimum(model, cost=row) >= lower - 1e-5
                checked += 1
    assert checked >= 10


@pytest.mark.parametrize("preset", PRESETS)
def test_the_bound_is_that_of_the_lp_with_the_kept_cuts(preset):
    for model in (random_model(seed, kind) for seed in range(6) for kind in ("general", "rows")):
        result = tighten(model, preset, **EVERYTHING, rounds=3)
        assert result.lp_bound == pytest.approx(optimum(model, integer=False), abs=1e-6)
        assert result.bound == pytest.approx(optimum(model, False, cuts=result.cuts), abs=1e-5)
        assert (optimum(model) - result.bound) * (-1 if model.maximize else 1) >= -1e-5


def test_modularizing_a_cone_is_caught(monkeypatch):
    ours = catalogue.catalogue_for(YARDSTICK.families, ())
    rules = ours.table.rule.copy()
    rules[catalogue.shapes_of("cone")] = coefficients.MODULAR
    monkeypatch.setattr(ours, "table", ours.table._replace(rule=rules))
    assert worst_violation(["binary"], range(50), YARDSTICK)[0] > 1e-3


def test_calling_a_continuous_slack_integer_is_caught(monkeypatch):
    honest = relaxation.system_of

    def with_integer_slacks(model):
        system = honest(model)
        system.integer[len(model.objective) :] = True
        return system

    monkeypatch.setattr(relaxation, "system_of", with_integer_slacks)
    assert worst_violation(["binary"], range(50), PRESETS["paper"])[0] > 1e-3


def test_a_row_that_touches_a_nonbasic_free_variable_is_skipped():
    # 2 x + y = 1 with y free and without cost: the vertex has x = 1/2, but x = 0 is feasible.
    model = Model([0, 0], [[2, 1]], [1], [1], [0, -np.inf], [1, np.inf], [True, False])
    result = run.Run(model, Options(), Clock()).result(np.array([0, 1, 1], np.int8))
    assert len(result.cuts) == 0
    assert rejections(result) == {"free variable": 1}


def test_rows_of_an_ill_conditioned_basis_are_skipped():
    hilbert = 1 / (1 + np.add.outer(np.arange(9), np.arange(9)))
    rhs = hilbert @ np.full(9, 0.5)
    model = Model(np.zeros(9), hilbert, rhs, rhs, np.zeros(9), np.ones(9), np.ones(9))
    result = run.Run(model, Options(), Clock()).result(np.repeat([0, 1], 9).astype(np.int8))
    assert rejections(result)["poor residual"] > 0
    assert len(result.cuts) == 0


@pytest.mark.parametrize("size", [170, 180, 1e6, 1e9, 1e11])
def test_cuts_hold_to_the_last_digits_on_rows_with_large_integers(size):
    """The largest coefficient is 57 times the size. The slack's rays are then tiny."""
    points, checked = np.array([*product((0, 1), repeat=12)]), 0

    def rounded(t):
        return t.mir(np.eye(len(t.columns)))

    for rng in map(np.random.default_rng, range(12)):
        matrix, ones, batches = rng.integers(5, 58, (2, 7)) * size, np.ones(12), []
        matrix[:, 0] = 57 * size
        rhs = (matrix.sum(axis=1) // size * 2 // 5 + 1) * size - 1
        matrix = np.c_[matrix, rng.choice([-1, 1], (2, 5))]  # so that no row is scaled
        model = Model(
            [*-rng.integers(5, 60, 7), *[99] * 5], matrix, [-np.inf] * 2, rhs, 0 * ones, ones, ones
        )
        tighten(model, families=["gmi", "triangle", rounded], on_cuts=batches.append)
        feasible = points[(points @ matrix.T <= rhs).all(axis=1)]
        for cuts in batches:
            assert (cuts.matrix @ feasible.T >= cuts.lower[:, None]).all()
            checked += len(cuts)
    assert checked > 100
