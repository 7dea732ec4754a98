"""Run a solver on a thread of its own, so that the caller's thread can take Ctrl-C."""

import threading
from collections.abc import Callable

_POLL_SECONDS = 0.05


def run_aside(
    work: Callable[[], object], should_stop: Callable[[], object], stop: Callable[[], object]
) -> None:
    """``work`` must release the interpreter lock. Its exception is raised here."""
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=guarded, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            thread.join(_POLL_SECONDS)
            if should_stop():
                stop()
    except BaseException:
        stop()
        raise
    if errors:
        raise errors[0]
