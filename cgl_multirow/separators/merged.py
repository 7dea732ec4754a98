"""A column's variable bounds, merged over a clique of their indicators.

If each literal ``z_k`` moves the column's bound by ``d_k``, and at most one of them is true, then
the bound moves by ``sum d_k z_k``.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from cgl_multirow.certificate.records import Node, Tree
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import SLICE
from cgl_multirow.core.jit import kernel, span
from cgl_multirow.presolve.history import by_place
from cgl_multirow.presolve.logic import Cliques, VariableBounds
from cgl_multirow.separators.candidates import Candidates, exact_rows
from cgl_multirow.separators.protocol import Allowance, Point, Separator, Unchecked
from cgl_multirow.separators.rounding.formula import INSIDE
from cgl_multirow.tableau.records import ROUNDOFF, System

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps

_MOST_LITERALS = 150  # a proof splits on each in turn
_LEAST_VIOLATION = 1e-3


class _Moves(NamedTuple):
    """The variable bounds on binaries, by place and literal."""

    vbound: Ints
    place: Ints
    """That of the column's bound, as in ``presolve.history``."""
    literal: Ints
    step: Floats
    """By which the literal moves that bound."""
    slope: Floats


class Merger(NamedTuple):
    system: System
    moves: _Moves

    def prove(self, steps: "Steps") -> "Fact":
        """With a leaf for each literal that may be the true one, and a last leaf for none."""
        vbounds, _, literals, sizes, slopes = self.moves
        count, largest = len(literals), sizes.max()
        units = np.eye(count + 1)
        known = [([(steps.clique(literals.tolist()), 1)], largest * (1 - units[count]))]
        tree: Tree = count
        for k, literal in enumerate(literals.tolist()):
            split, *branches = steps.split(self.system, np.array([literal >> 1]), np.ones(1), 0)
            known += [
                (steps.vbound(int(vbounds[k])), units[k]),
                (branches[literal & 1], (largest - sizes[k] + slopes[k]) * units[k]),
                (branches[1 - (literal & 1)], sizes[k] * units[count]),
            ]
            tree = Node(split, tree, k) if literal & 1 else Node(split, k, tree)
        return steps.combine(known, None, tree)


class MergedBounds(Separator):
    families = ("merged",)
    shortens_searches = False
    may_rest = True
    _moves: _Moves | None = None

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        system, x, (vbounds, cliques) = point.system, point.x, self.lp.logic
        if not (len(vbounds.column) and len(cliques.literals)):
            return
        most = by_place(system.lower[: len(x)], system.upper[: len(x)])
        if self._moves is None:
            allowance.spend(60 * len(vbounds.column) + len(cliques.starts))
            self._moves = _moves_of(vbounds, cliques, most)
        moves, truth = self._moves, np.column_stack([1 - x, x]).ravel()
        if not len(moves.place):
            return
        room, allowed = most - by_place(x, x), int(min(allowance.work, SLICE))
        is_merged, work = _best_cliques(cliques, moves, truth, room, allowed)
        allowance.spend(work + 200_000)
        if is_merged.any():
            yield _candidates(system, _heaviest(moves, np.flatnonzero(is_merged), truth), most)


def _moves_of(vbounds: VariableBounds, cliques: Cliques, most: Floats) -> _Moves:
    """Of those in a clique of three or more, the largest for each place and literal."""
    column, indicator, sign, constant, slope = vbounds
    place, literal = 2 * column + (sign > 0), 2 * indicator + (slope < 0)
    sizes, is_in_clique = np.diff(cliques.starts), np.zeros(len(most), bool)
    is_in_clique[cliques.literals[np.repeat(sizes > 2, sizes)]] = True
    usable = np.flatnonzero(is_in_clique[literal] & np.isfinite(most[place]))
    parts = np.array([most[place[usable]], -constant[usable], -np.minimum(slope[usable], 0.0)])
    error = 4 * ROUNDOFF * np.abs(parts).sum(axis=0)
    step = parts.sum(axis=0) - error * ((parts % 1).any(axis=0) | (error > 1))
    usable, step = usable[step > INSIDE], step[step > INSIDE]
    keys = place[usable] * len(most) + literal[usable]
    order = np.lexsort((-step, keys))
    order = order[np.diff(keys[order], prepend=-1) > 0]
    kept = usable[order]
    return _Moves(kept, place[kept], literal[kept], step[order], np.abs(slope[kept]))


@kernel
def _best_cliques(
    cliques: Cliques, moves: _Moves, truth: Floats, room: Floats, max_work: int
) -> tuple[Ints, int]:
    """Flags the moves in each place's best clique, if its cut is violated."""
    is_merged, moved = np.zeros(len(moves.place), np.uint8), np.zeros(len(cliques.starts))
    counted_for, member_for = np.full(len(moved), -1), np.full(len(truth), -1)
    end, work = 0, 6 * len(is_merged) + 2 * len(moved)
    limit = work + max_work
    while end < len(is_merged) and work < limit:
        begin, place, best = end, moves.place[end], -1
        most = room[place] + _LEAST_VIOLATION * (1 + room[place])
        while end < len(is_merged) and moves.place[end] == place:
            literal, end = moves.literal[end], end + 1
            if truth[literal] <= INSIDE:
                continue
            for entry in span(cliques.literal_starts, literal):
                clique, work = cliques.literal_cliques[entry], work + 4
                if cliques.starts[clique + 1] - cliques.starts[clique] == 2:
                    continue
                is_shared = counted_for[clique] == place
                moved[clique] = moved[clique] * is_shared + moves.step[end - 1] * truth[literal]
                counted_for[clique] = place
                if is_shared and moved[clique] > most:
                    best, most = clique, moved[clique]
        if best >= 0:
            for entry in span(cliques.starts, best):
                member_for[cliques.literals[entry]] = place
            for k in range(begin, end):
                is_merged[k] = member_for[moves.literal[k]] == place
            work += cliques.starts[best + 1] - cliques.starts[best]
    return is_merged, work


def _heaviest(moves: _Moves, chosen: Ints, truth: Floats) -> _Moves:
    step, place = moves.step[chosen], moves.place[chosen]
    chosen = chosen[np.lexsort((-step, -step * truth[moves.literal[chosen]], place))]
    chosen = chosen[np.arange(len(place)) - np.searchsorted(place, place) < _MOST_LITERALS]
    return _Moves._make(part[chosen] for part in moves)


def _candidates(system: System, moves: _Moves, most: Floats) -> Candidates:
    places, cut = np.unique(moves.place, return_inverse=True)
    is_one, count = moves.literal & 1, len(places)
    values = np.concatenate(
        [np.where(places & 1, -1.0, 1.0), np.where(is_one, -moves.step, moves.step)]
    )
    entries = np.append(np.arange(count), cut), np.append(places, moves.literal) >> 1
    matrix = sparse.csr_matrix((values, entries), (count, len(system.reach)))
    negated = np.bincount(cut, moves.step * (1 - is_one))
    lower = negated - most[places] - _MOST_LITERALS * ROUNDOFF * negated
    return Candidates(
        "merged",
        exact_rows(matrix, lower),
        lambda row: Merger(system, _Moves._make(part[cut == row] for part in moves)),
    )
