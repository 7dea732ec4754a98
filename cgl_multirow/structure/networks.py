"""Find networks: rows that say ``inflow - outflow >= need``, on flows that indicators close.

A flow is an arc if it stands in two such rows, with opposite signs. Any other comes from outside or
goes there, which only relaxes the model. Each commodity is a part of one graph.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import (
    Flags,
    Floats,
    Ints,
    by_row,
    largest_entries,
    smallest_entries,
    sorted_unique,
)
from cgl_multirow.structure.capacities import Capacities, capacities_in, flows_in
from cgl_multirow.structure.differences import LEAST_WEIGHT, components
from cgl_multirow.structure.literals import owners_of, sums_by, table
from cgl_multirow.structure.normal_form import NormalForm
from cgl_multirow.structure.parity import even_sums


class Network(NamedTuple):
    tails: Ints
    """The outside comes after the nodes."""
    heads: Ints
    flows: Ints
    """Each arc's column."""
    most: Floats
    groups: Ints
    """Each arc's row of ``indicators``, or -1."""
    indicators: sparse.csr_matrix
    needs: Floats
    """Negative for a supply."""
    optional_needs: sparse.csr_matrix
    """For a node without either: what it needs if a literal is 1."""
    parts: Ints
    places: Ints
    """The nodes of several commodities at the same indicators have the same place."""
    keys: Ints
    """Of each arc: the same for the same indicators, and 0 for none."""
    even_sums: sparse.csr_matrix
    """For each node the indicators into it, if their sum is always even."""
    has_even_degrees: bool
    """At each node with a need."""
    rows: Ints

    @property
    def is_chain(self) -> bool:
        """Or a tree. The solvers' own cuts follow such paths of rows."""
        ends = np.sort([self.tails, self.heads], axis=0)[:, self.tails < len(self.needs)]
        return bool(np.unique(ends, axis=1).shape[1] < len(self.needs) - self.parts.max())


def networks_in(form: NormalForm) -> list[Network]:
    if not form.others.nnz or not (capacities := capacities_in(form)):
        return []
    keys = _keys(form, capacities)
    rows = _oriented(form, _balances(form, capacities), keys)
    entries, count = form.others[rows], len(rows)
    nodes, columns, is_in = owners_of(entries), entries.indices, entries.data < 0
    ins, outs = (np.bincount(columns[each], minlength=form.width) for each in (is_in, ~is_in))
    tail_of = np.full(form.width, count)
    is_tail = ~is_in & ((ins == 1) & (outs == 1))[columns]
    tail_of[columns[is_tail]] = nodes[is_tail]
    heads, flows = nodes[is_in], columns[is_in]
    tails, groups, units = tail_of[flows], capacities.group_of[flows], largest_entries(entries)
    needs = -(form.limit + form.error)[rows] / units
    needs[np.abs(needs) <= 2 * form.error[rows] / units] = 0.0
    optional = _optional_needs(form, rows, units, needs)
    is_inner = tails < count
    parts = components(tails[is_inner], heads[is_inner], count) if count else heads
    is_of_use = np.isin(parts, parts[(needs > LEAST_WEIGHT) | (optional.getnnz(axis=1) > 0)])
    is_of_use &= np.isin(parts, parts[heads[groups >= 0]]) & np.isin(parts, parts[heads[is_inner]])
    if not is_of_use.any():
        return []
    numbers, arcs = np.append(np.cumsum(is_of_use) - 1, is_of_use.sum()), is_of_use[heads]
    times = np.ones(len(capacities.rows))  # a flow may enter several nodes
    np.maximum.at(times, groups[groups >= 0], ins[flows][groups >= 0])
    closed = arcs & (groups >= 0)
    into = table(numbers[heads[closed]], groups[closed], 1, (numbers[-1], len(times)))
    even, equations = even_sums(form, into @ capacities.indicators)
    used = np.concatenate([rows[is_of_use], capacities.rows[groups[closed]], equations])
    return [
        Network(
            *(numbers[tails[arcs]], numbers[heads[arcs]], flows[arcs]),
            *(form.upper[flows[arcs]], groups[arcs]),
            sparse.csr_matrix(sparse.diags(times) @ capacities.indicators),
            *(needs[is_of_use], optional[is_of_use]),
            np.unique(parts[is_of_use], return_inverse=True)[1],
            np.unique(_signatures(entries, keys)[is_of_use], return_inverse=True)[1],
            keys[flows[arcs]],
            even,
            bool(even.nnz and even.getnnz(axis=1)[needs[is_of_use] > 0].all()),
            sorted_unique(form.model_row[used]),
        )
    ]


def _keys(form: NormalForm, capacities: Capacities) -> Ints:
    """A hash of each column's indicators."""
    indicators = capacities.indicators
    hashes = np.random.default_rng(0).integers(1, 2**32, form.literal_count)
    sums = np.add.reduceat(hashes[indicators.indices], indicators.indptr[:-1])
    return np.append(sums, 0)[capacities.group_of]


def _signatures(entries: sparse.csr_matrix, keys: Ints) -> Ints:
    """A hash of the indicators at each row. One without any has its own."""
    nodes, own = owners_of(entries), keys[entries.indices]
    order = np.lexsort((own, nodes))
    is_new = np.append(True, (np.diff(own[order]) != 0) | (np.diff(nodes[order]) != 0))
    sums = np.zeros(entries.shape[0], np.int64)
    np.add.at(sums, nodes[order][is_new[: len(order)]], own[order][is_new[: len(order)]])
    return np.where(sums > 0, sums, -1 - np.arange(len(sums)))


def _balances(form: NormalForm, capacities: Capacities) -> Flags:
    """The rows on flows of one size. Equations come first, since limits look the same."""
    others = form.others
    is_even = (form.other_counts > 0) & (largest_entries(others) == smallest_entries(others))
    is_even &= by_row(np.minimum, 1.0 * flows_in(form)[others.indices], others.indptr, 0.0) > 0
    is_even &= form.indicator < 0
    is_even[capacities.rows] = False
    is_equation = is_even & form.is_equation
    counts = np.bincount(others.indices, is_equation[owners_of(others)], form.width) / 2
    has_room = by_row(np.maximum, counts[others.indices], others.indptr, 0.0) < 2
    has_inflow = by_row(np.minimum, others.data, others.indptr, 0.0) < 0
    is_link = (form.other_counts == 1) & (form.literal_counts > 0)
    return is_equation | (is_even & has_room & has_inflow & ~is_link)


def _oriented(form: NormalForm, is_balance: Flags, keys: Ints) -> Ints:
    """Each row in one direction, so that arcs have opposite signs and most nodes have a need."""
    rows = np.flatnonzero(is_balance)
    _, first, nodes = np.unique(form.model_row[rows], return_index=True, return_inverse=True)
    if not (count := len(first)):
        return rows
    row_of = np.full(2 * count, -1)  # each node as its first row has it, and then reversed
    row_of[nodes + count * (rows != rows[first][nodes])] = rows
    entries = form.others[rows[first]]
    by_column = entries.tocsc()
    pairs = by_column.indptr[:-1][np.diff(by_column.indptr) == 2]
    ones, twos = by_column.indices[pairs], by_column.indices[pairs + 1]
    twos = twos + count * (by_column.data[pairs] * by_column.data[pairs + 1] > 0)
    ends = np.append(ones, ones + count), np.append(twos, (twos + count) % (2 * count))
    labels = components(*ends, 2 * count)
    most = (by_row(np.maximum, form.literals.data, form.literals.indptr, 0.0) - form.limit)[row_of]
    scores = sums_by(labels, (row_of >= 0) & (most > form.error[row_of]))
    # Between one source and one sink either way would do, but all commodities must take the same.
    leaning = entries.sign() @ (keys % 1021) * (_signatures(entries, keys) % 1019)
    scores += np.sign(np.bincount(labels, np.append(leaning, -leaning))) / 4
    scores += np.arange(len(scores)) / (8 * len(scores))
    own, opposite = scores[labels], scores[np.roll(labels, count)]
    return row_of[(own > opposite) & (row_of >= 0)]


def _optional_needs(
    form: NormalForm, rows: Ints, units: Floats, needs: Floats
) -> sparse.csr_matrix:
    entries = form.literals[rows].tocoo()
    sizes = (entries.data - 3 * form.error[rows][entries.row]) / units[entries.row]
    used = (needs[entries.row] == 0) & (sizes > LEAST_WEIGHT)
    return table(entries.row[used], entries.col[used], sizes[used], entries.shape)
