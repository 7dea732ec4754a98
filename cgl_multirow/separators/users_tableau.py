"""The tableau as users see it: over their own columns, with ``s`` numbered from 0."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import BASIC, Flags, Floats, Ints, by_row
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts, cuts_from, join, no_cuts
from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.presolve.logic import NO_VBOUNDS
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.separators.protocol import Allowance, Point
from cgl_multirow.separators.rounding.formula import frame_at
from cgl_multirow.separators.rounding.routine import (
    AS_GIVEN,
    new_sheet,
    rounded_tableau_sums,
    sheet_size,
)
from cgl_multirow.separators.settings import Settings
from cgl_multirow.tableau.factor import Factor, factorise
from cgl_multirow.tableau.records import ROUNDOFF, Basis, Tableau
from cgl_multirow.tableau.rows import fractionality, nonbasic_frame, read_tableau
from cgl_multirow.tableau.system import matrix_of

_INTEGRAL = 1e-9
_STEEPEST = 1e3
"""How much a cut is taken to magnify an error in a row, unless its GMI cut does so more."""


class Stated(NamedTuple):
    """The derivation of a cut that a user stated in ``s``."""

    cancellation: float
    """The largest term that went into a coefficient, over the largest coefficient."""

    def prove(self, _: object) -> None:
        """Nothing tells how ``alpha`` was found."""


class OptimalTableau:
    """``x[columns] = values + rays(columns) @ s``, with ``s >= 0``. See docs/research.md."""

    def __init__(
        self,
        presolved: Presolved,
        basis: Basis,
        x: Floats,
        rows: Tableau | None = None,
        settings: Settings | None = None,
    ) -> None:
        """``x`` is the point to cut off. Without ``rows`` it must be the basis's vertex, and rows
        are read on demand."""
        self._presolved, self._basis, self._x, self._rows = presolved, basis, x, rows
        self._settings, vertex = settings or Settings(), x.copy()
        self._sign, self._anchor, integer, free = nonbasic_frame(*basis)
        if rows:
            self._sources, vertex[rows.source] = np.sort(rows.source), rows.origin + rows.f
        else:
            self._sources = np.flatnonzero(
                (basis.system.integer & (basis.status == BASIC))[: len(x)]
            )
            if free.any():  # no s >= 0 stands for it, so the rows that it touches go
                self._sources = self._sources[[bool(self._read([j])) for j in self._sources]]
        self.model, self.x = presolved.original, presolved.point(x)
        self._variables = np.flatnonzero(self._sign)
        self._error = 0.0
        """The share of ``beta`` that the rows which were asked for put in doubt."""
        values, system = vertex[self._sources], basis.system
        self._values = np.where(fractionality(values) <= _INTEGRAL, np.rint(values), values) + 0.0
        self.columns: Ints = presolved.columns[self._sources]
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
        skipped = Counter[str]()
        rows = self._rows or self._read(np.unique(sources), skipped)
        if rows is None or skipped:
            lost = np.setdiff1d(sources, [] if rows is None else rows.source)[0]
            column, causes = self._presolved.columns[lost], ", ".join(skipped)
            raise SolverError(f"the row of column {column} cannot be given ({causes})")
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
        alpha = _as_matrix("alpha", alpha, len(self._variables), "s")
        beta = _as_rhs(beta, alpha.shape[0])
        if not (np.isfinite(alpha.data).all() and np.isfinite(beta).all()):
            raise InputError("alpha and beta must be finite")
        in_x, anchor, size, mass = self._map
        matrix, sizes = alpha @ in_x, abs(alpha)
        matrix.sort_indices()
        doubt = self._error * np.abs(beta) + 4 * ROUNDOFF * (sizes @ mass)
        largest_term, largest = _row_maxima(sizes @ sparse.diags(size)), _row_maxima(abs(matrix))
        derived = ((Stated(r), 1.0) for r in largest_term / np.where(largest > 0, largest, 1.0))
        cuts = cuts_from(matrix, beta + alpha @ anchor - doubt, "own", "own", derived)
        return self._presolved.uncrush(cuts)

    def mir(self, weights: Any) -> Cuts:
        """For each row of weights over ``columns``, the rounding of that sum of rows, or none."""
        weights = _as_matrix("weights", weights, len(self._sources), "columns")
        weights.sum_duplicates()
        weights.eliminate_zeros()
        system, found = self._basis.system, [no_cuts(len(self._x))]
        if weights.nnz and (
            rows := self._rows or self._read(self._sources[np.unique(weights.indices)])
        ):
            known = weights[:, np.searchsorted(self._sources, rows.source)]
            is_complete = np.diff(known.indptr) == np.diff(weights.indptr)
            known = known[is_complete & np.isfinite(abs(known) @ np.ones(len(rows.f)))]
            at = rows.anchor.copy()
            at[rows.source] = self._x[rows.source]
            frame, unlimited = frame_at(NO_VBOUNDS, at, 0), Allowance(Clock())
            for first in range(0, known.shape[0], size := sheet_size(system)):
                part = known[first : first + size]
                sheet = new_sheet(system, part.shape[0], AS_GIVEN, self._settings.keeps_derivations)
                sums = rounded_tableau_sums("own", self._basis, rows, part, frame, sheet, unlimited)
                sums = replace(sums, violated_only=False)
                settings = replace(self._settings, max_length=len(self._x))
                found.append(sums.checked(Point(self._x, system), settings, unlimited).cuts)
        return self._presolved.uncrush(join(found))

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
        wanted, offered = np.atleast_1d(columns), self._presolved.columns[self._sources]
        if wanted.size and (wanted.ndim != 1 or wanted.dtype.kind not in "iu"):
            raise InputError("rays takes some of the tableau's columns, as in t.columns[:2]")
        if len(strangers := wanted[~np.isin(wanted, offered)]):
            raise InputError(f"column {strangers[0]} is not one of the tableau's columns")
        return np.searchsorted(offered, wanted.ravel())

    def _read(self, sources: Any, skipped: Counter[str] | None = None) -> Tableau | None:
        skipped = Counter() if skipped is None else skipped
        return read_tableau(self._basis, np.array(sources), Clock(), skipped, factor=self._factor)


def _as_matrix(name: str, given: Any, width: int, over: str) -> sparse.csr_matrix:
    """A copy."""
    try:
        if isinstance(given, list | tuple) and any(map(sparse.issparse, given)):
            given = sparse.vstack(given)
        if not sparse.issparse(given):
            given = np.array(given, float)
            given = np.empty((0, width)) if given.shape == (0,) else given
        given = given.reshape(1, -1) if given.ndim == 1 else given
        matrix = sparse.csr_matrix(given, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a matrix of numbers ({error})") from None
    if matrix.shape[1] != width:
        raise InputError(f"{name} has {matrix.shape[1]} columns, but {over} has {width} entries")
    return matrix


def _as_rhs(beta: Any, count: int) -> Floats:
    with suppress(TypeError, ValueError):
        if (rhs := np.array(beta, float)).shape in ((), (count,)):
            return rhs
    raise InputError(f"beta must be one number, or one for each of the {count} cuts")


def _row_maxima(matrix: sparse.csr_matrix) -> Floats:
    return by_row(np.maximum, matrix.data, matrix.indptr, 0.0)
