"""The facts behind the rows of an LP: the model's rows, and cuts."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from cgl_multirow.certificate.facts import Fact, UnprovedError
from cgl_multirow.certificate.prover import Prover
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Cuts, Origin
from cgl_multirow.presolve.presolved import Presolved
from cgl_multirow.tableau.factor import Factor, factorise
from cgl_multirow.tableau.records import Basis, System, Tableau
from cgl_multirow.tableau.rows import read_tableau

_NEGLIGIBLE = 1e-15
"""Of the heaviest row. A row that weighs less is left out, with all that it rests on."""
_SAME_CUT = 1e-6


class Space:
    """One of a run's models, with the cuts that entered its LP."""

    def __init__(
        self,
        prover: Prover,
        presolved: Presolved,
        stage: int,
        batches: list[Cuts],
        prove_cut: Callable[["Space", Floats, float, Origin], Fact | None],
        clock: Clock,
    ) -> None:
        self.prover, self.presolved, self.stage, self.clock = prover, presolved, stage, clock
        self._prove_cut, self._rows = prove_cut, presolved.rows.tolist()
        self._origins: dict[object, Origin] = {}
        for batch in reversed(batches):  # the first derivation cannot rest on the cut itself
            starts, rhs = batch.starts.tolist(), batch.lower.tolist()
            for cut, origin in enumerate(batch.origins):
                key = _key(batch.columns, batch.values, starts[cut], starts[cut + 1], rhs[cut])
                self._origins[key] = origin
        self.cuts: dict[object, Fact | None] = {}
        self._facts: dict[int, tuple[System, dict[int, Fact]]] = {}
        self._model_facts: dict[int, Fact] = {}
        self._factors: dict[int, tuple[Basis, Basis, Factor | None]] = {}

    def dense(self, values: Floats) -> Floats:
        """Over all of the user's columns."""
        full = np.zeros(self.prover.width)
        full[self.presolved.columns] = values
        return full

    def row(self, system: System, row: int, sign: int) -> Fact:
        """Its >= inequality for a sign of 1, and its <= inequality for -1."""
        if row < len(self._rows):
            key = 2 * row + (sign < 0)
            if key not in self._model_facts:
                self._model_facts[key] = self.prover.reductions.row(
                    self.stage, self._rows[row], sign
                )
            return self._model_facts[key]
        known = self._facts.setdefault(id(system), (system, {}))[1]
        if row not in known:
            known[row] = self._cut(system, row)
        return known[row]

    def _cut(self, system: System, row: int) -> Fact:
        begin, end, rhs = *system.starts[row : row + 2], system.lower[len(system.reach) + row]
        key = _key(system.columns, system.values, begin, end, float(rhs))
        if key not in self.cuts:
            self.clock.spend()
            self.cuts[key], left = None, np.zeros(self.prover.width)
            left[self.presolved.columns[system.columns[begin:end]]] = system.values[begin:end]
            proved = self._prove_cut(self, left, float(rhs), self._origins[key])
            is_proved = proved and self._implies(proved, left, float(rhs))
            self.cuts[key] = proved if is_proved else None
        if (fact := self.cuts[key]) is None:
            raise UnprovedError
        return fact

    def _implies(self, fact: Fact, left: Floats, rhs: float) -> bool:
        """That what was proved is this cut, but for rounding and for terms on fixed columns."""
        standing, (columns, values), rest = self.prover.standing, fact.arrays, left.copy()
        rest[columns] -= values
        fixed, allowed = standing.is_fixed, _SAME_CUT * np.abs(left).max()
        proved = float(fact.rhs) + rest[fixed] @ standing.most[1::2][fixed]
        is_parallel = np.abs(rest[~fixed]).max(initial=0.0) <= allowed
        return bool(is_parallel and proved >= rhs - allowed - _SAME_CUT * abs(rhs))

    def bounds_used(self, system: System, rows: Ints, weights: Floats) -> tuple[Ints, Ints, Floats]:
        """Signed weights on rows, as rows, signs, and weights that are not negative."""
        sizes = np.abs(weights) * system.row_size[rows]
        weights = np.where(sizes > _NEGLIGIBLE * sizes.max(initial=0), weights, 0.0)
        places = len(system.reach) + rows
        is_finite = np.isfinite(np.concatenate([system.lower[places], system.upper[places]]))
        both = np.maximum(np.hstack([weights, -weights]), 0.0)
        used = np.flatnonzero(is_finite & both.any(axis=0))
        return np.tile(rows, 2)[used], np.where(used < len(rows), 1, -1), both[:, used]

    def facts_of(self, system: System, rows: Ints, weights: Floats) -> tuple[list[Fact], Floats]:
        rows, signs, weights = self.bounds_used(system, rows, weights)
        signed_rows = zip(rows.tolist(), signs.tolist(), strict=True)
        return [self.row(system, row, sign) for row, sign in signed_rows], weights

    def tableau(self, basis: Basis, sources: Ints) -> Tableau:
        """As the run read it, but with the slacks of equations too."""
        if id(basis) not in self._factors:
            system, width = basis.system, len(basis.system.reach)
            is_equation = (system.lower == system.upper) & (np.arange(len(system.lower)) >= width)
            opened = system._replace(upper=np.where(is_equation, np.inf, system.upper))
            self._factors[id(basis)] = basis, Basis(opened, basis.status), factorise(basis)
        _, opened_basis, factor = self._factors[id(basis)]
        tableau = read_tableau(opened_basis, sources, self.clock, Counter(), factor=factor)
        if tableau is None or len(tableau.source) < len(sources):
            raise UnprovedError
        return tableau


def _key(columns: Ints, values: Floats, begin: int, end: int, rhs: float) -> object:
    return rhs, columns[begin:end].tobytes(), values[begin:end].tobytes()
