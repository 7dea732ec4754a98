"""Splits and roundings. An implied integer is no integer to a checker, so it is substituted."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cgl_multirow.certificate.facts import Fact, Left, Rational, Terms, UnprovedError
from cgl_multirow.certificate.rational import Bounds, derive, subtract
from cgl_multirow.certificate.script import Script, Split
from cgl_multirow.core.arrays import Floats
from cgl_multirow.presolve.history import History


class Branches(NamedTuple):
    """A split, and the sums that state its two branches on the form that was asked for."""

    split: Split
    below: Terms
    above: Terms


class Integers:
    def __init__(
        self, script: Script, history: History, row: Callable[[int, int, int], Fact]
    ) -> None:
        """``row`` proves a row's inequality at a stage, by its sign."""
        self._script, self._history, self._row = script, history, row
        self._rank = {column: rank for rank, column in enumerate(history.integers)}
        self._binaries: dict[int, Branches] = {}

    def split_dense(self, form: Floats, most: float) -> Branches:
        columns = np.flatnonzero(form)
        values = form[columns]
        if (values % 1).any() or most % 1 or np.abs(values).max(initial=0) > 2.0**53:
            raise UnprovedError
        if not self._script.model.integer[columns].all():
            return self.split(Fact(0, (columns, values), 0).left, int(most))
        split = self._script.assume((columns, values), int(most))
        return Branches(split, [(split.below, 1)], [(split.above, 1)])

    def split(self, form: Left, most: int) -> Branches:
        """Into ``form <= most`` and ``form >= most + 1``."""
        own, constant, equations = self._substituted(form)
        split, one = self._script.assume(own, most - constant), Rational(1)
        below, above = self._terms(equations, -1), self._terms(equations, 1)
        return Branches(split, [(split.below, one), *below], [(split.above, one), *above])

    def split_binary(self, column: int) -> Branches:
        if column not in self._binaries:
            self._binaries[column] = self.split({column: Rational(1)}, 0)
        return self._binaries[column]

    def rounded(self, fact: Fact, bounds: Bounds) -> Fact:
        """With its rhs rounded up. Its left-hand side must be an integer form."""
        script = self._script
        if fact.rhs.denominator == 1:
            return fact
        own, _, equations = self._substituted(fact.left)
        if own is fact.left:
            return script.rounded(fact)
        one = Rational(1)
        integral = script.rounded(
            derive(script, own, [(fact, one), *self._terms(equations, -1)], bounds)
        )
        return derive(script, fact.left, [(integral, one), *self._terms(equations, 1)], bounds)

    def _substituted(self, form: Left) -> tuple[Left, int, Left]:
        """The form on stated integers, a constant, and the multiples of implied ones replaced."""
        integer = self._script.model.integer
        if any(value.denominator != 1 for value in form.values()):
            raise UnprovedError
        waiting = [(-self._rank.get(j, -1), j) for j in form if not integer[j]]
        if not waiting:
            return form, 0, {}
        heapq.heapify(waiting)
        own, constant, equations = dict(form), 0, {}
        while waiting:
            _, j = heapq.heappop(waiting)
            if not (multiple := own.get(j)):
                continue
            if j not in self._rank:
                raise UnprovedError
            left, rhs = self._definition(j)
            subtract(own, left, multiple)
            constant, equations[j] = constant + int(multiple * rhs), multiple
            for other in left:
                if other != j and not integer[other]:
                    heapq.heappush(waiting, (-self._rank.get(other, -1), other))
        return {j: value for j, value in own.items() if value}, constant, equations

    def _definition(self, column: int) -> tuple[Left, int]:
        """An equation in integers, with a coefficient of 1 on the column."""
        stage, row = self._history.integers[column]
        model = self._history.stages[stage].model
        if row < 0:
            return {column: 1}, int(model.col_lower[column])
        entries = slice(model.matrix.indptr[row], model.matrix.indptr[row + 1])
        columns, values = model.matrix.indices[entries], model.matrix.data[entries]
        pivot = values[columns == column][0]
        integral = np.rint(values / pivot).astype(np.int64)
        left = dict(zip(columns.tolist(), integral.tolist(), strict=True))
        return left, round(model.row_lower[row] / pivot)

    def _terms(self, equations: Left, sign: int) -> Terms:
        """Rows that put the implied integers back (1), or take them out (-1)."""
        terms = []
        for column, multiple in equations.items():
            stage, row = self._history.integers[column]
            if row >= 0:  # a fixed column is left to its bounds
                fact = self._row(stage, row, 1)
                if fact.left[column] * multiple * sign < 0:
                    fact = self._row(stage, row, -1)
                terms.append((fact, sign * multiple / fact.left[column]))
        return terms
