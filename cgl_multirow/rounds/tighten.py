"""The main job: add cuts to a model's LP relaxation."""

import os
from collections.abc import Callable, Iterable
from typing import Any

from cgl_multirow.control.arguments import check_callback, check_time_limit
from cgl_multirow.control.clock import Clock
from cgl_multirow.control.options import Family, options_for
from cgl_multirow.control.reports import Round
from cgl_multirow.errors import InputError
from cgl_multirow.files.read import read_model
from cgl_multirow.problem.cuts import Cuts
from cgl_multirow.problem.model import Model
from cgl_multirow.rounds.result import Result
from cgl_multirow.rounds.run import Run
from cgl_multirow.solvers import clp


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
    time_limit: float | None = None,
    on_cuts: Callable[[Cuts], object] | None = None,
    on_round: Callable[[Round], object] | None = None,
) -> Result:
    """Cut the LP relaxation of a Model, a file or a CyClpSimplex, which is left unchanged.

    Arguments that are not None override the preset. ``on_cuts`` sees every batch before it enters
    the LP. At the time limit, or on Ctrl-C, the cuts so far are returned. See docs/options.md.
    """
    options = options_for(
        preset,
        rounds=rounds,
        families=families,
        strengthen=strengthen,
        general_integers=general_integers,
        reformulate=reformulate,
        effort=effort,
    )
    check_callback("on_cuts", on_cuts)
    check_callback("on_round", on_round)
    clock = Clock(check_time_limit(time_limit))
    model = as_model(model)
    with clock.catching_interrupts():
        return Run(model, options, clock, on_cuts, on_round).result()


def as_model(source: Any) -> Model:
    if isinstance(source, Model):
        return source
    if isinstance(source, str | os.PathLike):
        return read_model(source)
    if clp.is_simplex(source):
        return clp.model_of(source, with_names=True)
    raise InputError(f"expected a Model, a path or a CyClpSimplex, not {type(source).__name__}")
