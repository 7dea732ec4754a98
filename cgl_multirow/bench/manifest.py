"""What is known about benchmark models: checksums, optima and the paper's figures."""

import csv
import hashlib
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

_PACKED, _FORMATS = (".gz", ".bz2", ".xz"), (".mps", ".lp")


class Entry(NamedTuple):
    name: str
    source: str
    sha256: str
    best_known: float
    in_paper: bool


def shipped(path: str) -> Path:
    """A file of the checkout, which a wheel carries inside the package."""
    here = Path(__file__).parent
    return here / "data" / path if (here / "data" / path).exists() else here.parents[1] / path


COLLECTIONS = {
    "miplib3": shipped("miplib3cv2/manifest.csv"),
    "miplib2017": Path(__file__).with_name("miplib2017.csv"),
}


def _table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@cache
def manifest(collection: str = "miplib3") -> tuple[Entry, ...]:
    return tuple(
        Entry(
            r["name"], r["source"], r["sha256"], float(r["best_known"]), r.get("in_paper") == "yes"
        )
        for r in _table(COLLECTIONS[collection])
    )


def entry_for(sha256: str) -> Entry | None:
    entries = (entry for collection in COLLECTIONS for entry in manifest(collection))
    return next((entry for entry in entries if entry.sha256 == sha256), None)


@cache
def published() -> dict[tuple[str, str, int], float]:
    """The paper's gap closed by (model, method, round). The model "mean" is its mean over 41."""
    rows = _table(shipped("miplib3cv2/published.csv"))
    return {(r["model"], r["method"], int(r["round"])): float(r["gap_closed"]) for r in rows}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def model_name(file_name: str) -> str | None:
    """The name without its endings, or None if they are not those of a model."""
    stem, ending = os.path.splitext(file_name)
    if ending.lower() in _PACKED:
        return model_name(stem) or (None if "." in stem else stem)
    return stem if ending.lower() in _FORMATS else None


def paper_name(name: str) -> str | None:
    """The paper's name for a model, which MIPLIB3_C_V2 gives a suffix."""
    plain = name.lower().removesuffix("_v2").removesuffix("_c")
    return next((e.name for e in manifest() if e.in_paper and e.name.lower() == plain), None)
