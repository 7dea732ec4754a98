"""What the adaptors share: collecting a model's rows, and solving it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arguments import check_time_limit
from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError, InputError
from cgl_multirow.core.model import Model, infeasibility
from cgl_multirow.solveloop.solution import Solution, duals_of
from cgl_multirow.solveloop.solve import host_for, of_crossed_bounds, solve

_LEAST_SECONDS = 0.5


def refusal(what: str) -> InputError:
    return InputError(f"cgl-multirow takes linear models only, and this one has {what}")


def bounds_from(values: Iterable[float | None], missing: float) -> list[float]:
    return [missing if value is None else value for value in values]


class Rows:
    def __init__(self) -> None:
        self._starts, self._columns, self._values = [0], list[int](), list[float]()
        self._lower, self._upper = list[float | None](), list[float | None]()

    def add(
        self,
        columns: Iterable[int],
        values: Iterable[float],
        lower: float | None,
        upper: float | None,
    ) -> None:
        self._columns += columns
        self._values += values
        self._starts.append(len(self._columns))
        self._lower.append(lower)
        self._upper.append(upper)

    def parts(self, width: int) -> tuple[sparse.csr_matrix, Sequence[float], Sequence[float]]:
        """A Model's matrix, and the bounds of its rows."""
        entries = np.array(self._values, float), np.array(self._columns, int), self._starts
        matrix = sparse.csr_matrix(entries, shape=(len(self._lower), width))
        return matrix, bounds_from(self._lower, -np.inf), bounds_from(self._upper, np.inf)


class Outcome(NamedTuple):
    solution: Solution
    model: Model | None
    """None if its bounds cross."""
    time_limit: float = math.inf

    def duals(self) -> tuple[Floats, Floats] | None:
        """Of the rows and the columns, if their LP is solved soon enough to keep the time limit."""
        found = self.solution
        limit = 0.0 if found.status == "interrupted" else self.time_limit
        seconds = max(limit - found.seconds, 0.05 * limit, _LEAST_SECONDS)
        return duals_of(found, Clock(seconds))


def outcome_of(build: Callable[[], Model], guess: Floats | None = None, **options: Any) -> Outcome:
    """Crossed bounds are a status here, not an error. ``guess`` is the start if it is feasible."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        model = build()
    except InfeasibleError as error:
        host = host_for(given.get("solver"), given.get("options"), given)[0]
        return Outcome(of_crossed_bounds(error, host, given.get("log", False), []), None)
    if (
        guess is not None
        and guess.shape == model.objective.shape
        and not infeasibility(model, guess, 1e-9)
    ):
        given.setdefault("start", guess)
    found = solve(model, **given)
    return Outcome(found, model, check_time_limit(given.get("time_limit")))
