"""Read a table of optima: a MIPLIB ``.solu`` file, or CSV as a spreadsheet saves it."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cgl_multirow.bench.manifest import model_name
from cgl_multirow.core.errors import InputError
from cgl_multirow.files.text import LineError, TextFile, naming, number, quoted

Lines = list[tuple[int, str]]
Rows = list[tuple[int, list[str]]]

_SEPARATORS = "\t;|,"
_NAME_HEADING = re.compile(
    r"((model|instance|problem|file) ?)?names?|(model|instance|problem|file)s?"
)
_VALUE_HEADINGS = (
    re.compile(r"(known )?(optimum|optima|optimal|opt)( (objective|obj))?( value)?"),
    re.compile(r"best( known)?( (objective|obj|solution))?( value)?|bks"),
    re.compile(r"(objective|obj)( value)?"),
    re.compile(r"value"),
)
"""The first that a table has is taken."""
_UNKNOWN = ("", "-", "?", "na", "n/a", "#n/a", "unknown", "open", "infeasible", "unbounded")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'\u2019](?=\d{3}(\D|$))")


class _Entry(NamedTuple):
    line: int
    name: str
    text: str


def read_optima(path: str | os.PathLike[str]) -> dict[str, float]:
    optima: dict[str, float] = {}
    with naming(path):
        lines = [(n, line) for n, line in TextFile(path).lines() if line and line[0] != "#"]
        if not lines:
            raise InputError("the file is empty")
        if re.match(r"\s*=\w+=\s", lines[0][1]):
            entries = list(_solu_entries(lines))
        else:
            entries = _table_entries(lines)
        for count, name, text in entries:
            value = number(text, count, finite=True)
            if optima.setdefault(model_name(name) or name, value) != value:
                raise LineError(count, f"{quoted(name)} has two different values")
        if not optima:
            raise InputError("the file holds no optimum")
    return optima


def _solu_entries(lines: Lines) -> Iterator[_Entry]:
    for count, line in lines:
        kind, *fields = line.split()
        if not kind.startswith("=") or (kind in ("=opt=", "=best=") and len(fields) != 2):
            raise LineError(count, f"expected a line such as '=opt= name 12.5': {quoted(line)}")
        if kind in ("=opt=", "=best="):
            yield _Entry(count, fields[0], fields[1])


def _table_entries(lines: Lines) -> list[_Entry]:
    if stated := re.fullmatch(r'"?sep=(.?)"?', lines[0][1], re.IGNORECASE):  # Excel's hint
        separator, lines = stated[1] or "\t", lines[1:]
    else:
        separator = max(_SEPARATORS, key=lambda mark: _fit_of(mark, lines))
    rows = _rows(lines, separator)
    header = next((place for place, (_, cells) in enumerate(rows) if _is_header(cells)), None)
    if header is None:
        entries = list(_plain_entries(rows))
    else:
        entries = list(_entries_under(*rows[header], rows[header + 1 :], separator))
    entries = [
        _Entry(count, name.removeprefix("'"), _tidied(text))
        for count, name, text in entries
        if text.lower() not in _UNKNOWN
    ]
    mark = _decimal_mark(entries, separator)
    return [entry._replace(text=_with_decimal_point(entry, mark)) for entry in entries]


def _fit_of(separator: str, lines: Lines) -> tuple[bool, int]:
    split = [cells for _, cells in _rows(lines, separator) if len(cells) > 1]
    return any(map(_is_header, split)), len(split)


def _rows(lines: Lines, separator: str) -> Rows:
    """Those that are not empty. A quoted cell may run over several lines."""
    reader = csv.reader((line for _, line in lines), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(lines[reader.line_num - 1][0], [c.strip() for c in cells]) for cells in reader]
    except csv.Error as error:
        raise LineError(lines[reader.line_num - 1][0], str(error)) from None
    return [(count, cells) for count, cells in rows if any(cells)]


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]", "", heading).lower()))


def _is_header(cells: list[str]) -> bool:
    words = [_words(cell) for cell in cells if cell]
    return len(words) > 1 and any(h.fullmatch(word) for h in _VALUE_HEADINGS for word in words)


def _plain_entries(rows: Rows) -> Iterator[_Entry]:
    """Lines of a name and a value, perhaps under a title."""
    indent = min((next(p for p, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    has_begun = False
    for count, (name, *rest) in ((count, cells[indent:]) for count, cells in rows):
        if not has_begun and not any(rest) and count != rows[-1][0]:
            continue
        has_begun = True
        if not rest or any(rest[1:]) or (not re.search(r"\d|^$", rest[0]) and count == rows[0][0]):
            raise LineError(
                count,
                "expected a name and an optimum, or a header with a column named optimum, "
                f"but found {quoted(', '.join([name, *rest]))}",
            )
        yield _Entry(count, name, rest[0])


def _entries_under(line: int, header: list[str], rows: Rows, separator: str) -> Iterator[_Entry]:
    words = [_words(cell) for cell in header]
    found = ([p for p, word in enumerate(words) if h.fullmatch(word)] for h in _VALUE_HEADINGS)
    value, *rivals = next(filter(None, found))
    if rivals:
        raise LineError(
            line, f"both {header[value]!r} and {header[rivals[0]]!r} may be the optimum"
        )
    others = [p for p in range(len(header)) if p != value]
    named = [p for p in others if _NAME_HEADING.fullmatch(words[p])]
    filled = (p for p in others if any(cells[p : p + 1] > [""] for _, cells in rows))
    name = named[0] if named else next(filled, others[0])
    usual = Counter(len(cells) for _, cells in rows).most_common(1)
    for count, cells in rows:
        is_ragged = len(cells) != usual[0][0] or len({len(c) for _, c in rows[:2]}) > 1
        cells = cells + [""] * (len(header) + 1 - len(cells))
        joined = ",".join(cells[value : value + 2]).partition(".")[0]
        may_be_split = separator == "," and is_ragged and _GROUPED[","].fullmatch(joined)
        if any(cells[len(header) :]) or may_be_split:
            raise LineError(
                count, "the cells do not match the header: put a number with a comma in quotes"
            )
        if cells != [*header, ""] and cells[name]:
            yield _Entry(count, cells[name], cells[value])


def _tidied(text: str) -> str:
    text = _SPACED.sub("", text.removeprefix("'").replace("\u2212", "-"))
    return re.sub(r"^\((.*)\)$", r"-\1", text)  # as accountants write it


def _decimal_mark(entries: list[_Entry], separator: str) -> str | None:
    """From the numbers that can be read in one way only, or else from the separator."""
    shown: dict[str, _Entry] = {}
    for entry in entries:
        marks = re.findall(r"[.,]", entry.text)
        if len(marks) > 1 and len(set(marks)) == 1:
            shown.setdefault("," if marks[0] == "." else ".", entry)
        elif marks and not _GROUPED[marks[-1]].fullmatch(entry.text):
            shown.setdefault(marks[-1], entry)
    if len(shown) > 1:
        first, second = sorted(shown.values())
        raise LineError(
            second.line,
            f"{quoted(second.text)} and {quoted(first.text)} differ in their decimal mark",
        )
    if shown or not any("," in entry.text for entry in entries):
        return next(iter(shown), ".")
    # Spreadsheets separate with a semicolon where the comma is the decimal mark.
    return "," if separator == ";" and not any("." in entry.text for entry in entries) else None


def _with_decimal_point(entry: _Entry, mark: str | None) -> str:
    if mark is None and "," in entry.text:
        raise LineError(
            entry.line,
            f"the comma in {quoted(entry.text)} may mark decimals or thousands: "
            "write a decimal point and no commas",
        )
    integer_part, point, decimals = entry.text.partition(mark or ".")
    grouping = "." if mark == "," else ","
    if grouping in integer_part and not _GROUPED[grouping].fullmatch(integer_part):
        raise LineError(entry.line, f"{quoted(entry.text)} is not a number")
    return integer_part.replace(grouping, "") + "." * bool(point) + decimals
