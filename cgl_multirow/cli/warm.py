"""Compile every kernel ahead, as when building an image."""

import argparse

from cgl_multirow.cli.output import print_json
from cgl_multirow.core import kernel_cache
from cgl_multirow.core.printing import say
from cgl_multirow.cutloop.warm import compile_all, warm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--as-compiler", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    if args.as_compiler:  # in the process that the others wait for
        compile_all()
        return 0
    warm()
    if args.json:
        print_json({"folder": str(kernel_cache.folder())})
    else:
        say(f"The kernels are compiled, in {kernel_cache.folder()}.")
    return 0
