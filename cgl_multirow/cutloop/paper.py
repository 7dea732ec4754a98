"""The paper's procedure: each round takes all cuts of the optimal tableau and reoptimises."""

import math
from dataclasses import replace

import numpy as np

from cgl_multirow.core.clock import Stopped
from cgl_multirow.core.cuts import Cuts, take
from cgl_multirow.cutloop.loop import CutLoop, Opened
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.cutloop.pool import CutPool
from cgl_multirow.cutloop.relaxation import Relaxation
from cgl_multirow.cutloop.select import Limits
from cgl_multirow.separators.protocol import Allowance, Stage

# A round gives up on its last violated cuts after this much work on passes that each added under
# _PAYING_SHARE to the gain. The first round, which is compared with the paper, gets more.
_IDLE_WORK, _FIRST_IDLE_WORK = 2e6, 2e7
_PAYING_SHARE = 0.1
_SLACK_ENTRIES = 500
"""Slack cuts leave the LP in mid-round once they hold more nonzeros than this."""
_FITTED_SHAPES = 20
_LEAST_WORK = 2e7
"""A run beside the strong preset gets this much before it may be given up."""


class PaperDriver:
    reason = "no_cuts"

    def __init__(self, loop: CutLoop) -> None:
        self._loop, self._most_idle_work = loop, _FIRST_IDLE_WORK

    def play(self) -> bool:
        """One round. False if another would be pointless."""
        loop, lp = self._loop, self._loop.lp
        tableau, pool = loop.open(lp.basis, lp.x), CutPool(len(lp.x), loop.clock)
        batches = loop.separate(Stage.ROWS) + loop.separate(Stage.NEW_TABLEAU, tableau)
        if loop.room < math.inf:  # the families compete for it
            pool.put(*batches)
        elif batches and not sum(map(loop.add, batches)):  # one by one: a failure loses a batch
            return bool(loop.statistics.added)
        if loop.room < math.inf or tableau.has(Stage.KEPT_TABLEAU):
            self._add_violated(tableau, pool)
        for batch in loop.separate(
            Stage.EXPENSIVE, tableau, Allowance(loop.clock, cuts=_FITTED_SHAPES)
        ):
            loop.add(batch)
        if loop.has(Stage.STALLED) and loop.room:
            lp.drop(lp.slack)
            for batch in loop.separate(Stage.STALLED):
                loop.add(batch)
        self._most_idle_work = _IDLE_WORK
        return bool(loop.statistics.added)

    def _add_violated(self, tableau: Opened, pool: CutPool) -> None:
        """This reaches the bound of all the tableau's cuts, and builds few of them."""
        loop, lp, clock, idle_work = self._loop, self._loop.lp, self._loop.clock, 0.0
        while idle_work < self._most_idle_work and loop.room:
            value, work = lp.value, clock.work
            if np.diff(lp.cuts.starts)[lp.slack].sum() > _SLACK_ENTRIES:
                pool.put(lp.drop(lp.slack))
            pool.put(*(built := loop.separate(Stage.KEPT_TABLEAU, tableau)))
            limits = Limits(loop.batch_size(2**31), 2**62) if loop.room < math.inf else None
            batch = pool.take_violated(lp.x, limits)
            if not (built or len(batch)) or not loop.add(batch):
                return
            is_idle = not lp.has_gained(value, _PAYING_SHARE) and not limits
            idle_work = idle_work + clock.work - work if is_idle else 0.0


def papers_cuts(main: CutLoop, lp: Relaxation, max_work: float, to_beat: float) -> Cuts:
    """What the paper preset ends with, or has when the work is spent, in no round's statistics.

    It gives up if its first rounds show that it will not reach the cost ``to_beat``.
    The LP keeps the bound, and is of no further use.
    """
    given, preset, clock = main.options, PRESETS["paper"], main.clock
    options = replace(
        given,
        families=tuple(family for family in preset.families if family in given.families),
        general_integers=preset.general_integers,
        margin=preset.margin,
        user_cuts=None,
    )
    loop = main.beside(lp, options)
    driver, limit, clock.work_limit = PaperDriver(loop), clock.work_limit, clock.work + max_work
    rounds, start, first_cost = min(preset.rounds, given.rounds), clock.work, lp.users_cost
    try:
        for number in range(1, rounds + 1):
            loop.begin_round()
            if not driver.play():
                break
            lp.drop(lp.slack)
            hoped = first_cost + (lp.users_cost - first_cost) * (rounds / number) ** 0.5
            if hoped < to_beat and clock.work > start + _LEAST_WORK:
                break
    except Stopped:
        if clock.stop:
            raise
    finally:
        clock.work_limit = limit
    return take(lp.cuts, ~lp.slack)
