"""The report's tables as LaTeX, which needs no package."""

from collections.abc import Iterable

from cgl_multirow.bench.tables import Table

_LINES_ON_A_PAGE = 45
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
            r"\begin{table}[htp]\centering\footnotesize",
            rf"\caption{{{caption.translate(_ESCAPES)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.headings) - 1)}}}\hline",
            _line(table.headings) + r" \hline",
            *map(_line, table.lines[first : first + _LINES_ON_A_PAGE]),
            r"\hline\end{tabular}",
            "\\end{table}\n",
        ]
    )


def _line(cells: list[str]) -> str:
    return " & ".join(cell.translate(_ESCAPES) for cell in cells) + r" \\"
