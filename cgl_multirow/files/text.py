"""Open a text file however it was packed and encoded. Its content decides, never its name."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from cgl_multirow.core.arguments import check_count
from cgl_multirow.core.errors import InfeasibleError, InputError

STDIN = "-"
MAX_BYTES = 4 * 2**30
"""The default limit on a file's unpacked size."""

_CHUNK = 2**20
_SAMPLE = 2**26
_BLOCK = 2**18
_PACKINGS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    b"": ("", lambda stream: stream),
}
_OTHER_PACKINGS = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_NUMBER = re.compile(rf"[+-]?(?:{UNSIGNED}(?:[ed][+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE)


class LineError(InputError):
    """A fault at a line, if the format has lines. ``naming`` adds the file's name."""

    def __init__(self, line: int | None, problem: str) -> None:
        super().__init__(problem if line is None else f"line {line}: {problem}")
        self.line = line or 0


def quoted(text: str) -> str:
    """Text from a file, short and printable enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def number(text: str, line: int | None, finite: bool = False) -> float:
    if not _NUMBER.fullmatch(text):
        hint = " (write decimals with a point)" if "," in text else ""
        raise LineError(line, f"{quoted(text)} is not a number{hint}")
    value = float(text.lower().replace("d", "e"))
    if finite and not math.fabs(value) < 1e20:
        raise LineError(line, f"{quoted(text)} is too large for a coefficient")
    return value


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    name = "standard input" if path == STDIN else os.fspath(path)
    try:
        yield
    except InputError as error:
        kind = InfeasibleError if isinstance(error, InfeasibleError) else InputError
        raise kind(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None


class TextFile:
    """Read and unpacked once, into memory."""

    def __init__(self, path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> None:
        check_count("max_bytes", max_bytes, least=1)
        with io.BytesIO(_standard_input(max_bytes)) if path == STDIN else _opened(path) as raw:
            head, size = raw.read(8), raw.seek(0, os.SEEK_END)
            packing, unpack = next(p for m, p in _PACKINGS.items() if head.startswith(m))
            raw.seek(0)
            try:
                self._data, self._encoding = _unpacked(unpack(raw), raw, size, max_bytes)
            except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
                if not packing:
                    raise
                raise InputError(f"the {packing} data is truncated or damaged ({error})") from None

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first."""
        text, first = io.TextIOWrapper(io.BytesIO(self._data), self._encoding, "replace"), 1
        while block := text.read(_BLOCK) + text.readline():
            yield first, block
            first += block.count("\n")

    def lines(self) -> Iterator[tuple[int, str]]:
        for block in self.blocks():
            yield from lines_of(*block)


def lines_of(first: int, block: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    for count, line in enumerate(block.split("\n"), first):
        if line := line.rstrip():
            yield count, line.lstrip("\ufeff").rstrip("\x1a")


def _unpacked(
    stream: IO[bytes], raw: IO[bytes], packed_size: int, max_bytes: int
) -> tuple[bytes, str]:
    """The content, and its encoding."""
    chunk, data = stream.read(_CHUNK), io.BytesIO()
    encoding, decoder = _encoding_of(chunk), codecs.getincrementaldecoder("utf-8")()
    while chunk:
        size = data.tell() + len(chunk)
        # After a fair sample, its rate of unpacking is taken to hold for the rest.
        expected = size * packed_size / raw.tell() if size >= _SAMPLE else size
        if expected > max_bytes:
            raise InputError(
                f"too large: unpacked, its size is over the limit of {max_bytes:,} bytes "
                "(raise it with --max-bytes, or max_bytes= in Python)"
            )
        if encoding == "utf-8":
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                encoding = "latin-1"
        data.write(chunk)
        chunk = stream.read(_CHUNK)
    return data.getvalue(), encoding


def _opened(path: str | os.PathLike[str]) -> IO[bytes]:
    if "\0" in os.fspath(path):
        raise InputError("not a possible file name")
    mode = os.stat(path).st_mode
    if not stat.S_ISREG(mode):
        kind = "a directory" if stat.S_ISDIR(mode) else "a pipe or a device"
        raise InputError(f"this is {kind}, not a file")
    return open(path, "rb")


def _standard_input(max_bytes: int) -> bytes:
    """A little more than the limit at most."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in")
    data = bytearray()
    while len(data) <= max_bytes and (chunk := sys.stdin.buffer.read(_CHUNK)):
        data += chunk
    return bytes(data)


def _encoding_of(head: bytes) -> str:
    for magic, packing in _OTHER_PACKINGS.items():
        if head.startswith(magic):
            raise InputError(f"this is a {packing} archive, not a text format: unpack it first")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if min(even, odd) == 0 and 4 * max(even, odd) > len(head[:200]):
        return "utf-16-be" if even else "utf-16-le"
    if 0 in head[:4096]:
        raise InputError("this is binary data, not a text format")
    return "utf-8"
