"""Run the user's separators on a basis, and hold their cuts to our guards."""

import contextlib
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cgl_multirow.arrays import Floats
from cgl_multirow.control.clock import now
from cgl_multirow.control.options import Options, Separator
from cgl_multirow.errors import InputError, described
from cgl_multirow.problem.cuts import Cuts, join, no_cuts, take
from cgl_multirow.reformulation.working import Working
from cgl_multirow.separation.build import Builder
from cgl_multirow.separation.guard import Drafts, finished
from cgl_multirow.tableau.optimal import Mapped, OptimalTableau, basic_integers
from cgl_multirow.tableau.records import Basis
from cgl_multirow.tableau.rows import MAX_ENTRIES, eligible_columns, fractionality, read_tableau

_CALL_WORK, _WORK_PER_ENTRY = 2_000_000, 30
"""A guess at what a separator costs, since its time would make the result vary."""


def own_cuts(
    options: Options,
    working: Working,
    basis: Basis,
    x: Floats,
    builder: Builder,
    max_entries: int = MAX_ENTRIES,
) -> list[Cuts]:
    """A batch from each sound separator, to cut off ``x``, which need not be the vertex."""
    if not (sound := [each for each in options.separators if each not in builder.errors]):
        return []
    sources = basic_integers(basis)
    if not options.separators_see_all:
        sources = np.intersect1d(sources, eligible_columns(basis.system, options))
    sources = sources[np.argsort(-fractionality(x[sources]), kind="stable")]
    rows = read_tableau(basis, sources, builder.clock, builder.ledger.skipped_rows, max_entries)
    if rows is None:
        return []
    batches = []
    for separator in sound:
        started, tableau = now(), OptimalTableau(working, basis, rows)
        try:
            cuts = _as_cuts(separator.function(tableau), len(working.fixed))
            drafts = _drafts(cuts, working, separator.name, builder)
        except Exception as error:
            _give_up(separator, error, builder)
            continue
        batches.append(finished(builder, separator.name, basis.system, drafts, x, started))
        builder.clock.spend(_CALL_WORK + _WORK_PER_ENTRY * len(rows.rays))
    return batches


def _as_cuts(answer: Any, width: int) -> Cuts:
    is_several = isinstance(answer, Iterable) and not isinstance(answer, Cuts)
    parts = [part for part in (answer if is_several else [answer]) if part is not None]
    if not all(isinstance(part, Cuts) for part in parts):
        raise InputError(f"it returned {type(answer).__name__}, not the result of tableau.cuts")
    if any(part.width != width for part in parts):
        raise InputError("it returned cuts on the columns of another model")
    return join([no_cuts(width), *parts])


def _drafts(cuts: Cuts, working: Working, name: str, builder: Builder) -> Drafts:
    values = cuts.values * working.scaling.columns[cuts.columns]
    cuts = replace(cuts, values=values, lower=np.array(cuts.lower, float))
    is_finite = np.isfinite(abs(cuts.matrix) @ np.ones(cuts.width) + cuts.lower)
    inward = working.inward(take(cuts, is_finite))
    ledger = builder.ledger
    for reason, lost in (
        ("not finite", len(cuts) - int(is_finite.sum())),
        ("empty", int(is_finite.sum()) - len(inward)),
    ):
        if lost:
            ledger.consider(name, lost)
            ledger.count("built", [name] * lost)
            ledger.reject(reason, [name] * lost)
    derivations = (origin.derivation for origin in inward.origins)
    ratio = np.array([d.cancellation if isinstance(d, Mapped) else 1.0 for d in derivations])
    largest = np.maximum.reduceat(np.abs(inward.values), inward.starts[:-1])
    return Drafts(inward.starts, inward.columns, inward.values, inward.lower, ratio * largest)


def _give_up(separator: Separator, error: Exception, builder: Builder) -> None:
    text = f"the separator {separator.name} failed, and was not used further: {described(error)}"
    builder.errors[separator] = text
    with contextlib.suppress(RuntimeWarning):  # even where warnings are errors
        warnings.warn(text, RuntimeWarning, stacklevel=2)
