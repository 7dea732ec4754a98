"""The strong preset spends its work where it pays, and the cheap families come first."""

from dataclasses import replace
from itertools import count, dropwhile, product

import numpy as np
import pytest

from benchmarks.unseen import knapsacks
from cgl_multirow import CutMemory, tighten
from cgl_multirow.cli.main import main
from cgl_multirow.core import clock
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.cutloop.parameters import StrongParameters
from cgl_multirow.cutloop.relaxation import Relaxation
from cgl_multirow.cutloop.run import Run
from cgl_multirow.cutloop.scheduler import Scheduler

SEVERAL = {"triangle", "cone", "split", "tree"}


def turns_of(rates, rounds=60):
    scheduler, turns = Scheduler(), []
    for number in range(rounds):
        turns.append(source := scheduler.most_due(rates(number)))
        scheduler.record(source, rates(number)[source], 1.0)
        scheduler.end_round()
    return turns


def test_the_work_goes_to_what_gains_most_and_nothing_is_forgotten():
    turns = turns_of(lambda _: {"idle": 0.0, "poor": 1.0, "good": 10.0})
    assert turns.count("good") > 2 * turns.count("poor")
    assert "idle" in turns[30:]


def test_the_work_moves_when_another_begins_to_pay():
    turns = turns_of(lambda number: {"early": 1.0 * (number < 30), "late": 1.0 * (number >= 30)})
    assert turns[:30].count("early") > 20 < turns[30:].count("late")


def test_cuts_from_several_rows_wait_until_those_from_one_have_stalled(miplib):
    several, one = (tighten(miplib("misc03"), "strong", multirow=flag) for flag in (True, False))
    built = [sum(each.families[name].built for name in SEVERAL) for each in several.rounds]
    first = next(number for number, cuts in enumerate(built) if cuts)
    assert first > 3
    assert [each.bound for each in several.rounds[:first]] == pytest.approx(
        [each.bound for each in one.rounds[:first]]
    )
    assert several.bound > one.bound + 50
    assert (SEVERAL & set(one.rounds[-1].families), one.tree_bound) == (set(), None)


def test_a_single_round_still_calls_every_family(miplib):
    (only,) = tighten(miplib("misc03"), "strong", rounds=1).rounds
    assert all(only.families[name].seconds for name in ("gmi", "triangle", "tree"))


def test_a_time_limit_lets_a_run_go_on_while_it_gains_and_it_repeats():
    model = knapsacks(1, items=30, resources=5)
    usual, longer, again = (tighten(model, "strong", time_limit=t) for t in (None, 600, 600))
    assert longer.reason in ("stalled", "integral")
    assert longer.bound == again.bound != usual.bound
    assert abs(longer.bound - longer.lp_bound) > abs(usual.bound - usual.lp_bound)


def test_a_stalled_run_with_effort_to_spare_gains_by_a_fresh_start():
    """The objective's cut is left out, since it would round both bounds to the same."""
    families = tuple(each for each in PRESETS["strong"].families if each != "objective")
    gains = []
    for seed, (items, resources, leaves) in product(range(4), [(30, 5, 8), (80, 2, 2)]):
        given = {"families": families, "effort": 20, "leaves": leaves}
        never = replace(PRESETS["strong"], strong=StrongParameters(restart_share=0.0), **given)
        model, memory = knapsacks(seed, items, resources), CutMemory()
        without = Run(model, never, clock.Clock()).result()
        result = tighten(model, "strong", memory=memory, **given)
        assert len(memory)
        gains.append(abs(result.bound - result.lp_bound) / abs(without.bound - without.lp_bound))
    assert min(gains) > 0.999
    assert max(gains) > 1.01


def test_the_cuts_of_a_fresh_start_keep_every_feasible_point(monkeypatch):
    batches, usual, checked = [], Relaxation.with_as_rows, 0
    monkeypatch.setattr(Relaxation, "with_as_rows", lambda *a: batches.append(None) or usual(*a))
    corners = np.array(list(product((0, 1), repeat=14))).T
    for model in (knapsacks(seed, items=14, resources=5) for seed in range(6)):
        batches.clear()
        tighten(model, "strong", leaves=2, effort=20, on_cuts=batches.append)
        points = corners[:, (model.matrix @ corners <= model.row_upper[:, None]).all(axis=0)]
        for cuts in filter(None, dropwhile(lambda batch: batch is not None, batches)):
            assert ((cuts.matrix @ points).min(axis=1) >= cuts.lower - 1e-9).all()
            checked += np.count_nonzero(cuts.families != "objective")
    assert checked >= 10


def test_the_cuts_of_a_fresh_start_are_proved(monkeypatch, tmp_path):
    started, usual = [], Relaxation.with_as_rows
    monkeypatch.setattr(Relaxation, "with_as_rows", lambda *a: started.append(1) or usual(*a))
    (model := knapsacks(1, items=30, resources=5)).write(path := tmp_path / "model.mps")
    proof = tmp_path / "bound.vipr"
    result = tighten(model, "strong", leaves=8, effort=20, certificate=proof)
    assert started
    assert (result.cuts_unproved, result.certified_bound) == (0, pytest.approx(result.bound))
    assert main(["verify", str(path), str(proof)]) == 0


def test_a_run_that_meets_its_time_limit_still_rounds_its_bound(monkeypatch):
    monkeypatch.setattr(clock, "now", count().__next__)  # a second for every look at the clock
    result = tighten(knapsacks(1, items=250, resources=20), "strong", time_limit=1000)
    assert (result.reason, result.bound) == (
        "time_limit",
        pytest.approx(round(result.bound), abs=1e-3),
    )
    assert "objective" in result.cuts.families
