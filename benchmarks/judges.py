"""Tools that write a model and solve it themselves, so that our reading has a judge.

Each function takes a model and a path, writes what the tool can state of it, and returns a
function that gives the tool's optimum, or None if it finds none. ``pip install xpress cplex docplex
gurobipy linopy`` brings them, and Debian's ``lp-solve`` the last.
"""

import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec

import numpy as np

from benchmarks.in_tools import constraints_of, goal_of
from cgl_multirow import Model
from cgl_multirow.core.conditions import relaxed, semi_mask

INF = np.inf
_BOUNDS = (0, 9), (0, 1), (0, 1), (0, 1), (1, 1), (0, 0), (-4, 6), (-5, -1), (2, 30)
_RANGES = (2, 9), (1, 7), (0, 5), (3, 0), (0, 0), (2.5, 40), (2, INF), (-5, -2), (-5, 3)
_NAMES = "x{}", "flow[{},2]", "make_2025-03-{}", "a_very_long_name_that_makes_lines_break_{}"


def model_with_conditions(seed):
    """Small. Most have an optimum, which most of their conditions move."""
    rng = np.random.default_rng(seed)
    width, height = int(rng.integers(5, 14)), int(rng.integers(2, 7))
    semi = rng.random(width) < rng.choice([0, 0.3])
    plain, ranges = (
        np.array(each)[rng.integers(0, len(each), width)] for each in (_BOUNDS, _RANGES)
    )
    lower, upper = np.where(semi[:, None], ranges, plain).T
    is_binary = ~semi & (lower >= 0) & (upper <= 1)
    integer = is_binary | ((rng.random(width) < rng.choice([0.4, 1])) & (lower % 1 == 0))
    matrix = rng.choice([0, 0, 0, 1, -1, 2, 3, 0.5], (height, width))
    matrix[0], matrix[:, 0] = 1, 1
    point = np.where(semi, 0, np.clip(0, lower, upper))
    room = np.array([(INF, 7), (3, INF), (0, 0), (2.5, 4)])[[0, *rng.integers(0, 4, height - 1)]]
    row_bounds = (matrix @ point)[:, None] + room * [-1, 1]
    free = np.flatnonzero(point == 0)
    sets = [(rng.integers(1, 3), rng.permutation(free)[: rng.integers(3, 9)]) for _ in range(2)]
    optional = np.flatnonzero(rng.random(height - 1) < 0.5) + 1 if is_binary.any() else ()
    pattern = rng.choice(_NAMES)
    return Model(
        *(rng.integers(-9, 10, width) + 0.25, matrix, *row_bounds.T, lower, upper, integer),
        *(bool(rng.random() < 0.5), rng.choice([0, 100, -2.5])),
        col_names=[pattern.format(j) for j in range(width)],
        sos=sets[: rng.integers(0, 3)] if len(free) > 2 else (),
        semi_continuous=semi,
        indicators=[(i, rng.choice(np.flatnonzero(is_binary)), rng.integers(2)) for i in optional],
    )


def _columns(model):
    """Name, bounds and CPLEX's letter for the kind."""
    kinds = np.array([*"CISN"])[model.integer + 2 * semi_mask(model)]
    kinds[model.indicators.table[1]] = "B"
    return zip(
        model.col_names,
        *(p.tolist() for p in (model.col_lower, model.col_upper, kinds)),
        strict=True,
    )


def _optional_rows(model, x, total):
    """The binary, its value, the constraint, and whether its columns are all integers."""
    for row, column, value in model.indicators:
        one = (part[[row]] for part in (model.matrix, model.row_lower, model.row_upper))
        alone = Model(model.objective, *one, *[0 * model.objective] * 2, model.integer)
        is_integral = (
            model.integer[alone.matrix.indices].all() and not (alone.matrix.data % 1).any()
        )
        for constraint in constraints_of(alone, x, total):
            yield x[column], value, constraint, is_integral


def _weights(columns):
    return [1.123456789 * place - 1 for place in range(len(columns))]


@cache
def _gurobis_environment():
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1})


def by_gurobi(model, path):
    import gurobipy as gp

    built = gp.Model(env=_gurobis_environment())
    x = [built.addVar(lower, upper, 0, kind, name) for name, lower, upper, kind in _columns(model)]
    built.setObjective(goal_of(model, x, gp.quicksum), -1 if model.maximize else 1)
    for constraint in constraints_of(relaxed(model), x, gp.quicksum):
        built.addConstr(constraint)
    for binary, value, constraint, _ in _optional_rows(model, x, gp.quicksum):
        built.addGenConstrIndicator(binary, value, constraint)
    for kind, columns in model.sos:
        built.addSOS(kind, [x[j] for j in columns], _weights(columns))
    built.addConstr(0.5 * x[0] - 0.5 * x[0] <= 1).Lazy = -1  # a user cut
    built.write(str(path))
    return lambda: built.optimize() or (built.ObjVal if built.Status == gp.GRB.OPTIMAL else None)


def _as_cplex_can_state(model, path):
    """In MPS it negates a maximisation's costs, but not its constant, and leaves no mark. Its
    solver is erratic on a semi-continuous range below 0."""
    semi = semi_mask(model) & (model.col_lower >= 0)
    return replace(model, maximize=model.maximize and path.suffix == ".lp", semi_continuous=semi)


def by_docplex(model, path):
    """With two-way indicators on the rows of integers, and an ``abs``."""
    from docplex.mp.model import Model as Docplex

    model = _as_cplex_can_state(model, path)
    built, x = Docplex(), []
    kinds = {"C": "continuous", "I": "integer", "S": "semicontinuous", "N": "semiinteger"}
    for name, lower, upper, kind in _columns(model):
        if kind in "SN" and not 0 < lower <= upper:  # docplex refuses those
            lower, upper, kind = min(lower, 0), max(upper, 0), "CI"[kind == "N"]
        x.append(
            built.var(getattr(built, f"{kinds.get(kind, 'binary')}_vartype"), lower, upper, name)
        )
    goal = goal_of(model, x, built.sum)
    built.set_objective("max" if model.maximize else "min", goal)
    built.add_constraints(constraints_of(relaxed(model), x, built.sum))
    for binary, value, constraint, is_integral in _optional_rows(model, x, built.sum):
        is_integral = is_integral and constraint.is_discrete()
        (built.add_equivalence if is_integral else built.add_indicator)(binary, constraint, value)
    for kind, columns in model.sos:
        built.add_sos([x[j] for j in columns], kind)
        built.add(built.abs(x[columns[0]] - x[columns[1]]) <= 4)
    (built.export_as_lp if path.suffix == ".lp" else built.export_as_mps)(str(path))
    built.parameters.mip.tolerances.mipgap, built.parameters.threads = 0, 1
    return lambda: built.objective_value if built.solve() else None


def by_cplex(model, path):
    """With a user cut, and with indicators of all three kinds on the rows of integers."""
    import cplex

    model = _as_cplex_can_state(model, path)
    built, (names, lower, upper, kinds) = (
        cplex.Cplex(),
        map(list, zip(*_columns(model), strict=True)),
    )
    for stream in ("log", "results", "warning", "error"):
        getattr(built, f"set_{stream}_stream")(None)
    built.variables.add(model.objective.tolist(), lower, upper, "".join(kinds), names)
    built.objective.set_sense(-1 if model.maximize else 1)
    built.objective.set_offset(model.offset)
    binaries = {row: (column, 1 - value) for row, column, value in model.indicators}
    for i, (row, least, most) in enumerate(
        zip(model.matrix, model.row_lower, model.row_upper, strict=True)
    ):
        terms = [row.indices.tolist(), row.data.tolist()]
        senses = [("E", least)] if least == most else [("G", least), ("L", most)]
        is_integral = model.integer[row.indices].all() and not (row.data % 1).any()
        for sense, rhs in ((s, float(rhs)) for s, rhs in senses if abs(rhs) < INF):
            if i in binaries:
                way = 1 + i % 3 if is_integral and rhs % 1 == 0 else 1
                built.indicator_constraints.add(terms, sense, rhs, *binaries[i], indtype=way)
            else:
                built.linear_constraints.add([terms], sense, [rhs])
    for kind, columns in model.sos:
        built.SOS.add(str(kind), [list(columns), _weights(columns)])
    built.linear_constraints.advanced.add_user_cuts([[[0], [1e-5]]], "L", [1e9], ["cut"])
    built.write(str(path))
    built.parameters.mip.tolerances.mipgap.set(0)
    built.parameters.threads.set(1)
    found = built.solution
    return lambda: (
        built.solve() or (found.get_objective_value() if found.get_status() in (101, 102) else None)
    )


def by_xpress(model, path):
    import xpress as xp

    built, x = xp.problem(), []
    built.controls.outputlog, built.controls.miprelstop, built.controls.threads = 0, 0, 1
    kinds = {"C": xp.continuous, "I": xp.integer, "B": xp.binary, "S": xp.semicontinuous}
    for name, lower, upper, kind in _columns(model):
        if kind in "SN" and not 0 <= lower <= upper:  # Xpress refuses those
            lower, upper, kind = min(lower, 0), max(upper, 0), "CI"[kind == "N"]
        least, threshold = (0, lower) if kind in "SN" else (lower, 1)
        x.append(built.addVariable(name, least, upper, threshold, kinds.get(kind, xp.semiinteger)))

    def total(terms):
        return xp.Sum([0 * x[0], *terms])

    built.setObjective(goal_of(model, x, total), xp.maximize if model.maximize else xp.minimize)
    built.addConstraint(list(constraints_of(relaxed(model), x, total)))
    for binary, value, constraint, _ in _optional_rows(model, x, total):
        built.addIndicator(binary == value, constraint)
    for kind, columns in model.sos:
        built.addSOS([x[j] for j in columns], _weights(columns), kind)
    built.writeProb(str(path), "l" * (path.suffix == ".lp"))
    return lambda: built.attributes.objval if built.optimize()[1] == xp.SolStatus.OPTIMAL else None


def by_linopy(model, path):
    """It has no solver of its own, and hands its model to Gurobi, with no file between."""
    import linopy
    import pandas as pd

    built, x, bare = linopy.Model(), [], relaxed(model)
    for j, (name, lower, upper, kind) in enumerate(_columns(model)):
        own = {"coords": [pd.Index([name], name=f"i{j}")], "name": f"v{j}"}
        if kind == "B":
            x.append(built.add_variables(binary=True, **own))
        elif kind == "S" and 0 < lower <= upper:
            x.append(built.add_variables(lower, upper, semi_continuous=True, **own))
        else:
            bounds = bare.col_lower[j], bare.col_upper[j]
            x.append(built.add_variables(*bounds, integer=kind in "IN", **own))

    def total(terms):
        return sum((term.sum() for term in terms), (0 * x[0]).sum())

    goal = total(a * v for a, v in zip(model.objective.tolist(), x, strict=True))
    built.add_objective(goal, sense="max" if model.maximize else "min")
    for constraint in constraints_of(bare, x, total):
        built.add_constraints(constraint)
    for binary, value, constraint, _ in _optional_rows(model, x, total):
        built.add_indicator_constraints(
            binary.isel(dict.fromkeys(binary.dims, 0)), value, constraint
        )
    built.to_file(path, explicit_coordinate_names=True)

    def optimum():
        _, ending = built.solve("gurobi", io_api="direct", env=_gurobis_environment())
        return built.objective.value if ending == "optimal" else None

    return optimum


def by_lp_solve(model, path, flag):
    """It gets the model in its own language."""
    bare, semi = relaxed(model), semi_mask(model) & (model.col_lower >= 0) & (model.col_upper > 0)
    lower = np.where(semi, model.col_lower, bare.col_lower).clip(-1e30)

    def terms(columns, values):
        return " ".join(f"{a:+} x{j}" for j, a in zip(columns, values, strict=True))

    costs = terms(range(len(lower)), model.objective)
    lines = [f"{'max' if model.maximize else 'min'}: {costs} {model.offset:+}"]
    for i, (row, least, most) in enumerate(
        zip(bare.matrix, bare.row_lower, bare.row_upper, strict=True)
    ):
        if row.nnz and min(-least, most) < INF:
            lines.append(
                f"r{i}: {max(least, -1e30)} <= {terms(row.indices, row.data)} <= {min(most, 1e30)}"
            )
    for j, (least, most) in enumerate(zip(lower, bare.col_upper.clip(None, 1e30), strict=True)):
        lines += [f"x{j} >= {least}", f"x{j} <= {most}"]
    for word, mask in (("int", model.integer), ("sec", semi)):
        lines += [f"{word} " + ",".join(f"x{j}" for j in np.flatnonzero(mask))] * int(mask.any())
    for kind, columns in model.sos if (lower >= 0).all() else ():  # it needs that of a set
        members = ",".join(f"x{j}:{place + 1}" for place, j in enumerate(columns))
        lines.append(f"sos\ns{len(lines)}: {members} <= {kind}")
    (source := path.with_suffix(".txt")).write_text(";\n".join([*lines, ""]))

    def said(*more):
        command = ["lp_solve", "-S1", "-gr", "0", "-e", "1e-7", source, *more]
        return subprocess.run(command, capture_output=True, text=True).stdout

    said("-parse_only", flag, path)
    return lambda: (found := re.search(r"function: (\S+)", said())) and float(found[1])


def for_scip(model, path):
    import pyscipopt

    model.write(path)
    (scip := pyscipopt.Model()).hideOutput()
    scip.readProblem(str(path))
    return lambda: scip.optimize() or (scip.getObjVal() if scip.getStatus() == "optimal" else None)


def for_highs(model, path):
    """It takes semi-continuous columns, but no other conditions."""
    import highspy

    bare = relaxed(model)
    row_bounds = {"row_lower": bare.row_lower, "row_upper": bare.row_upper}
    replace(model, sos=(), indicators=(), **row_bounds).write(path)
    (highs := highspy.Highs()).silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lambda: highs.getObjectiveValue() if is_solved else None


def _named(**tools):
    return {f"{name}.{suffix}": by for name, by in tools.items() for suffix in ("lp", "mps")}


JUDGES = _named(gurobipy=by_gurobi, cplex=by_cplex, docplex=by_docplex, xpress=by_xpress) | {
    "linopy.lp": by_linopy,
    "lp_solve.mps": partial(by_lp_solve, flag="-wfmps"),
    "lp_solve, fixed.mps": partial(by_lp_solve, flag="-wmps"),
    **_named(pyscipopt=for_scip, highspy=for_highs),
}
"""Each name begins with that of its package or program. The last two read files of ours."""


def is_installed(judge):
    needed = re.match(r"\w+", judge)[0]
    also = {"linopy": ["gurobipy"], "docplex": ["cplex"]}.get(needed, [])
    return all(find_spec(name) or shutil.which(name) for name in (needed, *also))
