"""What a run does: the presets, and the arguments that override them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cgl_multirow.control.arguments import check_choice, check_count, check_flag, check_positive
from cgl_multirow.errors import InputError
from cgl_multirow.geometry import catalogue
from cgl_multirow.geometry.shapes import Shape

LOGICAL_FAMILIES = ("implied", "clique", "mir", "linked")
FAMILIES = (*catalogue.FAMILIES, *LOGICAL_FAMILIES, "objective")


Family = str | Shape | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Separator:
    """A user's function from a tableau to cuts."""

    function: Callable[[Any], Any]

    @property
    def name(self) -> str:
        inner = self.function.func if isinstance(self.function, partial) else self.function
        return str(
            getattr(self.function, "__name__", getattr(inner, "__name__", type(inner).__name__))
        )


@dataclass(frozen=True)
class Options:
    rounds: int = 5
    """The most rounds. A run also ends when no cut is violated."""
    families: tuple[str, ...] = ("gmi", "triangle", "cone")
    strengthen: bool = True
    """Use the integrality of nonbasic variables."""
    general_integers: bool = False
    """Read the rows of all basic integer variables, not only of binaries."""
    reformulate: bool = False
    """Work on a tighter model, and return its rows and bounds among the cuts."""
    margin: float = 0.005
    """How far ``f`` must lie inside every face; for a GMI cut, the least fractionality."""
    max_length: int = 2**31
    """Reject cuts with more nonzeros than this."""
    effort: float = 1.0
    """Multiplies the strong preset's budget of work."""
    preset: str = "paper"
    shapes: tuple[Shape, ...] = ()
    separators: tuple[Separator, ...] = ()
    """With ``shapes``, the user's own families."""
    separators_see_all: bool = True
    """They get the rows of general integers too, whatever ``general_integers`` says."""

    @property
    def family_names(self) -> list[str]:
        own = [shape.family for shape in self.shapes] + [each.name for each in self.separators]
        return list(dict.fromkeys([*self.families, *own]))


PRESETS = {
    "paper": Options(),
    "strong": Options(
        rounds=200,
        families=("gmi", "triangle", "cone", "split", "multiple", *LOGICAL_FAMILIES, "objective"),
        reformulate=True,
        general_integers=True,
        margin=1e-4,
        preset="strong",
    ),
}


_IS_COMPARING = ContextVar("is_comparing", default=False)


@contextmanager
def like_for_like() -> Iterator[None]:
    """Within this, a user's separator gets only the rows that our own families get."""
    token = _IS_COMPARING.set(True)
    try:
        yield
    finally:
        _IS_COMPARING.reset(token)


def options_for(preset: str, **overrides: Any) -> Options:
    """A preset with those arguments replaced that are not None."""
    checks: dict[str, Callable[[str, Any], Any]] = {
        "rounds": check_count,
        "families": _check_families,
        "strengthen": check_flag,
        "general_integers": check_flag,
        "reformulate": check_flag,
        "effort": check_positive,
    }
    given = {
        name: checks[check_choice("option", name, checks)](name, value)
        for name, value in overrides.items()
        if value is not None
    }
    given |= given.pop("families", {})
    given["separators_see_all"] = not _IS_COMPARING.get()
    options = replace(PRESETS[check_choice("preset", preset, PRESETS)], **given)
    if "effort" in given and preset == "paper":
        warnings.warn(f"effort has no effect on the {preset} preset: use rounds", stacklevel=3)
    return options


def _check_families(name: str, value: Any) -> dict[str, tuple[Any, ...]]:
    """The fields of ``Options`` that they stand for."""
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    if isinstance(value, Shape) or callable(value):
        value = [value]
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of names, shapes and functions, not {value!r}")
    names, shapes, functions = set(), [], []
    for family in value:
        if isinstance(family, Shape):
            shapes.append(family)
        elif not callable(family):
            names.add(check_choice("family", family, FAMILIES))
        elif family not in functions:
            functions.append(family)
    return {
        "families": tuple(family for family in FAMILIES if family in names),
        "shapes": tuple(shapes),
        "separators": tuple(map(Separator, functions)),
    }
