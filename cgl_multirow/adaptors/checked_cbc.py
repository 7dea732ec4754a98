"""What ``attach`` returns: a CyCbcModel whose ``solve`` is ours, and so is checked."""

import contextlib
import math
import warnings
from typing import Any

from cgl_multirow.arrays import Floats
from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import InfeasibleError, UnboundedError
from cgl_multirow.plugins.callback import CutCallback
from cgl_multirow.problem.model import Model
from cgl_multirow.rounds.tighten import tighten
from cgl_multirow.solvers.cbc import through_cylp
from cgl_multirow.solvers.request import Request
from cgl_multirow.solving import risks
from cgl_multirow.solving.solution import Solution
from cgl_multirow.solving.solve import solve_with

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
_NEEDS_THE_LP = (
    *("dualVariableSolution", "dualColumnSolution", "dualConstraintSolution"),
    *("primalConstraintSolution", "osiSolverInteface"),
)
_NO_SOLUTION, _NO_LIMIT, _DEFAULT_GAP = 1e50, 2**31 - 1, 1e-10
_UNCHECKED_SETTINGS = ("maximumSolutions", "integerTolerance")


def warn_of_risks(model: Model, remedy: str) -> None:
    if found := risks.for_plain_cbc(model):
        message = f"CBC can give a wrong answer on a model with {' and '.join(found)}. {remedy}"
        with contextlib.suppress(UserWarning):  # even where warnings are errors
            warnings.warn(message, stacklevel=3)


class CheckedCbcModel(through_cylp.CyCbcModel):  # type: ignore[misc]
    """Settings live in a real CyCbcModel within, which also serves the solution look-ups."""

    _state: "_State"

    @classmethod
    def around(cls, cbc: Any, model: Model, callback: CutCallback) -> "CheckedCbcModel":
        checked = cls()
        checked.__dict__["_state"] = _State(cbc, model, callback)
        return checked

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__") or name == "_state":
            return object.__getattribute__(self, name)
        return self._state.get(name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._state.cbc, name, value)


class _State:
    def __init__(self, cbc: Any, model: Model, callback: CutCallback) -> None:
        self.cbc, self._model, self._callback = cbc, model, callback
        self._defaults = [getattr(cbc, name) for name in _UNCHECKED_SETTINGS]
        self._has_users_parts = self._has_our_parts = False
        self._answers: dict[str, Any] = {}
        self._x_without_duals: Floats | None = None

    def get(self, name: str) -> Any:
        if name == "solve":
            return self._solve
        if name in self._answers:
            return self._answers[name]
        self._has_users_parts |= name in _USERS_OWN_PARTS
        if name in _NEEDS_THE_LP and self._x_without_duals is not None:
            x, self._x_without_duals = self._x_without_duals, None
            through_cylp.show_solution(self.cbc, self._model, x, with_duals=True)
        return getattr(self.cbc, name)

    def _solve(self) -> int:
        cbc, model = self.cbc, self._model
        self._answers = {}
        if self._has_users_parts or self._defaults != [
            getattr(cbc, n) for n in _UNCHECKED_SETTINGS
        ]:
            return self._solve_in_cylp()
        request = Request(
            gap=cbc.allowableFractionGap,
            absolute_gap=cbc.allowableGap if cbc.allowableGap > _DEFAULT_GAP else 0.0,
            log=cbc.logLevel > 0,
            node_limit=cbc.maximumNodes if cbc.maximumNodes < _NO_LIMIT else None,
        )
        found = solve_with(model, "cbc", self._callback, request, cbc.maximumSeconds)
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
        try:
            tighten(self._model, rounds=0)
        except InfeasibleError:
            return "infeasible"
        except UnboundedError:
            return "unbounded"
        return "optimal"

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
        if not self._has_our_parts:
            if cuts := callback.begin(self._model):
                through_cylp.add_cuts(cbc, cuts)
            if callback.in_loop:
                through_cylp.add_separator(cbc, callback)
            self._has_our_parts = True
        self._x_without_duals = None
        return int(cbc.solve())
