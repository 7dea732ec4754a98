"""What a model asks beyond rows and bounds: ordered sets, semi-continuous columns, indicators."""

from dataclasses import replace
from functools import cached_property
from itertools import chain
from operator import index
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints, by_row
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


class Sets(tuple[Sos, ...]):
    """Also as arrays, which every copy of a model shares."""

    @cached_property
    def kinds(self) -> Ints:
        return np.array([each.kind for each in self], np.int64)

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum([0, *(len(each.columns) for each in self)])

    @cached_property
    def columns(self) -> Ints:
        return np.fromiter(chain.from_iterable(each.columns for each in self), np.int64)

    @cached_property
    def owners(self) -> Ints:
        """The set of each entry of ``columns``."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))


class Indicators(tuple[Indicator, ...]):
    @cached_property
    def table(self) -> Ints:
        """Their rows, their columns and their values."""
        return np.fromiter(chain.from_iterable(self), np.int64).reshape(-1, 3).T


def _check_places(what: str, places: Ints, count: int) -> None:
    if len(outside := places[(places < 0) | (places >= count)]):
        raise InputError(f"{what} {outside[0]}, but the matrix has only {count}")


def _ordered_set(kind: Any, columns: Any, *more: Any) -> Sos:
    places = list(map(index, columns))
    (weights,) = np.array(more or [range(len(places))], float)
    if kind not in (1, 2) or weights.shape != (len(places),) or np.isnan(weights).any():
        raise ValueError
    return Sos(int(kind), tuple(places[k] for k in weights.argsort(kind="stable")))


def checked_sets(given: Any, width: int) -> Sets:
    """From ``(kind, columns)``, or ``(kind, columns, weights)`` if those give the order."""
    try:
        listed = () if given is None else given
        sets = given if isinstance(given, Sets) else Sets(_ordered_set(*each) for each in listed)
        columns = sets.columns
    except (TypeError, ValueError, OverflowError):
        raise InputError("sos must list (1 or 2, columns) or (1 or 2, columns, weights)") from None
    _check_places("an SOS set has the column", columns, width)
    if not np.diff(np.sort(sets.owners * width + columns, kind="stable")).all():
        raise InputError("an SOS set lists a column twice")
    return sets


def _indicator(row: Any, column: Any, value: Any = 1) -> Indicator:
    if value not in (0, 1):
        raise TypeError
    return Indicator(index(row), index(column), int(value))


def checked_indicators(given: Any, model: "Model") -> Indicators:
    try:
        if not isinstance(given, Indicators):
            given = Indicators(_indicator(*each) for each in (() if given is None else given))
        rows, columns, _ = given.table
    except (TypeError, OverflowError):
        raise InputError("indicators must list (row, column, 0 or 1)") from None
    _check_places("an indicator has the row", rows, model.matrix.shape[0])
    _check_places("an indicator has the column", columns, model.matrix.shape[1])
    if (counts := np.bincount(rows)).max(initial=0) > 1:
        raise InputError(f"row {model.row_name(int(counts.argmax()))} has two indicators")
    is_binary = model.integer & (model.col_lower > -1) & (model.col_upper < 2)
    if len(others := columns[~is_binary[columns]]):
        raise InputError(f"the indicator {model.col_name(others[0])} is not binary")
    return given


def conditions_in(model: "Model") -> str:
    """In words. Empty for a model of rows and bounds alone."""
    kinds = {
        "SOS sets": model.sos,
        "semi-continuous columns": model.semi_continuous is not None,
        "indicator rows": model.indicators,
    }
    return " and ".join(kind for kind, is_there in kinds.items() if is_there)


def renumbered(model: "Model", columns: Any, rows: Any) -> dict[str, Any]:
    """The conditions of the model on these rows, and on columns that hold all that they use."""
    if not conditions_in(model):
        return {}
    column, row = ({old: new for new, old in enumerate(order)} for order in (columns, rows))
    semi = model.semi_continuous
    return {
        "sos": [(kind, [column[j] for j in members]) for kind, members in model.sos],
        "semi_continuous": None if semi is None else semi[columns],
        "indicators": [(row[i], column[j], value) for i, j, value in model.indicators if i in row],
    }


def semi_mask(model: "Model") -> Flags:
    semi = model.semi_continuous
    return np.zeros(len(model.objective), bool) if semi is None else semi


def _with(model: "Model", lower: Floats, upper: Floats, free_rows: Ints) -> "Model":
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
    return _with(model, lower, upper, model.indicators.table[0])


def semi_at_zero(model: "Model", x: Floats) -> Flags:
    """The semi-continuous columns that are nearer to 0 than to their bounds."""
    lower, upper = model.col_lower, model.col_upper
    return semi_mask(model) & ((lower > upper) | (np.abs(x) < np.maximum(lower - x, x - upper)))


def first_in_use(sets: Sets, x: Floats) -> Ints:
    """For each set, the place in ``sets.columns`` of its largest member, or its largest pair."""
    sizes, places = np.abs(x[sets.columns]), np.arange(len(sets.columns))
    has_next = (sets.kinds[sets.owners] == 2) & (places + 1 < sets.starts[sets.owners + 1])
    sums = sizes + has_next * np.roll(sizes, -1)
    is_largest = sums == by_row(np.maximum, sums, sets.starts, 0.0)[sets.owners]
    return by_row(np.minimum, np.where(is_largest, places, np.inf), sets.starts, 0.0).astype(int)


def decided_by(model: "Model", x: Floats) -> "Model":
    """Rows and bounds that imply the conditions, and that hold ``x`` if it satisfies those."""
    if not conditions_in(model):
        return model
    is_off, sets = semi_at_zero(model, x), model.sos
    lower, upper = np.where(is_off, 0.0, [model.col_lower, model.col_upper])
    steps = np.arange(len(sets.columns)) - first_in_use(sets, x)[sets.owners]
    others = sets.columns[(steps < 0) | (steps >= sets.kinds[sets.owners])]
    # Where its bounds exclude 0, the nearest value shows the fault.
    lower[others] = upper[others] = np.clip(0.0, lower[others], upper[others])
    rows, binaries, values = model.indicators.table
    return _with(model, lower, upper, rows[np.rint(x[binaries]) != values])


def broken_set(model: "Model", x: Floats) -> str | None:
    sets = model.sos
    places, is_used = np.arange(len(sets.columns)), np.abs(x[sets.columns]) > _ZERO
    first = by_row(np.minimum, np.where(is_used, places, len(places)), sets.starts, 0)
    last = by_row(np.maximum, np.where(is_used, places, 0), sets.starts, 0)
    for number in np.flatnonzero(last - first >= sets.kinds)[:1]:
        one, other = (model.col_name(sets.columns[int(end[number])]) for end in (first, last))
        return f"SOS set number {number + 1} has both {one} and {other} off zero"
    return None
