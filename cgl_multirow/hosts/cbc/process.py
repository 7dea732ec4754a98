"""Run CBC through its own library, in a process of its own.

This reaches the switches that CyLP hides. It also lets a limit or Ctrl-C end any phase, keeps
CBC's output and global state out of the caller's process, and turns a crash into an error.
Each search runs in a fresh fork, so none sees what another left in that state.
"""

import contextlib
import ctypes
import math
import os
import re
import selectors
import sys
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import cylp
import numpy as np
from scipy import sparse

from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import can_start_python
from cgl_multirow.core.errors import InputError, SolverError
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import value_at
from cgl_multirow.hosts.cbc import worker
from cgl_multirow.hosts.cbc.log import NO_VALUE, Log
from cgl_multirow.hosts.clp import finite, status_of_codes
from cgl_multirow.hosts.completion import solution_from
from cgl_multirow.hosts.conversation import POLL_SECONDS
from cgl_multirow.hosts.launch import KilledWhileIdleError, Process
from cgl_multirow.hosts.request import (
    SMALL,
    TAKEN_OVER,
    Progress,
    Request,
    Search,
    Separator,
    Watch,
)
from cgl_multirow.hosts.settings import unknown_setting

ROOT_ONLY, EVERY_NODE = -99, 1

_GRACE, _LONGER_GRACE = 0.25, 0.6
"""After a stop, the seconds that CBC gets to hand over its solution, before we find it ourselves.
It gets longer for one that it has not sent, as from a search within its search."""
_COMPLETION_SECONDS, _STUCK_SECONDS = 2.0, 5.0
_TURNED_DOWN = {"gomoryCuts": "off", "twoMirCuts": "off", "passCuts": 5}
"""On top of ours, CBC's tableau cuts are dense and add little. Its others may close the rest:
without them, unit commitment takes three times as long."""
_ABANDONED, _UNBOUNDED = 2, 7
_UNKNOWN_SETTING = re.compile(r"(?:No match|Short match|Multiple matches) for (\S+)")
_WRONG_VALUE = re.compile(r".*(was provided for|is illegal for|Possible options for| has value ).*")


@cache
def library() -> str | None:
    """CBC's library in CyLP's wheel, if it is there and is the one that the worker knows."""
    package = Path(cylp.__file__).parent
    folders = package.with_name("cylp.libs"), package / ".dylibs"
    paths = [str(path) for folder in folders for path in folder.glob("libCbcSolver*")]
    if not paths or sys.platform == "win32" or not can_start_python():
        return None
    try:
        loaded = ctypes.CDLL(paths[0])
        for name in worker.CXX_NAMES:
            getattr(loaded, name)
        loaded.Cbc_getVersion.restype = ctypes.c_char_p
    except (OSError, AttributeError):
        return None
    return paths[0] if loaded.Cbc_getVersion().startswith(b"2.10.") else None


def search(model: Model, request: Request, clock: Clock) -> Search:
    process, is_in_order = Process.for_search(("-IS", worker.__file__, str(library()))), False
    try:
        conversation = _Conversation(process, model, request, clock)
        found = conversation.until_the_end()
        is_in_order = not conversation.stop
        return found
    except KilledWhileIdleError:
        pass
    finally:
        process.release(is_in_order)
    return search(model, request, clock)


def check_settings(settings: Mapping[str, str]) -> None:
    """CBC only logs a wrong one, and goes on. So it is tried on nothing, with the list of names."""
    lines, nothing = list[str](), Model([1], [[1]], [0], [1], [0], [1], [1])
    request = Request(log=True, write_log=lines.append, settings={"???": "", **settings})
    with contextlib.suppress(SolverError):
        search(nothing, request, Clock(_STUCK_SECONDS))
    listed, _, rest = "".join(lines).partition("Full list of commands")[2].partition("userCbc")
    if found := _UNKNOWN_SETTING.search(rest):
        known = re.sub(r"[()]", "", re.sub(r"(?m)^.*:", "", listed)).split()
        raise unknown_setting("CBC", found[1], known)
    if found := _WRONG_VALUE.search(rest):
        raise InputError(f"CBC refuses an option: {found[0].strip('<;')}")


def switches_for(request: Request) -> dict[str, object]:
    # The lifting of flow covers has a jump, and rounding can land on its wrong side.
    switches: dict[str, object] = {"flowCoverCuts": "off"}
    if not request.presolve:
        switches["preprocess"] = "off"
    if request.turned_down:
        switches |= _TURNED_DOWN
    if request.tolerance:
        switches["integerTolerance"] = request.tolerance
    if request.node_limit is not None:
        switches["maxNodes"] = request.node_limit
    if request.gap and not request.constant:
        switches["ratioGap"] = relative_to_the_larger(request.gap)
    if request.absolute_gap:
        switches["allowableGap"] = request.absolute_gap
    return switches | dict(request.settings)


def relative_to_the_larger(gap: float) -> float:
    """CBC divides by the larger of the objective value and the bound."""
    return gap / (1 + gap)


class _Conversation:
    def __init__(self, process: Process, model: Model, request: Request, clock: Clock) -> None:
        self._process, self._model, self._request, self._clock = process, model, request, clock
        self._input = open(process.child.stdin.fileno(), "wb", closefd=False)  # noqa: SIM115
        self._log, self._unread = Log(), b""
        self.stop: str | None = None
        self._has_job = False
        self._waits_until, self._silence = math.inf, 0.0
        self._incumbent: dict[str, Any] | None = None

    def until_the_end(self) -> Search:
        process, log, job = self._process.child, self._log, self._job()
        with selectors.DefaultSelector() as selector:
            for stream in (process.stderr, process.stdout):
                selector.register(stream, selectors.EVENT_READ)
            while True:
                ready = [key.fileobj for key, _ in selector.select(POLL_SECONDS)]
                self._check_for_life(has_spoken=bool(ready))
                if process.stderr in ready and self._read_log():
                    pass  # the log first, since a message may be the last
                elif process.stdout in ready:
                    message = worker.receive(process.stdout)
                    if message is None and self._process.has_waited and not log.last_line:
                        raise KilledWhileIdleError
                    if message is None:
                        raise SolverError(f"CBC crashed, after saying: {log.last_line[:200]}")
                    if message["kind"] == "end":
                        return self._ending(message)._replace(iterations=message["iterations"])
                    if message["kind"] == "ready":
                        self._send(job)
                        self._has_job = True
                    else:
                        self._take(message)
                if self._request.on_progress and not self.stop:
                    self._request.on_progress(log.progress)
                if self._waits_until == math.inf and (stop := self._clock.stop):
                    if not self._has_job:
                        self.stop = stop
                        return Search(stop, None, None, None, 0)
                    self._stop_as(stop, self._grace())
                if time.monotonic() >= self._waits_until and (found := self._without_waiting()):
                    return found

    def _check_for_life(self, has_spoken: bool) -> None:
        """Its rounding heuristic moves an integer one step at a time, even if 1e12 are needed."""
        self._silence = 0.0 if has_spoken else self._silence + POLL_SECONDS
        is_at_small_root = self._model.matrix.nnz <= SMALL and not self._log.progress.is_past_root
        if is_at_small_root and self._silence > _STUCK_SECONDS:
            raise SolverError("CBC got stuck at its root")

    def _take(self, message: dict[str, Any]) -> None:
        if message["kind"] == "lp":
            self._answer(message)
        elif message["kind"] == "solution":
            self._incumbent = message
        else:
            self._ask_watch(message)

    def _stop_as(self, status: str, grace: float) -> None:
        self._send({"kind": "stop"})
        self.stop, self._waits_until = status, time.monotonic() + grace

    def _grace(self) -> float:
        if (logged := _known(self._log.progress.objective)) is None:
            return 0.0
        sent = self._incumbent["cost"] if self._incumbent else math.inf
        return _GRACE if sent <= logged + 1e-6 * abs(logged) else _LONGER_GRACE

    def _without_waiting(self) -> Search | None:
        """None, once, if the only solution is CBC's and we cannot complete it."""
        model, progress, x = self._model, self._log.progress, None
        if self._incumbent:
            point = _over_the_given_columns(self._incumbent, len(model.objective))
            x, self._incumbent = solution_from(model, point, Clock(_COMPLETION_SECONDS)), None
            if x is None:
                self._waits_until = time.monotonic() + _GRACE
                return None
        objective = None if x is None else value_at(model, x)
        return Search(self.stop or "", x, objective, _known(progress.bound), progress.nodes)

    def _ask_watch(self, held: dict[str, Any]) -> None:
        """After a takeover CBC ends by itself, so that its solution is the same in every run."""
        watch: Watch = self._request.watch  # type: ignore[assignment]
        cost, bound = (
            held[name] if _known(held[name]) is not None else missing
            for name, missing in (("cost", math.inf), ("bound", -math.inf))
        )
        progress = Progress(cost, bound, held["nodes"], held["nodes"] > 0, held["pivots"])
        if not (self.stop or self._clock.stop) and watch.takes_over(progress):
            self._stop_as(TAKEN_OVER, math.inf)
        self._send({"kind": "go on", "due": float(watch.due)})

    def _send(self, message: dict[str, Any]) -> None:
        with contextlib.suppress(BrokenPipeError):  # the next read tells why
            worker.send(self._input, message)

    def _job(self) -> dict[str, Any]:
        model, request = self._model, self._request
        matrix, separator = model.matrix.tocsc(), request.separator
        arrays = (
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            *(finite(model.col_lower), finite(model.col_upper), model.objective),
            *(finite(model.row_lower), finite(model.row_upper)),
        )
        switches = switches_for(request).items()
        return {
            "offset": model.offset,
            "height": matrix.shape[0],
            "width": matrix.shape[1],
            "arrays": [array.tobytes() for array in arrays],
            "integers": np.flatnonzero(model.integer).tolist(),
            "start": b"" if request.start is None else request.start[model.integer].tobytes(),
            "switches": [w.encode() for name, to in switches for w in (f"-{name}", str(to)) if w],
            "gap": request.gap,
            "constant": request.constant,
            "absolute_gap": request.absolute_gap,
            "is_watched": bool(request.watch),
            "how_often": separator and (EVERY_NODE if separator.in_tree else ROOT_ONLY),
        }

    def _read_log(self) -> bool:
        """False at its end."""
        data = os.read(self._process.child.stderr.fileno(), 2**16)
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in (line.decode(errors="replace") for line in lines):
            self._request.show(line + "\n")
            self._log.read(line)
        return bool(data)

    def _answer(self, lp: dict[str, Any]) -> None:
        separator: Separator = self._request.separator  # type: ignore[assignment]
        separator.skip_to(lp["calls"] - 1)
        cuts = separator.separate(lambda: lp["value"], lambda: _lp_of(lp))
        rows = [
            (cut.columns.astype(np.int32).tobytes(), cut.coefficients.tobytes(), cut.lower)
            for cut in cuts or ()
        ]
        self._send({"kind": "cuts", "cuts": rows, "next_call": float(separator.next_call)})

    def _ending(self, end: dict[str, Any]) -> Search:
        if self._request.separator:
            self._request.separator.skip_to(end["calls"])
        objective, nodes = _known(end["cost"]), end["nodes"]
        x = None if objective is None else np.frombuffer(end["x"]).copy()
        logged, limit_met = self._log.progress.bound, self._log.limit_met
        if end["stopped"]:
            # A stop can leave CBC believing that it has finished, and then its bound is void.
            bound = end["bound"] if end["status"] and end["bound"] < end["cost"] else logged
            return Search(self.stop or "", x, objective, _known(bound), nodes)
        if end["status"] == _ABANDONED or (end["status"] and not limit_met):
            raise SolverError("CBC gave up on the model")
        if limit_met:  # also in a restarted search, after which CBC says "optimal"
            bound = end["bound"] if end["bound"] < end["cost"] else logged
            if limit_met == "gap_limit" and objective is not None:
                bound = max(bound, objective - self._request.allowed_gap(objective))
            return Search(limit_met, x, objective, _known(bound), nodes)
        if x is not None:
            return Search("optimal", x, objective, objective, nodes)
        status = "unbounded" if end["reason"] == _UNBOUNDED else "infeasible"
        return Search(status, None, None, None, nodes)


def _known(value: float) -> float | None:
    return value if abs(value) < NO_VALUE else None


def _over_the_given_columns(solution: dict[str, Any], width: int) -> Floats:
    """NaN for those that preprocessing took out. It may also have added some."""
    values, places = np.frombuffer(solution["x"]), solution["columns"]
    point = np.full(width, np.nan)
    columns = np.arange(len(values)) if places is None else np.frombuffer(places, np.int32)
    is_given = (columns >= 0) & (columns < width)
    point[columns[is_given]] = values[is_given]
    return point


def _lp_of(lp: dict[str, Any]) -> tuple[Model, Ints]:
    """CLP's columns may have gaps between them."""
    starts, lengths, rows = (
        np.frombuffer(lp[name], np.int32) for name in ("starts", "getVectorLengths", "getIndices")
    )
    packed = np.concatenate([[0], np.cumsum(lengths)])
    entries = np.arange(packed[-1]) + np.repeat(starts[:-1] - packed[:-1], lengths)
    cost, values = np.frombuffer(lp["objective"]), np.frombuffer(lp["getElements"])
    sides = np.frombuffer(lp["rowLower"]), np.frombuffer(lp["rowUpper"])
    bounds = np.frombuffer(lp["columnLower"]), np.frombuffer(lp["columnUpper"])
    matrix = sparse.csc_matrix((values[entries], rows[entries], packed), (len(sides[0]), len(cost)))
    model = Model(cost, matrix, *sides, *bounds, np.frombuffer(lp["integer"], np.uint8) != 0)
    return model, status_of_codes(np.frombuffer(lp["statusArray"], np.uint8))
