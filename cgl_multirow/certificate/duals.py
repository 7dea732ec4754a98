"""Prove an LP's bound from its duals. If they do not give it exactly, solve for better ones."""

import numpy as np

from cgl_multirow.certificate.facts import Fact, Left, UnprovedError
from cgl_multirow.certificate.prover import Plan
from cgl_multirow.certificate.records import Optimum
from cgl_multirow.certificate.spaces import Space
from cgl_multirow.certificate.sums import WIDE
from cgl_multirow.core.arrays import Floats
from cgl_multirow.lp.clp import Lp
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.system import variable_values

_MARGINS = 1e-12, 1e-10, 1e-8, 1e-6
"""Of the largest cost: what is kept back on columns whose reduced cost must not turn negative."""
_LARGEST_COST = 2.0**20
"""So that CLP's tolerance lies below those margins."""
_CLOSE, _MOST_SOLVES = 1e-9, 50


def lp_bound(
    space: Space, optimum: Optimum, left: Left, factor: float, hoped: float
) -> Fact | None:
    """The best that can be proved about ``left``, which is ``factor`` times the LP's cost."""
    system = optimum.basis.system
    system = system._replace(lower=system.lower.copy(), upper=system.upper.copy())
    best, basis, duals = None, Basis(system, optimum.basis.status), optimum.duals
    for margin in (None, *_MARGINS):
        if margin:
            if (solved := _solved_again(space, optimum.basis, basis, margin)) is None:
                break
            basis, duals = solved
        elif _weaken(space, optimum.basis, basis, duals):
            continue
        rows = np.flatnonzero(duals)
        try:
            facts, weights = space.facts_of(optimum.basis.system, rows, factor * duals[None, rows])
            fact = space.prover.exactly(left, Plan(facts, weights))
        except UnprovedError:
            continue
        has_gained = best is None or fact.rhs > best.rhs
        best = fact if has_gained else best
        if fact.rhs >= hoped - _CLOSE * (1 + abs(hoped)) or (margin and not has_gained):
            break
    return best


def _weaken(space: Space, given: Basis, basis: Basis, duals: Floats) -> bool:
    """Prove the rows in use, and give ``basis`` the bounds that they come to. Says if one fell."""
    system, width, has_fallen = basis.system, len(basis.system.reach), False
    rows = np.flatnonzero(duals)
    rows, signs, _ = space.bounds_used(system, rows, duals[None, rows])
    standing = space.prover.standing
    fixed = np.where(standing.is_fixed, standing.most[1::2], 0.0)
    on_fixed = variable_values(system, fixed[space.presolved.columns])[width:]
    for row, sign in zip(rows.tolist(), signs.tolist(), strict=True):
        try:
            fact = space.prover.restated(space.row(given.system, row, sign))
            columns, values = fact.arrays  # it may leave out fixed columns that the row has
            rhs = float(fact.rhs) + sign * on_fixed[row] - values @ fixed[columns]
        except UnprovedError:
            rhs = -np.inf
        row_bounds = system.lower if sign > 0 else system.upper
        if rhs < sign * row_bounds[width + row] - 1e-7 * (1 + abs(row_bounds[width + row])):
            row_bounds[width + row], has_fallen = sign * rhs, True
    return has_fallen


def _solved_again(
    space: Space, given: Basis, basis: Basis, margin: float
) -> tuple[Basis, Floats] | None:
    standing, columns, cost = (
        space.prover.standing,
        space.presolved.columns,
        space.presolved.model.objective,
    )
    lower, upper = np.abs(standing.most.reshape(-1, 2)[columns].T)
    way = np.sign(np.minimum(upper, 1e300) - np.minimum(lower, 1e300))
    way *= (np.maximum(lower, upper) > WIDE) & ~standing.rigid[columns]
    scale = _LARGEST_COST / (np.abs(cost).max() or 1.0)
    lp = Lp(basis.system, scale * cost - margin * _LARGEST_COST * way, space.clock)
    lp.set_status(basis.status)
    for _ in range(_MOST_SOLVES):
        if lp.solve(primal=True) != "optimal":
            return None
        basis, duals = Basis(basis.system, lp.status), lp.row_duals / scale
        row_bounds = np.where(
            duals > 0, basis.system.lower[len(cost) :], basis.system.upper[len(cost) :]
        )
        duals[np.isinf(row_bounds)] = 0.0
        if not _weaken(space, given, basis, duals):
            return basis, duals
        lp.set_bounds(basis.system.lower, basis.system.upper)
        lp.set_status(basis.status)
    return None
