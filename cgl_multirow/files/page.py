"""Self-contained HTML pages, in which every text stays text."""

from collections.abc import Collection, Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 1200px; margin: 2rem auto; padding: 0 1rem; }
h2 { margin: 2rem 0 .2rem; font-size: 1.15rem; }
p { margin: .2rem 0 .6rem; color: #555; max-width: 75ch; }
section { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .6rem; text-align: right; }
th:first-child, td:first-child { text-align: left; }
th { border-bottom: 2px solid #1c1c1c; vertical-align: bottom; }
td { white-space: nowrap; }
tbody tr:nth-child(even) { background: #f4f6f8; }
.failed { color: #b2003c; font-weight: 600; }
summary { cursor: pointer; color: #555; }
.words { text-align: left; }
.charts { display: flex; flex-wrap: wrap; gap: 0 1rem; }
.charts section { flex: 1 1 420px; max-width: 640px; }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """The parts are markup."""
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>",
            *parts,
            "</body></html>\n",
        ]
    )


def section(title: str, markup: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{markup}</section>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def folded(summary: str, markup: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{markup}</details>"


def table(
    headings: Sequence[str],
    lines: Iterable[Sequence[str]],
    words: Collection[int] = (),
    marks_failures: bool = False,
) -> str:
    """The first column, and those in ``words``, are set left."""

    def cell(tag: str, place: int, text: str) -> str:
        kind = "failed" if marks_failures and "failed" in text else "words" * (place in words)
        return f"<{tag}{f' class={kind}' * bool(kind)}>{escape(text)}</{tag}>"

    def line(tag: str, texts: Sequence[str]) -> str:
        return f"<tr>{''.join(cell(tag, *each) for each in enumerate(texts))}</tr>"

    body = "\n".join(line("td", each) for each in lines)
    return f"<table><thead>{line('th', headings)}</thead><tbody>\n{body}\n</tbody></table>"
