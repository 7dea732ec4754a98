"""What a user's function gets and gives: the values of a point, and rows."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arguments import nearest_to
from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import INFINITE, Model

USER_CUTS, LAZY = "user_cuts", "lazy"
"""The arguments, and the families that their rows are counted under."""
FUNCTIONS = LAZY, USER_CUTS, "on_solution"


def has_functions(arguments: Mapping[str, Any]) -> bool:
    return any(arguments.get(name) is not None for name in FUNCTIONS)


@dataclass(frozen=True)
class Row:
    """``lower <= sum(coefficient * column) <= upper``. A column is a name or a position."""

    coefficients: Mapping[Any, float]
    lower: float | None = None
    upper: float | None = None


class Columns:
    """A model's columns by name, which are listed only if one is asked for."""

    def __init__(self, model: Model) -> None:
        self._model, self.width = model, len(model.objective)

    @cached_property
    def places(self) -> dict[str, int]:
        return {self._model.col_name(column): column for column in range(self.width)}


class Values(Mapping[str, float]):
    """By name or by position. ``np.asarray`` gives them all, in the model's order."""

    def __init__(self, x: Floats, columns: Columns) -> None:
        self._x, self._columns = x + 0.0, columns
        self._x.flags.writeable = False

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self._x.item(self._columns.places[key])
        return self._x.item(key) if isinstance(key, int) else self._x[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns.places)

    def __len__(self) -> int:
        return len(self._x)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._x, dtype)


class Rows(NamedTuple):
    matrix: sparse.csr_matrix
    lower: Floats
    upper: Floats

    def at(self, which: Ints | Flags) -> "Rows":
        if which.dtype == bool and which.all():
            return self
        return Rows(self.matrix[which], self.lower[which], self.upper[which])

    def excess(self, x: Floats) -> Floats:
        """Positive where ``x`` misses a row."""
        activity = self.matrix @ x
        return np.maximum(self.lower - activity, activity - self.upper)

    def listed(self) -> list[tuple[Any, ...]]:
        """The columns, the values and the bounds of each."""
        columns, values = self.matrix.indices.tolist(), self.matrix.data.tolist()
        ends = self.matrix.indptr.tolist()
        rows = zip(ends, ends[1:], self.lower.tolist(), self.upper.tolist(), strict=False)
        return [
            (columns[begin:end], values[begin:end], *row_bounds) for begin, end, *row_bounds in rows
        ]


@lru_cache(maxsize=4)
def no_rows(width: int) -> Rows:
    """Most calls at a solver's nodes give none, and SciPy is slow to build even those."""
    return Rows(sparse.csr_matrix((0, width)), np.empty(0), np.empty(0))


def name_of(function: Callable[..., Any]) -> str:
    inner = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__)))


class RowFunction:
    """A user's function from values to rows. Its own exceptions pass through."""

    def __init__(self, argument: str, function: Callable[[Values], Any], columns: Columns) -> None:
        self._argument, self._function, self._columns = argument, function, columns

    def fault(self, cause: str) -> InputError:
        return InputError(f"the {self._argument} function {name_of(self._function)} {cause}")

    def __call__(self, x: Floats) -> Rows:
        answer = self._function(Values(x, self._columns))
        is_several = isinstance(answer, Iterable) and not isinstance(answer, str | Mapping)
        rows = [row for row in (answer if is_several else [answer]) if row is not None]
        if not rows:
            return no_rows(self._columns.width)
        for row in rows:
            if not isinstance(row, Row) or not isinstance(row.coefficients, Mapping):
                raise self.fault(f"returned {row!r:.50}, and not a Row of a dictionary")
            if row.lower is None and row.upper is None:
                raise self.fault("returned a Row with neither lower nor upper")
        columns = self._places([key for row in rows for key in row.coefficients])
        values = self._numbers(
            [a for row in rows for a in row.coefficients.values()], "coefficient"
        )
        lower = self._numbers([-math.inf if r.lower is None else r.lower for r in rows], "bound")
        upper = self._numbers([math.inf if r.upper is None else r.upper for r in rows], "bound")
        if (np.abs(values) >= INFINITE).any():
            raise self.fault("returned an infinite coefficient")
        if ((lower > upper) | (lower >= INFINITE) | (upper <= -INFINITE)).any():
            raise self.fault("returned a row with crossed bounds")
        starts = np.cumsum([0, *(len(row.coefficients) for row in rows)])
        matrix = sparse.csr_matrix((values, columns, starts), (len(rows), self._columns.width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        lower[lower <= -INFINITE], upper[upper >= INFINITE] = -math.inf, math.inf
        return Rows(matrix, lower, upper)

    def _numbers(self, given: list[Any], what: str) -> Floats:
        try:
            numbers = np.fromiter(given, float, len(given))
        except (TypeError, ValueError, OverflowError):
            raise self.fault(f"returned a {what} that is not a number") from None
        if np.isnan(numbers).any():
            raise self.fault(f"returned a {what} that is NaN")
        return numbers

    def _places(self, keys: list[Any]) -> Ints:
        kinds, width = set(map(type, keys)), self._columns.width
        if not all(issubclass(kind, Integral) for kind in kinds):
            keys = [key if isinstance(key, Integral) else self._place(key) for key in keys]
        for key in (min(keys), max(keys)) if keys else ():
            if not 0 <= key < width:
                raise self.fault(f"returned the position {key}, but there are {width} columns")
        return np.array(keys, np.int64)

    def _place(self, name: Any) -> int:
        if (place := self._columns.places.get(name)) is None:
            hint = nearest_to(str(name), list(self._columns.places))
            raise self.fault(f"returned a row on the unknown column {name!r}{hint}")
        return place


def with_rows(model: Model, rows: Rows) -> Model:
    return replace(
        model,
        matrix=sparse.vstack([model.matrix, rows.matrix], format="csr"),
        row_lower=np.append(model.row_lower, rows.lower),
        row_upper=np.append(model.row_upper, rows.upper),
        row_names=None,
    )
