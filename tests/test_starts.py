"""Solutions and starts, as each solver writes them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fuzz import solution_files
from cgl_multirow import InputError, Model, solve
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.files.solutions import read_solution, write_solution

THREE = Model([1, 1, 1], [[1, 1, 1]], [0], [99], [0, 0, 2], [9] * 3, [1] * 3, col_names=[*"abc"])


@pytest.fixture
def values(tmp_path):
    def of(text, model=THREE):
        (tmp_path / "start").write_text(text)
        return read_solution(tmp_path / "start", model).tolist()

    return of


def test_each_solvers_file_is_a_start(tmp_path):
    for text in solution_files():
        (path := tmp_path / "start").write_text(text)
        found = solve(example(), cuts=False, time_limit=0, start=path)
        assert (found.objective, found.notes) == (pytest.approx(EXAMPLE_OPTIMUM), ()), text


@pytest.mark.parametrize(
    "text",
    [
        "# MIP start\nb 4\n",
        "b 4 \t(obj:1)\na unknown\n",
        "1 b 4\n",
        "0 a 0\n1 b 4.0 1.0\n",
        "Stopped on time - objective value 6.0\n      1 b      4      1\n",
        "Optimal - objective value 6\n 0 r0 6 0\n 0 a 0 1\n** 1 b 4 1\n",
        "Optimal - objective value 6\n 0 a 6 0\n 0 a 0 1\n 1 b 4 1\n",
        '<CPLEXSolutions><CPLEXSolution><variables><variable name="b" value="4"/></variables>'
        '</CPLEXSolution><CPLEXSolution><variables><variable name="b" value="5"/></variables>'
        "</CPLEXSolution></CPLEXSolutions>",
    ],
)
def test_a_column_that_is_left_out_is_as_near_0_as_it_may_be(values, text):
    assert values(text) == [0, 4, 2]


@pytest.mark.parametrize(
    "names", [("#x", "#", "1 b"), ("=obj=", "objective value", "infeasible"), ("0", "1", "x (obj:")]
)
def test_our_own_file_keeps_every_name(tmp_path, names):
    model = replace(THREE, col_names=names)
    write_solution(tmp_path / "x.sol", model, np.array([3.0, 4, 5]))
    assert read_solution(tmp_path / "x.sol", model).tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?><CPLEXSolution><variables>', "truncated"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a/>', "DTD"),
        ('{"SolutionInfo": {"SolCount": 0}}', "no feasible solution"),
        ("c Problem: p\nc Status: UNDEFINED\ne o f", "no feasible solution"),
        ("c Problem: p\nj 4 1\ne o f", "no variable number 4"),
        ("0 a 1\n1 d 1\n", "line 2: the model has no variable 'd'"),
    ],
)
def test_a_file_without_a_solution_is_refused(values, text, message):
    with pytest.raises(InputError, match=message):
        values(text)
