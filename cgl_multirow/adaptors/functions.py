"""``lazy``, ``user_cuts`` and ``on_solution`` in a modelling tool's own terms."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from cgl_multirow.core.users_rows import FUNCTIONS, Values, has_functions


class Tool(NamedTuple):
    read: Callable[[], list[Any]]
    write: Callable[[list[Any]], None]
    """Both are of the values of all the variables."""
    is_constraint: Callable[[Any], bool]
    row_of: Callable[[Any], Any]


@contextmanager
def translated(arguments: dict[str, Any], tool: Tool) -> Iterator[dict[str, Any]]:
    """The variables hold each point while a function runs, and get their old values back."""
    if not has_functions(arguments):
        yield arguments
        return
    before, given = tool.read(), (name for name in FUNCTIONS if callable(arguments.get(name)))
    try:
        yield arguments | {
            name: _wrapped(arguments[name], tool, name != FUNCTIONS[-1]) for name in given
        }
    finally:
        tool.write(before)


def _wrapped(function: Callable[..., Any], tool: Tool, gives_rows: bool) -> Callable[[Values], Any]:
    takes_values = _takes_an_argument(function)

    @wraps(function)
    def call(values: Values) -> Any:
        tool.write(np.asarray(values).tolist())
        answer = function(values) if takes_values else function()
        if not gives_rows:
            return None
        is_several = not tool.is_constraint(answer) and isinstance(answer, Iterable)
        parts = answer if is_several else [answer]
        return [tool.row_of(each) if tool.is_constraint(each) else each for each in parts]

    return call


def _takes_an_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # a built-in one may have no signature
        pass
    return True
