"""Read a small system of rows ``x = f + R s`` in exact numbers."""

import json
import os
import re
from fractions import Fraction
from typing import Any

from cgl_multirow.core.errors import InputError
from cgl_multirow.files.text import UNSIGNED, LineError, TextFile, naming, quoted

_MAX_BYTES = 2**20
_EXACT = re.compile(rf"[+-]?(?:[0-9]+/0*[1-9][0-9]*|{UNSIGNED}(?:[eE][+-]?[0-9]{{1,2}})?)")


def read_row_system(path: str | os.PathLike[str]) -> tuple[list[Fraction], list[list[Fraction]]]:
    """From JSON with the keys ``f`` and ``rays``, or from a line ``f r1 r2 ...`` for each row."""
    with naming(path):
        numbered = dict(TextFile(path, _MAX_BYTES).lines())
        lines = {
            n: text for n, line in numbered.items() if (text := line.partition("#")[0].strip())
        }
        if not lines:
            raise InputError("the file is empty")
        if lines[min(lines)].startswith("{"):
            rows = _json_rows("\n".join(lines.get(n, "") for n in range(1, max(lines) + 1)))
        else:
            rows = [[_fraction(word, n) for word in line.split()] for n, line in lines.items()]
        if len({len(row) for row in rows}) != 1 or len(rows[0]) < 2:
            raise InputError("each row needs its f and the same number of rays, one or more")
        return [row[0] for row in rows], [row[1:] for row in rows]


def _json_rows(text: str) -> list[list[Fraction]]:
    try:
        system = json.loads(text, parse_float=str, parse_int=str)
        if not all(isinstance(part, list) for part in (system["f"], *system["rays"])):
            raise TypeError
        rows = [[f, *rays] for f, rays in zip(system["f"], system["rays"], strict=True)]
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            'expected {"f": [...], "rays": [[...], ...]}, a list for each row'
        ) from None
    return [[_fraction(value, None) for value in row] for row in rows]


def _fraction(text: Any, line: int | None) -> Fraction:
    if isinstance(text, str) and len(text) <= 100 and _EXACT.fullmatch(text):
        return Fraction(text)
    raise LineError(line, f"{quoted(str(text))} is not a number such as 2, -0.5 or 3/4")
