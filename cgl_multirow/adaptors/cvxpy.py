"""CVXPY: ``problem.solve(solver=MultiRowSolver())``."""

from typing import Any

import numpy as np

from cgl_multirow.adaptors.common import Outcome, outcome_of, refusal
from cgl_multirow.core.errors import SolverError, import_extra
from cgl_multirow.core.model import Model

cvxpy: Any = import_extra("cvxpy", "cvxpy")
_conic: Any = import_extra("cvxpy.reductions.solvers.conic_solvers.conic_solver", "cvxpy")
_keys, _solutions = cvxpy.settings, cvxpy.reductions.solution

_STATUSES = {
    "optimal": cvxpy.OPTIMAL,
    "gap_limit": cvxpy.OPTIMAL,
    "infeasible": cvxpy.INFEASIBLE,
    "unbounded": cvxpy.UNBOUNDED,
}
_CONES = {"SOC": "quadratic terms or second-order cones", "PSD": "semidefinite constraints"}
_OWN_OPTIONS = ("use_quad_obj",)
"""CVXPY reads these itself, and passes them on all the same."""


class MultiRowSolver(_conic.ConicSolver):  # type: ignore[misc]
    """Takes the options of ``cgl_multirow.solve``, here or in ``problem.solve``."""

    MIP_CAPABLE = BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = _conic.ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def name(self) -> str:
        return "CGL_MULTIROW"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, _: Any) -> str:
        return "E. Balas and A. Qualizza, Intersection cuts from multiple rows, 2012"

    def can_solve(self, problem_form: Any) -> bool:
        cones = set(problem_form.cones()) - set(self.SUPPORTED_CONSTRAINTS)
        if not super().can_solve(problem_form):
            names = sorted(_CONES.get(cone.__name__, cone.__name__) for cone in cones)
            raise cvxpy.SolverError(str(refusal(" and ".join(names))))
        return True

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse = super().apply(problem)
        variable = data[_keys.PARAM_PROB].x
        data[_keys.BOOL_IDX] = [int(index[0]) for index in variable.boolean_idx]
        data[_keys.INT_IDX] = [int(index[0]) for index in variable.integer_idx]
        data[_keys.OFFSET] = inverse[_keys.OFFSET]
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Outcome:
        options = {"log": verbose, **self._options, **solver_opts}
        options = {name: value for name, value in options.items() if name not in _OWN_OPTIONS}
        earlier = (solver_cache or {}).get(self.name()) if warm_start else None
        try:
            outcome = outcome_of(lambda: _model_of(data), earlier, **options)
        except SolverError as error:
            raise cvxpy.SolverError(str(error)) from error
        if solver_cache is not None:
            solver_cache[self.name()] = outcome.solution.x
        return outcome

    def invert(self, outcome: Outcome, inverse: Any) -> Any:
        found, dual_values = outcome.solution, None
        facts = {_keys.SOLVE_TIME: found.seconds, _keys.EXTRA_STATS: found}
        if found.x is None:  # at a limit, CVXPY has no other word for it
            status = _STATUSES.get(found.status, cvxpy.SOLVER_ERROR)
            return _solutions.failure_solution(status, facts)
        if duals := outcome.duals():
            utilities = cvxpy.reductions.solvers.utilities
            rows = inverse[self.EQ_CONSTR] + inverse[self.NEQ_CONSTR]
            dual_values = utilities.get_dual_values(-duals[0], utilities.extract_dual_value, rows)
        status, values = (
            _STATUSES.get(found.status, cvxpy.USER_LIMIT),
            {inverse[self.VAR_ID]: found.x},
        )
        return _solutions.Solution(status, found.objective, values, dual_values, facts)


def _model_of(data: Any) -> Model:
    """CVXPY's rows are equations, then upper limits."""
    cost, limit = data[_keys.C], data[_keys.B]
    is_equation = np.arange(len(limit)) < data[_keys.DIMS].zero
    is_binary, is_general = (
        np.isin(np.arange(len(cost)), data[key]) for key in (_keys.BOOL_IDX, _keys.INT_IDX)
    )
    lower, upper = data.get(_keys.LOWER_BOUNDS), data.get(_keys.UPPER_BOUNDS)
    return Model(
        cost,
        data[_keys.A],
        np.where(is_equation, limit, -np.inf),
        limit,
        np.maximum(np.where(is_binary, 0.0, -np.inf), -np.inf if lower is None else lower),
        np.minimum(np.where(is_binary, 1.0, np.inf), np.inf if upper is None else upper),
        is_binary | is_general,
        offset=data[_keys.OFFSET],
    )
