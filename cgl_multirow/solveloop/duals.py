"""The duals of a MIP's answer: those of its LP with the integers fixed."""

from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import decided_by
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.highs import lp_duals
from cgl_multirow.presolve.scaling import scaled, scaling_for


def duals_at(model: Model, x: Floats, clock: Clock) -> tuple[Floats, Floats] | None:
    """Of the rows and the columns: the objective's change for each unit that a side moves."""
    duals, free = np.zeros(len(model.row_lower)), ~model.integer
    model = decided_by(model, x)
    matrix = model.matrix[:, free]
    if (rows := np.diff(matrix.indptr) > 0).any():
        # The integers go to the sides, where a big-M cannot drown the others.
        fixed, activity = model.matrix @ np.where(free, 0.0, x), matrix @ x[free]
        lower = np.minimum(model.row_lower - fixed, activity)[rows]
        upper = np.maximum(model.row_upper - fixed, activity)[rows]
        bounds = model.col_lower[free], model.col_upper[free]
        rest = Model(model.objective[free], matrix[rows], lower, upper, *bounds, ~free[free])
        scaling = scaling_for(rest, clock)
        found = lp_duals(replace(scaled(rest, scaling), maximize=model.maximize), clock)
        if found is None:
            return None
        duals[rows] = found * scaling.rows / scaling.objective
    return duals + 0.0, model.objective - duals @ model.matrix
