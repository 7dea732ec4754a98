"""A mixed-integer program, checked once so that no solver ever sees a malformed one."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cgl_multirow.core.arguments import check_flag
from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.conditions import (
    Indicators,
    Sets,
    checked_indicators,
    checked_sets,
    renumbered,
)
from cgl_multirow.core.errors import InfeasibleError, InputError

INFINITE = 1e20
"""Bounds of this size mean infinity to HiGHS and SCIP, and so they do here."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model:
    """Optimise ``objective . x + offset`` over ``row_lower <= matrix x <= row_upper``,
    ``col_lower <= x <= col_upper``, with ``x[integer]`` integer. The arguments are copied.

    For ``sos``, ``semi_continuous`` and ``indicators``, see docs/conditions.md.
    """

    objective: Floats
    matrix: sparse.csr_matrix
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    integer: Flags
    maximize: bool
    offset: float
    name: str
    col_names: Sequence[str] | None
    row_names: Sequence[str] | None
    objective_name: str
    sos: Sets
    semi_continuous: Flags | None
    """Columns that may also be 0, outside their bounds. None if there are none."""
    indicators: Indicators

    def __init__(
        self,
        objective: ArrayLike,
        matrix: Any,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        col_lower: ArrayLike,
        col_upper: ArrayLike,
        integer: ArrayLike,
        maximize: bool = False,
        offset: float = 0.0,
        *,
        name: str = "model",
        col_names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        objective_name: str = "objective",
        sos: Iterable[Sequence[Any]] = (),
        semi_continuous: ArrayLike | None = None,
        indicators: Iterable[Sequence[int]] = (),
    ) -> None:
        checked = _checked_matrix(matrix)
        rows, columns = checked.shape
        semi = (
            None if semi_continuous is None else _mask("semi_continuous", semi_continuous, columns)
        )
        vars(self).update(
            objective=checked_vector("objective", objective, columns),
            matrix=checked,
            row_lower=_bound("row_lower", row_lower, rows, "rows"),
            row_upper=_bound("row_upper", row_upper, rows, "rows"),
            col_lower=_bound("col_lower", col_lower, columns, "columns"),
            col_upper=_bound("col_upper", col_upper, columns, "columns"),
            integer=_mask("integer", integer, columns),
            maximize=check_flag("maximize", maximize),
            offset=_scalar("offset", offset),
            name=str(name),
            col_names=_names("col_names", col_names, columns),
            row_names=_names("row_names", row_names, rows),
            objective_name=str(objective_name),
            sos=checked_sets(sos, columns),
            semi_continuous=semi if semi is not None and semi.any() else None,
        )
        vars(self).update(indicators=checked_indicators(indicators, self))
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        if (j := _first_crossed(self.col_lower, self.col_upper, semi)) is not None:
            raise _crossed(f"column {self.col_name(j)}", self.col_lower[j], self.col_upper[j])
        optional = self.indicators.table[0]
        if (i := _first_crossed(self.row_lower, self.row_upper, optional)) is not None:
            raise _crossed(f"row {self.row_name(i)}", self.row_lower[i], self.row_upper[i])

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        return f"<Model {self.name}: {rows} rows, {columns} columns, {self.integer.sum()} integer>"

    def col_name(self, column: int) -> str:
        return self.col_names[column] if self.col_names else f"x{column}"

    def row_name(self, row: int) -> str:
        return self.row_names[row] if self.row_names else f"r{row}"

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save as MPS or LP, by the name's ending."""
        import_module("cgl_multirow.files.write").write_model(self, path)  # which imports this


class LazyNames(Sequence[str]):
    """Names that are known to differ, and are too expensive to make unless they are asked for."""

    def __init__(self, count: int, name_of: Callable[[int], str]) -> None:
        self._places, self._name_of = range(count), name_of

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, place: Any) -> Any:
        found = self._places[place]
        return (
            tuple(map(self._name_of, found)) if isinstance(found, range) else self._name_of(found)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


class _CheckedNames(tuple[str, ...]):
    """A copy of the model need not look at them again."""


def cost_of(model: Model) -> Floats:
    """The objective to minimise. Everything inside the package minimises, with no offset."""
    return -model.objective if model.maximize else model.objective.copy()


def own_sense(model: Model, cost: float) -> float:
    """A value of ``cost_of(model)`` as the user counts it."""
    return float(model.offset + (-cost if model.maximize else cost))


def has_same_data(one: Model, other: Model) -> bool:
    """Whatever their names."""
    parts = [part for part in vars(one) if part not in ("matrix", "sos") and "name" not in part]
    is_same = all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)
    return is_same and one.sos == other.sos and not (one.matrix != other.matrix).nnz


def with_columns(model: Model, columns: Ints) -> Model:
    """The model on some of its columns, in the order given."""
    return replace(
        model,
        objective=model.objective[columns],
        matrix=model.matrix[:, columns],
        col_lower=model.col_lower[columns],
        col_upper=model.col_upper[columns],
        integer=model.integer[columns],
        col_names=tuple(map(model.col_name, columns)),
        **renumbered(model, columns, range(len(model.row_lower))),
    )


def with_chosen_rows(model: Model, rows: Ints) -> Model:
    """The model on some of its rows, without their names."""
    return replace(
        model,
        matrix=model.matrix[rows],
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        row_names=None,
        **renumbered(model, range(len(model.objective)), rows),
    )


def infeasibility(model: Model, x: Floats, tolerance: float) -> str | None:
    """What keeps ``x`` from being a solution, beyond a relative tolerance; else None."""
    activity, size = model.matrix @ x, abs(model.matrix) @ np.abs(x)
    outside = np.maximum(model.col_lower - x, x - model.col_upper) / (1 + np.abs(x))
    unmet = np.maximum(model.row_lower - activity, activity - model.row_upper) / (1 + size)
    for errors, name_of, fault in (
        (np.abs(x - np.rint(x)) * model.integer, model.col_name, "variable {} is fractional"),
        (outside, model.col_name, "variable {} is outside its bounds"),
        (unmet, model.row_name, "row {} is violated"),
    ):
        if errors.max(initial=0.0) > tolerance:
            return fault.format(name_of(int(errors.argmax())))
    return None


def checked_vector(name: str, values: Any, columns: int, may_lack: bool = False) -> Floats:
    """A finite number for each column or, where it may lack, NaN for None."""
    is_lacking = may_lack and np.isnan(values := _numbers(name, values))
    vector = _vector(
        name, np.where(is_lacking, 0.0, values) if may_lack else values, columns, "columns"
    )
    return np.where(is_lacking, np.nan, _finite(name, vector))


def _numbers(name: str, values: Any) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers")
        return np.array(values.toarray().ravel() if sparse.issparse(values) else values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error})") from None


def _vector(name: str, values: Any, length: int, unit: str) -> Floats:
    vector = _numbers(name, values)
    if vector.shape != (length,):
        raise InputError(f"{name} has shape {vector.shape}, but the matrix has {length} {unit}")
    if np.isnan(vector).any():
        raise InputError(f"{name} has NaN at index {np.isnan(vector).argmax()}")
    return vector


def _finite(name: str, values: Floats) -> Floats:
    if np.isnan(values).any():
        raise InputError(f"{name} contains NaN")
    if (np.abs(values) >= INFINITE).any():
        raise InputError(f"{name} must be finite: it has a value of size {INFINITE:g} or more")
    return values


def _scalar(name: str, value: Any) -> float:
    number = _numbers(name, value)
    if number.shape:
        raise InputError(f"{name} must be one number")
    return float(_finite(name, number))


def _bound(name: str, values: Any, length: int, unit: str) -> Floats:
    bound = _vector(name, values, length, unit)
    return np.where(np.abs(bound) >= INFINITE, np.copysign(np.inf, bound), bound)


def _checked_matrix(matrix: Any) -> sparse.csr_matrix:
    if not sparse.issparse(matrix):
        matrix = _numbers("matrix", matrix)
    elif np.iscomplexobj(matrix):
        raise InputError("matrix must hold real numbers")
    if matrix.ndim != 2:
        raise InputError(f"matrix must have two dimensions, but has shape {matrix.shape}")
    if not matrix.shape[1]:
        raise InputError("the model is empty: the matrix has no columns")
    copy = sparse.csr_matrix(matrix, dtype=float, copy=True)
    try:
        copy.check_format()
    except ValueError as error:
        raise InputError(f"matrix is malformed ({error})") from None
    copy.sum_duplicates()
    copy.eliminate_zeros()
    _finite("matrix", copy.data)
    return copy


def _names(name: str, names: Sequence[str] | None, length: int) -> Sequence[str] | None:
    if names is None or (isinstance(names, LazyNames | _CheckedNames) and len(names) == length):
        return names
    if len(names) != length or len(set(names)) != length:
        raise InputError(f"{name} must hold {length} different names")
    return _CheckedNames(map(str, names))


def _mask(name: str, values: Any, columns: int) -> Flags:
    mask = _vector(name, values, columns, "columns")
    if not ((mask == 0) | (mask == 1)).all():
        raise InputError(f"{name} must be a mask: one True or False for each column")
    return mask.astype(bool)


def _first_crossed(lower: Floats, upper: Floats, optional: Any) -> int | None:
    """Bounds that need not hold may cross."""
    crossed = lower > upper
    if optional is not None:
        crossed[optional] = False
    crossed |= (lower == np.inf) | (upper == -np.inf)
    return int(crossed.argmax()) if crossed.any() else None


def _crossed(what: str, lower: float, upper: float) -> InfeasibleError:
    return InfeasibleError(
        f"{what} has crossed bounds, so the model is infeasible: "
        f"no number lies between its lower bound {lower:g} and its upper bound {upper:g}"
    )


def with_cutoff(model: Model, cutoff: float) -> Model:
    """A minimising model with a last row that keeps its cost a little above ``cutoff`` at most."""
    if cutoff == np.inf:
        return model
    limit = cutoff - model.offset
    return replace(
        model,
        matrix=sparse.vstack([model.matrix, sparse.csr_matrix(model.objective[None])]),
        row_lower=np.append(model.row_lower, -np.inf),
        row_upper=np.append(model.row_upper, limit + 1e-3 * abs(limit) + 1e-5 * abs(cutoff)),
        row_names=None,
    )


def minimising(model: Model) -> Model:
    """The same model, with its objective negated if it maximises."""
    offset = -model.offset if model.maximize else model.offset
    return replace(model, objective=cost_of(model), maximize=False, offset=offset)


def without_free_rows(model: Model) -> Model:
    """For a model with no conditions. It loses its names if a row goes."""
    if (is_bounded := np.isfinite(model.row_lower) | np.isfinite(model.row_upper)).all():
        return model
    rows = model.matrix[is_bounded], model.row_lower[is_bounded], model.row_upper[is_bounded]
    columns = model.col_lower, model.col_upper, model.integer
    return Model(model.objective, *rows, *columns, model.maximize, model.offset)
