"""The rules by which one constraint follows from others."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from cgl_multirow.certificate.verifier.tokens import (
    FaultError,
    Rational,
    Vector,
    common_denominator,
)

SENSES = {"G": 1, "E": 0, "L": -1}


class Constraint(NamedTuple):
    sense: int
    rhs: Any
    left: Vector
    assumptions: frozenset[int] = frozenset()


def holds(sense: int, value: Any, rhs: Any) -> bool:
    return value == rhs if sense == 0 else sense * (value - rhs) >= 0


def is_absurd(constraint: Constraint) -> bool:
    return not constraint.left.numerators and not holds(constraint.sense, 0, constraint.rhs)


def check_implies(known: Constraint, claimed: Constraint, what: str) -> None:
    if is_absurd(known):
        return
    (own, own_unit), (other, other_unit) = known.left, claimed.left
    if known.left != claimed.left:
        for j in own.keys() | other.keys():
            if own.get(j, 0) * other_unit != other.get(j, 0) * own_unit:
                raise FaultError(f"{what} has another coefficient on column {j}")
    if known.sense not in (0, claimed.sense):
        raise FaultError(f"{what} has another sense")
    if not holds(claimed.sense, known.rhs, claimed.rhs):
        raise FaultError(f"{what} has a weaker right-hand side")


def combination(terms: Sequence[tuple[Any, Constraint]]) -> Constraint:
    """Its left-hand side is not in lowest terms."""
    terms = [term for term in terms if term[0]]
    senses = {term.sense if weight > 0 else -term.sense for weight, term in terms} - {0}
    if len(senses) > 1:
        raise FaultError("the multipliers' signs do not agree with the senses")
    units = [int(weight.denominator) * term.left.denominator for weight, term in terms]
    common = common_denominator(units)
    common_denominator(int(term.rhs.denominator) for _, term in terms)
    left: dict[int, int] = defaultdict(int)
    for (weight, term), unit in zip(terms, units, strict=True):
        factor = int(weight.numerator) * (common // unit)
        for j, value in term.left.numerators.items():
            left[j] += factor * value
    return Constraint(
        senses.pop() if senses else 0,
        sum((weight * term.rhs for weight, term in terms), Rational(0)),
        Vector({j: value for j, value in left.items() if value}, common),
        frozenset().union(*(term.assumptions for _, term in terms)),
    )


def _check_integral(left: Vector, integers: set[int], what: str) -> None:
    for j, value in left.numerators.items():
        if j not in integers or value % left.denominator:
            raise FaultError(f"{what} is not integral on column {j}")


def rounding(known: Constraint, integers: set[int]) -> Constraint:
    _check_integral(known.left, integers, "the sum to be rounded")
    if known.sense == 0:  # an equation is left as it is
        return known
    rhs = known.sense * known.rhs
    return known._replace(rhs=known.sense * Rational(-(-rhs.numerator // rhs.denominator)))


def check_split(first: Constraint, second: Constraint, integers: set[int]) -> None:
    """That every integer point satisfies one of the two."""
    below, above = (first, second) if first.sense < 0 else (second, first)
    if (below.sense, above.sense) != (-1, 1) or below.left != above.left:
        raise FaultError("the assumptions are not an L and a G constraint with one left-hand side")
    _check_integral(below.left, integers, "the split")
    if below.rhs.denominator != 1 or above.rhs != below.rhs + 1:
        raise FaultError("the assumptions' right-hand sides are not neighbouring integers")
