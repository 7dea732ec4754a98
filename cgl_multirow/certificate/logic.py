"""Prove variable bounds and cliques, from single rows or from what probing found."""

from collections import Counter
from functools import cached_property

import numpy as np

from cgl_multirow.certificate.facts import Fact, Rational, UnprovedError
from cgl_multirow.certificate.prover import Plan
from cgl_multirow.certificate.rational import derive
from cgl_multirow.certificate.spaces import Space
from cgl_multirow.core.arrays import Floats
from cgl_multirow.presolve.logic import Logic, logic_of
from cgl_multirow.presolve.one_sided import OneSidedRows, one_sided_rows, room_at


class LogicProofs:
    def __init__(self, space: Space) -> None:
        self._space, self._prover, self._reductions = space, space.prover, space.prover.reductions
        self._columns: list[int] = space.presolved.columns.tolist()
        self._vbounds: dict[int, Fact] = {}
        self._known_cliques: dict[int, Fact] = {}

    @cached_property
    def _logic(self) -> Logic:
        return self._space.presolved.logic or logic_of(self._space.presolved.model)

    @cached_property
    def _one_sided(self) -> OneSidedRows:
        return one_sided_rows(self._space.presolved.model)

    def _row(self, inequality: int) -> Fact:
        row = int(self._space.presolved.rows[self._one_sided.model_row[inequality]])
        return self._reductions.row(self._space.stage, row, -int(self._one_sided.sign[inequality]))

    def _rows_with(self, column: int) -> dict[int, float]:
        one_sided = self._one_sided
        entries = slice(one_sided.column_starts[column], one_sided.column_starts[column + 1])
        return dict(
            zip(
                one_sided.column_rows[entries].tolist(),
                one_sided.column_values[entries].tolist(),
                strict=True,
            )
        )

    def vbound(self, vbound: int) -> Fact:
        if vbound not in self._vbounds:
            self._vbounds[vbound] = self._prove_vbound(
                *(part[vbound].item() for part in self._logic.vbounds)
            )
        return self._vbounds[vbound]

    def _prove_vbound(
        self, column: int, indicator: int, sign: float, constant: float, slope: float
    ) -> Fact:
        one_sided, on_indicator, standing = (
            self._one_sided,
            self._rows_with(indicator),
            self._prover.standing,
        )
        own, other = self._columns[column], self._columns[indicator]
        for inequality, value in self._rows_with(column).items():
            is_pair = (
                inequality in on_indicator
                and one_sided.starts[inequality + 1] - one_sided.starts[inequality] == 2
            )
            if not is_pair or value * sign < 0 or -on_indicator[inequality] / abs(value) != slope:
                continue
            if one_sided.rhs[inequality] / abs(value) <= constant:
                row = self._row(inequality)
                factor = 1 / abs(row.left[own])
                left = {j: factor * row.left[j] for j in (own, other)}
                return derive(self._prover.script, left, [(row, factor)], standing.fact)
        left = {own: Rational(-sign), other: Rational(slope)}
        return self._reductions.on_both_values(other, left, standing.time)

    def clique(self, literals: list[int]) -> Fact:
        """Grown from its largest known part, by one rounding for each further literal."""
        cliques, shared = self._logic.cliques, Counter[int]()
        starts, wanted = cliques.literal_starts, set(literals)
        cliques_of = {
            k: cliques.literal_cliques[starts[k] : starts[k + 1]].tolist() for k in wanted
        }
        members: dict[int, list[int]] = {}
        for own in cliques_of.values():
            shared.update(own)
        for literal, own in cliques_of.items():
            for clique in own:
                if shared[clique] > 1:
                    members.setdefault(clique, []).append(literal)
        first = shared.most_common(1)[0][0]
        done, fact = list(members[first]), self._known_clique(first)
        if len(done) < cliques.starts[first + 1] - cliques.starts[first]:
            fact = self._at_most_one(done, [fact], [1.0])
        for literal in sorted(wanted.difference(done)):
            left, covering = set(done), []
            for clique in sorted(
                filter(members.__contains__, cliques_of[literal]),
                key=shared.__getitem__,
                reverse=True,
            ):
                if not left.isdisjoint(members[clique]):
                    left.difference_update(members[clique])
                    covering.append(self._known_clique(clique))
            done.append(literal)
            share = 1 / max(1, len(covering))
            fact = self._at_most_one(done, [fact, *covering], [1 - share] + [share] * len(covering))
        return fact

    def _left(self, literals: list[int]) -> Floats:
        left, own = np.zeros(self._prover.width), np.array(literals)
        np.add.at(left, self._space.presolved.columns[own >> 1], 1.0 - 2 * (own & 1))
        return left

    def _at_most_one(self, literals: list[int], facts: list[Fact], weights: list[float]) -> Fact:
        fact = self._prover.cut(self._left(literals), Plan(facts, np.array([weights])))
        return self._reductions.integers.rounded(fact, self._prover.standing.fact)

    def _known_clique(self, clique: int) -> Fact:
        if clique not in self._known_cliques:
            starts, literals = self._logic.cliques[:2]
            members = literals[starts[clique] : starts[clique + 1]].tolist()
            self._known_cliques[clique] = self._from_row(members) or self._from_probing(members)
        return self._known_cliques[clique]

    def _from_row(self, literals: list[int]) -> Fact | None:
        model, one_sided = self._space.presolved.model, self._one_sided
        last = self._rows_with(literals[-1] >> 1)
        for inequality in sorted(last.keys() & self._rows_with(literals[0] >> 1).keys()):
            entries = slice(one_sided.starts[inequality], one_sided.starts[inequality + 1])
            row = dict(
                zip(
                    one_sided.columns[entries].tolist(),
                    one_sided.values[entries].tolist(),
                    strict=True,
                )
            )
            weights = sorted(row.get(k >> 1, 0.0) * (2 * (k & 1) - 1) for k in literals)
            room, infinite = room_at(
                one_sided, inequality, model.col_lower.copy(), model.col_upper.copy()
            )
            if weights[0] > 0 and not infinite and weights[0] + weights[1] > room + 1e-7:
                return self._at_most_one(literals, [self._row(inequality)], [1 / weights[1]])
        return None

    def _from_probing(self, literals: list[int]) -> Fact:
        if len(literals) != 2:
            raise UnprovedError
        pair = [2 * self._columns[k >> 1] + (k & 1) for k in literals]
        return self._reductions.conflict(pair, self._prover.standing.time)
