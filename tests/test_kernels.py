"""Each tuned kernel against its plain definition, in exact arithmetic where that is possible."""

import math
from collections import Counter
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from support import all_pair_cuts, first_tableau, knapsacks, random_model, scanned_and_built

from benchmarks.generators import fixed_charge, lot_sizing
from cgl_multirow import Model
from cgl_multirow.core.arrays import BASIC
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts, join
from cgl_multirow.cutloop.options import Options
from cgl_multirow.cutloop.pool import CutPool
from cgl_multirow.cutloop.select import Limits
from cgl_multirow.hull import coefficients
from cgl_multirow.hull.catalogue import OURS, Catalogue, shapes_of
from cgl_multirow.hull.exact import echelon
from cgl_multirow.hull.placement import place
from cgl_multirow.separators import safeguards
from cgl_multirow.separators.protocol import Stage
from cgl_multirow.separators.shapes import estimates
from cgl_multirow.tableau.rows import read_tableau
from cgl_multirow.tableau.system import system_of


def plain(theta, ray):
    return max(np.dot(face, ray) for face in theta)


def modularized(theta, ray):
    moves = product(*({math.floor(r), math.ceil(r)} for r in ray))
    return min(plain(theta, np.subtract(ray, move)) for move in moves)


def monoidal(terms, steps):
    """The least z with sum floor((z - term) / step) >= 0. It is one of the terms, moved."""
    low, high = min(terms), max(terms)
    pairs = list(zip(terms, steps, strict=True))
    levels = (t + m * d for t, d in pairs for m in range((low - t) // d, (high - t) // d + 1))
    return min(z for z in levels if sum((z - t) // d for t, d in pairs) >= 0)


def exact_cut(model, status, cut):
    """A fixed shape's cut ``(coefficients, lower)``, derived in fractions from the basis."""
    matrix = np.vectorize(Fraction)(model.matrix.toarray())
    height, width = matrix.shape
    in_x = np.vstack([np.eye(width, dtype=int), matrix])  # each variable in terms of the columns
    lower, upper = np.r_[model.col_lower, model.row_lower], np.r_[model.col_upper, model.row_upper]
    basic, nonbasic = np.flatnonzero(status == BASIC), np.flatnonzero(status != BASIC)
    rows = echelon(np.c_[matrix, -np.eye(height, dtype=int)][:, [*basic, *nonbasic]].tolist())
    slopes = -np.array([rows[list(basic).index(j)][height:] for j in cut.sources], object)
    anchor = np.array([Fraction((lower if status[j] > 0 else upper)[j]) for j in nonbasic])
    value = slopes @ anchor
    f = [v - min(math.floor(v), int(upper[j]) - 1) for v, j in zip(value, cut.sources, strict=True)]
    faces = [
        (np.array([Fraction(a) for a in face[: len(f)]]), Fraction(face[2]))
        for face in next(s for s in OURS if s.name == cut.shape).faces
    ]
    if len(faces) == 1:
        normal, below = faces[0][0], math.floor(faces[0][0] @ f)
        faces = [(-normal, -below), (normal, below + 1)]
    slacks = [b - a @ f for a, b in faces]
    theta = [a / slack for (a, _), slack in zip(faces, slacks, strict=True)]
    coefficients, rhs = np.zeros(width, object), 1
    for j, ray, bound in zip(nonbasic, (slopes * status[nonbasic]).T, anchor, strict=True):
        is_integral = bound % 1 == 0 and all(
            a % 1 == 0 and (a == 0 or i) for a, i in zip(in_x[j], model.integer, strict=True)
        )
        if not is_integral:
            alpha = plain(theta, ray)
        elif cut.family == "triangle":
            alpha = modularized(theta, ray)
        else:
            alpha = monoidal([face @ ray for face in theta], [1 / slack for slack in slacks])
        coefficients, rhs = (
            coefficients + alpha * int(status[j]) * in_x[j],
            rhs + alpha * int(status[j]) * bound,
        )
    return coefficients.astype(float), float(rhs)


@pytest.mark.parametrize("kind", ["binary", "general"])
def test_built_cuts_match_exact_rational_arithmetic(kind):
    compared = Counter()
    for model in (random_model(seed, kind) for seed in range(40)):
        loop, opened = first_tableau(
            model, families=("gmi", "triangle", "cone", "split"), general_integers=True
        )
        if not opened.separators:
            continue
        lp, gmi = loop.lp, loop.separate(Stage.NEW_TABLEAU, opened)
        for cut in join([*gmi, all_pair_cuts(opened.separators[-1]).cuts]):
            expected, rhs = exact_cut(model, lp.status, cut)
            found = np.bincount(cut.columns, cut.coefficients, len(expected))
            scale = np.abs(found).max() / np.abs(expected).max()
            assert found == pytest.approx(scale * expected, abs=1e-10)
            assert scale * rhs - 1e-8 <= cut.lower < scale * rhs  # relaxed, and only a little
            compared[cut.family] += 1
    assert min(compared[family] for family in ("gmi", "triangle", "cone", "split")) >= 10


@pytest.mark.parametrize("count", [1, 2, 3, 4, 8])
def test_monoidal_minimum_is_exact_for_any_number_of_terms(count):
    rng = np.random.default_rng(count)
    for _ in range(200):
        terms = [Fraction(int(n), 7) for n in rng.integers(-40, 40, count)]
        steps = [Fraction(int(n), 3) for n in rng.integers(1, 20, count)]
        found = coefficients.monoidal_minimum(np.array(terms, float), np.array(steps, float), count)
        assert found == pytest.approx(float(monoidal(terms, steps)), abs=1e-12)


def test_monoidal_minimum_goes_past_the_papers_iterative_step():
    assert coefficients.monoidal_minimum(np.array([-1.0, 1, -2]), np.array([1.0, 1, 4]), 3) == 0


def placed_on(shapes, f):
    rows = np.tile([0, 1], (len(shapes), 1))
    return place(Catalogue((), ()).table, np.array(shapes), rows, np.array(f), 0.005)


def test_the_papers_first_cone_has_the_terms_of_its_unstrengthened_formula():
    cone = next(i for i, shape in enumerate(OURS) if shape.name == "C_A(0,0;x2)")
    placed, (r1, r2) = placed_on([cone], [0.7, 0.2]), (3.0, 5.0)
    assert placed.theta[0, :2] @ [r1, r2] == pytest.approx([-r2 / 0.2, (r2 - r1) / 0.5])
    assert placed.steps[0, :2] == pytest.approx([1 / 0.2, 1 / 0.5])


@pytest.mark.parametrize(
    ("f", "triangles", "cones"), [((0.7, 0.2), 4, 4), ((0.3, 0.0), 2, 2), ((0.5, 0.5), 4, 0)]
)
def test_only_shapes_with_f_strictly_inside_are_placed(f, triangles, cones):
    assert len(placed_on(shapes_of("triangle"), f).shape) == triangles
    assert len(placed_on(shapes_of("cone"), f).shape) == cones


def test_closed_forms_match_the_general_formulas():
    rng = np.random.default_rng(0)
    for _ in range(200):
        f, (a, b), weight = rng.uniform(0.05, 0.95, 2), rng.normal(0, 2, (2, 40)), rng.random(40)
        pair, rays = (a, b, weight, 25, 25, 15), np.c_[a, b]
        theta = placed_on(shapes_of("triangle")[:1], f).theta[0]
        alpha = [(modularized if j < 25 else plain)(theta, ray) for j, ray in enumerate(rays)]
        assert estimates.triangle_activity(pair, 1.0, 1.0, *f, 1e9) == pytest.approx(weight @ alpha)
        theta = [[-1 / f[0]], [1 / (1 - f[0])]]
        alpha = [(modularized if j < 25 else plain)(theta, [r]) for j, r in enumerate(a - b)]
        assert estimates.split_activity(pair, 1.0, -1.0, f[0], 1e9) == pytest.approx(weight @ alpha)


@pytest.mark.parametrize("strengthen", [True, False])
@pytest.mark.parametrize(
    "families",
    [("gmi", "triangle", "cone"), ("gmi", "triangle"), ("gmi", "cone"), ("triangle",), ("cone",)],
)
def test_the_scan_reaches_the_bound_of_building_everything(families, strengthen):
    for seed in range(8):
        for model in (
            knapsacks(seed),
            lot_sizing(seed, 2, 6),
            fixed_charge(seed, 7),
            random_model(seed),
        ):
            options = Options(rounds=1, families=families, strengthen=strengthen)
            tuned, yardstick = scanned_and_built(model, options)
            gain = abs(yardstick.bound - yardstick.lp_bound)
            assert tuned.bound == pytest.approx(yardstick.bound, abs=1e-6 + 1e-4 * gain)


def test_considered_counts_the_cuts_that_building_everything_builds():
    loop, opened = first_tableau(fixed_charge(1, 8))
    loop.statistics.count(all_pair_cuts(opened.separators[-1]).verdicts, False)
    assert set(loop.statistics.built) == {"triangle", "cone"}
    assert loop.statistics.considered == loop.statistics.built


def test_a_tableau_stops_at_its_memory_budget():
    loop, opened = first_tableau(lot_sizing(0, 4, 12))
    skipped, sources = Counter(), opened.rows.tableau.source
    tableau = read_tableau(loop.lp.basis, sources, Clock(), skipped, max_entries=20)
    assert 0 < len(tableau.f) == len(sources) - skipped["memory budget"] < len(sources)


def cleaned(lower, upper, coefficient, x):
    """Clean ``x0 + coefficient x1 >= 1``, with x1 between the bounds."""
    model = Model([0, 0], np.zeros((0, 2)), [], [], [0, lower], [1, upper], [1, 0])
    columns, values = np.arange(2, dtype=np.uint32), np.array([1.0, coefficient])
    verdict, length, rhs, _ = safeguards.clean(
        system_of(model), columns, values, 1.0, 1.0, np.array([0, x], float), 9, True
    )
    return verdict, list(values[:length]), rhs


def test_a_tiny_coefficient_is_relaxed_with_its_bound_and_never_zeroed():
    assert cleaned(0, 10, 1e-8, 0) == (safeguards.REPAIRED, [1], pytest.approx(1 - 1e-7, abs=1e-10))
    assert cleaned(-10, 0, -1e-8, 0) == (
        safeguards.REPAIRED,
        [1],
        pytest.approx(1 - 1e-7, abs=1e-10),
    )
    verdict, values, rhs = cleaned(2, np.inf, 1e-8, 2)
    assert (verdict, values) == (safeguards.REPAIRED, pytest.approx([1, 1e-6]))
    assert rhs == pytest.approx(1 + 2 * (1e-6 - 1e-8), abs=1e-10)
    assert cleaned(-np.inf, np.inf, 1e-8, 0)[0] == safeguards.RATIO


def cuts_of(rows, lower):
    rows, count = np.array(rows, float), len(rows)
    starts, columns = np.arange(count + 1) * 2, np.tile([0, 1], count).astype(np.uint32)
    return Cuts(
        2,
        starts,
        columns,
        rows.ravel(),
        np.array(lower, float),
        np.full(count, "gmi", object),
        np.empty(count, object),
    )


def test_the_pool_passes_over_parallel_cuts_and_forgets_old_ones():
    pool, origin = CutPool(2, Clock()), np.zeros(2)
    pool.put(cuts_of([[1, 1], [1, 1.0001], [1, -1], [1, 2]], [2, 3, 1, -1]))
    assert list(pool.take_violated(origin, Limits(9, 99)).lower) == [3, 1]
    pool.age(1)
    assert list(pool.take_violated(origin).lower) == [2]
    pool.age(1)
    assert len(pool.take_violated(np.array([-9.0, -9.0]))) == 0
