"""PuLP: ``problem.solve(MultiRowSolver(timeLimit=60))``."""

from typing import Any

import numpy as np

from cgl_multirow.adaptors.common import Outcome, Rows, outcome_of, refusal, sides
from cgl_multirow.core.errors import InputError, SolverError, import_extra
from cgl_multirow.core.model import Model
from cgl_multirow.solveloop.solution import Solution

pulp: Any = import_extra("pulp", "pulp")

_OPTIONS = {"gapRel": "gap", "gapAbs": "absolute_gap", "maxNodes": "node_limit"}
_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "gap_limit": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
_STOPPED_WITH_SOLUTION = pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible
_STOPPED_WITHOUT = pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


class MultiRowSolver(pulp.LpSolver):  # type: ignore[misc]
    """Takes PuLP's usual options, and those of ``cgl_multirow.solve``."""

    name = "CGL_MULTIROW"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,  # noqa: N803 - PuLP's names
        **options: Any,
    ) -> None:
        if options.pop("options", None):
            raise InputError("options for CBC's command line cannot be passed on")
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.solution: Solution | None = None
        """Of the last solve, with its bound, gap and statistics."""

    def available(self) -> bool:
        return True

    def copy(self) -> "MultiRowSolver":
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any) -> int:  # noqa: N802
        variables, constraints = lp.variables(), lp.constraints()
        options = {"log": bool(self.msg), "time_limit": self.timeLimit}
        options |= {_OPTIONS.get(name, name): value for name, value in self.optionsDict.items()}
        if options.pop("warmStart", False):
            known = [variable for variable in variables if variable.varValue is not None]
            options["start"] = {variable.name: variable.varValue for variable in known} or None
        try:
            outcome = outcome_of(lambda: self._model_of(lp, variables, constraints), **options)
        except SolverError as error:
            raise pulp.PulpSolverError(str(error)) from error
        self.solution = found = outcome.solution
        _write_back(outcome, variables, constraints)
        stopped = _STOPPED_WITHOUT if found.x is None else _STOPPED_WITH_SOLUTION
        lp.assignStatus(*_STATUSES.get(found.status, stopped))
        return int(lp.status)

    def actualResolve(self, lp: Any) -> int:  # noqa: N802
        return self.actualSolve(lp)

    def _model_of(self, lp: Any, variables: list[Any], constraints: list[Any]) -> Model:
        if lp.sos1 or lp.sos2:
            raise refusal("SOS constraints")
        lp.checkDuplicateVars()
        # By identity, since comparing two variables makes a constraint.
        column, rows = {id(variable): j for j, variable in enumerate(variables)}, Rows()
        for constraint in constraints:
            columns = map(column.__getitem__, map(id, constraint.keys()))
            rows.add(columns, constraint.values(), constraint.getLb(), constraint.getUb())
        cost = np.zeros(len(variables))
        cost[[column[id(variable)] for variable in lp.objective]] = list(lp.objective.values())
        return Model(
            cost,
            *rows.parts(len(variables)),
            sides((variable.lowBound for variable in variables), -np.inf),
            sides((variable.upBound for variable in variables), np.inf),
            [bool(self.mip) and variable.cat == pulp.LpInteger for variable in variables],
            maximize=lp.sense == pulp.LpMaximize,
            offset=lp.objective.constant,
            col_names=[variable.name for variable in variables],
        )


def _write_back(outcome: Outcome, variables: list[Any], constraints: list[Any]) -> None:
    """What is not known becomes None, so that no value of an earlier solve is left."""
    x, model, duals = outcome.solution.x, outcome.model, outcome.duals()
    slack = None
    if x is not None and model is not None:
        slack = -np.array([constraint.constant for constraint in constraints]) - model.matrix @ x
    for parts, name, values in (
        (variables, "varValue", x),
        (variables, "dj", duals and duals[1]),
        (constraints, "slack", slack),
        (constraints, "pi", duals and duals[0]),
    ):
        numbers = [None] * len(parts) if values is None else (values + 0.0).tolist()
        for part, number in zip(parts, numbers, strict=True):
            setattr(part, name, number)
