"""Run a procedure round by round, and keep its accounts."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

from cgl_multirow.arrays import Ints
from cgl_multirow.control.clock import Clock, Stopped
from cgl_multirow.control.ledger import Ledger
from cgl_multirow.control.options import Options
from cgl_multirow.control.reports import Round
from cgl_multirow.errors import InfeasibleError, SolverError, UnboundedError
from cgl_multirow.problem.cuts import Cuts, take
from cgl_multirow.problem.model import Model, cost_of, own_sense
from cgl_multirow.problem.points import holds_once_rounded, rounded
from cgl_multirow.reformulation.coefficients import with_tight_coefficients
from cgl_multirow.reformulation.scaling import scaled, scaling_for
from cgl_multirow.rounds.paper import PaperRounds
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.rounds.result import Result
from cgl_multirow.rounds.strong import StrongRounds
from cgl_multirow.separation.build import Builder
from cgl_multirow.solvers import highs
from cgl_multirow.solvers.request import Request
from cgl_multirow.solvers.verdicts import settle_lp
from cgl_multirow.tableau.rows import eligible_columns, fractionality
from cgl_multirow.tableau.system import system_of

_INTEGER_TOLERANCE = 1e-6
_CONFIRMATION_NODES = 1000
_FIRST_LP_WORK = 1.5e9
"""If CLP needs more, HiGHS finds the basis and CLP goes on from there."""


class Rounds(Protocol):
    def play(self) -> bool:
        """One round. False if another would be pointless."""


_PROCEDURES: dict[str, Callable[[Relaxation, Options], Rounds]] = {
    "paper": PaperRounds,
    "strong": StrongRounds,
}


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
    ) -> None:
        """With ``confirm``, a sign that no integer solution exists is put to HiGHS.

        ``procedure`` plays the rounds in place of the preset's.
        """
        self._procedure = procedure or _PROCEDURES[options.preset]
        self._confirm = confirm
        self.model, self._options, self._clock, self._on_round = model, options, clock, on_round
        self._builder = Builder(options.strengthen, options.max_length, clock)
        self.relaxation = Relaxation(system_of(model), cost_of(model), self._builder, on_cuts)
        self._rounds: list[Round] = []

    def result(self, status: Ints | None = None) -> Result:
        """Solve the LP, from a basis if one is given, and run the rounds."""
        relaxation, clock = self.relaxation, self._clock
        lp_seconds = None
        try:
            self._solve_first_lp(status)
            lp_seconds = clock.seconds
            ending = self._run_rounds()
        except Stopped as stop:
            ending = stop.args[0]
        except KeyboardInterrupt:
            ending = "interrupted"
        return Result(
            model=self.model,
            status=ending,
            lp_bound=own_sense(self.model, relaxation.lp_value),
            bound=own_sense(self.model, relaxation.value),
            rounds=tuple(self._rounds),
            cuts=take(relaxation.cuts, ~relaxation.slack),
            notes=tuple(self._notes(ending)),
            seconds=clock.seconds,
            lp_seconds=clock.seconds if lp_seconds is None else lp_seconds,
        )

    def _notes(self, ending: str) -> Iterator[str]:
        relaxation = self.relaxation
        for outcome, count in sorted(Counter(relaxation.failures).items()):
            what = "found the LP infeasible" if outcome == "infeasible" else "failed"
            yield f"CLP {what} after a batch of cuts ({count}x): went back to the last good LP."
        if (
            ending in ("stalled", "finished")
            and relaxation.status.size
            and self._is_nearly_integral()
        ):
            yield (
                "The LP optimum is within 1e-6 of an integer point, but that point is infeasible "
                "or costs more: a big-M is too loose."
            )
        elif ending == "stalled" and not self._options.general_integers:
            binaries = eligible_columns(relaxation.system, self._options)
            if (fractionality(relaxation.x[binaries]) <= _INTEGER_TOLERANCE).all():
                yield "No binary is fractional: turn on general integers to cut from the others."

    def _solve_first_lp(self, status: Ints | None) -> None:
        if self.relaxation.solve_first(status, _FIRST_LP_WORK) == "optimal":
            return
        outcome, basis = settle_lp(self.model, self._clock)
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
        play, progress = self._procedure(self.relaxation, self._options).play, True
        while progress and len(self._rounds) < self._options.rounds and not self._is_integral():
            progress = self._recorded(play)
        if self._confirm and self._seems_infeasible() and self._is_confirmed_infeasible():
            return "infeasible"
        if self._is_integral():
            return "integral"
        return "finished" if progress else "stalled"

    def _recorded(self, play: Callable[[], bool]) -> bool:
        """Play a round and drop its slack cuts. A round that is cut short is recorded too."""
        relaxation, started = self.relaxation, self._clock.seconds
        ledger = self._builder.ledger = Ledger()
        try:
            progress = play()
            relaxation.drop(relaxation.slack)
        finally:
            ledger.count("kept", relaxation.cuts.families[~relaxation.slack])
            families = {
                family: ledger.report(
                    family,
                    own_sense(self.model, ledger.costs.get(family, relaxation.value)),
                )
                for family in self._options.families
            }
            bound = own_sense(self.model, relaxation.value)
            seconds = self._clock.seconds - started
            self._rounds.append(Round(bound, families, dict(ledger.skipped_rows), seconds))
        if self._on_round:
            self._on_round(self._rounds[-1])
        return progress

    def _is_nearly_integral(self) -> bool:
        distance = fractionality(self.relaxation.x[self.model.integer])
        return bool(distance.max() <= _INTEGER_TOLERANCE)

    def _is_integral(self) -> bool:
        """Times a big-M or a large cost, a very small fraction still counts."""
        if not self._is_nearly_integral():
            return False
        model, relaxation = self.model, self.relaxation
        scaling, x = scaling_for(model), rounded(model, relaxation.x)
        error = abs(float(relaxation.cost @ x) - relaxation.value)
        return (
            error <= _INTEGER_TOLERANCE * (1 / scaling.objective + abs(relaxation.value))
            and holds_once_rounded(model, x)
            and holds_once_rounded(scaled(model, scaling), x / scaling.columns)
        )

    def _is_confirmed_infeasible(self) -> bool:
        """By a short search with none of our cuts."""
        model = with_tight_coefficients(self.model, least_factor=1.0)
        model = scaled(replace(model, objective=0 * model.objective), scaling_for(model))
        try:
            found = highs.search(model, Request(node_limit=_CONFIRMATION_NODES), self._clock)
        except SolverError:
            return False
        return found.status == "infeasible"

    def _seems_infeasible(self) -> bool:
        """An empty cut reads 0 >= 1. Like an infeasible LP, it is a hint and not a proof."""
        return "infeasible" in self.relaxation.failures or "empty" in self._builder.ledger.rejected
