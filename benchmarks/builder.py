"""Write a model column by column and row by row."""

import numpy as np
from scipy import sparse

from cgl_multirow import Model


class Builder:
    """Columns are not negative. A row is a list of (column, coefficient)."""

    def __init__(self):
        self._columns, self._entries, self._row_bounds = [], [], []

    def columns(self, cost, upper=1.0, integer=True):
        cost, first = np.asarray(cost, float), len(self._columns)
        self._columns += [(value, upper, integer) for value in cost.ravel()]
        return first + np.arange(cost.size).reshape(cost.shape)

    def row(self, terms, lower=-np.inf, upper=np.inf):
        self._entries += [(value, len(self._row_bounds), column) for column, value in terms]
        self._row_bounds.append((lower, upper))

    def variable_bound(self, amount, flag, most, big=None):
        """With a ``big`` M, the amount's limit has a row of its own."""
        self.row([(amount, 1), (flag, -(big or most))], upper=0)
        if big:
            self.row([(amount, 1)], upper=most)

    def model(self):
        cost, upper, integer = zip(*self._columns, strict=True)
        values, *places = zip(*self._entries, strict=True)
        matrix = sparse.coo_matrix((values, places), (len(self._row_bounds), len(cost)))
        return Model(
            cost, matrix, *zip(*self._row_bounds, strict=True), [0] * len(cost), upper, integer
        )


def each(columns, values=1.0):
    return list(zip(columns, np.broadcast_to(values, len(columns)), strict=True))


def distances(rng, places):
    """Between random places in a square, rounded up."""
    at = rng.random((places, 2))
    return np.ceil(100 * np.linalg.norm(at[:, None] - at, axis=2))
