"""What the sections of an MPS file state, and the model that they come to."""

import warnings
from itertools import compress, count

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats
from cgl_multirow.core.model import INFINITE, Model
from cgl_multirow.files.bulk import Table
from cgl_multirow.files.draft import Draft
from cgl_multirow.files.habits import Habits
from cgl_multirow.files.text import LineError, quoted

BOUND_KINDS, WITH_VALUE = ("UP", "LO", "FX", "UI", "LI", "SC", "SI", "BV", "FR", "MI", "PL"), 7


class MpsDraft(Draft):
    """Each table's last column is the line of the file."""

    def __init__(self, habits: Habits) -> None:
        super().__init__()
        self._habits, self.bounds.frees_below = habits, 0.0
        self.rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self.objective: str | None = None
        """The row that OBJNAME names. Without one it is the first N row."""
        self.in_markers = False
        self.entries = Table("iidi")
        """Row, column and value."""
        self.row_values = {"RHS": Table("idi"), "RANGES": Table("idi")}
        self.bound_lines = Table("bidi")
        """A place in ``BOUND_KINDS``, column and value."""
        self.set_names: dict[str, str] = {}
        self.unlisted: list[str] = []

    def add_rows(self, kinds: str, names: list[str]) -> None:
        self.rows.update(zip(names, count(len(self.rows))))
        self._kinds.append(kinds)

    def finished(self, line: int, stated_sense: bool | None) -> Model:
        kinds = np.frombuffer("".join(self._kinds).encode(), "S1")
        is_free = kinds == b"N"
        if self.objective is None:
            self.objective = next(compress(self.rows, is_free), None)
        elif self.objective not in self.rows or not is_free[self.rows[self.objective]]:
            raise LineError(line, f"OBJNAME {quoted(self.objective)} is not an N row")
        matrix, cost = self._matrix(), np.zeros(len(self.columns))
        rhs, extent = (
            np.nan_to_num(self._values("RHS"), posinf=np.inf, neginf=-np.inf),
            self._values("RANGES"),
        )
        if self.objective is not None:
            row, self.objective_name = self.rows[self.objective], self.objective
            cost = matrix[row].toarray()[0]
            self.offset = (rhs[row] if self._habits.states_constant else -rhs[row]) + 0.0
        if stated_sense is not None:
            self.maximize = stated_sense
        elif self._habits.negates_costs:
            self.maximize, cost = True, 0.0 - cost
        self._state_bounds()
        if any(is_free[row] for row, *_ in (*self.indicators, *self.converses)):
            raise LineError(line, "an N row cannot have an indicator")
        self.unused_rows.update(np.flatnonzero(is_free).tolist())
        return self.model(cost, matrix, _row_bounds(kinds, rhs, extent), list(self.rows))

    def _matrix(self) -> sparse.csr_matrix:
        rows, columns, values, lines = self.entries.arrays()
        matrix = sparse.csr_matrix((values, (rows, columns)), (len(self.rows), len(self.columns)))
        matrix.sum_duplicates()  # SciPy 1.13.0 leaves them in
        if matrix.nnz < len(values):
            order = np.lexsort((rows, columns))
            twice = order[1:][(np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0)].min()
            column, row = list(self.columns)[columns[twice]], list(self.rows)[rows[twice]]
            raise LineError(lines[twice], f"column {quoted(column)} is twice in row {quoted(row)}")
        return matrix

    def _values(self, section: str) -> Floats:
        """NaN where the section gives none."""
        rows, values, lines = self.row_values[section].arrays()
        found = np.full(len(self.rows), np.nan)
        found[rows[::-1]] = values[::-1]
        if len(others := np.flatnonzero(found[rows] != values)):
            name = quoted(list(self.rows)[rows[others[0]]])
            raise LineError(lines[others[0]], f"row {name} has two values in {section}")
        return found

    def _state_bounds(self) -> None:
        kinds, columns, values, lines = self.bound_lines.arrays()

        def of(*names: str) -> Flags:
            return np.isin(kinds, [BOUND_KINDS.index(name) for name in names])

        bounds, is_semi = self.bounds, of("SC", "SI")
        self.semi_continuous.update(columns[is_semi].tolist())
        is_lower, is_upper = of("LO", "LI", "FX"), of("UP", "UI", "FX")
        # Beside an upper bound, such a line only marks the column.
        is_mark = is_semi & ((values == 0) | (values >= INFINITE))
        is_mark &= np.isin(columns, columns[is_upper])
        if len(doubtful := lines[is_mark & (values == 0)]):
            warnings.warn(
                f"line {doubtful[0]}: the column keeps the upper bound of its other line, where "
                "some solvers close it at 0",
                stacklevel=2,
            )
        is_upper |= is_semi & ~is_mark
        for table, chosen in ((bounds.lower, is_lower), (bounds.upper, is_upper)):
            table.extend(columns[chosen], values[chosen], lines[chosen])
        if threshold := self._habits.threshold:
            for column in np.setdiff1d(columns[is_semi], columns[is_lower]).tolist():
                bounds.lower.append(column, threshold, 0)
        bounds.free_below.update(columns[of("FR", "MI")].tolist())
        # By an old convention, a marked integer with no bound is binary.
        bounds.binary.update(columns[of("BV")].tolist(), self.integer.difference(columns.tolist()))
        self.integer.update(columns[of("UI", "LI", "SI")].tolist())
        if self.unlisted:
            more = f", nor are {len(self.unlisted) - 1} more" * (len(self.unlisted) > 1)
            problem = f"{self.unlisted[0]} has a bound but is not under COLUMNS{more}"
            warnings.warn(f"{problem}: it is read as a column that no row uses", stacklevel=2)


def _row_bounds(kinds: np.ndarray, rhs: Floats, extent: Floats) -> tuple[Floats, Floats]:
    is_equation = kinds == b"E"
    width = np.where(np.isnan(extent), np.where(is_equation, 0.0, np.inf), np.abs(extent))
    goes_down = (kinds == b"L") | (is_equation & (extent < 0))
    with np.errstate(invalid="ignore"):
        other = np.where(goes_down, rhs - width, rhs + width)
    other = np.where(np.isinf(width), np.where(goes_down, -np.inf, np.inf), other)
    return np.where(goes_down, other, rhs), np.where(goes_down, rhs, other)
