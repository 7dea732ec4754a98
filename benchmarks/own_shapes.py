"""Our triangles handed in as a user's shapes, and other shapes for ``strong --tried``."""

from contextlib import contextmanager
from itertools import product
from statistics import fmean, median
from unittest import mock

from benchmarks.common import model_at, parser, split_instances, verdict
from cgl_multirow import Shape, tighten
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hull import catalogue
from cgl_multirow.hull.shapes import SHAPES
from cgl_multirow.separators.shapes import scan

REPEATS = 3
OUR_TRIANGLES = [Shape(f"my {s.name}", s.faces) for s in SHAPES if s.family == "triangle"]
TYPE_2 = [
    Shape(
        f"type 2 ({slope}, {a2})",
        [(0, -a2, base), (-slope, a2, 1 - base), (slope, a2, slope + 1 - base)],
        family="type 2",
    )
    for slope, (a2, base) in product((0.5, 1, 2), ((1, 0), (-1, 1)))
]
QUADRILATERAL = [Shape("diamond", [(-1, -1, 0), (1, -1, 1), (1, 1, 2), (-1, 1, 1)])]


@contextmanager
def without_closed_forms():
    """The scan then takes our triangles for polygons that it has never seen."""
    unknown = [
        entry._replace(faces=((0, 0, number),)) for number, entry in enumerate(catalogue.OURS)
    ]
    catalogue.catalogue_for.cache_clear()
    with (
        mock.patch.object(scan, "OURS", unknown),
        mock.patch.object(catalogue, "_OURS_BY_FORM", {}),
    ):
        yield
    catalogue.catalogue_for.cache_clear()


def as_polygons(model):
    with without_closed_forms():
        return tighten(model, families=["gmi", *OUR_TRIANGLES])


WAYS = {
    "ours": lambda model: tighten(model, families=["gmi", "triangle"]),
    "as a user's": lambda model: tighten(model, families=["gmi", *OUR_TRIANGLES]),
    "without their closed form": as_polygons,
}


def main():
    instances, _ = split_instances(parser(__doc__).parse_args())
    load_kernels()
    gaps, seconds = ({way: [] for way in WAYS} for _ in range(2))
    for instance in instances:
        runs = [[run(model_at(instance.path)) for run in WAYS.values()] for _ in range(REPEATS)]
        for way, results in zip(WAYS, zip(*runs, strict=True), strict=True):
            gaps[way].append(gap_closed(results[0].lp_bound, results[0].bound, instance.optimum))
            seconds[way].append(median(result.seconds - result.lp_seconds for result in results))
    lines = [[way, f"{fmean(gaps[way]):.2f}", f"{sum(seconds[way]):.2f}"] for way in WAYS]
    print_table(["Triangles", "Gap closed", "Seconds"], lines)
    differences = (abs(a - b) for a, b in zip(gaps["ours"], gaps["as a user's"], strict=True))
    verdict("largest difference in the gap closed", max(differences), at_most=0)
    for way in list(WAYS)[1:]:
        verdict(f"time {way}", sum(seconds[way]) / sum(seconds["ours"]), at_most=1.2)


if __name__ == "__main__":
    main()
