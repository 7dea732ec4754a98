"""A set of cuts ``matrix @ x >= lower``, each of which knows where it came from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, Ints, Objects
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import Rows, with_rows


class Origin(NamedTuple):
    shape: str
    sources: Ints
    """Columns of the model, padded with -1."""
    derivation: Any = None
    """Why the cut is valid: a ``separators.candidates.Derivation``, if one was kept."""
    scale: float = 1.0
    """The power of two by which the safeguards multiplied the cut that was derived."""
    hint: int = -1
    """Of a memory, if the cut was derived from one."""
    is_adapted: bool = False
    """It took only the hint's rows, and its own bounds and divisor."""


@dataclass(frozen=True, eq=False)
class Cut:
    """``coefficients @ x[columns] >= lower``."""

    columns: Ints
    coefficients: Floats
    lower: float
    family: str
    shape: str
    sources: tuple[int, ...]
    """The columns whose tableau rows gave the cut."""
    _derivation: Any = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Cuts:
    """Users read ``matrix`` and ``lower``, slice them, or loop over them. The rest is internal."""

    width: int
    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    families: Objects
    origins: Objects

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        parts = (self.values, self.columns.view(np.int32), self.starts)
        return sparse.csr_matrix(parts, shape=(len(self), self.width), copy=True)

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        return f"<{len(self)} cuts on {self.width} columns>"

    @overload
    def __getitem__(self, index: int) -> Cut: ...

    @overload
    def __getitem__(self, index: slice | Ints | Flags | list[int]) -> "Cuts": ...

    def __getitem__(self, index: Any) -> "Cut | Cuts":
        if isinstance(index, slice) or np.ndim(index):
            return take(self, np.arange(len(self))[index])
        index = range(len(self))[index]
        entries = slice(self.starts[index], self.starts[index + 1])
        shape, sources, derivation, *_ = self.origins[index]
        return Cut(
            self.columns[entries].astype(int),
            self.values[entries].copy(),
            float(self.lower[index]),
            self.families[index],
            shape,
            tuple(int(column) for column in sources if column >= 0),
            derivation,
        )

    def __iter__(self) -> Iterator[Cut]:
        return (self[index] for index in range(len(self)))


def derivation_of(cut: Cut) -> Any:
    return cut._derivation


def no_cuts(width: int) -> Cuts:
    return Cuts(
        width,
        np.zeros(1, np.int64),
        np.empty(0, np.uint32),
        np.empty(0),
        np.empty(0),
        np.empty(0, object),
        np.empty(0, object),
    )


def cuts_from(
    matrix: sparse.csr_matrix, lower: Floats, family: str, shape: str, derived: Iterable[Any] = ()
) -> Cuts:
    """Cuts that come from no tableau row. ``derived`` may give each its derivation and scale."""
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
    origins = np.empty(len(lower), object)
    origins.fill(plain := Origin(shape, np.empty(0, np.int64)))
    for cut, (derivation, scale) in enumerate(derived):
        origins[cut] = Origin(shape, plain.sources, derivation, scale)
    return Cuts(matrix.shape[1], *rows, lower, np.full(len(lower), family, object), origins)


def take(cuts: Cuts, which: Ints | Flags) -> Cuts:
    """A copy of the cuts at some indices, or under a mask."""
    which = np.flatnonzero(which) if which.dtype == bool else which
    rows = _take_rows(cuts.starts, cuts.columns, cuts.values, which)
    return Cuts(cuts.width, *rows, cuts.lower[which], cuts.families[which], cuts.origins[which])


def join(parts: Sequence[Cuts]) -> Cuts:
    filled = [part for part in parts if len(part)] or [parts[0]]
    if len(filled) == 1:
        return filled[0]
    starts, offset = [filled[0].starts[:1]], 0
    for part in filled:
        starts.append(part.starts[1:] + offset)
        offset += len(part.values)
    return Cuts(
        filled[0].width,
        np.concatenate(starts),
        np.concatenate([part.columns for part in filled]),
        np.concatenate([part.values for part in filled]),
        np.concatenate([part.lower for part in filled]),
        np.concatenate([part.families for part in filled]),
        np.concatenate([part.origins for part in filled]),
    )


def tightened(model: Model, cuts: Cuts) -> Model:
    """The model with the cuts as further rows, under a prefix that no name of the model has."""
    rows = [model.row_name(row) for row in range(len(model.row_lower))]
    names, prefix = [*rows, *(model.col_names or ()), model.objective_name], "cut"
    while any(name.lower().startswith(prefix) for name in names):
        prefix = "_" + prefix
    with_cuts = with_rows(model, Rows(cuts.matrix, cuts.lower, np.full(len(cuts), np.inf)))
    return replace(with_cuts, row_names=(*rows, *(f"{prefix}{cut}" for cut in range(len(cuts)))))


def violations(cuts: Cuts, x: Floats) -> Floats:
    """``lower - matrix @ x``: positive where a cut removes ``x``."""
    return cuts.lower - row_products(cuts.starts, cuts.columns, cuts.values, x)


def weighted_sum(cuts: Cuts, weights: Floats) -> Floats:
    """``weights @ matrix``."""
    used = take(cuts, weights != 0)
    terms = used.values * np.repeat(weights[weights != 0], np.diff(used.starts))
    return np.bincount(used.columns, terms, cuts.width).astype(float)


@kernel
def row_products(starts: Ints, columns: Ints, values: Floats, x: Floats) -> Floats:
    """A CSR matrix times a vector, without the cost of a scipy object for each small batch."""
    products = np.empty(len(starts) - 1)
    for row in range(len(products)):
        total = 0.0
        for entry in span(starts, row):
            total += values[entry] * x[columns[entry]]
        products[row] = total
    return products


@kernel
def _take_rows(
    starts: Ints, columns: Ints, values: Floats, which: Ints
) -> tuple[Ints, Ints, Floats]:
    new_starts = np.zeros(len(which) + 1, np.int64)
    for row in range(len(which)):
        new_starts[row + 1] = new_starts[row] + starts[which[row] + 1] - starts[which[row]]
    new_columns = np.empty(new_starts[-1], np.uint32)
    new_values = np.empty(new_starts[-1])
    for row in range(len(which)):
        shift = np.uint64(starts[which[row]] - new_starts[row])  # may wrap; adding it wraps back
        for entry in span(new_starts, row):
            new_columns[entry] = columns[entry + shift]
            new_values[entry] = values[entry + shift]
    return new_starts, new_columns, new_values
