"""The words and numbers of a proof file, which is not trusted."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from importlib import import_module
from typing import Any, BinaryIO, NamedTuple

try:
    Rational: Any = import_module("gmpy2").mpq
except ImportError:
    Rational = Fraction

_LONGEST_WORD = 20_000
_PIECE = 1 << 20
_MOST_BITS = 1 << 18
"""Of a common denominator. Many coprime ones would make a short file take hours."""
_MOST_PADDING = 1 << 26
"""In bits. One huge denominator among many short numbers would make a short file fill memory."""
_NUMBER = re.compile(rb"[-+]?(\d+(/\d+|\.\d*)?|\.\d+)(?P<exponent>[eE][-+]?\d{1,4})?")


class FaultError(Exception):
    """Why a proof is refused."""


class Vector(NamedTuple):
    """In lowest terms and without zeros, so that equal vectors compare equal."""

    numerators: dict[int, int]
    denominator: int


def common_denominator(denominators: Iterable[int]) -> int:
    common = 1
    for denominator in set(denominators):
        common = math.lcm(common, denominator)
        if common.bit_length() > _MOST_BITS:
            raise FaultError("its numbers are too large: their common denominator is huge")
    return common


def vector_of(entries: dict[int, Any]) -> Vector:
    parts = [(j, int(v.numerator), int(v.denominator)) for j, v in entries.items() if v]
    common = common_denominator(part[2] for part in parts)
    if (bits := common.bit_length() * len(parts)) > _MOST_PADDING + 16 * sum(
        above.bit_length() + below.bit_length() for _, above, below in parts
    ):
        raise FaultError(f"its numbers are too large: one vector would take {bits} bits")
    return Vector({j: above * (common // below) for j, above, below in parts}, common)


def shown(word: bytes) -> str:
    return ascii(word[:40].decode(errors="replace")) + "..." * (len(word) > 40)


class Tokens:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self.size = file, size
        self._words: list[bytes] = []
        """What is left of the line, last word first."""
        self._unfinished, self._line_ended = b"", True

    def _has_word(self) -> bool:
        while not self._words:
            piece = self._file.readline(_PIECE)
            if not piece and not self._unfinished:
                return False
            self._words = (self._unfinished + piece).split()[::-1]
            if max(map(len, self._words), default=0) > _LONGEST_WORD:
                raise FaultError(f"a word or number is too long: over {_LONGEST_WORD} characters")
            self._unfinished = self._words.pop(0) if piece[-1:].strip() else b""
            self._line_ended = piece[-1:] in (b"\n", b"")
        return True

    def has_more(self) -> bool:
        """Passes over comments."""
        while self._has_word() and self._words[-1].startswith(b"%"):
            self._words, self._unfinished = [], b""
            while not self._line_ended:
                self._line_ended = self._file.readline(_PIECE)[-1:] in (b"\n", b"")
        return bool(self._words)

    def word(self) -> bytes:
        if not self._words and not self._has_word():
            raise FaultError("the file ends too early")
        return self._words.pop()

    def label(self) -> bytes:
        self.has_more()
        return self.word()

    def one_of(self, *choices: str) -> str:
        if (word := self.label()).decode(errors="replace") not in choices:
            raise FaultError(f"expected {' or '.join(choices)}, not {shown(word)}")
        return word.decode()

    def skip(self, word: bytes) -> bool:
        """Pass over this word, if it comes next."""
        return self._has_word() and self._words[-1] == word and bool(self._words.pop())

    def integer(self, what: str, limit: int) -> int:
        word = self.word()
        if not word.isdigit():
            raise FaultError(f"expected {what}, not {shown(word)}")
        if len(word) > 20 or int(word) >= limit:
            raise FaultError(f"{shown(word)} is too large for {what}")
        return int(word)

    def count(self) -> int:
        return self.integer("a count in a file of this size", self.size)

    def number(self) -> Any:
        word = self.word()
        match = _NUMBER.fullmatch(word)
        if not match or (match["exponent"] and b"/" in word):
            raise FaultError(f"expected a number of ordinary size, not {shown(word)}")
        try:
            if b"/" in word:
                return Rational(word.decode().lstrip("+"))
            digits, _, exponent = word.decode().lower().lstrip("+").partition("e")
            before, _, after = digits.partition(".")
            return Rational(before + after) * Rational(10) ** (int(exponent or 0) - len(after))
        except ZeroDivisionError:
            raise FaultError(f"{shown(word)} divides by zero") from None
        except ValueError:
            raise FaultError(f"{shown(word)} is too long to be read without gmpy2") from None

    def pairs(self, what: str, limit: int) -> dict[int, Any]:
        count = self.count()
        pairs = {self.integer(what, limit): self.number() for _ in range(count)}
        if len(pairs) < count:
            raise FaultError(f"{what} is listed twice")
        return pairs
