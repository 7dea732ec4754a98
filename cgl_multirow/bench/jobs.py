"""One measurement, in a process of its own, so that a crash or a hang is one failed row."""

import contextlib
import hashlib
import json
import os
import platform
import re
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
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
_groups: set[int] = set()
"""Of the processes that are running."""
_idle: list["subprocess.Popen[bytes]"] = []
"""Workers that wait for a job."""


@dataclass(frozen=True)
class Job:
    model: str
    sha256: str
    method: str
    seed: int
    rounds: int
    time_limit: float
    memory_mb: int
    max_cuts: int | None = None

    @property
    def as_saved(self) -> dict[str, Any]:
        """Format 1 has no key for what is not set, and a file's name is a digest of this."""
        return {name: value for name, value in asdict(self).items() if value is not None}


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


@cache
def hardware() -> str:
    cpu = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, TypeError):
        cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]  # type: ignore[index]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{cpu}, {os.cpu_count()} cores, {memory:.0f} GB of memory, {platform.system()}"


def record_of(job: Job, outcome: dict[str, Any]) -> Record:
    return {
        "format": FORMAT_VERSION,
        "job": job.as_saved,
        "versions": versions(),
        "hardware": hardware(),
        **outcome,
    }


def failure(job: Job, reason: str) -> Record:
    return record_of(job, {"error": reason})


def stop_workers() -> None:
    for group in list(_groups):
        _stop(group)
    while _idle:
        _idle.pop().communicate()


def _stop(group: int) -> None:
    _groups.discard(group)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def _new_worker() -> "subprocess.Popen[bytes]":
    """It ends itself when its input closes, so it never outlives this process."""
    command, pipe = [sys.executable, "-P", "-m", "cgl_multirow.bench.worker"], subprocess.PIPE
    worker = subprocess.Popen(
        command, 0, stdin=pipe, stdout=pipe, env=os.environ | _ONE_THREAD, start_new_session=True
    )
    _groups.add(worker.pid)
    return worker


def _idle_worker() -> "subprocess.Popen[bytes] | None":
    with contextlib.suppress(IndexError):
        return _idle.pop()
    return None


def _exit_status(folder: Path, files: dict[str, bytes], seconds: float) -> int | None:
    """Of a job with these files, or None if it had to be killed.

    The worker learns of the folder before it is made, to remove it if this process is killed.
    """
    idle = _idle_worker()
    worker: Any = idle or _new_worker()

    def tell(place: str | None) -> None:
        with contextlib.suppress(BrokenPipeError):
            worker.stdin.write(json.dumps([str(folder), place]).encode() + b"\n")

    tell(None)
    folder.mkdir(0o700, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    deadline, replies = time.monotonic() + seconds, list[int]()
    tell(os.getcwd())
    while (
        len(replies) < 2
        and select.select([worker.stdout], [], [], max(0, deadline - time.monotonic()))[0]
    ):
        if not (line := worker.stdout.readline()):
            break
        if found := re.search(rb"job (-?[0-9]+)$", line):  # its process, and then its status
            replies.append(int(found[1]))
            _groups.add(replies[0])
    for group in replies[:1]:
        _stop(group)
    if len(replies) == 2:
        _idle.append(worker)
        return replies[1]
    _stop(worker.pid)
    worker.communicate()
    if time.monotonic() >= deadline:
        return None
    was_killed_while_idle = idle and not replies
    return _exit_status(folder, files, seconds) if was_killed_while_idle else worker.returncode


def run_job(job: Job, content: bytes, own: OwnMethod | None = None) -> Record:
    """The model and the method come whole, so that a remote worker needs no shared disk."""
    folder = Path(tempfile.gettempdir(), f"cgl-multirow-{uuid.uuid4().hex}")
    described = json.dumps([asdict(job), own and asdict(own)]).encode()
    files = {"model": content, "job.json": described, "log": b""}
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        if (status := _exit_status(folder, files, job.time_limit + GRACE_SECONDS)) is None:
            return failure(job, f"killed: far over the time limit of {job.time_limit:g} s")
        if status == 0 and (outcome := Path(folder, "outcome.json")).exists():
            return record_of(job, json.loads(outcome.read_text()))
        last_words = Path(folder, "log").read_text(errors="replace").strip().rpartition("\n")[2]
    cause = signal.strsignal(-status) if status < 0 else "an error"
    return failure(
        job, f"crashed ({cause}) under a limit of {job.memory_mb} MB: {last_words[:200]}"
    )
