"""Say what is weak in a model."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cgl_multirow.core.arguments import check_callback, check_time_limit
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import InfeasibleError, InputError, SolverError, UnboundedError
from cgl_multirow.core.printing import figure, summary_of
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.cutloop.result import Result
from cgl_multirow.cutloop.tighten import tighten
from cgl_multirow.explanation import layout
from cgl_multirow.explanation.big_m import big_ms_in
from cgl_multirow.explanation.conflict import conflict_in
from cgl_multirow.explanation.findings import Findings, Gain
from cgl_multirow.explanation.ranges import fragile_rows_in, ranges_in
from cgl_multirow.explanation.sections import sections_of
from cgl_multirow.explanation.structures import structures_in
from cgl_multirow.files.atomic import write_text
from cgl_multirow.presolve.propagation import with_integral_bounds
from cgl_multirow.solveloop.solve import solve

TIME_LIMIT = 7.0
_FOR_A_SOLUTION, _EFFORT = 0.25, 0.5
"""The first is a share of the default time limit. With more time the cuts get more effort."""


class Explanation(Findings):
    def __str__(self) -> str:
        return layout.as_text(summary_of(self.model), sections_of(self))

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Save one self-contained page, which lists every row."""
        write_text(path, layout.as_html(summary_of(self.model), sections_of(self)))


def explain(
    model: Any,
    time_limit: float | None = TIME_LIMIT,
    *,
    on_progress: Callable[[str], object] | None = None,
) -> Explanation:
    """For a Model, a file or a CyClpSimplex, which is left unchanged. See docs/explain.md."""
    check_callback("on_progress", on_progress)
    limit, tell = check_time_limit(time_limit), on_progress or (lambda _: None)
    found, clock = Explanation(as_model(model)), Clock(limit)
    try:
        _examine(found, clock, tell)
    except KeyboardInterrupt:
        found.status = "interrupted"
        found.notes.append("The analysis was interrupted, so this page is not complete.")
    found.seconds = clock.seconds
    return found


def _examine(found: Findings, clock: Clock, tell: Callable[[str], object]) -> None:
    model = found.model
    found.ranges, found.fragile_rows = ranges_in(model), fragile_rows_in(model)
    try:
        with_integral_bounds(model)
    except InfeasibleError as error:
        found.status = "infeasible"
        found.notes.append(f"With its integers' bounds rounded, {error}.")
        return
    tell("Looking for structure")
    found.structures = structures_in(model)
    tell("Looking for a solution")
    _solve_briefly(found, _FOR_A_SOLUTION * min(clock.remaining, TIME_LIMIT))
    if found.status != "infeasible":
        tell("Looking for big-Ms")
        with _interruptible(clock):
            found.big_m = big_ms_in(model, found.objective)
        _cut(found, clock, tell)
    if found.status == "infeasible":
        tell("Looking for the rows that make the model infeasible")
        with _interruptible(clock):
            rows = conflict_in(model, clock)
        found.big_m, found.conflict = [], [] if rows is None else list(map(model.row_name, rows))


@contextmanager
def _interruptible(clock: Clock) -> Iterator[None]:
    with clock.catching_interrupts():
        yield
    if clock.interrupted:
        raise KeyboardInterrupt


def _solve_briefly(found: Findings, seconds: float) -> None:
    with suppress(SolverError, InputError):  # the rest of the page does not need a solution
        solution = solve(found.model, time_limit=seconds)
        found.objective = solution.objective
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        if solution.status in ("infeasible", "unbounded"):
            found.status = solution.status


def _cut(found: Findings, clock: Clock, tell: Callable[[str], object]) -> None:
    tell("Solving the LP")
    effort = _EFFORT * (clock.time_limit / TIME_LIMIT if 0 < clock.time_limit < math.inf else 1)
    try:
        result = tighten(
            *(found.model, "strong"),
            effort=effort,
            time_limit=clock.remaining,
            on_round=lambda done: tell(f"Cutting: bound {figure(done.bound)}"),
        )
    except InfeasibleError:
        found.status = "infeasible"
        return
    except (UnboundedError, SolverError) as error:
        found.notes.append(f"There is no bound, since {error}.")
        return
    if result.status == "infeasible":
        found.status = result.status
    elif math.isfinite(result.lp_bound):
        found.lp_bound, found.bound, found.gains = result.lp_bound, result.bound, _gains_in(result)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status == "time_limit":
        found.status = result.status
        what = (
            "the cuts could still gain" if found.lp_bound is not None else "the LP was not solved"
        )
        found.notes.append(f"At the time limit, {what}.")
    found.notes += result.notes


def _gains_in(result: Result) -> list[Gain]:
    gains, kept = dict[str, float](), Counter(result.cuts.families)
    for family, report in (item for done in result.rounds for item in done.families.items()):
        gains[family] = gains.get(family, 0.0) + report.gain
    noise = 1e-9 * (1 + abs(result.bound))
    found = [Gain(family, kept[family], gain) for family, gain in gains.items() if gain > noise]
    return sorted(found, key=lambda each: -each.gain)
