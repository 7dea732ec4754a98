"""``solve`` with ``lazy`` and ``user_cuts``, beside the same functions in loops that users write.

Seconds are CPU time with that of child processes, and a time-out counts as its limit. The methods
take turns on each model. The same command resumes.
"""

import argparse
import itertools
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import highspy
import numpy as np

from benchmarks.common import cpu_seconds, mean_seconds, resumed, verdict
from benchmarks.lazy_models import FAMILIES, packing, routing
from cgl_multirow import EXAMPLE, solve, tighten
from cgl_multirow.core.threads import started
from cgl_multirow.hosts import channel, scip
from cgl_multirow.lp.highs import loaded

INF = np.inf


def _parts(row):
    row_bounds = -INF if row.lower is None else row.lower, INF if row.upper is None else row.upper
    return list(row.coefficients), list(row.coefficients.values()), *map(float, row_bounds)


def loop_on_highs(model, lazy, _, time_limit):
    """Solve, add the rows that the optimum misses, and solve again."""
    highs, deadline = loaded(model, mip_rel_gap=0.0), time.monotonic() + time_limit
    while True:
        highs.setOptionValue("time_limit", max(0.0, deadline - time.monotonic()))
        started(highs.run).join()  # this thread may have run HiGHS with more threads
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        x = np.array(highs.getSolution().col_value)
        if not (rows := list(lazy(np.where(model.integer, np.rint(x), x)))):
            return highs.getObjectiveValue()
        for columns, values, lower, upper in map(_parts, rows):
            highs.addRow(lower, upper, len(columns), np.array(columns), np.array(values, float))


def handler_on_scip(model, lazy, user_cuts, time_limit):
    """As PySCIPOpt's example for tours has it, and with cuts if there is a function for them."""
    import pyscipopt

    from cgl_multirow.hosts.scip import loaded

    (scip, x), results = loaded(model), pyscipopt.SCIP_RESULT

    def rows_at(function, solution):
        point = np.array([scip.getSolVal(solution, each) for each in x])
        is_rounded = model.integer & (np.abs(point - np.rint(point)) < 1e-5)
        return list(function(np.where(is_rounded, np.rint(point), point)))

    def added(rows, if_none):
        for columns, values, lower, upper in map(_parts, rows):
            total = pyscipopt.quicksum(
                float(a) * x[j] for j, a in zip(columns, values, strict=True)
            )
            row_bounds = (bound if abs(bound) < INF else None for bound in (lower, upper))
            scip.addCons(pyscipopt.ExprCons(total, *row_bounds))
        return {"result": results.CONSADDED if rows else if_none}

    class Handler(pyscipopt.Conshdlr):
        def conscheck(self, _, solution, *__):
            return {"result": results.INFEASIBLE if rows_at(lazy, solution) else results.FEASIBLE}

        def consenfolp(self, *_):
            return added(rows_at(lazy, None), results.FEASIBLE)

        def consenfops(self, *_):
            return added(rows_at(lazy, None), results.FEASIBLE)

        def conssepalp(self, *_):
            return added(rows_at(user_cuts, None), results.DIDNOTFIND)

        def conslock(self, *_):
            pass

    last = {"enfopriority": -9_000_000, "chckpriority": -9_000_000, "needscons": False}
    scip.includeConshdlr(Handler(), "lazy", "", sepafreq=1 if user_cuts else -1, **last)
    scip.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    scip.setParam("limits/time", time_limit)
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


def ours(solver, model, lazy, user_cuts, time_limit, **options):
    found = solve(model, solver, lazy=lazy, user_cuts=user_cuts, time_limit=time_limit, **options)
    return found.objective if found.status == "optimal" else None


_WAYS = {"loop": loop_on_highs, "handler": handler_on_scip}
_WAYS |= {solver: partial(ours, solver) for solver in ("highs", "scip", "cbc")}
_WAYS["highs-ungated"] = partial(ours, "highs", gate=False)
METHODS = [f"{way}{more}" for way in _WAYS for more in ("", "+cuts") if way + more != "loop+cuts"]
TARGETS = {
    ("highs", "loop"): 0.9,
    ("highs+cuts", "loop"): 0.6,
    ("scip", "handler"): 1.2,
    ("scip+cuts", "handler+cuts"): 1.2,
}


def trial(family, seed, method, time_limit):
    model, lazy, user_cuts = FAMILIES[family](seed)
    way, _, more = method.partition("+")
    before = cpu_seconds()
    optimum = _WAYS[way](model, lazy, user_cuts if more else None, time_limit)
    seconds = time_limit if optimum is None else min(cpu_seconds() - before, time_limit)
    return {"optimum": optimum, "seconds": seconds}


def cost_at_a_node(model, lazy, user_cuts, seconds=8):
    """Our seconds for one call for cuts, without the function's own, and SCIP's for one node.

    None if the model is solved before any such call.
    """
    from cgl_multirow.hosts.scip_handler import _Handler

    spent, calls = Counter(), Counter()

    def timed(name, function):
        def call(*arguments):
            began = time.perf_counter()
            found = list(function(*arguments)) if name == "theirs" else function(*arguments)
            spent[name] += time.perf_counter() - began
            calls[name] += 1
            return found

        return call

    def in_tree(handler, *arguments):
        before = spent["theirs"]
        found = timed("ours", separate)(handler, *arguments)
        spent["ours"] -= spent["theirs"] - before
        return found

    separate = _Handler.conssepalp
    with (
        mock.patch.object(_Handler, "conssepalp", in_tree),
        mock.patch.object(channel, "LARGE", INF),
    ):
        found = solve(
            model, "scip", lazy=lazy, user_cuts=timed("theirs", user_cuts), time_limit=seconds
        )
    if not calls["ours"]:
        return None
    return spent["ours"] / calls["ours"], (found.seconds - spent.total()) / max(1, found.nodes)


def cost_in_the_tree(model, seconds=8):
    """The same for our own cuts under ``tree=True``, which rest while they do not pay."""
    spent, separate = [], scip._Separator.sepaexeclp

    def timed(separator):
        began = time.perf_counter()
        found = separate(separator)
        spent.append(time.perf_counter() - began)
        return found

    tighten(EXAMPLE, "strong")  # loads the kernels
    with (
        mock.patch.object(scip._Separator, "sepaexeclp", timed),
        mock.patch.object(channel, "LARGE", INF),
    ):
        found = solve(model, "scip", tree=True, time_limit=seconds)
    return np.mean(spent), (found.seconds - sum(spent)) / max(1, found.nodes)


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    add = arguments.add_argument
    add("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--seeds", type=int, nargs="+", default=[101, 102, 103])
    add("--time-limit", type=float, default=30.0)
    add("--jobs", type=int, default=1)
    add("--out", type=Path, default="benchmarks/results/lazy.jsonl")
    args = arguments.parse_args()
    cases = [(family, seed) for family in args.families for seed in args.seeds]
    tasks = [(*case, method, args.time_limit) for case in cases for method in args.methods]
    records = dict(
        zip([t[:3] for t in tasks], resumed(trial, tasks, args.out, args.jobs), strict=True)
    )

    def of(method, family=None):
        return [records[*case, method] for case in cases if family in (None, case[0])]

    def seconds(method, family=None):
        return mean_seconds(of(method, family))

    print(f"{'Seconds, and solved':20}", *(f"{method:>13}" for method in args.methods))
    for family in (*args.families, None):
        solved = (sum(r["optimum"] is not None for r in of(m, family)) for m in args.methods)
        cells = (
            f"{seconds(m, family):9.2f} {n:3}" for m, n in zip(args.methods, solved, strict=True)
        )
        print(f"{family or 'all':20}", *cells)
    for (method, peer), most in TARGETS.items():
        if {method, peer} <= set(args.methods):
            verdict(f"{method} over {peer}", seconds(method) / seconds(peer), at_most=most)
    for family, count in ((routing, 71), (packing, 250)) if "scip+cuts" in args.methods else ():
        models = (family(seed, count) for seed in itertools.count(args.seeds[0]))  # 5,000 nonzeros
        call, node = next(filter(None, itertools.starmap(cost_at_a_node, models)))
        what = f"{family.__name__}: a call at a node ({1000 * call:.2f} ms) over SCIP's node"
        verdict(what, call / node, at_most=0.3)
    if "scip+cuts" in args.methods:
        call, node = cost_in_the_tree(packing(args.seeds[0], 250)[0])
        verdict(f"the same under tree=True ({1000 * call:.2f} ms)", call / node, at_most=0.3)
    optima = ([records[*case, method]["optimum"] for method in args.methods] for case in cases)
    wrong = sum(
        np.ptp([value for value in each if value is not None] or [0]) > 1e-3 for each in optima
    )
    verdict("models on which the optima differ", wrong, at_most=0)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
