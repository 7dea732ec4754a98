"""The model that cuts are derived on, and the way from it back to the user's columns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import without_constant
from cgl_multirow.core.cuts import Cuts, cuts_from, join, no_cuts, take
from cgl_multirow.core.model import Model, cost_of
from cgl_multirow.core.safe_scales import safely_scaled
from cgl_multirow.presolve.equivalences import BY_PROBING, residues
from cgl_multirow.presolve.history import History
from cgl_multirow.presolve.logic import Logic, logic_of
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.reductions import PresolveParameters, Reduced, reduced
from cgl_multirow.presolve.redundancy import can_bind, is_repeated
from cgl_multirow.presolve.scaling import Scaling, exported_cuts, scaled, scaling_for, unscaled_cuts

REDUCTION = "reduction"
"""The family of the rows and bounds that the reformulation tightened."""
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Presolved:
    original: Model
    model: Model
    """Minimises. Its offset is the cost of the fixed columns."""
    scaling: Scaling
    columns: Ints
    rows: Ints
    """The user's column and row that each of its own stands for."""
    spread: sparse.csr_matrix
    fixed: Floats
    """At its point x, the user's columns have the scaled values ``spread @ x + fixed``."""
    reductions: Cuts
    """Over the user's columns. With them, the user's LP is this model's."""
    logic: Logic | None = None
    constant: float = 0.0
    """The cost of the columns that the user fixed, which would drown the others."""

    def cost(self, value: float) -> float:
        """A value of this model's objective as one of ``cost_of`` the user's."""
        return (value + self.model.offset) / self.scaling.objective + self.constant

    def point(self, x: Floats) -> Floats:
        return (self.spread @ x + self.fixed) * self.scaling.columns

    def cuts(self, cuts: Cuts) -> Cuts:
        """As users and their solvers get them."""
        return safely_scaled(self.uncrush(cuts))

    def uncrush(self, cuts: Cuts) -> Cuts:
        """A copy over the user's columns."""
        cuts = take(cuts, np.arange(len(cuts)))
        if len(self.columns) < len(self.fixed):
            column = np.append(self.columns, -1)
            for index, origin in enumerate(cuts.origins):
                cuts.origins[index] = origin._replace(sources=column[origin.sources])
            columns = self.columns[cuts.columns].astype(np.uint32)
            cuts = replace(cuts, width=len(self.fixed), columns=columns)
        return unscaled_cuts(cuts, self.scaling)

    def crush(self, cuts: Cuts) -> Cuts:
        """Cuts of the rescaled model, over this one's columns.

        Those left empty are dropped, and those with an entry that is mere rounding.
        """
        place = np.full(len(self.fixed) + 1, -1)
        place[self.columns] = np.arange(len(self.columns))
        matrix, moved = (cuts.matrix @ self.spread).sorted_indices(), cuts.matrix @ self.fixed
        lower = cuts.lower - moved - _ROUNDING * (abs(cuts.matrix) @ np.abs(self.fixed))
        own = replace(cuts_from(matrix, lower, "", ""), families=cuts.families)
        for index, origin in enumerate(cuts.origins):
            own.origins[index] = origin._replace(sources=place[origin.sources])
        is_noisy = np.diff(residues(cuts.matrix, self.spread).indptr) > 0
        return take(own, (np.diff(own.starts) > 0) & ~is_noisy)


def rescaled(
    model: Model,
    clock: Clock | None = None,
    keeps_noise: bool = False,
    like: Presolved | None = None,
) -> Presolved:
    """The model as given, in ordinary units. An exact proof needs its noise too.

    ``like`` is the LP of an earlier node. Other rows and bounds leave ordinary units as they are.
    """
    height, width = model.matrix.shape
    plain = replace(
        model, objective=cost_of(model), maximize=False, offset=0.0, col_names=None, row_names=None
    )
    plain, constant = without_constant(plain if keeps_noise else without_noise(plain))
    is_alike = like and np.array_equal(cost_of(like.original), cost_of(model))
    if like and is_alike and not like.scaling.changes_matrix:
        scaling = like.scaling._replace(rows=np.ones(height))
    else:
        scaling = scaling_for(plain, clock or Clock())
    spread = sparse.identity(width, format="csr")
    everything = np.arange(width), np.arange(height), spread, np.zeros(width)
    return Presolved(
        model, scaled(plain, scaling), scaling, *everything, no_cuts(width), None, constant
    )


def reformulated(
    given: Presolved,
    priority: Floats,
    clock: Clock,
    parameters: PresolveParameters,
    history: History | None = None,
) -> Presolved | None:
    """Tighter and smaller than a rescaled model. None if no point seems feasible."""
    if (found := reduced(given.model, priority, clock, parameters, history)) is None:
        return None
    model = found.model
    spread, offset = _spread_of(found)
    stays = spread.diagonal() != 0
    is_free = stays & (model.col_lower < model.col_upper)
    is_free[stays.argmax()] |= not is_free.any()  # a model needs a column
    columns, fixed = np.flatnonzero(is_free), np.where(stays & ~is_free, model.col_lower, 0.0)
    shift = model.matrix.astype(np.longdouble) @ fixed  # a big-M must not swallow the rhs
    matrix, bounds = model.matrix[:, columns], (model.col_lower[columns], model.col_upper[columns])
    lower, upper = (model.row_lower - shift).astype(float), (model.row_upper - shift).astype(float)
    is_needed = can_bind(matrix, lower, upper, *bounds)
    if parameters.substitutions:
        is_needed &= ~is_repeated(matrix, lower, upper)
    rows = np.flatnonzero(is_needed)
    small = Model(
        model.objective[columns],
        matrix[rows],
        lower[rows],
        upper[rows],
        *bounds,
        model.integer[columns],
        offset=model.offset + float(model.objective @ fixed),
    )
    lines = found.implications
    if lines is not None:
        place = np.where(is_free, np.cumsum(is_free) - 1, -1)[lines[:, :2].astype(np.int64)]
        lines = np.column_stack([place, lines[:, 2:]])[(place >= 0).all(axis=1)]
    reductions = _as_cuts(given.model, found, is_needed)
    reductions = exported_cuts(reductions, given.scaling)
    logic = logic_of(small, lines)
    return Presolved(
        given.original,
        small,
        given.scaling,
        columns,
        rows,
        spread[:, columns],
        spread @ fixed + offset,
        reductions,
        logic,
        given.constant,
    )


def _spread_of(found: Reduced) -> tuple[sparse.csr_matrix, Floats]:
    """All substitutions in one."""
    width = len(found.model.objective)
    spread, offset = sparse.identity(width, format="csr"), np.zeros(width)
    for equivalences in found.equivalences:
        step, shift = equivalences.as_map(width)
        spread, offset = spread @ step, spread @ shift + offset
    return spread, offset


def _as_cuts(given: Model, found: Reduced, is_needed: Flags) -> Cuts:
    model, tighter, parts = found.model, found.tighter & is_needed, []
    identity = sparse.identity(len(model.objective), format="csr")
    for shape, matrix, lower, is_new in (
        ("row", model.matrix, model.row_lower, tighter),
        ("row", -model.matrix, -model.row_upper, tighter),
        ("bound", identity, model.col_lower, model.col_lower > given.col_lower),
        ("bound", -identity, -model.col_upper, model.col_upper < given.col_upper),
    ):
        chosen = np.flatnonzero(is_new & np.isfinite(lower))
        parts.append(cuts_from(matrix[chosen], lower[chosen] + 0.0, REDUCTION, shape))
    for each in found.equivalences:
        new = each.where((each.row == BY_PROBING) | np.append(found.tighter, False)[each.row])
        rows = new.as_rows(len(model.objective))
        parts += [cuts_from(s * rows, s * new.offset + 0.0, REDUCTION, "row") for s in (1.0, -1.0)]
    return join(parts)
