"""From PuLP and Pyomo to a ``Model``."""

import numpy as np
import pulp

from cgl_multirow.adaptors.pulp import MultiRowSolver
from cgl_multirow.core.conditions import Sets


class Problem(pulp.LpProblem):
    def __init__(self, maximize=False):
        super().__init__("model", pulp.LpMaximize if maximize else pulp.LpMinimize)
        self._count = 0

    def new(self, keys, lower=0, upper=None, kind="Continuous"):
        first, self._count = self._count, self._count + len(keys := list(keys))
        named = (
            self.add_variable(f"v{first + k:06}", lower, upper, kind) for k in range(len(keys))
        )
        return dict(zip(keys, named, strict=True))

    def binaries(self, keys):
        return self.new(keys, 0, 1, "Integer")

    def require(self, *rows):
        for row in rows:
            self.addConstraint(row)

    def model(self, goal):
        self.setObjective(goal)
        rows = list(self.constraints())
        return MultiRowSolver()._model_of(self, self.variables(), rows, Sets())


def from_pyomo(block):
    from cgl_multirow.adaptors.pyomo import _Linear

    return _Linear(block).model()


def distances(rng, count):
    at = rng.uniform(0, 100, (count, 2))
    return np.ceil(np.linalg.norm(at[:, None] - at, axis=2)).tolist()
