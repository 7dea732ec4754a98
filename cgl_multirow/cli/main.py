"""Parse the command line, and turn every failure into a short message."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from cgl_multirow import __version__, jit
from cgl_multirow.cli import bench, check, cuts, hull, solve
from cgl_multirow.cli.output import tell
from cgl_multirow.errors import MultiRowError

_ERROR, _INTERRUPTED = 2, 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cgl-multirow",
        description="Cuts from one and two rows of the simplex tableau, for MIP solvers.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (cuts, solve, check, hull, bench):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(arguments)
    jit.compilation.announce = lambda: tell(
        "Compiling the kernels. This happens once: please wait."
    )
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (MultiRowError, OSError) as error:
        tell(f"cgl-multirow: error: {error}")
    except MemoryError:
        tell("cgl-multirow: error: out of memory")
    except KeyboardInterrupt:
        tell("cgl-multirow: interrupted")
        return _INTERRUPTED
    finally:
        jit.compilation.announce = None
    return _ERROR
