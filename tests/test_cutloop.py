"""What the cut loop does for every separator, and the tableau that researchers start from."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse
from support import rejections

from benchmarks.generators import fixed_charge, lot_sizing
from cgl_multirow import Model, optimal_tableau, tighten
from cgl_multirow.certificate.records import Node
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.core.arrays import BASIC
from cgl_multirow.cutloop import loop, options
from cgl_multirow.cutloop.example import example
from cgl_multirow.hosts.cbc.through_cylp import simplex_of
from cgl_multirow.lp import clp
from cgl_multirow.separators import SEPARATORS, basis_rows
from cgl_multirow.separators.candidates import Candidates, exact_rows
from cgl_multirow.separators.protocol import Separator

RING = np.eye(5) + np.roll(np.eye(5), 1, axis=1)
ODD_CYCLE = Model([1] * 5, RING, [1] * 5, [np.inf] * 5, [0] * 5, [1] * 5, [1] * 5)


class HalfOfAllRows(NamedTuple):
    system: object

    def prove(self, steps):
        """At most 2 contradicts the rows' sum, and at least 3 is the cut."""
        split, below, above = steps.split(self.system, np.arange(5), np.ones(5), 2)
        known = [(below, np.array([1.0, 0])), (above, np.array([0, 1.0]))]
        weights = np.array([np.ones(5), np.zeros(5)])
        return steps.combine(known, (self.system, np.arange(5), weights), Node(split, 0, 1))


class OddCycles(Separator):
    families = ("cycle",)

    def separate(self, point, allowance):
        rows = exact_rows(sparse.csr_matrix(np.ones((1, 5))), np.array([3.0]))
        yield Candidates("cycle", rows, lambda _: HalfOfAllRows(point.system))


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_class_in_the_list_is_called_counted_and_proved(monkeypatch, tmp_path, preset):
    monkeypatch.setattr(loop, "SEPARATORS", [*SEPARATORS, OddCycles])
    monkeypatch.setattr(options, "FAMILIES", ("cycle",))
    proof, settings = tmp_path / "proof", {"families": ["cycle"], "reformulate": False}
    result = tighten(ODD_CYCLE, preset, certificate=proof, **settings)
    assert (result.lp_bound, result.bound, result.cuts_proved) == (2.5, 3, 1)
    assert verify(ODD_CYCLE, proof).bound == pytest.approx(3)
    report = result.rounds[0].families["cycle"]
    assert (report.added, report.kept, report.seconds > 0) == (1, 1, True)


def test_a_users_separator_shares_the_rows_that_ours_have_read(monkeypatch):
    read, seen, honest = [], [], basis_rows.read_tableau
    monkeypatch.setattr(
        basis_rows, "read_tableau", lambda *a: read.extend(a[1].tolist()) or honest(*a)
    )
    tighten(example(), families=["gmi", lambda t: seen.append(t.columns.tolist())], rounds=1)
    assert [sorted(read)] == seen


def added(done):
    return sum(report.added for name, report in done.families.items() if name != "reduction")


@pytest.mark.parametrize("most", [1, 2, 7])
@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_max_cuts_caps_every_round(preset, most):
    model, batches = lot_sizing(1, 8, 12), []
    result = tighten(model, preset, rounds=4, max_cuts=most, on_cuts=batches.append)
    assert [added(done) for done in result.rounds] == [most] * 4
    assert sum(cut.family != "reduction" for cuts in batches for cut in cuts) == 4 * most
    assert result.bound > result.rounds[0].bound > result.lp_bound


def test_under_a_cap_the_families_compete_and_a_loose_cap_loses_nothing():
    free, tight, loose = (tighten(example(), rounds=1, max_cuts=n) for n in (None, 6, 10**6))
    assert free.rounds[0].families["gmi"].added >= 6 > tight.rounds[0].families["gmi"].added
    assert loose.bound == pytest.approx(free.bound)


def test_cuts_beyond_the_cap_are_counted():
    model = Model([1, 1, 1], np.zeros((0, 3)), [], [], [0.5, 0.1, 0.9], [4] * 3, [1] * 3)
    result = tighten(model, rounds=1, max_cuts=1)
    assert (result.bound, rejections(result)) == (pytest.approx(2.4), {"max_cuts": 2})


def test_the_command_takes_a_cap(cli_json):
    families = cli_json("cuts", "--max-cuts", 3, "--rounds", 1)["rounds"][0]["families"]
    assert sum(report["added"] for report in families.values()) == 3


@pytest.mark.parametrize("seed", range(6))
def test_the_tableau_of_a_solved_simplex_is_that_of_its_own_basis(seed):
    """With costs on few columns, the LP has many optima."""
    rng = np.random.default_rng(seed)
    matrix, ones = rng.integers(0, 9, (12, 30)), np.ones(30)
    rhs = matrix.sum(axis=1) / 2
    model = Model(np.arange(30) < 2, matrix, rhs - 1, rhs + 1, 0 * ones, ones, ones)
    simplex = simplex_of(model)
    simplex.setObjectiveArray(model.objective + rng.normal(0, 1e-3, 30))
    simplex.primal()
    simplex.setObjectiveArray(model.objective.copy())
    simplex.primal()
    status, x = clp.status_of(simplex), np.array(simplex.primalColumnSolution)
    t = optimal_tableau(simplex)
    assert t.columns.tolist() == np.flatnonzero(status[:30] == BASIC).tolist()
    assert t.x == pytest.approx(x) != optimal_tableau(model).x
    assert clp.status_of(simplex).tolist() == status.tolist()


def test_a_simplex_that_is_unsolved_or_was_changed_gives_an_optimal_tableau():
    model = example()
    simplex = simplex_of(model)
    assert model.objective @ optimal_tableau(simplex).x == pytest.approx(tighten(model).lp_bound)
    simplex.dual()
    simplex.variablesLower[-3:] = 1
    t = optimal_tableau(simplex)
    assert model.objective @ t.x == pytest.approx(tighten(simplex, rounds=0).lp_bound)
    assert t.x[-3:].tolist() == [1, 1, 1]


@pytest.mark.parametrize("preset", ["paper", "strong"])
@pytest.mark.usefixtures("without_structure")
def test_the_tableau_of_a_result_is_that_of_the_model_with_its_cuts(preset):
    result = tighten(model := fixed_charge(1, 30), preset, rounds=1)
    t = optimal_tableau(result)
    assert model.objective @ t.x == pytest.approx(result.bound)
    assert len(t.model.row_lower) == len(model.row_lower) + len(result.cuts)
    cuts = t.mir(np.eye(len(t.columns)))
    assert len(cuts) and (cuts.matrix @ t.x < cuts.lower).all()
