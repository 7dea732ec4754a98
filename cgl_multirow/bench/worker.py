"""The process that runs one job, from the folder that ``jobs.run_job`` prepared."""

import json
import os
import resource
import signal
import sys
import threading
from pathlib import Path

from cgl_multirow.bench.jobs import Job
from cgl_multirow.bench.methods import measure, measure_own, permuted
from cgl_multirow.bench.own import OwnMethod
from cgl_multirow.errors import MultiRowError
from cgl_multirow.files.read import read_model


def _die_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end of the pipe closes
    os.killpg(0, signal.SIGKILL)


def _peak_megabytes() -> int:
    """Of this process and, since CBC runs in another, of its largest child."""
    who = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return max(resource.getrusage(each).ru_maxrss for each in who) // 1024


def main(folder: Path) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    job, path = Job(**json.loads((folder / "job.json").read_text())), folder / "model"
    resource.setrlimit(resource.RLIMIT_DATA, (job.memory_mb * 2**20,) * 2)
    try:
        model = permuted(read_model(path), job.seed)
        if own := json.loads((folder / "own.json").read_text()):
            method = OwnMethod(**own).loaded(folder / "code")
            result = measure_own(model, method, job.rounds, job.time_limit)
        else:
            result = measure(model, job.method, job.rounds, job.time_limit)
        outcome = {"result": result | {"peak_mb": _peak_megabytes()}}
        # A run stopped within its first LP has infinite bounds, which JSON lacks.
        text = json.dumps(json.loads(json.dumps(outcome), parse_constant=lambda _: None))
    except MultiRowError as error:
        text = json.dumps({"error": str(error).removeprefix(f"{path}: ")})
    except MemoryError:
        text = json.dumps({"error": f"out of memory under a limit of {job.memory_mb} MB"})
    (folder / "outcome.json").write_text(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
