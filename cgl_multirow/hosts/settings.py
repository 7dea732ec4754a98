"""A solver's own settings, by its own names."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from cgl_multirow.core.arguments import nearest_to, number_in
from cgl_multirow.core.errors import InputError

_LIMITS = {
    "cbc": {
        "sec(onds)": "time_limit",
        "ratio(Gap)": "gap",
        "allow(ableGap)": "absolute_gap",
        "maxN(odes)": "node_limit",
        "thread(s)": "threads",
    },
    "highs": {
        "time_limit": "time_limit",
        "mip_rel_gap": "gap",
        "mip_abs_gap": "absolute_gap",
        "mip_max_nodes": "node_limit",
        "threads": "threads",
    },
    "scip": {
        "limits/time": "time_limit",
        "limits/gap": "gap",
        "limits/absgap": "absolute_gap",
        "limits/nodes": "node_limit",
        "limits/totalnodes": "node_limit",
    },
}
"""These become arguments of ``solve``, which keeps them over all its searches."""
_IN_OTHER_UNITS = "the solver sees the objective in other units, so state it as a row"
_ANOTHER_MODEL = "the answer would not be that of your model"
_NO_STATUS = "no status would tell of that limit, so use a gap or a limit on time or nodes"
_REFUSED = {
    **dict.fromkeys(("maxSo(lutions)", "maxIt(erations)", "mip_max_improving_sols"), _NO_STATUS),
    **dict.fromkeys(("limits/solutions", "limits/bestsol", "limits/stallnodes"), _NO_STATUS),
    "inc(rement)": _IN_OTHER_UNITS,
    **dict.fromkeys(("cuto(ff)", "objective_bound", "objective_target"), _IN_OTHER_UNITS),
    **dict.fromkeys(("limits/primal", "limits/dual", "limits/objectivestop"), _IN_OTHER_UNITS),
    **dict.fromkeys(("max(imize)", "min(imize)", "direction", "reverse", "import"), _ANOTHER_MODEL),
    **dict.fromkeys(("restore(Model)", "solv(e)", "branch(AndCut)", "dualize"), _ANOTHER_MODEL),
    **dict.fromkeys(("quit", "exit", "stop", "end", "solve_relaxation"), _ANOTHER_MODEL),
}


def _entry_for(name: str, table: Mapping[str, str]) -> str | None:
    """CBC takes any letter case, and any part of the ending in brackets."""
    for pattern, entry in table.items():
        stem, _, ending = pattern.lower().rstrip(")").partition("(")
        if name.lower().startswith(stem) and (stem + ending).startswith(name.lower()):
            return entry
    return None


def _would_quiet_cbc(name: str, value: Any) -> bool:
    """Only its log tells of some limits. The user sees it only on asking, in any case."""
    kind = _entry_for(name, {"log(Level)": "level", "mess(ages)": "codes"})
    return kind == "codes" or (kind == "level" and not str(value).startswith(tuple("123456789")))


def split_settings(solver: str, given: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """Those that are arguments of ``solve``, and the others with their values as text."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"options must hold the solver's settings by name, not {given!r}")
    limits, others = {}, {}
    for written, value in given.items():
        name = written.strip().lstrip("-")
        if reason := _entry_for(name, _REFUSED):
            raise InputError(f"the option {name!r} cannot be passed on: {reason}")
        if not isinstance(value, Real | str | os.PathLike | None) and not hasattr(value, "item"):
            raise InputError(f"the option {name!r} needs a number, a word or a flag, not {value!r}")
        if argument := _entry_for(name, _LIMITS[solver]):
            limits[argument] = number_in(value)
        elif solver == "cbc" and _would_quiet_cbc(name, value):
            continue
        elif str(value) in ("True", "False"):
            others[name] = (("off", "on") if solver == "cbc" else ("false", "true"))[
                value in (1, "True")
            ]
        else:
            others[name] = "" if value is None else str(value)
    if limits.get("threads") == 0:  # a solver's word for its own choice
        del limits["threads"]
    return limits, others


def unknown_setting(title: str, name: str, known: Iterable[str]) -> InputError:
    ours = "time_limit", "gap", "absolute_gap", "node_limit", "threads", "solver"
    return InputError(f"{title} has no option {name!r}{nearest_to(name, [*known, *ours])}")
