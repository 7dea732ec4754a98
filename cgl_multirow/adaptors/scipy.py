"""A stand-in for ``scipy.optimize.milp``."""

import contextlib
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from cgl_multirow.adaptors.common import outcome_of
from cgl_multirow.core.arguments import nearest_to
from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.core.model import Model
from cgl_multirow.solveloop.solution import Solution

_OPTIONS = {
    **{name: name for name in ("time_limit", "node_limit", "presolve", "solver", "cuts", "gate")},
    **{name: name for name in ("options", "cancel", "start", "log", "memory")},
    "disp": "log",
    "mip_rel_gap": "gap",
}
_ENDINGS = {
    "optimal": (0, "Optimization terminated successfully."),
    "gap_limit": (0, "Optimization terminated successfully, within the gap."),
    "time_limit": (1, "Time limit reached."),
    "node_limit": (1, "Node limit reached."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "interrupted": (4, "Interrupted."),
    "failed": (4, "The solvers failed."),
}


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: dict[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise ``c @ x``, with the arguments and the result of ``scipy.optimize.milp``."""
    if unknown := sorted(set(options or ()) - set(_OPTIONS)):
        text = f"Unrecognized options are not used: {unknown}{nearest_to(unknown[0], _OPTIONS)}"
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    known = {_OPTIONS[name]: value for name, value in (options or {}).items() if name in _OPTIONS}
    try:
        found, model, _ = outcome_of(
            lambda: _model_of(c, integrality, bounds, constraints), **known
        )
    except SolverError as error:
        found, model = Solution("failed", notes=(str(error),)), None
    status, message = _ENDINGS[found.status]
    has_searched = found.x is not None and model is not None and np.any(integrality)
    return OptimizeResult(
        status=status,
        message=" ".join([message, *found.notes]),
        success=status == 0,
        x=found.x,
        fun=found.objective,
        mip_node_count=found.nodes if has_searched else None,
        mip_dual_bound=found.bound if has_searched else None,
        mip_gap=found.gap if has_searched else None,
    )


def _model_of(c: Any, integrality: Any, bounds: Any, constraints: Any) -> Model:
    if sparse.issparse(c) or (cost := np.atleast_1d(c)).ndim != 1:
        raise InputError("c must be a dense array with one dimension")
    kinds = _for_each("integrality", 0 if integrality is None else integrality, cost)
    if not np.isin(kinds, range(4)).all():
        raise InputError("integrality must hold 0, 1, 2 or 3")
    box = Bounds(0, np.inf) if bounds is None else _as(Bounds, "bounds", bounds)
    blocks = _blocks(constraints)
    if any(block.A.shape[1] != len(cost) for block in blocks):
        raise InputError(f"each constraint's A must have {len(cost)} columns, as c has")
    matrices = [sparse.csr_matrix(block.A) for block in blocks]
    lower, upper = (_for_each("bounds", bound, cost) for bound in (box.lb, box.ub))
    return Model(
        cost,
        sparse.vstack([sparse.csr_matrix((0, len(cost))), *matrices], format="csr"),
        np.concatenate([[], *(block.lb for block in blocks)]),
        np.concatenate([[], *(block.ub for block in blocks)]),
        lower,
        upper,
        np.isin(kinds, (1, 3)),
        semi_continuous=np.isin(kinds, (2, 3)),
    )


def _for_each(name: str, values: Any, cost: Any) -> Any:
    try:
        return np.broadcast_to(values, cost.shape)
    except ValueError:
        raise InputError(f"{name} must hold one value, or one for each entry of c") from None


def _as(kind: Any, name: str, value: Any) -> Any:
    try:
        return value if isinstance(value, kind) else kind(*value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be convertible into {kind.__name__} ({error})") from None


def _blocks(constraints: Any) -> list[Any]:
    """One constraint or many, each of which may be a tuple of its arguments."""
    if constraints is None:
        return []
    if not np.iterable(constraints):
        return [_as(LinearConstraint, "constraints", constraints)]
    parts = list(constraints)
    if len(parts) == 3:
        with contextlib.suppress(InputError):
            return [_as(LinearConstraint, "constraints", parts)]
    return [_as(LinearConstraint, "each constraint", part) for part in parts]
