"""Candidates that are written out as rows, and their way through the safeguards."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.cuts import Cuts, cuts_from, no_cuts
from cgl_multirow.core.jit import kernel
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.separators.protocol import Allowance, Checked, Point, Unchecked
from cgl_multirow.separators.safeguards import REPAIRED, VERDICTS, clean
from cgl_multirow.separators.settings import Settings
from cgl_multirow.tableau.records import System

if TYPE_CHECKING:  # only a run with a proof imports them
    from cgl_multirow.certificate.facts import Fact
    from cgl_multirow.certificate.steps import Steps


class Derivation(Protocol):
    """Why one cut is valid."""

    def prove(self, steps: "Steps") -> "Fact | None":
        """Ends with ``steps.combine`` or ``steps.round``. None if there is no proof."""


class Rows(NamedTuple):
    """``row . x >= lower``, in CSR form."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    largest_term: Floats
    """The largest number that went into a row's coefficients, or 0 if they are exact."""


def exact_rows(matrix: sparse.csr_matrix, lower: Floats) -> Rows:
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data
    return Rows(*rows, lower, np.zeros(len(lower)))


@dataclass(frozen=True)
class Candidates:
    family: str
    rows: Rows
    derivation: Callable[[int], Derivation | None]
    """Of the row at a place. Only a proof or a memory calls for it."""
    scales: Floats | float = 1.0
    """By which the rows were multiplied after they were derived."""
    violated_only: bool = True

    def checked(self, point: Point, settings: Settings, allowance: Allowance) -> Checked:
        cuts, verdicts = self.cleaned(point, settings, allowance)
        return Checked(cuts, Counter((self.family, VERDICTS[each]) for each in verdicts.tolist()))

    def cleaned(self, point: Point, settings: Settings, allowance: Allowance) -> tuple[Cuts, Ints]:
        """With each row's verdict. Overwrites the rows."""
        rows, family = self.rows, self.family
        verdicts, starts, lower, scales = _clean_all(
            point.system, rows, point.x, settings.max_length, self.violated_only
        )
        parts = rows.values[: starts[-1]], rows.columns[: starts[-1]].view(np.int32), starts
        matrix = sparse.csr_matrix(parts, (len(lower), len(point.x)), copy=True)
        allowance.spend(100_000 + 20 * len(rows.values))
        proved, scales = (verdicts <= REPAIRED) & settings.keeps_derivations, scales * self.scales
        derived = ((self.derivation(row), scales[row]) for row in np.flatnonzero(proved).tolist())
        return cuts_from(matrix, lower, family, family, derived), verdicts


def crushed(
    presolved: Presolved,
    family: str,
    matrix: sparse.csr_matrix,
    lower: Floats,
    derivation: Callable[[int], Derivation | None],
) -> Iterator[Unchecked]:
    """From cuts on the user's columns, which are overwritten."""
    matrix.data *= presolved.scaling.columns[matrix.indices]
    numbers = ((row, 1.0) for row in range(len(lower)))
    own = presolved.crush(cuts_from(matrix, lower, family, family, numbers))
    rows = exact_rows(own.matrix, own.lower)
    yield Candidates(family, rows, lambda row: derivation(own.origins[row].derivation))
    yield Checked(no_cuts(own.width), +Counter({(family, "empty"): len(lower) - len(own)}))


@kernel
def _clean_all(
    system: System, rows: Rows, x: Floats, max_length: int, violated_only: bool
) -> tuple[Ints, Ints, Floats, Floats]:
    """Moves the entries of the cuts that pass to the front."""
    count, columns, values = len(rows.lower), rows.columns, rows.values
    verdicts, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    lower, scales, kept = np.empty(count), np.empty(count), 0
    for cut in range(count):
        begin, end = rows.starts[cut], rows.starts[cut + 1]
        verdicts[cut], length, rhs, scales[cut] = clean(
            system,
            columns[begin:end],
            values[begin:end],
            rows.lower[cut],
            rows.largest_term[cut],
            x,
            max_length,
            violated_only,
        )
        if verdicts[cut] <= REPAIRED:
            is_integral = True
            for k in range(length):
                j, value = columns[begin + k], values[begin + k]
                columns[starts[kept] + k], values[starts[kept] + k] = j, value
                is_integral &= system.integer[j] and value == np.floor(value)
            lower[kept] = np.ceil(rhs - 1e-6) if is_integral else rhs  # its slack is then integer
            starts[kept + 1] = starts[kept] + length
            kept += 1
    return verdicts, starts[: kept + 1], lower[:kept], scales
