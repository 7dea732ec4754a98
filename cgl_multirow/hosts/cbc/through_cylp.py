"""CBC through CyLP: building it, and handing it cuts from a callback."""

import gc
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from cylp.cy import CyCbcModel as CyCbcModel
from cylp.cy.CyCutGeneratorPythonBase import CyCutGeneratorPythonBase
from cylp.py.modeling.CyLPModel import CyLPModel
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.cbc.library import EVERY_NODE, ROOT_ONLY
from cgl_multirow.hosts.request import Separator
from cgl_multirow.lp.clp import add_rows, model_of, new_simplex, status_of


class _StandIn:
    """Passes for a CyLPModel, which CyLP needs to take cuts and a model from a file lacks.

    Once CBC holds it, it turns false, and CyLP's solution look-ups act as if it were not there.
    """

    variables = (SimpleNamespace(name="x", dim=1, isInt=False),)
    is_needed = True

    def __bool__(self) -> bool:
        return self.is_needed

    def makeMatrices(self) -> tuple[None, tuple[()], tuple[()], tuple[()], tuple[()]]:  # noqa: N802
        return None, (), (), (), ()  # no columns: CyLP then leaves the LP as it is


class _FirstBlock:
    """Equal to the first variable name that it is compared with, and to no other."""

    _name: object = None

    def __eq__(self, name: object) -> bool:
        self._name = self._name or name
        return self._name == name


class CutRows:
    """Many cuts as one CyLP constraint, over any number of columns.

    CyLP lays a constraint out along the user's variable blocks, but CBC's preprocessing adds and
    removes columns. So the whole matrix poses as the coefficients of the first block.
    """

    isRange = False  # noqa: N815 - the names of CyLP's constraints
    varNames = parentVarDims = ()  # noqa: N815

    def __init__(self, cuts: Cuts) -> None:
        self.name = "multirow"
        self.nRows, self.lower = len(cuts), cuts.lower
        self.upper = np.full(len(cuts), np.finfo(float).max)
        self.varCoefs = {_Key(): _Coefficients(cuts.matrix)}

    def evaluate(self, _: str = "") -> "CutRows":
        return self


class _Key:
    def __init__(self) -> None:
        self.name = _FirstBlock()


class _Coefficients:
    """CyLP adds these to zeros of the block's width. The sum keeps the width of the cuts."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        self._matrix = matrix

    def __radd__(self, _: object) -> sparse.csr_matrix:
        return self._matrix


class Root:
    """The first LP of a solve. CyLP does not tell a generator when another solve begins."""

    def __init__(self, simplex: Any) -> None:
        self._height = simplex.nConstraints
        self._data, self._bounds = self._data_of(simplex), self._bounds_of(simplex)

    def _data_of(self, simplex: Any) -> list[bytes]:
        row_bounds = (
            simplex.constraintsLower[: self._height],
            simplex.constraintsUpper[: self._height],
        )
        return [np.asarray(part).tobytes() for part in (simplex.objective, *row_bounds)]

    def _bounds_of(self, simplex: Any) -> list[bytes]:
        return [simplex.variablesLower.tobytes(), simplex.variablesUpper.tobytes()]

    def leads_to(self, simplex: Any) -> bool:
        """Whether an LP is this one after some cuts or branching."""
        has_moved = simplex.nConstraints > self._height or self._bounds_of(simplex) != self._bounds
        return bool(has_moved and self._data_of(simplex) == self._data)


def is_cylp_model(candidate: object) -> bool:
    return isinstance(candidate, CyLPModel)


def can_hand_over_cuts(generator: object) -> bool:
    """Whether the CBC model that a generator was added to has the CyLPModel that CyLP needs."""
    wrappers = [o for o in gc.get_referrers(generator) if isinstance(o, CyCutGeneratorPythonBase)]
    return not wrappers or any(hasattr(part, "variables") for part in gc.get_referents(*wrappers))


def simplex_of(model: Model) -> Any:
    """The model as a CyClpSimplex, in its own sense and with its offset."""
    matrix = model.matrix
    simplex = new_simplex(
        (matrix.indptr, matrix.indices, matrix.data),
        np.concatenate([model.col_lower, model.row_lower]),
        np.concatenate([model.col_upper, model.row_upper]),
        model.objective.copy(),
    )
    simplex.copyInIntegerInformation(model.integer.astype(np.uint8))
    simplex.optimizationDirection = "max" if model.maximize else "min"
    simplex.objectiveOffset = 0.0 - model.offset
    return simplex


def cbc_of(simplex: Any) -> Any:
    """A CyCbcModel that can take cuts from a callback. It holds a copy of the LP."""
    stand_in = _StandIn()
    try:
        simplex.variables  # noqa: B018
    except Exception:  # CyLP raises nothing more specific when there is no CyLPModel
        simplex.loadFromCyLPModel(stand_in)
    try:
        return simplex.getCbcModel()
    finally:
        stand_in.is_needed = False


def add_cuts(cbc: Any, cuts: Cuts) -> None:
    rows = cuts.starts, cuts.columns, cuts.values
    add_rows(cbc.osiSolverInteface.clpModel, rows, cuts.lower, np.full(len(cuts), np.inf))


def model_in(cbc: Any) -> Model:
    return model_of(cbc.osiSolverInteface.clpModel)


def _views_of(simplex: Any) -> list[Floats]:
    """Of CLP's memory: the values of the columns and the rows, and then their duals."""
    return [
        simplex.primalVariableSolution,
        simplex.primalConstraintSolution,
        simplex.dualVariableSolution,
        simplex.dualConstraintSolution,
    ]


def values_in(cbc: Any) -> list[Floats]:
    return [np.array(view) for view in _views_of(cbc.osiSolverInteface.clpModel)]


def show_values(cbc: Any, values: list[Floats]) -> None:
    """Make CyLP's look-ups give these. No bound and no basis changes."""
    for view, shown in zip(_views_of(cbc.osiSolverInteface.clpModel), values, strict=False):
        if len(view) == len(shown):  # rows may have been added since
            view[:] = shown


def show_solution(cbc: Any, model: Model, x: Floats) -> None:
    show_values(cbc, [x, model.matrix @ x])


def show_duals(cbc: Any, model: Model, x: Floats) -> None:
    """Those of the LP with the integers fixed, which is solved on a copy."""
    lower, upper = np.where(model.integer, x, [model.col_lower, model.col_upper])
    simplex = simplex_of(replace(model, col_lower=lower, col_upper=upper))
    simplex.dual()
    show_values(cbc, [x, model.matrix @ x, *_views_of(simplex)[2:]])


def lower_tolerance(simplex: Any, most: float) -> None:
    """Of an LP that CBC has copied for itself."""
    simplex.primalTolerance = min(simplex.primalTolerance, most)


def add_separator(cbc: Any, separator: Separator) -> None:
    generator = SimpleNamespace(generateCuts=lambda si, _: answer(separator, si.clpModel))
    how_often = EVERY_NODE if separator.in_tree else ROOT_ONLY
    cbc.addPythonCutGenerator(generator, howOften=how_often, name="multirow")


def answer(
    separator: Separator, simplex: Any, check: Callable[[], None] = lambda: None
) -> list[CutRows]:
    """The cuts for the LP at hand, as CyLP takes them. ``check`` may object before it is read."""

    def read_lp() -> tuple[Model, Ints]:
        check()
        return model_of(simplex), status_of(simplex)

    cuts = separator.separate(lambda: simplex.objectiveValue, read_lp)
    return [CutRows(cuts)] if cuts else []
