"""Exact proofs of the bound: whether they verify, what they lose, and what they cost."""

import tempfile
import time
from pathlib import Path
from statistics import fmean, geometric_mean

from benchmarks.common import model_at, parser, resumed, split_instances, verdict
from cgl_multirow import tighten
from cgl_multirow.bench.methods import permuted
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.cli.output import print_table
from cgl_multirow.core.gaps import gap_closed
from cgl_multirow.cutloop.example import example

POINTS = {"paper": 1, "strong": 5}


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def proved(path, order, preset, time_limit):
    model = permuted(model_at(path), order) if order else model_at(path)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "proof.vipr"
        tighten(example(), "strong", rounds=2, certificate=file)  # loads the kernels
        _, without = timed(tighten, model, preset, time_limit=time_limit)
        result, seconds = timed(tighten, model, preset, time_limit=time_limit, certificate=file)
        checked, checking = timed(verify, model, file)
        megabytes = file.stat().st_size / 1e6
    return {
        "bounds": [result.lp_bound, result.bound, result.certified_bound],
        "verified": checked.bound == result.certified_bound,
        "cuts": [result.cuts_proved, result.cuts_unproved],
        "seconds": [without, seconds, checking],
        "megabytes": megabytes,
    }


def report(preset, instances, runs):
    lines, losses, ratios = [], [], []
    for instance, run in zip(instances, runs, strict=True):
        lp, *bounds = run["bounds"]
        optimum = bounds[0] if instance.optimum is None else instance.optimum  # the harshest
        gaps = [gap_closed(lp, bound, optimum) for bound in bounds]
        losses.append(gaps[0] - gaps[1])
        ratios.append(run["seconds"][1] / run["seconds"][0])
        figures = [*gaps, *run["seconds"], ratios[-1], run["megabytes"]]
        lines.append([instance.name, *map(str, run["cuts"]), *(f"{f:.2f}" for f in figures)])
    headings = "Model,Proved,Left out,Gap,Proved gap,Without,With,Verify,Ratio,MB"
    print_table(headings.split(","), lines, words=[0])
    without, seconds, checking = (sum(run["seconds"][k] for run in runs) for k in range(3))
    print(f"{preset}: {without:.1f} s without, {seconds:.1f} s with, {checking:.0f} s to verify")
    print(f"mean loss {fmean(losses):.2g}, geometric mean ratio {geometric_mean(ratios):.2f}")
    verdict("proofs that verify", sum(run["verified"] for run in runs), at_least=len(runs))
    verdict("largest loss, in points of gap", max(losses), at_most=POINTS[preset])
    verdict("seconds over those without, in all", seconds / without, at_most=10)
    verdict("seconds over those without, at worst", max(ratios), at_most=10)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--presets", nargs="+", choices=list(POINTS), default=list(POINTS))
    arguments.add_argument("--order", type=int, default=0, help="a seed; 0 is the file's order")
    arguments.add_argument("--others", action="store_true", help="models that are not the paper's")
    arguments.add_argument("--time-limit", type=float)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/proofs.jsonl")
    args = arguments.parse_args()
    instances = split_instances(args)[args.others]
    for preset in args.presets:
        tasks = [(str(i.path), args.order, preset, args.time_limit) for i in instances]
        report(preset, instances, resumed(proved, tasks, args.out, args.jobs))


if __name__ == "__main__":
    main()
