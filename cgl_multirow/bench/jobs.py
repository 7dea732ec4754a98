"""One measurement, in a process of its own, so that a crash or a hang is one failed row."""

import contextlib
import hashlib
import json
import os
import platform
import signal
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from cgl_multirow.bench.own import OwnMethod

Record = dict[str, Any]

FORMAT_VERSION = 1
"""Of a saved record. See docs/benchmarks.md."""
GRACE_SECONDS = 120
"""Beyond a job's time limit: for start-up, reading, and compiling on a new machine."""
_PACKAGES = ("cgl-multirow", "cylp", "numpy", "scipy", "numba", "highspy", "pyscipopt")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_workers: set[int] = set()


@dataclass(frozen=True)
class Job:
    model: str
    sha256: str
    method: str
    seed: int
    rounds: int
    time_limit: float
    memory_mb: int


@cache
def versions() -> dict[str, str]:
    """With a digest of the package's code, since a checkout changes under one version number."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    return found | {"code": code.hexdigest()[:12]}


def record_of(job: Job, outcome: dict[str, Any]) -> Record:
    return {"format": FORMAT_VERSION, "job": asdict(job), "versions": versions(), **outcome}


def failure(job: Job, reason: str) -> Record:
    return record_of(job, {"error": reason})


def stop_workers() -> None:
    for pid in list(_workers):
        _stop(pid)


def _stop(pid: int) -> None:
    _workers.discard(pid)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


def run_job(job: Job, content: bytes, own: OwnMethod | None = None) -> Record:
    """The model and the method come whole, so that a remote worker needs no shared disk."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(content)
        Path(folder, "job.json").write_text(json.dumps(asdict(job)))
        Path(folder, "own.json").write_text(json.dumps(own and asdict(own)))
        with Path(folder, "log").open("wb") as log:
            # The worker ends itself when its input closes, so it never outlives this process.
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", "cgl_multirow.bench.worker", folder],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | _ONE_THREAD | {"TMPDIR": folder},
                start_new_session=True,
            )
        _workers.add(worker.pid)
        with worker:
            try:
                worker.wait(job.time_limit + GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                return failure(job, f"killed: far over the time limit of {job.time_limit:g} s")
            finally:
                _stop(worker.pid)
        if worker.returncode == 0:
            return record_of(job, json.loads(Path(folder, "outcome.json").read_text()))
        last_words = Path(folder, "log").read_text(errors="replace").strip().rpartition("\n")[2]
    cause = signal.strsignal(-worker.returncode) if worker.returncode < 0 else "an error"
    return failure(
        job, f"crashed ({cause}) under a limit of {job.memory_mb} MB: {last_words[:200]}"
    )
