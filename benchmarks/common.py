"""What the scripts that check the project's targets share."""

import argparse
import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

from cgl_multirow import read_model
from cgl_multirow.bench.experiment import find_instances
from cgl_multirow.bench.manifest import manifest, paper_name
from cgl_multirow.bench.summary import SECONDS_SHIFT, shifted_geometric_mean
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.hosts import launch

model_at = cache(read_model)


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("folder", type=Path, help="of models, such as that of make data")
    arguments.add_argument("--only", type=lambda text: text.split(","), metavar="A,B")
    arguments.add_argument("--jobs", type=int, default=1)
    return arguments


def split_instances(args):
    """The paper's models, and the others."""
    instances = find_instances(args.folder, args.only)
    return [[i for i in instances if bool(paper_name(i.name)) == flag] for flag in (True, False)]


def is_of_miplib3(instances):
    return {instance.sha256 for instance in instances} <= {entry.sha256 for entry in manifest()}


def in_parallel(function, tasks, jobs):
    """Results in order. The workers stay alive, which spares each small task a start-up."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    load_kernels()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, context, initializer=load_kernels) as pool:
        yield from pool.map(function, *zip(*tasks, strict=True))


def resumed(function, tasks, path, jobs):
    """Results in order. Each is appended to a file as it comes, and is not computed again."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = path.read_text().split("\n") if path.exists() else []
    saved = dict(json.loads(line) for line in lines if line.endswith("}]"))  # not cut short
    missing = [task for task in tasks if repr(task) not in saved]
    with path.open("a") as out:
        for task, result in zip(missing, in_parallel(function, missing, jobs), strict=False):
            saved[repr(task)] = result
            print("\n" + json.dumps([repr(task), result]), end="", file=out, flush=True)
    return [saved[repr(task)] for task in tasks]


def cpu_seconds():
    """With those of child processes, which count once they have ended."""
    launch.end_waiting()
    return sum(os.times()[:4])


def mean_seconds(runs):
    return shifted_geometric_mean((run["seconds"] for run in runs), SECONDS_SHIFT)


def verdict(text, value, at_least=None, at_most=None):
    is_met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f">= {at_least:g}" if at_most is None else f"<= {at_most:g}"
    print(f"{'met   ' if is_met else 'MISSED'} {text}: {value:.4g} (target {target})", flush=True)
