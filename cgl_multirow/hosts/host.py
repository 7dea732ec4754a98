"""All that the rest of the package knows of a solver."""

import contextlib
import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cgl_multirow.core.errors import MissingExtraError
from cgl_multirow.hosts.request import Request, Search
from cgl_multirow.hosts.worker import Caller, Job

MODULES = {
    "highs": "cgl_multirow.hosts.highs",
    "cbc": "cgl_multirow.hosts.cbc.host",
    "scip": "cgl_multirow.hosts.scip",
}
"""Each has its ``HOST``. The first is the default."""
SOLVERS = tuple(MODULES)


class Budget(NamedTuple):
    """What cuts may cost beside a solver, and must gain. A second is very roughly 5e8 of work."""

    wait: float = 8e9
    """The solver's work before the first trial."""
    share: float = 0.25
    offset: float = 1.25e9
    """All our work is at most that share of the solver's, plus this."""
    closes: float = 0.3
    """The share of the solver's gap that earns a restart."""
    closes_at_root: float = 0.6
    """The same while its own cuts may still close that gap."""
    least_gap: float = 0.0
    """Below this relative gap, no trial is run."""
    less_root_effort: bool = False
    """From the start, and not only on top of our cuts."""


@dataclass(frozen=True)
class Host:
    name: str
    title: str
    run: Callable[[Job, Caller], Search]
    """Called in the worker, which imports its module."""
    around: Callable[..., Search] = lambda converse, *given: converse(*given)
    """Wraps a search at the caller's end. It gets ``channel.converse`` and its arguments."""

    own_settings: Callable[[Any, Request], Mapping[str, object]] = lambda *_: {}
    """Those that we change for a model, beside the limits. The user's override them."""
    check_settings: Callable[[Mapping[str, str]], None] = lambda _: None
    limits: Mapping[str, str] = field(default_factory=dict)
    """Its settings that become arguments of ``solve``. An ending in brackets may be cut short."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """Those that cannot be passed on, with the reason."""
    no_limit: tuple[str, ...] = ()
    """Its words for that, as the value of a limit."""
    flags: tuple[str, str] = ("false", "true")
    seed: str = ""
    """The name of its random seed."""

    budget: Budget = field(default_factory=Budget)
    budget_on_variable_bounds: Budget = field(default_factory=Budget)
    is_unreliable_on: Callable[[Any], bool] = lambda _: False
    """For a model on which its report needs a second one."""
    precision: float = 1e-12
    """The relative difference below which it takes two objective values for equal."""

    separates: bool = False
    """It calls for cuts in its own loop."""
    takes_rows: bool = False
    """It calls ``lazy`` and ``user_cuts`` in its tree."""
    takes_conditions: bool = False
    is_parallel: bool = False
    is_opaque: bool = False
    """It holds the interpreter lock, tells nothing as it runs, and takes no start or settings."""
    needs_process: bool = False


def host_named(name: str) -> Host:
    host: Host = importlib.import_module(MODULES[name]).HOST
    return host


def installed() -> Iterator[Host]:
    """Each is imported only when it is reached."""
    for name in MODULES:
        with contextlib.suppress(MissingExtraError):
            yield host_named(name)
