"""Rows by the stems of their names, such as ``link`` for ``link_Berlin_3`` and ``link[2,7]``."""

import re
from collections.abc import Iterable
from itertools import pairwise

from cgl_multirow.core.model import Model

_WORD, _BRACKET = re.compile(r"[^\W_]+"), re.compile(r"[(\[{]")
_LISTED = 4


class Stems:
    def __init__(self, model: Model) -> None:
        """A word is an index if it is a number, or follows the first word of a column's name."""
        self._indices = {word for name in model.col_names or () for word in _WORD.findall(name)[1:]}

    def of(self, name: str) -> str:
        if (bracket := _BRACKET.search(name)) and bracket.start():
            return name[: bracket.start()].rstrip("_")
        words = list(_WORD.finditer(name))
        for before, word in pairwise(words):
            if word[0].isdigit() or word[0] in self._indices:
                return name[: before.end()]
        return name.rstrip("0123456789") or name

    def pattern(self, names: list[str]) -> str:
        """For names with one stem."""
        return names[0] if len(names) == 1 else f"{self.of(names[0])}*"

    def summary(self, names: Iterable[str]) -> str:
        """Such as ``link* (12), budget``, with the largest groups first."""
        groups = dict[str, list[str]]()
        for name in names:
            groups.setdefault(self.of(name), []).append(name)
        largest = sorted(groups.values(), key=len, reverse=True)
        parts = [self.pattern(own) + f" ({len(own):,})" * (len(own) > 1) for own in largest]
        others = sum(map(len, largest[_LISTED:]))
        return ", ".join(parts[:_LISTED]) + f" and {others:,} more" * bool(others)
