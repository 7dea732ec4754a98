"""Arguments that several commands share."""

import argparse
import os
from typing import Any

from cgl_multirow.errors import InputError
from cgl_multirow.files.read import read_model
from cgl_multirow.files.text import MAX_BYTES
from cgl_multirow.geometry.shapes import FAMILIES
from cgl_multirow.values.model import Model

_OVERRIDES = ("rounds", "families", "strengthen", "general_integers", "effort")


def add_procedure(parser: argparse.ArgumentParser, presets: str, default: str) -> None:
    add = parser.add_argument
    add("--preset", default=default, help=f"{presets} (default: {default})")
    add("--rounds", type=int, metavar="N", help="the most rounds")
    add("--families", metavar="A,B", help=f"from {', '.join(FAMILIES)}")
    add(
        "--no-strengthen",
        dest="strengthen",
        action="store_const",
        const=False,
        help="do not use the integrality of nonbasic variables",
    )
    add(
        "--general-integers",
        action=argparse.BooleanOptionalAction,
        help="cut from the rows of all integer variables, not only of binaries",
    )
    add("--effort", type=float, metavar="X", help="multiply the strong preset's budget of work")
    add("--time-limit", type=float, metavar="SECONDS", help="stop, and report what there is")
    add(
        "--max-bytes",
        type=int,
        default=MAX_BYTES,
        metavar="N",
        help="the limit on the model file's unpacked size (default: 4 GiB)",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _OVERRIDES if (value := getattr(args, name)) is not None}


def model_from(args: argparse.Namespace) -> Model:
    return read_model(args.model, max_bytes=args.max_bytes)


def refuse_overwriting(source: str | None, target: str) -> None:
    both_exist = source and os.path.exists(source) and os.path.exists(target)
    if both_exist and os.path.samefile(str(source), target):
        raise InputError(f"{target} is the input file itself: choose another name")
