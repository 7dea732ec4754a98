"""Spend a long time on a few samples, so that a memory serves the models after them."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.model import Model
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.cutloop.run import Run
from cgl_multirow.files.text import naming
from cgl_multirow.memory.memory import CutMemory
from cgl_multirow.memory.recall import Recall

_PAYING_SHARE = 0.002
"""What a pass must add to the gain on some sample, for another to follow."""


class Sample(NamedTuple):
    model: str
    lp_bound: float | None = None
    bound: float | None = None
    """The best of its runs. Both are None if its LP was not solved in time."""


class Learnt(NamedTuple):
    samples: list[Sample]
    seconds: float
    is_interrupted: bool


def learn(models: Sequence[tuple[str, Model]], memory: CutMemory, time_limit: float) -> Learnt:
    """Passes of the strong preset over the named models, each with twice the effort of the last."""
    clock, samples = Clock(time_limit), [Sample(name) for name, _ in models]
    gains = [0.0] * len(models)
    with clock.catching_interrupts():
        for number in itertools.count():
            options, has_paid = replace(PRESETS["strong"], effort=2.0**number), False
            for k, (name, model) in enumerate(models):
                if clock.stop:
                    break
                share = clock.within(clock.remaining / (len(models) - k))
                with naming(name):
                    run = Run(model, options, share, recall=Recall(memory, model))
                    result = run.result()
                gain = abs(result.bound - result.lp_bound)
                if run.first_optimum and gain >= gains[k]:
                    has_paid |= gain > (1 + _PAYING_SHARE) * gains[k]
                    samples[k], gains[k] = Sample(name, result.lp_bound, result.bound), gain
            if not has_paid:
                break
    return Learnt(samples, clock.seconds, clock.interrupted)
