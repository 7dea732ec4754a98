"""A fragile model, or a refuted report, needs two reports that agree."""

import csv
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from support import search

from benchmarks import planning
from cgl_multirow import Model, read_model, solve, tighten
from cgl_multirow.hosts import highs
from cgl_multirow.hosts.request import TAKEN_OVER, Search
from cgl_multirow.solveloop import confirm

INF = np.inf


def choice(costs, prices=(1, 1), budget=1):
    return Model(costs, [prices], [-INF], [budget], [0, 0], [1, 1], [1, 1])


FRAGILE = choice([-1, -2], [3e7 + 1, 3e7], 4e7)


@pytest.mark.parametrize(
    ("model", "reports"),
    [
        (choice([-1, -2]), 1),
        (choice([-1, -2], [3001, 3000], 4000), 1),
        (choice([-1e-9, -2e-9]), 1),
        (Model([-1, 3], [[1, -1e9]], [-INF], [0], [0, 0], [5, 1], [0, 1]), 1),
        (FRAGILE, 2),
        (choice([-1, -2], [30_000.01, 30_000], 40_000), 2),
        (choice([-1, -2], [3000, 3000], 5999.999), 2),
        (choice([-1e10, -1e10 - 1]), 2),
        (Model([-1], [[3]], [-INF], [1e9], [0], [INF], [1]), 2),
        (choice([-1, -2], budget=-1), 2),
    ],
    ids=[
        *("plain", "large prices", "tiny costs", "a big-M that shrinks", "huge prices", "cents"),
        *("a budget just short", "huge costs", "a huge count", "infeasible"),
    ],
)
def test_who_needs_a_second_solver(searched, model, reports):
    assert solve(model).notes == ()
    assert len(set(searched.solvers)) == len(searched.solvers) == reports


def test_a_report_that_only_confirms_changes_neither_the_solution_nor_the_nodes(searched):
    def other_tie(found, solver):
        return found._replace(x=np.eye(len(found.x))[int(solver != "highs")], nodes=7)

    searched.alter = other_tie
    found = solve(replace(FRAGILE, objective=[-1, -1]))
    assert (found.x.tolist(), found.nodes, found.solver, found.notes) == ([1, 0], 7, "highs", ())


def test_a_worse_optimum_on_a_fragile_model_is_overruled_and_carries_confirm_that(searched):
    wrong = Search("optimal", np.array([1.0, 0]), -1.0, -1.0)
    searched.alter = lambda found, _: wrong if len(searched.solvers) == 1 else found
    found = solve(FRAGILE)
    assert (found.status, found.objective) == ("optimal", -2)
    assert "HiGHS's answer failed the checks." in found.notes
    assert searched.models[-1].matrix.shape[1] > 2


def test_two_solvers_do_not_settle_a_large_row_without_carries(searched):
    wrong = Search("optimal", np.array([1.0, 0]), -1.0, -1.0)
    searched.alter = lambda found, _: wrong if searched.models[-1].matrix.shape[1] == 2 else found
    assert solve(FRAGILE).objective == -2


def never_ending(job, caller):
    while True:
        pass


def test_a_first_search_that_never_ends_gives_way(monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.setattr(highs, "HOST", replace(highs.HOST, run=never_ending))
    found = solve(FRAGILE)
    assert (found.status, found.objective, found.solver) == ("optimal", -2, "cbc")


def out_of_slice(searched, enough):
    """Each search but the first needs that much CPU time. Gives the slices that they got."""
    slices = []

    def alter(found, _):
        if len(searched.solvers) == 1:
            return found
        steps = next(k for k in range(1, 10**6) if searched.requests[-1].on_cpu_time(0.01))
        slices.append(steps / 100)
        return found if slices[-1] >= enough else Search(TAKEN_OVER)

    searched.alter = alter
    return slices


def test_slices_double_until_a_second_report_comes(searched):
    slices = out_of_slice(searched, enough=0.7)
    assert solve(FRAGILE).notes == ()
    assert slices[-1] > 3 * slices[0]


def test_a_report_that_none_can_confirm_is_passed_on_in_the_end_with_a_note(searched, monkeypatch):
    monkeypatch.setattr(confirm, "_MOST_SECONDS", 1.0)
    out_of_slice(searched, enough=INF)
    found = solve(FRAGILE)
    assert (found.status, found.notes) == ("optimal", ("No second solver has confirmed it.",))


def test_a_limit_before_the_second_report_is_no_proof(searched):
    cancel = type("Event", (), {"is_set": lambda _: len(searched.solvers) > 1})()
    found = solve(FRAGILE, cancel=cancel)
    assert (found.status, found.objective) == ("interrupted", -2)


def test_a_busy_machine_changes_no_answer(shared, monkeypatch):
    """The wall's clocks run a thousand times too fast."""
    for name in ("perf_counter", "monotonic"):
        monkeypatch.setattr(time, name, partial(lambda read: 1000 * read(), getattr(time, name)))
    found = solve(shared / "wrong_answers" / "large_counts.lp", "cbc")
    assert (found.status, found.objective) == ("optimal", 6251197688382)


def test_the_models_that_once_got_wrong_answers(shared, solver):
    with (shared / "wrong_answers" / "expected.csv").open() as file:
        lines = [line for line in csv.DictReader(file) if "depots" not in line["file"]]
    assert lines
    for line in lines:
        found = solve(shared / "wrong_answers" / line["file"], solver)
        best = pytest.approx(float(line["optimum"]), abs=1e-9, rel=0)
        assert (found.status, found.objective) == (line["status"], best), line


def test_cbc_takes_no_free_row_for_an_equation(shared):
    """Its preprocessing frees a loose big-M row beside the tight one."""
    model = read_model(shared / "wrong_answers" / "depots_with_cuts.mps.gz")
    lps = []
    spy = SimpleNamespace(in_tree=False, next_call=1, skip_to=int)
    spy.separate = lambda _, read_lp: lps.append(read_lp()[0])
    found = search("cbc", model, node_limit=0, separator=spy, settings={"heuristicsOnOff": "off"})
    assert found.bound < 88515.111
    # A huge right-hand side would mislead its rounding just as well.
    assert np.minimum(abs(lps[0].row_lower), abs(lps[0].row_upper)).max() < 1e6
    assert (lps[-1].col_upper > 0).all()


def test_a_written_cut_takes_the_place_of_the_row_that_it_tightens(tmp_path):
    model = planning.TUNED_ON["location, loose"](1)
    (result := tighten(model, "strong", rounds=1, effort=0.01)).write(tmp_path / "tight.mps")
    written, height = read_model(tmp_path / "tight.mps"), len(model.row_lower)
    assert written.row_names[:height] == tuple(map(model.row_name, range(height)))
    assert abs(written.matrix).max() < planning.LOOSE_M == abs(model.matrix).max()
    assert tighten(written, rounds=0).lp_bound == pytest.approx(result.bound)
    found = solve(written, node_limit=0)
    assert solve(model, start=found.x, time_limit=0).objective == pytest.approx(found.objective)


def test_a_row_with_no_bound_costs_cbc_no_answer():
    rows = [[1, 1], [1, -1]], [1.5, -INF], [INF, INF]
    model = Model([1, 1], *rows, [0, 0], [INF, INF], [1, 1])
    found = solve(model, "cbc", presolve=False, time_limit=60)
    assert (found.objective, found.notes) == (2, ())
