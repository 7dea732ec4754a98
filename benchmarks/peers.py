"""``solve`` on each solver beside its peers: HiGHS, SCIP and the current CBC, each alone.

In place of a folder, a set of seeded models may be named, as for ``benchmarks.solves``. The gap is
0 for all. Seconds are CPU time with that of child processes, or wall time for a method on two
threads. A time-out counts as its limit. The same command resumes.
"""

import re
import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.common import parser, resumed, verdict
from benchmarks.same_bounds import asked
from benchmarks.solves import (
    cpu_seconds,
    mean_seconds,
    model_from,
    models_of,
    plain,
    with_solve,
    with_whole_root,
    wrong_optima,
)
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.model import minimising
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.hosts.request import Request

PEERS = ("HiGHS", "SCIP", "cbcbox")
IN_CHECKOUT = """
import json, os, sys
from cgl_multirow import EXAMPLE, read_model, solve, tighten
from cgl_multirow.hosts.launch import end_waiting
tighten(EXAMPLE, "strong")
for path, solver, time_limit in map(json.loads, sys.stdin):
    model = read_model(path)
    before, found = sum(os.times()[:4]), solve(model, solver, time_limit=time_limit)
    end_waiting()
    seconds, is_solved = sum(os.times()[:4]) - before, found.status == "optimal"
    ending = is_solved, found.objective, None, found.nodes, found.statistics.decision
    print(json.dumps([ending, seconds]), flush=True)
"""


def alone(model, time_limit, solver, threads=1):
    """In this process, as a user would run it."""
    with mock.patch.object(channel, "LARGE", float("inf")):
        return plain(model, solver, time_limit, threads)


def current_cbc(model, time_limit, start=None):
    from cbcbox import cbc_bin_path

    with tempfile.TemporaryDirectory() as folder:
        minimising(model).write(path := Path(folder, "model.mps"))
        command = [cbc_bin_path(), path, "-ratioGap", "0", "-threads", "1"]
        if start is not None:
            lines = (f"{j} {model.col_name(j)} {x!r}\n" for j, x in enumerate(start.tolist()))
            command += ["-mipStart", values := Path(folder, "start.sol")]
            values.write_text("".join(lines))
        try:
            log = subprocess.check_output([*command, "-solve"], text=True, timeout=time_limit)
        except subprocess.SubprocessError:
            log = ""
    found = re.search(r"Result - Optimal solution found.*?Objective value: *(\S+)", log, re.S)
    objective = found and (-1 if model.maximize else 1) * float(found[1])
    return bool(found), objective, objective, 0, ""


def short_root_alone(model, time_limit):
    """HiGHS with a short root, and no cut of ours."""
    with mock.patch("benchmarks.solves.Request", partial(Request, short_root=True)):
        return alone(model, time_limit, "highs")


def _on(solver, run, **options):
    return lambda model, time_limit: run(model, solver, time_limit, **options)


METHODS = {
    "HiGHS": partial(alone, solver="highs"),
    "SCIP": partial(alone, solver="scip"),
    "CBC": partial(alone, solver="cbc"),
    "cbcbox": current_cbc,
    **{solver: _on(solver, with_solve) for solver in SOLVERS},
    **{f"{solver}-whole-root": _on(solver, with_whole_root) for solver in SOLVERS},
    "HiGHS-short-root": short_root_alone,
    "HiGHS-2": partial(alone, solver="highs", threads=2),
    **{f"{solver}-2": _on(solver, with_solve, threads=2) for solver in SOLVERS},
}


def in_checkout(model, time_limit, method):
    solver, _, checkout = method.partition(" in ")
    return asked(checkout, IN_CHECKOUT, model, solver, time_limit)


def here(model, time_limit, method):
    read = time.perf_counter if method.endswith("-2") else cpu_seconds
    before = read()
    return METHODS[method](model, time_limit), read() - before


def timed(source, order, method, time_limit):
    """A method that is not known by name is a solver in another checkout."""
    run = here if method in METHODS else in_checkout
    ending, seconds = run(model_from(source, order), time_limit, method)
    is_solved, objective, _, nodes, decision = ending
    seconds = min(seconds, time_limit) if is_solved else time_limit
    facts = {"solved": is_solved, "objective": objective, "nodes": nodes, "decision": decision}
    return facts | {"seconds": seconds}


def _much_slower(runs, peers):
    return sum(a["seconds"] > 1.5 * b["seconds"] + 0.5 for a, b in zip(runs, peers, strict=True))


def report(runs):
    """``runs`` are by family, with None for all, and by method."""
    whole = runs[None]
    best = min(
        (m for m in whole if m in PEERS),
        key=lambda method: mean_seconds(whole[method]),
        default=next(iter(whole)),
    )
    lines = [
        [family or "all", *(f"{mean_seconds(of[m]) / mean_seconds(of[best]):.2f}" for m in whole)]
        for family, of in runs.items()
        if family != ""
    ]
    lines += [
        ["seconds", *(f"{mean_seconds(found):.2f}" for found in whole.values())],
        ["solved", *(str(sum(run["solved"] for run in found)) for found in whole.values())],
        [
            f"restarted, of {len(whole[best])}",
            *(str(sum(r["decision"].startswith("started") for r in f)) for f in whole.values()),
        ],
        [
            "over 1.5 times as long, plus 0.5 s",
            *(str(_much_slower(f, whole[best])) for f in whole.values()),
        ],
    ]
    print_table([f"Seconds over {best}", *whole], lines)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--methods", nargs="+", choices=METHODS, default=[*PEERS, *SOLVERS])
    arguments.add_argument("--before", type=Path, help="a checkout, whose solves are added")
    arguments.add_argument("--orders", type=int, nargs="+", default=[521, 522, 523], help="seeds")
    arguments.add_argument("--time-limit", type=float, default=20.0)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/peers.jsonl")
    args = arguments.parse_args()
    ours = [method for method in args.methods if method in SOLVERS and args.before]
    methods = [*args.methods, *(f"{solver} in {args.before.resolve()}" for solver in ours)]
    cases = [
        (model, order, method)
        for order in args.orders
        for model in models_of(args, order)
        for method in methods
    ]
    tasks = [(model[0], *rest, args.time_limit) for model, *rest in cases]
    results = list(zip(cases, resumed(timed, tasks, args.out, args.jobs), strict=True))
    runs = defaultdict(lambda: defaultdict(list))
    for ((_, family, _), _, method), run in results:
        runs[None][method].append(run)
        runs[family][method].append(run)
    report(runs)
    wrong = sum(method.startswith(SOLVERS) for method in wrong_optima(results))
    verdict("wrong optima of ours", wrong, at_most=0)


if __name__ == "__main__":
    main()
