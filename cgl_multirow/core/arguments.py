"""Checks on arguments. Each names the argument and what it should be."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from cgl_multirow.core.errors import InputError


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


def _as_float(value: Any) -> float:
    """NaN for what is not a number."""
    try:
        return math.nan if isinstance(value, bool) or not isinstance(value, Real) else float(value)
    except OverflowError:  # a whole number of over 308 digits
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
