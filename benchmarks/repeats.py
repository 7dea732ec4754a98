"""Solve each model several times beside a busy core. The solution and the nodes must not change."""

import subprocess
import sys

from benchmarks.common import parser, verdict
from benchmarks.model_sets import model_from, models_of
from cgl_multirow import solve
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts.host import SOLVERS

ORDER = 501


def outcomes(model, solver, repeats):
    found = [solve(model, solver) for _ in range(repeats)]
    print(f"  {solver}: {found[0].nodes} nodes, and the gate {found[0].statistics.decision}")
    return {(each.x.tobytes(), each.nodes) for each in found}


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--repeats", type=int, default=10)
    arguments.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    args, varied = arguments.parse_args(), 0
    load_kernels()
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            for source, _, _ in models_of(args, ORDER):
                print(source, flush=True)
                model = model_from(source, ORDER)
                varied += sum(len(outcomes(model, s, args.repeats)) > 1 for s in args.solvers)
        finally:
            busy.kill()
    verdict("models and solvers whose solution or nodes varied", varied, at_most=0)


if __name__ == "__main__":
    main()
