"""One step in rational arithmetic: a sum of facts, with bounds for the terms that it lacks."""

from collections.abc import Callable
from typing import Any

from cgl_multirow.certificate.facts import Fact, Left, Rational, Terms, UnprovedError, float_below
from cgl_multirow.certificate.script import Script, Split, pairs_text

Bounds = Callable[[int], Fact]
"""Gives the bound at a place, or raises ``UnprovedError``."""


def subtract(residual: Left, left: Left, factor: Any) -> None:
    for j, value in left.items():
        residual[j] = residual.get(j, 0) - factor * value


def derive(script: Script, left: Left, terms: Terms, bounds: Bounds) -> Fact:
    residual = dict(left)
    for fact, multiplier in terms:
        subtract(residual, fact.left, multiplier)
    return absorb(script, left, terms, residual, bounds)


def absorb(script: Script, left: Left, terms: Terms, residual: Left, bounds: Bounds) -> Fact:
    """``residual`` is what the sum of the terms lacks of ``left``."""
    used = [(bounds(2 * j + (rest < 0)), abs(rest)) for j, rest in residual.items() if rest]
    rhs, by_line = Rational(0), dict[int, Any]()
    for fact, multiplier in terms + used:
        if fact.rhs:
            rhs += multiplier * fact.rhs
        if fact.unit != 1:
            multiplier *= Rational(fact.unit)
        by_line[fact.line] = by_line[fact.line] + multiplier if fact.line in by_line else multiplier
    pairs = [pair for pair in by_line.items() if pair[1]]
    rhs = rhs if rhs.denominator < 1 << 64 else _shortened(rhs)
    return script.combine(left, rhs, len(pairs), pairs_text(pairs).encode())


def _shortened(rhs: Any) -> Any:
    return Rational(float_below(Rational(rhs * (1 << 100) // 1, 1 << 100)))


def contradiction(script: Script, broken: Fact, bounds: Bounds) -> Fact:
    absurd = derive(script, {}, [(broken, Rational(1))], bounds)
    if absurd.rhs <= 0:
        raise UnprovedError
    return absurd


def either(script: Script, left: Left, split: Split, below: Fact, above: Fact) -> Fact:
    """Each branch has this left-hand side, or is a contradiction."""
    rhs = min((branch.rhs for branch in (below, above) if branch.left is left), default=0)
    return script.unsplit(left, Rational(rhs), split, below, above)
