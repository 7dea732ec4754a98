"""What a model asks beyond rows and bounds: ordered sets, semi-continuous columns, indicators."""

from dataclasses import replace
from operator import index
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.errors import InputError

if TYPE_CHECKING:
    from cgl_multirow.core.model import Model

_ZERO = 1e-6
_NONE: dict[str, Any] = {"sos": (), "semi_continuous": None, "indicators": ()}


class Sos(NamedTuple):
    """At most ``kind`` of the columns, 1 or 2, are not zero, and those are neighbours."""

    kind: int
    columns: tuple[int, ...]


class Indicator(NamedTuple):
    """The row need hold only when the binary column has the value."""

    row: int
    column: int
    value: int = 1


def _place(what: str, given: Any, count: int) -> int:
    if not 0 <= index(given) < count:
        raise InputError(f"{what} {given}, but the matrix has only {count}")
    return index(given)


def checked_sets(given: Any, width: int) -> tuple[Sos, ...]:
    """From ``(kind, columns)``, or ``(kind, columns, weights)`` if those give the order."""
    sets = []
    try:
        for kind, columns, *more in () if given is None else given:
            places = [_place("an SOS set has the column", column, width) for column in columns]
            (weights,) = np.array(more or [range(len(places))], float)
            if kind not in (1, 2) or weights.shape != (len(places),) or np.isnan(weights).any():
                raise ValueError
            if len(set(places)) < len(places):
                raise InputError("an SOS set lists a column twice")
            sets.append(Sos(int(kind), tuple(places[k] for k in weights.argsort(kind="stable"))))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("sos must list (1 or 2, columns) or (1 or 2, columns, weights)") from None
    return tuple(sets)


def checked_indicators(given: Any, model: "Model") -> tuple[Indicator, ...]:
    (height, width), found = model.matrix.shape, dict[int, Indicator]()
    try:
        for row, column, value in (Indicator(*each) for each in (() if given is None else given)):
            row = _place("an indicator has the row", row, height)
            column = _place("an indicator has the column", column, width)
            if value not in (0, 1):
                raise TypeError
            if row in found:
                raise InputError(f"row {model.row_name(row)} has two indicators")
            lower, upper = model.col_lower[column], model.col_upper[column]
            if not (model.integer[column] and lower > -1 and upper < 2):
                raise InputError(f"the indicator {model.col_name(column)} is not binary")
            found[row] = Indicator(row, column, int(value))
    except TypeError:
        raise InputError("indicators must list (row, column, 0 or 1)") from None
    return tuple(found.values())


def conditions_in(model: "Model") -> str:
    """In words. Empty for a model of rows and bounds alone."""
    kinds = {
        "SOS sets": model.sos,
        "semi-continuous columns": model.semi_continuous is not None,
        "indicator rows": model.indicators,
    }
    return " and ".join(kind for kind, is_there in kinds.items() if is_there)


def renumbered(model: "Model", columns: Any, rows: Any) -> dict[str, Any]:
    """The conditions of the model on these columns and rows, which must hold all that they use."""
    if not conditions_in(model):
        return {}
    column, row = ({old: new for new, old in enumerate(order)} for order in (columns, rows))
    semi = model.semi_continuous
    return {
        "sos": [(kind, [column[j] for j in members]) for kind, members in model.sos],
        "semi_continuous": None if semi is None else semi[columns],
        "indicators": [(row[i], column[j], value) for i, j, value in model.indicators],
    }


def semi_mask(model: "Model") -> Flags:
    semi = model.semi_continuous
    return np.zeros(len(model.objective), bool) if semi is None else semi


def _with(model: "Model", lower: Floats, upper: Floats, free_rows: list[int]) -> "Model":
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[free_rows], row_upper[free_rows] = -np.inf, np.inf
    return replace(
        model, row_lower=row_lower, row_upper=row_upper, col_lower=lower, col_upper=upper, **_NONE
    )


def relaxed(model: "Model") -> "Model":
    """The same rows and columns without the conditions. It keeps every solution."""
    if not conditions_in(model):
        return model
    lower = np.where(semi_mask(model), np.minimum(model.col_lower, 0.0), model.col_lower)
    upper = np.where(semi_mask(model), np.maximum(model.col_upper, 0.0), model.col_upper)
    return _with(model, lower, upper, [each.row for each in model.indicators])


def decided_by(model: "Model", x: Floats) -> "Model":
    """Rows and bounds that imply the conditions, and that hold ``x`` if it satisfies those."""
    if not conditions_in(model):
        return model
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    is_off = semi_mask(model) & ((lower > upper) | (np.abs(x) < np.maximum(lower - x, x - upper)))
    lower[is_off] = upper[is_off] = 0.0
    for kind, members in model.sos:
        columns = np.array(members, int)
        if len(columns) > kind:
            first = np.convolve(np.abs(x[columns]), np.ones(kind), "valid").argmax()
            others = np.delete(columns, slice(first, first + kind))
            # Where its bounds exclude 0, the nearest value shows the fault.
            lower[others] = upper[others] = np.clip(0.0, lower[others], upper[others])
    return _with(model, lower, upper, [i for i, j, on in model.indicators if round(x[j]) != on])


def broken_set(model: "Model", x: Floats) -> str | None:
    for number, (kind, members) in enumerate(model.sos, start=1):
        used = np.flatnonzero(np.abs(x[list(members)]) > _ZERO)
        if len(used) and used[-1] - used[0] >= kind:
            one, other = (model.col_name(members[place]) for place in used[[0, -1]])
            return f"SOS set number {number} has both {one} and {other} off zero"
    return None
