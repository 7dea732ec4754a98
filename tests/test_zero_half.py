"""Zero-half cuts, and cuts that are rounded again."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support import KINDS, extreme_points, random_model

from cgl_multirow import Model, UnboundedError, tighten
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.core.clock import Clock
from cgl_multirow.cutloop.options import options_for
from cgl_multirow.cutloop.run import Run
from cgl_multirow.separators import zero_half

ALONE = {"families": ["zero_half"]}


def stable_set(adjacent):
    first, second = np.nonzero(np.triu(adjacent + adjacent.T))
    units, ones = sparse.identity(len(adjacent), format="csr"), np.ones(len(adjacent))
    row_bounds = np.full(len(first), -np.inf), np.ones(len(first))
    return Model(
        ones, units[first] + units[second], *row_bounds, 0 * ones, ones, ones, maximize=True
    )


def cycles(length, count=1):
    return stable_set(np.kron(np.eye(count), np.roll(np.eye(length), 1, axis=1)))


def on_integers(model):
    """Its rows without their continuous columns, and with small entries, feasible at 0 or 1."""
    matrix = np.sign(model.matrix.toarray()) * [1, 1, 1, 1, 2, 0, 0] + np.eye(5, 7)
    row_bounds = np.full(5, -np.inf), np.maximum(matrix[:, 4], 0) + 1
    return replace(model, matrix=matrix, row_lower=row_bounds[0], row_upper=row_bounds[1])


def test_an_odd_cycle_gets_its_inequality_with_a_proof(tmp_path):
    result = tighten(cycles(7), **ALONE, certificate=tmp_path / "proof")
    assert (result.lp_bound, result.bound) == pytest.approx((3.5, 3))
    assert result.cuts[0].coefficients.tolist() == [-1] * 7
    assert verify(result.model, tmp_path / "proof")[:2] == (None, pytest.approx(3))


@pytest.mark.parametrize(("most", "cuts"), [(7, 1), (6, 0)])
def test_only_so_many_rows_are_summed(monkeypatch, most, cuts):
    monkeypatch.setattr(zero_half, "_MOST_ROWS", most)
    assert len(tighten(cycles(7), **ALONE, rounds=1).cuts) == cuts


@pytest.mark.parametrize("count", [300, 301])
def test_one_call_gives_a_limited_number_of_cuts(count):
    added = tighten(cycles(3, count), **ALONE, rounds=1).rounds[0].families["zero_half"].added
    assert added == 300


@pytest.mark.parametrize("most", [3, 7])
def test_columns_that_the_search_leaves_out_still_get_their_coefficients(monkeypatch, most):
    monkeypatch.setattr(zero_half, "_MOST_COLUMNS", most)
    assert tighten(cycles(7), **ALONE).bound >= 3 - 1e-9


@pytest.mark.parametrize(("slack", "cuts"), [(0.85, 1), (0.95, 0)])
def test_a_sum_must_be_clearly_violated(slack, cuts):
    model = cycles(3)
    cap = sparse.vstack([model.matrix, [[1.1, 1.1, 1.1]]])
    row_bounds = {"row_lower": [-np.inf] * 4, "row_upper": [1, 1, 1, 1.1 * (3 - slack) / 2]}
    assert (
        bool(len(tighten(replace(model, matrix=cap, **row_bounds), **ALONE, rounds=1).cuts)) == cuts
    )


def test_cuts_are_valid_and_proved_on_all_kinds_of_model(tmp_path):
    proof, count = tmp_path / "proof", 0
    for model in map(on_integers, (random_model(s, kind) for kind in KINDS for s in range(80))):
        try:
            result = tighten(model, **ALONE, certificate=proof)
        except UnboundedError:
            continue
        cuts, count = result.cuts, count + result.cuts_proved
        assert (cuts.matrix @ extreme_points(model).T >= cuts.lower[:, None] - 1e-9).all()
        assert result.cuts_unproved == 0
        assert verify(model, proof)[:2] == (None, result.certified_bound)
    assert count >= 20


@pytest.mark.parametrize(("longest", "bound"), [(2, 5 / 3), (5, 1)])
def test_short_cuts_are_rounded_again(longest, bound):
    """Five rivals need a second rounding: the first gives only their triangles and cycles."""
    options = options_for("strong", **ALONE, reformulate=False)
    options = replace(options, strong=replace(options.strong, longest_row_cut=longest))
    result = Run(stable_set(1 - np.eye(5)), options, Clock()).result()
    assert result.bound == pytest.approx(bound, abs=1e-6)
