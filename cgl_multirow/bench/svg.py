"""Line charts as SVG. Each series has its own marker and dashes, so none depends on colour."""

from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

Points = Sequence[tuple[float, float]]

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 420, 12, 290
_LINE, _LETTER = 20, 7.5
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7b5c3d"),
    *("#6a3d9a", "#8a9a00", "#222222", "#b2003c", "#00757a", "#8c8c8c"),
)
_MARKERS = (
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",  # circle
    "m-4-4h8v8h-8z",
    "m0-5 5 9h-10z",
    "m0-5.5 5.5 5.5-5.5 5.5-5.5-5.5z",
    "m0 5 5-9h-10z",
    "m-5-1.5h3.5v-3.5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5z",  # cross
    "m-4.5-4.5h9l-9 9h9z",  # hourglass
    "m5 0-9 5v-10z",
)
_DASHES = ("none", "7 3", "2 3", "9 3 2 3", "13 4", "7 3 2 3 2 3", "4 6")


class Series(NamedTuple):
    name: str
    style: int
    line: Points
    marks: Points


class Axis(NamedTuple):
    title: str
    ticks: Sequence[float]
    label: Callable[[float], str] = "{:g}".format

    def share(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        return (min(max(value, low), high) - low) / ((high - low) or 1)


def chart(series: Sequence[Series], x_axis: Axis, y_axis: Axis) -> str:
    """The legend has the order of ``series``."""

    def at(x: float, y: float) -> tuple[float, float]:
        across = _LEFT + 10 + (_RIGHT - _LEFT - 20) * x_axis.share(x)
        return across, _BOTTOM - (_BOTTOM - _TOP) * y_axis.share(y)

    width = _RIGHT + 70 + _LETTER * max((len(each.name) for each in series), default=0)
    height = max(_BOTTOM + 45, _TOP + _LINE * (len(series) + 1))
    parts = [
        '<rect width="100%" height="100%" fill="#fff"/>',
        _label((_LEFT + _RIGHT) / 2, _BOTTOM + 38, x_axis.title, "middle"),
        f'<g transform="rotate(-90)">{_label(-150, 14, y_axis.title, "middle")}</g>',
    ]
    for y in y_axis.ticks:
        parts.append(f'<path d="M{_LEFT} {at(0, y)[1]:.1f}H{_RIGHT}" stroke="#ddd"/>')
        parts.append(_label(_LEFT - 6, at(0, y)[1] + 4, y_axis.label(y), "end"))
    for x in x_axis.ticks[:: 1 + len(x_axis.ticks) // 12]:
        parts.append(_label(at(x, 0)[0], _BOTTOM + 18, x_axis.label(x), "middle"))
    for place, each in enumerate(series):
        x, y = _RIGHT + 10, _TOP + 10 + _LINE * place
        sample = [(x, y), (x + 44, y)] if len(each.line) > 1 else []
        parts.append(_drawn(each, [at(*p) for p in each.line], [at(*p) for p in each.marks]))
        parts += [_drawn(each, sample, [(x + 22, y)]), _label(x + 50, y + 4, each.name, "start")]
    frame = f'viewBox="0 0 {width:.0f} {height}" role="img" font-size="13" font-family="sans-serif"'
    return f"<svg {frame}>{''.join(parts)}</svg>"


def as_file(svg: str) -> str:
    return svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1) + "\n"


def _drawn(series: Series, line: Points, marks: Points) -> str:
    colour, dashes, marker = (
        kind[series.style % len(kind)] for kind in (_COLOURS, _DASHES, _MARKERS)
    )
    fill = "#fff" if series.style // len(_MARKERS) % 2 else colour
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in line)
    shapes = "".join(f"M{x:.1f} {y:.1f}{marker}" for x, y in marks)
    return (
        f'<g stroke="{colour}"><title>{escape(series.name)}</title>'
        f'<polyline points="{points}" fill="none" stroke-width="1.8" stroke-dasharray="{dashes}"/>'
        f'<path d="{shapes}" fill="{fill}"/></g>'
    )


def _label(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
