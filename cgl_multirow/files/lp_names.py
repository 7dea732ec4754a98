"""Names in an LP file that readers split in different ways."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable

from cgl_multirow.files.text import UNSIGNED, quoted

_SIGNS = re.compile(r"[-+*<>=]+")
_TERM = re.compile(rf"(?:{UNSIGNED}(?:[eE][0-9]+)?)?(.*)")
_MAY_BE_A_SUM = re.compile(r"^(?:[0-9.].*|.*[-+*<>=].*)$", re.MULTILINE)


def warn_of_sums_read_as_names(names: Collection[str]) -> None:
    """Where blanks alone part the words, ``2x+y`` is one name. A person may have added it."""
    for name in _MAY_BE_A_SUM.findall("\n".join(sorted(names))):
        parts = {found[1] for part in _SIGNS.split(name) if (found := _TERM.match(part))} - {""}
        if parts and all(part != name and part in names for part in parts):
            warnings.warn(
                f"{quoted(name)} is read as one name, as this file's writer means it: "
                "for a sum or a product, put blanks between its parts",
                stacklevel=2,
            )
            return


class Hyphens:
    """Minus signs with no blank on either side, which may be hyphens in a name."""

    def __init__(self) -> None:
        self._uses = Counter[int]()
        self._first: dict[int, tuple[int, str]] = {}

    def note(self, column: int, line: int, word: str) -> None:
        """The column stands beside one, in this word."""
        self._uses[column] += 1
        self._first.setdefault(column, (line, word))

    @property
    def columns(self) -> list[int]:
        return list(self._uses)

    def warn(self, all_uses: Iterable[int]) -> None:
        """If one of ``columns``, each used so often in all, never stands alone."""
        for (column, uses), total in zip(self._uses.items(), all_uses, strict=True):
            if uses >= total:
                line, word = self._first[column]
                warnings.warn(
                    f"line {line}: {quoted(word)} is read as a difference. "
                    "If it is one name, replace its hyphens, or use an MPS file",
                    stacklevel=2,
                )
                return


def unescaped(name: str, mark: str) -> str:
    pattern = re.escape(mark).encode() + b"([0-9A-F]{2})"
    data = re.sub(pattern, lambda found: bytes.fromhex(found[1].decode()), name.encode())
    return data.decode(errors="replace")
