"""Equivalent columns are substituted, repeated rows are left out, and nothing is lost by either."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support import KINDS, extreme_points, optimum, random_model

from cgl_multirow import Model, UnboundedError, tighten
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import cuts_from, violations
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.cutloop.strong import StrongDriver
from cgl_multirow.presolve import equivalences, presolved
from cgl_multirow.presolve.redundancy import is_repeated

INF = np.inf


def reformulated(model):
    priority = np.zeros(len(model.objective))
    parameters = PRESETS["strong"].presolve
    return presolved.reformulated(presolved.rescaled(model), priority, Clock(), parameters)


def with_doubles(model, seed, count=6):
    """Each new column equals an earlier one, up to sign and shift, and takes some of its entries.

    Also returns the function that extends points of the given model.
    """
    rng, steps = np.random.default_rng(seed), []
    for _ in range(count):
        lines = np.vstack([model.matrix.toarray(), model.objective])
        width, is_binary = lines.shape[1], model.integer & (model.col_lower == 0)
        j, sign = rng.integers(width), rng.choice([-1, 1])
        by_logic = is_binary[j] and model.col_upper[j] == 1 and rng.random() < 0.6
        offset = int(sign < 0) if by_logic else rng.integers(-2, 3)
        taken = lines[:, j] * rng.choice([0, 0.5, 1, 2], len(lines))
        lines[:, j] -= taken
        lines, shift = np.column_stack([lines, sign * taken]), sign * taken * offset
        equation = np.eye(width + 1)[-1] - sign * np.eye(width + 1)[j]
        row_bounds = ([offset, -INF], [INF, offset]) if by_logic else ([offset], [offset])
        ends = np.sort(sign * np.array([model.col_lower[j], model.col_upper[j]])) + offset
        lower, upper = ends if by_logic or rng.random() < 0.5 else (-INF, INF)
        model = Model(
            lines[-1],
            np.vstack([lines[:-1], *[equation] * len(row_bounds[0])]),
            np.r_[model.row_lower + shift[:-1], row_bounds[0]],
            np.r_[model.row_upper + shift[:-1], row_bounds[1]],
            np.r_[model.col_lower, lower],
            np.r_[model.col_upper, upper],
            np.r_[model.integer, model.integer[j] and (by_logic or rng.random() < 0.5)],
            model.maximize,
            model.offset - shift[-1],
        )
        steps.append((j, sign, offset))

    def extended(points):
        for j, sign, offset in steps:
            points = np.column_stack([points, sign * points[:, j] + offset])
        return points

    return model, extended


def cases(kind, seeds):
    for seed in seeds:
        model, extended = with_doubles(given := random_model(seed, kind), seed)
        yield model, extended(extreme_points(given))


def worst_miss(kind):
    """Of a feasible point on the small model, and on the way back. Also the columns replaced."""
    worst, replaced = 0.0, 0
    for model, points in cases(kind, range(15)):
        better = reformulated(model)
        small, replaced = better.model, replaced + better.spread.nnz - len(better.columns)
        for point in points:
            x = (point / better.scaling.columns)[better.columns]
            activity, cost = small.matrix @ x, (-1) ** model.maximize * model.objective @ point
            misses = [
                np.abs(better.point(x) - point),
                [abs(better.cost(small.objective @ x) - cost)],
                *(small.row_lower - activity, activity - small.row_upper),
                *(small.col_lower - x, x - small.col_upper),
            ]
            worst = max(worst, np.concatenate(misses).max())
    return worst, replaced


@pytest.mark.parametrize("kind", KINDS)
def test_every_feasible_point_stays_and_keeps_its_cost(kind):
    worst, replaced = worst_miss(kind)
    assert worst <= 1e-8
    assert replaced >= 15


def test_a_wrong_equivalence_is_caught(monkeypatch):
    honest = presolved._spread_of
    monkeypatch.setattr(presolved, "_spread_of", lambda found: (honest(found)[0], 0.0))
    assert worst_miss("general")[0] > 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_the_cuts_are_valid_give_the_bound_and_are_proved(kind, tmp_path):
    for model, points in cases(kind, range(20, 26)):
        batches, proof = [], tmp_path / "proof.vipr"
        try:
            result = tighten(
                model, "strong", rounds=3, effort=0.1, on_cuts=batches.append, certificate=proof
            )
        except UnboundedError:
            continue
        assert all(violations(cuts, x).max() <= 1e-7 for cuts in batches for x in points)
        assert result.bound == pytest.approx(optimum(model, False, cuts=result.cuts), abs=1e-5)
        assert verify(model, proof)[:2] == (None, result.certified_bound)
        assert result.certified_bound == pytest.approx(result.bound, abs=1e-3)


def test_the_papers_cuts_are_carried_over_to_the_small_model_with_their_proofs(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(StrongDriver, "play", lambda _: False)
    monkeypatch.setattr(StrongDriver, "finish", lambda _: None)
    proved = 0
    for model, points in cases("binary", range(30, 50)):
        result = tighten(model, "strong", certificate=tmp_path / "proof.vipr")
        assert all(violations(result.cuts, x).max(initial=0) <= 1e-7 for x in points)
        assert verify(model, tmp_path / "proof.vipr")[:2] == (None, result.certified_bound)
        assert result.certified_bound == pytest.approx(result.bound, abs=1e-3)
        proved += result.cuts_proved
    assert proved >= 5


def pair(equation, rhs, uses=(2, 3), cost=(1, 2), upper=(5, 5), integer=False):
    """Two columns in an equation, and in a row with a third."""
    rows, row_bounds = [[*equation, 0], [*uses, 1]], ([rhs, 2], [rhs, INF])
    return Model([*cost, 1], rows, *row_bounds, [0, 0, 0], [*upper, 9], [integer, integer, True])


def replaced_in(model):
    found = equivalences.from_equations(model)
    return equivalences.substitutable(found, model, model.integer).column.tolist()


@pytest.mark.parametrize(
    ("taken", "left"),
    [
        (pair([0.1, -0.1], 0), pair([0.1, -0.2], 0)),
        (pair([2, 2], 10), pair([2, 2], 9, upper=(4.5, 4.5))),
        (pair([1, 1], 5, uses=(2e5, 2e5)), pair([1, 1], 5, uses=(200_001, 200_001))),
        (pair([1, 1], 5, cost=(2e5, 2e5)), pair([1, 1], 5, cost=(200_001, 200_001))),
        (pair([1, -1], 0, uses=(1e12, 1e12)), pair([1, -1], 0, uses=(2e12, 2e12))),
        (pair([1, -1], 0, uses=(0.3, -0.3)), pair([1, -1], 0, uses=(0.1 + 0.2, -0.3))),
        (pair([1, -1], 0, cost=(1, -0.99999)), pair([1, -1], 0, cost=(1, -0.999999))),
        (pair([1, -1], 0, upper=(5, 5 - 1e-13)), pair([1, -1], 0, upper=(5, 4.999))),
    ],
    ids=["factor", "offset", "rhs", "constant", "entry", "residue", "cancelled", "bound"],
)
def test_what_would_round_or_lose_a_bound_is_left_alone(taken, left):
    assert (replaced_in(taken), replaced_in(left)) == ([1], [])


@pytest.mark.parametrize("integer", [0, 1])
def test_the_stated_integer_stays(integer):
    model = replace(pair([1, -1], 0), integer=[integer == 0, integer == 1, True])
    assert reformulated(model).columns.tolist() == [integer, 2]


def test_a_long_chain_shrinks_to_one_column():
    equations = sparse.eye(199, 200) - sparse.eye(199, 200, 1)
    rows, ones = sparse.vstack([equations, np.ones((1, 200))]), np.ones(200)
    row_bounds = np.append(np.zeros(199), 50), np.append(np.zeros(199), INF)
    better = reformulated(Model(ones, rows, *row_bounds, 0 * ones, ones, 0 * ones))
    assert better.model.objective.tolist() == [200]
    assert better.point(np.array([0.25])).tolist() == [0.25] * 200


def test_binaries_that_imply_each_other_in_a_ring_are_one_and_come_out_as_cuts():
    rows = [[1, -1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [3, 3, -2, 5]]
    row_bounds, ones = ([-INF, -INF, 1, -INF], [0, 1, INF, 8]), np.ones(4)
    better = reformulated(Model([-1, -1, 1, -1], rows, *row_bounds, 0 * ones, ones, ones))
    assert len(better.columns) == 2
    assert violations(better.reductions, np.array([0.5, 0.6, 0.5, 0])).max() > 0.05


@pytest.mark.parametrize(("second", "count"), [(-1.0, 1), (-0.999, 1), (-1 + 1e-12, 0)])
def test_a_cut_on_the_users_columns_is_dropped_if_little_is_left_of_an_entry(second, count):
    cut = cuts_from(sparse.csr_matrix([[1, second, 1]]), np.ones(1), "gmi", "gmi")
    assert len(reformulated(pair([1, -1], 0)).crush(cut)) == count


def test_a_users_separator_is_offered_every_column():
    model, offered = pair([1, -1], 0, uses=(20, 30), cost=(1, 2), integer=True), []
    tighten(
        replace(model, row_lower=[0, 72]),
        "strong",
        rounds=1,
        families=[lambda t: offered.extend(t.columns.tolist())],
    )
    assert {0, 1} <= set(offered)


@pytest.mark.parametrize(
    ("second", "lower", "upper", "repeated"),
    [
        ([1, 2], [0, 1], [INF, INF], [True, False]),
        ([1, 2], [1, 1], [4, 4], [False, True]),
        ([-1, -2], [1, -INF], [INF, 0], [False, True]),
        ([-1, -2], [1, -3], [INF, INF], [False, False]),
        ([1, 2], [0, 1], [3, 4], [False, False]),
        ([1, 2], [1, 1], [INF, 4], [True, False]),
        ([1, 2 + 4e-16], [0, 1], [INF, INF], [False, False]),
    ],
)
def test_a_row_is_repeated_if_others_like_it_are_as_tight(second, lower, upper, repeated):
    matrix = sparse.csr_matrix([[1.0, 2.0], second])
    assert is_repeated(matrix, np.array(lower), np.array(upper)).tolist() == repeated
