"""Results go to standard output; progress and notices go to standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from cgl_multirow.core.silence import diverted

WRONG, ERROR, NOTHING_SHOWN, INTERRUPTED = 1, 2, 3, 130
"""Exit statuses."""


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


_held_back: list[str] = []


def print_json(value: Any) -> None:
    """It is printed when ``only_json`` ends, and so only if JSON was asked for."""
    _held_back[:] = [json.dumps(_finite(value), indent=2)]


@contextmanager
def only_json() -> Iterator[None]:
    """Send all else that is printed, by solvers too, to the standard error. Then print the JSON."""
    _held_back.clear()
    try:
        with diverted(2), redirect_stdout(sys.stderr):
            yield
    finally:
        if _held_back:
            print(_held_back.pop(), flush=True)


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = ()
) -> None:
    """Columns listed in ``words`` are set left, the others right. No number is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="left" if place in words else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=10_000).print(table)


@contextmanager
def progress(text: str, log_interval: float = 5.0) -> Iterator[Callable[[str], None]]:
    """Yields a function that says how far the work is: a spinner on a terminal, else a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(text)) as status:
            yield lambda news: status.update(Text(news))
        return
    last = time.monotonic()

    def log(news: str) -> None:
        nonlocal last
        if time.monotonic() - last >= log_interval:
            last = time.monotonic()
            tell(news)

    yield log
