"""An LP that shows CLP only some rows, or some columns, acts as the whole one does."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from cgl_multirow import Model
from cgl_multirow.core.arrays import BASIC
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import cuts_from
from cgl_multirow.lp.choice import lp_for, spare_scaling
from cgl_multirow.lp.clp import Lp
from cgl_multirow.lp.lazy import LazyLp
from cgl_multirow.lp.sifted import SiftedLp
from cgl_multirow.tableau.start import starting_status
from cgl_multirow.tableau.system import system_of

SHAPES = {LazyLp: (900, 60), SiftedLp: (30, 3500)}


def both(kind, rng, least=1.0, col_upper=np.inf):
    """Costs of both signs, on columns that only the rows bound."""
    height, width = SHAPES[kind]
    matrix = sparse.random(height, width, 0.4, random_state=rng) + sparse.eye(height, width)
    matrix = sparse.vstack([matrix, np.ones((1, width))])
    row_bounds = np.r_[np.full(height, least), 0], np.r_[np.full(height, np.inf), 10 * width]
    lower, cost = np.where(np.arange(width) % 50, 0, -0.5), rng.uniform(-0.01, 1, width)
    system = system_of(
        Model(cost, matrix, *row_bounds, lower, np.full(width, col_upper), [0] * width)
    )
    lps = lp_for(system, cost, Clock()), Lp(system, cost, Clock())
    assert type(lps[0]) is kind
    for lp in lps:
        lp.set_status(starting_status(system, cost))
    return lps, cost


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SHAPES)
def test_it_has_the_same_optima_through_cuts_and_new_costs(kind, seed):
    rng = np.random.default_rng(seed)
    (partial, full), cost = both(kind, rng, col_upper=(np.inf, 2.0, 30.0)[seed])
    first_cut = SHAPES[kind][0] + 1
    for step in range(12):
        assert [lp.solve(primal=step % 3 == 0) for lp in (partial, full)] == ["optimal"] * 2
        assert partial.x == pytest.approx(full.x, abs=1e-5)
        assert partial.row_duals == pytest.approx(full.row_duals, abs=1e-5)
        assert (partial.status == BASIC).sum() == len(full.row_duals)
        rows = sparse.csr_matrix(rng.random((4, len(cost))))
        cuts, cost = cuts_from(rows, rows @ full.x + 0.1, "", ""), rng.permutation(cost)
        is_slack = (partial.status == BASIC) & (full.status == BASIC)
        for lp in (partial, full):
            lp.remove(first_cut + np.flatnonzero(is_slack[len(cost) + first_cut :]))
            lp.set_cost(cost) if step % 3 == 2 else lp.add(cuts)


@pytest.mark.parametrize("kind", SHAPES)
def test_it_is_infeasible_only_when_the_whole_one_is(kind):
    for least, outcome in ((1e6, "infeasible"), (1.0, "optimal")):
        lps, _ = both(kind, np.random.default_rng(0), least, col_upper=1.5)
        assert [lp.solve() for lp in lps] == [outcome] * 2


@pytest.mark.parametrize(
    ("entry", "is_spared"), [(1000, True), (1001, False), (1e-3, True), (9e-4, False)]
)
def test_clp_scales_unless_the_units_are_ordinary(entry, is_spared):
    matrix = [[1, entry]]
    system = system_of(Model([1, 1], matrix, [1], [np.inf], [0, 0], [1, 1], [1, 1]))
    calls = []
    spare_scaling(SimpleNamespace(stop_scaling=lambda: calls.append(1)), system)
    assert bool(calls) == is_spared
