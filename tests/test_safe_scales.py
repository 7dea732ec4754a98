"""Solvers round coefficients near an integer or 0, but not the rhs. Our rows must survive that."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support import search

from benchmarks.generators import fixed_charge, location, lot_sizing
from benchmarks.small_models import in_other_units
from cgl_multirow import Model, read_model, tighten
from cgl_multirow.bench.methods import permuted
from cgl_multirow.core.cuts import cuts_from
from cgl_multirow.core.safe_scales import safely_scaled
from cgl_multirow.solveloop.solve import solve


def as_stored(matrix):
    stored, nearest = matrix.copy(), np.rint(matrix.data)
    stored.data = np.where(np.abs(matrix.data - nearest) <= 1e-9, nearest, matrix.data)
    return stored


def is_stored_as_it_is(matrix):
    return np.allclose(as_stored(matrix).data, matrix.data, rtol=1e-14, atol=0)


def knapsacks(rng, rows=20, columns=30):
    weights = rng.integers(1, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.2)
    room, ones = np.ceil(0.45 * weights.sum(axis=1)), np.ones(columns)
    return Model(
        -rng.integers(10, 100, columns), weights, room - np.inf, room, 0 * ones, ones, ones
    )


def test_only_cuts_at_risk_are_scaled_and_they_stay_the_same_cuts():
    second_trap = (3 + 5e-10) / 2**0.125
    rows = [[2, -1, 0.3], [2 - 7e-10, 1, 0], [1, -3e-11, 0], [1 + 1e-11, second_trap, 0], [0, 0, 0]]
    given = cuts_from(sparse.csr_matrix(rows), np.arange(1.0, 6), "gmi", "gmi")
    safe = safely_scaled(given)
    factors = safe.lower / given.lower
    assert factors == pytest.approx([1, 2**0.125, 512, 2**0.25, 1], rel=1e-15)
    assert safe.matrix.toarray() == pytest.approx(factors[:, None] * rows, rel=1e-15, abs=0)
    assert is_stored_as_it_is(safe.matrix)


@pytest.mark.parametrize("presolve", [False, True])
def test_rows_that_are_nearly_integral_leave_each_solver_its_optimum(solver, presolve):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        integral = knapsacks(rng)
        factors = 1 - rng.uniform(1e-10, 3e-10, len(integral.row_upper))
        matrix = sparse.diags(factors) @ integral.matrix
        nearly = replace(integral, matrix=matrix, row_upper=factors * integral.row_upper)
        best = search("highs", integral).objective
        found = search(solver, nearly, presolve=presolve)
        assert found.objective == pytest.approx(best)


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_cuts_in_bad_scaling_keep_the_optimum_as_a_solver_stores_them(preset, tmp_path):
    smallest = np.inf
    for seed in range(6):
        for clean in (fixed_charge(seed, 12), lot_sizing(seed, 3, 8), location(seed, 5, 10)):
            model, batches = in_other_units(clean, np.random.default_rng(seed), digits=6), []
            best = solve(model, "highs", cuts=False).x
            result = tighten(model, preset, on_cuts=batches.append)
            for cuts in (*batches, result.cuts):
                assert is_stored_as_it_is(cuts.matrix)
                slack = 1e-6 * (1 + abs(cuts.matrix) @ np.abs(best))
                assert (as_stored(cuts.matrix) @ best >= cuts.lower - slack).all()
                smallest = min(smallest, np.abs(cuts.values).min(initial=np.inf))
            result.write(tmp_path / "tight.mps")
            written = read_model(tmp_path / "tight.mps").matrix[len(model.row_lower) :]
            assert is_stored_as_it_is(written)
    assert smallest < 2e-8


def test_cuts_with_nearly_integral_coefficients_leave_scip_its_optimum(shared):
    model = read_model(shared / "everyday" / "mis_search_n120_ep0.25_diverse_s1.mps.gz")
    found = solve(permuted(model, 105), "scip", gate=False)
    assert (found.status, found.objective) == ("optimal", pytest.approx(-1538))
