"""A Model as each modelling tool's users would hold it, with its variables in column order."""

import numpy as np
from scipy import optimize


def _finite(value):
    return float(value) if np.isfinite(value) else None


def _columns(model, named):
    """With the model's names, or else with names that no file format allows."""
    columns = zip(model.col_lower, model.col_upper, model.integer.tolist(), strict=True)
    return [
        (model.col_name(j) if named else f"é{j} [a,b]", *rest) for j, rest in enumerate(columns)
    ]


def constraints_of(model, x, total):
    matrix = model.matrix
    for i, (lower, upper) in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        terms = zip(matrix.data[entries].tolist(), matrix.indices[entries], strict=True)
        row, lower, upper = total(a * x[j] for a, j in terms), _finite(lower), _finite(upper)
        if lower == upper and lower is not None:
            yield row == lower
        else:
            yield from [] if lower is None else [row >= lower]
            yield from [] if upper is None else [row <= upper]


def goal_of(model, x, total):
    return (
        total(a * v for a, v in zip(model.objective.tolist(), x, strict=True) if a) + model.offset
    )


def in_pulp(model, named=False):
    import pulp

    problem = pulp.LpProblem("model", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = [
        problem.add_variable(
            name, _finite(lower), _finite(upper), ("Continuous", "Integer")[is_integer]
        )
        for name, lower, upper, is_integer in _columns(model, named)
    ]
    problem += goal_of(model, x, pulp.lpSum)
    for constraint in constraints_of(model, x, pulp.lpSum):
        problem += constraint
    return problem, x


def in_pyomo(model, named=False):
    import pyomo.environ as pyo

    built, columns = pyo.ConcreteModel(), _columns(model, named)
    built.x = pyo.Var([name for name, *_ in columns])
    x = list(built.x.values())
    for variable, (_, lower, upper, is_integer) in zip(x, columns, strict=True):
        variable.domain = pyo.Integers if is_integer else pyo.Reals
        variable.bounds = _finite(lower), _finite(upper)
    sense = pyo.maximize if model.maximize else pyo.minimize
    built.goal = pyo.Objective(expr=goal_of(model, x, pyo.quicksum), sense=sense)
    built.rows = pyo.ConstraintList()
    for constraint in constraints_of(model, x, pyo.quicksum):
        built.rows.add(pyo.Constraint.Feasible if constraint is True else constraint)
    return built, x


def in_cvxpy(model):
    import cvxpy

    is_integer = (np.flatnonzero(model.integer),) if model.integer.any() else False
    x = cvxpy.Variable(
        len(model.objective), integer=is_integer, bounds=[model.col_lower, model.col_upper]
    )
    matrix, lower, upper = model.matrix, model.row_lower, model.row_upper
    equal = lower == upper
    above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    rows = [matrix[equal] @ x == lower[equal]] if equal.any() else []
    rows += [matrix[above] @ x >= lower[above]] if above.any() else []
    rows += [matrix[below] @ x <= upper[below]] if below.any() else []
    sense = cvxpy.Maximize if model.maximize else cvxpy.Minimize
    return cvxpy.Problem(sense(model.objective @ x + model.offset), rows), x


def in_mip(model, named=False):
    import mip

    built = mip.Model(solver_name=mip.CBC)
    built.verbose, built.threads, built.max_mip_gap = 0, 1, 0
    x = [
        built.add_var(name, lower, upper, var_type=mip.INTEGER if is_integer else mip.CONTINUOUS)
        for name, lower, upper, is_integer in _columns(model, named)
    ]
    built.objective = (mip.maximize if model.maximize else mip.minimize)(
        goal_of(model, x, mip.xsum)
    )
    for constraint in constraints_of(model, x, mip.xsum):
        built.add_constr(constraint)
    return built, x


def in_scipy(model):
    """The arguments of ``milp``, for a model that minimises."""
    return {
        "c": model.objective,
        "integrality": model.integer,
        "bounds": optimize.Bounds(model.col_lower, model.col_upper),
        "constraints": optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper),
    }
