"""The findings in words and tables, for the terminal and for the page alike."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.model import Model
from cgl_multirow.core.printing import counted, figure
from cgl_multirow.core.stems import Stems
from cgl_multirow.explanation import big_m, ranges
from cgl_multirow.explanation.findings import Findings
from cgl_multirow.solveloop.fragility import has_fine_costs

_TERMS = 6
"""The most that are shown of a row."""
_REASONS = {
    big_m.BOUNDS: "no solution needs more",
    big_m.DEMAND: "more would only carry flow that no demand needs",
    big_m.COST: "more would only allow solutions that are worse than one we found",
    ranges.NOISE: "an entry is too small to matter, and looks like the rounding error of a zero",
    ranges.ODD_UNITS: "a solver's tolerance on the row or on one column is worth a unit of another",
    ranges.FINE_STEPS: "an integer that is off by the tolerance moves the row by a whole step",
}
_FAMILIES = {
    "reduction": "tighter big-Ms, rows and bounds",
    "network": "cut-set and (l, S) inequalities",
    "route": "subtour, capacity and path inequalities",
    "sequence": "completion-time and makespan inequalities",
    "product": "RLT and triangle inequalities",
    "gmi": "Gomory mixed-integer cuts",
    "multiple": "Gomory cuts of a row's multiples",
    "split": "Gomory cuts of the sum of two rows",
    "triangle": "two-row cuts from triangles",
    "cone": "two-row cuts from cones",
    "linked": "rounded tableau rows, with variable bounds",
    "mir": "mixed-integer roundings of sums of rows",
    "zero_half": "{0, 1/2} cuts",
    "implied": "implied bounds",
    "merged": "merged variable bounds",
    "clique": "clique inequalities",
    "tree": "cuts from a small search tree",
    "objective": "the objective, rounded to its next value",
}


class Table(NamedTuple):
    headings: Sequence[str]
    lines: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)
    """The columns that are set left."""


class Chart(NamedTuple):
    """A table with a bar for each line, from one share of the width to another."""

    table: Table
    bars: Sequence[tuple[float, float]]


class Details(NamedTuple):
    """Too long for a terminal."""

    summary: str
    table: Table


Part = str | Table | Chart | Details


def sections_of(found: Findings) -> dict[str, list[Part]]:
    """By their titles."""
    stems = Stems(found.model)
    sections: dict[str, Iterator[Part]] = {
        "Infeasibility": _on_conflict(found, stems),
        "Big-Ms": _on_big_ms(found, stems),
        "Structure": _on_structures(found, stems),
        "Numbers": _on_numbers(found, stems),
        "The root's bound": _on_bound(found),
        "Notes": iter(found.notes),
    }
    return {title: own for title, parts in sections.items() if (own := list(parts))}


def _on_conflict(found: Findings, stems: Stems) -> Iterator[Part]:
    if found.conflict:
        model, names = found.model, found.conflict
        places = {model.row_name(row): row for row in range(len(model.row_lower))}
        yield (
            f"The model has no solution. That follows from {counted(len(names), 'row')}, with the "
            f"bounds and the integrality of the columns: {stems.summary(names)}."
        )
        yield Table(("Row", "Reads"), [(n, _row_text(model, places[n])) for n in names], (0, 1))
    elif found.status == "infeasible":
        yield "The model has no solution, but we found no small set of rows that shows it."


def _row_text(model: Model, row: int) -> str:
    line, lower, upper = model.matrix[row], model.row_lower[row], model.row_upper[row]
    terms = [
        ("+ " if value > 0 else "- ") + f"{figure(abs(value))} " * (abs(value) != 1) + name
        for name, value in zip(
            map(model.col_name, line.indices[:_TERMS]), line.data.tolist(), strict=False
        )
    ]
    text = " ".join(terms + ["+ ..."] * (line.nnz > _TERMS)).removeprefix("+ ") or "0"
    if lower == upper or np.isinf(upper):
        return f"{text} {'=' if lower == upper else '>='} {figure(lower)}"
    return f"{figure(lower)} <= " * int(np.isfinite(lower)) + f"{text} <= {figure(upper)}"


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(figure, (min(values), max(values)))))


def _reasons(reasons: Sequence[str]) -> str:
    return " ".join(f"{each.capitalize()}: {_REASONS[each]}." for each in dict.fromkeys(reasons))


def _on_big_ms(found: Findings, stems: Stems) -> Iterator[Part]:
    if not found.big_m:
        yield from ["We found none that can shrink."] * (found.status != "infeasible")
        return
    groups = defaultdict[str, list[big_m.BigM]](list)
    for each in found.big_m:
        groups[stems.of(each.row)].append(each)
    yield (
        f"{counted(len(found.big_m), 'big-M')} can shrink without changing the optimum. "
        "Where a row has M (1 - y), change M on both sides."
    )
    lines = [
        (
            *(stems.pattern([each.row for each in own]), f"{len(own):,}"),
            *(_span([each.given for each in own]), _span([each.sufficient for each in own])),
            f"{own[0].column} in {own[0].row}: {figure(own[0].sufficient)}",
            ", ".join(dict.fromkeys(each.reason for each in own)),
        )
        for own in groups.values()
    ]
    yield Table(("Rows", "Count", "Given", "Sufficient", "Worst", "Reason"), lines, (0, 4, 5))
    yield _reasons([each.reason for each in found.big_m])
    headings = "Row", "Column", "Given", "Sufficient", "New right-hand side", "Reason"
    for stem, own in groups.items():
        values = [(*each[:2], *(figure(n, 15) for n in each[2:5]), each.reason) for each in own]
        yield Details(f"Each value for {stem}", Table(headings, values, (0, 1, 5)))


def _on_structures(found: Findings, stems: Stems) -> Iterator[Part]:
    if not found.structures:
        yield "We found no network, route, machine or product."
    for kind, advice in dict.fromkeys((each.kind, each.advice) for each in found.structures):
        own = [each for each in found.structures if each.advice == advice]
        rows = list(dict.fromkeys(row for each in own for row in each.rows))
        largest = max(own, key=lambda each: len(each.rows)).description
        what = f"A {kind} with" if len(own) == 1 else f"{len(own):,} {kind}s, the largest with"
        what = "There are" if kind == "product" else what
        yield f"{what} {largest}. The rows are {stems.summary(rows)}. {advice}"
        yield Details(f"All {len(rows):,} rows", Table(("Row",), [(row,) for row in rows]))
    if found.structures:
        yield (
            "A solve through cgl-multirow adds such inequalities where they pay. For another "
            "solver, `cgl-multirow cuts MODEL --preset strong --write FILE` saves them as rows."
        )


def _on_numbers(found: Findings, stems: Stems) -> Iterator[Part]:
    lines = [
        (of.capitalize(), figure(least, 6), least_at, figure(most, 6), most_at)
        for of, least, least_at, most, most_at in found.ranges
    ]
    yield from [Table(("Sizes", "Smallest", "At", "Largest", "At"), lines, (0, 2, 4))] * bool(lines)
    if rows := found.fragile_rows:
        yield (
            f"The model is fragile in {counted(len(rows), 'row')}, on which a solver can give a "
            f"wrong answer: {stems.summary(each.row for each in rows)}. Shrink their big-Ms, or "
            "choose units that bring their entries nearer to 1."
        )
        sizes = [(row, figure(least, 6), figure(most, 6), why) for row, least, most, why in rows]
        yield Table(("Row", "Smallest entry", "Largest", "Reason"), sizes, (0, 3))
        yield _reasons([each.reason for each in rows])
    else:
        yield "No row is fragile."
    if has_fine_costs(found.model):
        yield "The costs span so many digits that a solver can take different ones for equal."


def _on_bound(found: Findings) -> Iterator[Part]:
    if found.lp_bound is None or found.bound is None:
        return
    moved, total = abs(found.bound - found.lp_bound), sum(each.gain for each in found.gains)
    text = f"The LP relaxation gives {figure(found.lp_bound)}, and "
    text += f"our cuts move that to {figure(found.bound)}." if total else "our cuts do not move it."
    if found.objective is not None and (gap := abs(found.objective - found.lp_bound)):
        text += f" That is {moved / gap:.0%} of the way" if total else " It is some way"
        text += f" to the best solution that we found, at {figure(found.objective)}."
    yield text
    if total:
        ends = np.cumsum([0.0, *(each.gain / total for each in found.gains)]).tolist()
        lines = [
            (family, _FAMILIES.get(family, ""), f"{cuts:,}", figure(gain, 4), f"{gain / total:.0%}")
            for family, cuts, gain in found.gains
        ]
        table = Table(("Family", "Meaning", "Kept", "Gain", "Share"), lines, (0, 1))
        yield Chart(table, list(pairwise(ends)))
