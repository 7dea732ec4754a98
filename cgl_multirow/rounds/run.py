"""Run a procedure round by round, and keep its accounts."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from cgl_multirow.arrays import BASIC, Floats, Ints
from cgl_multirow.certificate.records import Optimum, Record, Solved
from cgl_multirow.control.clock import Clock, Stopped, now
from cgl_multirow.control.ledger import Ledger
from cgl_multirow.control.options import Options
from cgl_multirow.control.reports import Round
from cgl_multirow.errors import InfeasibleError, SolverError, UnboundedError
from cgl_multirow.problem.cuts import Cuts, join, take, violations
from cgl_multirow.problem.model import Model, own_sense
from cgl_multirow.reformulation.history import History
from cgl_multirow.reformulation.reductions import Steps
from cgl_multirow.reformulation.working import REDUCTION, reformulated, rescaled
from cgl_multirow.rounds.endings import is_confirmed_infeasible, is_optimum, notes_on
from cgl_multirow.rounds.paper import PaperRounds, papers_cuts
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.rounds.result import Result, status_for
from cgl_multirow.rounds.strong import StrongRounds
from cgl_multirow.rounds.tuning import Tuning
from cgl_multirow.rounds.whole_steps import bound_cuts, objective_cut
from cgl_multirow.separation.build import Builder
from cgl_multirow.solvers.verdicts import settle_lp
from cgl_multirow.tableau.rows import fractionality

_SLACK = 1e-6
_FIRST_LP_WORK = 1.5e9
"""If CLP needs more, HiGHS finds the basis and CLP goes on from there."""


class Rounds(Protocol):
    @property
    def reason(self) -> str:
        """Why another round would be pointless."""

    def play(self) -> bool:
        """One round. False if another would be pointless."""


def _solved(relaxation: Relaxation) -> Solved:
    return Solved(relaxation.working, Optimum(relaxation.basis, relaxation.duals), relaxation.value)


class Run:
    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_cuts: Callable[[Cuts], object] | None = None,
        on_round: Callable[[Round], object] | None = None,
        confirm: bool = True,
        procedure: Callable[[Relaxation, Options], Rounds] | None = None,
        tuning: Tuning | None = None,
        steps: Steps | None = None,
        recording: bool = False,
    ) -> None:
        """With ``confirm``, a sign that no integer solution exists is put to HiGHS.

        ``procedure`` plays the rounds in place of the preset's. ``tuning`` steers the strong one,
        and ``steps`` the reductions. With ``recording``, the run keeps what a proof needs.
        """
        self._confirm, self._tuning = confirm, tuning or Tuning()
        strong = partial(StrongRounds, tuning=self._tuning)
        self._procedure = procedure or (strong if options.preset == "strong" else PaperRounds)
        self.model, self._options, self._clock, self._on_round = model, options, clock, on_round
        self._builder = Builder(options.strengthen, options.max_length, clock)
        self._builder.journal = [] if recording else None
        self._history: History | None = None
        self._first_lp: list[Solved] = []
        self._on_cuts, self._steps = on_cuts, steps or Steps()
        self.relaxation = self._first = Relaxation(rescaled(model), self._builder, on_cuts)
        self._player: Rounds | None = None
        self._reductions_failed, self._first_status = False, self._first.status
        self._rounds: list[Round] = []

    def result(self, status: Ints | None = None) -> Result:
        """Solve the LP, from a basis if one is given, and run the rounds."""
        clock, lp_seconds = self._clock, None
        try:
            self._solve_first_lp(status)
            lp_seconds, self._first_lp = clock.seconds, [_solved(self._first)]
            ending = self._run_rounds()
        except Stopped as stop:
            ending = stop.args[0]
        except KeyboardInterrupt:
            ending = "interrupted"
        return Result(
            model=self.model,
            reason=ending,
            lp_bound=self.lp_bound,
            bound=self.bound,
            rounds=tuple(self._rounds),
            cuts=self._kept_cuts(),
            notes=tuple(notes_on(self.relaxation, self._options, status_for(ending))),
            seconds=clock.seconds,
            lp_seconds=clock.seconds if lp_seconds is None else lp_seconds,
            errors=tuple(self._builder.errors.values()),
        )

    @property
    def lp_bound(self) -> float:
        return own_sense(self.model, self._first.working.cost(self._first.lp_value))

    @property
    def bound(self) -> float:
        return own_sense(self.model, self._cost)

    @property
    def x(self) -> Floats:
        """The LP optimum, over the model's columns."""
        return self.relaxation.working.point(self.relaxation.x)

    def record(self) -> Record:
        given, journal = self._first.working, self._builder.journal or []
        lps = self._first_lp and [*self._first_lp, _solved(self.relaxation)]
        history = self._history or History(given.model)
        return Record(self.model, history, journal, lps, given, self.bound)

    def status_with(self, cuts: Cuts) -> Ints:
        """A basis to start from, for the model with the result's cuts as rows."""
        first = self._first
        if first is not self.relaxation:
            return np.concatenate([self._first_status, np.full(len(cuts), BASIC, np.int8)])
        own, theirs = np.split(first.status, [len(first.system.lower)])
        return np.concatenate([own, theirs[~first.slack]])

    @property
    def _cost(self) -> float:
        return self.relaxation.working.cost(self.relaxation.value)

    def _kept_cuts(self) -> Cuts:
        binding = take(self.relaxation.cuts, ~self.relaxation.slack)
        return join([self.relaxation.working.cuts(binding), self._kept_reductions()])

    def _kept_reductions(self) -> Cuts:
        """All but slack bounds on continuous columns, which mostly restate the rows."""
        cuts = self.relaxation.working.reductions
        is_minor = (np.diff(cuts.starts) == 1) & ~self.model.integer[cuts.columns[cuts.starts[:-1]]]
        is_slack = violations(cuts, self.x) < -_SLACK * (1 + np.abs(cuts.lower))
        return take(cuts, ~(is_minor & is_slack))

    def _reformulate(self) -> None:
        """Go over to the tighter model, from the first LP's basis. On a failure, stay."""
        first, ledger, started = self._first, self._builder.ledger, now()
        steps = self._steps._replace(probing_work=self._steps.probing_work * self._options.effort)
        history = None if self._builder.journal is None else History(first.working.model)
        working = reformulated(first.working, fractionality(first.x), self._clock, steps, history)
        if working is None:
            self._reductions_failed = True
            return
        cuts, self._first_status = working.reductions, first.status
        ledger.consider(REDUCTION, len(cuts))
        ledger.count("built", cuts.families)
        if self._on_cuts and len(cuts):
            self._on_cuts(take(cuts, np.arange(len(cuts))))
        better = Relaxation(working, self._builder, self._on_cuts)
        kept = np.concatenate([working.columns, len(first.x) + working.rows])
        outcome = better.solve_first(first.status[kept])
        lowest = first.value - working.model.offset
        if outcome == "optimal" and better.value >= lowest - 1e-6 * (1 + abs(first.value)):
            better.lp_value, self.relaxation = min(lowest, better.value), better
            self._history = history
            ledger.count("added", cuts.families)
            ledger.costs[REDUCTION] = self._cost
        else:
            first.failures.append("infeasible" if outcome == "infeasible" else "failed")
            ledger.reject(f"LP {first.failures[-1]}", cuts.families)
        ledger.share_time(now() - started, [REDUCTION])

    def _round(self) -> bool:
        if self._player is None:
            if self._options.reformulate:
                self._reformulate()
            self._player = self._procedure(self.relaxation, self._options)
        bounds = bound_cuts(self.relaxation) if "gmi" in self._options.families else None
        progress = bool(bounds and self.relaxation.add(bounds)) | self._player.play()
        if not self._rounds and self._options.preset == "strong":
            self._keep_up_with_the_paper()
        is_last = not progress or len(self._rounds) + 1 == self._options.rounds
        if is_last and "objective" in self._options.families:  # it would hide further progress
            self.relaxation.add(objective_cut(self.relaxation))
        return progress

    def _keep_up_with_the_paper(self) -> None:
        """Now and then its plain rounds, on the model as given, find what the searches miss."""
        first, own, tuning = self._first, self.relaxation, self._tuning
        if first is own or not tuning.papers_share or self._is_integral():
            return
        work = self._options.effort * tuning.papers_share * tuning.budget_for(first.working.model)
        cuts = papers_cuts(first, self._options, work)
        if first.working.cost(first.value) > self._cost:
            own.add(own.working.inward(cuts))

    def _solve_first_lp(self, status: Ints | None) -> None:
        # The first pivots of a large, sparse LP cost far less than they are counted as.
        allowed = _FIRST_LP_WORK + 12 * len(self.model.row_lower) ** 2
        if self.relaxation.solve_first(status, allowed) == "optimal":
            return
        outcome, basis = settle_lp(self._first.working.model, self._clock)
        if outcome == "infeasible":
            raise InfeasibleError("the LP relaxation is infeasible, so the model has no solution")
        if outcome == "unbounded":
            raise UnboundedError("the LP relaxation is unbounded")
        self._clock.spend()
        if basis is None or self.relaxation.solve_first(basis) != "optimal":
            raise SolverError("the LP relaxation could not be solved to within CLP's tolerances")

    def _run_rounds(self) -> str:
        if not self.model.integer.any():
            return "no_integers"
        progress = True
        while progress and len(self._rounds) < self._options.rounds and not self._is_integral():
            progress = self._recorded(self._round)
        if (
            self._confirm
            and self._seems_infeasible()
            and is_confirmed_infeasible(self.model, self._clock)
        ):
            return "infeasible"
        if self._is_integral():
            return "integral"
        return self._player.reason if self._player and not progress else "finished"

    def _recorded(self, play: Callable[[], bool]) -> bool:
        """Play a round and drop its slack cuts. A round that is cut short is recorded too."""
        started = self._clock.seconds
        ledger = self._builder.ledger = Ledger()
        try:
            progress = play()
            self.relaxation.drop(self.relaxation.slack)
        finally:
            ledger.count("kept", self.relaxation.cuts.families[~self.relaxation.slack])
            ledger.count("kept", self._kept_reductions().families)
            families = {
                family: ledger.report(
                    family, own_sense(self.model, ledger.costs.get(family, self._cost))
                )
                for family in [REDUCTION] * self._options.reformulate + self._options.family_names
            }
            seconds = self._clock.seconds - started
            self._rounds.append(Round(self.bound, families, dict(ledger.skipped_rows), seconds))
        if self._on_round:
            self._on_round(self._rounds[-1])
        return progress

    def _is_integral(self) -> bool:
        return is_optimum(self.model, self._first.working, self.x, self._cost)

    def _seems_infeasible(self) -> bool:
        """An empty cut reads 0 >= 1. Like an infeasible LP, it is a hint and not a proof."""
        return (
            self._reductions_failed
            or "infeasible" in self.relaxation.failures
            or "empty" in self._builder.ledger.rejected
        )
