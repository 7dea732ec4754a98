"""Download the manifest's models: ``python -m cgl_multirow.bench.download FOLDER``."""

import http.client
import sys
import urllib.request
from collections.abc import Iterable
from pathlib import Path

from cgl_multirow.bench.manifest import Entry, checksum, manifest
from cgl_multirow.errors import InputError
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


def main(folder: str) -> None:
    try:
        fetched = download(manifest(), Path(folder))
    except (InputError, OSError) as error:
        sys.exit(f"cgl-multirow: error: {error}")
    print(f"{len(manifest())} models are in {folder} and match their checksums ({fetched} new).")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
