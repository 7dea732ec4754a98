"""Figures and users' names, as text for a terminal."""

import math
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cgl_multirow.core.model import Model


def say(text: str, end: str = "\n") -> None:
    """Print, also where the terminal's encoding lacks a letter of some name."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end=end, flush=True)


def printable(text: str) -> str:
    """A terminal would obey the control characters in a name."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def figure(value: float | None, digits: int = 10) -> str:
    return "none" if value is None or not math.isfinite(value) else f"{value + 0.0:.{digits}g}"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def summary_of(model: "Model") -> str:
    height, width = model.matrix.shape
    sense = "maximise" if model.maximize else "minimise"
    return f"{model.name}: {sense}, {height} rows, {width} columns, {model.integer.sum()} integer"
