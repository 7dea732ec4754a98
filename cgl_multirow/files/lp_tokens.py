"""Split an LP file into words, numbers and signs, each with its line."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from cgl_multirow.files.text import UNSIGNED, LineError, number, quoted
from cgl_multirow.files.vetted import MAXIMIZE_WORDS, MINIMIZE_WORDS, unsupported

_REFUSED = {
    **dict.fromkeys(("semi-continuous", "semis", "semi"), "semi-continuous variables"),
    **dict.fromkeys(("sos", "sos1", "sos2"), "SOS constraints"),
    "general constraints": "general constraints",
    "user cuts": "user cuts",
    "pwlobj": "piecewise-linear terms",
}
SECTION_WORDS = {
    **dict.fromkeys(MAXIMIZE_WORDS, "maximize"),
    **dict.fromkeys(MINIMIZE_WORDS, "minimize"),
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "s.t"), "rows"),
    "lazy constraints": "rows",
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("generals", "general", "gen", "integers", "integer", "int"), "integer"),
    **dict.fromkeys(("binaries", "binary", "bin"), "binary"),
    **_REFUSED,
    "end": "end",
}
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
    |(?P<indicator><?->)
    |(?P<comparison>[<>]=?|=[<>=]?)
    |(?P<sign>[+-])
    |(?P<times>\*)
    |(?P<quadratic>[\[^])
    |(?P<name>[^\s+\-*^<>=:,\]\x00-\x1f\u2010-\u2015\u2212][^\s+\-*^<>=:]*)
    |(?P<other>\S)""",
    re.VERBOSE,
)
_COMMENT = re.compile(r"\\|/\*")

Lines = Iterator[tuple[int, str]]


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def without_comments(lines: Lines, marks: str = "") -> Lines:
    """Drop ``\\`` to the end of a line, ``/* */``, and lines that open with one of ``marks``."""
    opened = 0
    for count, line in lines:
        if not opened and line.lstrip().startswith(tuple(marks)):
            continue
        kept = ""
        while opened or (found := _COMMENT.search(line)):
            if opened:
                _, closed, line = line.partition("*/")
                if not closed:
                    break
                opened = 0
            elif found:
                kept += line[: found.start()] + " " * bool(found.start() or found[0] == "/*")
                line, opened = (line[found.end() :], count) if found[0] == "/*" else ("", 0)
        if (text := kept + line).strip():
            yield count, text
    if opened:
        raise LineError(opened, "this comment is never closed, or the file is truncated")


def tokens(lines: Lines, columns: dict[str, int]) -> Iterator[Token]:
    """``columns`` grows as the caller reads, and tells a variable from a heading of its name."""
    count, last, section, heading = 0, "", "", ""
    for (count, text), following in pairwise(chain(without_comments(lines), [(0, "")])):
        found = _SECTION.match(text)
        if found and last not in ("sign", "times"):
            word, rest = " ".join(found[1].lower().split()), text[found.end() :]
            kind = SECTION_WORDS[word]
            if kind == "end":
                is_name = (bool(following[1]) and found[1] in columns) or _goes_on(rest)
            else:
                is_listed = section in ("integer", "binary") and _style(found[1]) != _style(heading)
                is_name = found[1] in columns and (text[0].isspace() or is_listed)
            if (
                not is_name
                and (kind in ("maximize", "minimize")) == (not section)
                and (not found[2] or not section or " " in word)
            ):
                section, heading, last, text = kind, found[1], "section", rest
                yield Token("section", kind, count)
                if kind == "end":
                    return
        if text.strip() and section in _REFUSED.values():
            raise unsupported(count, section)
        for match in _TOKEN.finditer(text):
            last = str(match.lastgroup)
            token = Token(last, match[last], count)
            _refuse(token)
            if last == "name" and token.text.lower() in ("inf", "infinity", "nan"):
                token = token._replace(kind="number")
            yield token
    raise LineError(count, "the file is truncated: it ends before the word End")


def _goes_on(rest: str) -> bool:
    return rest.lstrip().startswith(("+", "-")) or rest.strip().lower() == "free"


def _style(word: str) -> tuple[bool, bool, bool]:
    """PuLP does not indent the names under ``Generals``. A writer's headings look alike, though."""
    return word.islower(), word.isupper(), len(word) > len("semis")


def _refuse(token: Token) -> None:
    if token.kind == "quadratic":
        raise unsupported(token.line, "quadratic terms")
    if token.kind == "indicator":
        raise unsupported(token.line, "indicator constraints")
    if token.kind == "set":
        raise unsupported(token.line, "SOS constraints")
    if token.kind == "comma":
        number(token.text, token.line)
    if token.kind == "other":
        raise LineError(token.line, f"unexpected {quoted(token.text)}")
