"""Parse the command line, and turn every failure into a short message."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache
from typing import Any, NoReturn

from cgl_multirow import __version__
from cgl_multirow.cli import bench, check, cuts, explain, hull, learn, solve, verify, warm
from cgl_multirow.cli.output import ERROR, INTERRUPTED, only_json, print_json, tell
from cgl_multirow.cli.streams import Lenient, lenient_streams
from cgl_multirow.core.errors import MultiRowError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        print_json({"error": message})
        super().error(message)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cgl-multirow",
        description="Cuts from one and two rows of the simplex tableau, for MIP solvers.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (cuts, solve, explain, learn, check, verify, hull, bench, warm):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if arguments is None else arguments
    wants_json = any(len(word) > 2 and "--json".startswith(word) for word in words)
    with lenient_streams() as out:
        try:
            with only_json() if wants_json else nullcontext():
                status = _run(build_parser().parse_args(words))
        except SystemExit as stop:  # after the help, or a wrong argument
            raise SystemExit(_once_printed(out, stop.code)) from None
        return _once_printed(out, status)


def _once_printed(out: Lenient, status: Any) -> Any:
    out.flush()
    if out.error is None or isinstance(out.error, BrokenPipeError):  # head has seen enough
        return status
    tell(f"cgl-multirow: error: cannot write to the standard output: {out.error.strerror}")
    return status or ERROR


def _run(args: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings():
            once = cache(tell)
            warnings.showwarning = lambda message, *_, **__: once(f"warning: {message}")
            status: int = args.run(args)
            return status
    except (MultiRowError, OSError, MemoryError) as error:
        message = "out of memory" if isinstance(error, MemoryError) else str(error)
        tell(f"cgl-multirow: error: {message}")
        print_json({"error": message})
        return ERROR
    except KeyboardInterrupt:
        tell("cgl-multirow: interrupted")
        print_json({"error": "interrupted"})
        return INTERRUPTED
    except Exception as error:  # our own fault, so its traceback is wanted
        print_json({"error": f"{type(error).__name__}: {error}"})
        raise
