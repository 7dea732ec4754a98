"""Run the paper's experiment on a folder of models. Run it again to resume."""

import argparse
import math
import textwrap
from pathlib import Path

from cgl_multirow.cli.arguments import names_in
from cgl_multirow.cli.output import WRONG, print_json, print_table, progress, tell
from cgl_multirow.core.arguments import check_choice, check_count
from cgl_multirow.core.errors import InputError, import_extra
from cgl_multirow.core.printing import say
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts.host import SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="a folder of MPS or LP files")
    add("--out", type=Path, default="bench-results", metavar="DIR", help="(default: bench-results)")
    add("--fetch", metavar="SET", help="first download miplib3 or miplib2017 into DIR")
    add("--only", type=names_in, metavar="A,B", help="only these models")
    add("--paper", action="store_true", help="only the paper's 41 models")
    add("--optima", metavar="FILE", help="optima by name, in a CSV or MIPLIB .solu file")
    add("--rounds", type=int, default=5, metavar="N", help="(default: 5)")
    add("--max-cuts", type=int, metavar="N", help="the most cuts that one round adds")
    add("--methods", type=names_in, metavar="A,B", help="in place of gmi,triangle,cone,both")
    add("--strong", action="store_true", help="add the strong preset")
    add("--peers", action="store_true", help="add five generators of Cgl")
    add("--roots", action="store_true", help="add the root nodes of CBC, SCIP and HiGHS")
    add("--solves", nargs="?", const="cbc", metavar="A,B", help="add full solves by these solvers")
    add(
        "--method",
        action="append",
        default=[],
        metavar="NAME=module:function",
        help="add a method of your own; may be repeated",
    )
    add("--baseline", metavar="NAME", help="to compare with (default: both, or else the first)")
    add("--permutations", type=int, default=1, metavar="N", help="the file's order and N-1 others")
    add("--time-limit", type=float, default=300, metavar="SECONDS", help="of a job (default: 300)")
    add("--memory-limit", type=int, default=4096, metavar="MB", help="of a job (default: 4096)")
    add("--retry-failed", action="store_true", help="run saved failures again")
    add("--any-version", action="store_true", help="also take results saved by other versions")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, default=1, metavar="N", help="jobs at once on this machine")
    where("--scheduler", metavar="ADDRESS", help="run the jobs on a Dask cluster")


def run(args: argparse.Namespace) -> int:
    # Imported here to keep the other commands' start short.
    from cgl_multirow.bench import download, experiment, methods, peers, report, summary, tables
    from cgl_multirow.bench.optima import read_optima
    from cgl_multirow.bench.own import own_methods
    from cgl_multirow.bench.store import Store

    if not 0 < args.time_limit < math.inf:
        raise InputError(f"--time-limit must be a positive number, not {args.time_limit}")
    solvers = [check_choice("solver", name, SOLVERS) for name in names_in(args.solves or "")]
    optima = read_optima(args.optima) if args.optima else None
    own = own_methods(args.method, methods.OURS)
    named = methods.PAPER_METHODS if args.methods is None else args.methods
    chosen = [
        *(check_choice("method", name, [*methods.OURS, *own]) for name in named),
        *([methods.STRONG] if args.strong else ()),
        *(peers.PEERS if args.peers else ()),
        *(methods.ROOTS if args.roots else ()),
        *methods.solve_methods(solvers),
        *own,
    ]
    if not (chosen := list(dict.fromkeys(chosen))):
        raise InputError("--methods names no method")
    usual = "both" if "both" in chosen else chosen[0]
    baseline = check_choice("baseline", args.baseline or usual, chosen)
    if args.max_cuts is not None:
        check_count("--max-cuts", args.max_cuts, least=1)
        if others := set(chosen) - {*methods.PAPER_METHODS, methods.STRONG, *own}:
            raise InputError(f"--max-cuts cannot cap the method {min(others)}")
    if args.fetch is not None:
        entries = download.entries_of(args.fetch, args.only, args.paper)
        download.fetch(entries, args.folder)
    plan = experiment.Experiment(
        experiment.find_instances(args.folder, args.only, args.paper, optima),
        chosen,
        range(check_count("--permutations", args.permutations, least=1)),
        check_count("--rounds", args.rounds, least=1),
        args.time_limit,
        check_count("--memory-limit", args.memory_limit, least=1),
        own,
        baseline,
        args.max_cuts,
    )
    cores = check_count("--jobs", args.jobs, least=1)
    if not args.scheduler:  # a missing tool is one error now, not many failed rows later
        if any(name.startswith("scip") for name in chosen if name not in own):
            import_extra("pyscipopt", "scip")
        if set(chosen) & set(peers.PEERS):
            peers.driver()
        load_kernels()
    with progress("Starting", log_interval=0) as update:
        records = experiment.run(
            plan,
            Store(args.out, args.any_version),
            cores,
            args.scheduler,
            args.retry_failed,
            update,
        )
    results = summary.Summary(plan, records)
    csv_path, html_path, latex_path, *charts = report.write_reports(results, args.out)
    failed = sum(row.error is not None for row in results.rows)
    problems = [f"{model}: {doubt}" for model, doubt in sorted(results.doubts.items())]
    problems += [f"{failed} of {len(results.rows)} jobs failed"] * bool(failed)
    problems += [f"{r.model}: {r.method} found another optimum" for r in results.rows if r.is_wrong]
    for problem in problems:
        tell(f"cgl-multirow: {problem}")
    status = WRONG if problems else 0
    if args.json:
        means = {
            method: {
                "gap_closed": summary.mean_gap(results.of(method)),
                "seconds": results.total_seconds(method),
                "failed": sum(row.error is not None for row in results.of(method)),
            }
            for method in plan.methods
        }
        facts: dict[str, object] = {
            "csv": str(csv_path),
            "html": str(html_path),
            "latex": str(latex_path),
        }
        facts |= {"charts": list(map(str, charts)), "methods": means}
        print_json(facts | ({"error": "; ".join(problems)} if problems else {}))
        return status
    for table in tables.headline_tables(results):
        say(f"{table.title}\n{textwrap.fill(table.note, 80)}".strip())
        print_table(table.headings, table.lines, words=(0,))
        say("")
    say(f"Measured on {results.hardware}.")
    say(f"Wrote {csv_path} and {html_path}, with its tables as LaTeX and its charts as SVG.")
    return status
