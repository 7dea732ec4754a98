"""The tableau as users see it: over their own columns, with ``s`` numbered from 0."""

from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.arrays import BASIC, Flags, Floats, Ints
from cgl_multirow.control.clock import Clock
from cgl_multirow.errors import InputError, SolverError
from cgl_multirow.problem.cuts import Cuts, cuts_from
from cgl_multirow.reformulation.working import Working
from cgl_multirow.tableau.factor import Factor, factorise
from cgl_multirow.tableau.records import ROUNDOFF, Basis, Tableau
from cgl_multirow.tableau.rows import fractionality, nonbasic_frame, read_tableau
from cgl_multirow.tableau.system import matrix_of

_WHOLE = 1e-9
_STEEPEST = 1e3
"""How much a cut is taken to magnify an error in a row, unless its GMI cut does so more."""


class Mapped(NamedTuple):
    """The derivation of a cut that a user stated in ``s``."""

    cancellation: float
    """The largest term that went into a coefficient, over the largest coefficient."""


def basic_integers(basis: Basis) -> Ints:
    width = len(basis.system.reach)
    return np.flatnonzero(basis.system.integer[:width] & (basis.status[:width] == BASIC))


class OptimalTableau:
    """``x[columns] = values + rays(columns) @ s``, with ``s >= 0``. See docs/research.md."""

    def __init__(self, working: Working, basis: Basis, rows: Tableau | Floats) -> None:
        """From some rows of the basis, or from its vertex: rows are then read on demand."""
        if isinstance(rows, Tableau):
            vertex = np.zeros(len(basis.system.reach))
            vertex[rows.source] = rows.origin + rows.f
        else:
            vertex = rows
        self._working, self._basis = working, basis
        self._rows = rows if isinstance(rows, Tableau) else None
        self._sign, self._anchor, integer, free = nonbasic_frame(*basis)
        self._sources = basic_integers(basis) if self._rows is None else np.sort(self._rows.source)
        if (
            self._rows is None and free.any()
        ):  # no s >= 0 stands for it, so the rows that it touches go
            self._sources = self._sources[[self._has_row(source) for source in self._sources]]
        self._variables = np.flatnonzero(self._sign)
        self._error = 0.0
        """The share of ``beta`` that the rows which were asked for put in doubt."""
        values, system = vertex[self._sources], basis.system
        self._values = np.where(fractionality(values) <= _WHOLE, np.rint(values), values) + 0.0
        self.columns: Ints = working.columns[self._sources]
        self.values: Floats = self._values.copy()
        self.binary: Flags = (system.lower[self._sources] > -1) & (system.upper[self._sources] < 2)
        self.integer: Flags = integer[self._variables]

    def __repr__(self) -> str:
        return f"<tableau of {len(self._sources)} integer rows and {len(self._variables)} rays>"

    def rays(self, columns: Any) -> sparse.csr_matrix:
        """A row for each of some ``columns``, and a column for each ``s``."""
        places = self._places_of(columns)
        if not len(places):
            return sparse.csr_matrix((0, len(self._variables)))
        sources = self._sources[places]
        rows = self._rows or self._read(np.unique(sources))
        order = np.argsort(rows.source)
        lines = order[np.searchsorted(rows.source, sources, sorter=order)]
        values = self._values[places]
        error = rows.error[lines] + np.abs(rows.origin[lines] + rows.f[lines] - values)
        distance = np.where(values == np.rint(values), 1.0, fractionality(values))
        self._error = max(self._error, float((error * np.maximum(_STEEPEST, 1 / distance)).max()))
        parts = rows.rays, rows.variables.view(np.int32), rows.starts
        chosen = sparse.csr_matrix(parts, (len(rows.source), len(self._sign)))[lines]
        parts = chosen.data, np.searchsorted(self._variables, chosen.indices), chosen.indptr
        return sparse.csr_matrix(parts, (len(lines), len(self._variables)))

    def cuts(self, alpha: Any, beta: Any = 1.0) -> Cuts:
        """``alpha @ s >= beta`` over the model's columns, with a row of ``alpha`` for each cut."""
        alpha, beta = _checked(alpha, beta, len(self._variables))
        in_x, anchor, size, mass = self._map
        matrix, sizes = alpha @ in_x, abs(alpha)
        matrix.sort_indices()
        doubt = self._error * np.abs(beta) + 4 * ROUNDOFF * (sizes @ mass)
        cuts = cuts_from(matrix, beta + alpha @ anchor - doubt, "own", "own")
        largest_term, largest = _row_maxima(sizes @ sparse.diags(size)), _row_maxima(abs(matrix))
        for index, ratio in enumerate(largest_term / np.where(largest > 0, largest, 1.0)):
            cuts.origins[index] = cuts.origins[index]._replace(derivation=Mapped(ratio))
        return self._working.outward(cuts)

    @cached_property
    def _map(self) -> tuple[sparse.csr_matrix, Floats, Floats, Floats]:
        """``s = in_x @ x - anchor``, and for each ``s`` its size and what scales its rounding."""
        system, chosen = self._basis.system, self._variables
        width, sign = len(system.reach), self._sign[chosen]
        every = sparse.vstack([sparse.identity(width), matrix_of(system)], format="csr")
        anchor = sign * self._anchor[chosen]
        size = np.concatenate([np.ones(width), system.row_size])[chosen]
        mass = np.concatenate([np.zeros(width), system.row_mass])[chosen] + np.abs(anchor)
        return sparse.diags(sign) @ every[chosen], anchor, size, mass

    @cached_property
    def _factor(self) -> Factor | None:
        return factorise(self._basis)

    def _places_of(self, columns: Any) -> Ints:
        wanted, offered = np.atleast_1d(columns), self._working.columns[self._sources]
        if wanted.size and (wanted.ndim != 1 or wanted.dtype.kind not in "iu"):
            raise InputError("rays takes some of the tableau's columns, as in t.columns[:2]")
        if len(strangers := wanted[~np.isin(wanted, offered)]):
            raise InputError(f"column {strangers[0]} is not one of the tableau's columns")
        return np.searchsorted(offered, wanted.ravel())

    def _has_row(self, source: int) -> bool:
        rows = read_tableau(
            self._basis, np.array([source]), Clock(), Counter(), factor=self._factor
        )
        return rows is not None

    def _read(self, sources: Ints) -> Tableau:
        skipped = Counter[str]()
        rows = read_tableau(self._basis, sources, Clock(), skipped, factor=self._factor)
        if rows is None or skipped:
            lost = np.setdiff1d(sources, [] if rows is None else rows.source)[0]
            column, causes = self._working.columns[lost], ", ".join(skipped)
            raise SolverError(f"the row of column {column} cannot be given ({causes})")
        return rows


def _checked(alpha: Any, beta: Any, width: int) -> tuple[sparse.csr_matrix, Floats]:
    try:
        if isinstance(alpha, list | tuple) and any(map(sparse.issparse, alpha)):
            alpha = sparse.vstack(alpha)
        if not sparse.issparse(alpha):
            alpha = np.array(alpha, float)
            alpha = np.empty((0, width)) if alpha.shape == (0,) else alpha
        alpha = sparse.csr_matrix(alpha.reshape(1, -1) if alpha.ndim == 1 else alpha, dtype=float)
        beta = np.array(beta, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"alpha must be a matrix of numbers, and beta numbers ({error})") from None
    if alpha.shape[1] != width:
        raise InputError(f"alpha has {alpha.shape[1]} columns, but s has {width} entries")
    if beta.shape not in ((), alpha.shape[:1]):
        raise InputError(f"beta must be one number, or one for each of the {alpha.shape[0]} cuts")
    if not (np.isfinite(alpha.data).all() and np.isfinite(beta).all()):
        raise InputError("alpha and beta must be finite")
    return alpha, beta


def _row_maxima(matrix: sparse.csr_matrix) -> Floats:
    return matrix.max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(matrix.shape[0])
