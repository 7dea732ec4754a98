"""Loads the package once, and forks a process for each folder that ``jobs.run_job`` prepared."""

import contextlib
import gc
import json
import os
import resource
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from pathlib import Path

import numpy as np

from cgl_multirow.bench.jobs import Job
from cgl_multirow.bench.methods import measure, measure_own, permuted
from cgl_multirow.bench.own import OwnMethod
from cgl_multirow.core.errors import MultiRowError
from cgl_multirow.cutloop.example import example
from cgl_multirow.cutloop.tighten import tighten
from cgl_multirow.cutloop.warm import load_kernels
from cgl_multirow.files.read import read_model
from cgl_multirow.hosts.launch import end_waiting


def _die_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end of the pipe closes
    os.killpg(0, signal.SIGKILL)


def _peak_megabytes() -> int:
    """Of this process and, since CBC runs in another, of its largest child."""
    end_waiting()  # a child counts once it has ended
    who = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return max(resource.getrusage(each).ru_maxrss for each in who) // 1024


def _run_job(folder: Path) -> None:
    os.setsid()
    for stream in (1, 2):
        os.dup2(os.open(folder / "log", os.O_WRONLY | os.O_APPEND), stream)
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    given, own = json.loads((folder / "job.json").read_text())
    job, path = Job(**given), folder / "model"
    tighten(example())  # the pages that a fork copies on first use are no method's cost
    resource.setrlimit(resource.RLIMIT_DATA, (job.memory_mb * 2**20,) * 2)
    try:
        np.empty(2**25, np.uint8)  # fails if what the fork inherits is already over the limit
        model = permuted(read_model(path), job.seed)
        if own:
            method = OwnMethod(**own).loaded(folder / "code")
            result = measure_own(model, method, job.rounds, job.time_limit, job.max_cuts)
        else:
            result = measure(model, job.method, job.rounds, job.time_limit, job.max_cuts)
        outcome = {"result": result | {"peak_mb": _peak_megabytes()}}
        # A run stopped within its first LP has infinite bounds, which JSON lacks.
        text = json.dumps(json.loads(json.dumps(outcome), parse_constant=lambda _: None))
    except MultiRowError as error:
        text = json.dumps({"error": str(error).removeprefix(f"{path}: ")})
    except MemoryError:
        text = json.dumps({"error": f"out of memory under a limit of {job.memory_mb} MB"})
    (folder / "outcome.json").write_text(text)


def _tell(number: int) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(1, f"job {number}\n".encode())


def main() -> None:
    load_kernels()
    gc.freeze()
    folder = None
    for line in sys.stdin:
        folder, place = json.loads(line)
        if place is None:  # the runner is about to make it
            continue
        if not (child := os.fork()):
            try:
                os.chdir(place)
                _run_job(Path(folder))
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(0)  # without an outcome, it counts as failed
        _tell(child)
        _tell(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    if folder:  # the runner was killed, and could not remove it
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
