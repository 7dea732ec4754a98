"""What both drivers do: call separators, pass their candidates through the safeguards, and add
cuts to the LP. Nothing else writes a round's statistics."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cgl_multirow.certificate.records import ProofLog
from cgl_multirow.core.arrays import Floats
from cgl_multirow.core.clock import Clock, now
from cgl_multirow.core.cuts import Cuts, join, take, violations
from cgl_multirow.core.errors import warn_and_go_on
from cgl_multirow.core.model import own_sense
from cgl_multirow.cutloop.options import Options
from cgl_multirow.cutloop.relaxation import Relaxation
from cgl_multirow.cutloop.scheduler import Scheduler
from cgl_multirow.cutloop.select import merits
from cgl_multirow.cutloop.statistics import Round, RoundStatistics
from cgl_multirow.presolve.history import History
from cgl_multirow.presolve.presolved import REDUCTION, reformulated
from cgl_multirow.separators import SEPARATORS
from cgl_multirow.separators.basis_rows import BasisRows
from cgl_multirow.separators.protocol import (
    Allowance,
    Checked,
    Cost,
    Point,
    Separator,
    SeparatorError,
    Stage,
    Unchecked,
)
from cgl_multirow.tableau.records import Basis, System
from cgl_multirow.tableau.rows import MAX_ENTRIES, fractionality


class Opened(NamedTuple):
    """A tableau, and the separators that are open on it."""

    rows: BasisRows
    separators: list[Separator]

    def has(self, stage: Stage) -> bool:
        return any(separator.stage is stage for separator in self.separators)


@dataclass
class CutLoop:
    lp: Relaxation
    options: Options
    clock: Clock
    on_cuts: Callable[[Cuts], object] | None = None
    """Gets a copy of each batch, over the user's columns, before it enters the LP."""
    on_batch: Callable[[], object] | None = None
    """Is only told that one comes."""
    errors: dict[object, str] = field(default_factory=dict)
    """The separators that failed, and how."""
    proof_log: ProofLog = field(default_factory=list)
    statistics: RoundStatistics = field(default_factory=RoundStatistics, init=False)
    scheduler: Scheduler | None = field(default=None, init=False)
    """Without one, every separator is called at each of its turns."""
    most_cost: Cost = field(default=Cost.HIGHEST, init=False)

    def beside(self, lp: Relaxation, options: Options) -> "CutLoop":
        """A loop on another LP, whose cuts are neither announced nor counted here."""
        return replace(self, lp=lp, options=options, on_cuts=None, on_batch=None)

    @cached_property
    def _separators(self) -> list[Separator]:
        return [each for kind in SEPARATORS for each in kind.selected(self.lp, self.options)]

    @cached_property
    def _keys(self) -> dict[str, object]:
        """Of the separator that gives each family."""
        return {family: each.key for each in self._separators for family in each.families}

    def _is_due(self, separator: Separator) -> bool:
        if separator.key in self.errors or separator.cost > self.most_cost:
            return False
        return not (self.scheduler and separator.may_rest) or self.scheduler.is_due(separator.key)

    def separators_of(self, *stages: Stage) -> list[Separator]:
        return [each for each in self._separators if each.stage in stages]

    def families_where(self, holds: Callable[[Separator], bool]) -> set[str]:
        return {family for each in self._separators if holds(each) for family in each.families}

    def has(self, stage: Stage, only: Collection[str] | None = None) -> bool:
        chosen = (s for s in self._separators if only is None or any(f in only for f in s.families))
        return any(separator.stage is stage for separator in chosen)

    @property
    def tree_bound(self) -> float | None:
        """In the user's sense."""
        value = max((each.bound for each in self._separators), default=-math.inf)
        presolved = self.lp.presolved
        return own_sense(presolved.original, presolved.cost(value)) if value > -math.inf else None

    def open(self, basis: Basis, x: Floats, max_entries: int = MAX_ENTRIES) -> Opened:
        """``x`` is the point to cut off, by which rows are chosen."""
        rows = BasisRows(basis, x, self.options, self.clock, max_entries)
        readers = (
            s for s in self._separators if s.stage.needs_tableau and s.key not in self.errors
        )
        separators = [opened for each in readers if (opened := each.open(rows))]
        self.statistics.skipped_rows += rows.skipped
        for each in separators:
            self.statistics.considered.update(each.implicit_pool)
        return Opened(rows, separators)

    def separate(
        self,
        stage: Stage,
        opened: Opened | None = None,
        allowance: Allowance | None = None,
        x: Floats | None = None,
        system: System | None = None,
        only: Collection[str] | None = None,
    ) -> list[Cuts]:
        """A batch from each separator of a stage that has candidates at ``x``, or the optimum.

        Without a tableau, ``system`` may give them more rows than the model's. ``only`` names
        the families that are wanted.
        """
        separators = [
            s
            for s in (opened.separators if opened else self._separators)
            if s.stage is stage and self._is_due(s)
        ]
        separators = [s for s in separators if only is None or any(f in only for f in s.families)]
        system = opened.rows.basis.system if opened else system or self.lp.system
        point = Point(self.lp.x if x is None else x, system)
        allowance = allowance or Allowance(self.clock)
        if stage is Stage.ROWS and any(each.may_rest for each in separators):
            point.frame(self.lp, allowance)  # on no separator's account, since several share it
        found = [self._cuts_of(s, point, allowance) for s in separators if s.stage is stage]
        return [join(parts) for parts in found if parts]

    def _cuts_of(self, separator: Separator, point: Point, allowance: Allowance) -> list[Cuts]:
        started, work, parts = now(), self.clock.work, []
        try:
            for candidates in separator.separate(point, allowance):
                cuts, verdicts = candidates.checked(point, self.options, allowance)
                self.statistics.count(verdicts, separator.implicit_pool is None)
                parts.append(cuts)
        except SeparatorError as error:
            self.errors[separator.key] = warn_and_go_on(str(error), RuntimeWarning, 2)
        if self.scheduler:
            self.scheduler.record(separator.key, work=self.clock.work - work)
        families = [each for each in separator.families if each in self._family_names]
        self.statistics.share_time(now() - started, families)
        return parts

    def checked(self, found: Iterable[Unchecked], point: Point, allowance: Allowance) -> list[Cuts]:
        """For candidates that no separator gave."""
        started, parts, families = now(), [], list[str]()
        for candidates in found:
            cuts, verdicts = candidates.checked(point, self.options, allowance)
            self.statistics.count(verdicts, are_considered=True)
            parts.append(cuts)
            families += [family for family, _ in verdicts.elements()]
        self.statistics.share_time(now() - started, families)
        return parts

    @cached_property
    def _family_names(self) -> Collection[str]:
        return set(self.options.family_names)

    @property
    def room(self) -> float:
        """For further cuts in this round."""
        added = self.statistics.added
        return (self.options.max_cuts or math.inf) - added.total() + added[REDUCTION]

    def batch_size(self, most: int) -> int:
        """Under a cap, half of the room is left for what later points call for."""
        return most if self.room == math.inf else min(most, math.ceil(self.room / 2))

    def add(self, batch: Cuts, max_work: float = math.inf) -> bool:
        """False if CLP could not take the batch."""
        lp, statistics = self.lp, self.statistics
        if len(batch) > self.room:
            order = np.argsort(-violations(batch, lp.x) * merits(batch), kind="stable")
            statistics.rejected["max_cuts"].update(batch.families[order[int(self.room) :]])
            batch = take(batch, order[: int(self.room)])
        if not len(batch):
            return True
        self._announce(lambda: lp.presolved.cuts(batch))
        started, x, value, work = now(), lp.x, lp.value, self.clock.work
        failure = lp.add(batch, max_work)
        self._credit(batch, x, lp.value - value, self.clock.work - work)
        self._count_batch(batch, failure, started)
        if not failure:
            self.log(batch)
        return not failure

    def _credit(self, batch: Cuts, x: Floats, gain: float, work: float) -> None:
        """A cut has gained at most its dual times its violation, and costs by its nonzeros."""
        duals = np.abs(self.lp.duals[-len(batch) :]) if gain > 0 else 0.0
        gains, sizes = duals * np.maximum(violations(batch, x), 0.0), np.diff(batch.starts)
        gains = gains if gains.any() else np.ones(len(batch))
        for family in dict.fromkeys(batch.families.tolist()):
            own = batch.families == family
            earned = max(0.0, gain) * float(gains[own].sum() / gains.sum())
            self.statistics.gains[family] += earned / self.lp.presolved.scaling.objective
            if self.scheduler:
                spent = work * sizes[own].sum() / sizes.sum()
                self.scheduler.record(self._keys.get(family), earned, spent)

    def log(self, cuts: Cuts) -> None:
        """Those that other cuts may take as rows."""
        if self.options.keeps_derivations:
            self.proof_log.append((self.lp.presolved, cuts))

    def reformulate(self, history: History | None) -> bool:
        """Before any separator is called, go over to the tighter model, unless CLP fails on it.

        False if no point seems feasible.
        """
        first, options, started = self.lp, self.options, now()
        work = options.presolve.probing_work * options.effort
        parameters = options.presolve._replace(probing_work=work)
        if options.functions:  # they may ask for the row of any column
            parameters = parameters._replace(substitutions=0)
        tighter = reformulated(
            first.presolved, fractionality(first.x), self.clock, parameters, history
        )
        if tighter is None:
            return False
        cuts = tighter.reductions
        self.statistics.count(Checked.exact(cuts).verdicts, are_considered=True)
        if len(cuts):
            self._announce(lambda: take(cuts, np.arange(len(cuts))))
        self.lp = first.moved_to(tighter) or first
        self.statistics.gains[REDUCTION] += max(0.0, self.lp.users_cost - first.users_cost)
        self._count_batch(cuts, first.failures[-1] if self.lp is first else None, started)
        return True

    def _announce(self, copy_of_batch: Callable[[], Cuts]) -> None:
        if self.on_batch:
            self.on_batch()
        if self.on_cuts:
            self.on_cuts(copy_of_batch())

    def _count_batch(self, batch: Cuts, failure: str | None, started: float) -> None:
        statistics, families = self.statistics, batch.families.tolist()
        if failure:
            statistics.rejected[f"LP {failure}"].update(families)
        else:
            statistics.added.update(families)
            statistics.bounds |= dict.fromkeys(families, self.lp.bound)
        statistics.share_time(now() - started, families)

    def begin_round(self) -> None:
        self.statistics = RoundStatistics()

    def report_round(self, seconds: float) -> Round:
        lp, statistics = self.lp, self.statistics
        kept = Counter(lp.cuts.families[~lp.slack]) + Counter(lp.kept_reductions().families)
        reports = {f: statistics.report(f, lp.bound, kept[f]) for f in self.options.family_names}
        return Round(lp.bound, reports, dict(statistics.skipped_rows), seconds)
