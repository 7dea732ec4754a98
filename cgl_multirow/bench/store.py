"""Saved results: one JSON file for each job, written whole as soon as the job ends."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from cgl_multirow.bench.jobs import FORMAT_VERSION, Job, Record, versions
from cgl_multirow.errors import InputError
from cgl_multirow.files.atomic import write_text


class Store:
    """A file's name is a digest of its job and versions, so unlike results never mix."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "jobs"
        self._folder.mkdir(parents=True, exist_ok=True)

    def _path(self, job: Job) -> Path:
        identity = json.dumps([asdict(job), versions()], sort_keys=True)
        return self._folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:20]}.json"

    def load(self, job: Job) -> Record | None:
        return read_record(self._path(job))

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
