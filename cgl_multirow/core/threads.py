"""Threads that also serve once the main one has ended, which an executor's do not."""

import threading
from collections.abc import Callable

POLL_SECONDS = 0.05


def started(work: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread
