"""What a run may say about a model when it ends."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cgl_multirow.core.arrays import Floats, by_row
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import grain_of
from cgl_multirow.core.errors import InfeasibleError, SolverError
from cgl_multirow.core.model import Model, cost_of
from cgl_multirow.core.points import gain_from_violations, holds_once_rounded, rounded
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.hosts import channel, highs
from cgl_multirow.hosts.request import Request
from cgl_multirow.presolve.coefficients import with_tight_coefficients
from cgl_multirow.presolve.noise import without_noise
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.presolve.scaling import scaled, scaling_for
from cgl_multirow.tableau.records import ROUNDOFF
from cgl_multirow.tableau.rows import eligible_columns, fractionality

_TOLERANCE = 1e-6
_CONFIRMATION_NODES = 1000
_LOOSE = 1e3
"""An integer's coefficient, over that of a column which it bounds."""


def is_optimum(scaled_form: Presolved, x: Floats, cost: float) -> bool:
    """Of the LP's optimum. Times a big-M or a large cost, a very small fraction still counts."""
    model = scaled_form.original
    if fractionality(x[model.integer]).max() > _TOLERANCE:
        return False
    x, scaling = rounded(model, x), scaled_form.scaling
    terms, size = cost_of(model) * x, abs(cost - scaled_form.constant)
    allowed = _TOLERANCE * (1 / scaling.objective + size)
    allowed = min(allowed, grain_of(model.objective) / 4) + ROUNDOFF * np.abs(terms).sum()
    return (
        abs(math.fsum(terms) - cost) <= allowed
        and holds_once_rounded(model, x)
        and gain_from_violations(scaled_form.model, x / scaling.columns)
        <= max(_TOLERANCE, grain_of(model.objective) * scaling.objective / 4)
        and holds_once_rounded(scaled_form.model, x / scaling.columns)
    )


def is_confirmed_infeasible(model: Model, clock: Clock) -> bool:
    """By a short search with none of our cuts."""
    try:
        model = with_integral_bounds(with_tight_coefficients(without_noise(model), 1.0))
    except InfeasibleError:
        return True
    model = scaled(replace(model, objective=0 * model.objective), scaling_for(model, clock))
    request = Request(node_limit=_CONFIRMATION_NODES, is_strict=True)
    try:
        found = channel.search(highs.HOST, model, request, clock)
    except SolverError:
        return False
    return found.status == "infeasible"


def notes_on(loop: CutLoop, ending: str) -> Iterator[str]:
    lp, options = loop.lp, loop.options
    yield from (f"T{error[1:]}." for error in loop.errors.values())
    for outcome, count in sorted(Counter(lp.failures).items()):
        what = "found the LP infeasible" if outcome == "infeasible" else "failed"
        yield f"CLP {what} after a batch of cuts ({count}x): went back to the last good LP."
    if ending not in ("stalled", "finished") or not lp.status.size:
        return
    model, eligible = lp.presolved.model, eligible_columns(lp.system, options.general_integers)
    distance = fractionality(lp.x) * model.integer
    is_near = distance.max() <= _TOLERANCE
    if is_near:
        yield (
            "The LP optimum is within 1e-6 of an integer point, but that point is infeasible "
            "or costs more: a big-M is too loose, or a cost too large."
        )
    if not options.reformulate and _has_loose_indicator(model, distance, options.margin):
        yield (
            "A loose big-M leaves the LP's optimum too nearly integral to cut. Use the strong "
            "preset, or reformulate, which shrinks it."
        )
    elif ending == "stalled" and not is_near and (distance[eligible] <= _TOLERANCE).all():
        yield "No binary is fractional: turn on general integers to cut from the others."


def _has_loose_indicator(model: Model, distance: Floats, margin: float) -> bool:
    """Whether a fraction too small to give a cut moves other columns of some row."""
    matrix = model.matrix
    size, distance = np.abs(matrix.data), distance[matrix.indices]
    size /= np.repeat(by_row(np.minimum, size, matrix.indptr, 1.0), np.diff(matrix.indptr))
    return bool(((size >= _LOOSE) & (distance < margin) & (size * distance > 1 / _LOOSE)).any())
