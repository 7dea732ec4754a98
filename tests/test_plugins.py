"""The cuts inside the real solvers."""

import gc
import subprocess
import sys
import weakref
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from cylp.cy import CyCbcModel, CyClpSimplex
from cylp.py.modeling.CyLPModel import CyLPArray, CyLPModel
from scipy import sparse
from support import KINDS, extreme_points, optimum, random_model, same_model

from benchmarks.generators import lot_sizing
from benchmarks.unseen import knapsacks
from cgl_multirow import InputError, Model, MultiRowCutGenerator, MultiRowSeparator, read_model
from cgl_multirow.bench.manifest import manifest
from cgl_multirow.core.model import infeasibility
from cgl_multirow.files.write import write_model
from cgl_multirow.hosts import channel
from cgl_multirow.lp import clp
from cgl_multirow.solveloop import callback
from cgl_multirow.solveloop.solve import solve

MODEL = lot_sizing(3, 4, 8)
OPTIMUM = optimum(MODEL)


@pytest.fixture
def mps(tmp_path):
    write_model(MODEL, tmp_path / "lots.mps")
    return str(tmp_path / "lots.mps")


def quiet_simplex(*model):
    simplex = CyClpSimplex(*model)
    simplex.logLevel = 0
    return simplex


def solved(built):
    built.logLevel = 0
    built.solve()
    return built


def blocks():
    """The lot-sizing model as a CyLPModel with two blocks of variables."""
    model, flows = CyLPModel(), int((~MODEL.integer).sum())
    x, y = model.addVariable("flow", flows), model.addVariable("setup", flows // 2, isInt=True)
    matrix, lower = sparse.csc_matrix(MODEL.matrix), np.maximum(MODEL.row_lower, -1e30)
    model += (
        CyLPArray(lower)
        <= matrix[:, :flows] * x + matrix[:, flows:] * y
        <= CyLPArray(MODEL.row_upper.copy())
    )
    model += x >= 0
    model += 0 <= y <= 1
    model.objective = MODEL.objective.copy()
    return model


@pytest.mark.parametrize(
    "options",
    [
        {"gate": False},
        {"where": "before"},
        {"where": "both"},
        {"tree": True},
        {"preset": "paper", "rounds": 1},
        {"preset": "strong", "effort": 0.1},
    ],
    ids=str,
)
@pytest.mark.usefixtures("without_structure")
def test_attach_on_a_model_from_readmps(mps, options):
    simplex, generator = quiet_simplex(), MultiRowCutGenerator(**options)
    simplex.readMps(mps)
    before = clp.model_of(simplex)
    built = solved(generator.attach(simplex))
    assert built.objectiveValue == pytest.approx(OPTIMUM)
    assert infeasibility(MODEL, built.primalVariableSolution, 1e-6) is None
    assert same_model(clp.model_of(simplex), before)
    assert isinstance(simplex.primalVariableSolution, np.ndarray)
    statistics = generator.statistics
    assert min(statistics.cuts_added, statistics.bound_gained, statistics.seconds) > 0
    assert (statistics.calls > 0) == (options.get("where") != "before")


@pytest.mark.parametrize("way", ["attach", "with the model", "without the model"])
def test_a_cylp_model_with_several_blocks(way):
    model = blocks()
    simplex, generator = (
        quiet_simplex(model),
        MultiRowCutGenerator(model if way == "with the model" else None, gate=False),
    )
    built = generator.attach(simplex) if way == "attach" else simplex.getCbcModel()
    if way != "attach":
        built.addPythonCutGenerator(generator, name="multirow")
    found = solved(built).primalVariableSolution
    assert MODEL.objective @ np.r_[found["flow"], found["setup"]] == pytest.approx(OPTIMUM)
    assert generator.statistics.cuts_added > 0
    assert [variable.name for variable in model.variables] == ["flow", "setup"]


def test_cylps_own_habit_for_a_file(mps):
    simplex = quiet_simplex()
    generator = MultiRowCutGenerator(simplex.extractCyLPModel(mps))
    built = simplex.getCbcModel()
    built.addPythonCutGenerator(generator, name="multirow")
    assert solved(built).objectiveValue == pytest.approx(OPTIMUM)
    assert generator.statistics.cuts_added > 0


def test_cbc_really_receives_the_cuts():
    def root_bound(cuts):
        return solve(lot_sizing(1, 8, 20), "cbc", cuts=cuts, node_limit=0, gate=False).bound

    assert root_bound(True) > root_bound(False) * 1.001


def test_a_failure_warns_stops_the_generator_and_keeps_the_solve():
    def broken(_):
        raise ZeroDivisionError("broken on purpose")

    generator = MultiRowCutGenerator(on_cuts=broken)
    with pytest.warns(RuntimeWarning, match="broken on purpose") as caught:
        built = solved(generator.attach(MODEL))
    assert built.objectiveValue == pytest.approx(OPTIMUM)
    assert (len(caught), generator.statistics.cuts_added) == (1, 0)
    assert "broken on purpose" in generator.statistics.error


@pytest.mark.usefixtures("without_structure")
def test_a_finished_solve_holds_on_to_no_model(monkeypatch):
    honest, models = channel.model_from, []

    def watched(problem):
        models.append(weakref.ref(model := honest(problem)))
        return model

    monkeypatch.setattr(channel, "model_from", watched)
    solve(MODEL, where="both")
    gc.collect()
    assert models
    assert not any(model() for model in models)


@pytest.mark.parametrize("name", ["pp08a", "rgn", "l152lav", "modglob", "bell5", "p0033"])
def test_cbc_with_the_plugin_proves_known_optima(miplib, name):
    found = solve(read_model(miplib(name)), "cbc")
    assert found.status == "optimal"
    assert found.objective == pytest.approx(
        next(e.best_known for e in manifest() if e.name == name)
    )


@pytest.mark.parametrize("preset", ["paper", "auto"])
def test_cuts_in_the_tree_keep_the_optimum(solver, preset):
    if solver == "highs":
        with pytest.raises(InputError, match="before the solve"):
            solve(MODEL, solver, tree=True)
        return
    for seed in range(3):
        rng = np.random.default_rng(seed)
        weights, ones = rng.integers(10, 99, (4, 18)), np.ones(18)
        cost = -weights.sum(axis=0) - rng.integers(0, 60, 18)
        model = Model(cost, weights, [-np.inf] * 4, weights.sum(axis=1) // 2, 0 * ones, ones, ones)
        found = solve(model, solver, preset=preset, tree=True, rounds=1)
        assert found.objective == pytest.approx(optimum(model))
        assert (found.statistics.calls > 0, found.statistics.error) == (True, None)


def test_one_run_serves_all_the_nodes_of_a_tree():
    pytest.importorskip("pyscipopt")
    with mock.patch.object(callback, "Run", wraps=callback.Run) as made:
        found = solve(knapsacks(1, items=25), "scip", preset="paper", tree=True, rounds=1)
    assert found.objective == pytest.approx(optimum(knapsacks(1, items=25)))
    assert made.call_count == 1 < found.statistics.separations


def test_random_models_keep_their_optimum_in_their_own_sense(solver):
    for kind, model in ((kind, random_model(seed, kind)) for kind in KINDS for seed in range(4)):
        found, best = solve(model, solver, gate=False), optimum(model)
        if kind == "variable_bounds":  # their big-M misleads SciPy
            values = extreme_points(model) @ model.objective + model.offset
            best = values.max() if model.maximize else values.min()
        assert (found.status, found.statistics.error) == ("optimal", None)
        assert (found.objective, found.bound) == pytest.approx((best, best), abs=1e-4)
        assert infeasibility(model, found.x, 1e-5) is None


def test_each_solver_gets_cuts(solver):
    model = lot_sizing(0, 5, 10)
    found = solve(model, solver, gate=False)
    assert found.statistics.cuts_added > 0
    assert found.objective == pytest.approx(optimum(model))


@pytest.mark.parametrize(
    ("model", "status"),
    [
        (Model([1, 1], [[1, 1]], [3], [4], [0, 0], [1, 1], [1, 1]), "infeasible"),
        (Model([1, 1], [[2, 2]], [1], [1], [0, 0], [1, 1], [1, 1]), "infeasible"),
        (Model([1, -1], [[1, 1]], [3], [np.inf], [0, 0], [1, np.inf], [1, 0]), "unbounded"),
        (Model([1, -1], [[1, 1]], [3], [np.inf], [0, 0], [1, np.inf], [0, 0]), "unbounded"),
        (Model([1, -1], np.zeros((0, 2)), [], [], [0, 0], [1, 1], [1, 0]), "optimal"),
        (replace(MODEL, integer=0 * MODEL.integer), "optimal"),
    ],
)
def test_every_status_is_named(solver, model, status):
    found = solve(model, solver)
    assert found.status == status
    assert found.objective == (pytest.approx(optimum(model)) if status == "optimal" else None)


def test_a_time_limit_gives_an_incumbent_and_a_bound_in_the_models_sense(solver):
    hard = knapsacks(0, items=150, resources=15)
    model = replace(hard, objective=-hard.objective, maximize=True, offset=1e7)
    found = solve(model, solver, time_limit=2)
    assert found.status == "time_limit"
    assert found.objective == model.objective @ found.x + 1e7
    assert 1e7 < found.objective < found.bound <= optimum(model, integer=False) + 0.1


@pytest.mark.parametrize(
    "options", [{"preset": "x"}, {"where": "x"}, {"rounds": -1}, {"colour": 1}]
)
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(InputError):
        MultiRowCutGenerator(**options)


@pytest.mark.parametrize("source", ["path", "model"])
def test_attach_keeps_the_sense_and_the_constant(tmp_path, source):
    model = replace(MODEL, objective=-MODEL.objective, maximize=True, offset=50.0)
    write_model(model, tmp_path / "most.mps")
    built = MultiRowCutGenerator().attach(model if source == "model" else tmp_path / "most.mps")
    assert isinstance(built, CyCbcModel)
    assert solved(built).status == "solution"
    assert (built.objectiveValue, built.bestPossibleObjValue) == pytest.approx((50 - OPTIMUM,) * 2)
    assert len(built.dualConstraintSolution) == len(model.row_lower)
    assert model.objective @ built.primalVariableSolution == pytest.approx(-OPTIMUM)
    assert built.primalConstraintSolution == pytest.approx(
        model.matrix @ built.primalColumnSolution
    )


@pytest.mark.parametrize(
    ("setting", "value", "status"),
    [
        ("maximumNodes", 3, "stopped on nodes"),
        ("maximumSeconds", 0.3, "stopped on time"),
        ("allowableFractionGap", 0.5, "solution"),
    ],
)
def test_attach_keeps_cbcs_limits(setting, value, status):
    built = MultiRowCutGenerator(effort=0.01).attach(lot_sizing(0, 10, 24))
    setattr(built, setting, value)
    assert solved(built).status == status
    assert built.bestPossibleObjValue < built.objectiveValue


def test_attach_refuses_sets_and_semi_continuous_columns(mps, tmp_path):
    text = Path(mps).read_text()
    Path(mps).write_text(text.replace("ENDATA", " SC BND x0 500\nENDATA"))
    (tmp_path / "sets.mps").write_text(text.replace("ENDATA", "SOS\n S1 SOS s 1\n x0 1\nENDATA"))
    simplex = quiet_simplex()
    simplex.readMps(mps)
    for source, name in ((mps, "semi-c"), (simplex, "semi-c"), (tmp_path / "sets.mps", "SOS")):
        with pytest.raises(InputError, match=name):
            MultiRowCutGenerator().attach(source)


@pytest.mark.parametrize("where", ["callback", "before"])
def test_the_users_own_generator_runs_beside_ours_with_a_warning_on_a_model_at_risk(where):
    calls, generator = [], MultiRowCutGenerator(where=where)
    built = generator.attach(replace(MODEL, matrix=MODEL.matrix * 1.01))
    own = SimpleNamespace(generateCuts=lambda *_: calls.append(1) or [])
    built.addPythonCutGenerator(own)
    with pytest.warns(UserWarning, match="wrong answer on a model with fixed charges"):
        assert solved(built).status == "solution"
    assert built.objectiveValue == pytest.approx(
        optimum(replace(MODEL, matrix=MODEL.matrix * 1.01))
    )
    assert min(len(calls), generator.statistics.cuts_added) > 0


def test_a_generator_serves_one_solve_after_another():
    generator = MultiRowCutGenerator(blocks(), gate=False)
    for _ in range(2):
        before, built = generator.statistics.cuts_added, quiet_simplex(blocks()).getCbcModel()
        built.addPythonCutGenerator(generator, name="multirow")
        assert solved(built).objectiveValue == pytest.approx(OPTIMUM)
        assert generator.statistics.cuts_added > before
    built = generator.attach(MODEL)
    for _ in range(2):
        assert solved(built).objectiveValue == pytest.approx(OPTIMUM)
        assert generator.statistics.cuts_added > 0


def test_a_separator_serves_one_solve_after_another_at_every_depth():
    pytest.importorskip("pyscipopt")
    from cgl_multirow.hosts.scip import loaded

    batches = []
    separator = MultiRowSeparator(preset="strong", rounds=1, on_cuts=batches.append)
    first, second = (separator.attach(loaded(lot_sizing(0, 5, 10))[0]) for _ in range(2))
    assert first.getParam("separating/multirow/expbackoff") == 1
    for scip in (first, second, first):
        batches.clear()
        scip.freeTransform()
        scip.setParam("limits/nodes", 1)
        scip.setHeuristics(3)
        scip.optimize()
        assert batches


def test_our_use_of_highs_leaves_the_callers_threads_alone(mps):
    code = (
        "import highspy, sys; from cgl_multirow import read_model;"
        "from cgl_multirow.lp import verdicts; from cgl_multirow.core.clock import Clock;"
        "verdicts.settle_lp(read_model(sys.argv[1]), Clock()); h = highspy.Highs();"
        "h.setOptionValue('threads', 4); h.readModel(sys.argv[1]);"
        "assert h.run() == highspy.HighsStatus.kOk"
    )
    subprocess.run([sys.executable, "-c", code, mps], check=True, capture_output=True)
