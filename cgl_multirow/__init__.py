"""Cuts from one and two rows of the simplex tableau, for CBC and other MIP solvers."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cgl_multirow import hull
    from cgl_multirow.adaptors.cylp import MultiRowCutGenerator
    from cgl_multirow.adaptors.scip import MultiRowSeparator
    from cgl_multirow.adaptors.scipy import milp
    from cgl_multirow.core.cuts import Cut, Cuts
    from cgl_multirow.core.errors import (
        InfeasibleError,
        InputError,
        MultiRowError,
        SolverError,
        UnboundedError,
    )
    from cgl_multirow.core.model import Model
    from cgl_multirow.core.users_rows import Row
    from cgl_multirow.cutloop.check import check
    from cgl_multirow.cutloop.first_lp import optimal_tableau
    from cgl_multirow.cutloop.result import Result
    from cgl_multirow.cutloop.tighten import tighten
    from cgl_multirow.explanation.explain import explain
    from cgl_multirow.files.read import read_model
    from cgl_multirow.hull.shapes import Shape
    from cgl_multirow.memory.memory import CutMemory
    from cgl_multirow.solveloop.solution import Solution
    from cgl_multirow.solveloop.solve import solve

__version__ = "0.1.0"
EXAMPLE = Path(__file__).with_name("workshop.lp")
"""A small lot-sizing model with a loose big-M."""
__all__ = [
    "EXAMPLE",
    "Cut",
    "CutMemory",
    "Cuts",
    "InfeasibleError",
    "InputError",
    "Model",
    "MultiRowCutGenerator",
    "MultiRowError",
    "MultiRowSeparator",
    "Result",
    "Row",
    "Shape",
    "Solution",
    "SolverError",
    "UnboundedError",
    "check",
    "explain",
    "hull",
    "milp",
    "optimal_tableau",
    "read_model",
    "solve",
    "tighten",
]
_HOMES = {
    "Cut": "core.cuts",
    "CutMemory": "memory.memory",
    "Cuts": "core.cuts",
    "Model": "core.model",
    "MultiRowCutGenerator": "adaptors.cylp",
    "MultiRowSeparator": "adaptors.scip",
    "Result": "cutloop.result",
    "Row": "core.users_rows",
    "Shape": "hull.shapes",
    "Solution": "solveloop.solution",
    "check": "cutloop.check",
    "explain": "explanation.explain",
    "milp": "adaptors.scipy",
    "optimal_tableau": "cutloop.first_lp",
    "read_model": "files.read",
    "solve": "solveloop.solve",
    "tighten": "cutloop.tighten",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command can get ready before numba and the solvers load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "hull":
        return importlib.import_module(f"{__name__}.hull")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'core.errors')}"), name)


def __dir__() -> list[str]:
    return __all__
