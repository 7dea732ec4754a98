"""Cuts from one and two rows of the simplex tableau, for CBC and other MIP solvers."""

from cgl_multirow import hull
from cgl_multirow.errors import (
    InfeasibleError,
    InputError,
    MultiRowError,
    SolverError,
    UnboundedError,
)
from cgl_multirow.files.read import read_model
from cgl_multirow.plugins.cbc import MultiRowCutGenerator
from cgl_multirow.plugins.scip import MultiRowSeparator
from cgl_multirow.procedures.check import check
from cgl_multirow.procedures.result import Result
from cgl_multirow.procedures.tighten import tighten
from cgl_multirow.values.cuts import Cut, Cuts
from cgl_multirow.values.model import Model

__version__ = "0.1.0"
__all__ = [
    "Cut",
    "Cuts",
    "InfeasibleError",
    "InputError",
    "Model",
    "MultiRowCutGenerator",
    "MultiRowError",
    "MultiRowSeparator",
    "Result",
    "SolverError",
    "UnboundedError",
    "check",
    "hull",
    "read_model",
    "tighten",
]
