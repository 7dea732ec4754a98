"""Look for a cut that removes a known feasible solution, at the root and along random dives."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cgl_multirow.core.arguments import check_callback, check_count, check_time_limit
from cgl_multirow.core.arrays import BASIC, Floats, Ints
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.cuts import Cuts, tightened, violations
from cgl_multirow.core.errors import InfeasibleError, InputError, SolverError
from cgl_multirow.core.model import Model, checked_vector, infeasibility
from cgl_multirow.cutloop.first_lp import as_model
from cgl_multirow.cutloop.options import Options, on_model, options_for
from cgl_multirow.cutloop.run import Run
from cgl_multirow.files.solutions import read_solution
from cgl_multirow.lp.highs import lp_optimum
from cgl_multirow.tableau.rows import fractionality

_FEASIBILITY_TOLERANCE = 1e-5
_CUT_TOLERANCE, _CUT_RELATIVE_TOLERANCE = 1e-6, 1e-9
_ROUNDS_PER_STEP, _STEP_EFFORT = 2, 0.02


@dataclass(frozen=True)
class Violation:
    family: str
    shape: str
    sources: tuple[str, ...]
    amount: float
    """By how much the solution misses the cut, as ``on_cuts`` sees it."""
    dive: int | None
    """Counted from 1; None at the root."""


@dataclass
class CheckReport:
    cuts_checked: int = 0
    violations: list[Violation] = field(default_factory=list)
    dives: int = 0
    """Those that were started."""
    dives_finished: int = 0
    """Those that reached an integral LP optimum."""
    complete: bool = True
    """False if the time limit, Ctrl-C or a failure of CLP cut some of the work short."""
    interrupted: bool = False
    errors: list[str] = field(default_factory=list)
    """How the user's separators failed, if any did."""

    @property
    def ok(self) -> bool:
        """Some cuts were checked, none was wrong, no separator failed, and there was no Ctrl-C."""
        return self.cuts_checked > 0 and not (self.violations or self.errors or self.interrupted)


def check(
    model: Any,
    solution: Any,
    preset: str = "paper",
    *,
    dives: int = 0,
    seed: int = 0,
    time_limit: float | None = None,
    on_cuts: Callable[[Cuts], object] | None = None,
    **overrides: Any,
) -> CheckReport:
    """Run the procedure and test every cut on a solution: a file, an array or values by name.

    Each of Margot's ``dives`` then fixes random fractional variables to their values in the
    solution, one after another, and cuts again after each. ``overrides`` are as for ``tighten``.
    """
    options = options_for(preset, **overrides)
    check_count("dives", dives)
    check_callback("on_cuts", on_cuts)
    random = np.random.default_rng(check_count("seed", seed))
    limit = check_time_limit(time_limit)
    options, model = on_model(options, given := as_model(model)), relaxed(given)
    clock = Clock(limit)
    checker = _Checker(model, _feasible(model, _values(model, solution)), clock, on_cuts)
    with clock.catching_interrupts():
        checker.check(options, dives, random)
    checker.report.interrupted |= clock.interrupted
    return checker.report


class _Checker:
    def __init__(
        self, model: Model, x: Floats, clock: Clock, on_cuts: Callable[[Cuts], object] | None
    ) -> None:
        self._model, self._x, self._clock, self._on_cuts = model, x, clock, on_cuts
        self.report = CheckReport()

    def check(self, options: Options, dives: int, random: np.random.Generator) -> None:
        clock, report, limit = self._clock, self.report, self._clock.time_limit
        if dives:
            clock.time_limit = limit / 2
        root = self._run(self._model, options)
        brief = replace(options, rounds=min(options.rounds, _ROUNDS_PER_STEP), effort=_STEP_EFFORT)
        while report.dives < dives and root[0].lp.status.size and not clock.interrupted:
            clock.time_limit = limit
            if not clock.remaining:
                break
            clock.time_limit = clock.seconds + clock.remaining / (dives - report.dives)
            report.dives += 1
            report.dives_finished += self._dive(*root, brief, random)
        report.complete &= report.dives_finished == dives

    def _dive(self, run: Run, cuts: Cuts, options: Options, random: np.random.Generator) -> bool:
        found = len(self.report.violations)
        while len(self.report.violations) == found and self._clock.remaining:
            model = run.model
            if not run.lp.status.size:
                return False
            fractional = np.flatnonzero(model.integer & (fractionality(run.x) > 1e-6))
            if not len(fractional):
                return True
            fixed = np.arange(len(self._x)) == random.choice(fractional)
            child = replace(
                tightened(model, cuts),
                col_lower=np.where(fixed, self._x, model.col_lower),
                col_upper=np.where(fixed, self._x, model.col_upper),
            )
            try:
                run, cuts = self._run(child, options, _basis_with(run, cuts))
            except (InfeasibleError, SolverError):  # the solution satisfies every row: CLP's fault
                return False
        return False

    def _run(self, model: Model, options: Options, status: Ints | None = None) -> tuple[Run, Cuts]:
        run = Run(model, options, self._clock, self._inspect, confirm=False)
        result = run.result(status)
        self.report.complete &= result.status not in ("time_limit", "interrupted")
        self.report.interrupted |= result.status == "interrupted"
        self.report.errors += [error for error in result.errors if error not in self.report.errors]
        return run, result.cuts

    def _inspect(self, cuts: Cuts) -> None:
        self.report.cuts_checked += len(cuts)
        amounts = violations(cuts, self._x)
        allowed = _CUT_TOLERANCE + _CUT_RELATIVE_TOLERANCE * (abs(cuts.matrix) @ np.abs(self._x))
        for index in np.flatnonzero(amounts > allowed).tolist():
            cut, dive = cuts[index], self.report.dives or None
            sources = tuple(map(self._model.col_name, cut.sources))
            amount = float(amounts[index])
            self.report.violations.append(Violation(cut.family, cut.shape, sources, amount, dive))
        if self._on_cuts:
            self._on_cuts(cuts)


def _basis_with(run: Run, cuts: Cuts) -> Ints:
    """To start from, for the run's model with the result's cuts as rows."""
    lp, first = run.lp, run.first_optimum
    if first and first.presolved is not lp.presolved:
        return np.concatenate([first.optimum.basis.status, np.full(len(cuts), BASIC, np.int8)])
    own, theirs = np.split(lp.status, [len(lp.system.lower)])
    return np.concatenate([own, theirs[~lp.slack]])


def _values(model: Model, solution: Any) -> Floats:
    if isinstance(solution, str | os.PathLike):
        return read_solution(solution, model)
    if isinstance(solution, Mapping):
        names = [model.col_name(column) for column in range(len(model.objective))]
        if unknown := set(solution) - set(names):
            raise InputError(f"the model has no variable {min(map(str, unknown))!r}")
        solution = [solution.get(name, 0.0) for name in names]
    return checked_vector("solution", solution, len(model.objective))


def _feasible(model: Model, given: Floats) -> Floats:
    """The solution without the rounding of its file, which a cut would magnify."""
    if fault := infeasibility(model, given, _FEASIBILITY_TOLERANCE):
        raise InputError(f"the solution is not feasible: {fault}")
    x = np.where(model.integer, np.rint(given), given)
    if not infeasibility(model, x, 1e-12):
        return x
    for reach in (1e-8, 1e-6, 1e-4, 1e-2):
        play = np.where(model.integer, 0.0, reach * (1 + np.abs(x)))
        lower, upper = (np.clip(x + p, model.col_lower, model.col_upper) for p in (-play, play))
        if (
            point := lp_optimum(replace(model, col_lower=lower, col_upper=upper), Clock(), 1e-10)
        ) is not None:
            return point
    return x
