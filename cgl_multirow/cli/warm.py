"""Compile every kernel ahead, as when building an image."""

import argparse

from cgl_multirow.cli.output import print_json, say
from cgl_multirow.core import kernel_cache
from cgl_multirow.cutloop.warm import warm


def add_arguments(_: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    warm()
    if args.json:
        print_json({"folder": str(kernel_cache.folder())})
    else:
        say(f"The kernels are compiled, in {kernel_cache.folder()}.")
    return 0
