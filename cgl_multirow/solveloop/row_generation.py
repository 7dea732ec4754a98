"""Solve a model whose rows come from the user's functions, or from its own structure.

Each search is an exact solve of a relaxation, and only its bound and its solutions are used. So it
does not matter what a solver's reductions rest on. The last one ends at an accepted solution.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import SolverError
from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import Rows, no_rows
from cgl_multirow.hosts.host import Host
from cgl_multirow.hosts.request import Progress, Request
from cgl_multirow.solveloop.confirm import Answer
from cgl_multirow.solveloop.root import Restricted, Root

_COLUMNS_PER_ROW, _GROWTH = 4.0, 3.0
"""The first searches get only so many of the integers with the least reduced costs. The rows
are the model's or the generated ones, whichever are more, as they are in a Benders master."""
_LATE, _MANY = 0.25, 8
"""A share of the time limit, and a number of searches."""
_BOXES = 1e3, 1e6, 1e9
"""Times the model's largest number: the bounds within which an unbounded relaxation is searched."""
_UNBOUNDED = "The lazy function accepts ever better solutions, with values of up to {:g}."

Search = Callable[[Model, Request, Clock], Answer]


class RowGeneration:
    def __init__(
        self, root: Root, host: Host, search: Search, request: Request, clock: Clock
    ) -> None:
        self._source, self._host, self._search = root.source, host, search
        self._request, self._clock, self._root = request, clock, root
        self._bound, self._nodes, self._searches, self._dived_at = root.bound, 0, 0, 0

    def answer(self, dive: Callable[[Floats], None] | None = None) -> Answer:
        """``dive`` gets a rejected point when the lack of a solution begins to matter."""
        source, model, last = self._source, self._source.model, Answer("", self._host)
        per_row = _COLUMNS_PER_ROW if source.has_lazy else math.inf
        boxes, is_boxed = [_largest_number(model) * each for each in _BOXES], False
        while not (status := self._clock.stop):
            self._root.separate()
            most = per_row * (1 + max(len(model.row_lower), len(self._root.rows)))
            self._bound, part = max(self._bound, self._root.bound), self._root.restricted(most)
            known = source.pool.is_lazy.sum()
            last, is_accepted = self._solve(_boxed(part, boxes[0]) if is_boxed else part)
            if (status := last.status) in ("node_limit", "interrupted"):
                break
            if dive and last.x is not None and self._needs_solution():
                dive(part.expanded(last.x))
            is_settled = is_accepted or status == "infeasible"
            is_unchanged = is_settled and known == source.pool.is_lazy.sum()
            if is_boxed and is_unchanged and not (boxes := boxes[1:]):
                return self._unbounded(last)
            if is_boxed or status == "unbounded":
                is_boxed = not is_boxed
            elif is_settled and part.outside >= source.cost - self._allowed_gap:
                if status == "infeasible" and source.x is not None:
                    raise SolverError("there is no answer that can be trusted: a solution was lost")
                status = "gap_limit" if part.outside < source.cost else status
                break
            elif is_settled or last.bound > part.outside:
                per_row *= _GROWTH
        bound = float(min(self._bound, source.cost))
        return Answer(status, last.host, source.x, bound, self._nodes, last.notes)

    def _needs_solution(self) -> bool:
        """Ever more rarely. A gap needs one, a time limit draws near, or searches have piled up."""
        request, clock = self._request, self._clock
        self._searches += 1
        is_urgent = request.gap or request.absolute_gap or clock.seconds > _LATE * clock.time_limit
        least = max(2 * self._dived_at, 0 if is_urgent else _MANY)
        if self._source.x is None and self._searches > least:
            self._dived_at = self._searches
        return self._dived_at == self._searches

    @property
    def _allowed_gap(self) -> float:
        return 0.0 if self._source.x is None else self._request.allowed_gap(self._source.cost)

    def _solve(self, part: Restricted) -> tuple[Answer, bool]:
        """Also tells whether it ended at an accepted solution."""
        source, request, clock = self._source, self._request, self._clock.within(math.inf)
        least, is_rejected = math.inf, False

        def follow(x: Floats) -> None:
            nonlocal least, is_rejected
            is_accepted = source.offer(part.expanded(x))
            if (cost := float(part.model.objective @ x)) < least:
                least, is_rejected = cost, not is_accepted

        def end_if_in_vain() -> None:
            """The solver prunes by a rejected point, and so passes over all that cost more."""
            if is_rejected:
                clock.time_limit = 0.0

        own = replace(
            request,
            start=part.start_from(source.x),
            node_limit=request.node_limit and max(0, request.node_limit - self._nodes),
            on_solution=follow,
            on_checkpoint=end_if_in_vain,
            on_progress=request.on_progress and partial(self._show, part),
            is_repeated=bool(source.has_lazy),
        )
        found = self._search(part.model, self._with_rows(own, part), clock)
        self._nodes += found.nodes
        self._bound = max(self._bound, min(found.bound, part.outside))
        is_accepted = found.x is not None and source.offer(part.expanded(found.x))
        return found, is_accepted and found.status in ("optimal", "gap_limit")

    def _with_rows(self, request: Request, part: Restricted) -> Request:
        """For a solver that takes them in its tree."""
        source, pool = self._source, self._source.pool
        if not self._host.takes_rows:
            return request
        was_lazy = np.flatnonzero(pool.is_lazy)

        def on_part(numbers: Ints) -> Rows:
            return (
                part.narrowed(pool.rows.at(numbers)) if len(numbers) else no_rows(len(part.columns))
            )

        def cuts(x: Floats) -> Rows:
            return on_part(source.cuts_against(part.expanded(x)))

        return replace(
            request,
            lazy=lambda x: on_part(source.rows_against(part.expanded(x))),
            user_cuts=cuts if source.has_cuts else None,
            lazy_rows=lambda: on_part(np.setdiff1d(np.flatnonzero(pool.is_lazy), was_lazy)),
        )

    def _show(self, part: Restricted, progress: Progress) -> None:
        cost = self._source.cost
        if show := self._request.on_progress:
            bound = min(cost, max(self._bound, min(progress.bound, part.outside)))
            show(Progress(cost, bound, self._nodes + progress.nodes))

    def _unbounded(self, last: Answer) -> Answer:
        if (x := self._source.x) is None:
            raise SolverError("the relaxation is unbounded, and no solution was found: add bounds")
        note = _UNBOUNDED.format(np.abs(x).max())
        return Answer("unbounded", last.host, nodes=self._nodes, notes=(note,))


def _largest_number(model: Model) -> float:
    sizes = np.abs(
        np.concatenate([model.row_lower, model.row_upper, model.col_lower, model.col_upper])
    )
    return float(min(sizes[sizes < np.inf].max(initial=1.0), _BOXES[-1]))


def _boxed(part: Restricted, reach: float) -> Restricted:
    model = part.model
    lower = np.where(
        np.isinf(model.col_lower), np.minimum(model.col_upper, 0) - reach, model.col_lower
    )
    upper = np.where(
        np.isinf(model.col_upper), np.maximum(model.col_lower, 0) + reach, model.col_upper
    )
    return part._replace(model=replace(model, col_lower=lower, col_upper=upper), outside=-math.inf)
