"""Set the sections for a terminal, and as an HTML page."""

import textwrap
from collections.abc import Iterator, Mapping
from html import escape

from cgl_multirow.core.printing import printable
from cgl_multirow.explanation.sections import Chart, Details, Part, Table
from cgl_multirow.files import page

_WIDTH, _LINES, _BAR = 100, 8, 20
"""Of the terminal's page: its width, and the most lines of a table and letters of a bar."""
_LABEL, _PLOT, _LINE = 100, 400, 24
"""Of a chart, in pixels."""


def as_text(heading: str, sections: Mapping[str, list[Part]]) -> str:
    blocks = [printable(heading)]
    for title, parts in sections.items():
        lines = (f"  {line}".rstrip() for part in parts for line in _lines(part))
        blocks.append("\n".join([title, *lines]))
    return "\n\n".join(blocks)


def _lines(part: Part) -> Iterator[str]:
    if isinstance(part, str):
        text = printable(part)
        yield from textwrap.wrap(text, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    elif isinstance(part, Chart):
        headings, lines, words = part.table
        bars = ("#" * round(_BAR * (end - start)) for start, end in part.bars)
        lines = [(*line, bar) for line, bar in zip(lines, bars, strict=True)]
        yield from _lines(Table((*headings, ""), lines, (*words, len(headings))))
    elif isinstance(part, Table):
        cells = [list(map(printable, line)) for line in (part.headings, *part.lines[:_LINES])]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        alignments = ["<" if place in part.words else ">" for place in range(len(widths))]
        for line in cells:
            yield "  " + "  ".join(map("{:{}{}}".format, line, alignments, widths))
        if (more := len(part.lines) - _LINES) > 0:
            yield f"  and {more:,} more"


def as_html(heading: str, sections: Mapping[str, list[Part]]) -> str:
    parts = (page.section(title, "\n".join(map(_markup, own))) for title, own in sections.items())
    return page.page(heading, parts)


def _markup(part: Part) -> str:
    if isinstance(part, str):
        return page.paragraph(part)
    if isinstance(part, Details):
        return page.folded(part.summary, _markup(part.table))
    return _markup(part.table) + _waterfall(part) if isinstance(part, Chart) else page.table(*part)


def _waterfall(chart: Chart) -> str:
    """Each bar begins where the last one ends, and has its line's first and last cell beside it."""
    marks = [
        f'<g transform="translate({_LABEL} {_LINE * (place + 1)})">'
        f'<text x="-8" text-anchor="end">{escape(line[0])}</text>'
        f'<rect x="{_PLOT * start:.1f}" y="-13" width="{max(1, _PLOT * (end - start)):.1f}" '
        f'height="17" fill="#0072b2"/><text x="{_PLOT * end + 6:.1f}">{escape(line[-1])}</text></g>'
        for place, (line, (start, end)) in enumerate(
            zip(chart.table.lines, chart.bars, strict=True)
        )
    ]
    size = f'width="{_LABEL + _PLOT + 50}" height="{_LINE * (len(marks) + 1)}"'
    title = "<title>Each family's share of the gain in the bound</title>"
    return f'<svg {size} role="img" font-size="13">{title}{"".join(marks)}</svg>'
