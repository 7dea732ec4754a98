"""What is known about benchmark models: checksums, optima and the paper's figures."""

import csv
import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cgl_multirow.errors import InputError
from cgl_multirow.files.text import LineError, TextFile, naming, number, quoted

_PACKED, _FORMATS = (".gz", ".bz2", ".xz"), (".mps", ".lp")
_VALUE_HEADINGS = ("optimum", "best_known", "objective", "value")


class Entry(NamedTuple):
    name: str
    source: str
    sha256: str
    best_known: float
    in_paper: bool


def shipped(path: str) -> Path:
    """A file of the checkout, which a wheel carries inside the package."""
    here = Path(__file__).parent
    return here / "data" / path if (here / "data" / path).exists() else here.parents[1] / path


def _table(name: str) -> list[dict[str, str]]:
    with shipped(f"miplib3cv2/{name}").open(newline="") as file:
        return list(csv.DictReader(file))


@cache
def manifest() -> tuple[Entry, ...]:
    return tuple(
        Entry(r["name"], r["source"], r["sha256"], float(r["best_known"]), r["in_paper"] == "yes")
        for r in _table("manifest.csv")
    )


@cache
def published() -> dict[tuple[str, str, int], float]:
    """The paper's gap closed by (model, method, round). The model "mean" is its mean over 41."""
    rows = _table("published.csv")
    return {(r["model"], r["method"], int(r["round"])): float(r["gap_closed"]) for r in rows}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def model_name(file_name: str) -> str | None:
    """The name without its endings, or None if they are not those of a model."""
    stem, ending = os.path.splitext(file_name)
    if ending.lower() in _PACKED:
        return model_name(stem) or (None if "." in stem else stem)
    return stem if ending.lower() in _FORMATS else None


def paper_name(name: str) -> str | None:
    """The paper's name for a model, which MIPLIB3_C_V2 gives a suffix."""
    plain = name.lower().removesuffix("_v2").removesuffix("_c")
    return next((e.name for e in manifest() if e.in_paper and e.name.lower() == plain), None)


def read_optima(path: str | os.PathLike[str]) -> dict[str, float]:
    """From a MIPLIB ``.solu`` file, or a CSV file of names and values."""
    optima: dict[str, float] = {}
    with naming(path):
        lines = [(n, line) for n, line in TextFile(path).lines() if line and line[0] != "#"]
        if not lines:
            raise InputError("the file is empty")
        entries = _solu_entries(lines) if lines[0][1].startswith("=") else _csv_entries(lines)
        for count, name, text in entries:
            value = number(text, count, finite=True)
            if optima.setdefault(model_name(name) or name, value) != value:
                raise LineError(count, f"{quoted(name)} has two different values")
    return optima


def _solu_entries(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for count, line in lines:
        kind, *fields = line.split()
        if not kind.startswith("=") or (kind in ("=opt=", "=best=") and len(fields) != 2):
            raise LineError(count, f"expected a line such as '=opt= name 12.5': {quoted(line)}")
        if kind in ("=opt=", "=best="):
            yield count, fields[0], fields[1]


def _csv_entries(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    delimiter = next((mark for mark in ";\t" if mark in lines[0][1]), ",")
    column, width = 1, 2
    for count, line in lines:
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
        except csv.Error as error:
            raise LineError(count, str(error)) from None
        headings = [cell.lower() in _VALUE_HEADINGS for cell in cells]
        if count == lines[0][0] and any(headings[1:]):
            column, width = headings.index(True, 1), len(cells)
        elif len(cells) < 2 or any(cells[width:]):
            raise LineError(count, f"expected a name and an optimum, but found {quoted(line)}")
        elif len(cells) > column and cells[column]:
            yield count, cells[0], cells[column]
