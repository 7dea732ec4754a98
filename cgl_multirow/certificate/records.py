"""What a run hands over for its proof. A run without one imports no more of this layer."""

from typing import NamedTuple

from cgl_multirow.arrays import Floats
from cgl_multirow.problem.cuts import Cuts
from cgl_multirow.problem.model import Model
from cgl_multirow.reformulation.history import History
from cgl_multirow.reformulation.working import Working
from cgl_multirow.tableau.records import Basis


class Optimum(NamedTuple):
    """An LP's optimum. Also the derivation of a cut on the objective, which is ``scale`` times a
    row in whole numbers."""

    basis: Basis
    duals: Floats
    scale: float = 1.0


class WholeBound(NamedTuple):
    """The derivation of a cut that rounds an integer's bound."""


class Solved(NamedTuple):
    working: Working
    optimum: Optimum
    value: float


class Record(NamedTuple):
    model: Model
    history: History
    journal: list[tuple[Working, Cuts]]
    lps: list[Solved]
    """The first LP and the last, or none if the run was stopped before the first was solved."""
    given: Working
    bound: float


class Certified(NamedTuple):
    bound: float
    proved: int
    unproved: int
