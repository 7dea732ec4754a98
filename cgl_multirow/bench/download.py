"""Download a collection: ``python -m cgl_multirow.bench.download FOLDER [miplib2017]``."""

import http.client
import sys
import urllib.request
from collections.abc import Collection, Iterable
from pathlib import Path

from cgl_multirow.bench.manifest import COLLECTIONS, Entry, checksum, manifest, model_name
from cgl_multirow.core.arguments import check_choice
from cgl_multirow.core.errors import InputError
from cgl_multirow.files.atomic import replacing

_TIMEOUT = 60
_MAX_BYTES = 2**28


def download(entries: Iterable[Entry], folder: Path) -> int:
    """Fetch what is missing or damaged, and return how many that were. Stops at a failure."""
    folder.mkdir(parents=True, exist_ok=True)
    fetched = 0
    for entry in entries:
        target = folder / f"{entry.name}.mps.gz"
        if target.is_file() and checksum(target) == entry.sha256:
            continue
        print(f"Downloading {entry.name}", file=sys.stderr)
        with replacing(target) as draft:
            try:
                with urllib.request.urlopen(entry.source, timeout=_TIMEOUT) as response:
                    draft.write_bytes(response.read(_MAX_BYTES))
            except (OSError, http.client.HTTPException) as error:
                raise InputError(f"cannot download {entry.source} ({error})") from None
            if checksum(draft) != entry.sha256:
                raise InputError(f"{entry.source} does not have the manifest's checksum")
        fetched += 1
    return fetched


def entries_of(
    collection: str, only: Collection[str] | None = None, paper_only: bool = False
) -> list[Entry]:
    entries = manifest(check_choice("collection", collection, COLLECTIONS))
    names = {model_name(name) or name for name in only or ()}
    if missing := names - {entry.name for entry in entries}:
        raise InputError(f"{collection} has no model named {', '.join(sorted(missing))}")
    return [
        e for e in entries if (only is None or e.name in names) and (e.in_paper or not paper_only)
    ]


def fetch(entries: list[Entry], folder: Path) -> None:
    """For a folder of the user's, where a file that only shares a name must not be replaced."""
    for entry in entries:
        target = folder / f"{entry.name}.mps.gz"
        if target.exists() and checksum(target) != entry.sha256:
            raise InputError(f"{target} is not the collection's {entry.name}: move it away first")
    download(entries, folder)


def main(folder: str, collection: str = "miplib3") -> None:
    try:
        entries = entries_of(collection)
        fetched = download(entries, Path(folder))
    except (InputError, OSError) as error:
        sys.exit(f"cgl-multirow: error: {error}")
    print(f"{len(entries)} models are in {folder} and match their checksums ({fetched} new).")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else sys.exit(__doc__)
