"""A solver's own settings, by its own names."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from cgl_multirow.core.arguments import nearest_to, number_in
from cgl_multirow.core.errors import InputError
from cgl_multirow.hosts.host import Host

IN_OTHER_UNITS = "the solver may see the objective in other units, so state it as a row"
ANOTHER_MODEL = "the answer would not be that of your model"
NO_STATUS = "no status would tell of that limit, so use a gap or a limit on time or nodes"
_LIMITS = "time_limit", "node_limit"
_UNKNOWN = "has no option"


def entry_for(name: str, table: Mapping[str, str]) -> str | None:
    """In any letter case, and with any part of an ending in brackets."""
    for pattern, entry in table.items():
        stem, _, ending = pattern.lower().rstrip(")").partition("(")
        if name.lower().startswith(stem) and (stem + ending).startswith(name.lower()):
            return entry
    return None


def split_settings(host: Host, given: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """Those that are arguments of ``solve``, and the others, checked and with values as text."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"options must hold the solver's settings by name, not {given!r}")
    limits, others = {}, {}
    for written, value in given.items():
        name = written.strip().lstrip("-")
        reason, argument = entry_for(name, host.refused), entry_for(name, host.limits)
        if (reason == NO_STATUS or argument in _LIMITS) and str(value) in host.no_limit:
            continue
        if reason:
            raise InputError(f"the option {name!r} cannot be passed on: {reason}")
        if not isinstance(value, Real | str | os.PathLike | None) and not hasattr(value, "item"):
            raise InputError(f"the option {name!r} needs a number, a word or a flag, not {value!r}")
        if argument:
            limits[argument] = number_in(value)
        elif str(value) in ("True", "False"):
            others[name] = host.flags[str(value) == "True"]
        else:
            others[name] = "" if value is None else str(value)
    if limits.get("threads") == 0:  # a solver's word for its own choice
        del limits["threads"]
    if others:
        host.check_settings(others)
    return limits, others


def first_to_take(given: Any, hosts: Iterable[Host]) -> tuple[Host, dict[str, Any], dict[str, str]]:
    """With its ``split_settings``. If none does, the error is from one that knows the names."""
    errors = []
    for host in hosts:
        try:
            return host, *split_settings(host, given)
        except InputError as error:
            errors.append(error)
    raise min(errors, key=lambda error: _UNKNOWN in str(error))


def unknown_setting(title: str, name: str, known: Iterable[str]) -> InputError:
    ours = "time_limit", "gap", "absolute_gap", "node_limit", "threads", "solver"
    return InputError(f"{title} {_UNKNOWN} {name!r}{nearest_to(name, [*known, *ours])}")
