"""Read a proof from start to end, and check each part as it comes."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from cgl_multirow.certificate.verifier import rules
from cgl_multirow.certificate.verifier.rules import Constraint
from cgl_multirow.certificate.verifier.statement import Statement, check_statement
from cgl_multirow.certificate.verifier.tokens import (
    FaultError,
    Rational,
    Tokens,
    Vector,
    shown,
    vector_of,
)
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model

_LARGEST_FLOAT = Rational(math.nextafter(math.inf, 0))


class Verdict(NamedTuple):
    fault: str | None
    """The first step that fails, and why."""
    bound: float | None = None
    """With the objective's constant, and rounded outwards. Infinite if it says nothing."""
    infeasible: bool = False
    steps: int = 0


def verify(model: Model, path: str | os.PathLike[str]) -> Verdict:
    try:
        with open(path, "rb") as file:
            size = os.path.getsize(path) if os.path.isfile(path) else 1 << 40
            return _Checker(Tokens(file, size)).verdict(model)
    except FaultError as fault:
        return Verdict(str(fault))
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except FaultError as fault:
        raise FaultError(f"{place}: {fault}") from None


class _Checker:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._known: list[Constraint] = []
        self._last_use: dict[int, int] = {}
        self._room_for_assumptions = 1_000_000 + 4 * tokens.size
        """Long chains of open ones take memory as the square of their length."""

    def verdict(self, model: Model) -> Verdict:
        tokens, sense = self._tokens, -1 if model.maximize else 1
        with _within("the statement"):
            stated = self._statement()
        with _within("the proof is not about this model"):
            exact = check_statement(stated, model)
        with _within("the claim"):
            tokens.one_of("RTP")
            infeasible = tokens.one_of("infeas", "range") == "infeas"
            limits = [None, None] if infeasible else [self._limit(b"-inf"), self._limit(b"inf")]
            bound, reached = limits[::sense]
        with _within("the solutions"):
            values = self._values = self._solutions()
            if infeasible and values:
                raise FaultError("a model that is said to be infeasible has one")
            if reached is not None and not any(sense * (reached - v) >= 0 for v in values):
                raise FaultError("none is as good as the claim says")
            if bound is not None and any(sense * (bound - v) > 0 for v in values):
                raise FaultError("one is better than the claimed bound")
            tokens.one_of("DER")
        with _within("the derivations"):
            steps = tokens.count()
        for _ in range(steps):
            with _within(f"constraint {len(self._known)}"):
                name = tokens.label()
            with _within(f"constraint {len(self._known)}, {shown(name)}"):
                self._derive()
        with _within("the end"):
            if tokens.has_more():
                raise FaultError(f"{shown(tokens.word())} follows the last derivation")
            if infeasible:
                self._check_last(Constraint(1, Rational(1), Vector({}, 1)))
            elif bound is not None:
                self._check_last(Constraint(sense, bound, stated.objective))
        if bound is None and not infeasible and not stated.objective.numerators:
            bound = Rational(0)  # it needs no proof
        if bound is None:
            return Verdict(None, sense * (math.inf if infeasible else -math.inf), infeasible, steps)
        return Verdict(None, sense * _below(sense * (bound + exact(model.offset))), False, steps)

    def _statement(self) -> Statement:
        tokens = self._tokens
        tokens.one_of("VER")
        tokens.one_of("1.0", "1.1")
        tokens.one_of("VAR")
        names = [tokens.word() for _ in range(tokens.count())]
        self._width = len(names)
        tokens.one_of("INT")
        self._integers = {tokens.integer("a column", self._width) for _ in range(tokens.count())}
        tokens.one_of("OBJ")
        maximize = self._maximize = tokens.one_of("min", "max") == "max"
        self._objective = self._left = self._vector()
        tokens.one_of("CON")
        count = tokens.count()
        tokens.integer("the number of bounds", count + 1)
        constraints = [(tokens.label(), self._constraint()) for _ in range(count)]
        self._known = [constraint for _, constraint in constraints]
        return Statement(names, self._integers, maximize, self._objective, constraints)

    def _vector(self) -> Vector:
        return vector_of(self._tokens.pairs("a column", self._width))

    def _constraint(self) -> Constraint:
        tokens = self._tokens
        sense, rhs = rules.SENSES[tokens.one_of(*rules.SENSES)], tokens.number()
        left = self._objective if tokens.skip(b"OBJ") else self._vector()
        self._left = self._left if left == self._left else left  # branches share their memory
        return Constraint(sense, rhs, self._left)

    def _limit(self, open_end: bytes) -> Any:
        return None if self._tokens.skip(open_end) else self._tokens.number()

    def _solutions(self) -> list[Any]:
        """Their objective values."""
        self._tokens.one_of("SOL")
        values = []
        for _ in range(self._tokens.count()):
            name, point = shown(self._tokens.label()), self._vector()
            if any(point.numerators.get(j, 0) % point.denominator for j in self._integers):
                raise FaultError(f"{name} is not integral")
            for index, (sense, rhs, left, _) in enumerate(self._known):
                if not rules.holds(sense, _product(left, point), rhs):
                    raise FaultError(f"{name} violates constraint {index}")
            values.append(_product(self._objective, point))
        return values

    def _cutoff(self) -> Constraint:
        """It removes only points that are no better than a solution, which the claim allows for."""
        if not self._values:
            raise FaultError("the reason sol needs a solution")
        costs, sense = self._objective, 1 if self._maximize else -1
        step = int(costs.denominator == 1 and self._integers.issuperset(costs.numerators))
        return Constraint(sense, sense * (max(sense * v for v in self._values) + step), costs)

    def _used(self, index: int) -> Constraint:
        if self._last_use.get(index, math.inf) < len(self._known):
            raise FaultError(f"it uses constraint {index} after that one's stated last use")
        return self._known[index]

    def _derive(self) -> None:
        tokens, number, claimed = self._tokens, len(self._known), self._constraint()
        tokens.one_of("{")
        reason = tokens.one_of("asm", "lin", "rnd", "uns", "sol")
        if reason == "asm":
            assumptions = frozenset([number])
        elif reason == "uns":
            a, i, b, j = (tokens.integer("an earlier constraint", number) for _ in range(4))
            rules.check_split(self._used(i), self._used(j), self._integers)
            for branch in (a, b):
                rules.check_implies(self._used(branch), claimed, f"branch {branch}")
            assumptions = (self._used(a).assumptions - {i}) | (self._used(b).assumptions - {j})
        elif reason == "sol":
            rules.check_implies(self._cutoff(), claimed, "the best solution's cutoff")
            assumptions = frozenset()
        else:
            if tokens.skip(b"weak") or tokens.skip(b"incomplete"):
                raise FaultError("the step is incomplete: run the proof through viprcomp first")
            weights = tokens.pairs("an earlier constraint", number)
            total = rules.combination([(w, self._used(index)) for index, w in weights.items()])
            total = rules.rounding(total, self._integers) if reason == "rnd" else total
            rules.check_implies(total, claimed, "the sum")
            assumptions = total.assumptions
        self._room_for_assumptions -= len(assumptions)
        if self._room_for_assumptions < 0:
            raise FaultError("too many assumptions are open for a file of this size")
        tokens.one_of("}")
        if not tokens.skip(b"-1"):
            self._last_use[number] = tokens.integer("the number of a constraint", 1 << 62)
        tokens.skip(b"global")  # SCIP's hint for tools that complete a proof
        self._known.append(claimed._replace(assumptions=assumptions))

    def _check_last(self, claim: Constraint) -> None:
        if not self._known:
            raise FaultError("no constraint gives the claim")
        if open_ones := self._known[-1].assumptions:
            raise FaultError(f"the last constraint still rests on assumption {min(open_ones)}")
        rules.check_implies(self._known[-1], claim, "beside the claim, the last constraint")


def _product(left: Vector, point: Vector) -> Any:
    total = sum(value * point.numerators.get(j, 0) for j, value in left.numerators.items())
    return Rational(total, left.denominator * point.denominator)


def _below(value: Any) -> float:
    if value < -_LARGEST_FLOAT:
        return -math.inf
    nearest = float(min(value, _LARGEST_FLOAT))
    return nearest if Rational(nearest) <= value else math.nextafter(nearest, -math.inf)
