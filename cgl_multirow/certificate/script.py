"""The text of a proof: the model in exact fractions, then one line for each step."""

import math
import re
import shutil
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from cgl_multirow.certificate.facts import Fact, Left, Rational, decimal
from cgl_multirow.certificate.sums import vector_text
from cgl_multirow.certificate.wide import powers_of_two
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.history import by_place
from cgl_multirow.presolve.scaling import Scaling

_NAME = re.compile(r"[!-$&-~][!-~]{0,254}")
"""One word, which no reader takes for a comment."""

AnyLeft = Left | tuple[Ints, Floats]


class Split(NamedTuple):
    below: Fact
    above: Fact


class Script:
    def __init__(self, model: Model, scaling: Scaling, body: BinaryIO) -> None:
        """The steps go to ``body``, since their number has to be written before them."""
        self.model, self.scaling, self._body = model, scaling, body
        self._decimal = cache(decimal)
        self._scales = [*map(Rational, scaling.columns.tolist())] * scaling.changes_matrix
        self._most = by_place(model.col_lower, model.col_upper)
        self._bound_lines = np.cumsum(np.isfinite(self._most)) - 1
        self._bounds = int(self._bound_lines[-1]) + 1
        self._is_equation = model.row_lower == model.row_upper
        is_stated = np.isfinite([model.row_lower, model.row_upper]).T
        is_stated[self._is_equation, 1] = False
        self._row_lines = self._bounds + np.cumsum(is_stated).reshape(-1, 2) - 1
        self._stated = self._count = self._bounds + int(is_stated.sum())
        self._last_left: tuple[object, bytes] = None, b""

    def given_bounds(self) -> Floats:
        """The line, the unit and a right-hand side that is no stronger, for each place."""
        units = np.outer(1 / self.scaling.columns, [1, -1]).ravel()
        is_short = (
            np.abs(np.nan_to_num(self._most, posinf=0) * 64 % 1) + (abs(self._most) > 1e8) == 0
        )
        rhs = np.where(is_short, -self._most, np.nextafter(-self._most, -np.inf))
        return np.column_stack([self._bound_lines, units, rhs * np.abs(units)])

    def given_bound(self, place: int) -> Fact:
        sign, unit = 1 - 2 * (place & 1), 1 / self.scaling.columns[place >> 1]
        rhs = self._decimal(-self._most[place]) * Rational(unit)
        return Fact(int(self._bound_lines[place]), {place >> 1: Rational(sign)}, rhs, sign * unit)

    def given_row(self, row: int, sign: int) -> Fact:
        """Its >= inequality for a sign of 1, and its <= inequality for -1."""
        model, unit = self.model, sign * float(self.scaling.rows[row])
        limit = (model.row_lower if sign > 0 else model.row_upper)[row]
        line, rhs = int(self._row_lines[row, int(sign < 0)]), Rational(unit) * self._decimal(limit)
        left = self._scaled(*self._entries(row), unit)
        return Fact(line, left, rhs, unit, bool(self._is_equation[row]))

    def cost(self) -> Left:
        columns = np.flatnonzero(self.model.objective)
        unit = self.scaling.objective * (-1 if self.model.maximize else 1)
        return self._scaled(columns.tolist(), self.model.objective[columns].tolist(), unit)

    def _entries(self, row: int) -> tuple[list[int], list[float]]:
        matrix = self.model.matrix
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        return matrix.indices[entries].tolist(), matrix.data[entries].tolist()

    def _scaled(self, columns: list[int], values: list[float], unit: float) -> Left:
        left = dict(zip(columns, map(self._decimal, values), strict=True))
        if self._scales:
            left = {j: value * self._scales[j] for j, value in left.items()}
        factor = Rational(unit)
        return left if unit == 1 else {j: value * factor for j, value in left.items()}

    def assume(self, left: AnyLeft, most: int) -> Split:
        """That an integer form is at most an integer, and that it is above it."""
        if isinstance(left, dict):
            negated: AnyLeft = {j: -value for j, value in left.items()}
        else:
            negated = left[0], -left[1]
        below, above = (
            self._line(b"L", most, left, b"asm"),
            self._line(b"G", most + 1, left, b"asm"),
        )
        return Split(
            Fact(below, negated, Rational(-most), -1.0), Fact(above, left, Rational(most + 1))
        )

    def combine(self, left: AnyLeft, rhs: Any, count: int, multipliers: bytes) -> Fact:
        return Fact(self._line(b"G", rhs, left, b"lin %d%b" % (count, multipliers)), left, rhs)

    def rounded(self, fact: Fact) -> Fact:
        left, rhs = self.left_of(fact), Rational(math.ceil(fact.rhs))
        reason = f"rnd 1 {fact.line} {Rational(fact.unit)}".encode()
        return Fact(self._line(b"G", rhs, left, reason), left, rhs)

    def unsplit(self, left: AnyLeft, rhs: Any, split: Split, below: Fact, above: Fact) -> Fact:
        reason = b"uns %d %d %d %d" % (below.line, split.below.line, above.line, split.above.line)
        return Fact(self._line(b"G", rhs, left, reason), left, rhs)

    @staticmethod
    def left_of(fact: Fact) -> AnyLeft:
        return fact.arrays if "left" not in vars(fact) else fact.left

    def _line(self, sense: bytes, rhs: Any, left: AnyLeft, reason: bytes) -> int:
        if left is not self._last_left[0]:
            self._last_left = left, self._text_of(left)
        parts = self._count, sense, str(rhs).encode(), self._last_left[1], reason
        self._body.write(b"d%d %b %b %b { %b } -1\n" % parts)
        self._count += 1
        return self._count - 1

    def _text_of(self, left: AnyLeft) -> bytes:
        if not isinstance(left, dict):
            text = vector_text(*left, self.scaling.columns, powers_of_two())
            return b"%d%b" % (len(left[0]), text.tobytes())
        if self._scales:
            left = {j: value / self._scales[j] for j, value in left.items()}
        return f"{len(left)}{pairs_text(left.items())}".encode()

    def finish(self, file: BinaryIO, cost: Fact | None, claim: Any) -> None:
        """``claim`` bounds the objective without its constant, and follows from ``cost``."""
        is_max, limits = self.model.maximize, "-inf inf"
        if cost:
            weight = Rational(cost.unit / self.scaling.objective * (-1 if is_max else 1))
            reason = f"lin 1 {cost.line} {weight}"
            last = f"d{self._count} {'L' if is_max else 'G'} {claim} OBJ {{ {reason} }} -1"
            self._body.write(f"{last}\n".encode())
            limits, self._count = f"-inf {claim}" if is_max else f"{claim} inf", self._count + 1
        file.writelines(f"{line}\n".encode() for line in self._statement())
        file.write(f"RTP range {limits}\nSOL 0\nDER {self._count - self._stated}\n".encode())
        self._body.seek(0)
        shutil.copyfileobj(self._body, file, 1 << 20)

    def _statement(self) -> Iterable[str]:
        model, text = self.model, cache(lambda value: str(decimal(value)))

        def vector(columns: list[int], values: list[float]) -> str:
            return f"{len(columns)}{pairs_text(zip(columns, map(text, values), strict=True))}"

        names = _words(model.col_names, "x", len(model.objective))
        integers, costs = np.flatnonzero(model.integer).tolist(), np.flatnonzero(model.objective)
        yield "% Written by cgl-multirow. The model's numbers are its shortest decimals."
        yield f"% The objective's constant is left out: add {text(model.offset)} to the bound."
        yield from ("VER 1.0", f"VAR {len(names)}", *names, f"INT {len(integers)}")
        yield from (" ".join(map(str, integers)), f"OBJ {'max' if model.maximize else 'min'}")
        yield vector(costs.tolist(), model.objective[costs].tolist())
        yield f"CON {self._stated} {self._bounds}"
        for j, (lower, upper) in enumerate(self._most.reshape(-1, 2).tolist()):
            if lower < math.inf:
                yield f"lo_{names[j]} G {text(-lower)} 1 {j} 1"
            if upper < math.inf:
                yield f"up_{names[j]} L {text(upper)} 1 {j} 1"
        for row, name in enumerate(_words(model.row_names, "r", len(model.row_lower))):
            left, lower = vector(*self._entries(row)), model.row_lower[row]
            by_sense = (
                {"E": lower} if self._is_equation[row] else {"G": lower, "L": model.row_upper[row]}
            )
            for sense, rhs in by_sense.items():
                if math.isfinite(rhs):
                    yield f"{sense}_{name} {sense} {text(rhs)} {left}"


def pairs_text(pairs: Iterable[tuple[int, Any]]) -> str:
    return "".join([f" {index} {value!s}" for index, value in pairs])


def _words(names: Sequence[str] | None, letter: str, count: int) -> Sequence[str]:
    if names and len(set(names)) == count and all(map(_NAME.fullmatch, names)):
        return names
    return [f"{letter}{index}" for index in range(count)]
