"""Pictures of two-row cuts. They need matplotlib."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cgl_multirow import hull
from cgl_multirow.core.cuts import Cut
from cgl_multirow.core.errors import InputError, import_extra
from cgl_multirow.files.atomic import replacing
from cgl_multirow.hull.lattice import vertices

__all__ = ["draw"]

_FORMATS = ("png", "svg", "pdf")
_PER_LINE, _MOST_PANELS, _MOST_LABELS = 4, 200, 12
_LOW, _HIGH = -1.6, 2.6
_SHAPE, _RAY, _MEETING = "#2a6fb0", "#555555", "#d1495b"


def draw(
    cuts: hull.HullCut | Cut | Iterable[hull.HullCut | Cut],
    path: str | os.PathLike[str] | None = None,
) -> Any:
    """Draw cuts of ``hull`` or of a real run, one to a panel. Returns the matplotlib figure."""
    listed = [cuts] if isinstance(cuts, hull.HullCut | Cut) else list(cuts)
    if not 1 <= len(listed) <= _MOST_PANELS:
        raise InputError(f"one picture holds from 1 to {_MOST_PANELS} cuts, not {len(listed)}")
    kind = "png" if path is None else Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: end the picture's name in .png, .svg or .pdf")
    across = min(_PER_LINE, len(listed))
    down = math.ceil(len(listed) / across)
    figure = import_extra("matplotlib.figure", "plot").Figure(
        (3.2 * across, 3.4 * down), layout="constrained"
    )
    for number, cut in enumerate(listed, start=1):
        planar = _planar(hull.from_run(cut) if isinstance(cut, Cut) else cut)
        name = cut.shape if isinstance(cut, Cut) else hull.shape_name(planar)
        title = f"beta = {planar.beta}" if planar.beta != 1 else name
        axes = figure.add_subplot(down, across, number)
        _panel(axes, planar)
        axes.set_title(f"{number}. {title}" if len(listed) > 1 else title)
    if path is not None:
        with replacing(path) as draft:
            figure.savefig(draft, format=kind, dpi=90)
    return figure


def _planar(cut: hull.HullCut) -> hull.HullCut:
    """A one-row cut is drawn as a strip, with a second coordinate that stays at one half."""
    if len(cut.f) > 2:
        raise InputError(f"only cuts of one or two rows can be drawn, and this has {len(cut.f)}")
    missing = 2 - len(cut.f)
    f = np.pad(cut.f.astype(float), (0, missing), constant_values=0.5)
    rays = np.pad(cut.rays.astype(float), ((0, missing), (0, 0)))
    theta = np.pad(cut.theta.astype(float), ((0, 0), (0, missing)))
    return hull.HullCut(cut.alpha.astype(float), cut.beta, cut.binary, f, rays, theta)


def _panel(axes: Any, cut: hull.HullCut) -> None:
    faces = np.column_stack(hull.cross_polytope(cut)).tolist()
    polygon = np.array(vertices(faces, -9, 9), float)
    if len(polygon):
        axes.fill(*polygon.T, facecolor=_SHAPE + "30", edgecolor=_SHAPE, linewidth=1.6)
    axes.plot([0, 1, 1, 0, 0], [0, 0, 1, 1, 0], color="black", linewidth=0.7, linestyle=":")
    axes.plot(*np.mgrid[-1:3, -1:3].reshape(2, -1), "o", color="black", markersize=3.5)
    numbers = np.flatnonzero(cut.rays.any(axis=0))
    rays, f = cut.rays[:, numbers], cut.f[:, None]
    room = np.where(rays > 0, _HIGH - f, f - _LOW)
    ends = f + rays / (np.abs(rays) / room).max(axis=0)
    strokes = np.stack(np.broadcast_arrays(f, ends, np.nan), axis=2)  # NaN lifts the pen
    axes.plot(*strokes.reshape(2, -1), color=_RAY, linewidth=0.6)
    slopes = (cut.theta @ rays).max(axis=0)
    meets = cut.beta * slopes > 0
    axes.plot(*f + rays[:, meets] * cut.beta / slopes[meets], "o", color=_MEETING, markersize=5)
    if len(numbers) <= _MOST_LABELS:
        for j, place in zip(numbers + 1, (f + 0.86 * (ends - f)).T, strict=True):
            axes.annotate(f"$r_{{{j}}}$", place, color=_RAY, fontsize=9)
    axes.plot(
        *cut.f, "*", color="#e9a100", markersize=12, markeredgecolor="black", markeredgewidth=0.5
    )
    axes.annotate("$f$", cut.f, xytext=(-13, -4), textcoords="offset points")
    axes.set(xlim=(_LOW, _HIGH), ylim=(_LOW, _HIGH), aspect="equal")
    axes.set(xticks=range(-1, 3), yticks=range(-1, 3))
