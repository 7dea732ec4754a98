"""Checks on arguments. Each names the argument and what it should be."""

import contextlib
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from cgl_multirow.core.errors import InputError


def check_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = nearest_to(str(value), choices)
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}{hint}")
    return value


def nearest_to(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that may be mistyped."""
    from difflib import get_close_matches

    plain = {name.lower().replace("_", ""): name for name in known}
    near = get_close_matches(word.lower().replace("_", ""), plain, 1)
    return f". Did you mean {plain[near[0]]!r}?" if near else ""


def check_names(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"unknown option {name!r}{nearest_to(name, known)}")


def number_in(value: Any) -> Any:
    """A number that came as text, or an integral one as a float, as tools hand them on."""
    with contextlib.suppress(ValueError):
        if isinstance(value, str | float):
            return int(number) if (number := float(value)).is_integer() else number
    return value


def check_count(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer, {least} or more, not {value!r}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _as_float(value: Any) -> float:
    """NaN for what is not a number."""
    try:
        return math.nan if isinstance(value, bool) or not isinstance(value, Real) else float(value)
    except OverflowError:  # an integer of over 308 digits
        return -math.inf if value < 0 else math.inf


def check_time_limit(value: Any) -> float:
    if value is not None and not _as_float(value) >= 0:
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {value!r}")
    return math.inf if value is None else _as_float(value)


def check_gap(name: str, value: Any) -> float:
    if not 0 <= _as_float(value) < math.inf:
        raise InputError(f"{name} must be a number, 0 or more, not {value!r}")
    return _as_float(value)


def check_positive(name: str, value: Any) -> float:
    if not 0 < _as_float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return _as_float(value)


def check_callback(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")
