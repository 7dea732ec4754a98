"""Confirm: a fragile model, or a refuted report, needs two reports that agree.

One ladder gives them, in slices of CPU time that double, so that a busy machine changes no answer.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import conditions_in, decided_by
from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.core.users_rows import Rows
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.host import Host, installed
from cgl_multirow.hosts.request import TAKEN_OVER, Progress, Request, Search
from cgl_multirow.lp.verdicts import has_improving_ray
from cgl_multirow.solveloop.fragility import is_fragile_at
from cgl_multirow.solveloop.prepare import Prepared, around, in_digits, prepared_from
from cgl_multirow.solveloop.reports import Report, Reports
from cgl_multirow.solveloop.start import solution_from

_FIRST_SLICE = 0.25
_SHARE_MEANWHILE = 0.5
"""Of the first search's time while that runs, since on a fragile model it may never end."""
_MOST_TIMES, _MOST_SECONDS = 10.0, 20.0
"""A report that stands is passed on unconfirmed after so many times its own seconds, plus these."""
_LARGEST = 1e18
"""Not far above, a number is infinite to the solvers."""


class Answer(NamedTuple):
    """For a model that minimises."""

    status: str
    host: Host
    x: Floats | None = None
    bound: float = -math.inf
    nodes: int = 0
    notes: tuple[str, ...] = ()


class Rung(NamedTuple):
    host: Host
    has_carries: bool = False
    presolves: bool = True


class Ladder:
    def __init__(self, host: Host, prepared: Prepared, request: Request, clock: Clock) -> None:
        self.host, self.prepared, self.request, self.clock = host, prepared, request, clock
        self.reports = Reports(prepared.original, request, 1 / prepared.scaling.objective)
        self.reports.offer(request.start)
        self.nodes, self._failures = 0, list[str]()
        self._is_fragile = prepared.is_fragile or host.is_unreliable_on(prepared.model)
        self._needs_carries = bool(prepared.is_fragile and prepared.large_rows.any())
        """Without them, a large row can mislead two solvers alike."""
        self._first_seconds = self._seconds = 0.0
        self._slice, self._turns = _FIRST_SLICE, self._rungs_in_turn()

    def first_request(self) -> Request:
        given, request = self.request, self._request_for(self.host, self.prepared)
        request = replace(request, on_cpu_time=self._meanwhile, needs_process=self._is_fragile)
        if not given.lazy:
            return request
        lazy = partial(self._rows_against, given.lazy)
        cuts = given.user_cuts and partial(self._rows_against, given.user_cuts)
        return replace(request, lazy=lazy, user_cuts=cuts, on_solution=None, on_cpu_time=None)

    def answer(self) -> Answer:
        """Once the first search is recorded."""
        self._slice = max(self._slice, 2 * self._first_seconds)
        most = _MOST_TIMES * self._first_seconds + _MOST_SECONDS
        while not (self._limit() or (self.reports.standing(True) and self._seconds > most)):
            if not self._climb():
                break
        return self._conclusion()

    def record(self, rung: Rung, prepared: Prepared, found: Search, is_exact: bool = False) -> None:
        """Check a search's solution, and note its bound. One that only confirms adds no nodes."""
        reports, request, unit = self.reports, self.request, prepared.scaling.objective
        had_stood, cost = bool(reports.standing()), reports.cost
        self._failures += [f"{found.failure}."] * bool(found.failure)
        if found.x is not None:
            reports.offer(solution_from(prepared, found.x, self.clock, found.objective, is_exact))
        self.nodes += found.nodes if not had_stood or reports.cost < cost else 0
        has_gap = request.gap or request.absolute_gap
        bound = found.objective if found.status == "optimal" and not has_gap else found.bound
        if bound is None or found.status in ("infeasible", "unbounded"):
            bound = math.inf if found.status == "infeasible" else -math.inf
        # A solver that was given the constant, for its gap, has rounded the bound to that size.
        bound = bound / unit - 2 * math.ulp(request.constant) * bool(request.constant)
        is_full_model = prepared.original is self.prepared.original
        reports.made.append(Report(rung.host, bound, found.status, rung.has_carries, is_full_model))

    @property
    def is_settled(self) -> bool:
        reports, standing = self.reports, self.reports.standing()
        if len({each.host.name for each in standing}) > 1:
            return not self._needs_carries or any(each.has_carries for each in standing)
        if not standing or reports.x is None or self._is_fragile or reports.refuted():
            return False
        host, model = standing[0].host, self.prepared.model
        is_doubtful = host is not self.host and host.is_unreliable_on(model)
        return not (is_doubtful or is_fragile_at(self.prepared.original, reports.x, host.precision))

    def _meanwhile(self, seconds: float) -> bool:
        self._first_seconds += seconds
        # An opaque solver is unreliable on every model, and most of those do end.
        if not (self.prepared.is_fragile if self.host.is_opaque else self._is_fragile):
            return False
        while self._seconds + self._slice <= _SHARE_MEANWHILE * self._first_seconds:
            if self.clock.stop or not self._climb():
                break
        return self.is_settled

    def _rungs_in_turn(self) -> Iterator[Rung | None]:
        """One that has ended is asked again only with a better solution. None if none is left."""
        others = [host for host in installed() if host.name != self.host.name]
        plain = [Rung(host) for host in others]
        exact = [Rung(host, has_carries=True) for host in (*others, self.host)]
        rungs = exact + plain if self._needs_carries else plain + exact
        rungs += [Rung(host, self._needs_carries, False) for host in (*others, self.host)]
        cost_at_end: dict[int, float] = {}
        while True:
            has_asked = False
            for place, rung in enumerate(rungs):
                if cost_at_end.get(place) != self.reports.cost and self._may_help(rung):
                    made, cost, has_asked = len(self.reports.made), self.reports.cost, True
                    yield rung
                    if not any(each.status == TAKEN_OVER for each in self.reports.made[made:][:1]):
                        cost_at_end[place] = cost
            if has_asked:
                self._slice *= 2
            else:
                yield None

    def _may_help(self, rung: Rung) -> bool:
        standing = self.reports.standing()
        names = {each.host.name for each in standing}
        is_new = len(names) < 2 and rung.host.name not in names
        if not rung.has_carries:
            return is_new
        lacks_carries = self._needs_carries and not any(each.has_carries for each in standing)
        return bool(self.prepared.large_rows.any()) and (is_new or lacks_carries)

    def _climb(self) -> bool:
        """Give the next rung a slice, without our cuts. False if there is no need, or no rung."""
        if self.is_settled or not (rung := next(self._turns)):
            return False
        ends_at = self._seconds + self._slice

        def spend(seconds: float) -> bool:
            self._seconds += seconds
            return self._seconds >= ends_at

        try:
            prepared = self._form_for(rung)
        except InputError:  # in this form, a condition lacks a bound, or some number is infinite
            return True
        request = self._request_for(rung.host, prepared)
        request = replace(request, on_cpu_time=spend, needs_process=True)
        if not rung.presolves:
            request = replace(request, presolve=False, settings={})
        if self.reports.standing():
            request = replace(request, node_limit=None)
        self.record(rung, prepared, channel.search(rung.host, prepared.model, request, self.clock))
        return True

    def _form_for(self, rung: Rung) -> Prepared:
        """A solver that would need a big-M, where there is none, gets the part near a solution."""
        model, x = self.prepared.original, self.reports.x
        lacks_m = conditions_in(self.prepared.model)
        if lacks_m and not rung.host.takes_conditions and x is not None:
            model = around(model, x)
        largest_m = None if lacks_m and rung.host.takes_conditions else math.inf
        prepared = prepared_from(
            model, self.clock, largest_m, self.reports.cost, not rung.presolves
        )
        return in_digits(prepared) if rung.has_carries else prepared

    def _request_for(self, host: Host, prepared: Prepared) -> Request:
        request, unit = self.request, prepared.scaling.objective
        return replace(
            request,
            start=prepared.start_from(self.reports.x),
            settings=request.settings if host is self.host else {},
            lazy=None,
            user_cuts=None,
            is_strict=not prepared.is_as_given,
            lp_tolerance=prepared.lp_tolerance,
            on_solution=request.on_solution and partial(self._follow, prepared),
            on_progress=request.on_progress and partial(self._show, unit),
            constant=max(-_LARGEST, min(request.constant * unit, _LARGEST)),
            absolute_gap=min(request.absolute_gap * unit, _LARGEST),
        )

    def _follow(self, prepared: Prepared, point: Floats, cost: float) -> None:
        x = solution_from(prepared, point, self.clock, cost)
        if x is not None and self.request.on_solution:
            self.request.on_solution(x)

    def _show(self, unit: float, progress: Progress) -> None:
        """In the user's units, and with what earlier searches found."""
        objective = min(self.reports.cost, progress.objective / unit)
        bound = min(objective, max(self.reports.bound, progress.bound / unit))
        if show := self.request.on_progress:
            show(Progress(objective, bound, self.nodes + progress.nodes))

    def _rows_against(self, function: Callable[[Floats], Rows], point: Floats) -> Rows:
        rows = function(self.prepared.uncrush(point))
        rows.matrix.data *= self.prepared.scaling.columns[rows.matrix.indices]
        return rows

    def _limit(self) -> str | None:
        """The user's limit that has ended a search, if one has."""
        last = self.reports.made[-1].status if self.reports.made else ""
        return self.clock.stop or (last if last in ("node_limit", "interrupted") else None)

    def _conclusion(self) -> Answer:
        reports, model, is_settled = self.reports, self.prepared.original, self.is_settled
        standing = reports.standing() or reports.standing(loosely=True)
        hosts, x = [each.host for each in standing], reports.x
        host = self.host if self.host in hosts or not hosts else hosts[0]
        beaten = [each for each in reports.refuted() if each.bound > reports.cost]
        failed = [each.host.title for each in (*beaten, *reports.refuted(loosely=True))]
        notes = [*self._failures, *(f"{title}'s answer failed the checks." for title in failed)]
        if host is not self.host:
            notes.append(f"The answer is from {host.title}.")
        if len({each.name for each in hosts}) == 1 and not is_settled:
            notes.append("No second solver has confirmed it.")
        bound = max((each.bound for each in standing if each.is_full_model), default=reports.bound)
        endless = {each.host.name for each in reports.made if each.status == "unbounded"}
        is_native = conditions_in(self.prepared.model)
        if is_native and x is not None and has_improving_ray(decided_by(model, x), self.clock):
            return Answer("unbounded", host, x, nodes=self.nodes)
        if not is_settled and (limit := self._limit()):
            status, bound = limit, reports.bound if reports.bound < math.inf else -math.inf
        elif not standing and len(endless) < 2:
            raise SolverError(f"there is no answer that can be trusted: {' '.join(notes)}")
        elif not standing or x is None:
            status = "infeasible" if standing else "unbounded"
        elif bound >= reports.cost - reports.closely:
            status = "optimal"
        elif self.request.allowed_gap(reports.cost):
            status = "gap_limit"
        else:
            status = "optimal"
            notes.append(f"The solvers' tolerances leave {reports.cost - bound:.2g} in doubt.")
        return Answer(status, host, x, bound, self.nodes, tuple(dict.fromkeys(notes)))
