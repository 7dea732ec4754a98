"""What moves in whole steps can have its bound rounded: an integer column, or the objective."""

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import Floats
from cgl_multirow.certificate.records import Optimum, WholeBound
from cgl_multirow.problem.cuts import Cuts, Origin, cuts_from, no_cuts
from cgl_multirow.reformulation.integrality import whole_factor
from cgl_multirow.reformulation.propagation import whole_bounds
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.tableau.system import matrix_of

_MARGIN, _RELATIVE_MARGIN = 1e-4, 1e-9
_LEAST_GAIN = 1e-4
"""As a share of what the other cuts gained. The cut is dense, so it has to show."""


def bound_cuts(relaxation: Relaxation) -> Cuts:
    """For integers beyond their whole bounds. Each is the GMI cut of the row ``x = bound + s``."""
    model, x = relaxation.working.model, relaxation.x
    lower, upper = whole_bounds(model.col_lower, model.col_upper, model.integer)
    below, above = (
        np.flatnonzero(model.integer & (gap > _MARGIN)) for gap in (lower - x, x - upper)
    )
    columns, signs = (
        np.concatenate([below, above]),
        np.repeat([1.0, -1.0], [len(below), len(above)]),
    )
    rows = sparse.csr_matrix((signs, columns, np.arange(len(signs) + 1)), (len(signs), len(x)))
    cuts = _counted(relaxation, rows, np.concatenate([lower[below], -upper[above]]), "gmi", "bound")
    cuts.origins.fill(Origin("bound", np.empty(0, np.int64), WholeBound()))
    return cuts


def _counted(
    relaxation: Relaxation, rows: sparse.csr_matrix, lower: Floats, family: str, shape: str
) -> Cuts:
    relaxation.builder.ledger.consider(family, len(lower))
    relaxation.builder.ledger.count("built", [family] * len(lower))
    return cuts_from(rows, lower, family, shape)


def objective_cut(relaxation: Relaxation) -> Cuts:
    cost, system = relaxation.cost, relaxation.basis.system
    used = np.flatnonzero(cost)
    factor = whole_factor(cost[used]) if len(used) and system.integer[used].all() else 0.0
    if factor:
        bound, mass = _safe_bound(relaxation)
        lower = np.ceil(factor * (bound - _RELATIVE_MARGIN * mass) - _MARGIN)
        least = _MARGIN / factor + _LEAST_GAIN * (relaxation.value - relaxation.lp_value)
        if lower / factor > relaxation.value + least:
            row = np.rint(cost * factor)
            scale = 2.0 ** -np.floor(np.log2(np.abs(row).max()))
            rows, sides = sparse.csr_matrix(row * scale), np.array([lower * scale])
            cuts = _counted(relaxation, rows, sides, "objective", "objective")
            if relaxation.builder.journal is not None:
                optimum = Optimum(relaxation.basis, relaxation.duals, scale)
                cuts.origins[0] = cuts.origins[0]._replace(derivation=optimum)
            return cuts
    return no_cuts(len(cost))


def _safe_bound(relaxation: Relaxation) -> tuple[float, float]:
    """From the duals, whatever their errors (Neumaier and Shcherbina), and its terms' size."""
    system, width = relaxation.basis.system, len(relaxation.cost)
    sides = np.where(relaxation.duals > 0, system.lower[width:], system.upper[width:])
    duals = np.where(np.isfinite(sides), relaxation.duals, 0.0)
    reduced = relaxation.cost - duals @ matrix_of(system)
    bounds = np.where(reduced > 0, system.implied_lower, system.implied_upper)
    is_noise = np.abs(reduced) < 1e-11 * np.abs(relaxation.cost).max()
    bounds = np.where(is_noise, np.clip(bounds, -system.reach, system.reach), bounds)
    terms = np.concatenate([duals * np.where(duals == 0, 0, sides), reduced * bounds])
    return float(terms.sum()), float(np.abs(terms).sum())
