"""Read a model from an MPS or LP file."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.control.arguments import check_flag
from cgl_multirow.errors import InputError
from cgl_multirow.files.lp import vet_lp
from cgl_multirow.files.lp_tokens import without_comments
from cgl_multirow.files.mps import HEADERS, vet_mps
from cgl_multirow.files.text import MAX_BYTES, LineError, TextFile, naming, quoted
from cgl_multirow.files.vetted import CONSTANT_COLUMN, MAXIMIZE_WORDS, MINIMIZE_WORDS
from cgl_multirow.problem.model import Model, with_columns
from cgl_multirow.solvers.highs import read_rows


def read_model(
    path: str | os.PathLike[str], *, maximize: bool | None = None, max_bytes: int = MAX_BYTES
) -> Model:
    """Read an MPS or LP file, plain or packed, of at most ``max_bytes`` once unpacked.

    ``-`` is the standard input. ``maximize`` overrides the sense that the file states.
    """
    if maximize is not None:
        check_flag("maximize", maximize)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a model file, not {type(path).__name__}")
    with naming(path), tempfile.TemporaryDirectory() as folder:
        file = TextFile(path, max_bytes)
        kind = format_of(file)
        plain = Path(folder, f"plain.{kind}")
        vetted = (vet_mps if kind == "mps" else vet_lp)(file, plain)
        width = len(vetted.columns)
        if not width:
            raise InputError("the model is empty: it has no variables")
        objective, matrix, row_lower, row_upper = read_rows(plain)
        model = Model(
            objective,
            matrix,
            row_lower,
            _updated(row_upper, vetted.row_upper),
            *vetted.bounds.settled(width),
            _updated(np.zeros(width), dict.fromkeys(vetted.integer, 1.0)),
            vetted.maximize if maximize is None else maximize,
            vetted.offset,
            name=vetted.name,
            col_names=list(vetted.columns),
            row_names=list(vetted.rows),
            objective_name=vetted.objective_name,
        )
    return _with_constant_restored(model)


def _with_constant_restored(model: Model) -> Model:
    last = len(model.objective) - 1
    is_fixed = model.col_lower[last] == model.col_upper[last] == 1
    if (
        not last
        or model.col_name(last) != CONSTANT_COLUMN
        or not is_fixed
        or model.matrix[:, last].nnz
    ):
        return model
    return replace(
        with_columns(model, np.arange(last)), offset=model.offset + model.objective[last]
    )


def _updated(values: Floats, changes: dict[int, float]) -> Floats:
    values[list(changes)] = list(changes.values())
    return values


def format_of(file: TextFile) -> str:
    for count, line in without_comments(file.lines(), "*"):
        words = line.replace(":", " ").split()
        if not words:
            continue
        if words[0].upper() in HEADERS:
            return "mps"
        if words[0].lower() in MAXIMIZE_WORDS + MINIMIZE_WORDS:
            return "lp"
        raise LineError(count, f"not an MPS or LP file: neither format opens with {quoted(line)}")
    raise InputError("the file is empty")
