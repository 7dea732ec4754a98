"""The seconds of ``solve`` beside those of another checkout, on shuffled copies of some models."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import model_at, parser, resumed, verdict
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.methods import permuted
from cgl_multirow.bench.summary import SECONDS_SHIFT, shifted_geometric_mean
from cgl_multirow.files.write import write_model


def solved(path, seed, checkout):
    with tempfile.TemporaryDirectory() as folder:
        write_model(permuted(model_at(path), seed), copy := Path(folder, "model.mps"))
        command = [sys.executable, "-m", "cgl_multirow", "solve", copy, "--json", "--time-limit=60"]
        return json.loads(subprocess.check_output(command, cwd=checkout))


def main():
    arguments = parser(__doc__)
    arguments.add_argument("checkout", type=Path, help="of the release to compare with")
    arguments.add_argument("--orders", type=int, default=2)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/release.jsonl")
    args = arguments.parse_args()
    tasks = [
        (str(instance.path), seed, str(checkout))
        for seed in range(201, 201 + args.orders)
        for instance in find_instances(args.folder, args.only)
        for checkout in (Path(__file__).parents[1], args.checkout)
    ]
    seconds = [result["seconds"] for result in resumed(solved, tasks, args.out, args.jobs)]
    ours, theirs = (shifted_geometric_mean(seconds[k::2], SECONDS_SHIFT) for k in range(2))
    print(f"In all, {sum(seconds[::2]):.0f} s against {sum(seconds[1::2]):.0f} s")
    verdict("shifted geometric mean over the release's", ours / theirs, at_most=1.05)


if __name__ == "__main__":
    main()
