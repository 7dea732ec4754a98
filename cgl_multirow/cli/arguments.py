"""Arguments that several commands share."""

import argparse
import os
from typing import Any

from cgl_multirow.cli.output import tell
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.loading import load
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.options import FAMILIES, OVERRIDES
from cgl_multirow.files.atomic import check_target
from cgl_multirow.files.read import format_of, read_model
from cgl_multirow.files.text import MAX_BYTES, STDIN, TextFile
from cgl_multirow.memory.memory import CutMemory

MODEL_HELP = "an MPS or LP file, or - for the standard input"


def add_procedure(parser: argparse.ArgumentParser, presets: str, default: str) -> None:
    add = parser.add_argument
    add("--preset", default=default, help=f"{presets} (default: {default})")
    add("--rounds", type=int, metavar="N", help="the most rounds")
    add("--families", metavar="A,B", help=f"from {', '.join(FAMILIES)}, or your own module:name")
    add("--user-cuts", metavar="MODULE:NAME", help="your function from a point to cuts")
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
    add(
        "--reformulate",
        action=argparse.BooleanOptionalAction,
        help="tighten bounds and big-Ms first, as the strong preset does",
    )
    add("--effort", type=float, metavar="X", help="multiply the strong preset's budget of work")
    add("--max-cuts", type=int, metavar="N", help="the most cuts that one round adds")
    add("--leaves", type=int, metavar="N", help="the size of a tree, for the family tree")
    add(
        "--no-multirow",
        dest="multirow",
        action="store_const",
        const=False,
        help="leave out the cuts from several rows or splits",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="stop, and report what there is")
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    sense = parser.add_mutually_exclusive_group().add_argument
    for flag, value in (("--maximize", True), ("--minimize", False)):
        sense(
            *(flag, flag[:5]),
            dest="maximize",
            action="store_const",
            const=value,
            help=f"{flag[2:]} the objective, whatever the file says",
        )
    parser.add_argument(
        "--max-bytes",
        type=int,
        default=MAX_BYTES,
        metavar="N",
        help="the limit on the model file's unpacked size (default: 4 GiB)",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in OVERRIDES if (value := getattr(args, name)) is not None}
    if "families" in given:
        given["families"] = [family for word in names_in(args.families) for family in _named(word)]
    if "user_cuts" in given:
        given["user_cuts"] = function_at(args.user_cuts)
    return given


def function_at(target: str) -> Any:
    if ":" not in target:
        raise InputError(f"a function must be named as module:function, not {target!r}")
    return load(target)[1]


def names_in(text: str) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def _named(word: str) -> list[Any]:
    found = load(word)[1] if ":" in word else word
    return list(found) if isinstance(found, list | tuple) else [found]


def model_from(args: argparse.Namespace) -> Model:
    return read_model(args.model, maximize=args.maximize, max_bytes=args.max_bytes)


def add_memory(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--memory", metavar="FILE", help="use a cut memory and add to it, or begin one"
    )


def memory_at(path: str, *other_outputs: str | None) -> CutMemory:
    """A new one if there is no such file yet."""
    if path == STDIN:
        raise InputError("a memory is read and written: name a file")
    target = check_target(path)
    if any(other is not None and check_target(other) == target for other in other_outputs):
        raise InputError(f"{path} is named for the memory and for another result")
    return CutMemory.load(path) if target.exists() else CutMemory()


def sense_of(model: Model) -> str:
    return "maximize" if model.maximize else "minimize"


def check_overwriting(source: str | None, target: str, may_be_a_model: bool) -> None:
    if target == STDIN:
        raise InputError("results cannot be written to the standard output: name a file")
    if not os.path.isfile(target):
        return
    if source and os.path.exists(source) and os.path.samefile(source, target):
        raise InputError(f"{target} is the input file itself: choose another name")
    if not may_be_a_model and _holds_a_model(target):
        raise InputError(f"{target} holds a model, which would be lost: choose another name")
    tell(f"{target} exists, and will be replaced.")


def _holds_a_model(path: str) -> bool:
    try:
        format_of(TextFile(path))
    except InputError:
        return False
    return True
