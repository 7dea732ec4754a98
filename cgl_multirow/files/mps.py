"""Read an MPS file, fixed or free."""

import math
import re
from collections.abc import Callable, Iterator

from cgl_multirow.core.model import Model
from cgl_multirow.files.bulk import lines_left, require
from cgl_multirow.files.draft import (
    MAXIMIZE_WORDS,
    MINIMIZE_WORDS,
    PARTIAL_INTEGERS,
    PIECEWISE,
    several_objectives,
    unsupported,
)
from cgl_multirow.files.habits import Habits, habits_of
from cgl_multirow.files.mps_blocks import SECTION_READERS, Block
from cgl_multirow.files.mps_draft import BOUND_KINDS, WITH_VALUE, MpsDraft
from cgl_multirow.files.text import LineError, TextFile, is_number, number, quoted

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), PIECEWISE),
    "CSECTION": "conic (quadratic) constraints",
    "GENCONS": "general constraints",
    "SCENARIOS": "scenarios",
}
HEADERS = ("NAME", "OBJSENSE", "OBJSENS", "OBJSENCE", "OBJNAME", "ROWS")
_OF_CUTS = ("USERCUTS", "MODELCUTS")
_OF_ROWS = ("ROWS", "LAZYCONS", "DELAYEDROWS", *_OF_CUTS)
_RANK = {**dict.fromkeys(_OF_ROWS, 1), "COLUMNS": 2, "RHS": 3, "RANGES": 3, "BOUNDS": 3}
_OF_SETS = ("SOS", "SETS")
_CONDITIONS = (*_OF_SETS, "INDICATORS")
_SECTIONS = {*HEADERS, *_RANK, *_CONDITIONS, *_REFUSED, "ENDATA"}
_WAYS_OF_INDICATORS = {"IF": 1, "OI": -1, "FF": 0}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_FIXED_GAPS = (0, 3, 12, 13, 22, 23, 37, 38, 47, 48)
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*MAX", re.IGNORECASE)  # PuLP's


def read_mps(file: TextFile) -> Model:
    """Fields are split at blanks. If that fails they are cut by column: names may hold blanks."""
    errors = []
    for split in (str.split, _fixed_fields):
        try:
            return _Mps(split, habits_of(file)).read(file)
        except LineError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)


def _fixed_fields(line: str) -> list[str]:
    if "'MARKER'" in line or any(line[gap : gap + 1].strip() for gap in _FIXED_GAPS):
        return line.split()
    return [text for begin, end in _FIXED_FIELDS if (text := line[begin:end].strip())]


class _Mps:
    def __init__(self, split: Callable[[str], list[str]], habits: Habits) -> None:
        self._split, self._draft = split, MpsDraft(habits)
        self._line, self._section, self._rank = 0, "", 0
        self._stated_sense: bool | None = None
        self._set_named: dict[str, int] = {}
        self._marked_set: tuple[int, int] | None = None
        """The kind and the first column of one between markers."""

    def read(self, file: TextFile) -> Model:
        draft, lines = self._draft, lines_left(file, self._take)
        for self._line, line in lines:
            words = line.split()
            if not words or line[0] == "*" or words[0] == "*":
                draft.maximize |= bool(_SENSE_COMMENT.match(line.strip()))
            elif not self._is_header(line, words):
                self._data(self._split(line), lines)
            elif words[0].upper() != "ENDATA":
                self._open(words)
            else:
                self._section = ""
                if self._marked_set:
                    raise self._fault("an SOS set lacks its SOSEND marker")
                self._refuse_appendix(lines)
                return draft.finished(self._line, self._stated_sense)
        raise self._fault("the file is truncated: it ends before ENDATA")

    def _take(self, first: int, text: str) -> None:
        require(self._section in SECTION_READERS and self._split is str.split)
        block = Block(first, text)
        SECTION_READERS[self._section](self._draft, block)
        self._line = int(block.lines[-1])

    def _data(self, fields: list[str], rest: Iterator[tuple[int, str]]) -> None:
        try:
            if self._section == "COLUMNS":
                self._entries(fields)
            elif self._section in self._draft.row_values:
                self._row_value(fields)
            elif self._section == "BOUNDS":
                self._bound(fields)
            elif self._section in _OF_ROWS:
                self._row(fields)
            elif self._section in _OF_SETS:
                self._set(fields)
            elif self._section == "INDICATORS":
                self._indicator(fields)
            elif self._section in _REFUSED:
                raise unsupported(self._line, _REFUSED[self._section])
            else:
                self._setting(fields)
        except LineError:
            is_refused, self._section = self._section in _REFUSED, ""
            if not is_refused and next(rest, None) is None:
                raise self._fault("the file is truncated: it ends before ENDATA") from None
            raise

    def _fault(self, problem: str) -> LineError:
        return LineError(self._line, problem)

    def _is_header(self, line: str, words: list[str]) -> bool:
        word = words[0].upper()
        if word not in _SECTIONS:
            if (
                len(words) == 1
                and self._section in (*_RANK, *_CONDITIONS)
                and not line[0].isspace()
            ):
                raise self._fault(f"unknown section {quoted(words[0])}, or the file is truncated")
            return False
        if len(words) == 1 or (self._rank == 0 and word in HEADERS):
            return True
        takes_words = word in (*_REFUSED, *HEADERS, *_CONDITIONS, "ENDATA", "LAZYCONS")
        return not line[0].isspace() and takes_words and (len(words) == 2 or word == "CSECTION")

    def _open(self, words: list[str]) -> None:
        self._section = words[0].upper()
        rank = _RANK.get(self._section, self._rank)
        if not self._rank <= rank <= self._rank + 1:
            raise self._fault(f"{self._section} is out of place: ROWS, then COLUMNS, come first")
        self._rank = rank
        if len(words) > 1 and self._section in HEADERS:
            self._setting(words[1:])

    def _setting(self, fields: list[str]) -> None:
        if self._section == "NAME":
            self._draft.name, self._section = fields[0], ""
        elif self._section == "OBJNAME" and self._rank == 0:
            self._draft.objective = " ".join(fields)
        elif not self._section.startswith("OBJSEN"):
            raise self._fault(f"{quoted(' '.join(fields))} is not in any MPS section")
        elif (sense := " ".join(fields).lower()) in MAXIMIZE_WORDS + MINIMIZE_WORDS:
            self._stated_sense = sense in MAXIMIZE_WORDS
        else:
            raise self._fault(f"unknown objective sense {quoted(' '.join(fields))}")

    def _row(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[2].startswith("$"):
            del fields[2:]
        if len(fields) == 6 and fields[0].upper() == "N":  # a priority, a weight and two tolerances
            raise several_objectives(self._line)
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise self._fault(f"expected N, L, G or E and a row name: {quoted(' '.join(fields))}")
        if fields[1] in self._draft.rows:
            raise self._fault(f"row {quoted(fields[1])} is declared twice")
        if self._section in _OF_CUTS:
            self._draft.unused_rows.add(len(self._draft.rows))
        self._draft.add_rows(fields[0].upper(), [fields[1]])

    def _pairs(self, fields: list[str], finite: bool) -> Iterator[tuple[int, float]]:
        """Each row and its value."""
        if len(fields) % 2 or not fields:
            raise self._fault(f"expected pairs of row and value: {quoted(' '.join(fields))}")
        for name, text in zip(fields[::2], fields[1::2], strict=True):
            if name not in self._draft.rows:
                raise self._fault(f"unknown row {quoted(name)}")
            yield self._draft.rows[name], number(text, self._line, finite)

    def _drop_comment(self, fields: list[str]) -> None:
        for place in range(2, len(fields)):
            if fields[place][0] == "$" and fields[place] not in self._draft.rows:
                del fields[place:]
                return

    def _entries(self, fields: list[str]) -> None:
        if len(fields) >= 3 and fields[-2].strip("'\"").upper() == "MARKER":
            if (kind := fields[-1].strip("'\"").upper()).startswith("SOS"):
                return self._set_marker(kind, fields[0].upper())
            if kind in ("INTORG", "INTEND"):
                self._draft.in_markers = kind == "INTORG"
                return
        draft, width = self._draft, len(self._draft.columns)
        column = draft.columns[fields[0]]
        if column < width - 1:
            raise self._fault(f"the entries of column {quoted(fields[0])} are not together")
        if column == width and draft.in_markers:
            draft.integer.add(column)
        self._drop_comment(fields)
        for row, value in self._pairs(fields[1:], finite=True):
            draft.entries.append(row, column, value, self._line)

    def _set_marker(self, marker: str, first_word: str) -> None:
        width = len(self._draft.columns)
        if marker == "SOSORG" and not self._marked_set:
            self._marked_set = 2 if first_word == "S2" else 1, width
        elif marker == "SOSEND" and self._marked_set:
            (kind, first), self._marked_set = self._marked_set, None
            self._draft.sets.append((kind, [(column, column) for column in range(first, width)]))
        else:
            raise self._fault(f"the SOS marker {quoted(marker)} is out of place")

    def _column(self, name: str) -> int:
        if name not in self._draft.columns:
            raise self._fault(f"unknown column {quoted(name)}")
        return self._draft.columns[name]

    def _set(self, fields: list[str]) -> None:
        """A head such as ``S2 name``, or a member: perhaps the set's name, a column, a weight."""
        sets, columns = self._draft.sets, self._draft.columns
        if len(fields) == 1 and fields[0] not in columns:
            fields = fields[0].rsplit(":", 1)
        has_weight = len(fields) > 1 and is_number(fields[-1])
        is_member = bool(sets) and has_weight and len(fields) < 4 and fields[-2] in columns
        is_head = bool(re.fullmatch("[Ss][0-9]", fields[0])) and not is_member
        if is_head and fields[0][1] in "12":
            self._set_named[fields[-1 - has_weight]] = len(sets)
            sets.append((int(fields[0][1]), []))
        elif is_head or not sets or len(fields) > 2 + has_weight:
            raise self._fault(f"expected an SOS set, S1 or S2, not {quoted(' '.join(fields))}")
        else:
            name = fields[0] if len(fields) > 1 + has_weight else ""
            members = sets[self._set_named.get(name, -1)][1]
            weight = number(fields.pop(), self._line) if has_weight else len(members)
            members.append((self._column(fields[-1]), weight))

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or (way := _WAYS_OF_INDICATORS.get(fields[0].upper())) is None:
            raise self._fault(
                f"expected IF, a row, a column and 0 or 1: {quoted(' '.join(fields))}"
            )
        ((row, value),) = self._pairs([fields[1], fields[3]], finite=True)
        if value not in (0, 1):
            raise self._fault(f"an indicator's value must be 0 or 1, not {quoted(fields[3])}")
        self._draft.add_indicator(way, row, self._column(fields[2]), value, self._line)

    def _in_one_set(self, name: str) -> None:
        if self._draft.set_names.setdefault(self._section, name) != name:
            raise self._fault(f"a second {self._section} set, {quoted(name)}: keep only one")

    def _row_value(self, fields: list[str]) -> None:
        self._drop_comment(fields)
        if len(fields) % 2:
            self._in_one_set(fields.pop(0))
        for row, value in self._pairs(fields, finite=False):
            self._draft.row_values[self._section].append(row, value, self._line)

    def _bound(self, fields: list[str]) -> None:
        kind, draft = fields[0].upper(), self._draft
        if kind in ("SC", "SI") and not is_number(fields[-1]):
            fields.append("inf")
        if kind == "PI":
            raise unsupported(self._line, PARTIAL_INTEGERS)
        if kind not in BOUND_KINDS:
            raise self._fault(f"unknown bound type {quoted(fields[0])}")
        if len(fields) > 4 and fields[4].startswith("$"):
            del fields[4:]
        has_value = kind in BOUND_KINDS[:WITH_VALUE]
        if not 2 + has_value <= len(fields) <= 4:
            raise self._fault(f"expected a bound on one column: {quoted(' '.join(fields))}")
        if len(fields) == 4 or (
            not has_value
            and len(fields) == 3
            and (fields[2] in draft.columns or fields[1] not in draft.columns)
        ):
            self._in_one_set(fields.pop(1))
        if fields[1] not in draft.columns:  # OR-Tools lists a column without entries only here
            draft.unlisted.append(f"line {self._line}: column {quoted(fields[1])}")
        value = number(fields[2], self._line) if len(fields) > 2 else math.nan
        column = draft.columns[fields[1]]
        draft.bound_lines.append(BOUND_KINDS.index(kind), column, value, self._line)

    def _refuse_appendix(self, lines: Iterator[tuple[int, str]]) -> None:
        """Some writers put the quadratic part after ENDATA."""
        for count, line in lines:
            word = line.partition(" ")[0].upper()
            if word in _REFUSED:
                raise unsupported(count, _REFUSED[word])
            if word in _CONDITIONS:
                raise LineError(
                    count, f"{word} after ENDATA would be lost: move it before that line"
                )
