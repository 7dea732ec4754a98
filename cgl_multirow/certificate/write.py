"""From the record of a run to the file."""

import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.certificate.disjunctions import rounding_plan, shape_plan
from cgl_multirow.certificate.duals import lp_bound
from cgl_multirow.certificate.facts import Fact, Rational, UnprovedError, decimal, float_below
from cgl_multirow.certificate.logic import LogicProofs
from cgl_multirow.certificate.prover import Plan, Prover
from cgl_multirow.certificate.records import Certified, Optimum, Record, WholeBound
from cgl_multirow.certificate.reductions import Reductions
from cgl_multirow.certificate.script import Script
from cgl_multirow.certificate.spaces import Space
from cgl_multirow.certificate.standing import Standing, look_for_missing_bounds
from cgl_multirow.control.clock import Clock
from cgl_multirow.files.atomic import replacing
from cgl_multirow.problem.cuts import Origin
from cgl_multirow.separation.build import Intersection
from cgl_multirow.separation.logical import Clique, Link
from cgl_multirow.separation.splits import Rounding
from cgl_multirow.tableau.records import System

_DEEPEST = 2_000_000


def write_proof(record: Record, path: str | os.PathLike[str], clock: Clock) -> Certified:
    model, sign = record.model, -1 if record.model.maximize else 1
    with replacing(path) as draft, tempfile.TemporaryFile(dir=draft.parent) as body:
        script = Script(model, record.given.scaling, body)
        with _deep_recursion():
            proofs = _Proofs(script, record, clock)
            # The reference checker aborts on a claim about an objective with no terms.
            cost = proofs.bound() if model.objective.any() else None
        claim, offset = None, sign * decimal(model.offset)
        bound = -math.inf if model.objective.any() else float_below(offset)
        if cost:  # no more than the run found, though an exact rounding may show more
            proved = cost.side / Rational(record.given.scaling.objective) + offset
            bound = min(float_below(proved), sign * record.bound)
            claim = sign * (Rational(bound) - offset)
        with draft.open("wb") as file:
            script.finish(file, cost, claim)
    cuts = [fact for space in proofs.spaces for fact in space.cuts.values()]
    return Certified(sign * bound + 0.0, len(cuts) - cuts.count(None), cuts.count(None))


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """A bound can rest on a chain as long as the model. Python's own frames cost no C stack."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


class _Proofs:
    def __init__(self, script: Script, record: Record, clock: Clock) -> None:
        history, time = record.history, record.history.time
        look_for_missing_bounds(history)
        reductions = Reductions(script, history, clock)
        self._prover = Prover(reductions, Standing(reductions, time, clock), clock)
        self._record = record
        self.spaces = []
        for working in {id(lp.working): lp.working for lp in record.lps}.values():
            batches = [batch for owner, batch in record.journal if owner is working]
            stage = 0 if working is record.given else len(history.stages) - 1
            self.spaces.append(Space(self._prover, working, stage, batches, self._cut, clock))
        self._logic = LogicProofs(self.spaces[-1]) if self.spaces else None

    def bound(self) -> Fact | None:
        cost = self._prover.script.cost()
        for working, optimum, value in reversed(self._record.lps):
            space = self._space_of(optimum.basis.system)
            hoped = working.cost(value) * working.scaling.objective
            if fact := lp_bound(space, optimum, cost, 1.0, hoped):
                return fact
        return None

    def _space_of(self, system: System) -> Space:
        return self.spaces[-(system.reach is not self._record.lps[0].optimum.basis.system.reach)]

    def _cut(self, space: Space, left: Floats, side: float, origin: Origin) -> Fact:
        prover, how, logic = self._prover, origin.derivation, self._logic
        integers, bounds = prover.reductions.integers, prover.standing.fact
        assert logic is not None
        if isinstance(how, Intersection):
            return prover.cut(left, shape_plan(self._space_of(how.basis.system), how))
        if isinstance(how, Clique):
            return logic.clique(how.literals).times(how.scale)
        if isinstance(how, Optimum):
            return self._objective_cut(space, left / how.scale, side / how.scale, how)
        if isinstance(how, WholeBound):
            column = int(np.flatnonzero(left)[0])
            return integers.rounded(bounds(2 * column + int(left[column] < 0)), bounds)
        if isinstance(how, Rounding):
            fact = prover.cut(left, rounding_plan(space, how, logic.link))
        elif isinstance(how, Link):
            fact = prover.cut(left, Plan([logic.link(how.link)], np.array([[how.scale]])))
        else:
            raise UnprovedError
        columns, values = fact.arrays
        is_whole = prover.reductions.stages[space.stage].model.integer[columns] & (values % 1 == 0)
        is_short = fact.side < side - 1e-9 and is_whole.all() and not fact.rest
        return integers.rounded(fact, bounds) if is_short else fact

    def _objective_cut(self, space: Space, left: Floats, side: float, optimum: Optimum) -> Fact:
        factor = np.abs(left).max() / np.abs(space.working.model.objective).max()
        whole = {j: Rational(left[j]) for j in np.flatnonzero(left).tolist()}
        if (fact := lp_bound(space, optimum, whole, factor, side - 1 + 1e-5)) is None:
            raise UnprovedError
        integers = self._prover.reductions.integers
        return integers.rounded(fact, self._prover.standing.fact).times(optimum.scale)
