"""Each modelling tool's own tests of a MIP solver, from its installed package, on our adaptor."""

import argparse
import contextlib
import importlib
import inspect
import io
import os
import tempfile
import unittest
import warnings
from collections import Counter
from functools import partial
from unittest import mock

import pytest

from cgl_multirow import milp


def of_pulp():
    from cgl_multirow.adaptors.pulp import MultiRowSolver

    tests = importlib.import_module("pulp.tests.test_pulp")
    if not hasattr(tests, "BaseSolverTest"):
        tests = importlib.import_module("pulp.tests.solver_common")
    case = type("Ours", (tests.BaseSolverTest.PuLPTest,), {"solveInst": MultiRowSolver})
    return {
        test._testMethodName: test.debug
        for test in unittest.TestLoader().loadTestsFromTestCase(case)
    }


def of_pyomo():
    """Its linear models with stored results, as its writers' tests run them, but for its kernel."""
    from pyomo.solvers.tests import models

    import cgl_multirow.adaptors.pyomo  # noqa: F401

    for path in sorted(os.listdir(models.__path__[0])):
        if path.startswith(("LP_", "MILP_", "SOS")) and path.endswith(".py"):
            importlib.import_module(f"{models.__name__}.{path[:-3]}")

    def run(kind):
        import pyomo.environ as pyo

        case = kind()
        suffixes = (
            []
            if "integer" in case.capabilities or kind.description[:3] == "SOS"
            else ["dual", "rc"]
        )
        case.generate_model(suffixes)
        case.warmstart_model()
        solver = pyo.SolverFactory("cgl_multirow")
        results = solver.solve(case.model, warmstart=True, load_solutions=False)
        case.post_solve_test_validation(None, results)
        if case.solve_should_fail:
            return
        case.model.solutions.load_from(results, default_variable_value=None)
        is_right, message = case.validate_current_solution(suffixes=case.test_suffixes)
        assert is_right, message

    kinds = {name: models.base.all_models(name) for name in models.base.all_models()}
    return {name: partial(run, kind) for name, kind in kinds.items() if "kernel" not in name}


def of_cvxpy():
    from cvxpy.tests.solver_test_helpers import StandardTestLPs

    from cgl_multirow.adaptors.cvxpy import MultiRowSolver

    tests = inspect.getmembers(StandardTestLPs, inspect.isfunction)
    return {name: partial(test, MultiRowSolver()) for name, test in tests}


def of_scipy():
    from scipy.optimize.tests import test_milp

    def run(test, **arguments):
        with mock.patch.object(test_milp, "milp", milp):
            test(**arguments)

    found = {}
    for name, test in inspect.getmembers(test_milp, inspect.isfunction):
        marks = [
            mark.args for mark in getattr(test, "pytestmark", ()) if mark.name == "parametrize"
        ]
        names, cases = marks[0] if marks else ((), [()])
        for place, values in enumerate(cases if name.startswith("test_") else ()):
            found[f"{name}[{place}]"] = partial(run, test, **dict(zip(names, values, strict=True)))
    return found


SUITES = {"pulp": of_pulp, "pyomo": of_pyomo, "cvxpy": of_cvxpy, "scipy": of_scipy}


def outcome_of(test):
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            test()
    except (unittest.SkipTest, pytest.skip.Exception):
        return "skipped", ""
    except (Exception, pytest.fail.Exception) as error:
        return "failed", " ".join(f"{type(error).__name__}: {error}".split())[:230]
    return "passed", ""


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("tools", nargs="*", default=list(SUITES), help=", ".join(SUITES))
    for tool in arguments.parse_args().tools:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            outcomes = {name: outcome_of(test) for name, test in SUITES[tool]().items()}
        print(tool, dict(Counter(outcome for outcome, _ in outcomes.values())))
        for name, (outcome, cause) in outcomes.items():
            if outcome == "failed":
                print(f"  {name}: {cause}")


if __name__ == "__main__":
    main()
