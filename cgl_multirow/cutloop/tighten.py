"""The main job: add cuts to a model's LP relaxation."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from cgl_multirow.core.arguments import check_callback, check_time_limit
from cgl_multirow.core.clock import Clock, Stopped
from cgl_multirow.core.compiler import compiler
from cgl_multirow.core.conditions import broken_set, conditions_in, decided_by
from cgl_multirow.core.cuts import Cuts
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.jit import interpreted
from cgl_multirow.core.model import Model
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.core.users_rows import Values
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.cutloop.options import OVERRIDES, Family, Options, options_for
from cgl_multirow.cutloop.result import Result
from cgl_multirow.cutloop.run import Run
from cgl_multirow.cutloop.statistics import Round
from cgl_multirow.files.atomic import check_target
from cgl_multirow.memory.memory import CutMemory, check_memory
from cgl_multirow.memory.recall import Recall
from cgl_multirow.structure.found import FAMILIES as STRUCTURE

_TINY, _FEW_ROUNDS = 300, 5


def tighten(
    model: Any,
    preset: str = "paper",
    *,
    rounds: int | None = None,
    families: Iterable[Family] | None = None,
    strengthen: bool | None = None,
    general_integers: bool | None = None,
    reformulate: bool | None = None,
    effort: float | None = None,
    max_cuts: int | None = None,
    leaves: int | None = None,
    multirow: bool | None = None,
    user_cuts: Callable[[Values], Any] | None = None,
    time_limit: float | None = None,
    on_cuts: Callable[[Cuts], object] | None = None,
    on_round: Callable[[Round], object] | None = None,
    certificate: str | os.PathLike[str] | None = None,
    memory: CutMemory | None = None,
) -> Result:
    """Cut the LP relaxation of a Model, a file or a CyClpSimplex, which is left unchanged.

    Arguments that are not None override the preset. ``on_cuts`` sees every batch before it enters
    the LP. At the time limit, or on Ctrl-C, the cuts so far are returned. ``certificate`` names
    a file for an exact proof of the bound. A ``memory`` gives the first cuts, and is added to.
    See docs/options.md.
    """
    given = locals()
    options = options_for(preset, **{name: given[name] for name in OVERRIDES})
    check_callback("on_cuts", on_cuts)
    check_callback("on_round", on_round)
    check_memory(memory)
    clock = Clock(check_time_limit(time_limit))
    if certificate is not None:
        _check_certificate(certificate, model)
        options = replace(options, is_proving=True)
    model = as_model(model)
    recall = None if memory is None else Recall(memory, model)
    with clock.catching_interrupts():
        with interpreted(_is_quick_in_python(model, options) and compiler.is_running()):
            run = Run(model, options, clock, on_cuts, on_round, recall=recall)
            result = run.result()
        result = result if certificate is None else _certified(run, result, certificate, clock)
    return _for_the_conditions(model, result, run) if conditions_in(model) else result


def _is_quick_in_python(model: Model, options: Options) -> bool:
    """It then takes about a second, and is done long before the compiler would be."""
    is_plain = options.preset == "paper" and not (options.is_proving or options.reformulate)
    is_plain &= "tree" not in options.families
    return is_plain and model.matrix.nnz <= _TINY and options.rounds <= _FEW_ROUNDS


def _for_the_conditions(model: Model, result: Result, run: Run) -> Result:
    reason = result.reason
    if reason == "integral" and (
        broken_set(model, run.x) or not holds_once_rounded(decided_by(model, run.x), run.x)
    ):
        reason = "no_cuts"
    note = f"The cuts and the bounds are those of the model without its {conditions_in(model)}."
    if model.indicators and set(result.cuts.families) & set(STRUCTURE) and not result.cuts_proved:
        note += " Only the cuts from its structure may rest on its indicator rows."
    return replace(result, model=model, reason=reason, notes=(*result.notes, note))


def _check_certificate(path: Any, source: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"certificate must be a path, not {type(path).__name__}")
    target = check_target(path)
    if isinstance(source, str | os.PathLike) and target == Path(os.path.realpath(source)):
        raise InputError(f"{os.fspath(path)} is the input file itself: choose another name")


def _certified(run: Run, result: Result, path: str | os.PathLike[str], clock: Clock) -> Result:
    """The time limit is for the cuts: a proof that is cut short would be of no use."""
    from cgl_multirow.certificate.write import write_proof

    clock.time_limit = clock.work_limit = math.inf
    try:
        proof = None if result.status == "interrupted" else write_proof(run.record(), path, clock)
    except (Stopped, KeyboardInterrupt):
        proof = None
    if proof is None:
        return replace(result, reason="interrupted", notes=(*result.notes, "No proof was written."))
    return replace(
        result, certified_bound=proof.bound, cuts_proved=proof.proved, cuts_unproved=proof.unproved
    )
