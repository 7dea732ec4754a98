"""Ask solvers until their reported bounds and the checked solutions agree. See docs/solveloop.md.

One standing report settles an ordinary model. A model at risk, or one on which a report has fallen,
needs the reports of two solvers.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import HUGE_SPAN, WIDE_SPAN, span_of
from cgl_multirow.core.errors import InfeasibleError, InputError, SolverError
from cgl_multirow.hosts.cbc import process
from cgl_multirow.hosts.conversation import LARGE
from cgl_multirow.hosts.request import TAKEN_OVER, Progress, Request, Search
from cgl_multirow.solveloop import risks
from cgl_multirow.solveloop.attempts import Attempt, Attempts
from cgl_multirow.solveloop.engines import TITLES, engine, installed
from cgl_multirow.solveloop.prepare import Prepared
from cgl_multirow.solveloop.relief import relieved
from cgl_multirow.solveloop.reported import ReportedBound, Reports

_GLANCE, _SECOND_OPINION = 0.25, 2.0
"""Seconds for a second report: on a model at some risk, and at least if one is in doubt."""
_GLANCE_APART = 1.0
"""With the start of a process."""
_STRICT, _STRICTEST = 1e-7, 1e-9
"""Tolerances for a big-M. Below the first, HiGHS can propagate for minutes on a large model."""
_LARGEST = 1e18
"""Not far above, a number is infinite to the solvers."""
_NEAR_NODES = 100
_PROOFS = ("optimal", "gap_limit", "infeasible", "unbounded")


class Answer(NamedTuple):
    """For a model that minimises."""

    status: str
    x: Floats | None
    bound: float
    nodes: int
    notes: list[str]


class CrossCheck:
    def __init__(self, solver: str, prepared: Prepared, request: Request, clock: Clock) -> None:
        self.solver, self.prepared, self._request, self.clock = solver, prepared, request, clock
        self.reports = Reports(prepared.original, request, 1 / prepared.scaling.objective)
        self.nodes = 0
        self._failures: list[str] = []
        self._attempts = Attempts(solver, prepared, self.reports)
        self._in_digits: list[ReportedBound] = []

    @property
    def first_request(self) -> Request:
        return self._request_for(self.solver, self.prepared)

    def _request_for(self, solver: str, prepared: Prepared) -> Request:
        request, unit = self._request, prepared.scaling.objective
        strict = _STRICTEST if solver == "cbc" else _STRICT
        return replace(
            request,
            start=prepared.start_from(self.reports.x),
            presolve=request.presolve and risks.may_presolve(solver, prepared.model),
            may_crash=prepared.may_crawl,
            settings=request.settings if solver == self.solver else {},
            tolerance=strict if prepared.has_big_m else None,
            on_progress=request.on_progress and partial(self._show, unit),
            constant=max(-_LARGEST, min(request.constant * unit, _LARGEST)),
            absolute_gap=min(request.absolute_gap * unit, _LARGEST),
        )

    def _show(self, unit: float, progress: Progress) -> None:
        """In the user's units, and with what earlier searches found."""
        objective = min(self.reports.cost, progress.objective / unit)
        bound = max(self.reports.bound, progress.bound / unit)
        if show := self._request.on_progress:
            show(Progress(objective, min(objective, bound), self.nodes + progress.nodes))

    def answer(self, first_search: Callable[["CrossCheck"], None]) -> Answer:
        reports = self.reports
        with self._with_relief(), self._noting_failure():
            first_search(self)
        if (
            reports.x is None
            and not self._limit()
            and risks.has_big_m(self.prepared.model, risks.HUGE_M)
        ):
            self._search_near_zero()
        for attempt, turn in self._attempts.in_turns(self._as_long_again()):
            standing = {reported.solver for reported in reports.standing(closely=True)}
            seconds = min(turn, self._seconds_for_second_opinion()) if reports.standing() else turn
            if (len(standing) > 1 and not self._lacks_carries()) or not seconds or self._limit():
                break
            is_new = len(standing) < 2 and attempt.solver not in standing
            if is_new or (attempt.in_digits and self._lacks_carries()):
                clock = self.clock.within(seconds)
                self._ask_again(attempt, clock)
                if clock.stop and reports.standing() and not self._is_in_trouble():
                    break
        if reports.x is None or self.clock.stop:
            return self._conclusion()
        # A point that misses a row by less than the tolerance can beat reports that are true.
        reports.correct(x := self.prepared.exact(reports.x, self.clock))
        answer = self._conclusion()
        return answer if answer.x is None else answer._replace(x=x)

    @contextlib.contextmanager
    def _with_relief(self) -> Iterator[None]:
        prepared, clock = self.prepared, self.clock
        if not prepared.may_crawl:
            yield
            return
        requests = {
            name: replace(self._request_for(name, prepared), on_progress=None, log=False)
            for name in installed()
            if name != self.solver
        }
        self.clock = clock.within(math.inf)
        with relieved(prepared.model, requests, self.clock, _SECOND_OPINION) as finished:
            yield
        self.clock = clock
        for solver, found in finished.items():
            self.record(solver, found, prepared)
        self._attempts.was_relieved = any(r.status == "time_limit" for r in self.reports.made)

    def _search_near_zero(self) -> None:
        """There a big-M is small, and any solution's cost then shrinks it for the whole model."""
        original, clock = self.prepared.original, self.clock.within(_SECOND_OPINION)
        middle = np.clip(0.0, original.col_lower, original.col_upper)
        reach = risks.BIG_M * self.prepared.scaling.columns
        lower, upper = np.clip(
            [middle - reach, middle + reach], original.col_lower, original.col_upper
        )
        with contextlib.suppress(InfeasibleError, SolverError):
            near = Prepared(replace(original, col_lower=lower, col_upper=upper), clock)
            request = Request(
                node_limit=_NEAR_NODES, tolerance=_STRICT, may_crash=near.has_huge_term
            )
            _, point, cost, *_ = engine("highs")(near.model, request, clock)
            if (
                point is not None
                and cost is not None
                and (x := near.solution_at(point, cost, clock)) is not None
            ):
                self.reports.offer(x)

    def _is_in_trouble(self) -> bool:
        """So much that one report is not enough, though the second opinion ran out of time."""
        is_broken = self._attempts.has_broken_a_row
        if self.reports.x is None:
            return is_broken
        if self.prepared.may_crawl:
            return is_broken or self.reports.has_fallen
        return is_broken and self._lacks_carries()

    def _as_long_again(self) -> float:
        return max(_SECOND_OPINION, self.clock.seconds)

    def _seconds_for_second_opinion(self) -> float:
        """The seconds that a second report is worth, now that one stands."""
        reports, prepared = self.reports, self.prepared
        costs = prepared.original.objective
        span = 0.0 if reports.x is None else span_of(costs, reports.x)
        if (
            reports.x is None
            or len(reports.standing(closely=True))
            < sum(c.status != TAKEN_OVER for c in reports.made)
            or risks.has_big_m(prepared.model, risks.HUGE_M)
            or prepared.has_blurred_term
            or (span if self.solver == "scip" else span_of(costs)) >= HUGE_SPAN
            or (self.solver == "cbc" and not process.library())  # with all its faults switched on
        ):
            return self._as_long_again()
        # Without its preprocessing, CBC's cuts can be wrong.
        if prepared.large_rows.any() or not risks.may_presolve(self.solver, prepared.model):
            return _GLANCE if prepared.model.matrix.nnz < LARGE else _GLANCE_APART
        is_at_risk = (
            prepared.is_unusual or span >= WIDE_SPAN or risks.has_general_integers(prepared.model)
        )
        return _GLANCE if is_at_risk and risks.is_small(prepared.model) else 0.0

    def _lacks_carries(self) -> bool:
        """Without them, two solvers can be wrong alike where a large row has shown its danger."""
        prepared, standing = self.prepared, self.reports.standing()
        is_shown = prepared.may_crawl or self._attempts.has_broken_a_large_row
        if prepared.has_huge_term:  # a point that breaks it may have been mended, at a price
            is_shown |= any(r.status in _PROOFS and r not in standing for r in self.reports.made)
        is_sure = any(each is other for each in standing for other in self._in_digits)
        return bool(is_shown and risks.are_few(prepared.model, prepared.large_rows) and not is_sure)

    def _ask_again(self, attempt: Attempt, clock: Clock) -> None:
        """Without our cuts. The best solution's cost bounds the columns."""
        prepared, solver = self.prepared, attempt.solver
        if attempt.in_digits or (prepared.has_big_m and self.reports.x is not None):
            try:
                prepared = Prepared(prepared.original, clock, self.reports.cost, attempt.in_digits)
            except InputError:  # counted in a row's smallest unit, some number would be infinite
                return
        # HiGHS's presolve can crash on a carry with no bounds.
        request = self._request_for(solver, prepared)
        request = replace(request, may_crash=request.may_crash or attempt.in_digits)
        if attempt.is_last_resort:
            request = replace(request, presolve=False, tolerance=_STRICTEST, settings={})
        with self._noting_failure():
            self.record(solver, engine(solver)(prepared.model, request, clock), prepared)
            self._in_digits += self.reports.made[-1:] * attempt.in_digits
            if (reported := self.reports.made[-1]).status == "time_limit":
                self._attempts.note_time_out(attempt, reported.bound)

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except SolverError as error:
            self._failures.append(f"{error}.")

    def record(self, solver: str, found: Search, prepared: Prepared) -> None:
        """Check a search's solution, and note its bound. One that only confirms adds no nodes."""
        was_settled, cost = bool(self.reports.standing(closely=True)), self.reports.cost
        if found.x is not None and found.objective is not None:
            if (x := prepared.solution_at(found.x, found.objective, self.clock)) is None:
                self._attempts.has_broken_a_row = True
            else:
                self.reports.offer(x)
        if not was_settled or self.reports.cost < cost:
            self.nodes += found.nodes
        has_gap = self._request.gap or self._request.absolute_gap
        bound = found.objective if found.status == "optimal" and not has_gap else found.bound
        if found.status == "infeasible":
            bound = math.inf
        elif bound is None or found.status == "unbounded":
            bound = -math.inf
        # A solver that was given the constant, for its gap, has rounded the bound to that size.
        bound = bound / prepared.scaling.objective - 2 * math.ulp(self._request.constant)
        self.reports.made.append(ReportedBound(solver, found.status, bound))

    def _limit(self) -> str | None:
        """The user's limit that has ended a search, if one has."""
        last = self.reports.made[-1].status if self.reports.made else ""
        if last == "node_limit" or (last == "interrupted" and not self.clock.stop):
            return last
        return self.clock.stop

    def _conclusion(self) -> Answer:
        reports, notes = self.reports, list(self._failures)
        standing = reports.standing(closely=True) or reports.standing()
        notes += [
            f"{TITLES[reported.solver]}'s answer failed the checks."
            for reported in reports.made
            if reported.status in _PROOFS
            and reported not in standing
            and not reports.holds(reported)
        ]
        notes = list(dict.fromkeys(notes))
        if standing:
            if self.solver not in {
                c.solver for c in reports.made if c in standing or reports.holds(c)
            }:
                notes.append(f"The answer is from {TITLES[standing[0].solver]}.")
            if self._is_in_trouble() and len({each.solver for each in standing}) == 1:
                notes.append("No second solver has confirmed it.")
            if reports.x is None:
                return Answer("infeasible", None, math.inf, self.nodes, notes)
            bound = max(reported.bound for reported in standing)
            if bound >= reports.cost - reports.closely:
                return Answer("optimal", reports.x, bound, self.nodes, notes)
            if self._request.allowed_gap(reports.cost):
                return Answer("gap_limit", reports.x, bound, self.nodes, notes)
            notes.append(f"The solvers' tolerances leave {reports.cost - bound:.2g} in doubt.")
            return Answer("optimal", reports.x, bound, self.nodes, notes)
        if limit := self._limit():
            return Answer(limit, reports.x, reports.bound, self.nodes, notes)
        if (
            len({reported.solver for reported in reports.made if reported.status == "unbounded"})
            > 1
        ):
            return Answer("unbounded", None, -math.inf, self.nodes, [])
        raise SolverError(f"there is no answer that can be trusted: {' '.join(notes)}")
