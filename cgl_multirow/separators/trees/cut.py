"""The cut of a tree, from each leaf's duals. Whatever they are, the cut is valid or there is none.

The root's duals less a leaf's weigh the rows into an equation. With the leaf's branches added, it
becomes ``terms . variables >= rhs`` in that leaf. The cut takes each variable's largest term, and
bounds make up for what the other leaves lack.
"""

from typing import NamedTuple

import numpy as np

from cgl_multirow.core.arrays import Flags, Floats, Ints
from cgl_multirow.separators.protocol import Allowance
from cgl_multirow.separators.trees.derivation import Disjunction
from cgl_multirow.separators.trees.growth import Leaf
from cgl_multirow.separators.trees.strengthening import best_shifts
from cgl_multirow.tableau.records import NOISE, ROUNDOFF, Basis
from cgl_multirow.tableau.rows import nonbasic_frame
from cgl_multirow.tableau.system import matrix_of, variable_values

_WIDE = 1e5
"""A bound further away than this would make too much of a small residual."""
_FREE_RESIDUAL = 1e-11
"""Of a leaf's largest term, what may be left on a column without the bound for it."""
_LEAST_DEPTH = 1e-7
"""Of a leaf's largest term, by how much its inequality must cut off the root's vertex."""
_MOVED, _MARGIN = 1e-6, 1e-9
_CALL_WORK, _WORK_PER_TERM = 500_000, 60


class TreeCut(NamedTuple):
    coefficients: Floats
    """Over the variables."""
    lower: float
    derivation: Disjunction


class _Inequality(NamedTuple):
    """Of one leaf."""

    variables: Ints
    terms: Floats
    rhs: float
    on_nodes: dict[int, float]
    has_moved: Flags
    """The variables that the leaf holds at their other bound."""


class _Table(NamedTuple):
    """Of all leaves, with a line for each."""

    variables: Ints
    terms: Floats
    rhs: Floats
    on_nodes: Floats
    asked: Floats
    """What each leaf needs the cut's coefficients to be."""


class Root:
    """The optimum at which a tree is grown."""

    def __init__(
        self, basis: Basis, x: Floats, cost: Floats, duals: Floats, allowance: Allowance
    ) -> None:
        self._system = system = basis.system
        self._cost, self._allowance, self._matrix = cost, allowance, matrix_of(system)
        self._vertex = vertex = variable_values(system, x)
        self.sign, self._anchor, self._integer, _ = nonbasic_frame(*basis)
        self.reduced_costs = self._priced(cost, duals)
        far_above, far_below = system.upper - vertex > _WIDE, vertex - system.lower > _WIDE
        self._way = np.where(self.sign != 0, self.sign, 1.0 * far_above - far_below)
        """In which a variable's coefficient must be the largest of the leaves', if in any."""
        self._known: dict[object, _Inequality] = {}

    def over_columns(self, cut: TreeCut) -> Floats:
        on_columns, on_rows = np.split(cut.coefficients, [len(self._cost)])
        row: Floats = on_columns + on_rows @ self._matrix
        return row

    def _priced(self, cost: Floats, duals: Floats) -> Floats:
        rhs = np.where(duals > 0, self._system.lower[len(cost) :], self._system.upper[len(cost) :])
        duals = np.where(np.isfinite(rhs), duals, 0.0)
        return np.concatenate([cost - duals @ self._matrix, duals])

    def _inequality(self, leaf: Leaf) -> _Inequality:
        system, width, is_open = self._system, len(self._cost), np.isfinite(leaf.value)
        self._allowance.spend(_CALL_WORK + 6 * len(system.values) + 40 * len(system.lower))
        own = self._priced(self._cost * is_open, leaf.duals)
        weights = self.reduced_costs[width:] * is_open - own[width:]
        noise = NOISE * np.abs(own[width:] * system.row_size).max(initial=0.0)
        weights[np.abs(weights) * system.row_size <= noise] = 0.0
        terms = np.concatenate([-(weights @ self._matrix), weights])
        rhs, on_nodes = -8 * ROUNDOFF * float(np.abs(weights) @ system.row_mass), {}
        for node, column, sign, bound in reversed(leaf.path):  # the last on a column is tightest
            if (weight := own[column]) * sign > 0:
                on_nodes[node], own[column] = weight, 0.0
                terms[column] += weight
                rhs += weight * bound - 4 * ROUNDOFF * abs(weight * bound)
        is_noise = np.abs(terms[:width]) <= max(noise, NOISE * np.abs(terms[:width]).max())
        rhs -= np.abs(terms[:width][is_noise]) @ system.reach[is_noise]
        terms[:width][is_noise] = 0.0
        has_moved = np.pad(np.abs(leaf.x - self._vertex[:width]) > _MOVED, (0, len(weights)))
        has_moved &= own * self.sign < -_MOVED * np.abs(terms)
        has_moved &= np.isfinite(system.upper - system.lower)
        variables = np.flatnonzero(terms)
        return _Inequality(variables, terms[variables], rhs, on_nodes, has_moved[variables])

    def _table(self, leaves: list[Leaf]) -> _Table:
        for leaf in leaves:
            if leaf.path not in self._known:
                self._known[leaf.path] = self._inequality(leaf)
        lines = [self._known[leaf.path] for leaf in leaves]
        is_used = np.zeros(len(self.sign), bool)
        for line in lines:
            is_used[line.variables] = True
        variables, places = np.flatnonzero(is_used), np.cumsum(is_used) - 1
        self._allowance.spend(_CALL_WORK + _WORK_PER_TERM * len(lines) * len(variables))
        terms, asked = np.zeros((2, len(lines), len(variables)))
        on_nodes = np.zeros((len(lines), len(lines) - 1))
        for k, (leaf, line) in enumerate(zip(leaves, lines, strict=True)):
            at_root = self.reduced_costs[line.variables] * np.isfinite(leaf.value)
            terms[k, places[line.variables]] = line.terms
            asked[k, places[line.variables]] = np.where(line.has_moved, at_root, line.terms)
            on_nodes[k, list(line.on_nodes)] = list(line.on_nodes.values())
        asked[(self.sign[variables] == 0) & (asked * self._way[variables] <= 0)] = 0.0
        return _Table(variables, terms, np.array([line.rhs for line in lines]), on_nodes, asked)

    def _least(self, table: _Table, coefficients: Floats) -> Floats:
        """For each leaf, what ``coefficients . variables`` is sure to reach there."""
        system, variables, residual = self._system, table.variables, coefficients - table.terms
        bounds = np.where(residual > 0, system.lower[variables], system.upper[variables])
        bounds[residual == 0] = 0.0
        count = np.searchsorted(variables, len(self._cost))
        noise = _FREE_RESIDUAL * np.abs(table.terms).max(axis=1, keepdims=True, initial=0.0)
        is_charged = np.isinf(bounds[:, :count]) & (np.abs(residual[:, :count]) <= noise)
        reach = np.copysign(system.reach[variables[:count]], bounds[:, :count])
        parts = residual * np.hstack(
            [np.where(is_charged, reach, bounds[:, :count]), bounds[:, count:]]
        )
        mass = np.abs(parts).sum(axis=1) + np.abs(table.rhs)
        mass += np.abs(table.terms) @ (1 + np.abs(self._vertex[variables]))
        least: Floats = table.rhs + parts.sum(axis=1) - 16 * ROUNDOFF * mass
        self._allowance.spend()
        return least

    def cut(self, leaves: list[Leaf], strengthen: bool) -> TreeCut | None:
        """None if some leaf's inequality does not cut off the vertex."""
        table = self._table(leaves)
        variables = table.variables
        depth = self._least(table, table.asked) - table.asked @ self._vertex[variables]
        if not (depth > _LEAST_DEPTH * np.abs(table.terms).max(axis=1, initial=0.0)).all():
            return None
        terms, on_nodes, asked = (
            part / depth[:, None] for part in (table.terms, table.on_nodes, table.asked)
        )
        way, anchor = self._way[variables], self._anchor[variables]
        is_split = np.isin(variables, [branch.column for leaf in leaves for branch in leaf.path])
        places = np.flatnonzero(self._integer[variables] & ~is_split & strengthen)
        shifts = best_shifts(asked * way, on_nodes, places, self._allowance) * way
        change = on_nodes @ shifts
        mass = (np.abs(terms) + np.abs(on_nodes) @ np.abs(shifts)) @ (1 + np.abs(anchor))
        rhs = table.rhs / depth + change @ anchor - 16 * ROUNDOFF * mass
        table = table._replace(terms=terms + change, rhs=rhs)
        alpha = ((asked + change) * way).max(axis=0) * way
        lower = float(self._least(table, alpha).min()) - _MARGIN
        coefficients = np.zeros(len(self.sign))
        coefficients[variables] = alpha
        paths = [leaf.path for leaf in leaves]
        why = Disjunction(
            self._system, paths, variables, alpha - table.terms, on_nodes, shifts, anchor
        )
        return TreeCut(coefficients, lower, why) if np.isfinite(lower) else None
