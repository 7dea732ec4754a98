"""Saved results: one JSON file for each job, written whole as soon as the job ends."""

import hashlib
import json
from pathlib import Path

from cgl_multirow.bench.jobs import FORMAT_VERSION, Job, Record, versions
from cgl_multirow.bench.own import OwnMethod
from cgl_multirow.core.errors import InputError
from cgl_multirow.files.atomic import write_text


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _with_method(found: dict[str, str], own: OwnMethod | None) -> dict[str, str]:
    return found | ({"method": own.digest} if own else {})


class Store:
    """A file's name holds digests of its job and of the versions, so unlike results never mix."""

    def __init__(self, folder: Path, any_version: bool = False) -> None:
        self._folder, self._any_version = folder / "jobs", any_version
        self._folder.mkdir(parents=True, exist_ok=True)

    def _path(self, job: Job, own: OwnMethod | None) -> Path:
        return (
            self._folder / f"{_digest(job.as_saved)}-{_digest(_with_method(versions(), own))}.json"
        )

    def load(self, job: Job, own: OwnMethod | None = None) -> Record | None:
        path = self._path(job, own)
        if self._any_version and not path.exists():
            others = self._folder.glob(f"{_digest(job.as_saved)}-*.json")
            path = max(others, key=lambda other: other.stat().st_mtime, default=path)
        return read_record(path)

    def save(self, job: Job, record: Record, own: OwnMethod | None = None) -> Record:
        """Returns it as it was saved."""
        record = record | {"versions": _with_method(record["versions"], own)}
        write_text(self._path(job, own), json.dumps(record, indent=1) + "\n")
        return record


def read_record(path: Path) -> Record | None:
    """None if the file is missing or damaged, in which case its job is run again."""
    try:
        record: Record = json.loads(path.read_text())
        version, is_complete = record["format"], "result" in record or "error" in record
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a later release: upgrade to read it")
    return record if is_complete else None
