"""The paper's theory, for a system ``x = f + R s`` of q rows with ``s >= 0``. See docs/hull.md."""

from cgl_multirow.hull.cglp import separate
from cgl_multirow.hull.classify import shape_name
from cgl_multirow.hull.cut import HullCut, cross_polytope, cut_from_multipliers, intersection_cut
from cgl_multirow.hull.enumerate import cut_from_coefficients, equations, facets
from cgl_multirow.hull.integer_hull import integer_hull_facet
from cgl_multirow.hull.provenance import from_run
from cgl_multirow.hull.strengthen import modularize, monoidal, three_step

__all__ = [
    "HullCut",
    "cross_polytope",
    "cut_from_coefficients",
    "cut_from_multipliers",
    "equations",
    "facets",
    "from_run",
    "integer_hull_facet",
    "intersection_cut",
    "modularize",
    "monoidal",
    "separate",
    "shape_name",
    "three_step",
]
