"""Compiled kernels on disk, one file each. All that we know of numba's insides is here.

numba's own cache would not do. It goes by the CPU's model and by the files' times, passes over a
folder that is read-only, and keeps an index that two processes can spoil.
"""

import atexit
import contextlib
import hashlib
import importlib.util
import os
import pickle
import platform
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from cgl_multirow((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_KERNEL = re.compile(rb"\n@\w*kernel")
_MODERN_X86, _ANY_CPU = "x86-64-v3", "generic"


@cache
def _source_and_imports(path: Path) -> tuple[int, list[Path]]:
    source, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        place = PACKAGE.joinpath(*module.decode().split("."))
        inside = [place / name for name in re.findall(r"\w+", names.decode())]
        imported += [path.with_suffix(".py") for path in (inside if place.is_dir() else [place])]
    return zlib.crc32(source), [path for path in imported if path.is_file()]


@cache
def digest_of(path: Path) -> str:
    """Of a file and of all that it imports from this package, since that is compiled into it."""
    files, new = set[Path](), {path}
    while new:
        files |= new
        new = {other for file in new for other in _source_and_imports(file)[1]} - files
    return _short(sorted(_source_and_imports(file)[0] for file in files))


def _short(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


@cache
def _digests() -> list[str]:
    """Of the files that hold kernels."""
    return sorted(digest_of(p) for p in PACKAGE.rglob("*.py") if _KERNEL.search(p.read_bytes()))


@cache
def cpus() -> tuple[str, ...]:
    """The classes of CPU whose code runs here. The first is the one that is compiled for."""
    has = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    if not (has.get("AVX2") and has.get("FMA3")):
        return (_ANY_CPU,)
    return (_MODERN_X86, _ANY_CPU)[:: -1 if os.environ.get("NUMBA_CPU_NAME") == _ANY_CPU else 1]


def _seal(place: Path, cpu: str) -> Path:
    return place / f"{_short(_digests())}-all-{cpu}.nbc"


def _is_complete(place: Path) -> bool:
    return any(os.path.exists(_seal(place, cpu)) for cpu in cpus())


def is_complete() -> bool:
    return _is_complete(folder())


def seal() -> None:
    """Mark the cache as complete. What lies beside the source can serve no other version."""
    _seal(folder(), cpus()[0]).touch()
    for path in folder().glob("*.nbc") if folder().is_relative_to(PACKAGE) else ():
        if path.name.partition("-")[0] not in (*_digests(), _short(_digests())):
            path.unlink(missing_ok=True)


@cache
def folder() -> Path:
    """The first that is complete or can be written. Failing all, one that ends with the process."""
    numba = importlib.util.find_spec("numba")
    version = Path((numba and numba.origin) or "").with_name("_version.py")
    system = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.platform
    tools = version.exists() and version.read_bytes(), system, platform.machine()
    name = f"cgl-multirow/kernels-{_short(tools)}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR") or PACKAGE / "__pycache__", home):
        if _is_complete(place := Path(root, name).absolute()):
            return place
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return place
    root, owner = tempfile.mkdtemp(), os.getpid()
    atexit.register(lambda: shutil.rmtree(root, True) if os.getpid() == owner else None)
    Path(root, name).mkdir(parents=True)
    return Path(root, name)


def _publish(path: Path, content: bytes) -> None:
    """Whole or not at all, and readable by whoever can read the folder."""
    draft = path.with_name(f"{os.getpid()}-{os.urandom(4).hex()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache:
    """Takes the place of a numba dispatcher's own cache."""

    def __init__(self, function: Any, wait_for: Callable[[Callable[[], bool]], None]) -> None:
        self._stem = f"{digest_of(Path(function.__code__.co_filename))}-{function.__name__}"
        self._wait_for, self.cache_path = wait_for, str(folder())

    def _path(self, signature: Any, cpu: str) -> Path:
        return folder() / f"{self._stem}-{_short(signature)}-{cpu}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core import compiler, runtime

        paths = [self._path(signature, cpu) for cpu in (*cpus(), _cpu_of(context.codegen()))]
        self._wait_for(lambda: any(map(os.path.exists, paths)))
        for path in filter(os.path.exists, paths):
            with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                digest, content = pickle.loads(path.read_bytes())
                if digest == zlib.crc32(content):  # damaged code would crash, or worse
                    runtime.rtsys.initialize(context)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        content = dumps(compiled._reduce())
        with contextlib.suppress(OSError):
            path = self._path(signature, _cpu_of(compiled.codegen))
            _publish(path, pickle.dumps((zlib.crc32(content), content)))


def _cpu_of(codegen: Any) -> str:
    """What this process compiles for: a class of CPU, or its own with all its features."""
    _, name, features = codegen.magic_tuple()
    return name if name in cpus() and not features else _short([name, features])


def dispatcher(function: Any, kept: KernelCache | None, **options: Any) -> Any:
    """Without a cache, it serves only other kernels, and so needs no wrapper for Python."""
    import numba

    # Compiled code is linked by name, so two versions must not share one.
    function.__qualname__ = f"{function.__name__}_{digest_of(Path(function.__code__.co_filename))}"
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": kept is None}
    compiled = numba.njit(error_model="numpy", **wrappers, **options)(function)
    if kept is not None:
        compiled._cache = kept
    elif template_for := getattr(compiled, "get_call_template", None):
        # Each constant argument would otherwise get a version of its own.
        compiled.get_call_template = lambda types, named: template_for(
            tuple(map(numba.types.unliteral, types)),
            {name: numba.types.unliteral(kind) for name, kind in dict(named).items()},
        )
    return compiled
