"""Draw docs/shapes.png: one of each named two-row shape."""

from pathlib import Path

from cgl_multirow import hull
from cgl_multirow.plots import draw

RAYS = [[2, 1, -3, 0, 1], [1, 1, 2, -1, -2]]
POLYGONS = [  # normals, sides
    ([[0, -1], [0, 1]], [0, 1]),
    ([[-1, 0], [0, -1], [1, 1]], [0, 0, 2]),
    ([[0, -1], [-2, 1], [2, 1]], [0, 1, 3]),
    ([[-1, -1], [1, -1], [1, 1], [-1, 1]], [0, 1, 2, 1]),
    ([[0, -1], [-1, 1]], [0, 0]),
    ([[-1, 1], [1, -3]], [0, 1]),
    ([[-1, 2], [1, -3]], [0, 1]),
    ([[-1, -4], [1, -3], [-1, 2]], [0, 1, 1]),
    ([[-1, 2], [1, -2]], [0, 1]),
    ([[-1, 2], [1, -2], [-1, -1]], [1, 1, 0]),
]


def main():
    cuts = [hull.intersection_cut(["4/5", "1/4"], RAYS, *faces, binary=True) for faces in POLYGONS]
    facets = {hull.shape_name(cut): cut for cut in hull.facets(["1/4", "1/2"], RAYS, binary=True)}
    cuts[4:4] = facets["T_C1"], facets["T_C2"]
    draw(cuts, Path(__file__).parents[1] / "docs" / "shapes.png")


if __name__ == "__main__":
    main()
