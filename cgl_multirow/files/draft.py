"""A model while its file is being read, and what both formats' readers share."""

from collections import defaultdict
from itertools import compress

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model
from cgl_multirow.files.bounds import StatedBounds
from cgl_multirow.files.converses import Converse, NewRow, rows_for
from cgl_multirow.files.text import LineError

MAXIMIZE_WORDS = ("max", "maximize", "maximise", "maximum", "maximization", "maximisation")
MINIMIZE_WORDS = tuple("min" + word[3:] for word in MAXIMIZE_WORDS)
CONSTANT_COLUMN = "cgl_multirow_constant"
"""Carries the objective's constant in the LP files written here."""
PIECEWISE, PARTIAL_INTEGERS = "piecewise-linear terms", "partial integers"
_WAYS_OUT = {
    PIECEWISE: "state each by an SOS2 set on the weights of its points",
    PARTIAL_INTEGERS: "state each by an integer, a semi-continuous column and an SOS1 set",
    "scenarios": "write a file for each",
}


class Draft:
    def __init__(self) -> None:
        self.name, self.objective_name, self.maximize, self.offset = (
            "model",
            "objective",
            False,
            0.0,
        )
        self.columns: defaultdict[str, int] = defaultdict()
        """Looking up a new name gives it the next number."""
        self.columns.default_factory = self.columns.__len__
        self.integer: set[int] = set()
        self.bounds = StatedBounds()
        self.semi_continuous: set[int] = set()
        self.sets: list[tuple[int, list[tuple[int, float]]]] = []
        """Each has its kind, and its columns with their weights."""
        self.indicators: list[tuple[int, int, float]] = []
        self.converses: list[Converse] = []
        self.unused_rows: set[int] = set()
        """Such as user cuts, which remove no solution."""

    def add_indicator(self, way: float, row: int, column: int, value: float, line: int) -> None:
        """The way is 1 for ``->``, -1 for ``<-``, and 0 for both."""
        if way >= 0:
            self.indicators.append((row, column, value))
        else:
            self.unused_rows.add(row)
        if way <= 0:
            self.converses.append(Converse(row, column, value, line))

    def model(
        self,
        cost: Floats,
        matrix: sparse.csr_matrix,
        row_bounds: tuple[Floats, Floats],
        row_names: list[str],
    ) -> Model:
        if not self.columns:
            raise InputError("the model is empty: it has no variables")
        self.integer |= self.bounds.binary
        if self.converses:
            matrix, row_bounds, row_names = self._with_converses(matrix, row_bounds, row_names)
        columns = np.arange(len(self.columns))
        kept = ~np.isin(np.arange(len(row_names)), list(self.unused_rows))
        place, (lower, upper) = np.cumsum(kept) - 1, self.bounds.settled(len(columns))
        # Xpress does not call a fixed column a binary.
        self.integer.update(j for _, j, _ in self.indicators if lower[j] == upper[j] in (0, 1))
        return Model(
            np.append(cost, np.zeros(len(columns) - len(cost))),
            matrix if kept.all() else matrix[kept],
            row_bounds[0][kept],
            row_bounds[1][kept],
            lower,
            upper,
            np.isin(columns, list(self.integer)),
            self.maximize,
            self.offset,
            name=self.name,
            col_names=list(self.columns),
            row_names=list(compress(row_names, kept.tolist())),
            objective_name=self.objective_name,
            sos=[(kind, *zip(*members, strict=True)) for kind, members in self.sets if members],
            semi_continuous=np.isin(columns, list(self.semi_continuous)),
            indicators=[(place[i], j, int(on)) for i, j, on in self.indicators if kept[i]],
        )

    def _with_converses(
        self, matrix: sparse.csr_matrix, row_bounds: tuple[Floats, Floats], names: list[str]
    ) -> tuple[sparse.csr_matrix, tuple[Floats, Floats], list[str]]:
        new, names, taken = list[NewRow](), list(names), set(names)
        for converse in self.converses:
            name, entries = names[converse.row], slice(*matrix.indptr[converse.row :][:2])
            terms = matrix.indices[entries], matrix.data[entries]
            row = NewRow(*terms, row_bounds[0][converse.row], row_bounds[1][converse.row])
            is_integral = self.integer.issuperset(row.columns[row.values != 0].tolist())
            binaries = (self._new_binary(f"{name}_{side}") for side in ("below", "above"))
            for each in rows_for(converse, row, is_integral, binaries):
                self.indicators += [(len(names), *each.indicator)] if each.indicator else []
                names.append(unused_name(f"{name}_converse", taken))
                taken.add(names[-1])
                new.append(each)
        columns, values, lower, upper, _ = zip(*new, strict=True)
        starts = np.append(matrix.indptr, matrix.nnz + np.cumsum(list(map(len, values))))
        parts = np.concatenate([matrix.data, *values]), np.concatenate([matrix.indices, *columns])
        matrix = sparse.csr_matrix((*parts, starts), (len(names), len(self.columns)))
        return matrix, (np.append(row_bounds[0], lower), np.append(row_bounds[1], upper)), names

    def _new_binary(self, name: str) -> int:
        self.integer.add(column := self.columns[unused_name(name, self.columns)])
        self.bounds.binary.add(column)
        return column


def several_objectives(line: int) -> LineError:
    return LineError(line, "multi-objective files are not supported: keep one objective")


def unsupported(line: int, what: str) -> LineError:
    way_out = _WAYS_OUT.get(what, "state the model with linear rows")
    return LineError(line, f"{what} are not supported: {way_out}")


def unused_name(wanted: str, taken: set[str] | dict[str, int]) -> str:
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted}_{copy}"
    return name
