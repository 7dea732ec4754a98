"""Pyomo: importing this registers ``SolverFactory("cgl_multirow")``."""

import inspect
import math
import sys
from collections import defaultdict
from collections.abc import Callable
from importlib.metadata import version
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from cgl_multirow.adaptors.common import Outcome, Rows, bounds_from, outcome_of, refusal
from cgl_multirow.adaptors.functions import Tool, translated
from cgl_multirow.core.arguments import check_names, number_in
from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.errors import InputError, import_extra
from cgl_multirow.core.model import LazyNames, Model
from cgl_multirow.core.users_rows import Row, has_functions
from cgl_multirow.solveloop.log_file import log_writer
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.solve import ARGUMENTS

pyo: Any = import_extra("pyomo.environ", "pyomo")
_opt: Any = import_extra("pyomo.opt", "pyomo")
_PauseGC: Any = import_extra("pyomo.common.gc_manager", "pyomo").PauseGC
_Relation: Any = import_extra("pyomo.core.expr.relational_expr", "pyomo").RelationalExpression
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
_CBCS_CUTS = ("on", "off", "root", "ifmove", "forceon")
Duals = tuple[Floats, Floats] | None
_ABOUT_FILES = ("symbolic_solver_labels", "keepfiles", "report_timing", "solver_io", "solnfile")
_ABOUT_WRITING = ("file_determinism", "io_options", "skip_trivial_constraints", "select")
_KNOWN_KINDS = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.SOSConstraint)
"""Of the components that can be active. Any other would be a constraint that is lost."""


class _Tee(NamedTuple):
    """Stands for a log file that is also shown."""

    to_file: Callable[[str], None]

    def write(self, text: str) -> None:
        self.to_file(text)
        print(text, end="")

    def flush(self) -> None:
        sys.stdout.flush()


class _Linear:
    """The active part of a Pyomo model. Fixed variables are constants, and unused ones stay out."""

    def __init__(self, block: Any, keeps_unused: bool = False) -> None:
        for part in (block, *block.component_objects(active=True)):
            if not part.parent_component().is_constructed():
                raise InputError(f"{part.name} is not constructed: solve model.create_instance()")
        for kind in block.collect_ctypes(active=True):
            if kind not in _KNOWN_KINDS and hasattr(kind, "deactivate"):
                for part in block.component_data_objects(kind, active=True):
                    raise refusal(f"the {kind.__name__} {part.name}")
        self.objectives = list(block.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            raise InputError("the model has more than one active objective")
        self.maximize = any(goal.sense == pyo.maximize for goal in self.objectives)
        self.constraints = list(block.component_data_objects(pyo.Constraint, active=True))
        self._top_block = block.model() or block  # without it, its parts lose their names
        self._variables: dict[int, Any] = {}
        self._column: dict[int, int] = defaultdict(count().__next__)
        self._goals = [self._terms(goal, goal.expr) for goal in self.objectives]
        self._rows = Rows()
        for constraint in self.constraints:
            self._rows.add(*self._row(constraint))
        self._sets = list(map(self._set, block.component_data_objects(pyo.SOSConstraint, True)))
        if keeps_unused:  # a function's rows may use them
            self._columns([v for v in block.component_data_objects(pyo.Var, True) if not v.fixed])
        self.variables = list(self._variables.values())

    def _columns(self, variables: Any) -> list[int]:
        keys = list(map(id, variables))
        self._variables.update(zip(keys, variables, strict=True))
        return list(map(self._column.__getitem__, keys))

    def _row(self, constraint: Any) -> tuple[list[int], Any, float | None, float | None]:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        columns, values, constant = self._terms(constraint, body)
        lower, upper = (None if bound is None else bound - constant for bound in (lower, upper))
        return columns, values, lower, upper

    def _returned_row(self, given: Any) -> Row | None:
        if isinstance(given, bool):  # as a sum of nothing gives
            return None if given else Row({}, lower=1)
        constraint = pyo.Constraint(expr=given, name="a function's row")
        constraint.construct()
        if not len(constraint):
            return None
        columns, values, lower, upper = self._row(constraint)
        width = len(self.variables)  # a variable of another model is named, for the error
        keys = (j if j < width else list(self._variables.values())[j].name for j in columns)
        return Row(dict(zip(keys, values, strict=True)), lower, upper)

    def tool(self) -> Tool:
        def write(values: list[Any]) -> None:
            for variable, value in zip(self.variables, values, strict=False):
                variable.set_value(value, skip_validation=True)

        def is_constraint(each: Any) -> bool:
            return isinstance(each, bool | _Relation) or each is pyo.Constraint.Skip

        return Tool(
            lambda: [v.value for v in self.variables], write, is_constraint, self._returned_row
        )

    def _set(self, ordered: Any) -> tuple[int, list[int], list[float]]:
        if ordered.level not in (1, 2):
            raise refusal(f"the SOS set {ordered.name} of level {ordered.level}")
        items = list(ordered.get_items())
        weights = [pyo.value(weight) for _, weight in items]
        return ordered.level, self._columns([variable for variable, _ in items]), weights

    def _terms(self, owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = _repn.generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            kind = "quadratic" if expression.polynomial_degree() == 2 else "nonlinear"
            raise refusal(f"{kind} terms in {owner.name}")
        return self._columns(form.linear_vars), form.linear_coefs, form.constant

    def model(self) -> Model:
        """Without variables, it gets one column that is fixed at 0, since a Model needs one."""
        variables, constraints = self.variables, self.constraints
        width, spare = max(1, len(variables)), [(0, 0)] * (not variables)
        domains = [id(variable.domain) for variable in variables]
        samples = dict(zip(domains, variables, strict=True))
        is_integer = {domain: variable.is_integer() for domain, variable in samples.items()}
        for domain, variable in samples.items():
            if not (is_integer[domain] or variable.is_continuous()):
                raise refusal(f"a domain with gaps for {variable.name}")
        cost, offset = np.zeros(width), 0.0
        for columns, values, offset in self._goals:  # noqa: B007 - there is one at most
            cost[columns] = values
        bounds = ((v.value, v.value) if v.fixed else v.bounds for v in variables)  # fixed in a set
        lower, upper = zip(*bounds, *spare, strict=True)
        return Model(
            cost,
            *self._rows.parts(width),
            bounds_from(lower, -np.inf),
            bounds_from(upper, np.inf),
            [*map(is_integer.__getitem__, domains)] or [False],
            self.maximize,
            offset,
            col_names=LazyNames(width, lambda j: self.variables[j].name) if variables else None,
            row_names=LazyNames(len(constraints), lambda i: constraints[i].name),
            sos=self._sets,
        )


@_opt.SolverFactory.register(NAME, doc="HiGHS, CBC or SCIP with the cuts of cgl-multirow")
class MultiRowSolver(_opt.OptSolver):  # type: ignore[misc]
    """Its ``options`` are the arguments of ``cgl_multirow.solve``, or the solver's own."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments | {"type": NAME})
        self._capabilities.update(dict.fromkeys(("linear", "integer", "sos1", "sos2"), True))
        self.solution: Solution | None = None
        """Of the last solve, with its bound, gap and statistics."""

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
        logfile: Any = None,
        suffixes: Any = (),
        **others: Any,
    ) -> Any:
        own = list(inspect.signature(self.solve).parameters)[1:-1]
        check_names(others, (*own, *ARGUMENTS, *_ABOUT_FILES, *_ABOUT_WRITING))
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        given |= {name: value for name, value in others.items() if name in ARGUMENTS}
        chosen: dict[str, Any] = {"time_limit": number_in(timelimit) or None} | _arguments(given)
        with _PauseGC():  # as in Pyomo's own writers: each collection would walk the whole model
            linear = _Linear(model, keeps_unused=has_functions(chosen))
        if warmstart and linear.variables:
            chosen.setdefault("start", [variable.value for variable in linear.variables])
        with log_writer(logfile if tee and logfile else False, []) as write:
            log = _Tee(write) if write else logfile or bool(tee)
            chosen.setdefault("log", log)
            with translated(chosen, linear.tool()) as translation:
                outcome = outcome_of(linear.model, **translation)
        self.solution, results = outcome.solution, _results(outcome, linear)
        if outcome.solution.x is None:
            return results
        imported = _import_suffixes(model)
        is_lp = not outcome.model or not (outcome.model.integer.any() or outcome.model.sos)
        duals = outcome.duals() if is_lp or suffixes or imported else None
        with _PauseGC():
            if load_solutions and not hasattr(model, "solutions"):
                _load_into_block(linear, outcome.solution.x, duals, imported)
                return results
            _insert_solution(results, outcome.solution, linear, duals)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        return results


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Pyomo hands numbers and flags on as text. What is not ours is the solver's own."""
    flags = {"true": True, "on": True, "false": False, "off": False}
    arguments: dict[str, Any] = {"options": dict(given.get("options") or {})}
    for written, value in given.items():
        name, word = _CBC_NAMES.get(written, written), str(value).lower()
        is_cbcs = (name == "cuts" and word in _CBCS_CUTS) or (name == "log" and word in list("234"))
        if name not in ARGUMENTS or is_cbcs or (name == "presolve" and word == "more"):
            arguments["options"][name] = value
        elif name != "options":
            arguments[name] = flags.get(word, number_in(value))
    return arguments | {"threads": arguments.get("threads") or None}


def _import_suffixes(block: Any) -> dict[str, Any]:
    """Those for duals, from a block and those around it."""
    around = {} if block.parent_block() is None else _import_suffixes(block.parent_block())
    own = {name: block.component(name) for name in ("dual", "rc")}
    return around | {
        k: s for k, s in own.items() if isinstance(s, pyo.Suffix) and s.import_enabled()
    }


def _load_into_block(linear: _Linear, x: Floats, duals: Duals, imported: dict[str, Any]) -> None:
    """Only a whole model can load a result."""
    for variable, value in zip(linear.variables, x.tolist(), strict=False):
        variable.set_value(value, skip_validation=True)
    kinds = ("dual", linear.constraints), ("rc", linear.variables)
    for (name, parts), values in zip(kinds, duals or (), strict=False):
        if name in imported:
            imported[name].update(zip(parts, values.tolist(), strict=False))


def _results(outcome: Outcome, linear: _Linear) -> Any:
    found, results = outcome.solution, _opt.SolverResults()
    solver, problem, (status, condition, _) = (
        results.solver,
        results.problem,
        _ENDINGS[found.status],
    )
    solver.name, solver.message = NAME, " ".join(found.notes)
    solver.time = solver.wallclock_time = found.seconds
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


def _insert_solution(results: Any, found: Solution, linear: _Linear, duals: Duals) -> None:
    solution, symbols = _opt.Solution(), pyo.SymbolMap()
    solution.status, solution.gap = _opt.SolutionStatus[_ENDINGS[found.status][2]], found.gap
    row_duals, reduced_costs = duals or (None, None)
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
