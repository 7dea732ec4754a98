"""Cgl's own generators, through a small C++ driver that is built on first use."""

import hashlib
import json
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from cgl_multirow.bench.manifest import shipped
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.errors import MissingExtraError, SolverError
from cgl_multirow.core.model import Model, minimising, own_sense
from cgl_multirow.files.atomic import replacing
from cgl_multirow.files.write import write_model

PEERS = ("CglGomory", "CglGMI", "CglTwomir", "CglRedSplit2", "CglLandP")


def driver() -> Path:
    source = shipped("benchmarks/cgl_driver.cpp")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cgl-multirow")
    program = cache / f"cgl_driver-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"
    if program.exists():
        return program
    cache.mkdir(parents=True, exist_ok=True)
    with replacing(program) as draft:
        try:
            flags = _output("pkg-config", "--cflags", "--libs", "cgl", "osi-clp").split()
            _output("g++", "-O2", "-std=c++17", str(source), "-o", str(draft), *flags)
        except (OSError, SolverError) as error:
            raise MissingExtraError(
                f"cannot build the driver for Cgl ({error}). On Debian, run: "
                "apt-get install g++ pkg-config coinor-libcgl-dev coinor-libclp-dev"
            ) from None
    return program


def run_peer(model: Model, generator: str, rounds: int) -> dict[str, Any]:
    """Seconds leave out reading and the first LP."""
    minimised = replace(minimising(relaxed(model)), offset=0.0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        write_model(minimised, path)
        found = json.loads(
            _output(str(driver()), generator, str(rounds), str(path)).splitlines()[-1]
        )
    lp_bound, *bounds = (own_sense(model, cost) for cost in (found["lp_bound"], *found["bounds"]))
    return {
        "status": "finished",
        "lp_bound": lp_bound,
        "bound": bounds[-1] if bounds else lp_bound,
        "bounds": bounds,
        "seconds": found["seconds"],
    }


def _output(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        reason = done.stderr.strip().partition("\n")[0] or f"exit status {done.returncode}"
        raise SolverError(f"{Path(command[0]).name} failed: {reason}")
    return done.stdout
