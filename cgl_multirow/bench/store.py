"""Saved results: one JSON file for each job, written whole as soon as the job ends."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from cgl_multirow.bench.jobs import FORMAT_VERSION, Job, Record, versions
from cgl_multirow.errors import InputError
from cgl_multirow.files.atomic import write_text


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class Store:
    """A file's name holds digests of its job and of the versions, so unlike results never mix."""

    def __init__(self, folder: Path, any_version: bool = False) -> None:
        self._folder, self._any_version = folder / "jobs", any_version
        self._folder.mkdir(parents=True, exist_ok=True)

    def _path(self, job: Job) -> Path:
        return self._folder / f"{_digest(asdict(job))}-{_digest(versions())}.json"

    def load(self, job: Job) -> Record | None:
        path = self._path(job)
        if self._any_version and not path.exists():
            others = self._folder.glob(f"{_digest(asdict(job))}-*.json")
            path = max(others, key=lambda other: other.stat().st_mtime, default=path)
        return read_record(path)

    def save(self, job: Job, record: Record) -> None:
        write_text(self._path(job), json.dumps(record, indent=1) + "\n")


def read_record(path: Path) -> Record | None:
    """None if the file is missing or damaged, in which case its job is run again."""
    try:
        record: Record = json.loads(path.read_text())
        version, is_whole = record["format"], "result" in record or "error" in record
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a later release: upgrade to read it")
    return record if is_whole else None
