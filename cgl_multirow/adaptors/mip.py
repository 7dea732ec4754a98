"""python-mip: ``add_cuts(model)`` before ``model.optimize()``.

Its callback takes every cut as valid for the whole tree, and shows no basis, so it is not used.
"""

import contextlib
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from cgl_multirow.adaptors.common import Rows
from cgl_multirow.core.arguments import check_positive, check_time_limit
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError, InputError, UnboundedError, import_extra
from cgl_multirow.core.model import Model
from cgl_multirow.memory.memory import CutMemory, check_memory
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop.trial import ROW_FAMILIES, brief_run

mip: Any = import_extra("mip", "mip")


def add_cuts(
    model: Any,
    effort: float = 0.3,
    time_limit: float | None = None,
    memory: CutMemory | None = None,
) -> list[Any]:
    """Add cuts as constraints, and return those. They are taken out if the model is loosened."""
    if not isinstance(model, mip.Model):
        raise InputError(f"add_cuts needs a mip.Model, not {type(model).__name__}")
    effort, clock = check_positive("effort", effort), Clock(check_time_limit(time_limit))
    check_memory(memory)
    guard = vars(model).get("_multirow_guard") or _Guard(model)
    guard.drop_doubtful_cuts()
    if not model.num_int:
        return []
    try:
        with clock.catching_interrupts():
            state = _state_of(model, is_named=memory is not None)
            recall = Recall(memory, state.model) if memory else None
            cuts = brief_run(state.model, ROW_FAMILIES, effort, clock, recall=recall).result().cuts
    except (InfeasibleError, UnboundedError):  # for optimize to report
        return []
    if clock.interrupted:
        raise KeyboardInterrupt
    added = [
        model.add_constr(
            mip.LinExpr(
                [state.variables[j] for j in cut.columns],
                cut.coefficients.tolist(),
                -cut.lower,
                mip.GREATER_OR_EQUAL,
            )
        )
        for cut in cuts
    ]
    guard.batches.append(_Batch(state, tuple(added), added))
    return added


class _State(NamedTuple):
    model: Model
    variables: list[Any]
    constraints: list[Any]
    """Those that are the model's rows."""

    def implies(self, earlier: "_State") -> bool:
        """Whether each of those rows, bounds and integers is still there, and no looser."""
        rows = _places(earlier.constraints, self.constraints)
        columns = _places(earlier.variables, self.variables)
        if None in rows or None in columns:
            return False
        now, then = self.model, earlier.model
        matrix = now.matrix[rows]
        return bool(
            matrix.nnz == then.matrix.nnz
            and not (matrix[:, columns] != then.matrix).nnz
            and (now.row_lower[rows] >= then.row_lower).all()
            and (now.row_upper[rows] <= then.row_upper).all()
            and (now.col_lower[columns] >= then.col_lower).all()
            and (now.col_upper[columns] <= then.col_upper).all()
            and (now.integer[columns] >= then.integer).all()
        )


class _Batch(NamedTuple):
    state: _State
    """What the cuts rest on."""
    cuts: tuple[Any, ...]
    returned: list[Any]
    """The caller's list of them. It must lose those that we remove, or removing fails there."""


class _Guard:
    """Stands before those methods of one model that hand its rows on."""

    def __init__(self, model: Any) -> None:
        self._model, self.batches = model, list[_Batch]()
        model._multirow_guard = self
        model.optimize, model.write = map(self._guarded, (model.optimize, model.write))
        model.copy = self._without_cuts(model.copy)

    def _guarded(self, method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def guarded(*arguments: Any, **named: Any) -> Any:
            self.drop_doubtful_cuts()
            return method(*arguments, **named)

        return guarded

    def _without_cuts(self, copy: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(copy)
        def bare_copy(*arguments: Any, **named: Any) -> Any:
            other = copy(*arguments, **named)
            cuts = [cut for batch in self.batches for cut in self._left_of(batch)]
            other.remove([other.constrs[cut.idx] for cut in cuts])
            return other

        return bare_copy

    def _left_of(self, batch: _Batch) -> list[Any]:
        rows = self._model.constrs
        return [cut for cut in batch.cuts if 0 <= cut.idx < len(rows) and rows[cut.idx] is cut]

    def drop_doubtful_cuts(self) -> None:
        """Later batches rest on earlier ones, and go with them."""
        self.batches = [batch for batch in self.batches if self._left_of(batch)]
        holding = 0
        with contextlib.suppress(InputError):  # its bounds cross, or it has no variables
            state = _state_of(self._model) if self.batches else None
            while (
                state and holding < len(self.batches) and state.implies(self.batches[holding].state)
            ):
                holding += 1
        for batch in self.batches[holding:]:
            self._model.remove(self._left_of(batch))
            batch.returned.clear()
        del self.batches[holding:]


def _places(wanted: list[Any], among: list[Any]) -> list[Any]:
    """By identity, since comparing two of them makes a constraint."""
    return list(map({id(each): place for place, each in enumerate(among)}.get, map(id, wanted)))


def _state_of(model: Any, is_named: bool = False) -> _State:
    """Without its SOS sets, which only remove points."""
    variables, rows, shown = list(model.vars), Rows(), []
    for constraint in model.constrs:
        # It cannot show a ranged or an empty row. Cuts that hold without a row hold with it.
        with contextlib.suppress(ValueError, AssertionError, mip.ParameterNotAvailable):
            row = constraint.expr
            lower = None if row.sense == mip.LESS_OR_EQUAL else -row.const
            upper = None if row.sense == mip.GREATER_OR_EQUAL else -row.const
            rows.add([variable.idx for variable in row.expr], row.expr.values(), lower, upper)
            shown.append(constraint)
    own = Model(
        np.array([variable.obj for variable in variables]),
        *rows.parts(len(variables)),
        [variable.lb for variable in variables],
        [variable.ub for variable in variables],
        [variable.var_type != mip.CONTINUOUS for variable in variables],
        maximize=model.sense == mip.MAXIMIZE,
        col_names=_if_distinct([each.name for each in variables] if is_named else []),
        row_names=_if_distinct([each.name for each in shown] if is_named else []),
    )
    return _State(own, variables, shown)


def _if_distinct(names: list[str]) -> list[str] | None:
    return names if names and all(names) and len(set(names)) == len(names) else None
