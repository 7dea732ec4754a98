"""The hulls against brute force on seeded random systems."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy import optimize, sparse

from cgl_multirow import InputError, hull, tighten
from cgl_multirow.cutloop.example import example
from cgl_multirow.plots import draw

HALF = Fraction(1, 2)


def random_system(seed, q, width):
    """One in three has parallel and zero rays, and one in six has rays that do not span."""
    rng = np.random.default_rng([seed, q])
    f, rays = [Fraction(int(n), 8) for n in rng.integers(1, 8, q)], rng.integers(-3, 4, (q, width))
    if seed % 3 == 0:
        rays[:, 1], rays[:, 2] = 2 * rays[:, 0], 0
    if seed % 6 == 1:
        f[-1], rays[-1] = f[0], rays[0]
    return f, rays


def least_over_hull(f, rays, cost, binary):
    """By one LP for each term of the disjunction."""
    f, best = np.array(f, float), np.inf
    for corner in map(np.array, product((0, 1), repeat=len(f))):
        signs = 1 - 2 * corner
        kind = "eq" if binary else "ub"
        term = {f"A_{kind}": signs[:, None] * rays, f"b_{kind}": signs * (corner - f)}
        found = optimize.linprog(cost, **term, options={"presolve": False})
        best = min(best, {0: found.fun, 2: np.inf, 3: -np.inf}[found.status])
    return best


def least_over_cuts(cuts, equations, cost):
    found = optimize.linprog(
        cost,
        A_ub=-np.array([cut.alpha for cut in cuts], float).reshape(-1, len(cost)),
        b_ub=[-cut.beta for cut in cuts],
        A_eq=np.array([alpha for alpha, _ in equations], float).reshape(-1, len(cost)),
        b_eq=[beta for _, beta in equations],
        options={"presolve": False},
    )
    return {0: found.fun, 2: np.inf, 3: -np.inf}[found.status]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("q", "width", "seeds"), [(1, 4, 8), (2, 3, 12), (2, 6, 12), (3, 6, 7)])
def test_facets_are_valid_needed_and_complete(q, width, seeds, binary):
    rng = np.random.default_rng(0)
    for f, rays in (random_system(seed, q, width) for seed in range(seeds)):
        cuts, equations = hull.facets(f, rays, binary), hull.equations(f, rays, binary)
        for cut in cuts:
            alpha = cut.alpha.astype(float)
            assert all(isinstance(value, Fraction) for value in cut.alpha)
            assert least_over_hull(f, rays, alpha, binary) >= cut.beta - 1e-7
            assert (
                least_over_cuts([c for c in cuts if c is not cut], equations, alpha)
                < cut.beta - 1e-7
            )
            assert ((cut.theta @ cut.rays).max(axis=0) <= cut.alpha).all()
        for cost in rng.uniform(-0.5 * binary, 1, (15, width)):
            expected = least_over_hull(f, rays, cost, binary)
            assert least_over_cuts(cuts, equations, cost) == pytest.approx(expected, abs=1e-7)


def test_an_empty_hull_is_the_cut_that_nothing_satisfies():
    (cut,) = hull.facets([HALF, HALF], [[1, -1], [0, 0]])
    assert (list(cut.alpha), cut.beta) == ([0, 0], 1)
    assert hull.separate([HALF, HALF], [[1, -1], [0, 0]], [5, 5]).alpha @ [5, 5] == pytest.approx(0)


def test_floats_give_floats():
    (cut,) = hull.facets([0.1], [[0.3, -0.7]])
    assert cut.alpha.dtype == float
    assert list(cut.alpha) == [1 / 3, 7.0]


def reach_of(f, rays, point, binary):
    """The least ``alpha . point``: the largest t with ``point / t`` in the hull, by one big LP."""
    corners = np.array(list(product((0, 1), repeat=len(f))))
    terms = sparse.block_diag(
        [(2 * c - 1)[:, None] * np.c_[rays, np.array(f, float) - c] for c in corners]
    )
    total = sparse.hstack([sparse.eye(len(point), len(point) + 1)] * len(corners))
    found = optimize.milp(
        np.tile(np.r_[np.zeros(len(point)), -1], len(corners)),
        constraints=[(terms, 0, 0 if binary else np.inf), (total, point, point)],
    )
    return -found.fun if found.status == 0 else -np.inf


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("q", "width"), [(1, 5), (2, 4), (2, 6), (3, 9), (4, 12), (2, 300), (3, 120)]
)
def test_separate_returns_the_best_cut_or_none(q, width, binary):
    rng, answers = np.random.default_rng(q), set()
    for seed in range(12 if width < 100 else 4):
        f, rays = random_system(seed, q, width)
        point = rng.random(width) * (rng.random(width) < 0.8) * (0.2 if seed % 2 else 20) / width
        cut, best = hull.separate(f, rays, point, binary), reach_of(f, rays, point, binary)
        answers.add(cut is None)
        assert (cut is None) == (best >= 1)
        if cut is not None:
            assert cut.alpha @ point == pytest.approx(best, abs=1e-7) or (
                best == -np.inf and binary
            )
            assert least_over_hull(f, rays, cut.alpha + 1e-9, binary) >= 1 - 1e-6
            again = hull.cut_from_multipliers(f, rays, cut.multipliers, binary)
            assert (again.alpha <= np.maximum(cut.alpha, again.alpha.clip(max=0)) + 1e-7).all()
    assert False in answers


def test_separate_finds_cuts_with_a_negative_rhs():
    f, rays, point = [0.25, 0.5], [[2, 1, -3, 0, 1], [1, 1, 2, -1, -2]], [1.5, 0, 0, 0, 0.75]
    cut = hull.separate(f, rays, point, binary=True, beta=-1)
    assert cut.alpha @ point < cut.beta == -1
    assert least_over_hull(f, np.array(rays), cut.alpha + 1e-9, True) >= -1 - 1e-7


@pytest.mark.parametrize("q", [2, 3])
def test_a_cut_and_its_cross_polytope_agree(q):
    for f, rays in (random_system(seed, q, 5) for seed in (2, 4, 5)):
        for cut in hull.facets(f, rays):
            assert list(hull.intersection_cut(f, rays, *hull.cross_polytope(cut)).alpha) == list(
                cut.alpha
            )
            assert list(hull.cut_from_multipliers(f, rays, cut.multipliers).alpha) == list(
                cut.alpha
            )
            assert (hull.cut_from_coefficients(f, rays, cut.alpha).theta == cut.theta).all()


def test_integer_hull_facets_are_never_claimed_falsely():
    verdicts = set()
    for f, rays in (random_system(seed, 2, 4) for seed in range(14)):
        lattice = np.array(list(product(range(-14, 15), repeat=2))) - np.array(f, float)
        points = [np.zeros((0, 4))]
        for basis in map(list, combinations(range(4), 2)):
            points.append(np.zeros((len(lattice), 4)))
            points[-1][:, basis] = lattice @ np.linalg.pinv(rays[:, basis]).T
            points[-1] = points[-1][np.abs(points[-1] @ rays.T - lattice).max(axis=1) < 1e-9]
        points = np.vstack(points)
        for cut in hull.facets(f, rays):
            alpha = cut.alpha.astype(float)
            tight = points[(points.min(axis=1) > -1e-9) & (np.abs(points @ alpha - 1) < 1e-9)]
            rank = np.linalg.matrix_rank(np.vstack([tight, np.eye(4)[alpha == 0]]), 1e-7)
            verdicts.add(verdict := hull.integer_hull_facet(cut))
            assert verdict == "not shown" or rank == 4
    assert verdicts == {"yes", "not shown"}


@pytest.mark.parametrize(
    ("name", "normals", "sides"),
    [
        ("S", [[0, -1], [0, 1]], [0, 1]),
        ("T_A", [[-1, 0], [0, -1], [1, 1]], [0, 0, 2]),
        ("T_B", [[0, -1], [-2, 1], [2, 1]], [0, 1, 3]),
        ("Q", [[-1, -1], [1, -1], [1, 1], [-1, 1]], [0, 1, 2, 1]),
        ("C_A", [[0, -1], [-1, 1]], [0, 0]),
        ("C_B", [[-1, 1], [1, -3]], [0, 1]),
        ("C_C", [[-1, 2], [1, -3]], [0, 1]),
        ("C_CT", [[-1, -4], [1, -3], [-1, 2]], [0, 1, 1]),
        ("tilted strip", [[-1, 2], [1, -2]], [0, 1]),
        ("S_T", [[-1, 2], [1, -2], [-1, -1]], [1, 1, 0]),
    ],
)
def test_shapes_are_named_from_their_geometry(name, normals, sides):
    rays = [[1, 0], [0, 1]]
    assert (
        hull.shape_name(hull.intersection_cut([0.6, 0.1], rays, normals, sides, check=False))
        == name
    )


def integer_solutions(f, rays, binary):
    """Of a system whose first three columns are integer, with the last two solving for x."""
    values = (0, 1) if binary else range(-3, 4)
    x, integers = map(
        np.array, zip(*product(product(values, repeat=2), product(range(4), repeat=3)), strict=True)
    )
    rest = np.linalg.solve(rays[:, 3:], (x - f - integers @ rays[:, :3].T).T).T
    return np.c_[integers, rest][rest.min(axis=1) >= 0]


def test_strengthened_cuts_are_valid_and_stronger():
    rng, integer, gain = np.random.default_rng(3), np.arange(5) < 3, np.zeros(4)
    for _ in range(25):
        f, rays, point = rng.uniform(0.1, 0.9, 2), rng.normal(0, 2, (2, 5)), rng.random(5) / 100
        simple, binary = hull.separate(f, rays, point), hull.separate(f, rays, point, binary=True)
        for place, (base, cut) in enumerate(
            [
                (simple, hull.modularize(simple, integer)),
                (simple, hull.monoidal(simple, integer)),
                (binary, hull.monoidal(binary, integer)),
                (simple, hull.three_step(f, rays, point, integer)),
            ]
        ):
            assert (integer_solutions(f, rays, cut.binary) @ cut.alpha >= 1 - 1e-7).all()
            assert place == 3 or (cut.alpha <= base.alpha + 1e-9).all()
            gain[place] += (base.alpha - cut.alpha) @ point
    assert (gain > 0).all()


CONE = [0.6, 0.1], [[1, 0], [0, 1]], [[0, -1], [-1, 1]], [0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: hull.modularize(hull.intersection_cut(*CONE, binary=True), [1, 1]),
            "other than 0-1",
        ),
        (lambda: hull.intersection_cut(*CONE), "lies inside"),
        (lambda: hull.intersection_cut(*CONE[:3], [0, -1]), "not strictly inside face 2"),
        (lambda: hull.facets([0.5, 0.5], np.ones((2, 500))), "limit is"),
        (lambda: hull.facets([0.5, np.nan], np.ones((2, 2))), "finite"),
        (lambda: hull.facets([0.5], np.ones((2, 2))), "shape"),
        (lambda: hull.facets([1, 0], np.ones((2, 2))), "integral"),
        (lambda: hull.facets([1.5], [[1]], binary=True), "unit cube"),
        (lambda: hull.separate([0.5], [[1, 2]], [1]), "2 rays"),
        (lambda: hull.separate([0.5], [[1, 2]], [1, -1]), "negative"),
        (lambda: hull.cut_from_multipliers([0.5], [[1]], [[1], [-1]]), "binary=True"),
        (lambda: hull.cut_from_coefficients([0.5], [[1]], [1]), "not valid"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_cuts_of_a_real_run_can_be_named_and_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    cuts = {cut.family: cut for cut in tighten(example(), rounds=1).cuts}
    names = {hull.shape_name(hull.from_run(cut)) for cut in cuts.values() if cut.family != "gmi"}
    assert names == {cut.shape[:3] for cut in cuts.values()} - {"S"} != set()
    figure = draw(cuts.values(), tmp_path / "cuts.svg")
    assert [axes.get_title()[3:] for axes in figure.axes] == [cut.shape for cut in cuts.values()]
    assert "<svg" in (tmp_path / "cuts.svg").read_text()
