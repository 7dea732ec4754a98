"""The report's two charts, as inline SVG."""

import math
from collections.abc import Callable, Iterable
from html import escape

from cgl_multirow.bench.manifest import published
from cgl_multirow.bench.methods import PAPER_METHODS, ROOTS, STRONG, is_solve
from cgl_multirow.bench.peers import PEERS
from cgl_multirow.bench.summary import Summary, mean_gap

Series = dict[str, list[tuple[float, float]]]

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 420, 12, 290
_PUBLISHED = " (paper)"
_PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7b5c3d"),
    *("#6a3d9a", "#8a9a00", "#222222", "#b2003c", "#00757a", "#8c8c8c"),
)
_COLOURS = dict(zip((*PAPER_METHODS, STRONG, *PEERS, *ROOTS), _PALETTE, strict=True))


def charts(summary: Summary) -> dict[str, str]:
    """By title. There are none without a known optimum."""
    if mean_gap(summary.rows) is None:
        return {}
    methods = [method for method in summary.experiment.methods if not is_solve(method)]
    rounds = range(1, summary.experiment.rounds + 1)
    by_round: Series = {
        method: [(after, mean_gap(summary.of(method), after) or 0.0) for after in rounds]
        for method in methods
        if method in (*PAPER_METHODS, *PEERS)
    }
    if summary.is_on_the_papers_models:
        for method in ("CglGomory", "both"):
            figures = [(after, published().get(("mean", method, after))) for after in rounds]
            by_round[method + _PUBLISHED] = [(x, gap) for x, gap in figures if gap is not None]
    by_time: Series = {}
    for method in methods:  # both axes are over the models with a known optimum
        rows = [row for row in summary.of(method) if row.optimum is not None]
        seconds = sum(map(summary.seconds, rows)) / len(summary.experiment.seeds)
        by_time[method] = [(math.log10(max(seconds, 1e-3)), mean_gap(rows) or 0.0)]
    logs = [points[0][0] for points in by_time.values()] or [0.0]
    decades = range(math.floor(min(logs)), math.floor(max(logs)) + 2)
    return {
        "Gap closed by round": _chart(by_round, rounds, str, "Round"),
        "Gap closed against time": _chart(
            by_time, decades, lambda power: f"{10.0**power:g}", "Total seconds"
        ),
    }


def _chart(series: Series, ticks: range, label: Callable[[int], str], axis: str) -> str:
    highest = max((gap for points in series.values() for _, gap in points), default=0)
    top = 10 * min(10, max(1, math.ceil(highest / 10)))

    def across(x: float) -> float:
        return _LEFT + 10 + (_RIGHT - _LEFT - 20) * (x - ticks[0]) / max(1, len(ticks) - 1)

    def up(y: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * min(max(y, 0), top) / top

    parts = [_label((_LEFT + _RIGHT) / 2, _BOTTOM + 38, axis, "middle")]
    parts.append(
        f'<g transform="rotate(-90)">{_label(-150, 14, "Mean % of the gap closed", "middle")}</g>'
    )
    for y in range(0, top + 1, 10):
        parts.append(f'<path d="M{_LEFT} {up(y):.1f}H{_RIGHT}" stroke="#ddd"/>')
        parts.append(_label(_LEFT - 6, up(y) + 4, str(y), "end"))
    parts += [
        _label(across(x), _BOTTOM + 18, label(x), "middle") for x in ticks[:: 1 + len(ticks) // 12]
    ]
    ranked = sorted(
        (name for name in series if series[name]), key=lambda name: -series[name][-1][1]
    )
    for place, name in enumerate(ranked):
        points = [(across(x), up(y)) for x, y in series[name]]
        colour = _COLOURS[name.removesuffix(_PUBLISHED)]
        dashes = "4 3" if name.endswith(_PUBLISHED) else "none"
        parts.append(
            f'<polyline points="{_coordinates(points)}" fill="none" stroke="{colour}" '
            f'stroke-width="1.8" stroke-dasharray="{dashes}"/>'
        )
        legend = _RIGHT + 18, _TOP + 10 + 20 * place
        parts += [
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="{colour}">'
            f"<title>{escape(name)}</title></circle>"
            for x, y in (*points, legend)
        ]
        parts.append(_label(legend[0] + 10, legend[1] + 4, name, "start"))
    return f'<svg viewBox="0 0 580 335" role="img" font-size="13">{"".join(parts)}</svg>'


def _label(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _coordinates(points: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
