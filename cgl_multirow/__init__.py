"""Cuts from one and two rows of the simplex tableau, for CBC and other MIP solvers."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cgl_multirow import hull
    from cgl_multirow.adaptors.cylp import MultiRowCutGenerator
    from cgl_multirow.adaptors.scipy import milp
    from cgl_multirow.errors import (
        InfeasibleError,
        InputError,
        MultiRowError,
        SolverError,
        UnboundedError,
    )
    from cgl_multirow.files.read import read_model
    from cgl_multirow.geometry.shapes import Shape
    from cgl_multirow.plugins.scip import MultiRowSeparator
    from cgl_multirow.problem.cuts import Cut, Cuts
    from cgl_multirow.problem.model import Model
    from cgl_multirow.proof.check import check
    from cgl_multirow.rounds.first_tableau import optimal_tableau
    from cgl_multirow.rounds.result import Result
    from cgl_multirow.rounds.tighten import tighten
    from cgl_multirow.solving.solution import Solution
    from cgl_multirow.solving.solve import solve

__version__ = "0.1.0"
EXAMPLE = Path(__file__).with_name("workshop.lp")
"""A small lot-sizing model with a loose big-M."""
__all__ = [
    "EXAMPLE",
    "Cut",
    "Cuts",
    "InfeasibleError",
    "InputError",
    "Model",
    "MultiRowCutGenerator",
    "MultiRowError",
    "MultiRowSeparator",
    "Result",
    "Shape",
    "Solution",
    "SolverError",
    "UnboundedError",
    "check",
    "hull",
    "milp",
    "optimal_tableau",
    "read_model",
    "solve",
    "tighten",
]
_HOMES = {
    "Cut": "problem.cuts",
    "Cuts": "problem.cuts",
    "Model": "problem.model",
    "MultiRowCutGenerator": "adaptors.cylp",
    "MultiRowSeparator": "plugins.scip",
    "Result": "rounds.result",
    "Shape": "geometry.shapes",
    "Solution": "solving.solution",
    "check": "proof.check",
    "milp": "adaptors.scipy",
    "optimal_tableau": "rounds.first_tableau",
    "read_model": "files.read",
    "solve": "solving.solve",
    "tighten": "rounds.tighten",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command can get ready before numba and the solvers load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "hull":
        return importlib.import_module(f"{__name__}.hull")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return __all__
