"""Read plain stretches of a file with array operations, and only the rest line by line."""

from array import array
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.files.text import TextFile, lines_of

_LEAST_BLOCK = 2000
"""Characters. Below this, arrays are no quicker."""


class NotPlain(Exception):  # noqa: N818 - not an error: the block is read line by line
    """Raised before anything is kept."""


def require(condition: object) -> None:
    if not condition:
        raise NotPlain


def lines_left(file: TextFile, take: Callable[[int, str], None]) -> Iterator[tuple[int, str]]:
    """Offer each block to ``take``, and its halves if that refuses. Yields what it never takes."""
    for block in file.blocks():
        waiting = [block]
        while waiting:
            first, text = waiting.pop()
            if len(text) >= _LEAST_BLOCK:
                try:
                    require(text.isascii())
                    take(first, text)
                    continue
                except NotPlain:
                    middle = text.find("\n", len(text) // 2, -1) + 1 or text.rfind("\n", 0, -1) + 1
                if middle:
                    second = first + text.count("\n", 0, middle)
                    waiting += [(second, text[middle:]), (first, text[:middle])]
                    continue
            yield from lines_of(first, text)


def numbers(words: Collection[str]) -> Floats:
    try:
        values = np.fromiter(map(float, words), float, len(words))
    except ValueError:
        raise NotPlain from None
    require("_" not in "".join(words) and not np.isnan(values).any())  # Python alone takes these
    return values


class Table:
    """Columns of numbers that grow by a line or by arrays. ``kinds`` are codes of ``array``."""

    def __init__(self, kinds: str) -> None:
        self.columns: list[Any] = [array(kind) for kind in kinds]

    def __len__(self) -> int:
        return len(self.columns[0])

    def append(self, *line: float) -> None:
        for column, value in zip(self.columns, line, strict=True):
            column.append(value)

    def extend(self, *arrays: Any) -> None:
        for column, values in zip(self.columns, arrays, strict=True):
            column.frombytes(np.asarray(values, column.typecode).tobytes())

    def arrays(self) -> list[Any]:
        """Views, after which the table cannot grow."""
        return [np.frombuffer(column, column.typecode) for column in self.columns]
