"""The bounds and the CPU seconds of both presets beside those of another checkout.

The two run side by side, so that they meet the same load. The same command resumes.
"""

import json
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from benchmarks.common import parser, resumed, verdict
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.cutloop.options import PRESETS

SERVER = """
import json, sys, time
from cgl_multirow import EXAMPLE, read_model, tighten
for preset in ("paper", "strong"):
    tighten(EXAMPLE, preset)
for path, preset in map(json.loads, sys.stdin):
    model, started = read_model(path), time.process_time()
    bound = tighten(model, preset).bound
    print(json.dumps([bound, time.process_time() - started]), flush=True)
"""


@cache
def server(checkout, program=SERVER):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", program], cwd=checkout, text=True, **pipes)


def asked(checkout, program, model, *more):
    """The program's answer to a line with the model's file and the further arguments."""
    other = server(checkout, program)
    with tempfile.NamedTemporaryFile(suffix=".mps") as file:
        model.write(file.name)
        print(json.dumps([file.name, *more]), file=other.stdin, flush=True)
        return json.loads(other.stdout.readline())


def both(path, preset, checkout):
    servers = server(Path(__file__).parents[1]), server(checkout)
    for each in servers:
        print(json.dumps([path, preset]), file=each.stdin, flush=True)
    ours, theirs = (json.loads(each.stdout.readline()) for each in servers)
    return {"bounds": [ours[0], theirs[0]], "seconds": [ours[1], theirs[1]]}


def main():
    arguments = parser(__doc__)
    arguments.add_argument("checkout", help="to compare with")
    arguments.add_argument("--out", type=Path, default="benchmarks/results/same_bounds.jsonl")
    args = arguments.parse_args()
    paths = [str(instance.path.resolve()) for instance in find_instances(args.folder, args.only)]
    for preset in PRESETS:
        runs = resumed(both, [(path, preset, args.checkout) for path in paths], args.out, 1)
        changed = [(p, r) for p, r in zip(paths, runs, strict=True) if len(set(r["bounds"])) > 1]
        for path, run in changed:
            print(Path(path).name, *run["bounds"])
        ours, theirs = (sum(run["seconds"][k] for run in runs) for k in range(2))
        print(f"{preset}: {len(runs)} models, {ours:.1f} s against {theirs:.1f} s")
        verdict("bounds that differ", len(changed), at_most=0)
        verdict("seconds over the other's", ours / theirs, at_most=1.05)


if __name__ == "__main__":
    main()
