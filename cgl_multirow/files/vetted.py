"""What vetting a model file gives.

HiGHS reads the files, but it passes over unknown names, bad numbers and some ways of saying
"maximise". So each file is first checked line by line and restated in a plain dialect, under
numbered names. Bounds and the sense, on which readers disagree, are settled during that check.
"""

from dataclasses import dataclass, field

from cgl_multirow.files.bounds import StatedBounds
from cgl_multirow.files.text import LineError

MAXIMIZE_WORDS = ("max", "maximize", "maximise", "maximum", "maximization", "maximisation")
MINIMIZE_WORDS = tuple("min" + word[3:] for word in MAXIMIZE_WORDS)
CONSTANT_COLUMN = "cgl_multirow_constant"
"""Carries the objective's constant in the LP files written here."""


@dataclass
class Vetted:
    name: str = "model"
    objective_name: str = "objective"
    maximize: bool = False
    offset: float = 0.0
    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    bounds: StatedBounds = field(default_factory=StatedBounds)
    row_upper: dict[int, float] = field(default_factory=dict)
    """The second side of ranged rows, which HiGHS's LP dialect cannot state."""


def unsupported(line: int, what: str) -> LineError:
    return LineError(line, f"{what} are not supported: the cuts and CBC would ignore them")


def unused_name(wanted: str, taken: set[str] | dict[str, int]) -> str:
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted}_{copy}"
    return name
