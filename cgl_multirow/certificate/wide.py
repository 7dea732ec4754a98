"""Integers of 128 bits, as a high and a low word, and their text as short fractions."""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.jit import inline_kernel, kernel

MOST_SHIFT = 700
"""Of a power of two that is written. Sizes are checked, so that none comes near it."""
_ZERO, _MINUS, _SLASH, _SPACE = b"0-/ "


@intrinsic  # type: ignore[untyped-decorator]
def plus_product(_: Any, high: Any, low: Any, a: Any, b: Any) -> Any:
    """``(high, low) + a b``."""

    def build(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        word = words[0].type
        wide = type(word)(128)
        total = builder.shl(builder.zext(words[0], wide), wide(64))
        total = builder.or_(total, builder.zext(words[1], wide))
        product = builder.mul(builder.sext(words[2], wide), builder.sext(words[3], wide))
        total = builder.add(total, product)
        halves = builder.trunc(builder.lshr(total, wide(64)), word), builder.trunc(total, word)
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.int64, 2)(*[types.int64] * 4), build


@inline_kernel
def magnitude(high: int, low: int) -> tuple[np.uint64, np.uint64]:
    if high < 0:
        high, low = ~high + (low == 0), -low
    return np.uint64(high), np.uint64(low)


@inline_kernel
def as_float(high: int, low: int) -> float:
    """To within two roundings."""
    above, below = magnitude(high, low)
    size = float(above) * 2.0**64 + float(below)
    return -size if high < 0 else size


@cache
def powers_of_two() -> Ints:
    """Each line holds the digits of one, and zeros after them."""
    digits = np.array([b"%d" % (1 << shift) for shift in range(MOST_SHIFT)], "S224")
    return digits.view(np.uint8).reshape(MOST_SHIFT, -1)


@inline_kernel
def _put_digits(text: Ints, at: int, value: np.uint64, least: int) -> int:
    ten, count, rest = np.uint64(10), 1, value // np.uint64(10)
    while rest or count < least:
        count, rest = count + 1, rest // ten
    for place in range(at + count - 1, at - 1, -1):
        text[place] = np.uint64(_ZERO) + value % ten
        value //= ten
    return at + count


@inline_kernel
def put_index(text: Ints, at: int, index: int) -> int:
    text[at] = _SPACE
    return _put_digits(text, at + 1, np.uint64(index), 1)


@kernel
def put_fraction(
    text: Ints, at: int, high: int, low: int, shift: int, powers: Ints, scratch: Ints
) -> int:
    """Write a number other than 0, times ``2 ** shift``, in lowest terms."""
    text[at], text[at + 1] = _SPACE, _MINUS
    at += 1 + (high < 0)
    above, below = magnitude(high, low)
    for step in (32, 32, 32, 16, 8, 4, 2, 1):
        bits = np.uint64(step)
        if not below & ((np.uint64(1) << bits) - np.uint64(1)):
            below = below >> bits | above << (np.uint64(64) - bits)
            above, shift = above >> bits, shift + step
    if above or shift > 0:
        at = _put_long(text, at, above, below, max(shift, 0), scratch)
    else:
        at = _put_digits(text, at, below, 1)
    if shift < 0:
        text[at], place = _SLASH, 0
        while powers[-shift, place]:
            text[at + 1 + place] = powers[-shift, place]
            place += 1
        at += 1 + place
    return at


@kernel
def _put_long(
    text: Ints, at: int, above: np.uint64, below: np.uint64, shift: int, groups: Ints
) -> int:
    """``groups`` has room for the groups of nine digits."""
    half, billion, count, step = np.uint64(32), np.uint64(10**9), 0, 0
    mask = (np.uint64(1) << half) - np.uint64(1)
    parts = above >> half, above & mask, below >> half, below & mask
    while step < 4 or shift:
        bits, carry = (32, parts[step]) if step < 4 else (min(shift, 32), np.uint64(0))
        shift, step = shift - bits * (step >= 4), step + 1
        for k in range(count):
            carry += groups[k] << np.uint64(bits)
            groups[k], carry = carry % billion, carry // billion
        while carry:
            groups[count], carry = carry % billion, carry // billion
            count += 1
    for k in range(count - 1, -1, -1):
        at = _put_digits(text, at, groups[k], 1 if k == count - 1 else 9)
    return at
