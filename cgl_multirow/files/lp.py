"""Read a file in CPLEX's LP format. Long runs of plain tokens are taken as arrays."""

import math
import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.model import INFINITE, Model
from cgl_multirow.files.bulk import Table
from cgl_multirow.files.draft import Draft, unsupported, unused_name
from cgl_multirow.files.habits import Habits, habits_of
from cgl_multirow.files.lp_blocks import (
    COMPARISON,
    FREE,
    HEADING,
    IMPLIES,
    LABEL,
    NAME,
    NUMBER,
    SET,
    SIGN,
    TIMES,
)
from cgl_multirow.files.lp_names import unescaped, warn_of_sums_read_as_names
from cgl_multirow.files.lp_tokens import Tokens
from cgl_multirow.files.text import LineError, TextFile, number, quoted

_PLAIN_TERMS = re.compile(rb"(?:SN?V(?!T))*+")
_PLAIN_ROWS = re.compile(rb"(?:L?S?N?V(?:SN?V)*+CS?N(?!I)){0,20000}+")
_PLAIN_BOUNDS = re.compile(rb"(?:V(?:F|CS?N)|S?NCV(?:CS?N|(?![FC])))*+")
_NAMES, _RHS, _CONDITION = re.compile(rb"(?:V(?!C))*+"), re.compile(rb"S*N"), re.compile(rb"VCNI")
_CONSTANT_COMMENT = re.compile(r"\\\*\s+constant term = (\S+)\s+\*\\")
_LEAST_RUN = 100
_OBJECTIVE, _NO_LABEL = -1, -1


def read_lp(file: TextFile) -> Model:
    habits = habits_of(file)
    model = _spaced(file, habits) if habits.spaces_words else _Lp(file, habits).read()
    if constant := _constant_in_a_comment(file):
        model = replace(model, offset=model.offset + constant)
    if habits.escape:
        names = (
            tuple(unescaped(name, habits.escape) for name in names or ())
            for names in (model.col_names, model.row_names)
        )
        model = replace(model, col_names=next(names), row_names=next(names))
    return model


def _spaced(file: TextFile, habits: Habits) -> Model:
    """If its writer cannot have written it so, it was edited, and is read as any other file."""
    try:
        model = _Lp(file, habits).read()
    except LineError as first:
        try:
            return _Lp(file, habits._replace(spaces_words=False)).read()
        except LineError as second:
            raise max(second, first, key=lambda error: error.line) from None
    warn_of_sums_read_as_names(set(model.col_names or ()))
    return model


def _constant_in_a_comment(file: TextFile) -> float:
    """GLPK puts it there, since its own reader takes none."""
    for first, block in file.blocks():
        if "constant term" in block and (found := _CONSTANT_COMMENT.search(block)):
            return number(found[1], first + block.count("\n", 0, found.start(1)), finite=True)
        if "subject to" in block.lower():
            break
    return 0.0


class _Lp:
    def __init__(self, file: TextFile, habits: Habits) -> None:
        self._draft = Draft()
        self._draft.bounds.frees_below = INFINITE if habits.upper_frees else -math.inf
        tokens = Tokens(file, self._draft.columns, habits.spaces_words)
        self._kinds, self._values, self._lines = tokens.table.arrays()
        self._word, self._texts, self._at = self._kinds.tobytes(), tokens.texts, 0
        self._draft.sets = tokens.sets.found
        self._entries = Table("iid")
        """Row, column and value."""
        self._rows = Table("ddi")
        """The row's bounds, and the label's place in the texts."""

    def read(self) -> Model:
        draft = self._draft
        if self._next != HEADING or self._texts[int(self._values[0])] != "rows":
            draft.maximize = self._heading("Minimize or Maximize") == "maximize"
            if self._next == LABEL:
                draft.objective_name = self._texts[int(self._take())]
            draft.offset = self._expression(_OBJECTIVE)
        while (section := self._heading("a sign, or a heading such as Subject To")) != "end":
            while self._next != HEADING:
                height = len(self._rows)
                if section in ("rows", "cuts"):
                    self._some_rows()
                elif section == "bounds":
                    self._some_bounds()
                else:
                    self._list(section)
                if section == "cuts":
                    draft.unused_rows.update(range(height, len(self._rows)))
        (rows, columns, values), (lower, upper, labels) = (
            self._entries.arrays(),
            self._rows.arrays(),
        )
        costs = np.count_nonzero(rows == _OBJECTIVE)
        cost = np.bincount(columns[:costs], values[:costs], len(draft.columns)).astype(float)
        places, shape = (rows[costs:], columns[costs:]), (len(lower), len(cost))
        matrix = sparse.csr_matrix((values[costs:], places), shape)
        return draft.model(cost, matrix, (lower, upper), self._row_names(labels))

    def _row_names(self, labels: Ints) -> list[str]:
        names = np.array([*self._texts, ""], object)[labels].tolist()
        taken, seen = set(names), {""}
        if len(taken) < len(names) or "" in taken:
            for row, name in enumerate(names):
                if name in seen:
                    names[row] = unused_name(f"{name or 'c'}{row + 1}", taken)
                    taken.add(names[row])
                seen.add(name)
        return names

    @property
    def _next(self) -> int:
        return self._word[self._at]

    @property
    def _line(self) -> int:
        return int(self._lines[self._at])

    def _take(self) -> float:
        self._at += 1
        return float(self._values[self._at - 1])

    def _expect(self, kind: int, wanted: str) -> float:
        if self._next != kind:
            raise self._fault(wanted)
        return self._take()

    def _fault(self, wanted: str) -> LineError:
        kind, value = self._next, self._values[self._at]
        if kind in (NAME, LABEL, HEADING):
            found = (list(self._draft.columns) if kind == NAME else self._texts)[int(value)]
        elif kind in (SIGN, COMPARISON):
            found = ("- +" if kind == SIGN else "<=>")[int(value) + 1]
        else:
            found = {TIMES: "*", FREE: "free", IMPLIES: "->", SET: f"= S{value:g}"}.get(
                kind, f"{value:g}"
            )
        return LineError(self._line, f"expected {wanted}, but found {quoted(found)}")

    def _heading(self, wanted: str) -> str:
        return self._texts[int(self._expect(HEADING, wanted))]

    def _column(self) -> int:
        return int(self._expect(NAME, "a variable"))

    def _signs(self) -> float:
        sign = 1.0
        while self._next == SIGN:
            sign *= self._take()
        return sign

    def _value(self) -> float:
        return self._signs() * self._expect(NUMBER, "a number")

    def _comparison(self) -> float:
        return self._expect(COMPARISON, "a sign or a comparison")

    def _expression(self, row: int) -> float:
        """Keep the linear terms, and return the constant."""
        constant, may_start = 0.0, {SIGN, NUMBER, NAME}
        while self._next in may_start:
            may_start = {SIGN}
            if end := self._run(_PLAIN_TERMS):
                names = self._places(NAME, end)
                values = self._coefficients(names, self._at)
                self._entries.extend(np.full(len(names), row), self._values[names], values)
                self._at = end
                continue
            sign, line, has_factor = self._signs(), self._line, self._next == NUMBER
            factor = self._take() if has_factor else 1.0
            if has_factor and self._next == TIMES:
                self._take()
            elif has_factor and self._next != NAME:
                constant += sign * factor
                continue
            if not factor < INFINITE:
                raise _too_large(line, factor)
            self._entries.append(row, self._column(), sign * factor)
            if self._next == TIMES:
                raise unsupported(self._line, "quadratic terms")
        return constant

    def _row(self) -> None:
        label = int(self._take()) if self._next == LABEL else _NO_LABEL
        line, row, entries = self._line, len(self._rows), len(self._entries)
        if _CONDITION.match(self._word, self._at):
            column, way, value, arrow = self._column(), self._take(), self._take(), self._take()
            if way or value not in (0, 1):
                raise LineError(line, "an indicator must open with a binary and '= 0' or '= 1'")
            self._draft.add_indicator(arrow, row, column, value, line)
            constant = self._expression(row)
        elif not (constant := self._expression(row)) and self._next == SET:
            _, columns, weights = (part[entries:] for part in self._entries.columns)
            self._draft.sets.append((int(self._take()), list(zip(columns, weights, strict=True))))
            self._draft.unused_rows.add(row)
            return self._rows.append(-math.inf, math.inf, label)
        comparison = self._comparison()
        if len(self._entries) > entries or self._is_at_a_lone_rhs():
            comparisons = [(comparison, self._value())]
        else:  # the row opens with its bound, as in 2 <= x + y <= 5
            comparisons = [(-comparison, constant)]
            constant = self._expression(row)
            if self._next == COMPARISON:
                comparisons.append((self._comparison(), self._value()))
                if comparisons[0][0] * comparisons[1][0] >= 0:
                    raise LineError(line, "this row's two comparisons do not make a range")
        if self._next in (SIGN, NAME, NUMBER, IMPLIES) and self._line == self._lines[self._at - 1]:
            raise self._fault("the row to end after its right-hand side")
        lower = max((rhs for way, rhs in comparisons if way >= 0), default=-math.inf) - constant
        upper = min((rhs for way, rhs in comparisons if way <= 0), default=math.inf) - constant
        if math.isnan(lower) or math.isnan(upper) or lower >= INFINITE:
            raise LineError(line, "this row has an infinite constant")
        self._rows.append(lower, upper, label)

    def _is_at_a_lone_rhs(self) -> bool:
        """Whether a number ends the line, and so a row with no terms, as in ``empty: <= 3``."""
        if not (found := _RHS.match(self._word, self._at)):
            return False
        after = found.end()
        return self._word[after] != COMPARISON and self._lines[after] > self._lines[after - 1]

    def _bound(self) -> None:
        comparisons, bounds = [], self._draft.bounds
        if self._next != NAME:
            value = self._value()
            comparisons.append((-self._comparison(), value))
        column = self._column()
        if self._next == FREE:
            self._take()
            bounds.free_below.add(column)
        elif self._next == COMPARISON or not comparisons:
            comparisons.append((self._comparison(), self._value()))
        for way, value in comparisons:
            for table in [bounds.lower] * (way >= 0) + [bounds.upper] * (way <= 0):
                table.append(column, value, self._lines[self._at - 1])

    def _list(self, section: str) -> None:
        draft, columns = self._draft, [self._column()]
        if "semi" in section and self._next == COMPARISON and self._values[self._at] > 0:
            self._take()  # Xpress gives the threshold here
            draft.bounds.lower.append(columns[0], self._value(), self._lines[self._at - 1])
        elif end := self._run(_NAMES):
            columns += self._values[self._at : end].astype(int).tolist()
            self._at = end
        lists = {
            "binary": draft.bounds.binary,
            "integer": draft.integer,
            "semi": draft.semi_continuous,
        }
        for kind in section.split("-"):
            lists[kind].update(columns)

    def _run(self, pattern: re.Pattern[bytes]) -> int:
        """Where the next tokens that match end, or 0 if they are few."""
        found = pattern.match(self._word, self._at)
        return found.end() if found and found.end() >= self._at + _LEAST_RUN else 0

    def _places(self, kind: int, end: int) -> Ints:
        return self._at + np.flatnonzero(self._kinds[self._at : end] == kind)

    def _signed(self, places: Ints) -> Floats:
        """The sign that stands before each token."""
        return np.where(self._kinds[places - 1] == SIGN, self._values[places - 1], 1.0)

    def _coefficients(self, names: Ints, row_starts: Ints | int) -> Floats:
        has_factor = (self._kinds[names - 1] == NUMBER) & (names > row_starts)
        factors = np.where(has_factor, self._values[names - 1], 1.0)
        if not factors.max() < INFINITE:
            raise _too_large(self._lines[names[factors.argmax()] - 1], factors.max())
        return self._signed(names - has_factor) * factors

    def _some_rows(self) -> None:
        if not (end := self._run(_PLAIN_ROWS)):
            return self._row()
        kinds, values, relations = self._kinds, self._values, self._places(COMPARISON, end)
        last = relations + 1 + (kinds[relations + 1] == SIGN)
        way, rhs = values[relations], self._signed(last) * values[last]
        goes_on = np.isin(kinds[last + 1], (SIGN, NAME, NUMBER))
        is_faulty = goes_on & (self._lines[last + 1] == self._lines[last])
        is_faulty |= (way >= 0) & (rhs >= INFINITE)
        count = int(is_faulty.argmax()) if is_faulty.any() else len(last)
        if not count:
            return self._row()
        last, way, rhs = last[:count], way[:count], rhs[:count]
        starts, names = np.r_[self._at, last[:-1] + 1], self._places(NAME, last[-1])
        row = np.searchsorted(last, names)
        coefficients = self._coefficients(names, starts[row])
        self._entries.extend(len(self._rows) + row, values[names], coefficients)
        labels = np.where(kinds[starts] == LABEL, values[starts], _NO_LABEL)
        self._rows.extend(np.where(way >= 0, rhs, -np.inf), np.where(way <= 0, rhs, np.inf), labels)
        self._at = int(last[-1]) + 1

    def _some_bounds(self) -> None:
        if not (end := self._run(_PLAIN_BOUNDS)):
            return self._bound()
        kinds, values, bounds = self._kinds, self._values, self._draft.bounds
        relations = self._places(COMPARISON, end)
        to_number = np.where(kinds[relations - 1] == NAME, 1, -1)
        places = relations + to_number + (kinds[relations + 1] == SIGN)
        way, value = to_number * values[relations], self._signed(places) * values[places]
        stated = values[relations - to_number], value, self._lines[relations]
        for table, chosen in ((bounds.lower, way >= 0), (bounds.upper, way <= 0)):
            table.extend(*(part[chosen] for part in stated))
        bounds.free_below.update(values[self._places(FREE, end) - 1].astype(int).tolist())
        self._at = end


def _too_large(line: int, factor: float) -> LineError:
    return LineError(line, f"'{factor:g}' is too large for a coefficient")
