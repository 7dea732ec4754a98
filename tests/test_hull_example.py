"""The worked example of Balas and Qualizza (2012), with the paper's errors pinned."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

from cgl_multirow import hull

F, RAYS = [Fraction(1, 4), Fraction(1, 2)], [[2, 1, -3, 0, 1], [1, 1, 2, -1, -2]]
SIMPLE = [  # alpha, v, w, shape, facet of the integer hull
    ("2 2 4 1 12/7", "2 8/7 0 0", "1 2/7 2 2", "T_B", "yes"),
    ("8/3 4/3 44/9 8/9 4/3", "20/9 4/3 4/3 4/9", "8/9 0 0 16/9", "T_B", "yes"),
    ("8/3 2 4 1 4/3", "2 4/3 0 0", "1 0 2 2", "T_A", "not shown"),
    ("8/3 4/3 12 0 4/3", "4 4/3 4/3 4", "0 0 0 0", "S", "yes"),
    ("2 2 68/7 2/7 12/7", "24/7 8/7 0 0", "2/7 2/7 2 2", "T_B", "not shown"),
]
BINARY = [  # alpha, v, w, shape; the paper calls the last two C_C and C_B, but each has three faces
    ("2.667 1.333 12 0 1.333", "4 1.333 1.333 4", "0 0 0 0", "S"),
    ("2.667 1.333 4.889 .8889 1.333", "2.222 1.333 1.333 .4444", ".8889 0 0 1.778", "T_B"),
    ("2 2 4 1 1.714", "2 1.143 0 0", "1 .2857 2 2", "T_B"),
    (
        "2.947 1.053 5.263 .8421 3.579",
        "2.316 .7719 1.895 .6316",
        ".8421 .8421 -.8421 1.684",
        "T_C1",
    ),
    ("1.63 2.37 8.444 .4444 1.926", "3.111 1.037 -.7407 2.222", ".4444 .4444 3.111 .8889", "T_C1"),
    (
        "4.364 2.545 3.273 1.091 .3636",
        "1.818 1.818 1.818 -.3636",
        "1.091 -.7273 .7273 2.182",
        "T_C2",
    ),
    (
        "3.765 3.059 2.588 1.176 .7059",
        "1.647 1.647 .7059 -.7059",
        "1.176 -.4706 2.353 2.353",
        "T_C2",
    ),
    ("12 8 12 0 -4", "4 4 4 4", "0 -4 4 0", "C_A"),
    ("32 20 -20 4 12", "-4 4 4 -12", "4 4 -4 8", "C_B"),
    ("12 8 44 -4 -4", "12 4 4 -4", "-4 -4 4 4", "C_B"),
    ("-2 6 52 2 4", "0 0 -8 8", "2 2 14 -2", "C_CT"),
    ("8 -4 12 16 44", "4 -28/3 12 4", "0 16 -16 0", "C_CT"),
]


def numbers(text):
    return [Fraction(word) for word in text.split()]


def rebuilt(v, w):
    return hull.cut_from_multipliers(F, RAYS, np.transpose([numbers(v), numbers(w)]), binary=True)


def least(cost, cuts):
    rows, rhs = np.array([cut.alpha for cut in cuts], float), [-cut.beta for cut in cuts]
    return optimize.linprog(np.array(cost, float), A_ub=-rows, b_ub=rhs).fun


def test_the_simple_hull_has_the_papers_five_facets_shapes_and_multipliers():
    found = {tuple(cut.alpha): cut for cut in hull.facets(F, RAYS)}
    assert len(found) == 5
    for alpha, v, w, shape, verdict in SIMPLE:
        cut = found[tuple(numbers(alpha))]
        assert cut.multipliers.T.tolist() == [numbers(v), numbers(w)]
        assert (cut.beta, hull.shape_name(cut), hull.integer_hull_facet(cut)) == (1, shape, verdict)


def test_a_separated_cut_in_floats_is_recognised_as_a_facet_of_the_integer_hull():
    cut = hull.separate(F, RAYS, [0.2, 0.1, 0.01, 0.01, 0.01])
    assert cut.alpha == pytest.approx(np.array(numbers(SIMPLE[0][0]), float))
    assert hull.integer_hull_facet(cut) == "yes"


def test_the_split_cut_comes_from_the_row_of_x1():
    (first,), (second,) = (hull.facets(F[i : i + 1], RAYS[i : i + 1]) for i in (0, 1))
    assert list(first.alpha) == numbers(SIMPLE[3][0]) != list(second.alpha)


@pytest.mark.parametrize(("alpha", "v", "w", "shape"), BINARY)
def test_the_twelve_listed_cuts_come_from_their_multipliers(alpha, v, w, shape):
    cut = rebuilt(v, w)
    assert cut.alpha.astype(float) == pytest.approx(np.array(numbers(alpha), float), rel=2e-3)
    assert hull.shape_name(cut, tolerance=1e-3) == shape


def test_only_the_first_seven_are_facets_and_the_others_follow():
    facets = hull.facets(F, RAYS, binary=True)
    assert [cut.beta for cut in facets] == [1] * 7 + [-1] * 4
    for place, (alpha, v, w, shape) in enumerate(BINARY):
        listed = np.array(numbers(alpha), float)
        matches = [cut for cut in facets if np.allclose(cut.alpha.astype(float), listed, atol=2e-3)]
        assert [hull.shape_name(cut) for cut in matches] == [shape] * (place < 7)
        assert least(rebuilt(v, w).alpha, facets) >= 1 - 1e-9


def test_over_random_objectives_five_cuts_close_70_percent_and_twelve_close_all():
    simple, facets = hull.facets(F, RAYS), hull.facets(F, RAYS, binary=True)
    twelve = [*facets[:7], *(rebuilt(v, w) for _, v, w, _ in BINARY[7:])]
    costs = np.random.default_rng(0).random((1000, 5))
    bounds = np.array([[least(cost, cuts) for cuts in (simple, twelve, facets)] for cost in costs])
    closed = 100 * (bounds[:, :2] / bounds[:, 2:]).mean(axis=0)
    assert closed[0] == pytest.approx(70, abs=2)
    assert closed[1] == pytest.approx(100, abs=0.1)
