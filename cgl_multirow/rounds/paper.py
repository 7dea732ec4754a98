"""The paper's procedure: each round takes all cuts of the optimal tableau and reoptimises."""

from dataclasses import replace

import numpy as np

from cgl_multirow.control.clock import Stopped
from cgl_multirow.control.ledger import Ledger
from cgl_multirow.control.options import LOGICAL_FAMILIES, PRESETS, Options
from cgl_multirow.problem.cuts import Cuts, join, no_cuts, take
from cgl_multirow.rounds.fitted import fitted_cuts
from cgl_multirow.rounds.relaxation import Relaxation
from cgl_multirow.separation.explicit import ExplicitPool
from cgl_multirow.separation.implicit import ImplicitPool, open_pool
from cgl_multirow.separation.logical import LogicalCuts
from cgl_multirow.separation.own import own_cuts

# A round gives up on its last violated cuts after this much work on passes that each added under
# _PAYING_SHARE to the gain. The first round, which is compared with the paper, gets more.
_IDLE_WORK, _FIRST_IDLE_WORK = 4e6, 4e7
_PAYING_SHARE = 0.02
_SLACK_ENTRIES = 500
"""Slack cuts leave the LP in mid-round once they hold more nonzeros than this."""
_FITTED_SHAPES = 20


class PaperRounds:
    reason = "no_cuts"

    def __init__(self, relaxation: Relaxation, options: Options) -> None:
        self._relaxation, self._options = relaxation, options
        self._patience, self._logical = _FIRST_IDLE_WORK, None
        if set(LOGICAL_FAMILIES) & set(options.families):
            self._logical = LogicalCuts(
                relaxation.logic, options.families, relaxation.builder, np.inf
            )

    def play(self) -> bool:
        """One round. False if another would be pointless."""
        relaxation, options = self._relaxation, self._options
        basis, x = relaxation.basis, relaxation.x
        pool = open_pool(basis, x, options, relaxation.builder)
        own = own_cuts(options, relaxation.working, basis, x, relaxation.builder)
        if self._logical:
            linked = [self._logical.of_tableau(basis, pool.tableau, x)] if pool else []
            relaxation.add(
                join([no_cuts(len(x)), *self._logical.of_rows(relaxation.system, x), *linked])
            )
        if pool and "gmi" in options.families and not relaxation.add(pool.gmi_cuts(relaxation.x)):
            return False
        for batch in own:  # one by one, since CLP's failure loses a whole batch
            relaxation.add(batch)
        if pool is None:
            return bool(relaxation.builder.ledger.tallies["added"])
        if pool.can_scan:
            self._add_violated(pool)
        if fitted := fitted_cuts(pool, relaxation.x, options.families, _FITTED_SHAPES):
            relaxation.add(join(fitted))
        self._patience = _IDLE_WORK
        return bool(relaxation.builder.ledger.tallies["added"])

    def _add_violated(self, pool: ImplicitPool) -> None:
        relaxation, clock = self._relaxation, self._relaxation.builder.clock
        resting = ExplicitPool(len(relaxation.x), clock)
        idle_work = 0.0
        while idle_work < self._patience:
            value, work = relaxation.value, clock.work
            if np.diff(relaxation.cuts.starts)[relaxation.slack].sum() > _SLACK_ENTRIES:
                resting.put(relaxation.drop(relaxation.slack))
            built = pool.violated_cuts(relaxation.x)
            if built is not None:
                resting.put(built)
            batch = resting.take_violated(relaxation.x)
            if (built is None and not len(batch)) or not relaxation.add(batch):
                return
            paid = relaxation.has_gained(value, _PAYING_SHARE)
            idle_work = 0.0 if paid else idle_work + clock.work - work


def papers_cuts(relaxation: Relaxation, options: Options, max_work: float) -> Cuts:
    """What the paper preset ends with, or has when the work is spent, in no run's accounts.

    The relaxation keeps the bound, and is of no further use.
    """
    builder, preset = relaxation.builder, PRESETS["paper"]
    families = tuple(family for family in preset.families if family in options.families)
    papers = replace(
        preset,
        families=families,
        shapes=options.shapes,
        separators=options.separators,
        separators_see_all=options.separators_see_all,
    )
    rounds = PaperRounds(relaxation, papers)
    ledger, limit, relaxation.on_cuts = builder.ledger, builder.clock.work_limit, None
    builder.clock.work_limit = builder.clock.work + max_work
    try:
        for _ in range(min(preset.rounds, options.rounds)):
            builder.ledger = Ledger()
            if not rounds.play():
                break
            relaxation.drop(relaxation.slack)
    except Stopped:
        if builder.clock.stop:
            raise
    finally:
        builder.ledger, builder.clock.work_limit = ledger, limit
    return take(relaxation.cuts, ~relaxation.slack)
