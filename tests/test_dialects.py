"""Conditions and habits of Xpress, CPLEX, lp_solve and linopy, and of the solvers that read us."""

import csv
import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import judges, writers
from cgl_multirow import InputError, Model, read_model, solve
from cgl_multirow.files.solutions import read_solution

INF = np.inf
LP = "Maximize\n worth: x + 2 y + 3 z\nSubject To\n room: x + y + z <= 9\n{}\nEnd\n"
MPS = "NAME\nROWS\n N o\n L r\n{}COLUMNS\n x o -1 r 1\n{}RHS\n R r 99 {}\nBOUNDS\n{}\nENDATA\n"
XPRESS = "* FICO Xpress v9.9.1, Community, written 21:36:07, Dec 31, 2026\n"
LP_SOLVE = "*<meta creator='lp_solve v5.5'>\n*<meta rows=1>\n*<meta origsense='{}'>\n"


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


def with_bounds(*lines):
    return MPS.format("", "", "", "\n".join(f" {kind} B x {value}" for kind, value in lines))


def test_the_sample_files(shared):
    folder = shared / "dialects"
    for name, optimum, refusal, _ in list(csv.reader((folder / "expected.csv").open()))[1:]:
        if refusal:
            with pytest.raises(InputError, match=refusal):
                read_model(folder / name)
        else:
            assert solve(folder / name).objective == pytest.approx(float(optimum)), name


@pytest.mark.parametrize("judge", judges.JUDGES)
def test_a_tool_and_we_find_the_same_optimum_in_a_file(judge):
    pytest.importorskip("pyscipopt")
    if not judges.is_installed(judge):
        pytest.skip("needs that tool")
    faults = {seed: writers.trial(seed, judge)["fault"] for seed in range(25)}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_a_written_model_keeps_its_optimum(tmp_path, ending):
    pytest.importorskip("pyscipopt")
    for model in map(judges.model_with_conditions, range(25)):
        model.write(path := tmp_path / f"model.{ending}")
        assert solve(path).objective == pytest.approx(solve(model).objective, abs=1e-6)


@pytest.mark.parametrize(
    ("head", "lines", "bounds"),
    [
        ("", [("SC", 0)], (0, 0)),
        ("", [("LO", 3), ("SI", 0)], (3, 0)),
        ("", [("LO", 3), ("SC", "")], (3, INF)),
        ("", [("LO", 3), ("UP", 40), ("SC", "")], (3, 40)),
        ("", [("LO", 3), ("UP", 40), ("SC", 1e30)], (3, 40)),
        ("", [("SC", 7)], (0, 7)),
        ("", [("LO", -5), ("SC", -2)], (-5, -2)),
        (XPRESS, [("SC", 7)], (1, 7)),
        (XPRESS, [("SI", 7)], (1, 7)),
        (XPRESS, [("SC", 7), ("LO", 0.5)], (0.5, 7)),
    ],
)
def test_the_range_of_a_semi_continuous_column(read, head, lines, bounds):
    model = read(head + with_bounds(*lines))
    assert (model.col_lower[0], model.col_upper[0], model.semi_continuous[0]) == (*bounds, True)


@pytest.mark.parametrize("step", [1, -1])
def test_an_upper_bound_holds_beside_an_sc_bound_of_0_with_a_warning(read, step):
    with pytest.warns(UserWarning, match="keeps the upper bound"):
        assert read(with_bounds(*[("UP", 40), ("SC", 0)][::step])).col_upper[0] == 40


@pytest.mark.parametrize(
    ("sense", "stated", "expected"),
    [("MIN", "", (False, -1, -7)), ("MAX", "", (True, 1, 7)), ("MAX", " MAX", (True, -1, 7))],
    ids=["least", "most, fixed", "most, free"],
)
def test_the_sense_and_the_constant_of_lp_solve(read, sense, stated, expected):
    text = MPS.format("", "", "o -7", "").replace(
        "ROWS", f"OBJSENSE{stated}\n" * bool(stated) + "ROWS"
    )
    model = read(LP_SOLVE.format(sense) + text)
    assert (model.maximize, model.objective[0], model.offset) == expected


@pytest.mark.parametrize("padding", [0, 400])
def test_the_conditions_of_xpress_in_an_lp_file(read, padding):
    rows = "".join(f"R{k}: x + y >= -{k} \n" for k in range(padding))
    tail = "Semi Continuous\nx > 1.5 \n\nSemi Integers\ny > 2 \nz > 3"
    sets = "curve: - 3 z + 0 x\n     + y = S2\nSOS2: x + 2 z = S1\n"
    model = read(LP.format(f"{rows}{sets}{rows}i: b=1 ->  x <= 4 \nBounds\nb = 1 \n{tail}"))
    assert (model.sos, model.matrix.shape) == (((2, (2, 0, 1)), (1, (0, 2))), (2 + 2 * padding, 4))
    assert (model.col_lower.tolist(), model.integer.tolist()) == ([1.5, 2, 3, 1], [0, 1, 1, 1])
    assert model.semi_continuous.tolist() == [1, 1, 1, 0]
    assert model.indicators == ((1 + 2 * padding, 3, 1),)


def test_a_column_may_still_be_called_s1(read):
    assert read(LP.format(" 3 = S1\n x + S2 >= 1")).col_names == ("x", "y", "z", "S1", "S2")


def test_a_line_may_end_anywhere_in_a_set(read):
    sets = "first: S2 :: x : 1 y : 2 z : 3 second: S1 :: x : 1 z : 2"
    words = sets.split()
    for place in range(1, len(words)):
        text = f"SOS\n {' '.join(words[:place])}\n  {' '.join(words[place:])}"
        assert read(LP.format(text)).sos == ((2, (0, 1, 2)), (1, (0, 2))), text
    with pytest.raises(InputError, match="line 6: expected an SOS set"):
        read(LP.format("SOS\n s: S1 :: x : 1 y :"))


def test_the_names_of_linopy(read):
    names = "out(coal-1)#0", "out(2*3:4<5)#1"
    terms = "".join(f"+1.0 {name}\n" for name in names)
    model = read(f"min\n\nobj:\n\n{terms}\n\ns.t.\n\ncap(a-1)#0:\n{terms}>= -0.0\nend\n")
    assert (model.col_names, model.row_names) == (names, ("cap(a-1)#0",))


@pytest.mark.parametrize(
    "text",
    [
        LP.format("User Cuts\n cut: x <= 1\nLazy Constraints\n r: y <= 1"),
        LP.format("Model cuts\n" + " x <= 1\n" * 900 + "Delayed rows\n r: y <= 1"),
        MPS.format("USERCUTS\n L cut\nLAZYCONS\n L lazy\n", " x cut 1 lazy 1\n", "cut 1", ""),
    ],
)
def test_user_cuts_are_dropped_and_lazy_rows_kept(read, text):
    assert read(text).matrix.shape[0] == 2


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize("arrow", ["<->", "<-"])
@pytest.mark.parametrize(("sense", "rhs"), [("<=", 1), (">=", 0.7), ("=", 1.5), ("=", 0.2)])
def test_a_converse_keeps_exactly_the_points_that_it_should(read, arrow, value, sense, rhs):
    row, bounds = f"0.5 x - 1.5 y {sense} {rhs}", "Bounds\n z <= 1\nGenerals\n x y z"
    model = read(LP.format(f" i: z = {value} {arrow} {row}\n{bounds}"))
    rows, binaries, values = model.indicators.table
    for x, y, z in itertools.product(range(7), range(3), range(2)):
        is_kept = False
        for more in itertools.product(range(2), repeat=len(model.objective) - 3):
            activity = model.matrix @ (point := np.array([x, y, z, *more]))
            is_met = (model.row_lower <= activity) & (activity <= model.row_upper)
            is_met[rows[point[binaries] != values]] = True
            is_kept |= is_met.all()
        excess = 0.5 * x - 1.5 * y - rhs
        holds = {"<=": excess <= 0, ">=": excess >= 0, "=": excess == 0}[sense]
        assert is_kept == (holds == (z == value) if arrow == "<->" else z == value or not holds)


@pytest.mark.parametrize(("kind", "optimum"), [("IF", -9), ("OI", -9), ("FF", -9), ("FF", -4)])
def test_the_three_kinds_of_indicator_in_mps(read, kind, optimum):
    value, bounds = int(optimum == -4), " UI B x 9\n BV B b\n FX B b 1\nINDICATORS"
    text = MPS.format(" L i\n", " x i 1\n b o 0\n", "i 4", f"{bounds}\n {kind} i b {value}")
    assert solve(read(text)).objective == optimum
    least = solve(replace(read(text), maximize=True)).objective
    assert least == (-5 if kind != "IF" and not value else 0)


def test_a_comparison_with_a_negative_number_is_no_arrow(read):
    model = read(LP.format(" x - y = 1\n x - z <-3\n y - z <- 2"))
    assert model.row_upper.tolist() == [9, 1, -3, -2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.format("Pwl\n p: z = x 0 (0, 0) (9, 4) 2"), "line 6: piecewise.*SOS2 set"),
        (LP.format("Partial Integers\nx > 3"), "line 6: partial integers.*state each"),
        (with_bounds(("PI", 3)), "line 10: partial integers"),
        (LP.format(" b = 1 <- x <= 4\nBinaries\n b"), "line 5: .* a row of integers.*each way"),
        ("/* plan */\nmax: 3x + 2y;\nc1: x + y <= 4;\nint x; // whole\n", "lp_solve.*-wfmps"),
        ("-x -y;\nx + y <= 4;\n", "lp_solve"),
    ],
)
def test_what_stays_refused_is_named_with_the_way_out(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "name,solution\nship(a,b),2.5\nopen,1\n",
        '\ufeff"name","solution"\r\n"ship(a,b)",2.5\r\nopen,1\r\n,\r\n',
        " Solution , Name ,note\n2.5,ship(a,b),\n1, open ,yes\n",
        "name;solution\nship(a,b);2,5\nopen;1\n",
        "name\tsolution\nship(a,b)\t2.5\nopen\t1\n",
    ],
)
def test_cbcs_solution_as_csv(tmp_path, text):
    names = ["open", "ship(a,b)"]
    model = Model([9, 1], [[-5, 1]], [-INF], [0], [0, 2], [1, 5], [1, 0], col_names=names)
    (path := tmp_path / "start.csv").write_text(text, encoding="utf-8")
    assert read_solution(path, model).tolist() == [1, 2.5]
    assert solve(model, start=path).notes == ()
