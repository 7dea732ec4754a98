"""Numbers and names straight from a block's bytes, without a Python string for each word."""

from collections.abc import Mapping

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.jit import inline_kernel, kernel
from cgl_multirow.files.bulk import numbers, require

_POWERS = 10.0 ** np.arange(23)
"""All that are exact."""
_ZERO, _POINT = ord("0"), ord(".")
_MOST_POOL = 2**31 - 1
_MOST_DIGITS, _SPLITTER = 10**17, 2.0**27 + 1


def texts_at(block: str, starts: Ints, ends: Ints) -> list[str]:
    return [block[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]


def numbers_at(block: str, letters: Ints, starts: Ints, ends: Ints) -> Floats:
    """Each is the float nearest to its word, exactly as Python reads it."""
    if compiler.is_needed():
        return numbers(texts_at(block, starts, ends))
    values = _decimals(letters, starts, ends)
    others = np.isnan(values)
    values[others] = numbers(texts_at(block, starts[others], ends[others]))
    return values


@kernel
def _decimals(letters: Ints, starts: Ints, ends: Ints) -> Floats:
    """NaN for a word that is more than digits and a point, or whose rounding is in doubt."""
    values = np.full(len(starts), np.nan)
    for word in range(len(starts)):
        digits, point, is_plain = 0, -1, True
        for place in range(starts[word], ends[word]):
            digit = int(letters[place]) - _ZERO
            if 0 <= digit <= 9 and digits < _MOST_DIGITS:
                digits = 10 * digits + digit
            else:
                is_plain &= letters[place] == _POINT and point < 0
                point = place
        decimals = ends[word] - 1 - point if point >= 0 else 0
        if is_plain and decimals < len(_POWERS) and ends[word] - starts[word] > (point >= 0):
            values[word] = _quotient(digits, _POWERS[decimals])
    return values


@inline_kernel
def _halves(value: float) -> tuple[float, float]:
    high = _SPLITTER * value - (_SPLITTER * value - value)
    return high, value - high


@inline_kernel
def _quotient(digits: int, power: float) -> float:
    """Correctly rounded, by the remainder of Dekker's exact product. NaN beside a tie."""
    near = float(digits)
    if np.int64(near) == digits:
        return near / power
    first = near / power
    (a, b), (c, d), product = _halves(first), _halves(power), first * power
    lost = ((a * c - product) + a * d + b * c) + b * d
    rest = ((near - product) - lost + (digits - np.int64(near))) / power
    low, high = first + rest * (1 - 1e-9), first + rest * (1 + 1e-9)
    return low if low == high else np.nan


class Names:
    """A cache before a mapping, which is asked once for each name, in the order of first use."""

    def __init__(self, numbers: Mapping[str, int]) -> None:
        self._numbers = numbers
        self._renew(0, 0)

    def _renew(self, names: int, letters: int) -> None:
        """With room to spare. What is forgotten is asked again."""
        self._slots = np.zeros((2 ** (6 * names + 1).bit_length(), 3), np.int32)
        self._pool, self._used = np.empty(min(_MOST_POOL, 16 * letters), np.uint8), 0
        self._count = 0

    def at(self, block: str, letters: Ints, starts: Ints, ends: Ints) -> Ints:
        if compiler.is_needed():
            return np.array([self._numbers[name] for name in texts_at(block, starts, ends)], int)
        require(len(letters) < _MOST_POOL)
        names, size = self._count + len(starts), self._used + len(letters)
        if 2 * names >= len(self._slots) or size > len(self._pool):
            self._renew(names, size)
        slots, new, self._used = _find(self._slots, self._pool, self._used, letters, starts, ends)
        texts = texts_at(block, starts[new], ends[new])
        self._slots[slots[new], 2] = list(map(self._numbers.__getitem__, texts))
        self._count += len(texts)
        return self._slots[slots, 2]


@kernel
def _find(
    slots: Ints, pool: Ints, used: int, letters: Ints, starts: Ints, ends: Ints
) -> tuple[Ints, Ints, int]:
    """A slot holds a name's place in the pool and its length. Returns each word's slot, the
    words that were new, and the pool's new size."""
    found, new, count = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64), 0
    for word in range(len(starts)):
        start, length, digest = starts[word], ends[word] - starts[word], 0
        for place in range(start, start + length):
            digest = (digest ^ letters[place]) * 0x100000001B3
        slot = (digest * 0x2545F4914F6CDD1D >> 32) & (len(slots) - 1)
        while slots[slot, 1]:
            same = 0
            if slots[slot, 1] == length:
                while same < length and pool[slots[slot, 0] + same] == letters[start + same]:
                    same += 1
            if same == length:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot, 1]:
            for place in range(length):
                pool[used + place] = letters[start + place]
            slots[slot, 0], slots[slot, 1], new[count] = used, length, word
            used, count = used + length, count + 1
        found[word] = slot
    return found, new[:count], used


def load_word_kernels() -> None:
    word = "1", np.frombuffer(b"1", np.uint8), np.array([0]), np.array([1])
    numbers_at(*word)
    Names({"1": 0}).at(*word)
