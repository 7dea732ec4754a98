"""Other solvers get short turns beside a search that may crawl. See docs/solveloop.md."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.errors import SolverError
from cgl_multirow.core.model import Model
from cgl_multirow.hosts.request import Request, Search
from cgl_multirow.solveloop.engines import engine


@contextlib.contextmanager
def relieved(
    model: Model, requests: dict[str, Request], clock: Clock, turn: float
) -> Iterator[dict[str, Search]]:
    """Around a search on ``clock``. It has one turn alone, and ends when another finds the optimum.

    Afterwards, what is yielded holds that solver's search.
    """
    finished: dict[str, Search] = {}
    is_over, turns = threading.Event(), clock.within(turn)

    def take_turns() -> None:
        is_over.wait(turn)
        for solver, request in requests.items():
            turns.start()
            if is_over.is_set():
                return
            with contextlib.suppress(SolverError):
                if (found := engine(solver)(model, request, turns)).status == "optimal":
                    finished[solver], clock.time_limit = found, 0.0
                    return

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(take_turns)
        try:
            yield finished
        finally:
            is_over.set()
            turns.time_limit = 0.0
    running.result()
