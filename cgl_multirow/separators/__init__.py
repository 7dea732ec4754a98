"""One module for each way to find cuts. A new one subclasses ``Separator``, and is listed here."""

from collections.abc import Iterable

from cgl_multirow.separators.bounds import IntegralBounds
from cgl_multirow.separators.clique import GreedyCliques
from cgl_multirow.separators.fitted import FittedShapes
from cgl_multirow.separators.gomory import Gomory
from cgl_multirow.separators.implied import ImpliedBounds
from cgl_multirow.separators.linked import LinkedRows
from cgl_multirow.separators.merged import MergedBounds
from cgl_multirow.separators.mir import AggregatedRows
from cgl_multirow.separators.objective import IntegralObjective
from cgl_multirow.separators.pairs import PairScan
from cgl_multirow.separators.protocol import Separator
from cgl_multirow.separators.structure import StructureCuts
from cgl_multirow.separators.tree import SmallTree
from cgl_multirow.separators.user_cuts import UserCuts
from cgl_multirow.separators.users import UsersSeparator
from cgl_multirow.separators.zero_half import ZeroHalf

SEPARATORS: list[type[Separator]] = [
    UserCuts,
    StructureCuts,
    IntegralBounds,
    Gomory,
    PairScan,
    FittedShapes,
    ImpliedBounds,
    MergedBounds,
    GreedyCliques,
    AggregatedRows,
    ZeroHalf,
    LinkedRows,
    SmallTree,
    IntegralObjective,
    UsersSeparator,
]
"""Within a stage, they are called in this order."""


def families_of(separators: Iterable[type[Separator]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(family for each in separators for family in each.families))
