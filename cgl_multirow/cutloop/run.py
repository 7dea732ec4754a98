"""Run a preset's driver round by round, from the first LP to the result."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cgl_multirow.certificate.records import Optimum, Record, Solved
from cgl_multirow.core.arrays import Floats, Ints
from cgl_multirow.core.clock import Clock, Stopped
from cgl_multirow.core.conditions import decided_by, relaxed
from cgl_multirow.core.cuts import Cuts, join, take
from cgl_multirow.core.model import Model, own_sense
from cgl_multirow.core.points import holds_once_rounded
from cgl_multirow.cutloop.endings import is_confirmed_infeasible, is_optimum, notes_on
from cgl_multirow.cutloop.first_lp import solve_first_lp
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.cutloop.options import Options, on_model
from cgl_multirow.cutloop.paper import PaperDriver, papers_cuts
from cgl_multirow.cutloop.relaxation import Relaxation
from cgl_multirow.cutloop.replay import Replay
from cgl_multirow.cutloop.result import Result, status_for
from cgl_multirow.cutloop.statistics import Round
from cgl_multirow.cutloop.strong import StrongDriver
from cgl_multirow.cutloop.tail import Tail
from cgl_multirow.memory.recall import Recall
from cgl_multirow.presolve.history import History
from cgl_multirow.presolve.presolved import Presolved, rescaled
from cgl_multirow.separators.protocol import Stage

_ROUNDS_PER_PURGE = 10
_SPARED_TIME = 0.03
_LEAST_LEARNING, _LATE_LEARNING = 5e7, 0.05
"""The work for new hints is the first, plus the run's own; or only this share, once time is up."""


def _solved(lp: Relaxation) -> Solved:
    return Solved(lp.presolved, Optimum(lp.basis, lp.duals), lp.value)


class Run:
    def __init__(
        self,
        model: Model,
        options: Options,
        clock: Clock,
        on_cuts: Callable[[Cuts], object] | None = None,
        on_round: Callable[[Round], object] | None = None,
        on_batch: Callable[[], object] | None = None,
        confirm: bool = True,
        recall: Recall | None = None,
    ) -> None:
        """With ``confirm``, a sign that no integer solution exists is put to HiGHS."""
        self._recall, self._confirm, self._on_round = recall, confirm, on_round
        self._hooks = on_cuts, on_batch
        self._load(
            rescaled(relaxed(model), clock, options.is_proving), on_model(options, model), clock
        )

    def move_to(self, model: Model, options: Options, clock: Clock) -> None:
        """To the LP that a solver has at a later call."""
        self._load(rescaled(model, clock, like=self._first.presolved), options, clock)

    def _load(self, given: Presolved, options: Options, clock: Clock) -> None:
        options = replace(options, is_learning=bool(self._recall and options.rounds))
        self.model, self._options, self._clock = given.original, options, clock
        self._first = Relaxation(given, clock)
        self.loop = CutLoop(self._first, options, clock, *self._hooks)
        self._replayed: Round | None = None
        self.first_optimum: Solved | None = None
        self._history: History | None = None
        self._driver: PaperDriver | StrongDriver | None = None
        self._rounds: list[Round] = []
        self._seems_feasible, self._repeated_work = True, 0.0

    @property
    def lp(self) -> Relaxation:
        return self.loop.lp

    @property
    def lp_bound(self) -> float:
        return own_sense(self.model, self._first.presolved.cost(self._first.lp_value))

    @property
    def x(self) -> Floats:
        """The LP optimum, over the model's columns."""
        return self.lp.presolved.point(self.lp.x)

    def result(self, status: Ints | None = None) -> Result:
        """Solve the LP, from a basis if one is given, and run the rounds."""
        clock, lp_seconds = self._clock, None
        try:
            solve_first_lp(self._first, status, clock)
            lp_seconds, self.first_optimum = clock.seconds, _solved(self._first)
            ending = self._run_rounds() if self.model.integer.any() else "no_integers"
        except Stopped as stop:
            ending = stop.args[0]
        except KeyboardInterrupt:
            ending = "interrupted"
        lp = self.lp
        if self._recall and self._driver and ending != "interrupted":
            self._learn(self._recall)
        return Result(
            model=self.model,
            reason=ending,
            lp_bound=self.lp_bound,
            bound=lp.bound,
            rounds=tuple(self._rounds),
            cuts=join([lp.presolved.cuts(take(lp.cuts, ~lp.slack)), lp.kept_reductions()]),
            notes=tuple(notes_on(self.loop, status_for(ending))),
            seconds=clock.seconds,
            lp_seconds=clock.seconds if lp_seconds is None else lp_seconds,
            tree_bound=self.loop.tree_bound if self._driver else None,
            errors=tuple(self.loop.errors.values()),
            replay=self._replayed,
        )

    def record(self) -> Record:
        given = self._first.presolved
        lps = [self.first_optimum, _solved(self.lp)] if self.first_optimum else []
        history = (self.lp is not self._first and self._history) or History(given.model)
        return Record(given, history, self.loop.proof_log, lps, self.lp.bound)

    def _run_rounds(self) -> str:
        progress, loop = True, self.loop
        if self._recall and self._recall.content.hints.size and not self._is_integral():
            self._replay(self._recall)
        while progress and len(self._rounds) < self._options.rounds and not self._is_integral():
            started = self._clock.seconds
            loop.begin_round()
            try:
                with self._sparing_time():
                    progress = self._play_round()
                self.lp.drop(self.lp.slack)
            finally:  # a round that is cut short is reported too
                self._rounds.append(loop.report_round(self._clock.seconds - started))
            if self._on_round:
                self._on_round(self._rounds[-1])
        # An empty cut reads 0 >= 1. Like an infeasible LP, it is a hint and not a proof.
        hints = "infeasible" in self.lp.failures or "empty" in loop.statistics.rejected
        is_in_doubt = self._confirm and (hints or not self._seems_feasible)
        if is_in_doubt and is_confirmed_infeasible(self.model, self._clock):
            return "infeasible"
        if self._is_integral():
            return "integral"
        return self._driver.reason if self._driver and not progress else "finished"

    @contextmanager
    def _sparing_time(self) -> Iterator[None]:
        """For the separators that come last, so that a run which meets its limit has them too."""
        clock, limit = self._clock, self._clock.time_limit
        clock.time_limit *= 1 - _SPARED_TIME * bool(self._driver and self.loop.has(Stage.LAST))
        try:
            yield
        except Stopped as stop:
            clock.time_limit = limit if clock.time_limit else 0.0
            if stop.args[0] == "time_limit" and not clock.stop:
                self.lp.reload()
                self._add_cuts_of(Stage.LAST)
            raise
        finally:
            clock.time_limit = limit if clock.time_limit else 0.0

    def _begin(self) -> PaperDriver | StrongDriver:
        loop, options = self.loop, self._options
        if options.reformulate:
            self._history = History(self.lp.presolved.model) if options.is_proving else None
            self._seems_feasible = loop.reformulate(self._history)
        return StrongDriver(loop) if options.preset == "strong" else PaperDriver(loop)

    def _replay(self, recall: Recall) -> None:
        started = self._clock.seconds
        try:
            self._driver = self._begin()
            replay = Replay(self.loop, recall.hints_on(self.lp))
            if replay.recalls(Stage.REPEATED):
                self._exhaust()
            replay.play()
            if not self._options.rounds and not self._is_integral():
                replay.finish()
        finally:
            self._replayed = self.loop.report_round(self._clock.seconds - started)
        self.loop.begin_round()  # a replayed cut need not be violated, so an empty one is no sign

    def _learn(self, recall: Recall) -> None:
        lp, clock, binding = self.lp, self._clock, np.flatnonzero(~self.lp.slack)
        weights = np.abs(lp.duals[len(lp.system.row_size) :][binding])
        cuts = take(lp.cuts, binding[np.argsort(-weights, kind="stable")])
        work = _LEAST_LEARNING + clock.work * (_LATE_LEARNING if clock.stop else 1)
        recall.learn(cuts, [self._first, lp], self.loop.proof_log, work)

    def _play_round(self) -> bool:
        options = self._options
        self._driver = self._driver or self._begin()
        progress = self._add_cuts_of(Stage.FIRST) | self._exhaust()
        progress |= self._driver.play()
        progress |= self._exhaust()
        if not progress or len(self._rounds) + 1 == options.rounds:
            if isinstance(self._driver, StrongDriver) and not self._is_integral():
                self._driver.finish()
                self._keep_up_with_the_paper()
            self._add_cuts_of(Stage.LAST)
        return progress

    def _exhaust(self) -> bool:
        """Its work has a budget of its own, and a user's cuts are theirs to limit."""
        clock, tail, work, options = self._clock, Tail(), self._clock.work, self._options
        allowed = options.effort * options.strong.budget_for(self.lp.presolved.model)
        end = math.inf if options.user_cuts else work + allowed - self._repeated_work
        limit, clock.work_limit = clock.work_limit, math.inf
        try:
            while (
                self.loop.room
                and clock.work < end
                and self._add_cuts_of(Stage.REPEATED)
                and not tail.is_flat(self.lp.value)
            ):
                if len(tail.values) % _ROUNDS_PER_PURGE == 0:
                    self.lp.drop(self.lp.slack)
        finally:
            self._repeated_work += clock.work - work
            clock.work, clock.work_limit = work, limit
        return bool(tail.values)

    def _add_cuts_of(self, stage: Stage) -> bool:
        return sum(self.loop.add(cuts) for cuts in self.loop.separate(stage) if len(cuts)) > 0

    def _keep_up_with_the_paper(self) -> None:
        """Now and then its plain rounds, on the model as given, find what the searches miss."""
        first, own, parameters = self._first, self.lp, self._options.strong
        if first is own or not (parameters.papers_share and self.loop.room) or self._is_integral():
            return
        budget = parameters.budget_for(first.presolved.model)
        work = self._options.effort * parameters.papers_share * budget
        cuts = papers_cuts(self.loop, first, work, own.users_cost)
        if first.users_cost > own.users_cost:
            self.loop.add(own.presolved.crush(cuts))

    def _is_integral(self) -> bool:
        if not is_optimum(self._first.presolved, x := self.x, self.lp.users_cost):
            return False
        with_indicators = self._options.with_indicators
        return not with_indicators or holds_once_rounded(decided_by(with_indicators, x), x)
