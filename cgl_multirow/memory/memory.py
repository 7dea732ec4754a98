"""The memory that users hold."""

import os
from typing import Any, Self

from cgl_multirow.core.errors import InputError
from cgl_multirow.memory import file
from cgl_multirow.memory.content import Content


class CutMemory:
    """What was found out on one model, for the next ones like it. See docs/memory.md."""

    def __init__(self) -> None:
        self._content = Content()

    def __len__(self) -> int:
        return self._content.hints.size

    def __bool__(self) -> bool:
        return True  # or ``memory or CutMemory()`` would drop one that is still empty

    def __repr__(self) -> str:
        return f"<CutMemory with {len(self)} hints>"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        memory = cls()
        memory._content = file.read(_checked_path(path))
        return memory

    def save(self, path: str | os.PathLike[str]) -> None:
        """Whole or not at all. A file that is not a sound memory is never replaced."""
        file.write(self._content, _checked_path(path))


def _checked_path(path: Any) -> str | os.PathLike[str]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a memory's file must be a path, not {type(path).__name__}")
    return path


def check_memory(memory: Any) -> CutMemory | None:
    if memory is None or isinstance(memory, CutMemory):
        return memory
    advice = ": use CutMemory.load for a file" if isinstance(memory, str | os.PathLike) else ""
    raise InputError(f"memory must be a CutMemory, not {type(memory).__name__}{advice}")
