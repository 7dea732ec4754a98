"""Write a file whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cgl_multirow.core.errors import InputError
from cgl_multirow.files.text import naming


def check_target(path: str | os.PathLike[str]) -> Path:
    """Refuse a place that cannot be written, before any long work is done for it."""
    target = Path(os.path.realpath(path))
    with naming(path):
        if target.exists() and not target.is_file():
            raise InputError("cannot write here: it is a directory or a device")
        if not target.parent.is_dir():
            raise InputError("cannot write here: the folder does not exist")
        if not os.access(target.parent, os.W_OK):
            raise InputError("cannot write here: the folder is read-only")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends without an error."""
    target = check_target(path)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    with naming(path):
        try:
            mode = _inherit(target, draft)
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if mode is not None:
                draft.chmod(mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _inherit(target: Path, draft: Path) -> int | None:
    """Give the draft the owner and the rights of the file that it replaces, before it holds any
    data. Returns the mode for the end: until then it has to be writable."""
    if not target.exists():
        return None
    old = target.stat()
    draft.touch(0o600)
    if hasattr(os, "chown"):
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(draft, *owner)
    with suppress(OSError):  # some file systems have no rights
        shutil.copystat(target, draft)  # with its access control list
        draft.chmod(old.st_mode | 0o600)
        return stat.S_IMODE(old.st_mode)
    return None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
