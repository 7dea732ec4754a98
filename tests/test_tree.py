"""Cuts from a small tree, and the run without any cut from several rows or splits."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from support import KINDS, extreme_points, optimum, random_model, rejections

from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.unseen import knapsacks
from cgl_multirow import InputError, Model, Shape, UnboundedError, solve, tighten
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.cutloop import paper
from cgl_multirow.lp.sifted import SiftedLp
from cgl_multirow.separators import tree
from cgl_multirow.separators.trees import cut, growth

ONE_TREE = {"families": ["tree"], "rounds": 1}


def packing(seed=0, items=30):
    """Profits that do not follow the weights, so that cuts need not resemble the objective."""
    rng = np.random.default_rng(seed)
    matrix, ones = rng.integers(1, 50, (5, items)), np.ones(items)
    rhs, profits = matrix.sum(axis=1) // 3, rng.integers(1, 100, items)
    return Model(-profits, matrix, np.full(5, -np.inf), rhs, 0 * ones, ones, ones)


def covering_triples(count=9):
    """Only the number of chosen columns matters, and a row already bounds that."""
    rows = [np.isin(range(count), triple) for triple in combinations(range(count), 3)]
    ones = np.ones(count)
    rhs = [1] * len(rows) + [count // 2]
    return Model(ones, [*rows, ones], rhs, np.full(len(rhs), np.inf), 0 * ones, ones, ones)


def cosines(model, cuts):
    matrix, cost = cuts.matrix.toarray(), model.objective * (-1 if model.maximize else 1)
    return matrix @ cost / np.linalg.norm(matrix, axis=1) / np.linalg.norm(cost)


@pytest.fixture
def trees(monkeypatch):
    """The leaves of each tree that is grown."""
    grown, honest = [], growth.Growth.trees

    def watched(self, *limits):
        stages = list(honest(self, *limits))
        grown.extend(stages[-1:])
        return iter(stages)

    monkeypatch.setattr(growth.Growth, "trees", watched)
    return grown


def worst_violation(kinds, seeds, **options):
    worst, count = -np.inf, 0
    for model in (random_model(seed, kind) for kind in kinds for seed in seeds):
        batches = []
        try:
            tighten(model, on_cuts=batches.append, **options)
        except UnboundedError:
            continue
        for cuts in batches:
            least = (cuts.matrix @ extreme_points(model).T).min(axis=1)
            worst = max(worst, (cuts.lower - least).max())
            count += sum(each.family == "tree" for each in cuts)
    return worst, count


@pytest.mark.parametrize("kind", KINDS)
def test_every_cut_of_a_tree_keeps_every_feasible_point(kind):
    worst, count = worst_violation([kind], range(40), families=["tree"], rounds=3, leaves=8)
    assert count >= 5
    assert worst <= 1e-9


def test_wrong_duals_give_a_valid_cut_or_none(monkeypatch):
    rng, honest = np.random.default_rng(0), cut.Root._inequality

    def disturbed(self, leaf):
        return honest(self, leaf._replace(duals=leaf.duals * rng.normal(1, 0.05, len(leaf.duals))))

    monkeypatch.setattr(cut.Root, "_inequality", disturbed)
    worst, count = worst_violation(KINDS, range(15), families=["tree"], rounds=2, leaves=4)
    assert count >= 20
    assert worst <= 1e-9


def test_shifting_by_fractions_is_caught(monkeypatch):
    honest = cut.best_shifts
    monkeypatch.setattr(cut, "best_shifts", lambda *given: 0.6 * honest(*given))
    assert worst_violation(["binary", "general"], range(60), **ONE_TREE, leaves=2)[0] > 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_the_cuts_reach_the_weakest_leaf_and_strengthening_can_pass_it(seed):
    model = packing(seed)
    plain = tighten(model, **ONE_TREE, leaves=8, strengthen=False)
    assert plain.lp_bound + 1 < plain.tree_bound <= optimum(model) + 1e-6
    assert plain.bound == pytest.approx(plain.tree_bound, abs=1e-4)
    strengthened = tighten(model, **ONE_TREE, leaves=8)
    assert strengthened.tree_bound == plain.tree_bound
    assert strengthened.bound >= plain.bound - 1e-6


def test_strengthening_raises_the_bound():
    def total(**options):
        return sum(tighten(packing(s), **ONE_TREE, leaves=4, **options).bound for s in range(8))

    assert total() > total(strengthen=False) + 0.1


def test_the_trees_bound_is_in_the_models_sense():
    model = packing()
    mirrored = replace(model, objective=-model.objective, maximize=True, offset=7.0)
    bound = tighten(model, **ONE_TREE).tree_bound
    assert tighten(mirrored, **ONE_TREE).tree_bound == pytest.approx(7 - bound)
    assert tighten(model).tree_bound is None


@pytest.mark.parametrize("leaves", [2, 5, 16])
def test_leaves_sets_the_size(trees, leaves):
    tighten(packing(items=60), **ONE_TREE, leaves=leaves)
    assert sum(leaf.value < np.inf for leaf in trees[0]) == leaves


@pytest.mark.parametrize(
    ("module", "limit", "value", "leaves"),
    [
        (tree, "_MOST_TERMS", 65 * 16, 16),
        (tree, "_MOST_TERMS", 65 * 16 - 1, 15),
        (tree, "_MOST_TERMS", 1, 4),
        (tree, "_MOST_LEAVES", 9, 9),
        (growth, "_DEEPEST", 1, 2),
    ],
)
def test_a_tree_keeps_to_its_limits(trees, monkeypatch, module, limit, value, leaves):
    monkeypatch.setattr(module, limit, value)
    tighten(packing(items=60), **ONE_TREE, leaves=16)
    assert sum(leaf.value < np.inf for leaf in trees[0]) == leaves


@pytest.mark.parametrize("items", [growth._SIFTED_FROM, growth._SIFTED_FROM + 1])
def test_the_trees_bound_counts_all_columns_of_a_wide_model(monkeypatch, items):
    sifted, honest = [], SiftedLp.set_column_bounds
    monkeypatch.setattr(SiftedLp, "set_column_bounds", lambda *a: sifted.append(honest(*a)))
    model = packing(items=items)
    model = replace(model, row_upper=model.row_upper // 50)
    result = tighten(model, **ONE_TREE, leaves=8, strengthen=False)
    assert bool(sifted) == (items > growth._SIFTED_FROM)
    assert result.lp_bound + 0.1 < result.tree_bound == pytest.approx(result.bound, abs=1e-3)


def test_a_tree_that_gains_nothing_is_given_up(trees, monkeypatch):
    model = replace(packing(items=60), objective=np.eye(60)[0] * 0)
    model = replace(model, row_lower=model.row_upper)
    for idle_share in (growth._IDLE_SHARE, 1.0):
        monkeypatch.setattr(growth, "_IDLE_SHARE", idle_share)
        tighten(model, "strong", **ONE_TREE, effort=0.1, leaves=1000)
    assert 2 < len(trees[0]) < 0.6 * len(trees[1])


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_cut_that_restates_the_objective_is_dropped_and_counted(preset):
    result = tighten(covering_triples(), preset, **ONE_TREE)
    assert result.tree_bound > result.lp_bound + 1
    assert rejections(result)["parallel to the objective"] > 0
    assert all(cosines(result.model, result.cuts[result.cuts.families == "tree"]) <= 0.98)
    assert result.bound < result.tree_bound - 0.5


def test_an_equation_does_not_hide_the_objective():
    given = covering_triples()
    matrix = np.pad(given.matrix.toarray(), ((0, 1), (0, 1)))
    matrix[-1] = [*given.objective, -1]
    row_bounds = (np.append(bounds, 0) for bounds in (given.row_lower, given.row_upper))
    model = Model(np.eye(10)[-1], matrix, *row_bounds, [0] * 10, [1] * 9 + [np.inf], [1] * 9 + [0])
    result = tighten(model, **ONE_TREE)
    assert rejections(result)["parallel to the objective"] > 0
    assert result.bound < result.tree_bound - 0.5


@pytest.mark.parametrize("room", [-1e-6, 1e-6])
def test_the_limit_on_the_cosine_holds_on_both_sides(monkeypatch, room):
    seen, honest = [], tree._cosine
    monkeypatch.setattr(tree, "_cosine", lambda *pair: seen.append(honest(*pair)) or seen[-1])
    tighten(packing(), **ONE_TREE, leaves=2)
    monkeypatch.setattr(tree, "MAX_COSINE", max(seen) + room)
    assert len(tighten(packing(), **ONE_TREE, leaves=2).cuts) == (room > 0)


def test_trees_are_proved_with_their_empty_leaves(trees, tmp_path):
    models = [random_model(seed, kind) for kind in KINDS for seed in range(8)]
    models += [packing(), knapsacks(1, items=20, resources=3), lot_sizing(0), fixed_charge(0)]
    proof, proved = tmp_path / "proof.vipr", 0
    for model in models:
        try:
            result = tighten(model, families=["tree"], rounds=2, leaves=8, certificate=proof)
        except UnboundedError:
            continue
        assert verify(model, proof)[:2] == (None, result.certified_bound)
        assert result.cuts_unproved == 0
        assert result.certified_bound == pytest.approx(result.bound, rel=1e-5, abs=1e-5)
        proved += result.cuts_proved
    assert proved >= 50
    assert sum(leaf.value == np.inf for leaves in trees for leaf in leaves) >= 10


def test_without_multirow_only_shapes_on_one_row_stay():
    halves, diagonal = [(2, 0, 1), (-2, 0, 0)], [(1, 1, 1), (-1, -1, 0)]
    families = ["gmi", "hull", "multiple", Shape("halves", halves), Shape("diagonal", diagonal)]
    result = tighten(packing(), families=families, multirow=False)
    assert set(result.rounds[0].families) == {"gmi", "multiple", "halves"}


@pytest.mark.parametrize(("least_work", "rounds"), [(0, 1), (np.inf, 5)])
def test_the_papers_rounds_beside_strong_end_when_they_lag(monkeypatch, least_work, rounds):
    played, honest = [], paper.PaperDriver.play
    monkeypatch.setattr(paper.PaperDriver, "play", lambda self: played.append(1) or honest(self))
    monkeypatch.setattr(paper, "_LEAST_WORK", least_work)
    tighten(packing(items=60), "strong")
    assert len(played) == rounds


def test_solve_takes_trees_only_when_they_are_named():
    model, seen = packing(items=40), []
    best = optimum(model)
    for families in (None, ["gmi", "tree"]):
        seen.append(set())
        options = {"preset": "strong", "effort": 0.1, "where": "before", "families": families}
        found = solve(model, **options, on_cuts=lambda cuts: seen[-1].update(cuts.families))
        assert found.objective == pytest.approx(best)
    assert "gmi" in seen[0] - {"tree"} == seen[0]
    assert "tree" in seen[1]


@pytest.mark.parametrize("leaves", [1, 2.5, "8", True])
def test_leaves_must_be_a_count(leaves):
    with pytest.raises(InputError, match="leaves must be an integer, 2 or more"):
        tighten(packing(), **ONE_TREE, leaves=leaves)


def test_leaves_without_a_tree_is_warned_of():
    with pytest.warns(UserWarning, match="no effect without the family tree"):
        tighten(packing(), leaves=8)


def test_the_command_takes_both_and_reports_the_trees_bound(cli_json, tmp_path):
    packing().write(path := tmp_path / "packing.mps")
    words = "cuts", path, "--families", "gmi,tree"
    expected = tighten(path, families=["gmi", "tree"], leaves=4).tree_bound
    assert cli_json(*words, "--leaves", 4)["tree_bound"] == expected
    assert cli_json(*words, "--no-multirow")["tree_bound"] is None
