"""Monoidal strengthening on a tree: each node may add integer multiples of an integer ``s`` to the
column that it splits. They are chosen to lower that coefficient, one node at a time."""

import numpy as np

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import SLICE
from cgl_multirow.core.jit import kernel
from cgl_multirow.separators.protocol import Allowance

_MOVES, _LARGEST_STEP = 6, 1024


def best_shifts(terms: Floats, on_nodes: Floats, places: Ints, allowance: Allowance) -> Floats:
    """``terms`` and ``on_nodes`` have a line for each leaf. Returns a line for each node."""
    shifts, done = np.zeros((on_nodes.shape[1], terms.shape[1])), 0
    by_variable, by_node = np.ascontiguousarray(terms.T), np.ascontiguousarray(on_nodes.T)
    while done < len(places):
        done, work = _descend(by_variable, by_node, places, done, shifts)
        allowance.spend(work)
    return shifts


@kernel
def _descend(
    terms: Floats, weights: Floats, places: Ints, done: int, shifts: Floats
) -> tuple[int, int]:
    """Only a node above the leaf with the largest term can lower it. Overwrites ``terms``."""
    work = 0
    while done < len(places) and work < SLICE:
        place, done = places[done], done + 1
        line = terms[place]
        for _ in range(_MOVES):
            top = 0
            for leaf in range(len(line)):
                top = leaf if line[leaf] > line[top] else top
            best, best_node, best_step = line[top] * (1 - 1e-9), -1, 0.0
            for node in range(len(weights) if best > 0 else 0):
                step, last = -np.sign(weights[node, top]), line[top]
                while 0 < abs(step) <= _LARGEST_STEP:
                    most, work = -np.inf, work + len(line)
                    for leaf in range(len(line)):
                        most = max(most, line[leaf] + step * weights[node, leaf])
                    if most >= last:
                        break
                    if most < best:
                        best, best_node, best_step = most, node, step
                    last, step = most, 2 * step
            work += 4 * len(line)
            if best_node < 0:
                break
            shifts[best_node, place] += best_step
            for leaf in range(len(line)):
                line[leaf] += best_step * weights[best_node, leaf]
    return done, work
