"""What in a model makes the solvers go wrong. See docs/solveloop.md."""

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Flags, Floats, by_row
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.costs import step_of
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.request import SMALL
from cgl_multirow.presolve.carries import largest_integer_terms
from cgl_multirow.presolve.scaling import scaled, scaling_for
from cgl_multirow.tableau.rows import fractionality

BIG_M = 1e4
"""From this ratio in a row, an integer that is off by a solver's tolerance moves other columns."""
HUGE_M = 1e6
"""From this one on, a strict tolerance is no longer enough."""
BLURRED_TERM = 1e6
"""Times the tolerance of SCIP or HiGHS it is a unit, so a point that misses its row may pass."""
HUGE_TERM = 1e7
"""Times CBC's tolerance it is a unit. CBC then drops a node whose rounded point misses a row."""


def has_big_m(model: Model, ratio: float = BIG_M) -> bool:
    smallest = by_row(np.minimum, np.abs(model.matrix.data), model.matrix.indptr, np.inf)
    return bool((largest_integer_terms(model) >= ratio * smallest).any())


def largest_terms(model: Model, scaled_form: Model) -> Floats:
    """Of each row, on an integer, in the user's units or the solver's.

    In a large row on integers that we scaled down, a miss by one step may fall below the solver's
    tolerance. So there it is also counted in steps, such as cents.
    """
    given, own = largest_integer_terms(model), largest_integer_terms(scaled_form)
    terms, rows = np.maximum(given, own), np.flatnonzero((given >= BIG_M) & (own < given))
    if len(rows):
        part = model.matrix[rows]
        has_fractions = by_row(np.maximum, part.data % 1, part.indptr, 0.0) > 0
        rows = rows[has_fractions & (_count(part != 0, ~model.integer) == 0)]
        terms[rows] = given[rows] / min(1.0, step_of(model.matrix[rows].data))
    return terms


def may_crawl(model: Model, huge_rows: Flags) -> bool:
    """Through a huge row, bounds can creep along a wide integer for hours, deaf to any limit.

    Beside several integers, a solver may take a continuous column for one too.
    """
    if not huge_rows.any():
        return False
    entries, is_wide = model.matrix[huge_rows] != 0, model.col_upper - model.col_lower >= HUGE_M
    has_several = (_count(entries, model.integer) > 1) & (_count(entries, is_wide) > 0)
    return bool((has_several | (_count(entries, is_wide & model.integer) > 0)).any())


def is_small(model: Model) -> bool:
    return bool(model.matrix.nnz <= SMALL)


def are_few(model: Model, rows: Flags) -> bool:
    """Whether those rows alone would make a small model."""
    return bool(np.diff(model.matrix.indptr)[rows].sum() <= SMALL)


def has_general_integers(model: Model) -> bool:
    return bool((model.integer & (model.col_upper - model.col_lower > 1)).any())


def _count(entries: sparse.csr_matrix, columns: Flags) -> Floats:
    return entries @ columns.astype(float)


def has_batch_equation(model: Model) -> bool:
    """An equation in which an integer without cost stands alone against continuous columns.

    CBC's preprocessing moves their cost onto the integer, and gets the constant's sign wrong.
    """
    equations = (model.row_lower == model.row_upper) & (model.row_lower != 0)
    costless = model.integer & (model.objective == 0)
    if not (equations.any() and costless.any()):
        return False
    matrix = model.matrix[equations]
    everything = np.ones(len(costless), bool)
    return any(
        (
            (_count(own, everything) == 1)
            & (_count(own, costless) == 1)
            & (_count(others, ~model.integer) > 0)
        ).any()
        for own, others in ((matrix > 0, matrix < 0), (matrix < 0, matrix > 0))
    )


def may_presolve(solver: str, model: Model) -> bool:
    return solver != "cbc" or not has_batch_equation(model)


def has_decimal_flows(model: Model) -> bool:
    """A continuous column switched by a binary, in a model whose data are not all integral.

    CBC's flow covers compare such numbers for equality.
    """
    pairs = model.matrix[np.diff(model.matrix.indptr) == 2]
    has_indicator = (_count(pairs != 0, model.integer) == 1).any()
    data = np.concatenate([model.matrix.data, model.row_lower, model.row_upper])
    return bool(has_indicator and (fractionality(data[np.isfinite(data)]) > 1e-4).any())


def for_plain_cbc(model: Model) -> list[str]:
    """In words, what CBC as CyLP runs it is known to get wrong in this model."""
    scaling = scaling_for(model, Clock())
    found = {
        "batch sizes in equations": has_batch_equation(model),
        "fixed charges on flows with decimal data": has_decimal_flows(model),
        "a very large big-M": has_big_m(scaled(model, scaling), HUGE_M),
        "rows or columns in very different units": scaling.changes_matrix,
    }
    return [risk for risk, is_there in found.items() if is_there]
