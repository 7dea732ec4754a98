"""Solve a model with the cuts attached."""

import argparse
from contextlib import nullcontext
from dataclasses import asdict

from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import INTERRUPTED, print_json, progress, tell
from cgl_multirow.core.printing import figure, say, summary_of
from cgl_multirow.files.atomic import check_target
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.solveloop.callback import PLACES
from cgl_multirow.solveloop.solution import relative_gap
from cgl_multirow.solveloop.solve import solve

_KEYS = ("status", "objective", "bound", "gap", "nodes", "seconds", "notes", "solver")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help=arguments.MODEL_HELP)
    add("--solver", choices=SOLVERS, help="(default: highs, or the one that has the options)")
    add("--gap", type=float, default=0.0, metavar="X", help="stop at this relative gap, as in 0.01")
    add("--node-limit", type=int, metavar="N", help="stop after N nodes; 0 solves only the root")
    add("--threads", type=int, default=1, metavar="N", help="for HiGHS; the others have one")
    add("--start", metavar="FILE", help="a solution to start from")
    add("--log", action="store_true", help="print the solver's own log")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="of the solver itself")
    add("--no-cuts", action="store_true", help="the plain solver, with the same settings")
    add("--where", choices=PLACES, help="where the solver gets the cuts (default: callback)")
    add("--tree", action="store_true", help="also cut below the root")
    add("--no-gate", action="store_true", help="add the cuts whether or not they seem to pay")
    add("--lazy", metavar="MODULE:NAME", help="your function from a point to rows of the model")
    add("--solution", metavar="FILE", help="write the best solution, by name")
    arguments.add_memory(parser)
    arguments.add_procedure(parser, "auto, paper or strong", "auto")


def run(args: argparse.Namespace) -> int:
    memory = None if args.memory is None else arguments.memory_at(args.memory, args.solution)
    if args.solution is not None:
        check_target(args.solution)
        arguments.check_overwriting(args.model, args.solution, may_be_a_model=False)
    plugin = arguments.overrides(args) | {"preset": args.preset, "tree": args.tree}
    user_cuts = plugin.pop("user_cuts", None)
    if args.where:
        plugin["where"] = args.where
    if args.no_gate:
        plugin["gate"] = False
    if args.no_cuts and plugin != {"preset": "auto", "tree": False}:
        tell("warning: with --no-cuts, the options of the cuts have no effect")
    options = {name: value for name, _, value in (each.partition("=") for each in args.option)}
    limits = args.time_limit, args.gap, args.node_limit, args.threads
    with nullcontext(lambda _: None) if args.log else progress("Reading the model") as update:
        model = arguments.model_from(args)
        update("Solving")
        found = solve(
            *(model, args.solver, not args.no_cuts, *limits, args.start, args.log, options),
            on_progress=lambda *figures: update(_progress_line(*figures)),
            memory=memory,
            lazy=args.lazy and arguments.function_at(args.lazy),
            user_cuts=user_cuts,
            **plugin,
        )
    if args.solution is not None and found.x is not None:
        found.write(args.solution)
    elif args.solution is not None:
        tell(f"No solution was found, so {args.solution} was not written.")
    if memory:
        memory.save(args.memory)
    if args.json:
        facts = {key: getattr(found, key) for key in _KEYS}
        print_json(
            facts
            | {
                "report": found.report(),
                "statistics": asdict(found.statistics),
                "sense": arguments.sense_of(model),
            }
        )
    else:
        say(summary_of(model))
        say(f"Status     {found.status}")
        say(f"Solver     {found.solver}")
        say(f"Objective  {figure(found.objective)}")
        say(f"Bound      {figure(found.bound)}")
        say(f"Gap        {_percent(found.gap)}")
        say(f"Nodes      {found.nodes}")
        say(f"Seconds    {found.seconds:.2f}")
        if not args.log:  # the log ends with it
            say(f"\n{found.report()}")
    return INTERRUPTED if found.status == "interrupted" else 0


def _percent(gap: float | None) -> str:
    return "none" if gap is None else f"{gap:.2%}"


def _progress_line(objective: float | None, bound: float | None, nodes: int) -> str:
    gap = _percent(relative_gap(objective, bound))
    return f"Incumbent {figure(objective)}  bound {figure(bound)}  gap {gap}  nodes {nodes}"
