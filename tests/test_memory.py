"""A memory's cuts are derived again: they come back, they are valid, and they can be proved."""

import copy
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from support import KINDS, extreme_points, optimum, random_model

from benchmarks import small_series
from benchmarks.generators import fixed_charge, lot_sizing
from benchmarks.planning import day_of
from benchmarks.unseen import knapsacks
from cgl_multirow import CutMemory, InputError, Model, Shape, hull, solve, tighten
from cgl_multirow.bench.methods import permuted
from cgl_multirow.core.clock import Clock
from cgl_multirow.core.cuts import violations
from cgl_multirow.cutloop.example import example
from cgl_multirow.memory import hints as limits
from cgl_multirow.memory import noting
from cgl_multirow.memory.hints import NO_HINTS, PARENT, PIN, ROW, SUM, Hint
from cgl_multirow.memory.recall import Recall
from cgl_multirow.memory.sums import sums_of
from cgl_multirow.solveloop.trial import run_trial
from cgl_multirow.tableau.system import system_of

LOTS = partial(lot_sizing, items=3, periods=10, big=1e5)
NETWORK = partial(fixed_charge, nodes=25, degree=4)


def named(model):
    height, width = model.matrix.shape
    names = [f"row{i}" for i in range(height)], [f"col{j}" for j in range(width)]
    return replace(model, row_names=names[0], col_names=names[1])


def learnt(model, preset="strong", **options):
    result = tighten(model, preset, memory=(memory := CutMemory()), **options)
    return memory, result


@cache
def _of_lots():
    return learnt(named(day_of(LOTS, 1, 0, 0.05)), effort=0.2)


@pytest.fixture
def lots():
    return copy.copy(_of_lots()[0])


def share(result, fresh):
    return (result.bound - fresh.lp_bound) / (fresh.bound - fresh.lp_bound)


def replayed(model, memory, preset="strong", **options):
    return tighten(model, preset, rounds=0, memory=memory, **options)


def test_an_empty_memory_changes_nothing():
    model = LOTS(1)
    assert learnt(model, effort=0.1)[1].bound == tighten(model, "strong", effort=0.1).bound
    result = replayed(model, CutMemory())
    assert (result.bound, len(result.cuts), result.replay) == (result.lp_bound, 0, None)


@pytest.mark.parametrize("family", [LOTS, NETWORK])
@pytest.mark.parametrize("move", [0.05, 0.2])
def test_most_of_the_bound_comes_back_on_new_demands_and_costs(family, move):
    memory, _ = learnt(day_of(family, 2, 0, move), effort=0.2)
    model = day_of(family, 2, 1, move)
    result, fresh = replayed(model, memory), tighten(model, "strong", effort=0.2)
    assert share(tighten(model, "strong", rounds=1, families=[]), fresh) < 0.7
    assert share(result, fresh) > 0.9
    assert result.bound <= optimum(model) * (1 + 1e-9)
    assert (result.rounds, result.replay.bound) == ((), result.bound)


@pytest.mark.parametrize(
    "options",
    [
        {"families": ["gmi"]},
        {"families": ["gmi"], "strengthen": False},
        {"families": ["split", "multiple"]},
        {"families": ["triangle"]},
        {"families": ["cone"]},
        {"families": ["mir"]},
        {"families": ["gmi", "linked"]},
        {"families": ["tree"], "leaves": 8},
    ],
    ids=str,
)
def test_the_same_model_gets_the_cuts_of_each_family_again(options):
    model = knapsacks(1) if options["families"] == ["cone"] else example()
    memory, fresh = learnt(model, "paper", rounds=1, **options)
    result = replayed(model, memory, "paper", **options)
    assert share(result, fresh) > 1 - 1e-5
    assert set(result.cuts.families) <= set(options["families"])


def neighbours(t):
    rows = np.eye(len(t.columns))
    return t.mir(np.vstack([rows, rows[:-1] + rows[1:]]))


@pytest.mark.parametrize("own", [neighbours, Shape("wide", [(0, -1, 0), (-1, 1, 1), (1, 1, 2)])])
def test_the_users_own_cuts_come_back_while_the_run_names_them(own):
    memory, fresh = learnt(example(), "paper", rounds=1, families=[own])
    assert share(replayed(example(), memory, "paper", families=[own]), fresh) > 0.99
    assert len(replayed(example(), memory, "paper").cuts) == 0


def test_nothing_that_rested_on_an_incumbent_carries_over():
    removed = 0
    for seed in range(0, 100, 2):
        points, memory = extreme_points(model := random_model(seed)), CutMemory()
        cutoff = (points @ model.objective).min() + model.offset + 4
        trial = run_trial(model, cutoff, 0.05, Clock(), recall=Recall(memory, model))
        removed += bool(trial and len(memory) and not all(map(trial.keeps, points)))
        replayed(model, memory, on_cuts=(batches := []).append)
        for cuts in batches:
            assert (cuts.matrix @ points.T >= cuts.lower[:, None] - 1e-7).all()
    assert removed >= 3


def test_cuts_of_higher_rank_are_replayed_in_order():
    memory, fresh = learnt(example(), "paper", rounds=5)
    assert memory._content.hints.ranks().max() >= 2
    assert share(replayed(example(), memory, "paper"), fresh) > 1 - 1e-4
    assert share(tighten(example(), rounds=1), fresh) < 0.95


def test_a_replayed_shape_shows_its_rows():
    memory, _ = learnt(example(), "paper", rounds=1, families=["triangle"])
    cut = replayed(example(), memory, "paper").cuts[0]
    assert (cut.family, len(cut.sources), len(hull.from_run(cut).f)) == ("triangle", 2, 2)


def test_only_the_families_of_the_run_are_replayed(lots):
    result = replayed(named(day_of(LOTS, 1, 1, 0.05)), lots, families=["mir"])
    assert set(result.cuts.families) == {"mir", "reduction"}


def test_a_cap_holds_for_the_replay(lots):
    families = replayed(named(day_of(LOTS, 1, 1, 0.05)), lots, max_cuts=5).replay.families
    assert sum(each.added for name, each in families.items() if name != "reduction") == 5


def shuffled(model):
    rng, (height, width) = np.random.default_rng(0), model.matrix.shape
    rows, columns = rng.permutation(height), rng.permutation(width)
    return Model(
        model.objective[columns],
        model.matrix[rows][:, columns],
        *(bounds[rows] for bounds in (model.row_lower, model.row_upper)),
        *(part[columns] for part in (model.col_lower, model.col_upper, model.integer)),
        row_names=[model.row_names[i] for i in rows],
        col_names=[model.col_names[j] for j in columns],
    )


@pytest.mark.usefixtures("without_structure")
def test_names_are_matched_in_any_order_and_positions_where_there_are_none():
    lots, fresh = learnt(named(model := day_of(LOTS, 1, 0, 0.05)), effort=0.2)
    assert share(replayed(shuffled(named(model)), copy.copy(lots)), fresh) > 0.98
    assert share(replayed(model, copy.copy(lots)), fresh) > 0.98
    nameless, _ = learnt(model, effort=0.2)
    assert share(replayed(named(model), copy.copy(nameless)), fresh) > 0.98
    assert share(replayed(permuted(model, 1), nameless), fresh) < 0.95


def window(first, weeks=10):
    """Some weeks of a long plan, under the names that they have in it."""
    plan = named(lot_sizing(3, items=2, periods=40, big=1e4))
    rows, columns = (
        np.flatnonzero(np.isin(np.arange(count) % 40, range(first, first + weeks)))
        for count in plan.matrix.shape
    )
    return Model(
        plan.objective[columns],
        plan.matrix[rows][:, columns],
        *(bounds[rows] for bounds in (plan.row_lower, plan.row_upper)),
        *(part[columns] for part in (plan.col_lower, plan.col_upper, plan.integer)),
        row_names=[plan.row_names[i] for i in rows],
        col_names=[plan.col_names[j] for j in columns],
    )


def test_a_rolling_horizon_keeps_its_cuts_and_its_size_levels_off():
    memory, sizes = CutMemory(), []
    for first in range(28):
        fresh = tighten(window(first), "strong", effort=0.05, memory=memory)
        assert not first or share(fresh.replay, fresh) > 0.7
        sizes.append((len(memory), len(memory._content.columns)))
    assert (np.max(sizes[20:], axis=0) < 1.5 * np.max(sizes[10:16], axis=0)).all()
    assert "col0" not in memory._content.columns


def test_a_hint_is_forgotten_after_nine_models_without_use():
    memory, _ = learnt(named(example()), "paper", rounds=1)
    size, other = len(memory), replace(LOTS(1), col_names=[f"other{j}" for j in range(90)])
    for _ in range(limits.MOST_IDLE):
        replayed(other, memory, "paper")
    assert len(memory) == size > 0
    replayed(other, memory, "paper")
    assert len(memory) == 0


def hint_of(*entries):
    kinds, keys, values = zip(*entries, strict=True)
    return Hint(SUM, "mir", "", 1.0, np.int8(kinds), np.array(keys), np.array(values, float))


@pytest.mark.parametrize(
    ("most", "idle"), [(4, [9, 3, 0, 1]), (3, [9, 0, 1]), (2, [9, 0]), (1, [9])]
)
def test_at_its_limit_it_keeps_the_latest_in_use_and_what_they_rest_on(monkeypatch, most, idle):
    monkeypatch.setattr(limits, "MOST_HINTS", most)
    plain, child = hint_of((ROW, 0, 1)), hint_of((PARENT, 1, 1))
    hints = NO_HINTS.with_more([plain, plain, plain, child, plain])
    kept = hints._replace(idle=np.array([9, 9, 3, 0, 1])).without_the_useless()
    assert kept.idle.tolist() == idle
    assert kept.links()[1].tolist() == [0] * (most > 1)


@pytest.mark.parametrize(("name", "kind"), [("MOST_ROWS", ROW), ("MOST_PINS", PIN)])
def test_a_hint_that_is_too_long_is_not_kept(monkeypatch, name, kind):
    def lengths():
        entries = learnt(example(), "paper", rounds=1)[0]._content.hints.entries
        return np.bincount(entries.owners[entries.kinds == kind]).tolist()

    usual = lengths()
    monkeypatch.setattr(noting, name, max(usual))
    assert lengths() == usual
    monkeypatch.setattr(noting, name, max(usual) - 1)
    assert lengths() == [length for length in usual if length < max(usual)]


def test_the_rank_is_limited(monkeypatch):
    monkeypatch.setattr(noting, "MOST_RANK", 2)
    assert learnt(example(), "paper", rounds=5)[0]._content.hints.ranks().max() == 1


def equation(matrix, *entries):
    system = system_of(Model([0] * 3, matrix, [0, 0], [5, 5], [0] * 3, [9] * 3, [0, 0, 1]))
    hints = NO_HINTS.with_more([hint_of(*entries)])
    _, variables, values, _, _ = sums_of(system, hints.entries, np.arange(1), np.full(1, -1), 10**9)
    return np.bincount(variables, values, 5).tolist()


@pytest.mark.parametrize("big", [2.0, 2.001, 300.0])
def test_the_weights_cancel_a_column_again_whether_or_not_it_has_changed(big):
    found = equation([[1, 1, 0], [big, 0, 1]], (ROW, 0, 1), (ROW, 1, -0.5), (PIN, 0, 0))
    assert found[0] == 0
    assert np.divide(found, found[1]) == pytest.approx([0, 1, -1 / big, -1, 1 / big])


@pytest.mark.parametrize(("weight", "is_kept"), [(1e-13, 0), (1e-11, 1), (1e8, 1), (1e10, 0)])
def test_a_sum_with_extreme_weights_is_left_empty(weight, is_kept):
    assert equation([[1, 1, 0], [2, 0, 1]], (ROW, 0, weight))[1] == weight * is_kept


def test_no_cut_or_answer_is_wrong_when_everything_changes(solver):
    first = 20_000 + 10 * len(solver)
    total = sum((Counter(small_series.judged(first + k, [solver])) for k in range(6)), Counter())
    assert (total["wrong cuts"], total["wrong answers"]) == (0, 0)
    assert total["replayed"] > 30


@pytest.mark.parametrize(("seed", "name"), [(100630, "highs"), (200541, "scip"), (200699, "highs")])
def test_series_with_a_gain_from_tolerances_or_a_noisy_bound_are_answered_rightly(seed, name):
    if name == "scip":
        pytest.importorskip("pyscipopt")
    assert small_series.judged(seed, [name])["wrong answers"] == 0


def test_the_judge_sees_an_old_cut_on_new_data(monkeypatch):
    kept = []

    def with_old_cuts(model, *arguments, on_cuts, **options):
        kept.append(result := tighten(model, *arguments, **options))
        for old in kept:
            if old.cuts.width == result.cuts.width and len(old.cuts):
                on_cuts(old.cuts)
        return result

    monkeypatch.setattr(small_series, "tighten", with_old_cuts)
    assert small_series.judged(2, ["highs"])["wrong cuts"] > 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_memory_of_other_models_with_garbled_numbers_gives_no_wrong_cut(kind):
    memory, rng = CutMemory(), np.random.default_rng(0)
    options = {"effort": 0.03, "leaves": 4, "rounds": 2, "memory": memory}
    for seed in range(8):
        points, batches = extreme_points(model := random_model(seed, kind)), []
        tighten(model, "strong", reformulate=seed % 3 == 0, on_cuts=batches.append, **options)
        for cuts in batches:
            sizes = 1 + abs(cuts.matrix) @ np.abs(points).max(axis=0)
            assert (cuts.lower - (cuts.matrix @ points.T).min(axis=1) <= 1e-7 * sizes).all()
        hints = memory._content.hints
        factors = rng.choice([1, 1, 1, -1, 0, 1.1, 1e-9, 1e7], len(hints.entries.values))
        entries = hints.entries._replace(values=hints.entries.values * factors)
        memory._content = replace(memory._content, hints=hints._replace(entries=entries))


@pytest.mark.parametrize(("preset", "big"), [("paper", None), ("strong", None), ("strong", 1e5)])
def test_replayed_cuts_are_proved(preset, big, tmp_path, cli_json):
    memory, _ = learnt(day_of(family := partial(LOTS, big=big), 4, 0, 0.2), preset)
    (model := day_of(family, 4, 1, 0.2)).write(tmp_path / "model.mps")
    result = replayed(model, memory, preset, certificate=tmp_path / "proof")
    assert result.cuts_proved > 20
    assert result.cuts_unproved == 0
    proved = cli_json("verify", tmp_path / "model.mps", tmp_path / "proof")["bound"]
    assert proved == pytest.approx(result.bound, rel=1e-6)


def test_cuts_that_are_learnt_on_replayed_ones_keep_the_optimum(lots):
    for day in range(1, 4):
        model, batches = named(day_of(LOTS, 1, day, 0.2)), []
        tighten(model, "strong", effort=0.1, memory=lots, on_cuts=batches.append)
        best = solve(model, "highs", cuts=False).x
        assert max(violations(cuts, best).max() for cuts in batches) < 1e-6


def test_a_run_that_is_out_of_time_leaves_the_memory_as_it_was(lots):
    before = lots._content
    assert tighten(LOTS(1), "strong", time_limit=1e-9, memory=lots).status == "time_limit"
    assert lots._content is before


def test_a_path_is_no_memory():
    with pytest.raises(InputError, match=r"must be a CutMemory, not str: use CutMemory\.load"):
        tighten(example(), memory="plant.cuts")
