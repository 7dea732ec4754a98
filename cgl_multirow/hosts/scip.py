"""SCIP as a MIP solver, and as the host of a separator. It is an extra."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.core.safe_scales import off_integers
from cgl_multirow.hosts import scip_search
from cgl_multirow.hosts.conversation import Solver, converse, problem_of, rows_from
from cgl_multirow.hosts.request import Request, Search, Separator
from cgl_multirow.hosts.settings import unknown_setting
from cgl_multirow.hosts.worker import Problem


def _safely_scaled(model: Model) -> Problem:
    matrix, scales = model.matrix, off_integers(model.matrix.indptr, model.matrix.data)
    values = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
    return problem_of(model)._replace(
        matrix=(values, matrix.indices, matrix.indptr),
        row_lower=scales * model.row_lower,
        row_upper=scales * model.row_upper,
    )


def loaded(model: Model) -> tuple[Any, list[Any]]:
    """A silent SCIP model, and its variables in column order."""
    return scip_search.loaded(_safely_scaled(model))


def search(model: Model, request: Request, clock: Clock) -> Search:
    # SCIP calls back so often that it would only wait for the other's hold on the interpreter lock.
    request = replace(request, may_crash=request.may_crash or request.has_company)
    return converse(Solver("SCIP", scip_search.__name__), _safely_scaled(model), request, clock)


def check_settings(settings: Mapping[str, str]) -> None:
    scip = scip_search.pyscipopt.Model()
    known = scip.getParams()
    for name, value in settings.items():
        if name not in known:
            raise unknown_setting("SCIP", name, known)
        try:
            scip_search.set_from_text(scip, name, value)
        except Exception:  # PySCIPOpt raises nothing more specific
            raise InputError(f"SCIP refuses the value {value!r} for its option {name}") from None


def include_separator(scip: Any, separator: Separator) -> None:
    separate = partial(rows_from, separator)
    scip_search.include_separator(scip, separate, separator.in_tree, separator.restart)
