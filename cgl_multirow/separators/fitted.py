"""Shapes fitted to the point by the CGLP, on the rows where fixed shapes come closest."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cgl_multirow.core.arrays import Ints
from cgl_multirow.core.cuts import no_cuts
from cgl_multirow.core.errors import SolverError
from cgl_multirow.hull.catalogue import Catalogue, catalogue_for, shapes_of
from cgl_multirow.hull.cglp import best_faces
from cgl_multirow.hull.placement import Placed, binary_steps
from cgl_multirow.hull.strengthen import modularized_rows
from cgl_multirow.separators.protocol import (
    Allowance,
    Checked,
    Cost,
    Point,
    Separator,
    Stage,
    Unchecked,
)
from cgl_multirow.separators.shapes.build import ShapeCandidates
from cgl_multirow.separators.shapes.projection import Projection, view_from
from cgl_multirow.separators.shapes.scan import best_keys, decode, search_for

_WORK_PER_FACE = 1_000_000
_MAX_THETA, _NEAR_MISS = 1e5, 0.5


class FittedShapes(Separator):
    families = multirow_families = ("hull", "binary_hull", "three_row")
    stage = Stage.EXPENSIVE
    cost = Cost.HIGH
    is_in_strong = False  # they use up work that other bases put to better use

    def separate(self, point: Point, allowance: Allowance) -> Iterator[Unchecked]:
        settings, most, view = self.settings, allowance.cuts, view_from(self, point.x, allowance)
        catalogue = catalogue_for(settings.families, settings.shapes)
        pairs = self._promising_pairs(catalogue, view, allowance)
        for family in (family for family in self.families if family in settings.families):
            if family == "binary_hull":
                row_sets = pairs[self.tableau.binary[pairs].all(axis=1)]
            else:
                row_sets = _triples(pairs, most) if family == "three_row" else pairs
            for rows in row_sets[:most]:
                allowance.spend(_WORK_PER_FACE * 2 ** len(rows))
                if placed := self._fit(view, rows, family):
                    yield ShapeCandidates(self.rows.basis, self.tableau, catalogue, placed)
                else:
                    yield Checked(no_cuts(len(point.x)), Counter([(family, "no stable shape")]))

    def _promising_pairs(
        self, catalogue: Catalogue, view: Projection, allowance: Allowance
    ) -> Ints:
        """In the order of how near their triangles come to being violated."""
        search, listed = search_for(catalogue, self.settings)
        search = search._replace(triangles=tuple(shapes_of("triangle")))
        listed = listed._replace(multiples=listed.multiples[:0])
        keys = best_keys(self.tableau, view, search, listed, -_NEAR_MISS, allowance)
        _, pairs = decode(keys, len(self.tableau.f), search)
        return pairs[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]

    def _fit(self, view: Projection, rows: Ints, family: str) -> Placed | None:
        rays, integer = np.zeros((len(rows), len(view.weight))), np.zeros(len(view.weight), bool)
        for line, row in zip(rays, rows, strict=True):
            begin, middle, end = view.starts[2 * row : 2 * row + 3]
            line[view.columns[begin:end]] = view.rays[begin:end]
            integer[view.columns[begin:middle]] = True
        binary, f = family == "binary_hull", self.tableau.f[rows]
        rays = rays if binary else modularized_rows(rays, integer)
        try:
            theta = best_faces(f, rays * view.weight, binary)
        except SolverError:
            return None
        if not np.abs(theta).max() < _MAX_THETA:
            return None
        shape, faces = np.array(shapes_of(family)), np.array([len(theta)])
        return Placed(shape, rows[None].copy(), faces, theta[None], binary_steps(theta, f)[None])


def _triples(pairs: Ints, most: int | None) -> Ints:
    """Each of the best pairs, joined with the best other pair that shares a row with it."""
    triples = []
    for pair in pairs[:most]:
        sharing = np.flatnonzero(np.isin(pairs, pair).sum(axis=1) == 1)
        if len(sharing):
            triples.append(tuple(np.union1d(pair, pairs[sharing[0]])))
    return np.array(list(dict.fromkeys(triples)), np.int64).reshape(-1, 3)
