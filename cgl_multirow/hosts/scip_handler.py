"""A constraint handler through which SCIP gets the rows that its model lacks."""

import math
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.core.errors import import_extra
from cgl_multirow.hosts.worker import Caller

pyscipopt: Any = import_extra("pyscipopt", "scip")

_RESULTS = pyscipopt.SCIP_RESULT
_LAST = -9_000_000
"""So that it sees only points that all other handlers have passed."""
_FOR_A_RELAXATION = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
}


def include_handler(scip: Any, variables: list[Any], caller: Caller, has_cuts: bool) -> None:
    scip.setParams(_FOR_A_RELAXATION)
    places = {"enfopriority": _LAST, "chckpriority": _LAST, "sepafreq": 1 if has_cuts else -1}
    handler = _Handler(variables, caller)
    scip.includeConshdlr(handler, "rows", "lazy rows and cuts", sepapriority=1, **places)
    scip.addPyCons(scip.createCons(handler, "rows"))


class _Handler(pyscipopt.Conshdlr):  # type: ignore[misc]
    def __init__(self, variables: list[Any], caller: Caller) -> None:
        self._variables, self._caller = variables, caller
        self._added: set[object] = set()

    def conslock(self, _: Any, kind: int, positive: int, negative: int) -> None:
        """A row that is still to come may bound any column in either direction."""
        for variable in self._variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def _rows(self, read: Any, callback: str = "lazy") -> Any:
        """The columns, values and bounds of each. None if the search must stop."""
        x = np.fromiter(map(read, self._variables), float, len(self._variables))
        return self._caller.call(callback, x)

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        rows = self._rows(partial(self.model.getSolVal, solution))
        return {"result": _RESULTS.FEASIBLE if rows == [] else _RESULTS.INFEASIBLE}

    def consenfolp(self, _: Any, __: int, is_infeasible: bool) -> dict[str, Any]:
        return self._enforced(pyscipopt.Variable.getLPSol, is_infeasible)

    def consenfops(self, _: Any, __: int, is_infeasible: bool, is_hopeless: bool) -> dict[str, Any]:
        if is_hopeless:
            return {"result": _RESULTS.DIDNOTRUN}
        return self._enforced(partial(self.model.getSolVal, None), is_infeasible)

    def _enforced(self, read: Any, is_infeasible: bool) -> dict[str, Any]:
        """A point that misses an added row within SCIP's tolerance passes, and is checked later."""
        scip, result = self.model, _RESULTS.FEASIBLE
        for columns, values, lower, upper in () if is_infeasible else self._rows(read) or ():
            if (key := (*columns, *values, lower, upper)) not in self._added:
                self._added.add(key)
                terms = zip(map(self._variables.__getitem__, columns), values, strict=True)
                total = pyscipopt.quicksum(value * variable for variable, value in terms)
                scip.addCons(
                    pyscipopt.ExprCons(total, finite_or_none(lower), finite_or_none(upper)),
                    removable=True,
                )
                result = _RESULTS.CONSADDED
        return {"result": result}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        scip, result = self.model, _RESULTS.DIDNOTFIND
        rows = scip.getNLPBranchCands() and self._rows(pyscipopt.Variable.getLPSol, "user_cuts")
        for columns, values, lower, upper in rows or ():
            row = scip.createEmptyRowUnspec(
                "cut", finite_or_none(lower), finite_or_none(upper), local=False
            )
            scip.cacheRowExtensions(row)
            for column, value in zip(columns, values, strict=True):
                scip.addVarToRow(row, scip.getTransformedVar(self._variables[column]), value)
            scip.flushRowExtensions(row)
            is_cut_off = scip.addCut(row)
            scip.addPoolCut(row)
            scip.releaseRow(row)
            if is_cut_off:
                return {"result": _RESULTS.CUTOFF}
            result = _RESULTS.SEPARATED
        return {"result": result}


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
