"""Write a model as MPS or LP, in the dialect that HiGHS, SCIP and CBC all read alike.

HiGHS's own writer rounds to 15 digits, which could make a cut invalid.
"""

import bz2
import gzip
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cgl_multirow.core.conditions import semi_mask
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import INFINITE, Model
from cgl_multirow.files.atomic import check_target, replacing
from cgl_multirow.files.draft import CONSTANT_COLUMN, unused_name
from cgl_multirow.files.lp_tokens import SECTION_WORDS
from cgl_multirow.files.portable import portable

_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open}
_LONGEST_NAME = 90  # CBC's LP reader gives up on all names if one is over 100
_LP_BRACKETS = str.maketrans("[]", "()")
_LP_WORDS = {*SECTION_WORDS, "free", "subject", "such"}
_MPS_WORDS = {"name", "objsense", "qsection", "qcmatrix", "csection", "rhs", "bnd", "marker"}
_MPS_WORDS |= {"sos", "sets", "indicators"}
_TERMS_PER_LINE = 4


def format_for(path: str | os.PathLike[str]) -> str:
    """``.mps`` or ``.lp``. Raises if the file could not be written."""
    check_target(path)
    name = Path(os.fspath(path).lower())
    suffix = (name.with_suffix("") if name.suffix in _OPENERS else name).suffix
    if suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: end the name in .mps or .lp; .gz or .bz2 may follow")
    return suffix


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    lines = (_mps_lines if format_for(path) == ".mps" else _lp_lines)(portable(model))
    opener = _OPENERS.get(Path(path).suffix.lower(), open)
    with replacing(path) as draft, opener(draft, "wt", encoding="utf-8") as out:
        out.writelines(line + "\n" for line in lines)


def _legal(names: Iterable[str], repair: Callable[[str], str]) -> list[str]:
    """Names that the format allows stay. The others are repaired, and kept distinct."""
    names = list(names)
    taken = {name for name in names if repair(name) == name}
    unclaimed, legal = set(taken), []
    for name in names:
        legal.append(name if name in unclaimed else unused_name(repair(name), taken))
        unclaimed.discard(name)
        taken.add(legal[-1])
    return legal


def _mps_name(name: str) -> str:
    name = re.sub(r"[\s\x00-\x1f]", "_", name)[:_LONGEST_NAME]
    return "_" + name if name[:1] in "$*'" or name.lower() in _MPS_WORDS else name


def _lp_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_!#$%&(),.;?@{}~]", "_", name.translate(_LP_BRACKETS))
    # After a coefficient, some readers take a name such as e1 for its exponent.
    misread = (
        re.match(r"[0-9.,;]|e([0-9.e]|$)|inf|nan|$", name, re.IGNORECASE)
        or name.lower() in _LP_WORDS
    )
    return ("_" + name if misread else name)[:_LONGEST_NAME]


def _names(model: Model, repair: Callable[[str], str]) -> tuple[list[str], list[str], str]:
    height, width = model.matrix.shape
    *rows, objective = _legal([*map(model.row_name, range(height)), model.objective_name], repair)
    return _legal(map(model.col_name, range(width)), repair), rows, objective


def _exact(value: float) -> str:
    return repr(float(value) + 0.0) if math.isfinite(value) else f"{math.copysign(1e30, value):g}"


def _mps_rows(
    lower: float, upper: float, has_indicator: bool = False
) -> list[tuple[str, float, float]]:
    """Kind, rhs and range. Readers find the far bound by a sum, and where no sum gives it exactly,
    there are two rows. So there are under an indicator, which takes no range."""
    if lower == upper or lower == -math.inf:
        return [("E" if lower == upper else "L", upper, 0.0)]
    if upper == math.inf:
        return [("G", lower, 0.0)]
    near = upper - lower
    extents = near, math.nextafter(near, 0), math.nextafter(near, math.inf)
    for extent in () if has_indicator else extents:
        if extent < INFINITE and lower + extent == upper:
            return [("G", lower, extent)]
        if extent < INFINITE and upper - extent == lower:
            return [("L", upper, extent)]
    return [("G", lower, 0.0), ("L", upper, 0.0)]


def _mps_lines(model: Model) -> Iterator[str]:
    columns, rows, objective = _names(model, _mps_name)
    taken, optional = {*rows, objective}, {each.row for each in model.indicators}
    lines: list[list[tuple[str, str, float, float]]] = []
    for name, lower, upper in zip(
        rows, *map(list, (model.row_lower, model.row_upper)), strict=True
    ):
        (kind, rhs, extent), *more = _mps_rows(float(lower), float(upper), len(lines) in optional)
        lines.append([(name, kind, rhs, extent)])
        for other in more:
            taken.add(name := unused_name(f"{name}_upper", taken))
            lines[-1].append((name, *other))
    stated = [line for own in lines for line in own]
    yield f"NAME {_mps_name(model.name)} FREE"  # the last word is what CBC goes by
    if model.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N {objective}")
    yield from (f" {kind} {name}" for name, kind, _, _ in stated)
    yield "COLUMNS"
    matrix, in_markers = model.matrix.tocsc(), False
    for j, name in enumerate(columns):
        if model.integer[j] != in_markers:
            in_markers = not in_markers
            yield f" MARKER 'MARKER' '{'INTORG' if in_markers else 'INTEND'}'"
        yield f" {name} {objective} {_exact(model.objective[j])}"
        for entry in range(matrix.indptr[j], matrix.indptr[j + 1]):
            for row, *_ in lines[matrix.indices[entry]]:
                yield f" {name} {row} {_exact(matrix.data[entry])}"
    if in_markers:
        yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    if model.offset:
        yield f" RHS {objective} {_exact(-model.offset)}"
    yield from (f" RHS {name} {_exact(rhs)}" for name, _, rhs, _ in stated)
    if ranged := [(name, extent) for name, _, _, extent in stated if extent]:
        yield "RANGES"
        yield from (f" RNG {name} {_exact(size)}" for name, size in ranged)
    yield "BOUNDS"
    is_semi, indicators = semi_mask(model), {columns[each.column] for each in model.indicators}
    for name, lower, upper, integer, semi in zip(
        columns, model.col_lower, model.col_upper, model.integer, is_semi, strict=True
    ):
        if lower == -math.inf and upper == math.inf:
            yield f" FR BND {name}"
        elif name in indicators:  # SCIP takes no other as an indicator
            yield f" BV BND {name}"
        elif lower != 0 or upper < math.inf or integer:  # readers differ on the defaults
            yield f" LO BND {name} {_exact(lower)}" if lower > -math.inf else f" MI BND {name}"
            if semi:  # under SC, HiGHS drops the integrality
                yield f" {'SI' if integer else 'SC'} BND {name} {_exact(upper)}"
            else:
                yield f" UP BND {name} {_exact(upper)}" if upper < math.inf else f" PL BND {name}"
    yield from ["SOS"] * bool(model.sos)
    for count, (order, members) in enumerate(model.sos, start=1):
        yield f" S{order} set{count}"
        yield from (f"    {columns[j]} {weight}" for weight, j in enumerate(members, start=1))
    yield from ["INDICATORS"] * bool(model.indicators)
    for i, j, value in model.indicators:
        yield from (f" IF {row} {columns[j]} {value}" for row, *_ in lines[i])
    yield "ENDATA"


def _lp_sum(values: Iterable[float], names: Iterable[str]) -> str:
    terms = [
        f"{'-' if value < 0 else '+'} {_exact(abs(value))} {name}"
        for value, name in zip(values, names, strict=True)
    ]
    lines = range(0, len(terms), _TERMS_PER_LINE)
    return "\n  ".join(" ".join(terms[first : first + _TERMS_PER_LINE]) for first in lines)


def _lp_lines(model: Model) -> Iterator[str]:
    columns, rows, objective = _names(model, _lp_name)
    yield "Maximize" if model.maximize else "Minimize"
    # CBC reads a bare constant with the wrong sign, so a column fixed at 1 carries it.
    constant = [unused_name(CONSTANT_COLUMN, set(columns))] if model.offset else []
    costs = [*model.objective, *[model.offset] * len(constant)]
    yield f" {objective}: {_lp_sum(costs, columns + constant)}"
    yield "Subject To"
    matrix, taken = model.matrix, {*rows, objective}
    condition = {i: f"{columns[j]} = {value} -> " for i, j, value in model.indicators}
    for i, name in enumerate(rows):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        terms = _lp_sum(matrix.data[entries], (columns[j] for j in matrix.indices[entries]))
        terms = condition.get(i, "") + (terms or f"0 {columns[0]}")
        lower, upper = model.row_lower[i], model.row_upper[i]
        if lower > -math.inf:
            yield f" {name}: {terms} {'=' if lower == upper else '>='} {_exact(lower)}"
            if upper in (lower, math.inf):
                continue
            name = unused_name(f"{name}_upper", taken)  # the readers share no ranged row
            taken.add(name)
        yield f" {name}: {terms} <= {_exact(upper)}"
    yield "Bounds"
    yield from (f" {name} = 1" for name in constant)
    for name, lower, upper in zip(columns, model.col_lower, model.col_upper, strict=True):
        if lower == -math.inf and upper == math.inf:
            yield f" {name} free"
        elif upper < math.inf:
            yield f" {_exact(lower) if lower > -math.inf else '-inf'} <= {name} <= {_exact(upper)}"
        elif lower != 0:
            yield f" {name} >= {_exact(lower)}"
    if model.integer.any():
        yield "Generals"
        yield from (f" {name}" for name, flag in zip(columns, model.integer, strict=True) if flag)
    if model.semi_continuous is not None:
        yield "Semi-Continuous"
        yield from (f" {columns[j]}" for j in np.flatnonzero(model.semi_continuous))
    yield from ["SOS"] * bool(model.sos)
    for count, (order, members) in enumerate(model.sos, start=1):
        yield f" {unused_name(f'set{count}', taken)}: S{order}::"
        yield from (f"  {columns[j]}:{weight}" for weight, j in enumerate(members, start=1))
    yield "End"
