"""The records that kernels read. *Variables* are the columns followed by the rows' activities."""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.core.jit import inline_kernel, kernel, span

ROUNDOFF = 2.3e-16
NOISE = 1e-13
"""Relative to the largest term of a sum, what is left of terms that should have cancelled."""

BLOCK_BITS = 4
"""Scratch vectors flag the blocks of 16 entries that they touch, and skip the others."""


class System(NamedTuple):
    """The rows and bounds of an LP, with what cuts need to know about them."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    row_size: Floats
    """Each row's largest coefficient."""
    row_mass: Floats
    """Each row's size at an ordinary point, which scales its rounding error."""
    implied_lower: Floats
    implied_upper: Floats
    """The columns' bounds, with infinite ones replaced where the rows imply finite ones."""
    reach: Floats
    """How large each column is taken to become when rounding noise is charged to it."""


class Basis(NamedTuple):
    system: System
    status: Ints


class Tableau(NamedTuple):
    """Rows ``x[source] - origin = f + R s``, with ``R`` in CSR form over the variables."""

    source: Ints
    origin: Floats
    f: Floats
    """In [0, 1] up to rounding, because each row is shifted by an integer origin."""
    binary: Flags
    error: Floats
    """A bound on how far each row's equation can be off."""
    starts: Ints
    variables: Ints
    rays: Floats
    sign: Floats
    anchor: Floats
    """``s = sign * (variable - anchor)``. The sign is 0 for basic, fixed and free variables."""
    integer: Flags
    """Whether each ``s`` is integer."""


@kernel
def with_room(indices: Ints, values: Floats, used: int, needed: int) -> tuple[Ints, Floats]:
    """A sparse matrix's growing arrays, moved if ``needed`` more entries would not fit."""
    if used + needed <= len(values):
        return indices, values
    more_indices = np.empty(2 * (used + needed), np.uint32)
    more_values = np.empty(2 * (used + needed))
    for entry in range(used):
        more_indices[entry], more_values[entry] = indices[entry], values[entry]
    return more_indices, more_values


@inline_kernel
def add_to_sum(
    system: System,
    row: int,
    weight: float,
    dense: Floats,
    is_listed: Flags,
    listed: Ints,
    count: int,
) -> int:
    """Add a row that the sum lacks, with its slack. Returns how many variables are then listed."""
    slack = len(system.reach) + row
    dense[slack], is_listed[slack], listed[count] = -weight, True, slack
    count += 1
    for entry in span(system.starts, row):
        j = system.columns[entry]
        dense[j] += weight * system.values[entry]
        if not is_listed[j]:
            is_listed[j], listed[count] = True, j
            count += 1
    return count
