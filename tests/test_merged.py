"""Variable bounds that are merged over a clique."""

from itertools import product

import numpy as np
import pytest

from cgl_multirow import Model, tighten
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.separators import merged

ALONE = {"families": ["merged"]}


def choice(delays, sign=1, negated=None, start=0.0):
    """One option is chosen, and the last column must reach its delay, one row for each."""
    count = len(delays)
    flip = np.zeros(count) if negated is None else np.asarray(negated, float)
    rows = np.c_[-np.diag(delays * (1 - 2 * flip)), np.full(count, sign)]
    matrix = np.r_[rows, [[*(1 - 2 * flip), 0]]]
    lower, upper = [*(start + delays * flip), 1 - flip.sum()], [*[np.inf] * count, 1 - flip.sum()]
    bounds = sorted([sign * start, sign * np.inf])
    columns = [*[0] * count, bounds[0]], [*[1] * count, bounds[1]], [*[1] * count, 0]
    return Model([*[0] * count, sign], matrix, lower, upper, *columns)


@pytest.mark.parametrize("reformulate", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_cut_gives_the_hull_and_is_proved(seed, reformulate, tmp_path):
    rng = np.random.default_rng(seed)
    delays, sign = rng.uniform(5, 9, 5).round(seed % 3), 1 - 2 * (seed % 2)
    negated, start = rng.random(5) < 0.4, round(rng.uniform(-3, 3), 1)
    model, proof = choice(delays, sign, negated, start), tmp_path / "proof"
    result = tighten(model, **ALONE, reformulate=reformulate, certificate=proof)
    assert result.lp_bound < start + 2
    assert result.bound == pytest.approx(start + delays.min())
    assert verify(model, proof)[:2] == (None, pytest.approx(result.bound))
    assert (result.cuts_proved > 0, result.cuts_unproved) == (True, 0)
    for k, beyond in product(range(5), (0, 10)):
        point = [*((np.arange(5) == k) != negated), sign * (start + delays[k] + beyond)]
        assert (result.cuts.matrix @ point >= result.cuts.lower - 1e-12).all()


@pytest.mark.parametrize("count", [merged._MOST_LITERALS, merged._MOST_LITERALS + 1])
def test_a_cut_takes_a_limited_number_of_literals(count, tmp_path):
    model, proof = choice(np.full(count, 7.0)), tmp_path / "proof"
    result = tighten(model, **ALONE, rounds=1, certificate=proof)
    assert len(result.cuts[0].columns) == 1 + merged._MOST_LITERALS
    assert verify(model, proof)[:2] == (None, pytest.approx(result.bound))


@pytest.mark.parametrize(("count", "cuts"), [(2, 0), (3, 1)])
def test_a_pair_is_left_to_the_cuts_from_one_split(count, cuts):
    assert len(tighten(choice(np.full(count, 7.0)), **ALONE).cuts) == cuts
