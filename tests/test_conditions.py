"""SOS sets, semi-continuous columns and indicator rows mean what they say, from any source."""

import cProfile
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

from cgl_multirow import InputError, Model, SolverError, check, milp, read_model, solve, tighten
from cgl_multirow.bench.methods import permuted
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.hosts.host import MODULES
from cgl_multirow.presolve import with_binaries as rewriting
from cgl_multirow.solveloop import prepare

INF = np.inf


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.delitem(MODULES, "scip")


def random_conditions(seed):
    """Columns 0 and 1 are binary. Some bounds are only implied by the first row."""
    rng = np.random.default_rng(seed)
    lower = np.r_[0, 0, rng.choice([0, 0, -3], 4), rng.choice([2.5, -6, 1], 2)]
    upper = np.r_[1, 1, rng.choice([4, 7.5, INF], 4), lower[6:] + rng.choice([-1, 2, 4.5], 2)]
    matrix = rng.integers(-4, 6, (5, 8)) * (rng.random((5, 8)) < 0.7)
    matrix[0] = 1
    row_upper = np.r_[20, rng.integers(-2, 15, 4)]
    row_lower = np.r_[-INF, row_upper[1:] - rng.choice([0, 6, INF, INF, INF], 4)]
    sos = [(rng.integers(1, 3), rng.permutation(range(1, 8))[: rng.integers(1, 6)]) for _ in "12"]
    return Model(
        rng.integers(-9, 6, 8), matrix, row_lower, row_upper, lower, upper,
        np.r_[1, 1, rng.random(6) < 0.3], bool(seed % 2), 3.0,
        sos=sos, semi_continuous=np.arange(8) >= 6,
        indicators=[(3, 0, rng.integers(2)), (4, 1, rng.integers(2))],
    )  # fmt: skip


def best_by_cases(model):
    """Each way to meet the conditions is a model of its own."""
    sign, best = -1 if model.maximize else 1, INF
    windows = [range(max(1, len(columns) - kind + 1)) for kind, columns in model.sos]
    for *firsts, a, b, on6, on7 in product(*windows, *[(0, 1)] * 4):
        lower, upper = model.col_lower.copy(), model.col_upper.copy()
        lower[:2] = upper[:2] = a, b
        for column in [6] * (not on6) + [7] * (not on7):
            lower[column] = upper[column] = 0
        for first, (kind, columns) in zip(firsts, model.sos, strict=True):
            for column in columns[:first] + columns[first + kind :]:
                lower[column], upper[column] = max(lower[column], 0), min(upper[column], 0)
        lower[model.integer] = np.ceil(lower[model.integer])
        upper[model.integer] = np.floor(upper[model.integer])
        rows = [0, 1, 2] + [i for i, j, value in model.indicators if (a, b)[j] == value]
        if (lower <= upper).all():
            found = optimize.milp(
                sign * model.objective,
                integrality=model.integer,
                bounds=(lower, upper),
                constraints=(model.matrix[rows], model.row_lower[rows], model.row_upper[rows]),
                options={"mip_rel_gap": 0},
            )
            best = min(best, found.fun if found.success else INF)
    return None if best == INF else sign * best + model.offset


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_the_best_of_all_cases_also_after_a_file(seed, tmp_path):
    model = random_conditions(seed)
    best, models = best_by_cases(model), [model, permuted(model, 1)]
    for name in ("m.lp", "m.mps"):
        model.write(tmp_path / name)
        models.append(read_model(tmp_path / name))
    for place, each in enumerate(models):
        found = solve(each, ("cbc", "highs")[(seed + place) % 2], gate=place != 0)
        assert found.objective == (None if best is None else pytest.approx(best, abs=1e-5))
        assert found.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        result = tighten(model, "strong", effort=0.02)
        assert (result.bound - best) * (-1 if model.maximize else 1) <= 1e-6
        assert result.status != "integral" or result.bound == pytest.approx(best)
        assert result.model is model and "without its SOS sets and semi" in result.message
        assert not check(model, solve(model).x).violations


def pair(**more):
    return Model([-1, -2], [[1, 1]], [-INF], [9], [0, 0], [4, 3], [0, 0], col_names="ab", **more)


def test_an_integral_lp_is_not_called_the_optimum_if_it_breaks_a_set():
    model = replace(pair(), integer=[1, 1])
    assert tighten(model).status == "integral"
    assert tighten(replace(model, sos=[(1, [0, 1])])).status == "stalled"


def test_weights_give_the_order():
    model = Model([-2, -1, -2], np.zeros((0, 3)), [], [], [0] * 3, [1] * 3, [0] * 3)
    values = [
        solve(replace(model, sos=[(2, [0, 1, 2], w)])).objective for w in ([1, 2, 3], [1, 3, 2])
    ]
    assert values == [-3, -4]


@pytest.mark.parametrize(
    ("more", "use"),
    [
        ({"sos": [(1, [0, 1])]}, "SOS set"),
        ({"semi_continuous": [0, 1], "col_lower": [0, 2]}, "semi-continuous"),
        ({"indicators": [(1, 0)], "integer": [1, 0]}, "indicator row cap"),
    ],
)
@pytest.mark.parametrize(("bound", "rhs"), [(INF, INF), (1e15, INF), (1e6, INF), (INF, 50)])
def test_without_scip_a_bound_is_given_or_propagated_or_asked_for(
    without_scip, more, use, bound, rhs
):
    rows = [[1, 1], [0, 1]], [3, -INF], [rhs, 7]
    model = Model(
        [1, 1], *rows, [0, 0], [1, bound], [0, 0], col_names="ab", row_names=["in", "cap"]
    )
    model = replace(model, **more, row_upper=[rhs, 7 if "indicators" in more else INF])
    if min(bound, rhs) < 1e15:
        assert solve(model).objective == pytest.approx(3)
    else:
        with pytest.raises(InputError, match=f"column b needs an upper bound.*{use}"):
            solve(model)


@pytest.mark.parametrize("bound", [1e7, 1e11, 1e14, INF])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("chosen", ["highs", "cbc"])
def test_both_values_of_an_indicator_cut_its_big_m_down(without_scip, chosen, sign, bound):
    rows, ends = ([[sign, 0]] * 2, [-INF] * 2, [4.3, 0]), sorted([0, sign * bound])
    columns = [ends[0], 0], [ends[1], 1], [0, 1]
    model = Model([sign, -1], *rows, *columns, True, indicators=[(0, 1, 1), (1, 1, 0)])
    found = solve(model, chosen)
    assert (found.objective, found.solver, found.notes) == (pytest.approx(3.3), chosen, ())


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("bound", [1e12, INF])
def test_conditions_with_no_good_big_m_go_to_scip_as_they_are(seed, bound):
    """The first row is gone, and a cost keeps the wide columns from running off."""
    pytest.importorskip("pyscipopt")
    model = random_conditions(seed)
    is_wide = np.isinf(model.col_upper)
    costs = np.where(is_wide, (-1 if model.maximize else 1) * 10, model.objective)
    model = replace(model, objective=costs, row_upper=np.r_[INF, model.row_upper[1:]])
    best = best_by_cases(replace(model, col_upper=np.where(is_wide, 1e4, model.col_upper)))
    found = solve(replace(model, col_upper=np.where(is_wide, bound, model.col_upper)))
    assert found.status == ("infeasible" if best is None else "optimal")
    assert found.objective == (None if best is None else pytest.approx(best, abs=1e-5))


@pytest.mark.parametrize("costs", [[-1, -2], [-1, 2]])
def test_a_set_may_be_all_that_bounds_a_model(costs):
    pytest.importorskip("pyscipopt")
    free = [0, 0, -INF], [INF] * 3, [0] * 3  # with a third column between, no one row gives an M
    model = Model([*costs, 0], [[1, 0, -1], [0, -1, 1]], [-3, 0], [4, 0], *free, sos=[(1, [0, 1])])
    found = solve(model)
    assert (found.status, found.objective) == ("optimal", pytest.approx(min(-4, 3 * costs[1])))
    assert (found.solver, "no good big-M" in found.notes[0]) == ("scip", True)
    assert solve(replace(model, row_upper=[INF, 0])).status == "unbounded"


def test_very_many_conditions_are_rewritten_with_no_step_for_each():
    count = 20_000
    ones, places = np.ones(count), np.arange(count)
    model = Model(
        np.r_[-ones, ones], sparse.eye(count, 2 * count), -INF * ones, ones,
        np.r_[0.5 * ones, 0 * ones], np.r_[9 * ones, ones], np.r_[0 * ones, ones],
        indicators=[(j, count + j, 0) for j in range(count)],
        sos=[(1, pair) for pair in places.reshape(-1, 2)], semi_continuous=np.r_[ones, 0 * ones],
    )  # fmt: skip
    (profile := cProfile.Profile()).runcall(solve, model, time_limit=0, start=np.zeros(2 * count))
    assert max(entry.callcount for entry in profile.getstats()) < count / 4


@pytest.mark.parametrize("sign", [1, -1], ids=["above 0", "below 0"])
def test_the_two_parts_of_an_absolute_value_need_no_bounds(without_scip, sign):
    lower, upper = np.sort([[-3, 0, 0], [7, sign * INF, sign * INF]], axis=0)
    rows = [[1, -sign, sign]], [0], [0]
    model = Model([0, sign, sign], *rows, lower, upper, [1, 0, 0], True, sos=[(1, [1, 2])])
    assert solve(model).objective == pytest.approx(7)
    assert solve(replace(model, col_lower=lower - [6, 0, 0])).objective == pytest.approx(9)


def test_an_answer_that_breaks_a_condition_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(prepare, "with_binaries", lambda model, _: relaxed(model))
    with pytest.raises(SolverError, match="no answer that can be trusted"):
        solve(pair(sos=[(1, [0, 1])]))


def test_the_rewriting_leaves_a_plain_model_alone():
    assert rewriting.with_binaries(model := pair()) is model


def test_a_start_is_completed_or_refused_by_the_conditions():
    model = pair(sos=[(1, [0, 1])])
    assert solve(model, start=[2, 0], time_limit=0).x.tolist() == [2, 0]
    with pytest.warns(UserWarning, match="has both a and b"):
        assert solve(replace(model, integer=[1, 1]), start=[2, 1]).objective == -6


def test_duals_are_those_of_the_case_that_holds():
    model = replace(pair(sos=[(1, [0, 1])]), row_upper=[2.5])
    found = solve(model)
    assert (found.x[0], found.x[1], found.duals.tolist()) == (0, pytest.approx(2.5), [-2])
    assert found.reduced_costs.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"sos": [(3, [0, 1])]}, "sos must list"),
        ({"sos": [[0, 1]]}, "sos must list"),
        ({"sos": [(1, [0, 1], [1])]}, "sos must list"),
        ({"sos": [(1, [0, 2])]}, "column 2, but"),
        ({"sos": [(1, [0, 0])]}, "twice"),
        ({"semi_continuous": [2, 0]}, "must be a mask"),
        ({"indicators": [(0, 0, 1)]}, "a is not binary"),
        ({"indicators": [(1, 0, 1)]}, "row 1, but"),
        ({"indicators": [(0, 0, 2)]}, "indicators must list"),
    ],
)
def test_malformed_conditions_are_refused(more, message):
    with pytest.raises(InputError, match=message):
        pair(**more)


LP = "Max\n o: 2 x + y + 3 z\nst\n c: x + y + z <= 9\n{}Bounds\n x <= 4\n y <= 4\n z <= 4\n{}End\n"
MPS = """NAME m
OBJSENSE MAX
ROWS
 N o
 L c
COLUMNS
{}    x o 2 c 1
    y o 1 c 1
    z o 3 c 1
{}RHS
    r c 9
BOUNDS
 UP b x 4
 UP b y 4
 UP b z 4
{}ENDATA
"""


@pytest.mark.parametrize(
    "text",
    [
        LP.format("", "SOS\n s1: S2:: x:1 y:2 z:3\n"),  # CPLEX
        LP.format("", "SOS\n s0: S2 :: z:30 x:-1\n   y:2e0\n"),  # Gurobi
        LP.format("", "SOS\nS2:: \n x: 1\n y: 2\n z: 3\n"),  # PuLP
        LP.format("", "SOS\n\ns(1): S2::\n  x:1\n  y:2\n  z:3\n"),  # Pyomo
        LP.format(" s: S2:: x:1 y:2\n    z:3\n d: x + y <= 8\n", ""),  # SCIP
        MPS.format("", "", "SOS\n S2 set\n    x 1\n    z 3\n    y 2\n"),
        MPS.format("", "", "SOS\n S2 SOS s 1\n    s x 1\n    s y 2\n    s z 3\n"),
        MPS.format("", "", "SOS\n S2 SOS\n    x:1\n    y:2\n    z:3\n"),
        MPS.format("", "", "SETS\n S2 s\n S1 empty\n    s x 1\n    s y 2\n    s z 3\n"),
        MPS.format(" S2 s 'MARKER' 'SOSORG'\n", "    s 'MARKER' 'SOSEND'\n", ""),
    ],
)
def test_sets_are_read_as_each_writer_states_them(read, text):
    assert read(text).sos == ((2, (0, 1, 2)),)
    assert solve(read(text)).objective == 16


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.format("", "SOS\n s: S3:: x:1\n"), "line 10: an SOS set must be S1 or S2"),
        (LP.format("", "SOS\n x:1\n"), "line 10: expected an SOS set"),
        (LP.format(" i: x = 2 -> y <= 1\n", ""), "line 5: an indicator must open"),
        (LP.format(" i: x + z = 1 -> y <= 1\n", ""), "line 5: expected the row to end"),
        (LP.format(" i: x = 1 -> y <= 1\n", ""), "x is not binary"),
        (LP.format(" i: x = 1 <-> y <= 1\n", ""), "two-way indicator"),
        (MPS.format("", "", "SOS\n S1 s\n    w 1\n"), "unknown column 'w'"),
        (MPS.format("", "", "SOS\n S3 s\n    x 1\n"), "S1 or S2"),
        (MPS.format(" s 'MARKER' 'SOSORG'\n", "", ""), "SOSEND"),
        (MPS.format("", "", "INDICATORS\n IF o x 1\n"), "N row"),
        (MPS.format("", "", "") + "SOS\n S1 s\n", "SOS after ENDATA"),
    ],
)
def test_a_faulty_condition_in_a_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("count", [3, 3000])
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_scips_files_small_and_large(tmp_path, ending, count):
    scip = pytest.importorskip("pyscipopt").Model()
    x = [scip.addVar(f"x{j}", ub=5, obj=-1) for j in range(count)]
    on = scip.addVar("on", "B", obj=-1)
    for j in range(count):
        scip.addCons(x[j] + x[j - 1] <= 8, f"c{j}")
    scip.addConsSOS2(x, list(range(count)), "set")
    scip.addConsIndicator(x[0] + x[1] <= 2, on, name="rule")
    scip.writeProblem(str(path := tmp_path / f"m.{ending}"), verbose=False)
    model = read_model(path)
    names = [[model.col_name(j) for j in each.columns] for each in model.sos]
    assert names == [[f"x{j}" for j in range(count)]]
    assert [model.col_name(each.column) for each in model.indicators] == ["on"]


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize("seed", [0, 2, 5])
def test_scip_reads_our_files_to_the_same_optimum(tmp_path, ending, seed):
    scip, model = pytest.importorskip("pyscipopt").Model(), random_conditions(seed)
    # Its readers take only semi-continuous columns that are positive when on.
    model = replace(model, col_lower=[*model.col_lower[:6], 1, 2], col_upper=[1, 1, *[6] * 6])
    model.write(path := tmp_path / f"m.{ending}")
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    best = best_by_cases(model)
    assert scip.getObjVal() == pytest.approx(best) if best is not None else not scip.getNSols()


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_highs_semi_continuous_files(tmp_path, ending):
    import highspy

    highs, kinds = highspy.Highs(), highspy.HighsVarType
    highs.silent()
    x, n = (
        highs.addVariable(2.5, 8, 1, kind) for kind in (kinds.kSemiContinuous, kinds.kSemiInteger)
    )
    highs.addConstr(x + 2 * n >= 1)
    highs.writeModel(str(path := tmp_path / f"m.{ending}"))
    model = read_model(path)
    assert (model.semi_continuous.tolist(), model.integer.tolist()) == ([1, 1], [0, 1])
    assert solve(model).x.tolist() == [2.5, 0]


@pytest.mark.parametrize("seed", range(6))
def test_scipys_semi_continuous_and_semi_integer_columns(seed):
    rng = np.random.default_rng(seed)
    given = {
        "c": rng.integers(1, 9, 6),
        "integrality": rng.permutation([0, 1, 2, 2, 3, 3]),
        "bounds": (rng.choice([1, 3], 6), 9),
        "constraints": (rng.integers(0, 5, (3, 6)), 27.5, INF),
    }
    assert milp(**given).fun == pytest.approx(optimize.milp(**given).fun)


def test_a_bound_of_the_model_without_them_can_be_proved(cli, tmp_path):
    random_conditions(0).write(path := tmp_path / "m.lp")
    assert cli("cuts", path, "--certificate", tmp_path / "p", "--write", tmp_path / "t.lp")[0] == 0
    assert cli("verify", path, tmp_path / "p")[0] == 0
    assert solve(tmp_path / "t.lp").objective == pytest.approx(solve(path).objective)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_in_the_billions_holds_where_it_decides(sign):
    pytest.importorskip("pyscipopt")
    bounds = np.sort(sign * np.array([[0, 0], [4e9, 5e9]]), axis=0)
    model = Model(
        [-2 * sign, -sign], [[1, 1]], [-np.inf], [np.inf], *bounds, [0, 0], sos=[(1, [0, 1])]
    )
    found = solve(model)
    assert (found.status, found.objective) == ("optimal", -8e9)
