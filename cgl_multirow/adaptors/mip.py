"""python-mip: ``add_cuts(model)`` before ``model.optimize()``.

Its callback takes every cut as valid for the whole tree, and shows no basis, so it is not used.
"""

import contextlib
from typing import Any

import numpy as np

from cgl_multirow.adaptors.common import Rows
from cgl_multirow.core.arguments import check_positive, check_time_limit
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError, InputError, UnboundedError, import_extra
from cgl_multirow.core.model import Model
from cgl_multirow.memory.memory import CutMemory, check_memory
from cgl_multirow.memory.recall import Recall
from cgl_multirow.solveloop.trial import brief_run

mip: Any = import_extra("mip", "mip")


def add_cuts(
    model: Any,
    effort: float = 0.3,
    time_limit: float | None = None,
    memory: CutMemory | None = None,
) -> list[Any]:
    """Add cuts as constraints, and return those: remove them before you loosen the model."""
    if not isinstance(model, mip.Model):
        raise InputError(f"add_cuts needs a mip.Model, not {type(model).__name__}")
    effort, clock = check_positive("effort", effort), Clock(check_time_limit(time_limit))
    check_memory(memory)
    if not model.num_int:
        return []
    try:
        with clock.catching_interrupts():
            own = _model_of(model, is_named=memory is not None)
            recall = Recall(memory, own) if memory else None
            cuts = brief_run(own, effort, clock, recall=recall).result().cuts
    except (InfeasibleError, UnboundedError):  # for optimize to report
        return []
    if clock.interrupted:
        raise KeyboardInterrupt
    variables = list(model.vars)
    return [
        model.add_constr(
            mip.LinExpr(
                [variables[j] for j in cut.columns],
                cut.coefficients.tolist(),
                -cut.lower,
                mip.GREATER_OR_EQUAL,
            )
        )
        for cut in cuts
    ]


def _model_of(model: Any, is_named: bool) -> Model:
    """Without its SOS sets, which only remove points."""
    variables, rows, names = list(model.vars), Rows(), []
    for constraint in model.constrs:
        # It cannot show a ranged or an empty row. Cuts that hold without a row hold with it.
        with contextlib.suppress(ValueError, mip.ParameterNotAvailable):
            row = constraint.expr
            lower = None if row.sense == mip.LESS_OR_EQUAL else -row.const
            upper = None if row.sense == mip.GREATER_OR_EQUAL else -row.const
            rows.add([variable.idx for variable in row.expr], row.expr.values(), lower, upper)
            names.append(constraint.name if is_named else "")
    return Model(
        np.array([variable.obj for variable in variables]),
        *rows.parts(len(variables)),
        [variable.lb for variable in variables],
        [variable.ub for variable in variables],
        [variable.var_type != mip.CONTINUOUS for variable in variables],
        maximize=model.sense == mip.MAXIMIZE,
        col_names=_if_distinct([each.name for each in variables] if is_named else []),
        row_names=_if_distinct(names),
    )


def _if_distinct(names: list[str]) -> list[str] | None:
    return names if names and all(names) and len(set(names)) == len(names) else None
