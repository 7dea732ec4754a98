"""A tree's cut as a split at each node, and a sum of rows and branches at each leaf."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cgl_multirow.certificate.records import Node, Tree
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.separators.trees.growth import Branch
from cgl_multirow.tableau.records import System

if TYPE_CHECKING:
    from cgl_multirow.certificate.steps import Fact, Steps


class Disjunction(NamedTuple):
    system: System
    paths: list[tuple[Branch, ...]]
    variables: Ints
    on_variables: Floats
    on_nodes: Floats
    """Signed weights of the variables' bounds and of the branches, with a line for each leaf."""
    shifts: Floats
    """For each node, the multiples of the variables that were added to its column."""
    anchor: Floats

    def prove(self, steps: "Steps") -> "Fact":
        system, known = self.system, []

        def stated(leaves: list[int], depth: int) -> Tree:
            if len(leaves) == 1:
                return leaves[0]
            branches = [
                [k for k in leaves if self.paths[k][depth].sign == sign] for sign in (-1, 1)
            ]
            node, column, _, most = self.paths[branches[0][0]][depth]
            shifts, weights = self.shifts[node], self.on_nodes[:, node]
            form = np.append(self.variables, column), np.append(shifts, 1.0)
            split, below, above = steps.split(system, *form, most + shifts @ self.anchor)
            known.extend([(below, np.maximum(-weights, 0.0)), (above, np.maximum(weights, 0.0))])
            return Node(split, *(stated(branch, depth + 1) for branch in branches))

        tree, width = stated(list(range(len(self.paths))), 0), len(system.reach)
        is_row = self.variables >= width
        rows = system, self.variables[is_row] - width, self.on_variables[:, is_row]
        return steps.combine(known, rows, tree)
