"""What a run does: the presets, and the arguments that override them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.core.arguments import (
    check_callback,
    check_choice,
    check_count,
    check_flag,
    check_names,
    check_positive,
)
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import USER_CUTS
from cgl_multirow.cutloop.parameters import StrongParameters
from cgl_multirow.hull.shapes import Shape
from cgl_multirow.presolve.presolved import REDUCTION
from cgl_multirow.presolve.reductions import PresolveParameters
from cgl_multirow.separators import SEPARATORS, families_of
from cgl_multirow.separators.settings import Settings, UsersFunction
from cgl_multirow.structure.found import FAMILIES as STRUCTURE

FAMILIES = families_of(SEPARATORS)

Family = str | Shape | Callable[[Any], Any]


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    preset: str = "paper"
    rounds: int = 5
    """The most rounds. A run also ends when no cut is violated."""
    max_cuts: int | None = None
    """That enter the LP in one round."""
    reformulate: bool = False
    """Work on a tighter model, and return its rows and bounds among the cuts."""
    multirow: bool = True
    """Without it, the families are those from one row or split."""
    effort: float = 1.0
    """Multiplies the strong preset's budget of work."""
    strong: StrongParameters = field(default_factory=StrongParameters)
    presolve: PresolveParameters = field(default_factory=PresolveParameters)

    @property
    def family_names(self) -> list[str]:
        own = [shape.family for shape in self.shapes] + [each.name for each in self.functions]
        own += [USER_CUTS] * (self.user_cuts is not None)
        return list(dict.fromkeys([*[REDUCTION] * self.reformulate, *self.families, *own]))


PRESETS = {
    "paper": Options(),
    "strong": Options(
        preset="strong",
        rounds=1000,
        families=families_of(each for each in SEPARATORS if each.is_in_strong),
        reformulate=True,
        general_integers=True,
        margin=1e-4,
        leaves=1024,
        presolve=PresolveParameters(substitutions=8),
    ),
}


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
        "functions": tuple(map(UsersFunction, functions)),
    }


def _check_function(name: str, value: Any) -> Any:
    check_callback(name, value)
    return value


OVERRIDES: dict[str, Callable[[str, Any], Any]] = {
    "rounds": check_count,
    "families": _check_families,
    **dict.fromkeys(("strengthen", "general_integers", "reformulate", "multirow"), check_flag),
    "effort": check_positive,
    "max_cuts": partial(check_count, least=1),
    "leaves": partial(check_count, least=2),
    USER_CUTS: _check_function,
}
"""The arguments that replace a preset's options, each with its check."""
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
    check_names(overrides, OVERRIDES)
    given = {name: OVERRIDES[name](name, to) for name, to in overrides.items() if to is not None}
    given |= given.pop("families", {})
    given["functions_see_all"] = not _IS_COMPARING.get()
    options = replace(PRESETS[check_choice("preset", preset, PRESETS)], **given)
    if "effort" in given and preset == "paper":
        warnings.warn(f"effort has no effect on the {preset} preset: use rounds", stacklevel=3)
    options = options if options.multirow else _from_one_row(options)
    if "leaves" in given and "tree" not in options.families:
        warnings.warn("leaves has no effect without the family tree", stacklevel=3)
    return options


def on_model(options: Options, model: Model) -> Options:
    """A proof knows no indicator rows."""
    reads_them = model.indicators and set(options.families) & set(STRUCTURE)
    return (
        replace(options, with_indicators=model)
        if reads_them and not options.is_proving
        else options
    )


def _from_one_row(options: Options) -> Options:
    several = {family for each in SEPARATORS for family in each.multirow_families}
    families = tuple(family for family in options.families if family not in several)
    shapes = tuple(
        shape for shape in options.shapes if not np.array(shape.faces)[:, :2].any(axis=0).all()
    )
    return replace(options, families=families, shapes=shapes)
