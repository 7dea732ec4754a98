"""Solution files: those of the usual solvers are read, and MIPLIB's is written."""

import os

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import value_at
from cgl_multirow.files.atomic import write_text
from cgl_multirow.files.draft import CONSTANT_COLUMN
from cgl_multirow.files.solution_formats import entries_in
from cgl_multirow.files.text import LineError, TextFile, naming, number, quoted

_CONSTANTS = ("Constant", "ONE_VAR_CONSTANT", CONSTANT_COLUMN)
"""The columns that carry an objective's constant for Gurobi, for Pyomo and for us."""


def read_solution(path: str | os.PathLike[str], model: Model) -> Floats:
    """The values in the model's column order. One that is left out is as near 0 as it may be."""
    x, bare = listed_values(path, model), relaxed(model)
    return np.where(np.isnan(x), np.clip(0.0, bare.col_lower, bare.col_upper), x)


def listed_values(path: str | os.PathLike[str], model: Model) -> Floats:
    """With NaN for those left out."""
    width = len(model.objective)
    columns = {model.col_name(column).strip(): column for column in range(width)}
    x = np.full(width, np.nan)
    with naming(path):
        lines = [(count, line.strip()) for count, line in TextFile(path).lines() if line.strip()]
        if not lines:
            raise InputError("the file is empty")
        for count, name, value in entries_in(lines, columns):
            if name in _CONSTANTS and name not in columns:
                continue
            column = name if isinstance(name, int) else columns.get(name, -1)
            shown = f"number {name + 1}" if isinstance(name, int) else quoted(name)
            if not 0 <= column < width:
                raise LineError(count, f"the model has no variable {shown}")
            if not np.isnan(x[column]):
                raise LineError(count, f"variable {shown} is listed twice")
            x[column] = number(value, count, finite=True)
    return x


def write_solution(path: str | os.PathLike[str], model: Model, x: Floats) -> None:
    lines = [f"=obj= {value_at(model, x)!r}"]
    lines += [
        f"{model.col_name(column)} {value + 0.0!r}" for column, value in enumerate(x.tolist())
    ]
    write_text(path, "\n".join(lines) + "\n")
