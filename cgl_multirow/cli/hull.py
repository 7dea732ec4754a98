"""List, and draw, the facets of a small system of rows x = f + R s."""

import argparse
from typing import Any

from cgl_multirow import hull
from cgl_multirow.cli.output import print_json, print_table, progress
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.printing import say
from cgl_multirow.files.row_system import read_row_system

PAPER_EXAMPLE = ["1/4", "1/2"], [[2, 1, -3, 0, 1], [1, 1, 2, -1, -2]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        help='a line "f r1 r2 ..." for each row, or JSON with "f" and "rays" '
        "(default: the paper's example)",
    )
    add("--binary", action="store_true", help="the 0-1 hull, not the simple disjunctive hull")
    add(
        "--plot",
        nargs="?",
        const="hull.png",
        metavar="PICTURE",
        help="draw the facets of two rows to a .png, .svg or .pdf file (default: hull.png)",
    )


def run(args: argparse.Namespace) -> int:
    f, rays = PAPER_EXAMPLE if args.file is None else read_row_system(args.file)
    with progress("Finding the facets"):
        cuts = hull.facets(f, rays, args.binary)
        equations = hull.equations(f, rays, args.binary) if args.binary else []
        facts = [_facts(cut) for cut in cuts]
    if args.plot is not None:
        from cgl_multirow.plots import draw

        if not cuts:
            raise InputError("there is no facet to draw")
        draw(cuts, args.plot)
    if args.json:
        listed = [{"alpha": [float(a) for a in alpha], "beta": beta} for alpha, beta in equations]
        print_json({"binary": args.binary, "facets": facts, "equations": listed})
        return 0
    say(f"{len(cuts)} facets of the {'0-1' if args.binary else 'simple'} disjunctive hull\n")
    print_table(
        ["", "Cut", "Shape", "Integer hull", "Multipliers, corner by corner"],
        (
            [
                str(number),
                f"{_sum(cut.alpha)} >= {cut.beta}",
                fact["shape"] or "",
                fact["integer_hull_facet"],
                " ".join(f"({', '.join(line)})" for line in fact["exact_multipliers"]),
            ]
            for number, (cut, fact) in enumerate(zip(cuts, facts, strict=True), start=1)
        ),
        words=(1, 2, 3, 4),
    )
    for alpha, beta in equations:
        say(f"On the whole hull, {_sum(alpha)} = {beta}")
    if args.plot is not None:
        say(f"\nWrote {args.plot}.")
    return 0


def _facts(cut: hull.HullCut) -> dict[str, Any]:
    assert cut.multipliers is not None
    return {
        "alpha": cut.alpha.astype(float).tolist(),
        "beta": cut.beta,
        "multipliers": cut.multipliers.astype(float).tolist(),
        "exact_alpha": [str(value) for value in cut.alpha],
        "exact_multipliers": [[str(value) for value in line] for line in cut.multipliers],
        "shape": hull.shape_name(cut) if len(cut.f) == 2 else None,
        "integer_hull_facet": hull.integer_hull_facet(cut),
    }


def _sum(alpha: Any) -> str:
    terms = [f"{value} s{j}" for j, value in enumerate(alpha, start=1) if value]
    return " + ".join(terms).replace("+ -", "- ") or "0"
