"""``explain`` names what is weak in a model, and its advice keeps the optimum."""

import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from support import optimum, same_model

from benchmarks import generators
from benchmarks.explain import trial, with_advice
from benchmarks.structures import networks, products, routes, sequences
from benchmarks.unseen import knapsacks
from cgl_multirow import EXAMPLE, InputError, Model, explain, read_model, tighten
from cgl_multirow.core.model import with_chosen_rows
from cgl_multirow.core.stems import Stems
from cgl_multirow.cutloop.options import PRESETS
from cgl_multirow.explanation.big_m import big_ms_in
from cgl_multirow.explanation.structures import structures_in

FILLER = " spare: u + v <= 7\n other: u - v >= -2\n"
CONFLICTS = {
    "propagation": (" a: x + y >= 9\n b: x - 3 n <= 0\n c: y + 2 n <= 2\n d: n <= 1\n", "abc"),
    "the LP": (" a: x - y >= 1\n b: y - z >= 1\n c: z - x >= 1\n d: x + y >= 2\n", "abc"),
    "probing": (" a: p + q = 1\n b: q + r = 1\n c: r + p = 1\n d: p + u <= 4\n", "abc"),
}


def advice_for(read, rows, objective="x + 5 p", **found):
    model = read(f"Minimize\n obj: {objective}\nSubject To\n{rows}\nBinary\n p q\nEnd\n")
    return {each.row: each[1:] for each in big_ms_in(model, **found)}


@pytest.fixture(scope="module")
def workshop():
    return explain(EXAMPLE)


def test_each_set_up_gets_the_demand_that_is_left_or_the_hours_of_its_week(workshop):
    sufficient = {each.row: each.sufficient for each in workshop.big_m}
    assert [sufficient[f"link_chairs{t}"] for t in range(1, 7)] == [270, 290, 270, 170, 130, 50]
    assert workshop.big_m[0][:4] == ("link_chairs6", "setup_chairs6", 100_000, 50)
    assert list(sufficient.values()) == sorted(sufficient.values())


def test_with_the_advice_put_in_the_optimum_stays_and_nothing_more_is_advised(workshop):
    tight = with_advice(workshop.model, workshop.big_m)
    assert optimum(tight) == pytest.approx(optimum(workshop.model))
    assert optimum(tight, integer=False) > 100 * workshop.lp_bound
    assert big_ms_in(tight) == []


def test_the_advice_keeps_the_optimum_of_random_models():
    reasons, holds = zip(*map(trial, range(120)), strict=True)
    assert all(holds)
    assert set().union(*reasons) == {"bounds", "demand", "cost"}


def test_an_m_on_both_sides_moves_the_right_hand_side_without_losing_its_digits(read):
    rows = " late: x - y + 1e9 p <= 999999996.7\n a: x <= 100\n b: y + q <= 50"
    assert advice_for(read, rows, "- x - y")["late"] == (
        "p",
        1e9,
        pytest.approx(103.3, 1e-3),
        pytest.approx(100, 2e-3),
        "bounds",
    )


def test_a_demand_bounds_a_flow_unless_more_of_it_pays(read):
    rows = " need: x + y >= 30.5\n link: x - 1e6 p <= 0"
    assert advice_for(read, rows) == {"link": ("p", 1e6, 30.5, 0, "demand")}
    assert advice_for(read, rows, "- x + 5 p") == {}


def test_a_demand_counts_though_its_row_has_noise(read):
    rows = " need: x + 1e-13 y >= 30\n link: x - 1e6 p <= 0\nBounds\n y <= 5"
    assert advice_for(read, rows)["link"][2] == 30


def test_a_flow_that_nothing_needs_gets_an_m_of_one_and_not_of_zero(read):
    assert advice_for(read, " link: x - 1e6 p <= 0") == {"link": ("p", 1e6, 1, 0, "demand")}


def test_a_row_that_only_has_slack_is_no_big_m(read):
    assert advice_for(read, " hours: x + 10 p + 8 q <= 5000\n a: x <= 30") == {}


def test_a_solution_bounds_the_times_of_a_job_shop():
    model = sequences.job_shop(1, 3)
    model = replace(model, col_upper=np.where(model.integer, 1, np.inf))
    loose = np.abs(model.matrix.data).max()
    found = explain(model)
    assert {each.reason for each in found.big_m} == {"cost"}
    assert max(each.sufficient for each in found.big_m) <= 1.01 * found.objective < loose
    assert optimum(with_advice(model, found.big_m)) == pytest.approx(found.objective)


def test_a_flow_that_must_reach_its_threshold_is_not_bounded_by_the_demand(read):
    rows = " need: x >= 3\n link: x - 1e4 p <= 0\nBounds\n 50 <= x <= 9000\nSemi-continuous\n x"
    assert advice_for(read, rows)["link"][2] == 9000


@pytest.mark.parametrize(
    ("family", "kind", "word"),
    [
        (routes.tour, "route", "subtours"),
        (routes.vehicles, "route", "rounded capacity"),
        (routes.windows, "route", "infeasible-path"),
        (networks.steiner, "network", "cut-set"),
        (networks.lots, "network", "lot sizing"),
        (sequences.job_shop, "machine", "makespan"),
        (products.assignment, "product", "RLT"),
    ],
)
def test_a_structure_comes_with_its_rows_and_its_stronger_form(family, kind, word):
    model = family(1)
    found = [each for each in structures_in(model) if each.kind == kind]
    rows = {row for each in found for row in each.rows}
    assert any(word in each.advice for each in found)
    assert len(rows) > len(model.row_lower) / 2
    assert rows <= set(map(model.row_name, range(len(model.row_lower))))


def test_a_plain_model_has_nothing_to_mend_and_is_left_unchanged():
    model = knapsacks(1, items=15, resources=2)
    found = explain(model)
    assert (found.structures, found.big_m, found.fragile_rows, found.conflict) == ([],) * 4
    assert "We found no network" in str(found)
    assert same_model(model, knapsacks(1, items=15, resources=2))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("maximize", [False, True])
def test_the_families_gains_add_up_to_the_move_of_the_bound(preset, maximize):
    model = generators.lot_sizing(1, 2, 6, big=1e4)
    costs = model.objective * (-1e5 if maximize else 1)
    result = tighten(replace(model, objective=costs, maximize=maximize), preset)
    gains = [each.gain for done in result.rounds for each in done.families.values()]
    assert sum(gains) == pytest.approx(abs(result.bound - result.lp_bound), 1e-4)
    assert min(gains) == 0 < max(gains)


def test_the_page_groups_the_rows_and_charts_the_gains(workshop):
    text = str(workshop)
    assert [each.family for each in workshop.gains[:2]] == ["reduction", "network"]
    assert all(part in text for part in ("link*", "demand* (12)", "50 to 290", "#####"))
    assert len(text.splitlines()) < 45


def test_the_ranges_and_the_fragile_rows_are_named(read):
    rows = " wide: x - 1e8 p <= 0\n left: x + 1e-13 y >= 2\n plain: x + 2 y <= 40\n"
    found = explain(
        read(f"Minimize\n obj: x + p\nSubject To\n{rows}Bounds\n y <= 5\nBinary\n p\nEnd")
    )
    assert found.ranges[0] == ("matrix", 1e-13, "y in left", 1e8, "p in wide")
    assert [(each.row, each.reason) for each in found.fragile_rows] == [
        ("left", "noise"),
        ("wide", "range"),
    ]


@pytest.mark.parametrize("reasoning", CONFLICTS)
def test_an_infeasible_model_gets_the_rows_that_conflict(read, reasoning):
    rows, conflict = CONFLICTS[reasoning]
    ending = "Bounds\n z free\nBinary\n p q r\nGeneral\n n\nEnd\n"
    found = explain(
        read(f"Minimize\n obj: x + y + z + n + p + q + r\nSubject To\n{FILLER}{rows}{ending}")
    )
    assert (found.status, found.conflict, found.bound) == ("infeasible", list(conflict), None)
    assert "follows from 3 rows" in str(found)


def test_a_conflict_is_found_among_many_rows():
    model = generators.lot_sizing(1, 6, 12)
    upper = np.where(
        np.isinf(model.row_lower) & (model.row_upper > 0), 0.5 * model.row_upper, model.row_upper
    )
    found = explain(tight := replace(model, row_upper=upper))
    rows = np.array([int(name[1:]) for name in found.conflict])
    assert 0 < len(rows) < len(upper) / 2
    assert explain(with_chosen_rows(tight, rows)).status == "infeasible"


@pytest.mark.parametrize(
    ("model", "status", "words"),
    [
        (Model([-1], np.zeros((0, 1)), [], [], [0], [np.inf], [1]), "unbounded", "unbounded"),
        (Model([1], [[1]], [0], [1], [0.2], [0.8], [1]), "infeasible", "column x0 has crossed"),
        (Model([1], [[2]], [1], [4], [0], [9], [0]), "finished", "gives 0.5"),
    ],
)
def test_a_model_with_nothing_to_cut_still_gets_its_page(model, status, words):
    assert (found := explain(model)).status == status
    assert words in str(found)


def test_without_time_the_page_has_all_but_the_bound():
    found = explain(EXAMPLE, time_limit=0)
    assert (found.status, found.bound, len(found.big_m)) == ("time_limit", None, 12)
    assert "the LP was not solved" in str(found)


def test_ctrl_c_gives_what_was_found_so_far():
    def press(news):
        if "LP" in news:
            raise KeyboardInterrupt

    found = explain(EXAMPLE, on_progress=press)
    assert (found.status, found.bound, len(found.big_m)) == ("interrupted", None, 12)


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        *(("link_3_4", "link"), ("link[a,b]", "link"), ("c_u_link(1)_", "c_u_link")),
        *(("max_load_Bern_2", "max_load"), ("co2_cap_7", "co2_cap"), ("_C12", "_C"), ("17", "17")),
    ],
)
def test_a_stem_is_a_name_without_its_indices(name, stem):
    model = Model([1], [[1]], [0], [1], [0], [1], [1], col_names=["open_Bern"])
    assert Stems(model).of(name) == stem


def test_names_stay_text_in_the_page_and_in_the_terminal(tmp_path):
    model, evil = read_model(EXAMPLE), '<script src="x">&amp;\x1b[2J{}'
    rows, columns = ([evil + name for name in own] for own in (model.row_names, model.col_names))
    found = explain(replace(model, name=evil, row_names=rows, col_names=columns))
    found.write_html(tmp_path / "page.html")
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed((tmp_path / "page.html").read_text())
    assert {"svg", "table"} <= tags - {"script", "link", "img"} == tags
    assert {evil + each for each in model.row_names if "link" in each} <= set(texts)
    assert "\x1b" not in str(found)


def test_the_command_prints_the_page_or_json_and_writes_html(cli, cli_json, workshop, tmp_path):
    status, out, _ = cli("explain", EXAMPLE)
    assert (status, str(workshop) in out) == (0, True)
    facts = cli_json("explain", EXAMPLE, "--html", tmp_path / "page.html")
    assert (facts["lp_bound"], facts["bound"]) == (workshop.lp_bound, workshop.bound)
    assert facts["big_m"][0] == json.loads(json.dumps(workshop.big_m[0]._asdict()))
    assert facts["structures"][0]["rows"][0] == "demand_chairs1"
    assert "link_tables6" in (tmp_path / "page.html").read_text()


def test_the_page_never_replaces_a_model(cli, example_file):
    before = example_file.read_bytes()
    for model in (example_file, EXAMPLE):
        status, _, err = cli("explain", model, "--html", example_file)
        assert (status, "choose another name" in err) == (2, True)
    assert example_file.read_bytes() == before


def test_a_bad_limit_is_named():
    with pytest.raises(InputError, match="time"):
        explain(EXAMPLE, time_limit=-1)
