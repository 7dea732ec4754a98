"""Ask solvers until their claims and the checked solutions agree. See docs/answers.md.

A solution can be checked, but a claim that nothing is better cannot. So a claim *stands* while
the best checked solution has the value that it names. One standing claim settles an ordinary
model. A model at risk, or one on which a claim has fallen, needs the claims of two solvers.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from cgl_multirow.arrays import Floats
from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import SolverError
from cgl_multirow.problem.points import value_at
from cgl_multirow.solvers.cbc import process
from cgl_multirow.solvers.request import TAKEN_OVER, Progress, Request, Search
from cgl_multirow.solving import risks
from cgl_multirow.solving.engines import TITLES, engine, installed
from cgl_multirow.solving.prepare import Prepared

_SAME_COST = 2e-7
"""Relative, and absolute in the solver's units."""
_GLANCE, _SECOND_OPINION = 0.25, 2.0
"""Seconds for a second claim: on a small model at some risk, and at least where one is in doubt."""
_PROOFS = ("optimal", "gap_limit", "infeasible", "unbounded")


class Answer(NamedTuple):
    """For a model that minimises."""

    status: str
    x: Floats | None
    bound: float
    nodes: int
    notes: list[str]


@dataclass(frozen=True)
class _Claim:
    solver: str
    status: str
    bound: float
    """Nothing costs less: infinite for ``infeasible``."""


class Inquiry:
    def __init__(self, solver: str, prepared: Prepared, request: Request, clock: Clock) -> None:
        self.solver, self.prepared, self._request, self.clock = solver, prepared, request, clock
        self.x = request.start
        """The best checked solution of the original model."""
        self.cost = math.inf if self.x is None else value_at(prepared.original, self.x)
        self.nodes = 0
        self._claims: list[_Claim] = []
        self._failures: list[str] = []

    @property
    def first_request(self) -> Request:
        presolve = self._request.presolve and risks.may_presolve(self.solver, self.prepared.model)
        return replace(self._request_for(self.prepared), presolve=presolve)

    def _request_for(self, prepared: Prepared) -> Request:
        return replace(
            self._request,
            start=None if self.x is None else prepared.inward(self.x),
            strict=prepared.has_big_m,
            on_progress=self._request.on_progress and partial(self._show, prepared),
            absolute_gap=self._request.absolute_gap * prepared.scaling.objective,
        )

    def _show(self, prepared: Prepared, progress: Progress) -> None:
        """In the user's units, and with what earlier searches found."""
        objective = min(self.cost, progress.objective / prepared.scaling.objective)
        bound = max(self._bound(), progress.bound / prepared.scaling.objective)
        if show := self._request.on_progress:
            show(Progress(objective, min(objective, bound), self.nodes + progress.nodes))

    def _bound(self) -> float:
        bounds = [claim.bound for claim in self._claims if not self._is_refuted(claim)]
        return min(self.cost, max(bounds, default=-math.inf))

    def answer(self, first_search: Callable[["Inquiry"], None]) -> Answer:
        solver = self.solver
        with self._noting_failure():
            first_search(self)
        for other, settings in self._further_attempts(solver):
            standing = {claim.solver for claim in self._standing()}
            patience = self._patience(solver) if standing else math.inf
            if len(standing) > 1 or not patience or self._limit():
                break
            if other not in standing:
                clock = self.clock.within(patience)
                self._ask_again(other, settings, clock)
                if clock.stop and self._standing():
                    break
        return self._conclusion(solver)

    def _patience(self, solver: str) -> float:
        """The seconds that a second claim is worth, now that one stands."""
        prepared = self.prepared
        if (
            self.x is None
            or len(self._standing()) < sum(claim.status != TAKEN_OVER for claim in self._claims)
            or risks.has_big_m(prepared.model, risks.HUGE_M)
            or (solver == "cbc" and not process.library())  # with all its faults switched on
        ):
            return max(_SECOND_OPINION, self.clock.seconds)
        is_at_risk = prepared.is_unusual or risks.has_general_integers(prepared.model)
        return _GLANCE if is_at_risk and risks.is_small(prepared.model) else 0.0

    def _further_attempts(self, solver: str) -> Iterator[tuple[str, dict[str, bool]]]:
        others = [name for name in installed() if name != solver]
        yield from ((name, {}) for name in others)
        yield from ((name, {"presolve": False, "strict": True}) for name in (*others, solver))

    def _ask_again(self, solver: str, settings: dict[str, bool], clock: Clock) -> None:
        """Without our cuts, from the best solution."""
        prepared = self.prepared
        if prepared.has_big_m and self.x is not None:  # its cost bounds the columns
            prepared = Prepared(prepared.original, self.cost)
        request = replace(self._request_for(prepared), **settings)  # type: ignore[arg-type]
        with self._noting_failure():
            self.record(solver, engine(solver)(prepared.model, request, clock), prepared)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except SolverError as error:
            self._failures.append(f"{error}.")

    def record(self, solver: str, found: Search, prepared: Prepared) -> None:
        """Check a search's solution, and note its claim."""
        self.nodes += found.nodes
        if found.x is not None and found.objective is not None:
            x = prepared.solution_at(found.x, found.objective, self.clock)
            if x is not None and (cost := value_at(prepared.original, x)) < self.cost:
                self.x, self.cost = x, cost
        has_gap = self._request.gap or self._request.absolute_gap
        bound = found.objective if found.status == "optimal" and not has_gap else found.bound
        if found.status == "infeasible":
            bound = math.inf
        elif bound is None or found.status == "unbounded":
            bound = -math.inf
        self._claims.append(_Claim(solver, found.status, bound / prepared.scaling.objective))

    @property
    def _tolerance(self) -> float:
        size = 0.0 if self.x is None else abs(self.cost - self.prepared.original.offset)
        return _SAME_COST * (size + 10 / self.prepared.scaling.objective)

    def _is_refuted(self, claim: _Claim) -> bool:
        return claim.bound > self.cost + self._tolerance

    def _standing(self) -> list[_Claim]:
        gap = 0.0 if self.x is None else self._request.gap * abs(self.cost)
        allowed = max(gap, self._request.absolute_gap) + self._tolerance
        return [
            claim
            for claim in self._claims
            if claim.status in ("optimal", "gap_limit", "infeasible")
            and not self._is_refuted(claim)
            and claim.bound >= self.cost - allowed
        ]

    def _limit(self) -> str | None:
        """The user's limit that has ended a search, if one has."""
        last = self._claims[-1].status if self._claims else ""
        if last == "node_limit" or (last == "interrupted" and not self.clock.stop):
            return last
        return self.clock.stop

    def _conclusion(self, solver: str) -> Answer:
        standing, notes = self._standing(), list(self._failures)
        notes += [
            f"{TITLES[claim.solver]}'s answer failed the checks."
            for claim in self._claims
            if claim.status in _PROOFS and claim not in standing
        ]
        notes = list(dict.fromkeys(notes))
        if standing:
            if standing[0].solver != solver:
                notes.append(f"The answer is from {TITLES[standing[0].solver]}.")
            bound = max(claim.bound for claim in standing)
            status = "optimal" if bound >= self.cost - self._tolerance else "gap_limit"
            status = "infeasible" if self.x is None else status
            return Answer(status, self.x, bound, self.nodes, notes)
        if limit := self._limit():
            return Answer(limit, self.x, self._bound(), self.nodes, notes)
        if len({claim.solver for claim in self._claims if claim.status == "unbounded"}) > 1:
            return Answer("unbounded", None, -math.inf, self.nodes, [])
        raise SolverError(f"there is no answer that can be trusted: {' '.join(notes)}")
