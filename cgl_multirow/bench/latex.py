"""The report's tables as LaTeX, which needs no package."""

from collections.abc import Iterable
from textwrap import wrap

from cgl_multirow.bench.tables import Table

_LINES_ON_A_PAGE, _HEADING = 45, 10
_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # after a line's end they would be its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


def latex(tables: Iterable[Table]) -> str:
    return "\n".join(
        _float(table, first)
        for table in tables
        for first in range(0, len(table.lines), _LINES_ON_A_PAGE)
    )


def _float(table: Table, first: int) -> str:
    caption = f"{table.title}, continued." if first else f"{table.title}. {table.note}".strip()
    return "\n".join(
        [
            r"\begin{table}[htp]\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{caption.translate(_ESCAPES)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.headings) - 1)}}}\hline",
            " & ".join(map(_heading, table.headings)) + r" \\ \hline",
            *map(_line, table.lines[first : first + _LINES_ON_A_PAGE]),
            r"\hline\end{tabular}",
            "\\end{table}\n",
        ]
    )


def _heading(text: str) -> str:
    """A long one is stacked, so that the table fits the page."""
    lines = [line.translate(_ESCAPES) for line in wrap(text, _HEADING, break_long_words=False)]
    return "".join(lines) if len(lines) < 2 else r"\shortstack[r]{" + r"\\".join(lines) + "}"


def _line(cells: list[str]) -> str:
    return " & ".join(cell.translate(_ESCAPES) for cell in cells) + r" \\"
