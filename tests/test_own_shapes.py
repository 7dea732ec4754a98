"""A user's shapes: which are refused, and that the rest get what ours get."""

import math
import re
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from support import KINDS, extreme_points, knapsacks, random_model, scanned_and_built

from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.own_shapes import OUR_TRIANGLES, without_closed_forms
from cgl_multirow import InputError, MultiRowCutGenerator, Shape, UnboundedError, hull, tighten
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.cutloop.options import options_for
from cgl_multirow.hull import coefficients, lattice
from cgl_multirow.hull.shapes import SHAPES
from cgl_multirow.separators.shapes import estimates

ROOT2 = math.sqrt(2)
WIDE = Shape("wide", faces=[(0, -1, 0), (-1, 1, 1), (1, 1, 2)])
OWN = (
    WIDE,
    Shape("diamond", [(-1, -1, 0), (1, -1, 1), (1, 1, 2), (-1, 1, 1)]),
    Shape("irrational", [(0, -1, 0), (-ROOT2, 1, 1), (ROOT2, 1, 1 + ROOT2)]),
    Shape("needle", [(-1, 3, 2), (2, -7, -1), (0, 1, 3), (-1, 0, 0), (1, -3, -1)]),
    Shape("pentagon", [(0, -1, 0), (-1, 1, 1), (1, 1, 2), (0, 1, 1.2), (1, 0, 1.6)]),
    Shape("far away", [(0, -1, -7), (-1, 1, 12), (1, 1, 5)]),
    Shape("slanted split", [(2, 1, 1), (-2, -1, 0)]),
    Shape("seventh", [(0, 1, 1 / 7), (0, -1, 0)]),
    Shape("narrow strip", [(1, 0, 0.9), (-1, 0, -0.05)]),
    Shape("wide cone", [(-1, 1, 0), (1, -3, 1)], binary=True),
    Shape("truncated cone", [(-1, -4, 0), (1, -3, 1), (-1, 2, 1)], binary=True),
)


def named_point(faces, binary=False):
    with pytest.raises(InputError, match=r"shape 'bad': the .* lies inside") as refusal:
        Shape("bad", faces, binary)
    return tuple(map(int, re.search(r"point \((-?\d+), (-?\d+)\)", str(refusal.value)).groups()))


def test_a_shape_with_a_forbidden_point_is_refused_and_the_point_is_named():
    assert named_point([(-1, 0, 0), (0, -1, 0), (1, 1, 2.001)]) == (1, 1)
    assert named_point([(-1, 0, 0.5), (0, -1, 0.5), (1, 1, 1)], binary=True) == (0, 0)
    assert named_point([(0, -1, 0), (-1, 1, 0)]) == (2, 1)  # a cone is for binaries alone
    # The first integer point of this sliver is a million units away.
    x1, x2 = named_point([(0, -1, 0), (-1, 0, 0), (-(2.0**-20), 1, 0)])
    assert 0 < x2 < x1 * 2.0**-20
    x1, x2 = named_point([(ROOT2, -1, 0.3001), (-ROOT2, 1, -0.3)])
    assert 0.3 < ROOT2 * x1 - x2 < 0.3001


def test_the_search_for_an_integer_point_agrees_with_enumeration():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(400):
        faces = [(int(a), int(b), int(c)) for a, b, c in rng.integers(-9, 10, (3, 3)) if a or b]
        faces += [(1, 0, 8), (-1, 0, 8), (0, 1, 8), (0, -1, 8)]
        inside = {p for p in product(range(-8, 9), repeat=2) if lattice.is_inside(faces, p)}
        assert lattice.integer_point_inside(faces) in (inside or {None})
        outcomes.add(min(len(inside), 2))
    assert outcomes == {0, 1, 2}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("s", []), "list of 1 to 32 triples"),
        (("s", [(1, 2)]), "triples"),
        (("s", [(1, 0, 1), (1, 2)]), "triples"),
        (("s", "faces"), "triples"),
        (("s", [(1, 0, np.nan), (-1, 0, 0)]), "finite"),
        (("s", [(0, 0, 1), (1, 0, 1), (-1, 0, 0)]), "not 0"),
        (("s", [(1, 0, 0), (-1, 0, -1)]), "no inside"),
        (("s", [(1, 0, 0.5), (-1, 0, -0.5)]), "no inside"),
        (("s", [(1, 0, -1)], True), "misses the unit square"),
        (("s", WIDE.faces, "yes"), "True or False"),
        ((3, WIDE.faces), "must be text"),
    ],
)
def test_a_malformed_shape_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Shape(*arguments)


def test_a_face_may_be_given_in_any_units_and_as_a_rounded_fraction():
    thirds = Shape("wide", [(0, -1e9, 0), (-1 / 3, 1 / 3, Fraction(1, 3)), (0.1, 0.1, 0.3 - 0.1)])
    first, second = (tighten(example(), families=[shape]) for shape in (WIDE, thirds))
    assert first.bound == second.bound > first.lp_bound


@pytest.mark.parametrize("shape", OWN, ids=lambda shape: shape.name)
def test_a_users_shape_keeps_every_feasible_point(shape):
    checked = 0
    for model in (random_model(seed, kind) for kind in KINDS for seed in range(8)):
        batches = []
        try:
            tighten(model, families=[shape], general_integers=True, on_cuts=batches.append)
        except UnboundedError:
            continue
        points = extreme_points(model)
        for cuts in batches:
            assert (cuts.matrix @ points.T >= cuts.lower[:, None] - 1e-9).all()
            assert {(cut.family, cut.shape) for cut in cuts} == {(shape.name, shape.name)}
            checked += len(cuts)
    assert checked >= 10


@pytest.mark.parametrize("strengthen", [True, False])
@pytest.mark.parametrize("shape", [s for s in OWN if "split" not in s.name], ids=lambda s: s.name)
def test_the_scan_reaches_the_bound_of_building_a_shape_on_every_pair(shape, strengthen):
    options = options_for("paper", rounds=1, families=["gmi", shape], strengthen=strengthen)
    for seed in range(4):
        for model in (knapsacks(seed), lot_sizing(seed, 2, 6), fixed_charge(seed, 7)):
            scanned, built = scanned_and_built(model, options)
            gain = abs(built.bound - built.lp_bound)
            assert scanned.bound == pytest.approx(built.bound, abs=1e-6 + 1e-4 * gain)


def test_the_coefficient_of_a_users_polygon_matches_its_definition():
    rng = np.random.default_rng(0)
    for faces in (2, 3, 4) * 30:
        theta, (a, b), weight = (
            rng.normal(0, 2, (faces, 2)),
            rng.normal(0, 2, (2, 30)),
            rng.random(30),
        )
        b[::3] = 0
        plain = [(theta @ ray).max() for ray in np.c_[a, b]]
        on_integers = [
            min(
                (theta @ (ray - m)).max()
                for m in [(0, 0), *product(*np.c_[np.floor(ray), np.ceil(ray)])]
            )
            for ray in np.c_[a, b]
        ]
        expected, pair = weight @ [*on_integers[:20], *plain[20:]], (a, b, weight, 20, 20, 10)
        rule, room = coefficients.MODULAR_OR_PLAIN, np.ones(faces)
        assert estimates.lattice_free_activity(pair, theta, faces, 1e9) == pytest.approx(expected)
        assert estimates.any_activity(pair, rule, theta, room, faces, room) == pytest.approx(
            expected
        )


@pytest.mark.parametrize("family", ["triangle", "cone", "split", "multiple"])
def test_our_shapes_handed_in_as_a_users_give_our_cuts(family):
    copies = [Shape(f"my {s.name}", s.faces[::-1], s.binary) for s in SHAPES if s.family == family]
    for model in (example(), fixed_charge(1, 12), knapsacks(1)):
        ours, own = (tighten(model, families=["gmi", *f]) for f in ([family], copies))
        assert own.bound == ours.bound
        assert list(own.rounds[0].families) == ["gmi", *(shape.name for shape in copies)]


def test_our_triangles_reach_the_same_bound_without_their_closed_form():
    for model in (example(), fixed_charge(1, 12), lot_sizing(2, 3, 8)):
        with without_closed_forms():
            own = tighten(model, families=["gmi", *OUR_TRIANGLES], rounds=1)
        ours = tighten(model, families=["gmi", "triangle"], rounds=1)
        assert own.bound == pytest.approx(ours.bound, rel=1e-6)


def test_a_shape_is_tried_on_both_orders_of_a_pair():
    swapped = Shape("wide", [(a2, a1, b) for a1, a2, b in WIDE.faces])
    bounds = [tighten(example(), families=["gmi", s], rounds=1).bound for s in (WIDE, swapped)]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-7)


def test_shapes_are_counted_by_family_and_work_in_the_strong_preset_and_the_plugin():
    mine = [Shape(shape.name, shape.faces, shape.binary, family="mine") for shape in OWN]
    result = tighten(example(), "strong", families=mine, reformulate=False, rounds=3)
    assert list(result.rounds[0].families) == ["mine"]
    assert result.lp_bound < result.bound <= EXAMPLE_OPTIMUM + 1e-6
    binary = {shape.name for shape in OWN if shape.binary}
    for cut in tighten(example(), families=mine, rounds=1).cuts:
        assert hull.from_run(cut).binary == (cut.shape in binary)
    generator = MultiRowCutGenerator(families=mine, where="before")
    (cbc := generator.attach(example())).solve()
    assert cbc.objectiveValue == pytest.approx(EXAMPLE_OPTIMUM)
    assert generator.statistics.families == {"mine": generator.statistics.cuts_added}
