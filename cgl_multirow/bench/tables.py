"""The report's tables, as text."""

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from cgl_multirow.bench import comparison
from cgl_multirow.bench.manifest import paper_name, published
from cgl_multirow.bench.methods import ROOTS, STRONG
from cgl_multirow.bench.summary import Row, Summary, mean_gap

_ADDED = {"both": "triangles and cones", "triangle": "triangles", "cone": "cones"}
_HEADINGS = {"gmi": "Our GMI", "triangle": "+ triangles", "cone": "+ cones", "both": "+ both"}


class Table(NamedTuple):
    title: str
    note: str
    headings: list[str]
    lines: list[list[str]]


def _text(value: float | None, style: str = ".2f") -> str:
    return "" if value is None else format(value, "z" + style)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _cell(rows: Sequence[Row], after: int | None = None) -> str:
    """One model's gap closed or, without an optimum, its bound."""
    if not rows or any(row.error for row in rows):
        return "failed" if rows else ""
    mark = " (time limit)" if any(row.result["status"] == "time_limit" for row in rows) else ""
    if rows[0].optimum is None:
        return f"bound {_text(_mean(row.bound(after) for row in rows), '.8g') or 'none'}{mark}"
    return _text(mean_gap(rows, after)) + mark


def _mean_cell(rows: Sequence[Row], after: int | None = None) -> str:
    failed = sum(row.error is not None for row in rows)
    return _text(mean_gap(rows, after)) + (f" ({failed} failed)" if failed else "")


def _gain(value: float | None, base: float | None) -> str:
    return "" if value is None or base is None else f"{value - base:+z.2f}"


def _count(rows: Sequence[Row], what: str) -> str:
    counts = ((row.result[what] or [0])[0] for row in rows if what in row.result)
    return _text(_mean(counts), ".0f")


def overview(summary: Summary) -> Table:
    known = len({row.model for row in summary.rows if row.optimum is not None})
    return Table(
        "All methods",
        f"Mean percent of the gap closed, over the {known} of {len(summary.experiment.instances)} "
        "models with a known optimum. A failed job counts as 0 and is charged the time limit. "
        "Seconds leave out the first LP, except for the strong preset and the solvers.",
        ["Method", "Round 1", "At the end", "Seconds", "Failed"],
        [
            [
                method,
                _text(mean_gap(rows, 1)) if any(row.result.get("bounds") for row in rows) else "",
                _text(mean_gap(rows)),
                _text(summary.total_seconds(method)),
                str(sum(row.error is not None for row in rows)),
            ]
            for method in summary.experiment.methods
            for rows in [summary.of(method)]
        ],
    )


def _own_roots(summary: Summary) -> list[str]:
    return [method for method in summary.root_methods if method in summary.experiment.own]


def one_round(summary: Summary, method: str) -> Table:
    """The paper's table, or its like for a user's method, with the user's others beside it."""
    others = [each for each in _own_roots(summary) if each != method]

    def line(
        name: str, models: Sequence[str], cell: Callable[[Sequence[Row], int], str]
    ) -> list[str]:
        gmi, ours, *beside = (
            [r for model in models for r in summary.of(m, model)] for m in ("gmi", method, *others)
        )
        # The paper's figures are shown only if it has them for all of these models.
        keys = [paper_name(model) for model in models]
        gomory, paper = (
            _mean(published().get((str(key), m, 1)) for key in keys) if all(keys) else None
            for m in ("CglGomory", method)
        )
        gap = mean_gap(ours, 1)
        return [
            name,
            _text(gomory),
            cell(gmi, 1),
            _text(paper),
            cell(ours, 1),
            _gain(gap, gomory),
            _gain(gap, mean_gap(gmi, 1)),
            *(_count(ours, what) for what in ("considered", "built", "kept")),
            *(cell(rows, 1) for rows in beside),
        ]

    names = [instance.name for instance in summary.experiment.instances]
    lines = [line(name, [name], _cell) for name in names] + [line("Mean", names, _mean_cell)]
    in_paper = [name for name in names if paper_name(name)]
    if 0 < len(in_paper) < len(names):
        lines.append(line("Mean of the paper's models", in_paper, _mean_cell))
    return Table(
        f"One round of GMI cuts with {_ADDED[method]}"
        if method in _ADDED
        else f"One round of {method}",
        "Percent of the gap closed, the points gained over each baseline, and counts of cuts.",
        [
            *(
                "Model",
                "CglGomory (paper)",
                "Our GMI",
                "Paper",
                "Ours" if method in _ADDED else method,
            ),
            *("Over CglGomory", "Over our GMI", "Considered", "Built", "Kept", *others),
        ],
        lines,
    )


def by_round(summary: Summary) -> Table:
    papers = {"CglGomory": "CglGomory (paper)", "both": "Both (paper)"}
    papers = papers if summary.is_on_the_papers_models else {}
    methods = [method for method in summary.root_methods if method not in (STRONG, *ROOTS)]
    return Table(
        "Round by round",
        "Mean percent of the gap closed.",
        ["Round", *papers.values(), *(_HEADINGS.get(method, method) for method in methods)],
        [
            [
                str(after),
                *(_text(published().get(("mean", method, after))) for method in papers),
                *(_mean_cell(summary.of(method), after) for method in methods),
            ]
            for after in range(1, summary.experiment.rounds + 1)
            if methods
        ],
    )


def final_bounds(summary: Summary) -> Table:
    methods = summary.root_methods
    names = [instance.name for instance in summary.experiment.instances]
    return Table(
        "At the end of each method",
        "Percent of the gap closed, or the bound where no optimum is known.",
        ["Model", *methods],
        [[name, *(_cell(summary.of(m, name)) for m in methods)] for name in names if methods]
        + [["Mean", *(_mean_cell(summary.of(method)) for method in methods)]] * bool(methods),
    )


def solves(summary: Summary) -> Table:
    return Table(
        "Full solves",
        "Shifted geometric means, with shifts of 10 nodes and 1 second.",
        ["Method", "Solved", "Other optimum", "Failed", "Nodes", "Seconds", "Gap closed"],
        [
            [
                method,
                f"{sum(row.is_solved for row in rows)} of {len(rows)}",
                str(sum(row.is_wrong for row in rows)),
                str(sum(row.error is not None for row in rows)),
                _text(summary.mean_nodes(method), ".1f"),
                _text(summary.mean_seconds(method)),
                _text(mean_gap(rows)),
            ]
            for method in summary.solve_methods
            for rows in [summary.of(method)]
        ],
    )


def solves_by_model(summary: Summary) -> Table:
    def cells(rows: Sequence[Row]) -> list[str]:
        if any(row.error or row.is_wrong for row in rows):
            return ["failed", ""]
        unsolved = sum(not row.is_solved for row in rows)
        seconds = f"{fmean(map(summary.seconds, rows)):.2f}" + f" ({unsolved} unsolved)" * bool(
            unsolved
        )
        return [seconds, f"{fmean(row.result['nodes'] for row in rows):.0f}"]

    methods = summary.solve_methods
    return Table(
        "Full solves, model by model",
        "Means over the permutations. A solve that found another optimum has failed.",
        ["Model", *(f"{method}: {what}" for method in methods for what in ("seconds", "nodes"))],
        [
            [model.name, *(cell for m in methods for cell in cells(summary.of(m, model.name)))]
            for model in summary.experiment.instances
            if methods
        ],
    )


def _with_interval(figure: comparison.Paired, style: str) -> list[str]:
    ends = (format(end, style) for end in figure.interval or ())
    return [format(figure.mean, style), " to ".join(ends)]


def paired_bounds(summary: Summary) -> Table:
    methods, baseline = summary.root_methods, summary.experiment.baseline
    baseline, lines = next((m for m in (baseline, "both", *methods) if m in methods), ""), []
    for method in (method for method in methods if method != baseline):
        points = comparison.gap_differences(summary, method, baseline)
        better, worse = (sum(sign * p > comparison.TIE for p in points) for sign in (1, -1))
        lines.append(
            [
                method,
                *_with_interval(comparison.paired(points), "+z.2f"),
                f"{better}/{worse}",
                *_with_interval(comparison.time_ratio(summary, method, baseline), ".2f"),
            ]
        )
    return Table(
        f"Against {baseline}, model by model",
        "Mean points of the gap gained, the models that are better and worse, and the geometric "
        f"mean of the ratio of seconds, with {comparison.CONFIDENCE:.0%} intervals. Without an "
        "optimum, the gap ends at the best bound found.",
        ["Method", "Points", "Interval", "Up/down", "Time", "Interval"],
        lines,
    )


def paired_solves(summary: Summary) -> Table:
    """Each of ours meets its plain solver, and the user's the first, unless one is chosen."""
    methods, chosen, lines = summary.solve_methods, summary.experiment.baseline, []
    for method in methods:
        usual = methods[0] if method in summary.experiment.own else method.partition(" ")[0]
        baseline = chosen if chosen in methods else usual
        if baseline != method and baseline in methods:
            ratio = comparison.time_ratio(summary, method, baseline)
            lines.append([method, baseline, *_with_interval(ratio, ".2f")])
    return Table(
        "Full solves against each other",
        "The geometric mean of the ratio of seconds, shifted by 1, with its "
        f"{comparison.CONFIDENCE:.0%} interval.",
        ["Method", "Against", "Time", "Interval"],
        lines,
    )


def failures(summary: Summary) -> Table:
    lines = [[row.model, row.method, str(row.seed), row.error] for row in summary.rows if row.error]
    return Table("Failed jobs", "", ["Model", "Method", "Permutation", "Cause"], lines)


def doubts(summary: Summary) -> Table:
    lines = [[model, doubt] for model, doubt in sorted(summary.doubts.items())]
    return Table("Optima that were not used", "", ["Model", "Cause"], lines)


def headline_tables(summary: Summary) -> list[Table]:
    tables = [overview(summary), failures(summary), doubts(summary), paired_bounds(summary)]
    tables += [solves(summary), paired_solves(summary), by_round(summary)]
    return [table for table in tables if table.lines]


def model_tables(summary: Summary) -> list[Table]:
    methods = [m for m in _ADDED if m in summary.experiment.methods] + _own_roots(summary)
    paper = [one_round(summary, method) for method in methods]
    return [
        table for table in (*paper, final_bounds(summary), solves_by_model(summary)) if table.lines
    ]
