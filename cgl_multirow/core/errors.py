"""The errors that users see. Each message names its cause in a sentence."""

import contextlib
import importlib
import traceback
import warnings
from pathlib import Path
from types import ModuleType


class MultiRowError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(MultiRowError, ValueError):
    """A file, a model or an argument cannot be used."""


class InfeasibleError(InputError):
    """The LP relaxation has no solution."""


class UnboundedError(InputError):
    """The LP relaxation has no finite optimum."""


class SolverError(MultiRowError, RuntimeError):
    """A solver failed on input that looks sound."""


class MissingExtraError(MultiRowError, ImportError):
    """An optional dependency is not installed."""


def described(error: BaseException) -> str:
    """In one line, with the place in a user's code that it came through, if there is one."""
    theirs = (
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((str(Path(__file__).parents[1]), "<frozen"))
        and "importlib" not in frame.filename
    )
    return f"{type(error).__name__}: {error}{next(theirs, '')}"


def warn_and_go_on(text: str, category: type[Warning], stacklevel: int) -> str:
    """Even where warnings are errors, since the work so far would be lost."""
    with contextlib.suppress(category):
        warnings.warn(text, category, stacklevel=stacklevel + 1)
    return text


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{package} is not installed. Run: pip install {package} "
            f'(or, in a clone of cgl-multirow: pip install ".[{extra}]")'
        ) from error
