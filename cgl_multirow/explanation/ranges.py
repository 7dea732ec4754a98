"""The ranges of a model's numbers, and the rows that make it fragile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Floats, largest_entries, smallest_entries
from cgl_multirow.core.model import Model
from cgl_multirow.presolve.noise import noise_in, without_noise
from cgl_multirow.solveloop import fragility
from cgl_multirow.structure.literals import owners_of

NOISE, ODD_UNITS, FINE_STEPS = "noise", "range", "step"


class Range(NamedTuple):
    """Of the sizes that are finite and not 0."""

    of: str
    smallest: float
    smallest_at: str
    largest: float
    largest_at: str


class FragileRow(NamedTuple):
    row: str
    smallest: float
    largest: float
    """Of its entries' sizes."""
    reason: str


def ranges_in(model: Model) -> list[Range]:
    matrix, rows = model.matrix, owners_of(model.matrix)
    height, width = matrix.shape

    def entry(k: int) -> str:
        return f"{model.col_name(matrix.indices[k])} in {model.row_name(rows[k])}"

    bounds = np.append(model.col_lower, model.col_upper)
    rhs = np.append(model.row_lower, model.row_upper)
    found = (
        _range("matrix", matrix.data, entry),
        _range("objective", model.objective, model.col_name),
        _range("bounds", bounds, lambda k: model.col_name(k % width)),
        _range("right-hand sides", rhs, lambda k: model.row_name(k % height)),
    )
    return [each for each in found if each]


def _range(of: str, values: Floats, name_at: Callable[[int], str]) -> Range | None:
    places = np.flatnonzero(np.isfinite(values) & (values != 0))
    if not len(sizes := np.abs(values[places])):
        return None
    least, most = int(places[sizes.argmin()]), int(places[sizes.argmax()])
    return Range(of, float(sizes.min()), name_at(least), float(sizes.max()), name_at(most))


def fragile_rows_in(model: Model) -> list[FragileRow]:
    """Those with the widest range first."""
    clean, reasons = without_noise(model), dict[int, str]()
    for reason, rows in (
        (FINE_STEPS, np.flatnonzero(fragility.rows_in_fine_steps(clean))),
        (ODD_UNITS, np.flatnonzero(fragility.rows_in_odd_units(clean))),
        (NOISE, owners_of(model.matrix)[noise_in(model)]),
    ):
        reasons |= dict.fromkeys(rows.tolist(), reason)
    least, most = smallest_entries(model.matrix).tolist(), largest_entries(model.matrix).tolist()
    found = [FragileRow(model.row_name(i), least[i], most[i], reasons[i]) for i in sorted(reasons)]
    return sorted(found, key=lambda each: each.smallest / each.largest)
