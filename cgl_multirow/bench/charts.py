"""What the report's charts show."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from cgl_multirow.bench import svg
from cgl_multirow.bench.comparison import Profile, bound_profile, time_profile
from cgl_multirow.bench.manifest import published
from cgl_multirow.bench.methods import ROOTS, STRONG
from cgl_multirow.bench.summary import Summary, mean_gap

_MARKS_ON_A_PROFILE, _MOST_TICKS = 5, 9


class Chart(NamedTuple):
    name: str
    """Of its file."""
    title: str
    svg: str


def charts(summary: Summary) -> list[Chart]:
    """Those of the gap need a known optimum, and a profile needs two methods."""
    found, roots, solves = [], summary.root_methods, summary.solve_methods
    if roots and mean_gap(summary.rows) is not None:
        found.append(Chart("rounds", "Gap closed by round", _by_round(summary)))
        found.append(Chart("time", "Gap closed against time", _by_time(summary)))
    for name, title, methods, measure, axis in (
        ("bound", "the bound", roots, bound_profile, "Best gain over the method's gain"),
        ("time", "the time to cut", roots, time_profile, "Seconds over the fastest method's"),
        ("solves", "the time to solve", solves, time_profile, "Seconds over the fastest method's"),
    ):
        if len(methods) > 1:
            drawing = _profile(summary, measure(summary, methods), axis)
            found.append(Chart(f"profile-{name}", f"Performance profile of {title}", drawing))
    return found


def _by_round(summary: Summary) -> str:
    rounds, methods = range(1, summary.experiment.rounds + 1), summary.experiment.methods
    series = [
        _line(method, methods.index(method), [(r, mean_gap(summary.of(method), r)) for r in rounds])
        for method in summary.root_methods
        if method not in (STRONG, *ROOTS)
    ]
    if summary.is_on_the_papers_models:
        for style, method in enumerate(("CglGomory", "both"), start=len(methods)):
            figures = [(after, published().get(("mean", method, after))) for after in rounds]
            series.append(_line(f"{method} (paper)", style, figures))
    return _of_gaps(series, svg.Axis("Round", rounds))


def _by_time(summary: Summary) -> str:
    series = []
    for method in summary.root_methods:  # both axes are over the models with a known optimum
        rows = [row for row in summary.of(method) if row.optimum is not None]
        seconds = sum(map(summary.seconds, rows)) / len(summary.experiment.seeds)
        point = math.log10(max(seconds, 1e-3)), mean_gap(rows)
        series.append(_line(method, summary.experiment.methods.index(method), [point]))
    logs = [each.line[0][0] for each in series if each.line] or [0.0]
    decades = range(math.floor(min(logs)), math.floor(max(logs)) + 2)
    return _of_gaps(series, svg.Axis("Total seconds", decades, lambda power: f"{10.0**power:g}"))


def _line(name: str, style: int, points: Sequence[tuple[float, float | None]]) -> svg.Series:
    known = [(x, gap) for x, gap in points if gap is not None]
    return svg.Series(name, style, known, known)


def _of_gaps(series: list[svg.Series], x_axis: svg.Axis) -> str:
    series = sorted((each for each in series if each.line), key=lambda each: -each.line[-1][1])
    highest = max((gap for each in series for _, gap in each.line), default=0)
    top = 10 * min(10, max(1, math.ceil(highest / 10)))
    return svg.chart(series, x_axis, svg.Axis("Mean % of the gap closed", range(0, top + 1, 10)))


def _profile(summary: Summary, profile: Profile, title: str) -> str:
    logs = {method: sorted(map(math.log2, ratios)) for method, ratios in profile.items()}
    largest = max((x for values in logs.values() for x in values if x < math.inf), default=0.0)
    step = next((s for s in (1 / 64, 1 / 16, 1 / 4) if largest < _MOST_TICKS * s), 1.0)
    ticks = [step * k for k in range(min(math.floor(largest / step) + 1, _MOST_TICKS) + 1)]
    end, series = ticks[-1], []
    ranked = sorted(logs.items(), key=lambda item: sum(min(x, end) for x in item[1]))
    for place, (method, values) in enumerate(ranked):
        # Each method's marks are set apart, so that lines which coincide can be told apart.
        shift = (place + 0.5) / len(logs)
        marks = [end * (k + shift) / _MARKS_ON_A_PROFILE for k in range(_MARKS_ON_A_PROFILE)]
        steps = sorted({0.0, end, *(x for x in values if x < end)})
        line = [
            (x, _within(values, y)) for i, x in enumerate(steps) for y in (steps[max(0, i - 1)], x)
        ]
        style = summary.experiment.methods.index(method)
        series.append(svg.Series(method, style, line, [(x, _within(values, x)) for x in marks]))
    x_axis = svg.Axis(title, ticks, lambda power: f"{2**power:.3g}")
    return svg.chart(
        series, x_axis, svg.Axis("% of the runs within that factor", range(0, 101, 20))
    )


def _within(logs: list[float], limit: float) -> float:
    return 100 * bisect_right(logs, limit + 1e-6) / len(logs)
