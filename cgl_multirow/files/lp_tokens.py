"""Split an LP file into words, numbers and signs, each with its line."""

import re
from collections.abc import Iterator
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


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def tokens(lines: Iterator[tuple[int, str]], columns: dict[str, int]) -> Iterator[Token]:
    """``columns`` grows as the caller reads, and tells a variable from a heading of its name."""
    count, last, section = 0, "", ""
    for count, line in lines:
        text = line.partition("\\")[0]
        found = _SECTION.match(text)
        if (
            found
            and last not in ("sign", "times")
            and not (text[0].isspace() and found[1] in columns)
        ):
            word = " ".join(found[1].lower().split())
            heading = SECTION_WORDS[word]
            if (heading in ("maximize", "minimize")) == (not section) and (
                not found[2] or not section or " " in word
            ):
                section, last, text = heading, "section", text[found.end() :]
                yield Token("section", heading, count)
                if heading == "end":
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
