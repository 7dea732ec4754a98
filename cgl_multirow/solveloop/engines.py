"""The solvers by name."""

import importlib.util
import sys
from collections.abc import Callable, Mapping

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.hosts import highs
from cgl_multirow.hosts.cbc import cylp_search, process
from cgl_multirow.hosts.request import Request, Search

SOLVERS = ("cbc", "scip", "highs")
TITLES = {"cbc": "CBC", "scip": "SCIP", "highs": "HiGHS"}
Engine = Callable[[Model, Request, Clock], Search]


def engine(solver: str) -> Engine:
    if solver == "scip":
        from cgl_multirow.hosts import scip  # an extra

        return scip.search
    if solver == "cbc":
        return process.search if process.library() else cylp_search.search
    return highs.search


def check_settings(solver: str, settings: Mapping[str, str]) -> None:
    if settings and can_be_watched(solver):
        sys.modules[engine(solver).__module__].check_settings(settings)


def can_be_watched(solver: str) -> bool:
    return engine(solver) is not cylp_search.search


def shortcomings(solver: str, request: Request, is_gated: bool) -> list[str]:
    """What is asked of a solver that it cannot do, in words."""
    is_cylp, alone = not can_be_watched(solver), "CBC runs through CyLP here, which"
    cuts_threads = int(is_gated and not is_cylp)
    second = ", and the cuts take a second" * cuts_threads
    unmet = {
        f"This build of {TITLES[solver]} has one thread{second}: only HiGHS takes more.": (
            request.threads > 1 + cuts_threads and solver != "highs"
        ),
        f"{alone} takes no start: it is only kept as a solution.": (
            is_cylp and request.start is not None
        ),
        f"{alone} takes no options.": is_cylp and bool(request.settings),
        f"{alone} cannot switch its presolve off.": is_cylp and not request.presolve,
    }
    return [text for text, is_asked in unmet.items() if is_asked]


def installed() -> list[str]:
    """In the order in which they are asked for a second opinion."""
    return ["highs", *(["scip"] if importlib.util.find_spec("pyscipopt") else []), "cbc"]
