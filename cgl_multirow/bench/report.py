"""Write a benchmark's results as CSV, as one self-contained HTML page, and in parts for a paper."""

import csv
import io
import re
from pathlib import Path

from cgl_multirow.bench.charts import Chart, charts
from cgl_multirow.bench.jobs import FORMAT_VERSION
from cgl_multirow.bench.latex import latex
from cgl_multirow.bench.methods import COUNTS
from cgl_multirow.bench.summary import Summary
from cgl_multirow.bench.svg import as_file
from cgl_multirow.bench.tables import Table, headline_tables, model_tables
from cgl_multirow.files import page
from cgl_multirow.files.atomic import write_text

_RESULT_COLUMNS = ("lp_bound", "bound", "objective", "nodes", "seconds", "peak_mb")
_SPREADSHEET_WOULD_CHANGE = re.compile(r"[=+\-@\t\r']|[0-9.,:/eE+\- ]+$")


def write_reports(summary: Summary, folder: Path) -> list[Path]:
    """The CSV, the page, the LaTeX, and then the charts."""
    drawn, tables = charts(summary), headline_tables(summary) + model_tables(summary)
    texts = {
        "results.csv": _csv(summary),
        "report.html": _html(summary, tables, drawn),
        "tables.tex": latex(tables),
        **{f"{chart.name}.svg": as_file(chart.svg) for chart in drawn},
    }
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]


def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading a formula, a number or a date."""
    return "'" + text if _SPREADSHEET_WOULD_CHANGE.match(text) else text


def _csv(summary: Summary) -> str:
    out, rounds = io.StringIO(), range(1, summary.experiment.rounds + 1)
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    head = ["model", "method", "permutation", "status", "optimum", "gap_closed", *_RESULT_COLUMNS]
    head += [f"{what}_{after}" for what in ("bound", "gap_closed") for after in rounds]
    writer.writerow([*head, "error", "format", "sense", *(f"cuts_{what}" for what in COUNTS)])
    for row in summary.rows:
        result, has_rounds = row.result, "nodes" not in row.result and not row.error
        cells = [
            _as_text(row.model),
            _as_text(row.method),
            row.seed,
            result.get("status", "failed"),
        ]
        cells += [row.optimum, None if row.error else row.gap(), *map(result.get, _RESULT_COLUMNS)]
        cells += [
            of(after) if has_rounds else None for of in (row.bound, row.gap) for after in rounds
        ]
        sense = {True: "maximize", False: "minimize"}.get(result.get("maximize", ""))
        cells += [_as_text(row.error or ""), FORMAT_VERSION, sense, *map(row.count, COUNTS)]
        writer.writerow(cells)
    return out.getvalue()


def _table(table: Table) -> str:
    markup = page.table(table.headings, table.lines, marks_failures=True)
    return page.section(table.title, page.paragraph(table.note) + markup)


def _html(summary: Summary, tables: list[Table], drawn: list[Chart]) -> str:
    experiment = summary.experiment
    versions = {
        ", ".join(f"{k} {v}" for k, v in r["versions"].items() if k != "method")
        for r in summary.records
    }
    cap = f" of at most {experiment.max_cuts} cuts" if experiment.max_cuts else ""
    settings = (
        f"{len(experiment.instances)} models in {len(experiment.seeds)} permutation(s), "
        f"{experiment.rounds} rounds{cap}; {experiment.time_limit:g} s and "
        f"{experiment.memory_mb} MB for each job. Hardware: {summary.hardware}. "
        f"Versions: {'; '.join(sorted(versions))}."
    )
    first, *others = map(_table, tables)
    pictures = "".join(page.section(chart.title, chart.svg) for chart in drawn)
    credit = (
        "<p>Figures marked as the paper's are from E. Balas and A. Qualizza, <i>Intersection "
        "cuts from multiple rows: a disjunctive programming approach</i> (2012). They were "
        "measured on MIPLIB3_C_V2, which differs slightly from MIPLIB 3.</p>"
    )
    parts = page.paragraph(settings), credit, first, f'<div class="charts">{pictures}</div>'
    return page.page("cgl-multirow benchmark", (*parts, *others))
