"""A user chooses weights, and gets a valid cut or none."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse
from support import KINDS, extreme_points, random_model

from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.small_models import in_other_units
from cgl_multirow import InputError, Model, UnboundedError, optimal_tableau, read_model, tighten
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.cutloop.example import example
from cgl_multirow.separators.rounding import routine


def identity(t):
    return t.mir(sparse.identity(len(t.columns)))


def mixtures(t):
    rng, count = np.random.default_rng(len(t.integer)), len(t.columns)
    weights = rng.integers(-6, 7, (12, count)) * (rng.random((12, count)) < 2 / count)
    return t.mir(weights / np.repeat([1, 2, 3.7], 4)[:, None])


@pytest.mark.parametrize("kind", KINDS)
def test_any_weights_give_a_cut_that_keeps_every_feasible_point(kind):
    rng, checked = np.random.default_rng(0), 0
    for model in (random_model(seed, kind) for seed in range(25)):
        try:
            t = optimal_tableau(model)
        except UnboundedError:
            continue
        weights = rng.normal(0, 3, (120, len(t.columns))) * 10.0 ** rng.integers(-14, 17, (120, 1))
        weights = np.vstack([weights, np.rint(weights), rng.integers(-9, 10, weights.shape) / 4])
        cuts = t.mir(weights)
        assert (cuts.matrix @ extreme_points(model).T >= cuts.lower[:, None] - 1e-9).all()
        checked += len(cuts)
    assert checked >= 300


def assert_reaches_gmi(model):
    ours = tighten(model, families=["gmi"], rounds=1, general_integers=True)
    own = tighten(model, families=[identity], rounds=1)
    gain, sign = abs(ours.bound - ours.lp_bound), -1 if model.maximize else 1
    assert sign * (own.bound - ours.bound) >= -1e-6 * gain - 1e-9 * (1 + abs(ours.bound))
    return gain


def test_the_identity_reaches_the_bound_of_gmi_cuts():
    models = [fixed_charge(seed, 10) for seed in range(3)] + [lot_sizing(0, 3, 8)]
    models += [in_other_units(model, np.random.default_rng(0)) for model in models]
    models += [random_model(seed, kind) for seed in range(9) for kind in ("general", "rows")]
    assert sum(assert_reaches_gmi(model) > 1e-3 for model in models) >= 15


@pytest.mark.parametrize("name", ["p0033", "gt2", "bell5", "egout", "p0282", "misc03", "flugpl"])
def test_the_identity_reaches_the_bound_of_gmi_cuts_on_miplib(miplib, name):
    assert_reaches_gmi(read_model(miplib(name)))


def test_a_free_integer_needs_no_bound_under_an_integral_weight():
    t = optimal_tableau(Model([1], [[4]], [9], [np.inf], [-np.inf], [np.inf], [True]))
    (cut,) = t.mir([1])
    assert cut.lower / cut.coefficients[0] == pytest.approx(3)
    assert [len(t.mir([weight])) for weight in (2, 4, 0.5, 0)] == [1, 0, 0, 0]


@pytest.mark.parametrize(("f", "cuts"), [(9e-5, 0), (11e-5, 1), (1 - 11e-5, 1), (1 - 9e-5, 0)])
def test_a_sum_that_is_nearly_integral_gives_no_cut(f, cuts):
    assert len(identity(optimal_tableau(Model([1], [[1]], [f], [9], [0], [5], [True])))) == cuts


def test_weights_that_magnify_the_rows_errors_too_much_give_no_cut():
    t = optimal_tableau(Model([1], [[3]], [1], [9], [0], [5], [True]))
    assert [len(t.mir([weight])) for weight in (1e4, 1e9, 1e300, np.inf, np.nan)] == [1, 0, 0, 0, 0]


def test_weights_are_checked_and_left_unchanged():
    t = optimal_tableau(example())
    for weights, cause in (([1.0], "columns has"), ("ones", "matrix of numbers")):
        with pytest.raises(InputError, match=cause):
            t.mir(weights)
    weights = sparse.csr_matrix(([0.5, 0.5, 0.0], [0, 0, 1], [0, 3]), (1, len(t.columns)))
    assert list(t.mir(weights).lower) == list(t.mir(np.eye(len(t.columns))[0]).lower)
    assert (weights.nnz, len(t.mir([]))) == (3, 0)


def test_no_cut_is_lost_when_a_sheet_is_full(monkeypatch):
    t = optimal_tableau(lot_sizing(0, 3, 8))
    expected = identity(t)
    monkeypatch.setattr(routine, "_MOST_ENTRIES", 2 * expected.width)
    assert len(expected) > 6
    assert (identity(t).matrix != expected.matrix).nnz == 0


@pytest.mark.parametrize("separator", [identity, mixtures])
@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_its_cuts_are_proved(tmp_path, preset, separator):
    proved, proof = 0, tmp_path / "proof"
    models = [example(), in_other_units(fixed_charge(1, 8), np.random.default_rng(0))]
    for model in models + [random_model(seed, kind) for kind in KINDS for seed in range(3)]:
        try:
            result = tighten(model, preset, families=[separator], rounds=3, certificate=proof)
        except UnboundedError:
            continue
        assert verify(model, proof)[:2] == (None, result.certified_bound)
        assert result.certified_bound == pytest.approx(result.bound, rel=1e-5, abs=1e-5)
        assert (result.cuts_unproved, result.errors) == (0, ())
        proved += result.cuts_proved
    assert proved >= 25


def test_a_cut_that_was_tampered_with_is_not_proved(tmp_path):
    def deeper(t):
        cuts = identity(t)
        return replace(cuts, lower=cuts.lower + 0.01)

    result = tighten(example(), families=[deeper], rounds=1, certificate=tmp_path / "proof")
    assert (result.cuts_proved, result.cuts_unproved > 0) == (0, True)


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_separator_sees_the_model_and_the_point_to_cut_off(preset):
    model, seen = in_other_units(fixed_charge(1, 14), np.random.default_rng(0)), []
    result = tighten(model, preset, families=["gmi", lambda t: seen.append(t)], rounds=3)
    assert all(t.model is model for t in seen)
    is_vertex = [np.allclose(t.x[t.columns], t.values, atol=1e-6) for t in seen]
    assert (is_vertex[0], all(is_vertex)) == (True, preset == "paper")
    if preset == "paper":
        bounds = [result.lp_bound, *(done.bound for done in result.rounds[:2])]
        assert [model.objective @ t.x for t in seen] == pytest.approx(bounds)
        assert all(low < high for low, high in pairwise(bounds))
