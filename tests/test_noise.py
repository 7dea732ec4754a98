"""What rounding leaves of a zero changes no answer, and a tiny number that is meant counts."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import small_series
from cgl_multirow import Model, solve, tighten
from cgl_multirow.core.clock import Clock
from cgl_multirow.presolve.coefficients import with_tight_coefficients
from cgl_multirow.presolve.noise import without_negligible_numbers, without_noise
from cgl_multirow.presolve.scaling import scaling_for

ZERO = 0.1 + 0.2 - 0.3


def knapsack(entry=0.0, rhs=4.0, lower=0.0):
    rows, row_bounds = [[3, 2, entry], [1, -1, 1]], ([-np.inf] * 2, [rhs, 5])
    return Model([-3, -2, -1], rows, *row_bounds, [0, 0, lower], [1, 1, 9], [1, 1, 0])


def fixed_charge_arc(entry):
    """The flow is worth less than its fixed charge."""
    rows, row_bounds = [[entry, -1], [1, 0]], ([-np.inf] * 2, [0, 5])
    return Model([-1, 7], rows, *row_bounds, [0, 0], [np.inf, 1], [0, 1])


def with_noise(model, rng, size):
    matrix = model.matrix.toarray()
    matrix[(matrix == 0) & (rng.random(matrix.shape) < 0.15)] = size
    lower = np.where(model.col_lower == 0, size, model.col_lower)
    upper = np.where(model.row_upper == 0, abs(size), model.row_upper)
    return replace(model, matrix=matrix, col_lower=lower, row_upper=upper)


@pytest.mark.parametrize("seed", [3, 10, 17, 28, 45, 47, 58, 62, 344])
def test_noise_changes_no_answer_and_no_bound(solver, seed):
    model, rng = small_series.series(seed)[3], np.random.default_rng(seed)
    noisy = with_noise(model, rng, rng.choice([ZERO, -ZERO, np.cos(np.pi / 2), 1e3 * ZERO]))
    sign = -1 if model.maximize else 1
    best = (sign * small_series.vertices(model) @ model.objective).min()
    found = solve(noisy, solver)
    assert (found.status, sign * found.objective) == ("optimal", pytest.approx(best))
    assert sign * tighten(noisy, "strong", rounds=2, effort=0.05).bound <= best + 1e-6


@pytest.mark.parametrize("place", ["entry", "rhs", "lower"])
def test_a_leftover_has_no_say_in_the_units(place):
    assert not scaling_for(knapsack(**{place: ZERO}), Clock()).changes_matrix


@pytest.mark.parametrize("seed", range(30))
def test_leftovers_of_any_size_below_the_tolerance_change_no_answer(solver, seed):
    model, rng = small_series.series(seed)[0], np.random.default_rng(seed)
    sign, matrix = -1 if model.maximize else 1, model.matrix.toarray()
    leftovers = 10 ** rng.uniform(-13, -10, matrix.shape) * rng.choice([-1, 1], matrix.shape)
    matrix += leftovers * (matrix == 0) * (rng.random(matrix.shape) < 0.4)
    best = (sign * small_series.vertices(model) @ model.objective).min()
    found = solve(replace(model, matrix=matrix), solver)
    assert (found.status, sign * found.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("entry", [8000.3 - (4000.1 + 4000.2), 1e-10, 1e-8])
@pytest.mark.parametrize("is_integer", [True, False])
def test_a_leftover_keeps_no_two_columns_apart(solver, entry, is_integer):
    model = Model([3, 70], [[1, abs(entry)]], [-np.inf], [1], [0, 0], [1, 1], [1, is_integer], True)
    assert solve(model, solver).objective == 73
    assert tighten(model, "strong").bound == pytest.approx(73)


@pytest.mark.parametrize(("entry", "best"), [(1e-8, 0), (1e-12, -5), (ZERO, -5)])
def test_without_a_bound_an_entry_that_the_solvers_would_keep_is_meant(solver, entry, best):
    assert solve(fixed_charge_arc(entry), solver).objective == pytest.approx(best)


def test_an_entry_that_can_move_its_row_is_meant_however_small(solver):
    model = Model([-1e-9, 700], [[1e-11, -1]], [-np.inf], [0], [0, 0], [1e11, 1], [0, 1])
    assert solve(model, solver).objective == pytest.approx(0, abs=1e-6)


def test_a_big_m_that_was_divided_down_to_noise_gets_a_note(solver):
    found = solve(replace(fixed_charge_arc(1e-8), col_upper=[5, 1]), solver)
    assert found.objective == pytest.approx(-5)
    assert "row r0 was taken for rounding noise" in found.notes[0]


@pytest.mark.parametrize("entry", [ZERO, 1e-10])
def test_a_row_whose_terms_have_cancelled_forbids_nothing(solver, entry):
    model = Model([-1, 1], [[entry, 0], [1, 1]], [-np.inf] * 2, [0, 2], [0, 0], [1, 1], [1, 1])
    assert solve(model, solver).objective == -1


def test_noise_in_a_row_that_says_more_gets_no_note(solver):
    found = solve(knapsack(1e3 * ZERO, rhs=2.0), solver)
    assert (found.objective, found.notes) == (pytest.approx(-8), ())


def test_tiny_units_are_no_noise():
    model = knapsack(1.0, lower=1.0)
    rows, column = np.array([1e-9, 1.0]), np.array([1, 1, 1e-14])
    tiny_row = replace(model, matrix=rows[:, None] * model.matrix.toarray(), row_upper=[4e-9, 5])
    bounds = {"col_lower": model.col_lower / column, "col_upper": model.col_upper / column}
    tiny_column = replace(model, matrix=model.matrix.toarray() * column, **bounds)
    bounds = {"col_lower": model.col_lower * column, "col_upper": model.col_upper * column}
    tiny_bounds = replace(model, matrix=model.matrix.toarray() / column, **bounds)
    for each in (tiny_row, tiny_column, tiny_bounds):
        clean = without_negligible_numbers(without_noise(each))
        assert clean.matrix.nnz == 6
        assert clean.row_upper[0] > 0 < clean.col_lower[2]


@pytest.mark.parametrize(("excess", "coefficient"), [(0.011, -0.011), (0.009, -1e9)])
def test_tightening_makes_no_coefficient_of_what_may_be_rounding(excess, coefficient):
    model = Model([-1, 1], [[1, -1e9]], [-np.inf], [1e10 - excess], [0, 0], [1e10, 1], [0, 1])
    tight = with_tight_coefficients(model, least_factor=10)
    assert tight.matrix[0, 1] == pytest.approx(coefficient, rel=0.01)
