"""A memory's file.

Version 1 is the line ``cgl-multirow memory 1``, a line of JSON, the ``_ARRAYS`` in their order, and
the CRC-32 of all that. The JSON has the names of the ``rows`` and ``columns``, each hint's
``families`` and ``shapes``, the number of ``entries``, and the solvers' ``experience``.

Each hint has a form, a divisor, the models since its last use, and the start of its entries. One
more start ends the last. Each entry has a kind, a key and a value, as in ``hints.py``. Each column
has its value in the last solution, or NaN.
"""

import json
import os
import re
import stat
import zlib
from typing import Any

import numpy as np

from cgl_multirow.core.errors import InputError
from cgl_multirow.files.atomic import check_target, replacing
from cgl_multirow.files.text import naming
from cgl_multirow.memory.content import Content
from cgl_multirow.memory.hints import (
    FORMS,
    KINDS,
    LEAF,
    MOST_ENTRIES,
    MOST_HINTS,
    MOST_IDLE,
    PARENT,
    Entries,
    Hints,
)

VERSION = 1
MAX_BYTES = 2**28
_MARK = b"cgl-multirow memory "
_ARRAYS = {
    **{"forms": "<i1", "divisors": "<f8", "idle": "<i1", "starts": "<i4"},
    **{"kinds": "<i1", "keys": "<i4", "values": "<f8", "solution": "<f8"},
}
_TEXTS = "rows", "columns", "families", "shapes"
_TOO_LARGE = f"a cut memory has at most {MAX_BYTES >> 20} MiB, and this is too large"


def write(content: Content, path: str | os.PathLike[str]) -> None:
    target = check_target(path)
    if target.exists() and target.stat().st_size:
        try:
            read(path)
        except InputError as error:
            raise InputError(f"{error}, so it was not replaced") from None
    parts = vars(content) | content.hints._asdict() | content.hints.entries._asdict()
    head: dict[str, Any] = {name: list(parts[name]) for name in _TEXTS}
    head["experience"] = {solver: {"has_restarted": True} for solver in sorted(content.restarted)}
    head["entries"] = len(parts["keys"])
    data = b"%s%d\n%s\n" % (_MARK, VERSION, json.dumps(head).encode())
    data += b"".join(parts[name].astype(kind).tobytes() for name, kind in _ARRAYS.items())
    with replacing(path) as draft:
        if len(data := data + _checksum(data)) > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        draft.write_bytes(data)


def read(path: str | os.PathLike[str]) -> Content:
    with naming(path):
        if not stat.S_ISREG((facts := os.stat(path)).st_mode):
            raise InputError("this is a directory or a device, not a cut memory")
        if facts.st_size > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES)
        first = re.match(re.escape(_MARK) + rb"(\d{1,9})\n", data)
        if first and int(first[1]) != VERSION:
            raise InputError(
                f"this cut memory has version {int(first[1])}, and this release reads {VERSION}"
            )
        if not _MARK.startswith(data[: len(_MARK)]):
            raise InputError("this is not a cut memory")
        if not first or _checksum(data[:-4]) != data[-4:]:
            raise InputError("this cut memory is cut short or damaged")
        try:
            return _content_of(*data[first.end() : -4].split(b"\n", 1))
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise InputError("this cut memory is damaged: its parts do not fit together") from None


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _content_of(line: bytes, data: bytes) -> Content:
    head, arrays, at = json.loads(line), {}, 0
    rows, columns, families, shapes = texts = [tuple(head[name]) for name in _TEXTS]
    size, count = len(families), head["entries"]
    _require(0 <= count <= MOST_ENTRIES and len(shapes) == size <= MOST_HINTS)
    _require(all(isinstance(text, str) for part in texts for text in part))
    lengths = [size] * 3 + [size + 1] + [count] * 3 + [len(columns)]
    for (name, kind), length in zip(_ARRAYS.items(), lengths, strict=True):
        part = np.frombuffer(data, kind, length, at)
        own = np.int8 if name == "kinds" else float if part.dtype.kind == "f" else np.int64
        arrays[name], at = part.astype(own), at + part.nbytes
    entries = Entries._make(arrays[name] for name in Entries._fields)
    words = np.array(families, object), np.array(shapes, object)
    hints = Hints(arrays["forms"], *words, arrays["divisors"], arrays["idle"], entries)
    _require(at == len(data) and not np.isinf(arrays["solution"]).any())
    _check_hints(hints, len(rows), len(columns))
    restarted = (solver for solver, each in head["experience"].items() if each["has_restarted"])
    return Content(hints, rows, columns, arrays["solution"], frozenset(restarted))


def _check_hints(hints: Hints, height: int, width: int) -> None:
    """Kernels check no index."""
    starts, kinds, keys, values = entries = hints.entries
    _require(starts[0] == 0 and starts[-1] == len(keys) and (np.diff(starts) >= 0).all())
    _require(np.isin(hints.forms, FORMS).all() and np.isin(kinds, KINDS).all())
    _require(np.isfinite(values).all() and np.isfinite(hints.divisors).all())
    _require(((hints.idle >= 0) & (hints.idle <= MOST_IDLE + 1)).all())
    cases = [entries.is_on_row, kinds == PARENT, kinds == LEAF]
    _require(((keys >= -1) & (keys < np.select(cases, [height, entries.owners, 0], width))).all())


def _require(holds: Any) -> None:
    if not holds:
        raise ValueError
