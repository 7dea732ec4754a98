"""Methods against each other, model by model: paired differences and performance profiles."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from cgl_multirow.bench.summary import SECONDS_SHIFT, Row, Summary
from cgl_multirow.core.gaps import gap_closed

CONFIDENCE = 0.95
TIE = 0.01
"""In points of the gap."""
ROOT_SHIFT = 0.01
"""In seconds, for methods that stop at the root."""

Profile = dict[str, list[float]]
"""For each method and run, how many times worse it is than the best method. A failure is inf."""


class Paired(NamedTuple):
    mean: float
    interval: tuple[float, float] | None
    """Student's, which needs two models."""


def paired(differences: Sequence[float]) -> Paired:
    mean, count = fmean(differences), len(differences)
    if count < 2:
        return Paired(mean, None)
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * stdev(differences) / math.sqrt(count)
    return Paired(mean, (mean - reach, mean + reach))


def gap_differences(summary: Summary, method: str, baseline: str) -> list[float]:
    """For each model. Where its optimum is unknown, the best bound of any method stands in."""
    best: dict[str, float] = {}
    for row in summary.rows:
        best[row.model] = max(best.get(row.model, 0.0), row.gain)

    def gap(row: Row) -> float:
        known = row.gap()
        return (
            gap_closed(0.0, row.gain, best[row.model]) * (not row.error) if known is None else known
        )

    return _differences(summary, method, baseline, gap)


def time_ratio(summary: Summary, method: str, baseline: str) -> Paired:
    """The geometric mean over the models, of shifted seconds."""
    logs = _differences(summary, method, baseline, lambda row: math.log(_shifted(summary, row)))
    mean, interval = paired(logs)
    return Paired(math.exp(mean), interval and (math.exp(interval[0]), math.exp(interval[1])))


def _differences(
    summary: Summary, method: str, baseline: str, value: Callable[[Row], float]
) -> list[float]:
    """The permutations of one model are not independent, so they are averaged first."""
    return [
        fmean(map(value, summary.of(method, name))) - fmean(map(value, summary.of(baseline, name)))
        for name in (instance.name for instance in summary.experiment.instances)
    ]


def _shifted(summary: Summary, row: Row) -> float:
    return summary.seconds(row) + (SECONDS_SHIFT if summary.is_solve(row.method) else ROOT_SHIFT)


def bound_profile(summary: Summary, methods: Sequence[str]) -> Profile:
    """Of the gain over the LP bound, which needs no optimum. If no method gains, all tie."""

    def ratios(rows: Sequence[Row]) -> list[float]:
        best = max(row.gain for row in rows)
        return [
            math.inf if row.error else best / row.gain if row.gain else math.inf if best else 1.0
            for row in rows
        ]

    return _profile(summary, methods, ratios)


def time_profile(summary: Summary, methods: Sequence[str]) -> Profile:
    def ratios(rows: Sequence[Row]) -> list[float]:
        costs = [_shifted(summary, row) if _is_done(summary, row) else math.inf for row in rows]
        return [cost / min(costs) if cost < math.inf else cost for cost in costs]

    return _profile(summary, methods, ratios)


def _is_done(summary: Summary, row: Row) -> bool:
    if summary.is_solve(row.method):
        return row.is_solved and not row.is_wrong
    return not row.error and row.result["status"] != "time_limit"


def _profile(
    summary: Summary, methods: Sequence[str], ratios: Callable[[Sequence[Row]], list[float]]
) -> Profile:
    """Dolan and Moré's."""
    runs = map(ratios, zip(*map(summary.of, methods), strict=True))
    return dict(zip(methods, map(list, zip(*runs, strict=True)), strict=True))
