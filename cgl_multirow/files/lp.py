"""Vet a file in CPLEX's LP format, and restate it for HiGHS."""

import math
from collections import defaultdict
from pathlib import Path

from cgl_multirow.files.lp_tokens import Token, tokens
from cgl_multirow.files.text import LineError, TextFile, number, quoted
from cgl_multirow.files.vetted import Vetted, unsupported, unused_name

Terms = dict[int, float]
_MIRRORED = {"<": ">", ">": "<", "=": "="}


def vet_lp(file: TextFile, plain: Path) -> Vetted:
    return _Lp(file).read(plain)


def _sum(terms: Terms) -> str:
    return " ".join(f"{value:+} c{column}" for column, value in terms.items())


class _Lp:
    def __init__(self, file: TextFile) -> None:
        self._model = Vetted()
        self._tokens = tokens(file.lines(), self._model.columns)
        self._next = next(self._tokens)
        self._last_line = 0
        self._rows: list[str] = []
        self._row_names: list[str | None] = []

    def read(self, plain: Path) -> Vetted:
        model = self._model
        model.maximize = self._expect("section", "Minimize or Maximize").text == "maximize"
        if label := self._accept("label"):
            model.objective_name = label.text
        cost, model.offset = self._expression()
        while self._next[:2] != ("section", "end"):
            section = self._expect("section", "a sign, or a heading such as Subject To").text
            while self._next.kind != "section":
                if section == "rows":
                    self._row()
                elif section == "bounds":
                    self._bound()
                else:
                    listed = model.bounds.binary if section == "binary" else model.integer
                    listed.add(self._column())
        self._settle()
        with plain.open("w") as out:
            # Listing every column first fixes their order.
            every = {column: cost.get(column, 0.0) for column in range(len(model.columns))}
            out.write(f"min\n cost: {_sum(every)}\nst\n")
            out.writelines(self._rows)
            out.write("end\n")
        return model

    def _settle(self) -> None:
        model = self._model
        model.integer |= model.bounds.binary
        taken = {name for name in self._row_names if name}
        for row, name in enumerate(self._row_names):
            if name is None or name in model.rows:
                name = unused_name(f"{name or 'c'}{row + 1}", taken)
                taken.add(name)
            model.rows[name] = row

    def _accept(self, kind: str) -> Token | None:
        if self._next.kind != kind:
            return None
        token, self._next = self._next, next(self._tokens, self._next)
        self._last_line = token.line
        return token

    def _expect(self, kind: str, wanted: str) -> Token:
        if token := self._accept(kind):
            return token
        raise self._fault(wanted)

    def _fault(self, wanted: str) -> LineError:
        return LineError(self._next.line, f"expected {wanted}, but found {quoted(self._next.text)}")

    def _column(self) -> int:
        columns = self._model.columns
        if self._next.kind != "name":
            raise self._fault("a variable")
        column = columns.setdefault(self._next.text, len(columns))
        self._accept("name")
        return column

    def _signs(self) -> float:
        sign = 1.0
        while token := self._accept("sign"):
            sign *= -1.0 if token.text == "-" else 1.0
        return sign

    def _value(self) -> float:
        sign, token = self._signs(), self._expect("number", "a number")
        return sign * number(token.text, token.line)

    def _comparison(self) -> str:
        text = self._expect("comparison", "a sign or a comparison").text
        return "<" if "<" in text else ">" if ">" in text else "="

    def _expression(self) -> tuple[Terms, float]:
        """The linear terms and the constant."""
        terms: Terms = defaultdict(float)
        constant, may_start = 0.0, {"sign", "number", "name"}
        while self._next.kind in may_start:
            sign, factor = self._signs(), self._accept("number")
            if factor and not self._accept("times") and self._next.kind != "name":
                constant += sign * number(factor.text, factor.line)
            else:
                size = number(factor.text, factor.line, finite=True) if factor else 1.0
                terms[self._column()] += sign * size
                if self._next.kind == "times":
                    raise unsupported(self._next.line, "quadratic terms")
            may_start = {"sign"}
        return terms, constant

    def _row(self) -> None:
        label, line = self._accept("label"), self._next.line
        terms, constant = self._expression()
        comparison = self._comparison()
        if terms:
            sides = [(comparison, self._value())]
        else:  # the row opens with its bound, as in 2 <= x + y <= 5
            sides = [(_MIRRORED[comparison], constant)]
            terms, constant = self._expression()
            if self._next.kind == "comparison":
                sides.append((self._comparison(), self._value()))
        if self._next.kind in ("sign", "name", "number") and self._next.line == self._last_line:
            raise self._fault("the row to end after its right-hand side")
        lower = max((side for kind, side in sides if kind != "<"), default=-math.inf) - constant
        upper = min((side for kind, side in sides if kind != ">"), default=math.inf) - constant
        if math.isnan(lower) or math.isnan(upper) or lower >= 1e20:
            raise LineError(line, "this row has an infinite constant")
        self._model.row_upper[len(self._rows)] = upper
        self._rows.append(f" r{len(self._rows)}: {_sum(terms or {0: 0.0})} >= {lower!r}\n")
        self._row_names.append(label.text if label else None)

    def _bound(self) -> None:
        sides = []
        if self._next.kind != "name":
            value = self._value()
            sides.append((_MIRRORED[self._comparison()], value))
        column = self._column()
        if self._next.kind == "name" and self._next.text.lower() == "free":
            self._accept("name")
            self._model.bounds.free_below.add(column)
        elif self._next.kind == "comparison" or not sides:
            sides.append((self._comparison(), self._value()))
        for kind, value in sides:
            lower, upper = (None if kind == other else value for other in "<>")
            self._model.bounds.state(column, self._last_line, lower, upper)
