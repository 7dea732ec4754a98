"""Find an object of the user's that the command line names as ``module:name``."""

import importlib
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from cgl_multirow.core.errors import InputError, described


def load(target: str, folder: Path = Path()) -> tuple[ModuleType, Any]:
    """The module may lie in ``folder``, or be given as the path of a file."""
    place, _, name = target.rpartition(":")
    if not place or not name:
        raise InputError(f"expected module:name, not {target!r}")
    path = Path(place)
    folder, place = (path.parent, path.stem) if path.suffix == ".py" else (folder, place)
    sys.path.insert(0, str(folder.resolve()))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(place)
        return module, reduce(getattr, name.split("."), module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {target}: {described(error)}") from None
