"""Solution files: those of MIPLIB, CBC, Gurobi, HiGHS and SCIP are read, MIPLIB's is written."""

import os
import re
from collections.abc import Iterator

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.errors import InputError
from cgl_multirow.files.atomic import write_text
from cgl_multirow.files.draft import CONSTANT_COLUMN
from cgl_multirow.files.text import LineError, TextFile, naming, number, quoted
from cgl_multirow.problem.model import Model

Lines = list[tuple[int, str]]
Entries = Iterator[tuple[int, str, str]]  # line, name, value

_CONSTANTS = ("Constant", "ONE_VAR_CONSTANT", CONSTANT_COLUMN)
"""The columns that carry an objective's constant for Gurobi, for Pyomo and for us."""
_CBC_HEAD = re.compile(r".* - objective value\s+\S+")
_CBC_ENTRY = re.compile(r"(?:\*\*)?\s*([0-9]+)\s+(\S.*?)\s+(\S+)\s+\S+")
_NOTE = re.compile(r"#|=obj=|objective value|solution status|primal solution|=====", re.IGNORECASE)
_NO_SOLUTION = re.compile(
    r"=infeas=|no solution|(integer )?infeasible\b|.*no integer solution", re.I
)


def read_solution(path: str | os.PathLike[str], model: Model) -> Floats:
    """The values in the model's column order. Columns that the file leaves out are 0."""
    columns = {model.col_name(column): column for column in range(len(model.objective))}
    x, listed = np.zeros(len(columns)), set()
    with naming(path):
        lines = [(count, line.strip()) for count, line in TextFile(path).lines() if line]
        if not lines:
            raise InputError("the file is empty")
        if any(
            _NO_SOLUTION.match(line) and line.split()[0] not in columns for _, line in lines[:2]
        ):
            raise InputError("the file says that it holds no feasible solution")
        for count, name, value in _entries(lines):
            if name in _CONSTANTS and name not in columns:
                continue
            if name not in columns:
                raise LineError(count, f"the model has no variable {quoted(name)}")
            if name in listed:
                raise LineError(count, f"variable {quoted(name)} is listed twice")
            listed.add(name)
            x[columns[name]] = number(value, count, finite=True)
    return x


def write_solution(path: str | os.PathLike[str], model: Model, x: Floats) -> None:
    lines = [f"=obj= {float(model.objective @ x + model.offset)!r}"]
    lines += [
        f"{model.col_name(column)} {value + 0.0!r}" for column, value in enumerate(x.tolist())
    ]
    write_text(path, "\n".join(lines) + "\n")


def _entries(lines: Lines) -> Entries:
    if _CBC_HEAD.fullmatch(lines[0][1]):
        return _cbc_entries(lines[1:])
    if lines[0][1] == "Model status":
        return _highs_entries(lines)
    if lines[0][1] == "Columns":
        return _highs_table_entries(lines)
    return _named_values([(count, line) for count, line in lines if not _NOTE.match(line)])


def _named_values(lines: Lines) -> Entries:
    for count, line in lines:
        fields = line.partition("(obj:")[0].rsplit(None, 1)  # SCIP adds each cost
        if len(fields) != 2:
            raise LineError(count, f"expected a name and a value, but found {quoted(line)}")
        yield count, fields[0], fields[1]


def _cbc_entries(lines: Lines) -> Entries:
    entries: list[tuple[int, str, str]] = []
    last = -1
    for count, line in lines:
        if not (found := _CBC_ENTRY.fullmatch(line)):
            raise LineError(count, f"expected index, name, value and cost: {quoted(line)}")
        if int(found[1]) <= last:  # what came before were the rows
            entries.clear()
        last = int(found[1])
        entries.append((count, found[2], found[3]))
    return iter(entries)


def _highs_entries(lines: Lines) -> Entries:
    for place, (count, line) in enumerate(lines):
        if line.startswith(("# Dual", "# Basis")):
            break
        if found := re.fullmatch(r"# Columns (-?)([0-9]{1,12})( sparse)?", line):
            block = lines[place + 1 :][: int(found[2])]
            if len(block) < int(found[2]):
                raise LineError(count, "the file is truncated: it has fewer columns than it says")
            if found[1]:  # the sparse style ends each line with an index
                block = [(count, line.rsplit(None, 1)[0]) for count, line in block]
            return _named_values(block)
    raise InputError("the file says that it holds no feasible solution")


def _highs_table_entries(lines: Lines) -> Entries:
    """HiGHS's "pretty" style: index, status if any, bounds, value, dual if any, type, name."""
    for count, line in lines[2:]:
        if line == "Rows":
            return
        fields = [field for field in line.split() if field not in ("BS", "LB", "UB", "FX", "FR")]
        if len(fields) < 5:
            raise LineError(count, f"expected a line of HiGHS's table: {quoted(line)}")
        yield count, fields[-1], fields[3]
    raise InputError("the file is truncated: it ends before the table of rows")
