"""What ``attach`` returns: a CyCbcModel whose ``solve`` is ours, and so is checked."""

import math
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InputError, warn_and_go_on
from cgl_multirow.core.model import Model, has_same_data
from cgl_multirow.hosts.cbc import host, through_cylp
from cgl_multirow.hosts.request import NO_NODE_LIMIT, Request
from cgl_multirow.lp.verdicts import settle_lp
from cgl_multirow.solveloop.callback import CutCallback
from cgl_multirow.solveloop.fragility import lp_tolerance_for, rows_in_odd_units
from cgl_multirow.solveloop.solution import Solution
from cgl_multirow.solveloop.solve import solve_with

_STATUSES = {
    "optimal": "solution",
    "gap_limit": "solution",
    "infeasible": "problem proven infeasible",
    "unbounded": "linear relaxation unbounded",
    "time_limit": "stopped on time",
    "node_limit": "stopped on nodes",
    "interrupted": "stopped on user event",
}
_USERS_OWN_PARTS = ("addCutGenerator", "addPythonCutGenerator", "setNodeCompare")
_NEEDS_THE_DUALS = (
    *("dualVariableSolution", "dualColumnSolution", "dualConstraintSolution"),
    "osiSolverInteface",
)
_NO_SOLUTION, _DEFAULT_GAP = 1e50, 1e-10
_UNCHECKED_SETTINGS = ("maximumSolutions", "integerTolerance")
_SETTINGS = (
    *(*_UNCHECKED_SETTINGS, "maximumSeconds", "maximumNodes", "numberThreads", "logLevel"),
    *("allowableGap", "allowableFractionGap"),
)


def warn_of_risks(model: Model, remedy: str) -> None:
    """Of what CBC, as CyLP runs it, is known to get wrong."""
    risks = {
        "batch sizes in equations": host.has_batch_equation(model),
        "fixed charges on flows with decimal data": host.has_decimal_flows(model),
        "a very large big-M, or very different units": rows_in_odd_units(model).any(),
    }
    if found := [risk for risk, is_there in risks.items() if is_there]:
        message = f"CBC can give a wrong answer on a model with {' and '.join(found)}. {remedy}"
        warn_and_go_on(message, UserWarning, 3)


class CheckedCbcModel(through_cylp.CyCbcModel):  # type: ignore[misc]
    """Settings live in a real CyCbcModel within, which also serves the solution look-ups."""

    _state: "_State"

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__") or name == "_state":
            return object.__getattribute__(self, name)
        return self._state.get(name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._state.cbc, name, value)


def checked_cbc(simplex: Any, model: Model, callback: CutCallback) -> CheckedCbcModel:
    checked = CheckedCbcModel()
    checked.__dict__["_state"] = _State(simplex, model, callback)
    return checked


class _State:
    def __init__(self, simplex: Any, model: Model, callback: CutCallback) -> None:
        self._simplex, self._model, self._callback = simplex, model, callback
        self.cbc, self._is_spent = through_cylp.cbc_of(simplex), False
        self._defaults = [getattr(self.cbc, name) for name in _UNCHECKED_SETTINGS]
        self._users_parts: list[Callable[[Any], Any]] = []
        self._answers: dict[str, Any] = {}
        self._x_without_duals: Floats | None = None
        self._before_showing = through_cylp.values_in(self.cbc)

    def get(self, name: str) -> Any:
        if name == "solve":
            return self._solve
        if name in self._answers:
            return self._answers[name]
        if name in _USERS_OWN_PARTS:
            return partial(self._add_users_part, name)
        if name in _NEEDS_THE_DUALS and self._x_without_duals is not None:
            x, self._x_without_duals = self._x_without_duals, None
            through_cylp.show_duals(self.cbc, self._model, x)
        return getattr(self.cbc, name)

    def _add_users_part(self, name: str, *arguments: Any, **options: Any) -> None:
        add = methodcaller(name, *arguments, **options)
        add(self.cbc)
        self._users_parts.append(add)

    def _renew(self) -> None:
        """A CyCbcModel that has run gives wrong answers if it runs again."""
        spent, fresh = self.cbc, through_cylp.cbc_of(self._simplex)
        if not has_same_data(through_cylp.model_in(fresh), self._model):
            raise InputError("the model has changed since attach: attach it again")
        for name in _SETTINGS:
            setattr(fresh, name, getattr(spent, name))
        for add in self._users_parts:
            add(fresh)
        self.cbc, self._is_spent = fresh, False

    def _solve(self) -> int:
        if self._is_spent:
            self._renew()
        cbc, self._answers, self._x_without_duals = self.cbc, {}, None
        through_cylp.show_values(cbc, self._before_showing)
        self._model = model = through_cylp.model_in(cbc)
        if self._users_parts or self._defaults != [getattr(cbc, n) for n in _UNCHECKED_SETTINGS]:
            return self._solve_in_cylp()
        request = Request(
            gap=cbc.allowableFractionGap,
            absolute_gap=cbc.allowableGap if cbc.allowableGap > _DEFAULT_GAP else 0.0,
            log=cbc.logLevel > 0,
            node_limit=cbc.maximumNodes if cbc.maximumNodes < NO_NODE_LIMIT else None,
        )
        callback, seconds = self._callback, cbc.maximumSeconds
        found = solve_with(model, host.HOST, callback, request, seconds, memory=callback.memory)
        self._x_without_duals = found.x
        if found.x is not None:
            through_cylp.show_solution(cbc, model, found.x)
        sign = -1.0 if model.maximize else 1.0
        status, lp = _STATUSES[found.status], self._verdict_on_lp(found)
        no_bound = math.inf if found.status == "infeasible" else -math.inf
        self._answers = {
            "status": "relaxation infeasible" if lp == "infeasible" else status,
            "objectiveValue": sign * _NO_SOLUTION if found.objective is None else found.objective,
            "bestPossibleObjValue": sign * math.copysign(_NO_SOLUTION, no_bound)
            if found.bound is None
            else found.bound,
            "nodeCount": found.nodes,
            "solutionCount": int(found.x is not None),
            "numberObjects": int(model.integer.sum()),
            "isRelaxationInfeasible": lambda: lp == "infeasible",
            "isRelaxationDualInfeasible": lambda: lp == "unbounded",
            "isRelaxationOptimal": lambda: lp == "optimal",
            "isRelaxationAbandoned": lambda: False,
        }
        return 0

    def _verdict_on_lp(self, found: Solution) -> str:
        if found.status != "infeasible":
            return "optimal" if found.bound is not None else found.status
        outcome = settle_lp(self._model, Clock())[0]
        return "optimal" if outcome == "failed" else outcome

    def _solve_in_cylp(self) -> int:
        """The user's own parts live in the real model, so only that can run them."""
        cbc, callback = self.cbc, self._callback
        warn_of_risks(
            self._model,
            "With your own generators, node comparison, maximumSolutions or integerTolerance, "
            "cgl-multirow cannot guard against that.",
        )
        callback.restart()
        callback.clock, callback.scaling = Clock(), None
        self._is_spent = True
        through_cylp.lower_tolerance(cbc.osiSolverInteface.clpModel, lp_tolerance_for(self._model))
        if cuts := callback.begin(self._model):
            through_cylp.add_cuts(cbc, cuts)
        if callback.in_loop:
            through_cylp.add_separator(cbc, callback)
        return int(cbc.solve())
