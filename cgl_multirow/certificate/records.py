"""What a run hands over for its proof. A run without one imports no more of this folder."""

from typing import TYPE_CHECKING, NamedTuple

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.presolve.history import History
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.tableau.records import Basis

if TYPE_CHECKING:
    from cgl_multirow.certificate.script import Split

ProofLog = list[tuple[Presolved, Cuts]]
"""Every batch that entered an LP, and the model that it is on."""


class Node(NamedTuple):
    split: "Split"
    below: "Tree"
    above: "Tree"


Tree = Node | int
"""A leaf is its line in a table of weights."""


class Optimum(NamedTuple):
    basis: Basis
    duals: Floats


class Solved(NamedTuple):
    presolved: Presolved
    optimum: Optimum
    value: float


class Record(NamedTuple):
    given: Presolved
    history: History
    proof_log: ProofLog
    lps: list[Solved]
    """The first LP and the last, or none if the run was stopped before the first was solved."""
    bound: float
