"""A private CLP model, through CyLP. It always minimises."""

from typing import Any, Literal

import numpy as np
from cylp.cy import CyClpSimplex, CyCoinPackedMatrix
from scipy import sparse

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.lp.codes import BASIC_CODE, FREE_CODE, LOWER_CODE, UPPER_CODE, status_of_codes
from cgl_multirow.tableau.records import System

Outcome = Literal["optimal", "infeasible", "unbounded", "failed"]
_OUTCOMES: dict[int, Outcome] = {0: "optimal", 1: "infeasible", 2: "unbounded"}
_OUT_OF_ITERATIONS, _ALWAYS_PERTURB, _EQUILIBRIUM_SCALING = 3, 50, 1
_SEMI_CONTINUOUS = 3
"""From this mark on, in place of the 1 of an integer."""
_INFINITY = np.finfo(float).max

_GRACE = 0.7
_SLICE_WORK = 300_000_000
"""CyLP offers no time limit, so a solve pauses after about this much work to read the clock."""


def is_simplex(candidate: object) -> bool:
    return isinstance(candidate, CyClpSimplex)


def finite(bounds: Floats) -> Floats:
    return np.clip(bounds, -_INFINITY, _INFINITY)


def new_simplex(
    rows: tuple[Ints, Ints, Floats], lower: Floats, upper: Floats, cost: Floats
) -> CyClpSimplex:
    """A silent CLP model from CSR rows, and bounds on the columns followed by those on the rows."""
    simplex, width = CyClpSimplex(), len(cost)
    simplex.logLevel = 0
    nothing = np.zeros(width + 1, np.int32)
    simplex.addVariables(
        width, finite(lower[:width]), finite(upper[:width]), cost, nothing, nothing, np.zeros(1)
    )
    add_rows(simplex, rows, lower[width:], upper[width:])
    return simplex


def add_rows(
    simplex: CyClpSimplex, rows: tuple[Ints, Ints, Floats], lower: Floats, upper: Floats
) -> None:
    starts, columns, values = rows
    if len(lower):
        starts, columns = starts.astype(np.int32), columns.astype(np.int32)
        simplex.addConstraints(len(lower), finite(lower), finite(upper), starts, columns, values)


def solve_small(
    cost: Floats, matrix: Floats, rhs: Floats, most: float
) -> tuple[Floats, Floats] | None:
    """The optimum and the duals of ``matrix @ x = rhs`` with ``0 <= x <= most``, if any."""
    height, width = matrix.shape
    rows = np.arange(height + 1) * width, np.tile(np.arange(width), height), matrix.ravel()
    lower, upper = np.append(np.zeros(width), rhs), np.append(np.full(width, most), rhs)
    simplex = new_simplex(rows, lower, upper, np.ascontiguousarray(cost))
    simplex.scaling = 0  # an entry that is only noise would set the scale, and hide the optimum
    simplex.primal()
    if simplex.getStatusCode():
        return None
    return np.array(simplex.primalColumnSolution), np.array(simplex.CLP_dualConstraintSolution())


def model_of(simplex: Any, with_names: bool = False) -> Model:
    """A copy of what a CyClpSimplex holds."""
    if simplex.Hessian is not None:
        raise InputError("the model has a quadratic objective, which is not supported")
    if (np.asarray(simplex.integerInformation) >= _SEMI_CONTINUOUS).any():
        raise InputError("the model has semi-continuous variables, which are not supported")
    height, width = simplex.nConstraints, simplex.nVariables
    direction = simplex.optimizationDirection
    names = simplex.variableNames if with_names else []
    names = [name.decode(errors="replace") if isinstance(name, bytes) else name for name in names]
    return Model(
        np.array(simplex.objective) * (direction != "ignore"),
        _matrix_of(simplex.matrix, height, width),
        simplex.constraintsLower,
        simplex.constraintsUpper,
        simplex.variablesLower,
        simplex.variablesUpper,
        np.asarray(simplex.integerInformation) != 0,
        maximize=direction == "max",
        offset=0.0 - simplex.objectiveOffset,
        col_names=names if len(set(names)) == len(names) == width else None,
    )


def _matrix_of(packed: CyCoinPackedMatrix | None, height: int, width: int) -> sparse.csr_matrix:
    if packed is None or packed.nElements == 0:
        return sparse.csr_matrix((height, width))
    if packed.hasGaps():
        packed.removeGaps()  # changes the storage, not the matrix; CyLP cannot read it otherwise
    # Empty columns or rows at the end may be missing from CLP's matrix.
    lines = width if packed.isColOrdered else height
    starts = np.full(lines + 1, packed.nElements)
    starts[: packed.majorDim] = packed.vectorStarts[: packed.majorDim]
    layout = sparse.csc_matrix if packed.isColOrdered else sparse.csr_matrix
    return sparse.csr_matrix(layout((packed.elements, packed.indices, starts), (height, width)))


def status_of(simplex: Any) -> Ints:
    """The basis, over the columns and then the rows."""
    return status_of_codes(simplex.getStatusArray())


def optimal_basis_in(candidate: Any) -> Ints | None:
    """If it is a CyClpSimplex whose last solve ended at an optimum."""
    if not is_simplex(candidate) or candidate.getStatusCode():
        return None
    status = status_of(candidate)
    return status if np.count_nonzero(status == BASIC) == candidate.nConstraints else None


def work_per_pivot(height: int, width: int, entries: int) -> int:
    return 5000 + entries // 2 + 12 * height + width


class Lp:
    def __init__(self, system: System, cost: Floats, clock: Clock) -> None:
        rows = system.starts, system.columns, system.values
        self._simplex = new_simplex(rows, system.lower, system.upper, cost)
        # Without perturbation, or with geometric scaling, CLP can stall for minutes on the
        # degenerate LPs that dense cuts make.
        self._simplex.setPerturbation(_ALWAYS_PERTURB)
        self._simplex.scaling = _EQUILIBRIUM_SCALING
        self._width, self._clock = len(cost), clock

    @property
    def x(self) -> Floats:
        values: Floats = self._simplex.primalColumnSolution
        return values

    @property
    def row_duals(self) -> Floats:
        return np.array(self._simplex.CLP_dualConstraintSolution())

    @property
    def status(self) -> Ints:
        return status_of(self._simplex)

    def set_status(self, status: Ints) -> None:
        simplex = self._simplex
        has_lower = np.concatenate([simplex.variablesLower, simplex.constraintsLower]) > -_INFINITY
        has_upper = np.concatenate([simplex.variablesUpper, simplex.constraintsUpper]) < _INFINITY
        simplex.getStatusArray()[:] = np.select(
            [status == BASIC, has_upper & ((status == AT_UPPER) | ~has_lower), has_lower],
            [BASIC_CODE, UPPER_CODE, LOWER_CODE],
            FREE_CODE,
        )

    def stop_scaling(self) -> None:
        self._simplex.scaling = 0

    def set_cost(self, cost: Floats) -> None:
        self._simplex.setObjectiveArray(cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        simplex, width = self._simplex, self._width
        lower, upper = finite(lower), finite(upper)
        simplex.variablesLower[:], simplex.constraintsLower[:] = lower[:width], lower[width:]
        simplex.variablesUpper[:], simplex.constraintsUpper[:] = upper[:width], upper[width:]

    def set_column_bounds(self, lower: Floats, upper: Floats) -> None:
        self._simplex.variablesLower[:], self._simplex.variablesUpper[:] = map(
            finite, (lower, upper)
        )

    def add(self, cuts: Cuts) -> None:
        rows = cuts.starts, cuts.columns, cuts.values
        self.add_rows(rows, cuts.lower, np.full(len(cuts), np.inf))

    def add_rows(self, rows: tuple[Ints, Ints, Floats], lower: Floats, upper: Floats) -> None:
        add_rows(self._simplex, rows, lower, upper)

    def remove(self, rows: Ints) -> None:
        self._simplex.CLP_deleteConstraints(rows.astype(np.int32))

    def add_columns(
        self, matrix: sparse.csc_matrix, lower: Floats, upper: Floats, cost: Floats
    ) -> None:
        """They rest at their lower bounds, or where ``set_status`` then puts them."""
        status, count = self.status, len(cost)
        # CyLP needs arrays that are not empty.
        rows, values = np.append(matrix.indices, 0).astype(np.int32), np.append(matrix.data, 0.0)
        starts = matrix.indptr.astype(np.int32)
        self._simplex.addVariables(count, finite(lower), finite(upper), cost, starts, rows, values)
        self._width += count
        self.set_status(np.insert(status, self._width - count, np.full(count, AT_LOWER)))

    def remove_columns(self, columns: Ints) -> None:
        self._simplex.CLP_deleteVariables(columns.astype(np.int32))
        self._width -= len(columns)

    def solve(self, primal: bool = False, max_work: float = np.inf) -> Outcome:
        """Go on from the current basis. Running out of work, or cycling, is a failure."""
        simplex = self._simplex
        entries, height = simplex.matrix.nElements, simplex.nConstraints
        setup_work = 40_000 + 25 * entries + 500 * height + 20 * self._width
        pivot_work = work_per_pivot(height, self._width, entries)
        max_work = min(max_work, self._clock.work_limit - self._clock.work)
        allowed = min(10_000 + 50 * (height + self._width), 1 + max(0, max_work) / pivot_work)
        while allowed >= 1:
            # In numerical trouble CLP factorises at every pivot: near the deadline, allow for that.
            before_deadline = (self._clock.remaining + _GRACE) * 1e9 / setup_work
            pivots = max(20, min(_SLICE_WORK / pivot_work, before_deadline))
            simplex.maxNumIteration = int(min(allowed, pivots))
            (simplex.primal if primal else simplex.dual)()
            allowed -= max(1, simplex.iteration)
            self._clock.spend(setup_work + pivot_work * max(1, simplex.iteration))
            if simplex.getStatusCode() != _OUT_OF_ITERATIONS:
                return _OUTCOMES.get(simplex.getStatusCode(), "failed")
        return "failed"
