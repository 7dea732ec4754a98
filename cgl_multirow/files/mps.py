"""Vet an MPS file, fixed or free, and restate it for HiGHS."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from cgl_multirow.files.text import LineError, TextFile, number, quoted
from cgl_multirow.files.vetted import MAXIMIZE_WORDS, MINIMIZE_WORDS, Vetted, unsupported

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear terms"),
    "CSECTION": "conic (quadratic) constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "USERCUTS": "user cuts",
}
HEADERS = ("NAME", "OBJSENSE", "OBJSENS", "OBJSENCE", "OBJNAME", "ROWS")
_RANK = {"ROWS": 1, "LAZYCONS": 1, "COLUMNS": 2, "RHS": 3, "RANGES": 3, "BOUNDS": 3}
_SECTIONS = {*HEADERS, *_RANK, *_REFUSED, "ENDATA"}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_FIXED_GAPS = (3, 12, 13, 22, 23, 37, 38, 47, 48)
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*MAX", re.IGNORECASE)  # PuLP's
_WITH_VALUE, _WITHOUT_VALUE = ("UP", "LO", "FX", "UI", "LI"), ("BV", "FR", "MI", "PL")


def vet_mps(file: TextFile, plain: Path) -> Vetted:
    """Fields are split at blanks. If that fails they are cut by column: names may hold blanks."""
    errors = []
    for split in (str.split, _fixed_fields):
        with plain.open("w") as out:
            try:
                return _Mps(out, split).read(file.lines())
            except LineError as error:
                errors.append(error)
    raise max(errors, key=lambda error: error.line)


def _fixed_fields(line: str) -> list[str]:
    if "'MARKER'" in line or any(line[gap : gap + 1].strip() for gap in _FIXED_GAPS):
        return line.split()
    return [text for begin, end in _FIXED_FIELDS if (text := line[begin:end].strip())]


class _Mps:
    def __init__(self, out: TextIO, split: Callable[[str], list[str]]) -> None:
        self._out, self._split = out, split
        self._model, self._line, self._section, self._rank = Vetted(), 0, "", 0
        self._labels: dict[str, str | None] = {}  # None for a further N row, which is dropped
        self._objective: str | None = None
        self._stated_sense: bool | None = None
        self._column, self._in_markers = "", False
        self._rows_of_column: set[str] = set()
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._set_names: dict[str, str] = {}
        self._bounded: set[int] = set()
        self._unlisted: list[str] = []

    def read(self, lines: Iterator[tuple[int, str]]) -> Vetted:
        self._out.write("NAME plain\nROWS\n N cost\n")
        for self._line, line in lines:
            words = line.split()
            if not words or line[0] == "*" or words[0] == "*":
                self._model.maximize |= bool(_SENSE_COMMENT.match(line.strip()))
            elif self._is_header(line, words):
                if words[0].upper() == "ENDATA":
                    self._refuse_appendix(lines)
                    return self._finish()
                self._open(words)
            else:
                self._data(self._split(line), lines)
        raise LineError(self._line, "the file is truncated: it ends before ENDATA")

    def _data(self, fields: list[str], rest: Iterator[tuple[int, str]]) -> None:
        try:
            if self._section == "COLUMNS":
                self._entries(fields)
            elif self._section in self._sides:
                self._side(fields)
            elif self._section == "BOUNDS":
                self._bound(fields)
            elif self._section in ("ROWS", "LAZYCONS"):
                self._row(fields)
            elif self._section in _REFUSED:
                raise unsupported(self._line, _REFUSED[self._section])
            else:
                self._setting(fields)
        except LineError:
            if self._section not in _REFUSED and next(rest, None) is None:
                raise self._fault("the file is truncated: it ends before ENDATA") from None
            raise

    def _fault(self, problem: str) -> LineError:
        return LineError(self._line, problem)

    def _is_header(self, line: str, words: list[str]) -> bool:
        word = words[0].upper()
        if word not in _SECTIONS:
            if len(words) == 1 and self._section in _RANK and not line[0].isspace():
                raise self._fault(f"unknown section {quoted(words[0])}, or the file is truncated")
            return False
        if len(words) == 1 or (self._rank == 0 and word in HEADERS):
            return True
        takes_words = word in _REFUSED or word in HEADERS or word == "ENDATA"
        return not line[0].isspace() and takes_words and (len(words) == 2 or word == "CSECTION")

    def _open(self, words: list[str]) -> None:
        self._section = words[0].upper()
        rank = _RANK.get(self._section, self._rank)
        if not self._rank <= rank <= self._rank + 1:
            raise self._fault(f"{self._section} is out of place: ROWS, then COLUMNS, come first")
        if rank == 2 and self._rank == 1:
            self._out.write("COLUMNS\n")
        self._rank = rank
        if len(words) > 1 and self._section in HEADERS:
            self._setting(words[1:])

    def _setting(self, fields: list[str]) -> None:
        if self._section == "NAME":
            self._model.name, self._section = fields[0], ""
        elif self._section == "OBJNAME" and self._rank == 0:
            self._objective = " ".join(fields)
        elif not self._section.startswith("OBJSEN"):
            raise self._fault(f"{quoted(' '.join(fields))} is not in any MPS section")
        elif (sense := " ".join(fields).lower()) in MAXIMIZE_WORDS + MINIMIZE_WORDS:
            self._stated_sense = sense in MAXIMIZE_WORDS
        else:
            raise self._fault(f"unknown objective sense {quoted(' '.join(fields))}")

    def _row(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[2].startswith("$"):
            del fields[2:]
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise self._fault(f"expected N, L, G or E and a row name: {quoted(' '.join(fields))}")
        kind, name = fields[0].upper(), fields[1]
        if name in self._labels:
            raise self._fault(f"row {quoted(name)} is declared twice")
        if kind != "N":
            self._labels[name] = f"r{len(self._model.rows)}"
            self._model.rows[name] = len(self._model.rows)
            self._out.write(f" {kind} {self._labels[name]}\n")
        elif self._objective in (None, name):
            self._objective = self._model.objective_name = name
            self._labels[name] = "cost"
        else:
            self._labels[name] = None

    def _pairs(self, fields: list[str], finite: bool) -> Iterator[tuple[str, str, float]]:
        """Each row's name, label and value."""
        if len(fields) % 2 or not fields:
            raise self._fault(f"expected pairs of row and value: {quoted(' '.join(fields))}")
        for name, text in zip(fields[::2], fields[1::2], strict=True):
            if name not in self._labels:
                raise self._fault(f"unknown row {quoted(name)}")
            value = number(text, self._line, finite)
            if label := self._labels[name]:
                yield name, label, value

    def _drop_comment(self, fields: list[str]) -> None:
        for place in range(2, len(fields)):
            if fields[place][0] == "$" and fields[place] not in self._labels:
                del fields[place:]
                return

    def _entries(self, fields: list[str]) -> None:
        if len(fields) >= 3 and fields[-2].strip("'\"").upper() == "MARKER":
            if (kind := fields[-1].strip("'\"").upper()).startswith("SOS"):
                raise unsupported(self._line, "SOS constraints")
            if kind in ("INTORG", "INTEND"):
                self._in_markers, self._column = kind == "INTORG", ""
                return
        columns = self._model.columns
        if fields[0] != self._column:
            if fields[0] not in columns:
                columns[fields[0]] = len(columns)
                self._rows_of_column = set()
                if self._in_markers:
                    self._model.integer.add(len(columns) - 1)
            elif columns[fields[0]] != len(columns) - 1:
                raise self._fault(f"the entries of column {quoted(fields[0])} are not together")
            self._column = fields[0]
        self._drop_comment(fields)
        written = False
        for name, label, value in self._pairs(fields[1:], finite=True):
            if name in self._rows_of_column:
                raise self._fault(f"column {quoted(fields[0])} is twice in row {quoted(name)}")
            self._rows_of_column.add(name)
            written = bool(self._out.write(f" c{len(columns) - 1} {label} {value!r}\n"))
        if not written and not self._rows_of_column:
            self._out.write(f" c{len(columns) - 1} cost 0\n")

    def _in_one_set(self, name: str) -> None:
        if self._set_names.setdefault(self._section, name) != name:
            raise self._fault(f"a second {self._section} set, {quoted(name)}: keep only one")

    def _side(self, fields: list[str]) -> None:
        self._drop_comment(fields)
        if len(fields) % 2:
            self._in_one_set(fields.pop(0))
        for name, label, value in self._pairs(fields, finite=False):
            if self._sides[self._section].setdefault(label, value) != value:
                raise self._fault(f"row {quoted(name)} has two values in {self._section}")

    def _bound(self, fields: list[str]) -> None:
        kind, model = fields[0].upper(), self._model
        if kind in ("SC", "SI"):
            raise unsupported(self._line, "semi-continuous variables")
        if kind not in _WITH_VALUE + _WITHOUT_VALUE:
            raise self._fault(f"unknown bound type {quoted(fields[0])}")
        if len(fields) > 4 and fields[4].startswith("$"):
            del fields[4:]
        if not (3 if kind in _WITH_VALUE else 2) <= len(fields) <= 4:
            raise self._fault(f"expected a bound on one column: {quoted(' '.join(fields))}")
        if len(fields) == 4 or (
            kind in _WITHOUT_VALUE
            and len(fields) == 3
            and (fields[2] in model.columns or fields[1] not in model.columns)
        ):
            self._in_one_set(fields.pop(1))
        if fields[1] not in model.columns:  # OR-Tools lists a column without entries only here
            self._unlisted.append(f"line {self._line}: column {quoted(fields[1])}")
            model.columns[fields[1]] = len(model.columns)
            self._out.write(f" c{len(model.columns) - 1} cost 0\n")
        column = model.columns[fields[1]]
        value = number(fields[2], self._line) if len(fields) > 2 else math.nan
        lower = value if kind in ("LO", "LI", "FX") else None
        upper = value if kind in ("UP", "UI", "FX") else None
        model.bounds.state(column, self._line, lower, upper)
        if kind in ("FR", "MI"):
            model.bounds.free_below.add(column)
        if kind == "BV":
            model.bounds.binary.add(column)
        if kind in ("BV", "UI", "LI"):
            model.integer.add(column)
        self._bounded.add(column)

    def _refuse_appendix(self, lines: Iterator[tuple[int, str]]) -> None:
        """Some writers put the quadratic part after ENDATA."""
        for count, line in lines:
            if what := _REFUSED.get(line.partition(" ")[0].upper()):
                raise unsupported(count, what)

    def _finish(self) -> Vetted:
        model = self._model
        if self._objective is not None and self._labels.get(self._objective) != "cost":
            raise self._fault(f"OBJNAME {quoted(self._objective)} is not an N row")
        if self._stated_sense is not None:
            model.maximize = self._stated_sense
        model.offset = 0.0 - self._sides["RHS"].pop("cost", 0.0)
        self._sides["RANGES"].pop("cost", None)
        # Two old conventions: a marked integer with no bound is binary, and a negative upper
        # bound with no lower bound frees the lower one.
        bounds = model.bounds
        bounds.binary |= model.integer - self._bounded
        bounds.free_below |= {column for column, upper in bounds.upper.items() if upper < 0}
        if self._unlisted:
            more = f", nor are {len(self._unlisted) - 1} more" * (len(self._unlisted) > 1)
            problem = f"{self._unlisted[0]} has a bound but is not under COLUMNS{more}"
            warnings.warn(f"{problem}: it is read as a column that no row uses", stacklevel=2)
        for section, values in self._sides.items():
            self._out.write(f"{section}\n")
            self._out.writelines(f" set {label} {value!r}\n" for label, value in values.items())
        self._out.write("ENDATA\n")
        return model
