"""Files mean what their writers meant, and a doubt is named."""

import shutil
import warnings

import numpy as np
import pytest

from benchmarks import fuzz, writers
from cgl_multirow import InputError

INF = np.inf
GUROBI = (
    "\\ Model m\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
)
ROWS = "Minimize\n cost: x + 2 y\nSubject To\n{}\nEnd\n"
DAYS = """Minimize
  4 open + 3 stock_2026-01-05 + stock_2026-01-06
Subject To
 need: stock_2026-01-05 + stock_2026-01-06 + 9 open >= 7
End
"""
MPS = "NAME\nROWS\n N cost\n G need\n{}COLUMNS\n x cost 1 need 1\nRHS\n R cost 30 need 2\nENDATA\n"


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


def needs_tools(*names):
    for name in names:
        if name.startswith("GLPK") and not shutil.which("glpsol"):
            pytest.skip("needs GLPK's glpsol")
    for module in ("pyomo", "pulp", "mip", "pyscipopt"):
        pytest.importorskip(module)


@pytest.mark.parametrize("writer", writers.WRITERS)
def test_what_a_tool_writes_is_read_back(writer):
    needs_tools(writer)
    small = [seed for seed in range(21) if writers.WIDTHS[seed % len(writers.WIDTHS)] < 1000]
    faults = {seed: writers.trial(seed, writer)["fault"] for seed in [*small, 5]}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(
    ("kind", "count"), [("models", 1500), ("solutions", 1000), ("proofs", 150)]
)
def test_a_mutated_file_gives_a_result_or_an_input_error_in_bulk_as_by_lines(kind, count):
    needs_tools(*writers.WRITERS)
    found = fuzz.trial(kind, 0, count)
    assert found["faults"] == []
    assert 0.05 * count < found["taken"] < 0.8 * count


@pytest.mark.parametrize("terms", [3, 900])
@pytest.mark.parametrize("heading", ["s.t.", "st.", "ST", "Subject To"])
def test_a_heading_is_one_in_a_long_file_too(read, heading, terms):
    total = "".join(f"+1 x{j}\n" for j in range(terms))
    assert read(f"min\nx:\n{total}\n{heading}\n\nc:\n{total}>= 1\n\nend\n").matrix.nnz == terms
    names = total.replace("+1", "")
    with pytest.raises(InputError, match="SOS"):
        read(f"min\nx:\n{total}{heading}\nc:\n{total}>= 1\nbin\n{names}sos1\nx1\nend")


@pytest.mark.parametrize("copies", [1, 300])
def test_gurobis_names_hold_any_sign(read, copies):
    names = ("a-b", "2nd", "p+q", "k<=3", "m*n", "-n", "inf", "#x", "e1")
    rows = "".join(f" r{i}: 2 {' - 2 '.join(names)} >= -4\n" for i in range(copies))
    bounds = " -infinity <= a-b <= 5\n inf <= 6\n -n free\n"
    model = read(f"{GUROBI}Minimize\n 0 a-b\nSubject To\n{rows}Bounds\n{bounds}Generals\n 2nd\nEnd")
    assert model.col_names == names
    assert model.matrix.toarray().tolist() == [[2] + [-2] * 8] * copies
    assert (list(model.col_lower[[0, 5]]), model.col_upper[6]) == ([-INF, -INF], 6)
    assert list(np.flatnonzero(model.integer)) == [1]


def test_hyphens_are_part_of_a_name_for_gurobi_and_else_are_named_if_in_doubt(read):
    assert read(GUROBI + DAYS).col_names == ("open", "stock_2026-01-05", "stock_2026-01-06")
    with pytest.warns(UserWarning, match="line 2: 'stock_2026-01-05' is read as a difference"):
        assert read(DAYS).col_names == ("open", "stock_2026")
    assert read(ROWS.format("x-y >= 1\n2x-1e-3y-4 <= 9")).matrix.toarray()[0].tolist() == [1, -1]


def test_an_edited_file_of_gurobis_is_read_as_it_is_meant_or_with_a_warning(read):
    assert read(GUROBI + ROWS.format(" mine: x+y>=3")).matrix.toarray().tolist() == [[1, 1]]
    with pytest.warns(UserWarning, match=r"'2x\+y' is read as one name"):
        read(GUROBI + ROWS.format(" mine: 2x+y >= 3"))


@pytest.mark.parametrize(
    ("rows", "row_bounds"),
    [
        ("none: <= 3\n y <= 4", [(-INF, 3), (-INF, 4)]),
        ("none: >= -3\n - y <= 4", [(-3, INF), (-INF, 4)]),
        ("none: 0 <= 3\n 2 y <= 4", [(-INF, 3), (-INF, 4)]),
        ("= 1\n y <= 4", [(1, 1), (-INF, 4)]),
        ("1 <= 3 y <= 4", [(1, 4)]),
        ("1 <=\n 3 y\n <= 4", [(1, 4)]),
    ],
)
def test_a_row_with_no_terms_ends_with_its_rhs(read, rows, row_bounds):
    model = read(ROWS.format(rows))
    assert list(zip(model.row_lower, model.row_upper, strict=True)) == row_bounds
    assert model.matrix.nnz == 1


@pytest.mark.parametrize("heading", ["Lazy Constraints", "Lazy Constraints 2", "Delayed rows"])
def test_lazy_rows_are_rows(read, heading):
    assert list(read(ROWS.format(f"x >= 1\n{heading}\n y >= 5")).row_lower) == [1, 5]


@pytest.mark.parametrize("heading", ["LAZYCONS", "LAZYCONS 3", "DELAYEDROWS"])
def test_lazy_rows_of_an_mps_file_are_rows(read, heading):
    assert read(MPS.format(f"{heading}\n L late\n")).row_names == ("need", "late")


def test_a_model_needs_no_objective(read):
    assert list(read("Subject To\n x + y >= 1\nEnd").objective) == [0, 0]


def test_glpks_constant_has_its_place_and_its_sign(read):
    assert read(MPS.format("")).offset == -30
    assert read("* Problem:\n* Format:     Free MPS\n*\n" + MPS.format("")).offset == 30
    text = ROWS.format("x >= 1").replace("Subject", "\\* constant term = -2.5 *\\\n\nSubject")
    assert read(text).offset == -2.5


def test_or_tools_leaves_out_a_lower_bound_of_minus_infinity(read):
    text = ROWS.format("x + y + z >= 1\nBounds\n x <= 9\n 0 <= y <= 9")
    assert list(read(text).col_lower) == [0, 0, 0]
    assert list(read("\\ Generated by MPModelProtoExporter\n" + text).col_lower) == [-INF, 0, 0]


def test_xpress_escapes_names(read):
    text = ROWS.format("x@5B1@5D >= 1")
    assert read(text).col_names[2] == "x@5B1@5D"
    assert (
        read("\\Written from user model\n\\Names escaped using: @\n" + text).col_names[2] == "x[1]"
    )


def test_a_column_named_free_frees_no_other(read):
    model = read(ROWS.format("x + free >= 1\nBounds\n 2 <= x\n free = 1"))
    assert list(model.col_lower) == [2, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GUROBI + "Maximize multi-objectives\n a: Priority=1 Weight=1\n x\nEnd", "multi-objective"),
        (MPS.replace("N cost", "N cost 2 1 1e-06 0").format(""), "multi-objective"),
        (GUROBI + ROWS.format(" x >= 1\nGenerals\n x\nScenario 0\nBounds\n x <= 3"), "scenarios"),
        (MPS.format("").replace("ENDATA", "SCENARIOS 1\n NAME 0\nENDATA"), "scenarios"),
        (ROWS.format("2 <= x\n - y >= 3"), "do not make a range"),
    ],
)
def test_what_one_model_cannot_hold_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(("old", "new"), [(" for", "\N{NO-BREAK SPACE}for"), ("-", "\N{EN DASH}")])
def test_a_writers_mark_survives_a_word_processor(read, old, new):
    assert "stock_2026-01-05" in read(GUROBI.replace(old, new) + DAYS).col_names
