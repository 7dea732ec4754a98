"""Reading large files, beside highspy's reader. Each read has a process of its own."""

import argparse
import subprocess
import sys
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse

from benchmarks.common import verdict
from cgl_multirow import Model
from cgl_multirow.files.write import write_model

START_NUMBA = "from cgl_multirow.files import words; words.load_word_kernels()"
"""Off the clock, like the imports: every use of a model pays for it."""
READERS = {
    "ours": (f"from cgl_multirow import read_model; {START_NUMBA}", "read_model(path)"),
    "highspy": (
        "import highspy; h = highspy.Highs(); h.setOptionValue('output_flag', False)",
        "h.readModel(path)",
    ),
}
# Unlike getrusage's, this peak is not inherited from the parent.
TIMER = """import sys, time
{0}
status = lambda: open("/proc/self/status").read()
path, peak = sys.argv[1], lambda: int(status().split("VmHWM:")[1].split()[0]) / 1024
before, started = peak(), time.perf_counter()
{1}
print(time.perf_counter() - started, peak() - before)"""


def large_model(nonzeros, per_row):
    """Half of the columns are integer, and half of the coefficients have all their digits."""
    rng, height, width = np.random.default_rng(0), nonzeros // per_row, nonzeros // 10
    values = np.where(
        rng.random(nonzeros) < 0.5, rng.integers(1, 99, nonzeros), rng.random(nonzeros)
    )
    places = np.arange(nonzeros) // per_row, rng.integers(0, width, nonzeros)
    matrix = sparse.coo_matrix((values, places), (height, width))
    row_bounds = np.full(height, -np.inf), rng.integers(1, 999, height)
    bounds = np.zeros(width), rng.integers(1, 9, width)
    return Model(
        rng.integers(-99, 99, width), matrix, *row_bounds, *bounds, np.arange(width) < width / 2
    )


def seconds_and_megabytes(reader, path, repeats):
    command = [sys.executable, "-c", TIMER.format(*READERS[reader]), path]
    runs = [subprocess.check_output(command).split()[-2:] for _ in range(repeats)]
    return [median(map(float, figures)) for figures in zip(*runs, strict=True)]


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--folder", type=Path, default="benchmarks/results", help="for the files"
    )
    arguments.add_argument("--millions", type=int, nargs="+", default=[1, 10])
    args = arguments.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for suffix, per_row in ((s, n) for s in ("mps", "lp") for n in (4, 50)):
        first = None
        for millions in args.millions:
            path = args.folder / f"read_{millions}m_{per_row}.{suffix}"
            if not path.exists():
                write_model(large_model(millions * 10**6, per_row), path)
            ours, peer = (seconds_and_megabytes(r, path, 1 if first else 5) for r in READERS)
            for reader, (seconds, megabytes) in zip(READERS, (ours, peer), strict=True):
                print(f"{path.name}, {reader}: {seconds:.2f} s, {megabytes:.0f} MB")
            verdict("time over highspy's", ours[0] / peer[0], at_most=2)
            first = first or [figure / millions for figure in ours]
            for name, figure, base in zip(("time", "memory"), ours, first, strict=True):
                verdict(f"growth of {name} per nonzero", figure / millions / base, at_most=1.25)


if __name__ == "__main__":
    main()
