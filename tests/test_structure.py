"""Networks, routes, machines and products: found in any style, cut safely, and used everywhere."""

import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from itertools import combinations, permutations, product

import numpy as np
import pytest

pulp = pytest.importorskip("pulp")

from benchmarks import near_misses  # noqa: E402
from benchmarks.structures import disguises, networks, other_styles, products, routes, sequences  # noqa: E402
from benchmarks.structures.tools import Problem, distances  # noqa: E402
from benchmarks.unseen import knapsacks, set_cover  # noqa: E402
from cgl_multirow import CutMemory, MultiRowCutGenerator, Row, check, solve, tighten  # noqa: E402
from cgl_multirow.bench.methods import permuted  # noqa: E402
from cgl_multirow.core.model import with_chosen_rows, with_columns  # noqa: E402
from cgl_multirow.core.points import holds_once_rounded  # noqa: E402
from cgl_multirow.core.users_rows import Rows, with_rows  # noqa: E402
from cgl_multirow.cutloop.learn import learn  # noqa: E402
from cgl_multirow.structure import found  # noqa: E402
from cgl_multirow.structure.found import Structure  # noqa: E402
from cgl_multirow.structure.literals import ONE, Inequalities, table  # noqa: E402

SMALL = {
    "tour": ("route", routes.tour(1, 12)),
    "lifted tour": ("route", routes.tour(1, 12, is_lifted=True)),
    "integer ranks": ("route", routes.tour(1, 12, "Integer", 1000)),
    "loads": ("route", routes.vehicles(1, 9)),
    "two depots": ("route", routes.vehicles(1, 9, depots=2)),
    "fleet": ("route", routes.fleet(1, 7)),
    "windows": ("route", routes.windows(1, 9)),
    "optional visits": ("route", routes.orienteering(1, 10)),
    "tour by a flow": ("network", routes.tour_by_flow(1, 10)),
    "tour on edges": ("network", other_styles.tour_on_edges(2, 14)),
    "loads on arcs": ("network", routes.loads_on_arcs(1, 8)),
    "steiner": ("network", networks.steiner(1, 16)),
    "fixed charges": ("network", networks.fixed_charge(1, 10)),
    "lots": ("network", networks.lots(1, 6)),
    "backbone": ("network", networks.backbone(1, 6)),
    "one machine": ("sequence", sequences.one_machine(1, 6)),
    "parallel": ("sequence", sequences.parallel(1, 6)),
    "job shop": ("sequence", sequences.job_shop(1, 5)),
    "assignment": ("product", products.assignment(1, 4)),
    "best few": ("product", products.best_few(1, 10)),
    "knapsack": ("product", products.knapsack(1, 10)),
    "largest cut": ("product", products.largest_cut(1, 8)),
    "pricing": ("product", products.pricing(1, 6)),
}
TOUR = SMALL["tour"][1]


def share_closed(model, family, optimum):
    result = tighten(model, families=[family])
    assert (result.bound - optimum) * (-1) ** model.maximize <= 1e-6 * (1 + abs(optimum))
    return (result.bound - result.lp_bound) / (optimum - result.lp_bound)


@pytest.mark.parametrize("name", SMALL)
def test_a_family_closes_as_much_of_the_gap_however_the_model_is_written(name):
    (family, model), rng = SMALL[name], np.random.default_rng(1)
    optimum = solve(model, cuts=False).objective
    plain = share_closed(model, family, optimum)
    assert plain > 0.3
    for change in (disguises.bounds_as_rows, disguises.complemented, disguises.scaled_rows):
        model = change(model, rng)
    assert share_closed(permuted(model, 5), family, optimum) == pytest.approx(plain, abs=0.15)


@pytest.mark.parametrize("name", SMALL)
def test_solve_keeps_the_optimum_and_gives_a_solution_of_the_whole_model(name, solver):
    family, model = SMALL[name]
    answer = solve(model, solver)
    assert (answer.status, answer.solver, answer.notes) == ("optimal", solver, ())
    assert answer.objective == pytest.approx(solve(model, cuts=False).objective, abs=1e-6)
    assert holds_once_rounded(model, answer.x)
    assert (family in answer.statistics.families) == (name != "lots")


@pytest.mark.parametrize("name", ["tour", "loads", "steiner", "one machine", "best few"])
def test_indicator_rows_are_read_as_their_big_ms_are(name):
    family, model = SMALL[name]
    answer = solve(changed := disguises.as_indicators(model, None))
    assert share_closed(changed, family, answer.objective) > 0.3
    assert check(changed, answer.x, "strong", effort=0.05, dives=1).ok
    assert answer.objective == pytest.approx(solve(model, cuts=False).objective)
    assert family in answer.statistics.families


@pytest.mark.parametrize("first", [0, 42])
def test_a_near_miss_gets_no_wrong_cut_and_no_wrong_answer(first):
    pytest.importorskip("pyscipopt"), pytest.importorskip("pyomo")
    records = {seed: near_misses.trial(seed) for seed in range(first, first + 42)}
    assert {seed: each["fault"] for seed, each in records.items() if each["fault"]} == {}
    assert set(found.FAMILIES) <= {name for each in records.values() for name in each["families"]}


def test_the_enumeration_finds_a_cut_that_a_dropped_row_makes_wrong():
    model = routes.tour(3, 5)
    cuts = [cut for _, *cut in near_misses.cuts_of(model, np.random.default_rng(0))]
    assert {near_misses.is_wrong(model, *cut) for cut in cuts} == {False}
    freed = replace(model, row_lower=np.where(np.isinf(model.row_upper), -np.inf, model.row_lower))
    assert any(near_misses.is_wrong(freed, *cut) for cut in cuts)


def test_a_model_without_structure_has_none():
    assert not any(map(Structure, (knapsacks(1), set_cover(1))))


def test_the_rows_of_ranks_are_held_back_and_the_decision_says_so(searched):
    answer = solve(TOUR)
    assert "routes, and held back 110 rows" in answer.statistics.decision
    assert max(len(each.row_lower) for each in searched.models) < 110


def test_rows_that_say_more_than_the_cuts_are_given_back(solver):
    best, ranks = solve(TOUR).x, np.flatnonzero(~TOUR.integer)
    first, second, third = ranks[np.argsort(best[ranks])[:3]]
    matrix = np.zeros((2, len(best)))
    matrix[0, [second, first]] = matrix[1, [second, third]] = 1, -1  # the second comes after both
    model = with_rows(TOUR, Rows(matrix, np.ones(2), np.full(2, np.inf)))
    answer = solve(model, solver)
    assert answer.objective == solve(model, cuts=False).objective > TOUR.objective @ best
    assert holds_once_rounded(model, answer.x)


def test_an_infeasible_and_an_unbounded_model_keep_their_status(solver):
    narrow = replace(TOUR, col_upper=np.where(TOUR.integer, 1, 5))
    assert solve(narrow, solver).status == "infeasible"
    problem = Problem()
    rank, x = problem.new(range(4)), problem.binaries(permutations(range(4), 2))
    for i, j in x:
        problem.require(rank[j] >= rank[i] + 1 - 9 * (1 - x[i, j]), routes._into(x, j) <= 1)
    assert solve(problem.model(-problem.new([0])[0]), solver).status == "unbounded"


@pytest.mark.parametrize("name", ["tour", "steiner", "assignment", "one machine"])
def test_a_start_and_each_solution_are_in_the_users_columns(name, solver):
    model, kept = SMALL[name][1], []
    signs = np.random.default_rng(2).uniform(-1, 1, len(model.objective)) * model.integer
    start = solve(replace(model, objective=signs), cuts=False).x
    assert holds_once_rounded(model, solve(model, solver, start=start, time_limit=0).x)
    answer = solve(model, solver, start=start, on_solution=lambda v: kept.append(np.asarray(v)))
    assert all(holds_once_rounded(model, x) for x in kept)
    assert (answer.notes, kept[-1].tolist()) == ((), answer.x.tolist())
    assert answer.objective == pytest.approx(solve(model, cuts=False).objective)


def test_a_stopped_solve_has_a_true_bound(solver):
    model, cancel = routes.vehicles(2, 16), threading.Event()
    stopped = solve(model, solver, cancel=cancel, on_solution=lambda _: cancel.set())
    assert stopped.bound <= solve(model).objective <= stopped.objective
    assert holds_once_rounded(model, stopped.x)


def test_with_a_gap_a_dive_gives_the_solution_that_the_searches_lack(searched):
    model = routes.tour(1)
    answer = solve(model, gap=0.1)
    assert (answer.status in ("gap_limit", "optimal"), answer.gap <= 0.1) == (True, True)
    assert holds_once_rounded(model, answer.x)
    assert len(searched.models) <= 2


def test_a_users_lazy_rows_may_forbid_the_optimum_of_a_route(solver):
    used = np.flatnonzero(TOUR.integer & (solve(TOUR).x > 0.5))[:3].tolist()
    lazy = lambda v: [Row({j: 1}, upper=0) for j in used if v[j]]  # noqa: E731
    closed = replace(TOUR, col_upper=TOUR.col_upper * ~np.isin(np.arange(len(TOUR.integer)), used))
    assert solve(TOUR, solver, lazy=lazy).objective == solve(closed, cuts=False).objective


def test_a_failure_in_these_cuts_does_not_lose_the_solve(monkeypatch):
    monkeypatch.setattr(found, "route_cuts", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert solve(TOUR).objective == solve(TOUR, cuts=False).objective


def test_cuts_that_no_solver_could_hold_are_counted(monkeypatch):
    def with_a_wide_one(routes, values, usual=found.route_cuts):
        yield from usual(routes, values)
        yield Inequalities(
            table(0, [*routes.literals[:2], ONE], [1e12, 1, -1e13], (1, len(values)))
        )

    monkeypatch.setattr(found, "route_cuts", with_a_wide_one)
    assert "cuts from the structure were left out" in solve(TOUR).notes[0]


def test_learning_reads_indicator_rows():
    model = disguises.as_indicators(TOUR, None)
    (sample,) = learn([("tour", model)], CutMemory(), 60).samples
    assert sample.bound == pytest.approx(solve(TOUR).objective, rel=0.01) != sample.lp_bound


def test_directed_cuts_close_a_gap_that_the_edges_own_leave(tmp_path):
    model = networks.steiner(1, 40)
    answer, cut = solve(model), partial(tighten, model, families=["network"])
    assert cut(certificate=tmp_path / "by edges.vipr").bound < 0.9 * answer.objective
    assert 0.95 * answer.objective < cut().bound <= answer.objective + 1e-6
    assert answer.statistics.bound_gained > 0.99 * answer.objective


def test_a_tour_on_edges_enters_and_leaves_each_set():
    model = other_styles.tour_on_edges(1, 30)
    assert share_closed(model, "network", solve(model).objective) > 0.95
    degrees = model.row_lower == 2
    odd = replace(model, row_upper=model.row_upper + degrees)
    assert Structure(model).networks[0].has_even_degrees
    assert not Structure(odd).networks[0].even_sums.nnz


def test_commodities_in_either_direction_are_terminals_of_one_tree():
    model = disguises.scaled_rows(networks.steiner_by_commodities(1, 30), np.random.default_rng(1))
    assert Structure(model, for_solver=True).directed.conditions.nnz == 10
    assert solve(model).objective == solve(model, cuts=False).objective


def test_a_tour_is_found_where_arcs_are_missing():
    model = routes.tour(1, 20)
    sparse = with_columns(model, np.flatnonzero(model.objective < 60))
    kept = sparse.matrix @ sparse.integer != 0  # the rank rows of the other arcs go too
    sparse = with_chosen_rows(sparse, np.flatnonzero(kept))
    assert share_closed(sparse, "route", solve(model).objective) > 0.8


def test_each_vehicles_own_ranks_and_knapsack_give_capacity_cuts():
    pytest.importorskip("pyomo")
    (own,) = Structure(routes.fleet_in_pyomo(1, 7)).routes
    (shared,) = Structure(routes.fleet(1, 7)).routes
    assert sorted(own.loads) == pytest.approx(sorted(shared.loads))
    assert own.loads.sum() > 2


def test_an_infeasible_path_is_cut_off_where_no_subtour_or_load_is():
    problem, far = Problem(), distances(np.random.default_rng(1), 6)
    x, time = problem.binaries(permutations(range(6), 2)), problem.new(range(1, 6), 0, 25)
    routes._once_each(problem, x, range(1, 6))
    for i, j in permutations(range(1, 6), 2):
        problem.require(time[j] >= time[i] + (30 if i > j else 9 + i) - 900 * (1 - x[i, j]))
    model = problem.model(routes._length(x, far) + 500 * routes._out_of(x, 0))
    assert share_closed(model, "route", solve(model, cuts=False).objective) > 0.9


@pytest.mark.parametrize("has_binary_for_same", [False, True])
def test_machines_are_found_where_other_rows_ask_for_an_order(has_binary_for_same):
    problem, jobs = Problem(), range(5)
    on, first = problem.binaries(product(jobs, range(2))), problem.binaries(permutations(jobs, 2))
    start, same = problem.new(jobs), problem.binaries(combinations(jobs, 2))
    problem.require(*(on[j, 0] + on[j, 1] == 1 for j in jobs))
    problem.require(*(start[j] >= start[i] + 3 + i - 99 * (1 - first[i, j]) for i, j in first))
    for (i, j), k in product(same, range(2)):
        both, ordered = on[i, k] + on[j, k] - 1, first[i, j] + first[j, i]
        rows = (
            (same[i, j] >= both, ordered >= same[i, j])
            if has_binary_for_same
            else (ordered >= both,)
        )
        problem.require(*rows)
    machines = Structure(problem.model(pulp.lpSum(start.values()))).machines
    assert [sorted(each.before + each.after) for each in machines] == [[3, 4, 5, 6, 7]] * 2


def test_two_columns_for_one_product_give_the_bound_that_one_gives():
    def bound(pairs):
        problem, far = Problem(), distances(np.random.default_rng(1), 4)
        x, costs = problem.binaries(product(range(4), repeat=2)), []
        problem.require(
            *(ends(x, i) == 1 for i in range(4) for ends in (routes._into, routes._out_of))
        )
        for ((i, j), (k, m)), z in problem.new(
            product(pairs(range(4), 2), permutations(range(4), 2))
        ).items():
            problem.require(z >= x[i, k] + x[j, m] - 1)
            costs.append((i + j) * far[k][m] * z)
        return solve(problem.model(pulp.lpSum(costs))).statistics.bound_gained

    assert bound(permutations) == pytest.approx(2 * bound(combinations), rel=0.01)


@pytest.mark.parametrize("preset", ["paper", "strong"])
@pytest.mark.parametrize(
    "name", ["tour by a flow", "fixed charges", "backbone", "best few", "pricing"]
)
def test_cut_sets_and_products_are_proved(name, preset, tmp_path, cli_json):
    family, model = SMALL[name]
    model.write(path := tmp_path / "model.mps")
    result = tighten(path, preset, families=[family], certificate=tmp_path / "proof.vipr")
    assert result.rounds[0].families[family].added > 0
    assert result.certified_bound == pytest.approx(result.bound, rel=1e-6)
    assert cli_json("verify", path, tmp_path / "proof.vipr")["verified"]


def test_a_proof_does_without_the_families_that_it_cannot_prove(tmp_path):
    result = tighten(TOUR, families=["route"], certificate=tmp_path / "proof.vipr")
    assert result.bound == result.lp_bound == pytest.approx(result.certified_bound)


def test_they_are_in_strong_and_from_several_rows_but_not_in_paper():
    def families(*arguments, **options):
        return set(tighten(TOUR, *arguments, rounds=1, **options).rounds[0].families)

    assert set(found.FAMILIES) <= families("strong")
    assert not set(found.FAMILIES) & (families("paper") | families("strong", multirow=False))


def test_a_memory_calls_the_family_again():
    memory, run = CutMemory(), partial(tighten, preset="strong", families=["route"])
    run(TOUR, memory=memory)
    other = routes.tour(2, 12)
    replayed = run(other, rounds=0, memory=memory)
    assert replayed.bound == pytest.approx(run(other).bound)
    assert "route" in replayed.cuts.families


@pytest.mark.parametrize("name", ["tour", "steiner", "fixed charges"])
@pytest.mark.parametrize("flow_cost", [0, 1])
def test_a_series_of_solves_with_a_memory_keeps_its_optima(name, flow_cost):
    model, memory, rng = SMALL[name][1], CutMemory(), np.random.default_rng(3)
    for _ in range(3):
        moved = model.objective * rng.uniform(0.8, 1.2, len(model.objective))
        day = replace(model, objective=moved + flow_cost * ~model.integer)
        answer = solve(day, memory=memory)
        assert answer.objective == pytest.approx(solve(day, cuts=False).objective)
        assert answer.notes == ()


def test_the_plugins_find_the_structure_in_the_solvers_own_lp():
    model, pyscipopt = routes.tour(1, 15), pytest.importorskip("pyscipopt")
    from cgl_multirow.adaptors.scip import MultiRowSeparator
    from cgl_multirow.hosts.scip import loaded

    generator, separator, best = MultiRowCutGenerator(gate=False), MultiRowSeparator(), solve(model)
    cbc, scip = generator.attach(model), separator.attach(loaded(model)[0])
    cbc.logLevel = 0
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    cbc.solve(), scip.optimize()
    assert (cbc.objectiveValue, scip.getObjVal()) == pytest.approx((best.objective,) * 2)
    assert "route" in generator.statistics.families
    assert "route" in separator.statistics.families


def test_they_need_no_compiled_kernel(tmp_path, monkeypatch):
    TOUR.write(path := tmp_path / "tour.mps")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    program = (
        "import sys, cgl_multirow as c; from cgl_multirow.core.compiler import compiler;"
        "compiler.is_running = lambda: True; s = c.solve(sys.argv[1]);"
        "print(s.status, *s.statistics.families, *s.notes)"
    )
    said = subprocess.check_output([sys.executable, "-c", program, path], text=True, timeout=60)
    assert said.startswith("optimal route The solver ran without the general cuts")
