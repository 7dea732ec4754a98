"""Pyomo: importing this registers ``SolverFactory("cgl_multirow")``."""

import math
from collections import defaultdict
from importlib.metadata import version
from itertools import count
from typing import Any

import numpy as np

from cgl_multirow.adaptors.common import Outcome, Rows, outcome_of, refusal, sides
from cgl_multirow.core.errors import InputError, import_extra
from cgl_multirow.core.model import Model

pyo: Any = import_extra("pyomo.environ", "pyomo")
_opt: Any = import_extra("pyomo.opt", "pyomo")
_PauseGC: Any = import_extra("pyomo.common.gc_manager", "pyomo").PauseGC
_repn: Any = import_extra("pyomo.repn", "pyomo")

NAME = "cgl_multirow"
_ENDINGS = {  # the solver's status, the termination condition, and the solution's status
    "optimal": ("ok", "optimal", "optimal"),
    "gap_limit": ("ok", "optimal", "optimal"),
    "infeasible": ("warning", "infeasible", "infeasible"),
    "unbounded": ("warning", "unbounded", "unbounded"),
    "time_limit": ("aborted", "maxTimeLimit", "stoppedByLimit"),
    "node_limit": ("aborted", "maxEvaluations", "stoppedByLimit"),
    "interrupted": ("aborted", "userInterrupt", "stoppedByLimit"),
}
_CBC_NAMES = {
    **dict.fromkeys(("sec", "seconds"), "time_limit"),
    **dict.fromkeys(("ratio", "ratioGap", "mipgap"), "gap"),
    "allowableGap": "absolute_gap",
    "maxNodes": "node_limit",
}
_ABOUT_FILES = ("symbolic_solver_labels", "keepfiles", "report_timing", "solver_io", "suffixes")
_KNOWN_KINDS = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
"""Of the components that can be active. Any other would be a constraint that is lost."""


class _Linear:
    """The active part of a Pyomo model. Fixed variables are constants, and unused ones stay out."""

    def __init__(self, block: Any) -> None:
        for kind in block.collect_ctypes(active=True):
            if kind not in _KNOWN_KINDS and hasattr(kind, "deactivate"):
                for part in block.component_data_objects(kind, active=True):
                    raise refusal(f"the {kind.__name__} {part.name}")
        self.objectives = list(block.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            raise InputError("the model has more than one active objective")
        self.maximize = any(goal.sense == pyo.maximize for goal in self.objectives)
        self.constraints = list(block.component_data_objects(pyo.Constraint, active=True))
        self._variables: dict[int, Any] = {}
        self._column: dict[int, int] = defaultdict(count().__next__)
        self._goals = [self._terms(goal, goal.expr) for goal in self.objectives]
        self._rows = Rows()
        for constraint in self.constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            columns, values, constant = self._terms(constraint, body)
            lower, upper = (None if side is None else side - constant for side in (lower, upper))
            self._rows.add(columns, values, lower, upper)
        self.variables = list(self._variables.values())

    def _terms(self, owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = _repn.generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            kind = "quadratic" if expression.polynomial_degree() == 2 else "nonlinear"
            raise refusal(f"{kind} terms in {owner.name}")
        keys = list(map(id, form.linear_vars))
        self._variables.update(zip(keys, form.linear_vars, strict=True))
        return list(map(self._column.__getitem__, keys)), form.linear_coefs, form.constant

    def model(self) -> Model:
        """With a last column that is fixed at 0, since a Model needs one."""
        variables, width = self.variables, len(self.variables) + 1
        domains = [id(variable.domain) for variable in variables]
        samples = dict(zip(domains, variables, strict=True))
        is_integer = {domain: variable.is_integer() for domain, variable in samples.items()}
        for domain, variable in samples.items():
            if not (is_integer[domain] or variable.is_continuous()):
                raise refusal(f"a domain with gaps for {variable.name}")
        cost, offset = np.zeros(width), 0.0
        for columns, values, offset in self._goals:  # noqa: B007 - there is one at most
            cost[columns] = values
        lower, upper = zip(*(variable.bounds for variable in variables), (0, 0), strict=True)
        return Model(
            cost,
            *self._rows.parts(width),
            sides(lower, -np.inf),
            sides(upper, np.inf),
            [*map(is_integer.__getitem__, domains), False],
            self.maximize,
            offset,
        )


@_opt.SolverFactory.register(NAME, doc="CBC, SCIP or HiGHS with the cuts of cgl-multirow")
class MultiRowSolver(_opt.OptSolver):  # type: ignore[misc]
    """Its ``options`` are those of ``cgl_multirow.solve``, or the usual ones of CBC."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments | {"type": NAME})
        self._capabilities.linear = self._capabilities.integer = True

    def warm_start_capable(self) -> bool:
        return True

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, version("cgl-multirow").split(".")[:3]), 0)

    def solve(
        self,
        model: Any,
        tee: bool = False,
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        options: dict[str, Any] | None = None,
        options_string: str = "",
        **others: Any,
    ) -> Any:
        if unknown := [name for name in others if name not in _ABOUT_FILES]:
            raise InputError(f"solve takes no argument {unknown[0]!r}")
        with _PauseGC():  # as in Pyomo's own writers: each collection would walk the whole model
            linear = _Linear(model)
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        chosen: dict[str, Any] = {"log": bool(tee), "time_limit": timelimit}
        if warmstart:
            chosen["start"] = [*(variable.value or 0.0 for variable in linear.variables), 0.0]
        chosen |= {_CBC_NAMES.get(name, name): value for name, value in given.items()}
        outcome = outcome_of(linear.model, **chosen)
        results = _results(outcome, linear)
        if outcome.solution.x is None:
            return results
        if load_solutions and not hasattr(model, "solutions"):
            raise InputError("solutions can be loaded only into a ConcreteModel or an instance")
        with _PauseGC():
            _insert_solution(results, outcome, linear)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        return results


def _results(outcome: Outcome, linear: _Linear) -> Any:
    found, results = outcome.solution, _opt.SolverResults()
    solver, problem, (status, condition, _) = (
        results.solver,
        results.problem,
        _ENDINGS[found.status],
    )
    solver.name, solver.wallclock_time, solver.message = NAME, found.seconds, " ".join(found.notes)
    solver.status = _opt.SolverStatus[status]
    solver.termination_condition = _opt.TerminationCondition[condition]
    solver.statistics.branch_and_bound.number_of_bounded_subproblems = found.nodes
    lower, upper = (found.objective, found.bound)[:: 1 if linear.maximize else -1]
    problem.lower_bound = -math.inf if lower is None else lower
    problem.upper_bound = math.inf if upper is None else upper
    problem.sense = pyo.maximize if linear.maximize else pyo.minimize
    problem.number_of_variables = len(linear.variables)
    problem.number_of_constraints = len(linear.constraints)
    problem.number_of_objectives = len(linear.objectives)
    return results


def _insert_solution(results: Any, outcome: Outcome, linear: _Linear) -> None:
    found, solution, symbols = outcome.solution, _opt.Solution(), pyo.SymbolMap()
    solution.status, solution.gap = _opt.SolutionStatus[_ENDINGS[found.status][2]], found.gap
    row_duals, reduced_costs = outcome.duals() or (None, None)
    for entries, parts, columns in (
        (solution.objective, linear.objectives, {"Value": [found.objective]}),
        (solution.variable, linear.variables, {"Value": found.x, "Rc": reduced_costs}),
        (
            solution.constraint,
            linear.constraints if row_duals is not None else [],
            {"Dual": row_duals},
        ),
    ):
        known = {
            key: np.asarray(values).tolist()
            for key, values in columns.items()
            if values is not None
        }
        names = [f"s{len(symbols.bySymbol) + place}" for place in range(len(parts))]
        symbols.addSymbols(zip(parts, names, strict=True))
        for place, name in enumerate(names):
            entries[name] = {key: values[place] for key, values in known.items()}
    results.solution.insert(solution)
    results._smap = symbols
