"""Each modelling tool gets what its own solvers would give it."""

import contextlib
import gc
import importlib
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse
from support import optimum

from benchmarks import in_tools
from benchmarks.generators import lot_sizing
from benchmarks.structures import routes
from benchmarks.unseen import knapsacks
from cgl_multirow import InputError, Model, milp, solve
from cgl_multirow.core.model import infeasibility, minimising

INF = np.inf
LOTS = lot_sizing(3, 3, 6, big=1e5)
MOST = replace(LOTS, objective=-LOTS.objective, maximize=True, offset=50.0)
LP = Model([3, 2, 4], [[1, 1, 2], [2, 0, 3], [1, -1, 0]], [4, 5, 0.5], [INF, INF, 0.5], [0] * 3,
           [INF, 9, 1], [0] * 3)  # fmt: skip
MODELS = {
    "least": LOTS,
    "most": MOST,
    "lp": LP,
    "lp most": replace(LP, objective=-LP.objective, maximize=True),
    "unused": Model([1, 0], [[2, 0]], [3], [INF], [0, 2], [9, 5], [1, 1]),
    "no cost": replace(LOTS, objective=0 * LOTS.objective, offset=4.0),
}
WITHOUT_OPTIMUM = {
    "infeasible": Model([1, 1], [[2, 2]], [1], [1], [0, 0], [1, 1], [1, 1]),
    "unbounded": Model([1, -1], [[1, 1]], [3], [INF], [0, 0], [1, INF], [1, 0]),
}
HARD = knapsacks(1)
LOOSER = {
    "rhs": lambda built, _: setattr(built.constrs[0], "rhs", 16),
    "bound": lambda built, _: setattr(built.vars[1], "ub", 2),
    "integer": lambda built, _: built.relax(),
    "row": lambda built, _: built.remove(built.constrs[0]),
    "column": lambda built, mip: built.add_var(ub=2, column=mip.Column([built.constrs[0]], [-1])),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture(autouse=True)
def no_temporary_files(monkeypatch):
    with contextlib.suppress(ImportError):
        importlib.import_module("pyomo.environ")  # which may need some
    for name in ("mkstemp", "mkdtemp"):
        monkeypatch.setattr(tempfile, name, None)


def is_optimal(model, x):
    value = model.objective @ x + model.offset
    return infeasibility(model, np.array(x), 1e-6) is None and value == pytest.approx(
        optimum(model)
    )


class TestPulp:
    @pytest.fixture(autouse=True)
    def tool(self):
        self.pulp = pytest.importorskip("pulp")
        from cgl_multirow.adaptors.pulp import MultiRowSolver

        self.solver = lambda **options: MultiRowSolver(**{"msg": False} | options)

    @each_model
    def test_the_optimum_and_its_values(self, model):
        problem, x = in_tools.in_pulp(model)
        assert problem.solve(self.solver()) == self.pulp.LpStatusOptimal
        assert problem.sol_status == self.pulp.LpSolutionOptimal
        assert is_optimal(model, [v.lowBound if v.value() is None else v.value() for v in x])
        assert problem.objective.value() == pytest.approx(optimum(model))

    @pytest.mark.parametrize("name", ["lp", "lp most"])
    @pytest.mark.filterwarnings("ignore::DeprecationWarning")
    def test_duals_and_slacks_are_those_of_pulps_cbc(self, name, monkeypatch):
        def read(solver):
            problem, x = in_tools.in_pulp(MODELS[name])
            problem.solve(solver)
            return [v.dj for v in x] + [n for c in problem.constraints() for n in (c.pi, c.slack)]

        ours = read(self.solver())
        monkeypatch.undo()
        assert ours == pytest.approx(read(self.pulp.PULP_CBC_CMD(msg=False)), abs=1e-6)

    @pytest.mark.parametrize("status", WITHOUT_OPTIMUM)
    def test_no_optimum(self, status):
        problem, _ = in_tools.in_pulp(WITHOUT_OPTIMUM[status])
        assert self.pulp.LpStatus[problem.solve(self.solver())].lower() == status

    def test_limits_and_a_warm_start(self):
        pulp, (problem, x) = self.pulp, in_tools.in_pulp(HARD)
        problem.solve(self.solver(maxNodes=0))
        assert (problem.status, problem.sol_status) == (1, pulp.LpSolutionIntegerFeasible)
        first = problem.objective.value()
        problem.solve(self.solver(timeLimit=0, warmStart=True))
        assert problem.objective.value() == first
        problem.solve(self.solver(timeLimit=0))
        assert (problem.status, problem.sol_status) == (0, pulp.LpSolutionNoSolutionFound)
        assert x[0].value() is None
        problem.solve(solver := self.solver(gapRel=0.1).copy())
        assert (problem.sol_status, solver.solution.status) == (1, "gap_limit")

    def test_the_log_the_relaxation_and_crossed_bounds(self, capfd):
        problem, x = in_tools.in_pulp(LOTS)
        problem.solve(self.solver(mip=False, msg=True))
        assert problem.objective.value() == pytest.approx(optimum(LOTS, integer=False))
        assert "HiGHS" in capfd.readouterr().out
        x[0].bounds(2, 1)
        assert problem.solve(self.solver(msg=True)) == self.pulp.LpStatusInfeasible
        assert f"column {x[0].name} has crossed bounds" in capfd.readouterr().out


class TestPyomo:
    @pytest.fixture(autouse=True)
    def tool(self):
        self.pyo = pytest.importorskip("pyomo.environ")
        import cgl_multirow.adaptors.pyomo  # noqa: F401

        self.solver = self.pyo.SolverFactory("cgl_multirow")

    @each_model
    def test_the_optimum_and_its_values(self, model):
        built, x = in_tools.in_pyomo(model)
        results = self.solver.solve(built)
        assert self.pyo.check_optimal_termination(results)
        assert is_optimal(model, [v.lb if v.value is None else v.value for v in x])
        found = self.pyo.value(built.goal), results.problem.lower_bound, results.problem.upper_bound
        assert found == pytest.approx([optimum(model)] * 3)

    @pytest.mark.parametrize("name", ["lp", "lp most"])
    def test_duals_are_those_of_pyomos_highs(self, name):
        def read(solver):
            built, x = in_tools.in_pyomo(MODELS[name])
            built.dual, built.rc = (self.pyo.Suffix(direction=self.pyo.Suffix.IMPORT) for _ in "12")
            solver.solve(built)
            return [built.rc[v] for v in x] + [built.dual[row] for row in built.rows.values()]

        assert read(self.solver) == pytest.approx(read(self.pyo.SolverFactory("highs")))

    @pytest.mark.parametrize("status", WITHOUT_OPTIMUM)
    def test_no_optimum(self, status):
        built, x = in_tools.in_pyomo(WITHOUT_OPTIMUM[status])
        assert self.solver.solve(built).solver.termination_condition == status
        assert x[0].value is None

    def test_limits_and_loading_later(self):
        built, x = in_tools.in_pyomo(HARD)
        stopped = self.solver.solve(built, options_string="sec=0")
        assert stopped.solver.termination_condition == "maxTimeLimit"
        results = self.solver.solve(built, options={"maxNodes": 0}, load_solutions=False)
        assert (results.solver.termination_condition, x[0].value) == ("maxEvaluations", None)
        built.solutions.load_from(results)
        self.solver.options["seconds"] = 0
        again = self.solver.solve(built, warmstart=True)
        assert (
            again.problem.upper_bound == self.pyo.value(built.goal) == results.problem.upper_bound
        )

    def test_fixed_variables_parameters_and_inactive_parts(self):
        pyo, built = self.pyo, self.pyo.ConcreteModel()
        built.x = pyo.Var(["a b", "é[1]"], domain=pyo.NonNegativeIntegers)
        built.need, (x, y) = pyo.Param(initialize=7, mutable=True), built.x.values()
        built.part = pyo.Block()
        built.part.cover = pyo.Constraint(expr=x * y + 1 >= built.need)
        built.off = pyo.Constraint(expr=x**2 <= 0)
        built.off.deactivate()
        built.goal = pyo.Objective(expr=x + y)
        y.fix(4)
        self.solver.solve(built)
        assert (x.value, pyo.value(built.goal)) == (2, 6)
        x.fix(1)
        assert self.solver.solve(built).solver.termination_condition == "infeasible"

    def plan(self):
        """Make at 2 each, up to 6 once set up, or buy at 5 each, to meet a demand of 8."""
        pyo, outer = self.pyo, self.pyo.ConcreteModel()
        outer.plant = built = pyo.Block()
        built.make, built.buy = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 2))
        built.setup = pyo.Var(domain=pyo.Binary)
        built.cost = pyo.Objective(expr=2 * built.make + 5 * built.buy + 4 * built.setup)
        built.demand = pyo.Constraint(expr=built.make + built.buy >= 7.5)
        built.capacity = pyo.Constraint(expr=built.make <= 6 * built.setup)
        outer.dual, outer.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in "12")
        return outer, built

    @pytest.mark.parametrize("is_part", [False, True])
    def test_a_mip_or_a_block_of_it_gets_values_and_duals(self, is_part):
        outer, plant = self.plan()
        results = self.solver.solve(plant if is_part else outer)
        assert (plant.make.value, outer.dual[plant.demand], outer.rc[plant.setup]) == (6, 5, -14)
        assert self.solver.solution.values["plant.buy"] == pytest.approx(1.5)
        assert results.solver.time == self.solver.solution.seconds

    def test_the_full_result_outlives_the_model(self):
        self.solver.solve(self.plan()[0])
        gc.collect()
        assert "plant.buy" in self.solver.solution.values

    @pytest.mark.parametrize("tee", [False, True])
    def test_the_usual_arguments(self, tmp_path, capfd, tee):
        options = {"sec": "60", "ratio": "0.0", "threads": "0", "randomSeed": "7", "cuts": "root"}
        log, (outer, _) = tmp_path / "cbc.log", self.plan()
        results = self.solver.solve(outer, tee=tee, logfile=log, timelimit=0, options=options)
        assert self.pyo.check_optimal_termination(results)
        assert "-randomSeed 7 -cuts root" in log.read_text()
        assert capfd.readouterr().out == log.read_text() * tee

    def test_mistakes_are_named_in_the_users_words(self):
        outer, plant = self.plan()
        with pytest.raises(InputError, match="Did you mean 'time_limit'"):
            self.solver.solve(outer, time_limt=3)
        with pytest.raises(InputError, match="Did you mean 'node_limit'"):
            self.solver.solve(outer, options={"node_limt": 3})
        plant.make.value = plant.buy.value = plant.setup.value = 0
        with pytest.warns(UserWarning, match="row plant.demand is violated"):
            self.solver.solve(outer, warmstart=True)

    def test_our_arguments_may_be_keywords(self):
        solver = self.pyo.SolverFactory("cgl_multirow")
        solver.solve(in_tools.in_pyomo(LOTS)[0], solver="cbc", cuts=False)
        assert (solver.solution.solver, solver.solution.statistics.separations) == ("cbc", 0)

    def test_a_model_that_was_never_instantiated_is_refused(self):
        model = self.pyo.AbstractModel()
        model.x = self.pyo.Var(bounds=(1, 2))
        model.cost = self.pyo.Objective(rule=lambda m: m.x)
        solver = self.pyo.SolverFactory("cgl_multirow")
        with pytest.raises(InputError, match="create_instance"):
            solver.solve(model)
        solver.solve(model.create_instance())
        assert solver.solution.objective == 1

    def test_a_piecewise_linear_cost(self):
        pyo, built = self.pyo, self.pyo.ConcreteModel()
        built.x, built.y = pyo.Var(bounds=(0, 9)), pyo.Var()
        points = {"pw_pts": [0, 3, 6, 9], "f_rule": [0, 9, 12, 13], "pw_constr_type": "EQ"}
        built.price = pyo.Piecewise(built.y, built.x, **points)
        built.need, built.cost = pyo.Constraint(expr=built.x >= 4), pyo.Objective(expr=built.y)
        self.solver.solve(built)
        assert built.y.value == pytest.approx(10)

    @pytest.mark.parametrize("name", ["quadratic", "nonlinear", "level 3", "Disjunct"])
    def test_what_cannot_be_taken_is_refused_by_name(self, name):
        from pyomo.gdp import Disjunction

        pyo, (built, x) = self.pyo, in_tools.in_pyomo(LOTS)
        built.extra = {
            "quadratic": lambda: pyo.Constraint(expr=x[0] * x[1] <= 1),
            "nonlinear": lambda: pyo.Constraint(expr=pyo.exp(x[0]) <= 1),
            "level 3": lambda: pyo.SOSConstraint(var=built.x, sos=3),
            "Disjunct": lambda: Disjunction(expr=[[x[0] == 0], [x[1] == 0]]),
        }[name]()
        with pytest.raises(InputError, match=name):
            self.solver.solve(built)


class TestCvxpy:
    @pytest.fixture(autouse=True)
    def tool(self):
        self.cp = pytest.importorskip("cvxpy")
        from cgl_multirow.adaptors.cvxpy import MultiRowSolver

        self.solver = MultiRowSolver

    @each_model
    def test_the_optimum_and_its_values(self, model):
        problem, x = in_tools.in_cvxpy(model)
        assert problem.solve(solver=self.solver()) == pytest.approx(optimum(model))
        assert (problem.status, is_optimal(model, x.value)) == ("optimal", True)

    @pytest.mark.parametrize("name", ["lp", "lp most"])
    def test_duals_are_those_of_cvxpys_highs(self, name):
        def read(solver):
            problem, _ = in_tools.in_cvxpy(MODELS[name])
            problem.solve(solver=solver)
            return np.concatenate([row.dual_value for row in problem.constraints])

        assert read(self.solver()) == pytest.approx(read("HIGHS"))

    @pytest.mark.parametrize(("status", "value"), [("infeasible", INF), ("unbounded", -INF)])
    def test_no_optimum(self, status, value):
        problem, x = in_tools.in_cvxpy(WITHOUT_OPTIMUM[status])
        assert (problem.solve(solver=self.solver()), problem.status, x.value) == (
            value,
            status,
            None,
        )

    @pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
    def test_limits_and_a_warm_start(self):
        problem, _ = in_tools.in_cvxpy(HARD)
        solver = self.solver()
        with pytest.raises(self.cp.SolverError):
            problem.solve(solver=solver, time_limit=0)
        first = problem.solve(solver=solver, node_limit=0)
        assert (problem.status, problem.solver_stats.extra_stats.status) == (
            "user_limit",
            "node_limit",
        )
        assert problem.solve(solver=solver, time_limit=0) == first

    @pytest.mark.filterwarnings("error")
    def test_booleans_bounds_and_a_changed_parameter(self):
        cp = self.cp
        pick, flow = cp.Variable(3, boolean=True), cp.Variable(bounds=[1, 2.5])
        room, solver = cp.Parameter(value=9), self.solver()
        problem = cp.Problem(cp.Maximize(cp.sum(pick) - cp.abs(flow - 4)), [cp.sum(pick) <= room])
        assert problem.solve(solver=solver) == pytest.approx(1.5)
        room.value = 1.5
        assert problem.solve(solver=solver) == pytest.approx(-0.5)

    def test_quadratic_terms_are_refused_by_name(self):
        x = self.cp.Variable(2, integer=True)
        with pytest.raises(self.cp.SolverError, match="quadratic"):
            self.cp.Problem(self.cp.Minimize(self.cp.sum_squares(x))).solve(solver=self.solver())


class TestPythonMip:
    @pytest.fixture(autouse=True)
    def tool(self):
        self.mip = pytest.importorskip("mip")
        from cgl_multirow.adaptors.mip import add_cuts

        self.add_cuts = add_cuts

    @each_model
    def test_the_optimum_stays(self, model):
        built, x = in_tools.in_mip(model)
        self.add_cuts(built)
        assert built.optimize() == self.mip.OptimizationStatus.OPTIMAL
        assert is_optimal(model, [v.x for v in x])

    def test_the_cuts_move_the_bound_and_can_be_removed(self):
        built, _ = in_tools.in_mip(MOST)
        rows, added = built.num_rows, self.add_cuts(built)
        built.optimize(relax=True)
        assert built.objective_value == pytest.approx(optimum(MOST), rel=0.02)
        built.remove(added)
        assert built.num_rows == rows

    def test_routes_get_the_cuts_from_their_structure(self):
        built, _ = in_tools.in_mip(model := routes.fleet(1, 12))
        self.add_cuts(built)
        built.optimize(relax=True)
        best = solve(model).objective
        assert 0.98 * best < built.objective_value <= best + 1e-6

    @pytest.mark.parametrize("status", WITHOUT_OPTIMUM)
    def test_a_model_without_an_optimum_is_left_to_the_solver(self, status):
        built, _ = in_tools.in_mip(WITHOUT_OPTIMUM[status])
        self.add_cuts(built)
        assert status in built.optimize().name.lower()

    def test_a_model_with_sets_gets_the_cuts_of_one_without(self):
        built, x = in_tools.in_mip(LOTS)
        built.add_sos([(x[0], 1), (x[1], 2)], 1)
        assert len(self.add_cuts(built)) == len(self.add_cuts(in_tools.in_mip(LOTS)[0])) > 0

    def knapsack(self):
        built = self.mip.Model(solver_name="CBC")
        built.verbose, x = 0, [built.add_var(ub=1, var_type="I") for _ in range(4)]
        built.objective = self.mip.maximize(8 * x[0] + 11 * x[1] + 6 * x[2] + 4 * x[3])
        built += 5 * x[0] + 7 * x[1] + 4 * x[2] + 3 * x[3] <= 14
        return built

    @pytest.mark.parametrize("way", ["optimize", "again", "copy", "write"])
    @pytest.mark.parametrize("change", LOOSER.values(), ids=LOOSER)
    def test_no_cut_outlives_what_it_rests_on(self, change, way, tmp_path):
        built, plain = self.knapsack(), self.knapsack()
        cuts = self.add_cuts(built)
        assert cuts
        built.optimize()
        if way == "copy":
            built = built.copy()
        change(built, self.mip), change(plain, self.mip)
        if way == "again":
            self.add_cuts(built)
        if way == "write":
            built.write(str(tmp_path / "model.lp"))
            assert built.num_rows == plain.num_rows
        built.verbose = 0
        built.optimize(), plain.optimize()
        assert built.objective_value == pytest.approx(plain.objective_value)
        assert plain.objective_value > 21
        if way != "copy":
            built.remove(cuts)  # as the manual once asked
            assert built.num_rows >= plain.num_rows

    def test_the_cuts_stay_in_a_tighter_model_with_other_costs(self):
        built = self.knapsack()
        rows = 2 + len(self.add_cuts(built))
        built += built.vars[0] + built.add_var() <= 1
        built.vars[1].ub, built.vars[3].obj, built.constrs[0].rhs = 0, 9, 13
        built.optimize()
        assert (built.num_rows, built.objective_value) == (rows, pytest.approx(23))

    def test_a_row_that_the_back_end_cannot_show_is_left_out(self, monkeypatch):
        def as_on_highs(constraint):
            assert constraint.idx != 1
            return shown(constraint)

        built = self.knapsack()
        built += built.vars[0] + built.vars[1] <= 2
        shown = built.solver.constr_get_expr
        monkeypatch.setattr(built.solver, "constr_get_expr", as_on_highs)
        assert self.add_cuts(built)
        built.optimize()
        assert built.objective_value == pytest.approx(21)


class TestScipy:
    @pytest.mark.parametrize("name", [*MODELS, *WITHOUT_OPTIMUM])
    def test_the_result_is_scipys(self, name):
        arguments = in_tools.in_scipy(minimising((MODELS | WITHOUT_OPTIMUM)[name]))
        ours, theirs = milp(**arguments), optimize.milp(**arguments, options={"mip_rel_gap": 0})
        assert set(ours) == set(theirs)
        assert ours.status == (3 if name == "unbounded" else theirs.status)
        assert (ours.success, ours.fun) == (theirs.success, pytest.approx(theirs.fun))

    @pytest.mark.parametrize(
        "constraints",
        [
            ([2, 2], 3, INF),
            [([[2, 2]], 3), optimize.LinearConstraint(sparse.csr_array([[1, 0]]), ub=5)],
            [([2, 0], 0, 9), ([0, 2], 0, 9), ([2, 2], 3, 9)],
            [optimize.LinearConstraint([2, 2], 3)] * 3,
        ],
    )
    def test_every_form_of_constraints(self, constraints):
        found = milp([1, 2], integrality=1, bounds=(0, 9), constraints=constraints)
        assert found.x.tolist() == [2, 0]

    def test_limits_and_defaults(self):
        options = {"time_limit": 0, "disp": False, "presolve": False}
        found = milp(**in_tools.in_scipy(HARD), options=options)
        assert (found.status, found.x, found.fun, len(options)) == (1, None, None, 3)
        found = milp(**in_tools.in_scipy(HARD), options={"mip_rel_gap": 0.1})
        assert (found.success, 0 < found.mip_gap <= 0.1) == (True, True)
        assert (milp([1]).x.tolist(), milp(1, bounds=(2, 1)).status) == ([0], 2)
        with pytest.warns(RuntimeWarning, match="colour"):
            milp([1], options={"colour": 1})

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"integrality": [0, 4]}, "0, 1, 2 or 3"),
            ({"integrality": [1, 1, 1]}, "integrality"),
            ({"bounds": 5}, "bounds"),
            ({"constraints": 5}, "constraints"),
            ({"constraints": ([1, 2, 3], 0, 1)}, "2 columns"),
        ],
    )
    def test_bad_input_is_a_value_error(self, arguments, message):
        with pytest.raises(ValueError, match=message):
            milp([1, 2], **arguments)
