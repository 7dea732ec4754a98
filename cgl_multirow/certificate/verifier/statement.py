"""That the problem which a proof states is the model."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from cgl_multirow.certificate.verifier.rules import Constraint, is_absurd
from cgl_multirow.certificate.verifier.tokens import FaultError, Rational, Vector, shown, vector_of
from cgl_multirow.core.model import Model


class Statement(NamedTuple):
    names: list[bytes]
    integers: set[int]
    maximize: bool
    objective: Vector
    constraints: list[tuple[bytes, Constraint]]


def as_decimal(value: float) -> Any:
    """The shortest decimal that is read as this float: what the model's file most likely said."""
    return Rational(repr(float(value)))


def check_statement(stated: Statement, model: Model) -> Callable[[float], Any]:
    """Returns how the proof reads the model's numbers: all as decimals, or all as binary floats."""
    if len(stated.names) != len(model.objective):
        raise FaultError(f"it has {len(stated.names)} columns, not {len(model.objective)}")
    if stated.maximize != model.maximize:
        raise FaultError("its objective has the other sense")
    faults = []
    for places in _column_orders(stated.names, model):
        for exact in (as_decimal, Rational):
            try:
                _compare(stated, model, places, cache(exact))
            except FaultError as fault:
                faults.append(fault)
            else:
                return exact
    raise faults[0]


def _column_orders(names: list[bytes], model: Model) -> Iterator[list[int]]:
    """The proof's column for each of the model's: by name, with SCIP's prefix, or in order."""
    place = {name.decode(errors="replace"): j for j, name in enumerate(names)}
    for prefix in ("", "t_"):
        places = [place.get(prefix + name, -1) for name in model.col_names or ()]
        if sorted(places) == list(range(len(names))):
            yield places
    yield list(range(len(names)))


def _compare(
    stated: Statement, model: Model, places: list[int], exact: Callable[[float], Any]
) -> None:
    for j, place in enumerate(places):
        if model.integer[j] != (place in stated.integers):
            raise FaultError(f"column {shown(stated.names[place])} has another integrality mark")
    costs = zip(places, map(exact, model.objective.tolist()), strict=True)
    if vector_of(dict(costs)) != stated.objective:
        raise FaultError("it has another objective")
    own = {h: name for name, c in _constraints(model, places, exact) for h in _half_spaces(c)}
    theirs = {h: name for name, c in stated.constraints for h in _half_spaces(c)}
    for half_space, label in theirs.items():
        if half_space not in own:
            raise FaultError(f"its constraint {shown(label)} is not in the model")
    for half_space, name in own.items():
        if half_space not in theirs:
            raise FaultError(f"it lacks {name}")


def _constraints(
    model: Model, places: list[int], exact: Callable[[float], Any]
) -> Iterator[tuple[str, Constraint]]:
    def inequalities(name: str, left: Vector, *limits: float) -> Iterator[tuple[str, Constraint]]:
        for sense, limit in zip((1, -1), limits, strict=True):
            if math.isfinite(limit):
                yield name, Constraint(sense, exact(float(limit)), left)

    for j, place in enumerate(places):
        name = f"a bound of column {model.col_name(j)}"
        yield from inequalities(name, Vector({place: 1}, 1), model.col_lower[j], model.col_upper[j])
    starts, columns, values = model.matrix.indptr, model.matrix.indices, model.matrix.data
    for i in range(len(model.row_lower)):
        span = slice(starts[i], starts[i + 1])
        entries = zip(columns[span].tolist(), values[span].tolist(), strict=True)
        left = vector_of({places[j]: exact(value) for j, value in entries})
        yield from inequalities(
            f"row {model.row_name(i)}", left, model.row_lower[i], model.row_upper[i]
        )


def _half_spaces(constraint: Constraint) -> Iterator[object]:
    """In a form that does not depend on scaling. One that always holds is none."""
    numerators, denominator = constraint.left
    if is_absurd(constraint):
        yield "nothing"
    elif numerators:
        size = math.gcd(*numerators.values())
        for sign in [constraint.sense] if constraint.sense else [1, -1]:
            left = frozenset((j, sign * value // size) for j, value in numerators.items())
            yield left, sign * constraint.rhs * denominator / size
