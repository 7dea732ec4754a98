"""CBC through CyLP: building it, handing it cuts from a callback, and running it."""

import gc
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from cylp.cy.CyCutGeneratorPythonBase import CyCutGeneratorPythonBase
from cylp.py.modeling.CyLPModel import CyLPModel
from scipy import sparse

from cgl_multirow.errors import SolverError
from cgl_multirow.solvers.clp import add_rows, new_simplex
from cgl_multirow.solvers.silence import silenced
from cgl_multirow.values.cuts import Cuts
from cgl_multirow.values.model import Model, cost_of, own_sense
from cgl_multirow.values.reports import Search

_ROOT_ONLY, _EVERY_NODE = -99, 1
_NO_VALUE = 1e49
_WATCHDOG = (
    "import os, select, signal, sys\n"
    "signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
    "wait = float(sys.argv[1])\n"
    "while not select.select([0], [], [], wait)[0]:\n"
    "    os.kill(int(sys.argv[2]), signal.SIGINT)\n"
    "    wait = 0.5"
)


class _StandIn:
    """Passes for a CyLPModel, which CyLP needs to take cuts and a model from a file lacks.

    Once CBC holds it, it turns false, and CyLP's solution look-ups act as if it were not there.
    """

    variables = (SimpleNamespace(name="x", dim=1, isInt=False),)
    is_needed = True

    def __bool__(self) -> bool:
        return self.is_needed

    def makeMatrices(self) -> tuple[None, tuple[()], tuple[()], tuple[()], tuple[()]]:  # noqa: N802
        return None, (), (), (), ()  # no columns: CyLP then leaves the LP as it is


class _FirstBlock:
    """Equal to the first variable name that it is compared with, and to no other."""

    _name: object = None

    def __eq__(self, name: object) -> bool:
        self._name = self._name or name
        return self._name == name


class CutRows:
    """Many cuts as one CyLP constraint, over any number of columns.

    CyLP lays a constraint out along the user's variable blocks, but CBC's preprocessing adds and
    removes columns. So the whole matrix poses as the coefficients of the first block.
    """

    isRange = False  # noqa: N815 - the names of CyLP's constraints
    varNames = parentVarDims = ()  # noqa: N815

    def __init__(self, cuts: Cuts) -> None:
        self.name = "multirow"
        self.nRows, self.lower = len(cuts), cuts.lower
        self.upper = np.full(len(cuts), np.finfo(float).max)
        self.varCoefs = {_Key(): _Coefficients(cuts.matrix)}

    def evaluate(self, _: str = "") -> "CutRows":
        return self


class _Key:
    def __init__(self) -> None:
        self.name = _FirstBlock()


class _Coefficients:
    """CyLP adds these to zeros of the block's width. The sum keeps the width of the cuts."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        self._matrix = matrix

    def __radd__(self, _: object) -> sparse.csr_matrix:
        return self._matrix


def is_cylp_model(candidate: object) -> bool:
    return isinstance(candidate, CyLPModel)


def can_hand_over_cuts(generator: object) -> bool:
    """Whether the CBC model that a generator was added to has the CyLPModel that CyLP needs."""
    wrappers = [o for o in gc.get_referrers(generator) if isinstance(o, CyCutGeneratorPythonBase)]
    return not wrappers or any(hasattr(part, "variables") for part in gc.get_referents(*wrappers))


def simplex_of(model: Model) -> Any:
    """The model as a CyClpSimplex that minimises, with no offset."""
    matrix = model.matrix
    simplex = new_simplex(
        (matrix.indptr, matrix.indices, matrix.data),
        np.concatenate([model.col_lower, model.row_lower]),
        np.concatenate([model.col_upper, model.row_upper]),
        cost_of(model),
    )
    simplex.copyInIntegerInformation(model.integer.astype(np.uint8))
    return simplex


def cbc_of(simplex: Any, cuts: Cuts | None, generator: object | None, in_tree: bool) -> Any:
    """A CyCbcModel with further rows and a callback. The simplex keeps the LP that it had."""
    stand_in, height = _StandIn(), simplex.nConstraints
    try:
        simplex.variables  # noqa: B018
    except Exception:  # CyLP raises nothing more specific when there is no CyLPModel
        simplex.loadFromCyLPModel(stand_in)
    try:
        if cuts:
            rows = cuts.starts, cuts.columns, cuts.values
            add_rows(simplex, rows, cuts.lower, np.full(len(cuts), np.inf))
        cbc = simplex.getCbcModel()
    finally:
        stand_in.is_needed = False
        if simplex.nConstraints > height:
            simplex.CLP_deleteConstraints(np.arange(height, simplex.nConstraints, dtype=np.int32))
    if generator is not None:
        how_often = _EVERY_NODE if in_tree else _ROOT_ONLY
        cbc.addPythonCutGenerator(generator, howOften=how_often, name="multirow")
    return cbc


def search(cbc: Any, model: Model, time_limit: float) -> Search:
    """Run CBC on a model that ``simplex_of`` loaded."""
    cbc.logLevel = 0
    if math.isfinite(time_limit):
        cbc.maximumSeconds = time_limit
    started = time.perf_counter()
    with silenced(), _interrupted_after(time_limit):
        cbc.solve()
    status, nodes = cbc.status, cbc.nodeCount
    x, objective = None, None
    if abs(cbc.objectiveValue) < _NO_VALUE:
        x, objective = cbc.primalColumnSolution, own_sense(model, cbc.objectiveValue)
    if status == "solution" and x is not None:
        return Search("optimal", x, objective, objective, nodes)
    if status == "relaxation abandoned":
        raise SolverError("CBC gave up on the model: it may be badly scaled")
    # Stopped in preprocessing, CBC claims infeasibility.
    timed_out = time.perf_counter() - started >= time_limit
    timed_out |= status == "stopped on time" and math.isfinite(time_limit)  # else it was Ctrl-C
    if not timed_out and "infeasible" in status:
        return Search("infeasible", None, None, None, nodes)
    if not timed_out and "unbounded" in status:
        return Search("unbounded", None, None, None, nodes)
    cost = cbc.bestPossibleObjValue
    known = abs(cost) < _NO_VALUE and "infeasible" not in status
    bound = own_sense(model, cost) if known else None
    reason = "node_limit" if cbc.maximumNodes == 0 else "interrupted"
    return Search("time_limit" if timed_out else reason, x, objective, bound, nodes)


@contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    """CBC's own limit counts CPU time, which lags on a busy machine, but it stops on Ctrl-C.

    CBC holds the interpreter lock, so the signal has to come from another process.
    """
    if threading.current_thread() is not threading.main_thread() or sys.platform == "win32":
        yield
        return
    previous = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        if math.isfinite(seconds):
            command = [sys.executable, "-ISc", _WATCHDOG, str(min(seconds, 1e8)), str(os.getpid())]
            with subprocess.Popen(command, stdin=subprocess.PIPE):  # closing its input ends it
                yield
        else:
            yield
    finally:
        signal.signal(signal.SIGINT, previous)  # CBC leaves its own handler behind
