"""What a run does: the presets, and the arguments that override them."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from cgl_multirow.control.arguments import check_choice, check_count, check_flag, check_positive
from cgl_multirow.errors import InputError
from cgl_multirow.geometry import shapes

LOGICAL_FAMILIES = ("implied", "clique", "mir", "linked")
FAMILIES = (*shapes.FAMILIES, *LOGICAL_FAMILIES, "objective")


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
    options = replace(PRESETS[check_choice("preset", preset, PRESETS)], **given)
    if "effort" in given and preset == "paper":
        warnings.warn(f"effort has no effect on the {preset} preset: use rounds", stacklevel=3)
    return options


def _check_families(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of names, not {value!r}")
    chosen = {check_choice("family", family, FAMILIES) for family in value}
    return tuple(family for family in FAMILIES if family in chosen)
