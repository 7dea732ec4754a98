"""Split an LP file into words, numbers and signs, each with its line."""

import re
from collections.abc import Iterator

import numpy as np

from cgl_multirow.files.bulk import Table, lines_left, require
from cgl_multirow.files.draft import (
    MAXIMIZE_WORDS,
    MINIMIZE_WORDS,
    PARTIAL_INTEGERS,
    PIECEWISE,
    several_objectives,
    unsupported,
)
from cgl_multirow.files.lp_blocks import (
    COMPARISON,
    FREE,
    HEADING,
    IMPLIES,
    LABEL,
    NAME,
    NUMBER,
    SET,
    SIGN,
    SPECIAL_NAMES,
    TIMES,
    plain_tokens,
)
from cgl_multirow.files.lp_names import Hyphens
from cgl_multirow.files.lp_sets import Sets
from cgl_multirow.files.text import UNSIGNED, LineError, TextFile, number, quoted
from cgl_multirow.files.words import Names

_REFUSED = {
    "general constraints": "general constraints",
    **dict.fromkeys(("pwlobj", "pwl"), PIECEWISE),
    "partial integers": PARTIAL_INTEGERS,
}
SECTION_WORDS = {
    **dict.fromkeys(MAXIMIZE_WORDS, "maximize"),
    **dict.fromkeys(MINIMIZE_WORDS, "minimize"),
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "s.t"), "rows"),
    **dict.fromkeys(("lazy constraints", "delayed rows"), "rows"),
    **dict.fromkeys(("user cuts", "model cuts"), "cuts"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("generals", "general", "gen", "integers", "integer", "int"), "integer"),
    **dict.fromkeys(("binaries", "binary", "bin"), "binary"),
    **dict.fromkeys(("semi-continuous", "semi continuous", "semis", "semi"), "semi"),
    **dict.fromkeys(("semi integers", "semi integer"), "semi-integer"),
    **dict.fromkeys(("sos", "sos1", "sos2"), "sets"),
    **_REFUSED,
    "end": "end",
}
_LISTS = ("integer", "binary", "semi", "semi-integer")
_FIRST_SECTIONS = ("maximize", "minimize", "rows")
_WORDS = "|".join(
    re.escape(word).replace(r"\ ", r"\s+") for word in sorted(SECTION_WORDS, key=len, reverse=True)
)
# A word before a colon or a comparison is a name. "max:" and "Subject To:" are still headings.
_SECTION = re.compile(rf"\s*({_WORDS})(?:\s*(:)|(?=\s|$)(?!\s*[<>=]))", re.IGNORECASE)
_TOKEN = re.compile(
    rf"""(?P<comma>[0-9.]+,[0-9]+)
    |(?P<set>[Ss][12]\s*::)
    |(?P<label>[^\s+\-*^<>=:\[][^\s+*^<>=:]{{0,254}})\s*:
    |(?P<number>{UNSIGNED}(?:[eE][+-]?[0-9]+)?)
    |(?P<implies><->|->|<-)
    |(?P<comparison>[<>]=?|=[<>=]?)
    |(?P<sign>[+-])
    |(?P<times>\*)
    |(?P<quadratic>[\[^])
    |(?P<name>[^\s+\-*^<>=:,\]\x00-\x1f\u2010-\u2015\u2212][^\s+\-*^<>=:]*)
    |(?P<other>\S)""",
    re.VERBOSE,
)
_SPACED_TOKEN = re.compile(
    rf"""(?:(?P<set>[Ss][12]\s*::)
    |(?P<label>\S+):
    |(?P<signed>[+-]?(?:{UNSIGNED}(?:[eE][+-]?[0-9]+)?)|[+-](?i:inf|infinity))
    |(?P<implies><->|->|<-)
    |(?P<comparison>[<>]=?|=[<>=]?)
    |(?P<sign>[+-])
    |(?P<times>\*)
    |(?P<quadratic>\[|\^2?)
    |(?P<name>\S+))(?!\S)""",
    re.VERBOSE,
)
_LEVEL = re.compile(r"\s+[0-3]\s*$")
_SEVERAL_OBJECTIVES = re.compile(r"\s*multi-objectives\b", re.IGNORECASE)
_SCENARIO = re.compile(r"Scenario(\s+[^\s+\-<>=:][^<>=]*)?")
_HYPHENATED = re.compile(r"[^\s+*^<>=:-]+(?:-[^\s+*^<>=:-]+)+")
_COMMENT, _LINE_COMMENT = re.compile(r"\\|/\*"), re.compile(r"\\.*")
_OPENERS = frozenset(word.split()[0] for word in (*SECTION_WORDS, "scenario"))
_MARKS = {"times": TIMES, "free": FREE}
_END_OF_SET = re.compile(r"(?<![<>=])=\s*[Ss]([12])\s*$")

Lines = Iterator[tuple[int, str]]


def opens_rows(line: str) -> bool:
    found = _SECTION.match(line)
    return bool(found and SECTION_WORDS[_heading_in(found)] == "rows")


def _heading_in(found: re.Match[str]) -> str:
    return " ".join(found[1].lower().split())


class Comments:
    """They run from ``\\`` to the end of a line, or from ``/*`` to ``*/``."""

    def __init__(self) -> None:
        self.opened = 0
        """The line where one began that is still open."""

    def dropped_from(self, lines: Lines, marks: str = "") -> Lines:
        """Lines that open with one of ``marks`` go too."""
        for count, line in lines:
            if not self.opened and line.lstrip().startswith(tuple(marks)):
                continue
            kept = ""
            while self.opened or (found := _COMMENT.search(line)):
                if self.opened:
                    _, closed, line = line.partition("*/")
                    if not closed:
                        break
                    self.opened = 0
                elif found:
                    kept += line[: found.start()] + " " * bool(found.start() or found[0] == "/*")
                    line, self.opened = (
                        (line[found.end() :], count) if found[0] == "/*" else ("", 0)
                    )
            if (text := kept + line).strip():
                yield count, text
        if self.opened:
            raise LineError(self.opened, "this comment is never closed, or the file is truncated")


class Tokens:
    """A file's tokens up to the word End. Each name gets its number from ``columns``."""

    def __init__(self, file: TextFile, columns: dict[str, int], is_spaced: bool) -> None:
        """If ``is_spaced``, blanks alone part the words."""
        self._is_spaced, self._hyphens = is_spaced, Hyphens()
        self.table = Table("Bdi")
        """Kind, value and line. A name's value is its column; a label's or a heading's, its
        place in ``texts``."""
        self.texts: list[str] = []
        self._columns, self._names, self._comments = columns, Names(columns), Comments()
        self._section, self._heading, self._line = "", "", 0
        self.sets = Sets(columns)
        self._held: tuple[int, str] | None = None
        """A line that is the end of the file if nothing follows, and else a column named so."""
        self._read(file)
        if suspects := self._hyphens.columns:
            kinds, values, _ = self.table.arrays()
            self._hyphens.warn(np.bincount(values[kinds == NAME].astype(int))[suspects])

    def _read(self, file: TextFile) -> None:
        for count, text in self._comments.dropped_from(lines_left(file, self._take)):
            if self._held:
                (self._line, held), self._held = self._held, None
                self._split(held)
            self._line = count
            self._split(self._after_heading(text))
            if self._section == "end":
                return
        if not self._held:
            raise LineError(self._line, "the file is truncated: it ends before the word End")
        self.sets.close()
        self._add_text(HEADING, "end")

    @property
    def _last(self) -> int:
        return self.table.columns[0][-1] if len(self.table) else 0

    def _take(self, first: int, block: str) -> None:
        require(self._section not in ("", "sets", *_REFUSED.values()) and not self._held)
        require(not self._comments.opened and not self.sets.is_open)
        if "\\" in block and "/*" not in block:
            block = _LINE_COMMENT.sub("", block)
        kinds, values, lines, labels = plain_tokens(
            first, block, _OPENERS, self._section == "bounds", self._is_spaced, self._names
        )
        values[kinds == LABEL] = len(self.texts) + np.arange(len(labels))
        self.texts += labels
        self.table.extend(kinds, values, lines)
        self._line = int(lines[-1])

    def _add_text(self, kind: int, text: str) -> None:
        self.table.append(kind, len(self.texts), self._line)
        self.texts.append(text)

    def _after_heading(self, text: str) -> str:
        """What is left of a line once its heading, if it has one, is taken."""
        found, section = _SECTION.match(text), self._section
        if _SCENARIO.fullmatch(text) and "Scenario" not in self._columns:
            raise unsupported(self._line, "scenarios")
        if not found or self._last in (SIGN, TIMES):
            return text
        word, rest = _heading_in(found), text[found.end() :]
        kind, is_known = SECTION_WORDS[word], found[1] in self._columns
        if kind == "end":
            is_name = _goes_on(rest)
        else:
            is_listed = section in _LISTS and _style(found[1]) != _style(self._heading)
            is_name = is_known and (text[0].isspace() or is_listed)
        if (
            is_name
            or (kind in ("maximize", "minimize") if section else kind not in _FIRST_SECTIONS)
            or (found[2] and section and " " not in word)
        ):
            return text
        if kind == "end" and is_known:
            self._held = self._line, text
            return ""
        if not section and _SEVERAL_OBJECTIVES.match(rest):
            raise several_objectives(self._line)
        self.sets.close()
        self._section, self._heading = kind, found[1]
        self._add_text(HEADING, kind)
        return "" if kind == "end" or (word == "lazy constraints" and _LEVEL.match(rest)) else rest

    def _split(self, text: str) -> None:
        line, add = self._line, self.table.append
        if text.strip() and self._section in _REFUSED.values():
            raise unsupported(line, self._section)
        if self._section in ("rows", "sets") and self.sets.takes(
            text, line, self._section == "sets"
        ):
            return
        if self._section in ("rows", "cuts") and (found := _END_OF_SET.search(text)):
            self._split(text[: found.start()])
            if self._last == NAME:  # Xpress writes a set as a row of its weights
                return add(SET, int(found[1]), line)
            text = found[0]
        hyphenated = [] if self._is_spaced or "-" not in text else [*_HYPHENATED.finditer(text)]
        for match in (_SPACED_TOKEN if self._is_spaced else _TOKEN).finditer(text):
            kind = str(match.lastgroup)
            word = match[kind]
            if kind == "name" and word.lower() in SPECIAL_NAMES:
                kind = self._kind_of_special(word.lower())
            if kind == "name":
                add(NAME, self._columns[word], line)
                while hyphenated and hyphenated[0].end() < match.end():
                    del hyphenated[0]
                if hyphenated and hyphenated[0].start() <= match.start():
                    self._hyphens.note(self._columns[word], line, hyphenated[0][0])
            elif kind == "signed":
                if word[0] in "+-":
                    add(SIGN, -1 if word[0] == "-" else 1, line)
                add(NUMBER, number(word.lstrip("+-"), line), line)
            elif kind in ("number", "comma"):
                add(NUMBER, number(word, line), line)
            elif kind == "sign":
                add(SIGN, -1 if word == "-" else 1, line)
            elif kind == "comparison":
                add(COMPARISON, (">" in word) - ("<" in word), line)
            elif kind == "label":
                self._add_text(LABEL, word)
            elif kind in _MARKS:
                add(_MARKS[kind], 0, line)
            elif kind == "implies":
                self._add_arrow(word)
            elif kind == "quadratic":
                raise unsupported(line, "quadratic terms")
            elif kind == "set":
                raise LineError(line, "SOS sets that do not start a line are not supported")
            else:
                raise LineError(line, f"unexpected {quoted(word)}")

    def _add_arrow(self, word: str) -> None:
        """Only after ``z = 1`` is ``<-`` one. Elsewhere it is as in ``x <-3``."""
        kinds, values, _ = self.table.columns
        if word == "<-" and (kinds[-2:].tolist() != [COMPARISON, NUMBER] or values[-2]):
            self.table.append(COMPARISON, -1, self._line)
            self.table.append(SIGN, -1, self._line)
        else:
            self.table.append(IMPLIES, (">" in word) - ("<" in word), self._line)

    def _kind_of_special(self, word: str) -> str:
        is_on_the_line = bool(self._last) and self.table.columns[2][-1] == self._line
        if word == "free":
            follows_name = self._section == "bounds" and self._last == NAME and is_on_the_line
            return "free" if follows_name else "name"
        is_rhs = self._last == COMPARISON and is_on_the_line and word not in self._columns
        return "number" if is_rhs or not self._is_spaced else "name"


def _goes_on(rest: str) -> bool:
    return rest.lstrip().startswith(("+", "-")) or rest.strip().lower() == "free"


def _style(word: str) -> tuple[bool, bool, bool]:
    """PuLP does not indent the names under ``Generals``. A writer's headings look alike, though."""
    return word.islower(), word.isupper(), len(word) > len("semis")
