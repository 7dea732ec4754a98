"""Add cuts to a model's LP relaxation, and show the bound round by round."""

import argparse
import math
from collections import Counter
from dataclasses import asdict
from itertools import count

from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import INTERRUPTED, print_json, print_table, progress, tell
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.gaps import doubt_about, gap_closed
from cgl_multirow.core.printing import figure, say, summary_of
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.cutloop.options import options_for
from cgl_multirow.cutloop.result import Result
from cgl_multirow.cutloop.tighten import tighten
from cgl_multirow.files.atomic import check_target
from cgl_multirow.files.write import format_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", help=f"{arguments.MODEL_HELP} (default: an example)")
    arguments.add_procedure(parser, "paper or strong", "paper")
    parser.add_argument("--optimum", type=float, help="only to report the share of the gap closed")
    parser.add_argument("--write", metavar="FILE", help="save the model with its cuts (.mps, .lp)")
    parser.add_argument("--certificate", metavar="FILE", help="prove the bound exactly, in VIPR")
    arguments.add_memory(parser)


def run(args: argparse.Namespace) -> int:
    overrides = arguments.overrides(args)
    options_for(args.preset, **overrides)  # complain before a long read
    if args.optimum is not None and not math.isfinite(args.optimum):
        raise InputError(f"--optimum must be a finite number, not {args.optimum}")
    outputs = args.write, args.certificate
    memory = None if args.memory is None else arguments.memory_at(args.memory, *outputs)
    if args.write is not None:
        format_for(args.write)
        arguments.check_overwriting(args.model, args.write, may_be_a_model=True)
    if args.certificate is not None:
        check_target(args.certificate)
        if args.write is not None and check_target(args.write) == check_target(args.certificate):
            raise InputError("--write and --certificate name the same file")
        arguments.check_overwriting(args.model, args.certificate, may_be_a_model=False)
    if args.model is None and args.maximize:
        raise InputError("--maximize needs a model: the built-in example minimises")
    is_example, rounds = args.model is None, count(1)
    optimum = EXAMPLE_OPTIMUM if is_example and args.optimum is None else args.optimum
    with progress("Reading the model") as update:
        model = example() if is_example else arguments.model_from(args)
        update("Solving the LP")
        result = tighten(
            model,
            args.preset,
            time_limit=args.time_limit,
            on_round=lambda done: update(f"Round {next(rounds)}: bound {figure(done.bound)}"),
            certificate=args.certificate,
            memory=memory,
            **overrides,
        )
    if optimum is not None and (
        doubt := doubt_about(optimum, result.lp_bound, result.bound, model.maximize)
    ):
        tell(f"warning: {doubt}")
        optimum = None
    if args.write is not None:
        result.write(args.write)
    if memory:
        memory.save(args.memory)
    if args.json:
        print_json(_as_json(result, optimum))
    else:
        _print(result, optimum)
        if is_example and args.preset == "paper" and result.status != "interrupted":
            overrides["families"] = ["gmi"]
            alone = tighten(model, **overrides)
            say(f"GMI cuts alone reach {_with_gap(alone.bound, alone, optimum)}.")
        if args.write is not None:
            say(f"Wrote {args.write}.")
        if result.certified_bound is not None:
            say(f"Wrote {args.certificate}.")
    return INTERRUPTED if result.status == "interrupted" else 0


def _as_json(result: Result, optimum: float | None) -> dict[str, object]:
    proof = ("certified_bound", "cuts_proved", "cuts_unproved") * (
        result.certified_bound is not None
    )
    return {
        "status": result.status,
        "reason": result.reason,
        "message": result.message,
        "sense": arguments.sense_of(result.model),
        "lp_bound": result.lp_bound,
        "bound": result.bound,
        "tree_bound": result.tree_bound,
        "gap_closed": None
        if optimum is None
        else gap_closed(result.lp_bound, result.bound, optimum),
        "cuts": len(result.cuts),
        "rounds": [asdict(done) for done in result.rounds],
        "replay": result.replay and asdict(result.replay),
        "seconds": result.seconds,
        "lp_seconds": result.lp_seconds,
    } | {key: getattr(result, key) for key in proof}


def _with_gap(bound: float, result: Result, optimum: float | None) -> str:
    if optimum is None or not math.isfinite(bound):
        return figure(bound)
    return f"{figure(bound)} ({gap_closed(result.lp_bound, bound, optimum):.2f}% of the gap)"


def _print(result: Result, optimum: float | None) -> None:
    say(summary_of(result.model))
    say(f"LP bound {figure(result.lp_bound)}\n")
    lines, dropped = [], Counter[str]()
    steps = [("Memory", result.replay)] if result.replay else []
    for name, done in steps + [(str(k), done) for k, done in enumerate(result.rounds, start=1)]:
        families = done.families.values()
        gap = (
            [] if optimum is None else [f"{gap_closed(result.lp_bound, done.bound, optimum):.2f}%"]
        )
        counts = [
            sum(family.considered for family in families),
            sum(family.built for family in families),
            sum(sum(family.rejected.values()) for family in families),
            sum(family.kept for family in families),
        ]
        lines.append([name, figure(done.bound), *gap, *map(str, counts), f"{done.seconds:.3f}"])
        for family in families:
            dropped.update(family.rejected)
        dropped.update({f"{why} (rows)": rows for why, rows in done.skipped_rows.items()})
    if lines:
        closed = [] if optimum is None else ["Gap closed"]
        headings = ["Round", "Bound", *closed, "Considered", "Built", "Rejected", "Kept", "Seconds"]
        print_table(headings, lines)
        say("")
    kept = ", ".join(f"{n} {name}" for name, n in Counter(c.family for c in result.cuts).items())
    say(f"Bound {_with_gap(result.bound, result, optimum)} in {result.seconds:.2f} s.")
    if result.certified_bound is not None:
        counts_text = f"{result.cuts_proved} cuts proved, {result.cuts_unproved} left out"
        say(f"Proved bound {_with_gap(result.certified_bound, result, optimum)}: {counts_text}.")
    if result.tree_bound is not None:
        say(f"Not counted: a tree's weakest leaf, {_with_gap(result.tree_bound, result, optimum)}.")
    say(f"Cuts kept: {kept or 'none'}.")
    if dropped:
        say(f"Left out: {', '.join(f'{n} for {why}' for why, n in dropped.most_common())}.")
    say(result.message)
