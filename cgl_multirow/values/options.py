"""What a run does: presets, and the checks on the arguments that override them."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from cgl_multirow.errors import InputError
from cgl_multirow.geometry.shapes import FAMILIES


@dataclass(frozen=True)
class Options:
    rounds: int = 5
    """The most rounds. A run also ends when no cut is violated."""
    families: tuple[str, ...] = ("gmi", "triangle", "cone")
    strengthen: bool = True
    """Use the integrality of nonbasic variables."""
    general_integers: bool = False
    """Read the rows of all basic integer variables, not only of binaries."""
    margin: float = 0.005
    """How far ``f`` must lie inside every face; for a GMI cut, the least fractionality."""
    max_length: int = 2**31
    """Reject cuts with more nonzeros than this."""
    build_everything: bool = False
    """Build every two-row cut of a round, as the paper does: the yardstick for the scan."""
    harvest: bool = False
    """Read cuts from many bases. The options below apply only then."""
    effort: float = 1.0
    """Multiplies the budget of work."""
    effort_per_fractional: float = math.inf
    """Caps the effort, by the number of fractional variables in the first LP."""
    impatient: bool = False
    """End each harvest at its first weak round, and a round that is far over budget at once."""
    lagrangian: bool = True
    membership: bool = True
    second_harvest: bool = True
    select: bool = True
    """The last four switch off parts, to measure what each adds: see benchmarks/strong.py."""


PRESETS = {
    "paper": Options(),
    "strong": Options(
        rounds=200,
        families=("gmi", "triangle", "cone", "split", "multiple"),
        general_integers=True,
        margin=1e-4,
        harvest=True,
    ),
}


def options_for(preset: str, **overrides: Any) -> Options:
    """A preset with those arguments replaced that are not None."""
    checks: dict[str, Callable[[str, Any], Any]] = {
        "rounds": check_count,
        "families": _check_families,
        "strengthen": check_flag,
        "general_integers": check_flag,
        "effort": _check_positive,
    }
    given = {
        name: checks[check_choice("option", name, checks)](name, value)
        for name, value in overrides.items()
        if value is not None
    }
    options = replace(PRESETS[check_choice("preset", preset, PRESETS)], **given)
    if "effort" in given and not options.harvest:
        warnings.warn(f"effort has no effect on the {preset} preset: use rounds", stacklevel=3)
    return options


def check_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
    return value


def check_count(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_time_limit(value: Any) -> float:
    if value is None:
        return math.inf
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {value!r}")
    return float(value)


def check_callback(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")


def _check_families(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of names, not {value!r}")
    chosen = {check_choice("family", family, FAMILIES) for family in value}
    return tuple(family for family in FAMILIES if family in chosen)


def _check_positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)
