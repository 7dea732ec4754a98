"""From the record of a run to the file."""

import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from cgl_multirow.certificate.facts import Rational, decimal, float_below
from cgl_multirow.certificate.records import Record
from cgl_multirow.certificate.script import Script
from cgl_multirow.certificate.steps import Proofs
from cgl_multirow.core.clock import Clock
from cgl_multirow.files.atomic import replacing

_DEEPEST = 2_000_000


class Certified(NamedTuple):
    bound: float
    proved: int
    unproved: int


def write_proof(record: Record, path: str | os.PathLike[str], clock: Clock) -> Certified:
    model, sign = record.given.original, -1 if record.given.original.maximize else 1
    with replacing(path) as draft, tempfile.TemporaryFile(dir=draft.parent) as body:
        script = Script(model, record.given.scaling, body)
        with _deep_recursion():
            proofs = Proofs(script, record, clock)
            # The reference checker aborts on a claim about an objective with no terms.
            cost = proofs.bound() if model.objective.any() else None
        claim, offset = None, sign * decimal(model.offset)
        bound = -math.inf if model.objective.any() else float_below(offset)
        if cost:  # no more than the run found, though an exact rounding may show more
            proved = cost.rhs / Rational(record.given.scaling.objective) + offset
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
