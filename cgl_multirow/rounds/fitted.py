"""Shapes fitted to the current point by the CGLP, on the rows where fixed shapes come closest."""

from collections.abc import Collection

import numpy as np

from cgl_multirow.arrays import Floats, Ints
from cgl_multirow.control.clock import now
from cgl_multirow.errors import SolverError
from cgl_multirow.geometry.catalogue import shapes_of
from cgl_multirow.geometry.placement import Placed, binary_steps
from cgl_multirow.hull.cglp import best_faces
from cgl_multirow.hull.strengthen import modularized_rows
from cgl_multirow.problem.cuts import Cuts
from cgl_multirow.separation.implicit import ImplicitPool
from cgl_multirow.separation.projection import Projection

FITTED_FAMILIES = ("hull", "binary_hull", "three_row")
_WORK_PER_FACE = 1_000_000
_MAX_THETA = 1e5


def fitted_cuts(pool: ImplicitPool, x: Floats, families: Collection[str], most: int) -> list[Cuts]:
    """The violated cuts of up to ``most`` fitted shapes of each family."""
    wanted = [family for family in FITTED_FAMILIES if family in families]
    if not wanted:
        return []
    view, ledger, found = pool.view_from(x), pool.builder.ledger, []
    pairs = pool.promising_pairs(view)
    for family in wanted:
        if family == "binary_hull":
            row_sets = pairs[pool.tableau.binary[pairs].all(axis=1)]
        else:
            row_sets = _triples(pairs, most) if family == "three_row" else pairs
        for rows in row_sets[:most]:
            started = now()
            ledger.consider(family, 1)
            placed = _fit(pool, view, rows, family)
            ledger.share_time(now() - started, [family])
            if placed is None:
                ledger.count("built", [family])
                ledger.reject("no stable shape", [family])
            else:
                found.append(pool.build(placed, x))
    return found


def _triples(pairs: Ints, most: int) -> Ints:
    """Each of the best pairs, joined with the best other pair that shares a row with it."""
    triples = []
    for pair in pairs[:most]:
        sharing = np.flatnonzero(np.isin(pairs, pair).sum(axis=1) == 1)
        if len(sharing):
            triples.append(tuple(np.union1d(pair, pairs[sharing[0]])))
    return np.array(list(dict.fromkeys(triples)), np.int64).reshape(-1, 3)


def _fit(pool: ImplicitPool, view: Projection, rows: Ints, family: str) -> Placed | None:
    rays, integer = np.zeros((len(rows), len(view.weight))), np.zeros(len(view.weight), bool)
    for line, row in zip(rays, rows, strict=True):
        begin, middle, end = view.starts[2 * row : 2 * row + 3]
        line[view.columns[begin:end]] = view.rays[begin:end]
        integer[view.columns[begin:middle]] = True
    binary, f = family == "binary_hull", pool.tableau.f[rows]
    pool.builder.clock.spend(_WORK_PER_FACE * 2 ** len(rows))
    try:
        theta = best_faces(
            f, (rays if binary else modularized_rows(rays, integer)) * view.weight, binary
        )
    except SolverError:
        return None
    if not np.abs(theta).max() < _MAX_THETA:
        return None
    shape, faces = np.array(shapes_of(family)), np.array([len(theta)])
    return Placed(shape, rows[None].copy(), faces, theta[None], binary_steps(theta, f)[None])
