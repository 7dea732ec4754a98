"""PuLP 3 and 4: ``problem.solve(MultiRowSolver(timeLimit=60))``."""

import math
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from cgl_multirow.adaptors.common import Outcome, Rows, bounds_from, outcome_of
from cgl_multirow.adaptors.functions import Tool, translated
from cgl_multirow.core.arguments import check_choice, check_names, number_in
from cgl_multirow.core.errors import SolverError, import_extra
from cgl_multirow.core.model import LazyNames, Model
from cgl_multirow.core.users_rows import Row, has_functions
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.solve import ARGUMENTS, host_for

pulp: Any = import_extra("pulp", "pulp")

_HAS_STATS = hasattr(pulp.LpSolver, "buildStats")
"""From PuLP 4 on, a solve returns its status, and variables are made anew on each access."""
_key: Callable[[Any], int] = attrgetter("id") if _HAS_STATS else id
_NUMBERS = {
    "timeLimit": "time_limit",
    "gapRel": "gap",
    "gapAbs": "absolute_gap",
    "maxNodes": "node_limit",
    "threads": "threads",
}
_PULPS = (*_NUMBERS, "warmStart", "logPath", "timeMode", "path", "strong", "randomSeed")
_STATUSES = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "gap_limit": "GapLimit",
    "time_limit": "TimeLimit",
    "node_limit": "NodeLimit",
    "interrupted": "Interrupted",
}
Sets = list[tuple[int, dict[Any, float]]]


class MultiRowSolver(pulp.LpSolver):  # type: ignore[misc]
    """Takes the arguments of PuLP's own CBC, and those of ``cgl_multirow.solve``."""

    name = "CGL_MULTIROW"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,  # noqa: N803 - PuLP's names
        *,
        keepFiles: bool = False,  # noqa: N803
        backend: str | None = None,
        **options: Any,
    ) -> None:
        """``backend`` is ``solver`` in a dictionary, where PuLP has its own use for that key."""
        check_names(options, (*_PULPS, *ARGUMENTS, "mip", "msg", "keepFiles"))
        check_choice("timeMode", options.get("timeMode") or "elapsed", ("elapsed", "cpu"))
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **{"solver": backend} | options)
        self.keepFiles = keepFiles
        self.solution: Solution | None = None
        """Of the last solve, with its bound, gap and statistics."""

    def available(self) -> bool:
        return True

    def toDict(self) -> dict[str, Any]:  # noqa: N802
        backend = {"backend": self.optionsDict["solver"]} if "solver" in self.optionsDict else {}
        return {**super().toDict(), "solver": self.name, **backend}

    to_dict = toDict

    def copy(self) -> "MultiRowSolver":
        own = {"keepFiles": self.keepFiles, "options": self.options, **self.optionsDict}
        return type(self)(self.mip, self.msg, self.timeLimit, **own)

    def actualSolve(self, lp: Any, **about_files: Any) -> Any:  # noqa: N802
        check_names(about_files, ["use_mps"])
        started = pulp.apis.core.clocks() if _HAS_STATS else None
        sets, constraints = _sets_of(lp), lp.constraints()
        is_all_needed = not _HAS_STATS or has_functions(self.optionsDict)
        used = lp.variables() if is_all_needed else lp.exported_variables()
        members = (variable for _, weights in sets for variable in weights)
        variables = list({_key(variable): variable for variable in (*used, *members)}.values())
        arguments = self._arguments(variables)
        try:
            with translated(arguments, _tool_for(variables)) as own:
                outcome = outcome_of(
                    lambda: self._model_of(lp, variables, constraints, sets), **own
                )
        except SolverError as error:
            raise pulp.PulpSolverError(str(error)) from error
        self.solution = found = outcome.solution
        _write_back(outcome, variables, constraints)
        if self.keepFiles and outcome.model:
            outcome.model.write(f"{lp.name}-pulp.mps")
            if found.x is not None:
                found.write(f"{lp.name}-pulp.sol")
        if not _HAS_STATS:
            return _assign_status(lp, found)
        status, has_solution = pulp.LpSolveStatus[_STATUSES[found.status]], found.x is not None
        return self.buildStats(lp, status, has_solution, start=started, best_bound=found.bound)

    def actualResolve(self, lp: Any, **about_files: Any) -> Any:  # noqa: N802
        return self.actualSolve(lp, **about_files)

    def _arguments(self, variables: list[Any]) -> dict[str, Any]:
        """As ``solve`` takes them. Our limit is on wall time in either ``timeMode``."""
        given = {"timeLimit": self.timeLimit, **self.optionsDict}
        arguments = {"log": given.get("logPath") or bool(self.msg)}
        arguments |= {ours: number_in(given.get(name)) for name, ours in _NUMBERS.items()}
        arguments |= {k: v for k, v in given.items() if k not in _PULPS}
        arguments["threads"] = arguments["threads"] or None
        strong = {} if given.get("strong") is None else {"strongBranching": given["strong"]}
        arguments["options"] = options = strong | _by_name(self.options)
        if given.get("randomSeed") is not None:
            host = host_for(given.get("solver"), options, arguments)[0]
            arguments |= {
                "solver": host.name,
                "options": {host.seed: given["randomSeed"]} | options,
            }
        if given.get("warmStart") and any(v.varValue is not None for v in variables):
            arguments["start"] = [variable.varValue for variable in variables]
        return arguments

    def _model_of(self, lp: Any, variables: list[Any], constraints: list[Any], sets: Sets) -> Model:
        lp.checkDuplicateVars()
        # Not by the variables themselves, since comparing two makes a constraint.
        column, rows = {_key(variable): j for j, variable in enumerate(variables)}, Rows()

        def columns_of(terms: Any) -> list[int]:
            return list(map(column.__getitem__, map(_key, terms.keys())))

        for constraint in constraints:
            bounds = constraint.getLb(), constraint.getUb()
            rows.add(columns_of(constraint), constraint.values(), *bounds)
        cost, objective = np.zeros(len(variables)), lp.objective
        cost[columns_of(objective)] = list(objective.values())
        return Model(
            cost,
            *rows.parts(len(variables)),
            bounds_from((variable.lowBound for variable in variables), -np.inf),
            bounds_from((variable.upBound for variable in variables), np.inf),
            [bool(self.mip) and variable.cat == pulp.LpInteger for variable in variables],
            maximize=lp.sense == pulp.LpMaximize,
            offset=objective.constant,
            name=lp.name,
            col_names=[variable.name for variable in variables],
            row_names=LazyNames(len(constraints), lambda i: constraints[i].name or f"_C{i + 1}"),
            sos=[(kind, columns_of(w), list(w.values())) for kind, w in sets if self.mip],
        )


def _tool_for(variables: list[Any]) -> Tool:
    def write(values: list[Any]) -> None:
        for variable, value in zip(variables, values, strict=True):
            variable.varValue = value

    def row_of(constraint: Any) -> Row | None:
        if isinstance(constraint, bool):  # as a sum of nothing gives
            return None if constraint else Row({}, lower=1)
        terms = {variable.name: value for variable, value in constraint.items()}
        rhs, sense = -constraint.constant, constraint.sense
        return Row(terms, rhs if sense >= 0 else None, rhs if sense <= 0 else None)

    def is_constraint(each: Any) -> bool:
        return isinstance(each, bool) or getattr(each, "sense", None) is not None

    return Tool(lambda: [variable.varValue for variable in variables], write, is_constraint, row_of)


def _by_name(options: Any) -> dict[str, Any]:
    """From PuLP's list of pieces of a command line, such as ``"randomSeed 7"``."""
    if isinstance(options, Mapping):
        return dict(options)
    found: dict[str, Any] = {}
    for piece in [options] if isinstance(options, str) else options or ():
        words = piece.replace("=", " ").split() if isinstance(piece, str) else list(piece)
        found |= dict(zip(words[::2], [*words[1::2], None], strict=False))
    return found


def _sets_of(lp: Any) -> Sets:
    if not _HAS_STATS:
        return [(kind, s) for kind, sets in ((1, lp.sos1), (2, lp.sos2)) for s in sets.values()]
    if not lp.has_sos():
        return []
    variable = {each.id: each for each in lp.variables()}
    exported = lp._model.sos_export()  # the public ways to them change the problem
    return [(kind, {variable[key]: w for key, w in members}) for kind, _, members in exported]


def _assign_status(lp: Any, found: Solution) -> int:
    """As with PuLP 3's own CBC, any solution makes the status Optimal."""
    if found.status in ("infeasible", "unbounded"):
        words = _STATUSES[found.status], _STATUSES[found.status]
    elif found.x is None:
        words = "NotSolved", "NoSolutionFound"
    else:
        words = (
            "Optimal",
            "Optimal" if found.status in ("optimal", "gap_limit") else "IntegerFeasible",
        )
    lp.assignStatus(getattr(pulp, f"LpStatus{words[0]}"), getattr(pulp, f"LpSolution{words[1]}"))
    return int(lp.status)


def _write_back(outcome: Outcome, variables: list[Any], constraints: list[Any]) -> None:
    """No value of an earlier solve is left. PuLP 4 cannot take None for all, and then gets NaN."""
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
            if number is None and getattr(part, name) is not None:
                setattr(part, name, math.nan)


if MultiRowSolver.name not in [known.name for known in pulp.apis._all_solvers]:
    pulp.apis._all_solvers.append(MultiRowSolver)  # for getSolver; only PuLP 4 has addSolver
