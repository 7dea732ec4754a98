"""The steps with which a derivation proves its cut: split, combine rows, and round."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from cgl_multirow.certificate.duals import lp_bound
from cgl_multirow.certificate.facts import Fact, Rational, Terms, UnprovedError
from cgl_multirow.certificate.integers import Branches
from cgl_multirow.certificate.logic import LogicProofs
from cgl_multirow.certificate.prover import Plan, Prover
from cgl_multirow.certificate.records import Node, Optimum, Record, Tree
from cgl_multirow.certificate.reductions import Reductions
from cgl_multirow.certificate.script import Script
from cgl_multirow.certificate.spaces import Space
from cgl_multirow.certificate.standing import Standing, look_for_missing_bounds
from cgl_multirow.certificate.sums import over_columns
from cgl_multirow.certificate.trees import Fork, Leaf, tree_for
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import Origin
from cgl_multirow.tableau.records import Basis, System, Tableau

__all__ = ["Branches", "Fact", "Proofs", "Steps"]

Weighted = tuple[Terms, Floats]
"""A sum of facts, and its weight in each leaf."""


class Proofs:
    """Of a run's bound, and of each cut that it rests on, when that is first needed."""

    def __init__(self, script: Script, record: Record, clock: Clock) -> None:
        history, time, self.clock = record.history, record.history.time, clock
        look_for_missing_bounds(history)
        reductions = Reductions(script, history, clock)
        self.prover = Prover(reductions, Standing(reductions, time, clock), clock)
        self._lps, self._spaces = record.lps, dict[int, Space]()
        for presolved, optimum, _ in record.lps:
            batches = [batch for owner, batch in record.proof_log if owner is presolved]
            stage = 0 if presolved is record.given else len(history.stages) - 1
            space = Space(self.prover, presolved, stage, batches, self._cut, clock)
            self._spaces[id(optimum.basis.system.reach)] = space
        self.spaces = list(self._spaces.values())
        if self.spaces:
            self.logic = LogicProofs(self.spaces[-1])

    def bound(self) -> Fact | None:
        cost, substitutions = self.prover.script.cost(), self.prover.reductions.substitutions
        for presolved, optimum, value in reversed(self._lps):
            space = self.space_of(optimum.basis.system)
            own = substitutions.rewritten(cost, space.stage)
            hoped = presolved.cost(value) * presolved.scaling.objective - own.constant
            if fact := lp_bound(space, optimum, own.left, 1.0, hoped):
                with contextlib.suppress(UnprovedError):
                    return substitutions.restored(cost, own, fact)
        return None

    def space_of(self, system: System) -> Space:
        if id(system.reach) not in self._spaces:  # a user kept the cut from another run
            raise UnprovedError
        return self._spaces[id(system.reach)]

    def _cut(self, space: Space, left: Floats, rhs: float, origin: Origin) -> Fact | None:
        if origin.derivation is None:
            return None
        return origin.derivation.prove(Steps(self, space, left, rhs, origin.scale))


class Steps:
    """For one cut. Weights are floats, and are those of the cut before it was scaled."""

    def __init__(
        self, proofs: Proofs, space: Space, left: Floats, rhs: float, scale: float
    ) -> None:
        self._proofs, self._space, self._prover = proofs, space, proofs.prover
        self._left, self._rhs, self._scale = left, rhs, scale
        self._integers, self._bounds = self._prover.reductions.integers, self._prover.standing.fact

    @property
    def cut(self) -> tuple[Floats, float]:
        """Its terms on the run's columns, and its right-hand side, before it was scaled."""
        return self._left[self._space.presolved.columns] / self._scale, self._rhs / self._scale

    @property
    def clock(self) -> Clock:
        return self._proofs.clock

    def bound(self, column: int, is_upper: bool) -> Fact:
        return self._bounds(2 * int(self._space.presolved.columns[column]) + is_upper)

    def vbound(self, index: int) -> Terms:
        return [(self._proofs.logic.vbound(index), 1)]

    def clique(self, literals: list[int]) -> Fact:
        return self._proofs.logic.clique(literals)

    def tableau(self, basis: Basis, sources: Ints) -> Tableau:
        """As the run read it, but with the slacks of equations too."""
        return self._proofs.space_of(basis.system).tableau(basis, sources)

    def from_duals(self, optimum: Optimum) -> Fact:
        """What an LP shows of the cut's terms, which are an integral multiple of its cost."""
        left, rhs = self._left / self._scale, self._rhs / self._scale
        factor = np.abs(left).max() / np.abs(self._space.presolved.model.objective).max()
        exact = {j: Rational(left[j]) for j in np.flatnonzero(left).tolist()}
        if (fact := lp_bound(self._space, optimum, exact, factor, rhs - 1 + 1e-5)) is None:
            raise UnprovedError
        return fact

    def split(self, system: System, variables: Ints, form: Floats, most: float) -> Branches:
        """Into ``form . variables <= most`` and ``>= most + 1``, for a form that is integral."""
        dense = self._proofs.space_of(system).dense(over_columns(system, variables, form))
        return self._integers.split_dense(dense, most)

    def split_until_outside(
        self, faces: Floats, binaries: int, split: Callable[[Floats, float], Branches]
    ) -> tuple[Tree, Floats, list[Weighted]]:
        """Splits that leave no point inside the faces, as ``tree_for`` takes them.

        Returns the tree, the faces' weights in each leaf, and the weighted branches.
        """
        leaves: list[tuple[Leaf, list[int]]] = []
        assumed: list[Terms] = []

        def stated(tree: Leaf | Fork, path: list[int]) -> Tree:
            if isinstance(tree, Leaf):
                leaves.append((tree, path))
                return len(leaves) - 1
            branches, first = split(tree.normal, tree.most), len(assumed)
            assumed.extend(branches[1:])
            below = stated(tree.below, [*path, first])
            return Node(branches.split, below, stated(tree.above, [*path, first + 1]))

        tree = stated(tree_for(faces, binaries), [])
        weights = np.zeros((len(leaves), len(assumed)))
        for line, (leaf, path) in zip(weights, leaves, strict=True):
            line[path] = leaf.assumptions
        on_faces = np.array([leaf.faces for leaf, _ in leaves])
        return tree, on_faces, list(zip(assumed, weights.T, strict=True))

    def combine(
        self,
        known: Sequence[Weighted],
        rows: tuple[System, Ints, Floats] | None = None,
        tree: Tree = 0,
    ) -> Fact:
        """The cut, as a sum in each leaf of what is known, of rows, and of bounds for the rest.

        ``rows`` are a system, some of its rows, and a line of signed weights for each leaf.
        """
        facts: list[Fact] = []
        weights = [float(f) * each[:, None] for terms, each in known for _, f in terms]
        if rows:
            facts, on_rows = self._proofs.space_of(rows[0]).facts_of(*rows)
            weights.insert(0, on_rows)
        facts += [fact for terms, _ in known for fact, _ in terms]
        if rows and self._proofs.space_of(rows[0]) is not self._space:
            substitutions, stage = self._prover.reductions.substitutions, self._space.stage
            facts = [substitutions.applied_to(fact, stage) for fact in facts]
        fact = self._prover.cut(self._left, Plan(facts, self._scale * np.hstack(weights), tree))
        columns, values = fact.arrays
        integer = self._prover.reductions.stages[self._space.stage].model.integer
        is_integral = not fact.rest and (integer[columns] & (values % 1 == 0)).all()
        if is_integral and fact.rhs < self._rhs - 1e-9:  # the safeguards have rounded it
            return self._integers.rounded(fact, self._bounds)
        return fact

    def round(self, fact: Fact) -> Fact:
        """The cut, as a fact on an integral form with its rhs rounded up."""
        return self._integers.rounded(fact, self._bounds).times(self._scale)
