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
    """Its wheel has the linear test models but not their results, so those come from its CBC."""
    import pyomo.environ as pyo
    from pyomo.solvers.tests import models

    import cgl_multirow.adaptors.pyomo  # noqa: F401

    for path in sorted(os.listdir(models.__path__[0])):
        if path.startswith(("LP_", "MILP_", "SOS")) and path.endswith(".py"):
            importlib.import_module(f"{models.__name__}.{path[:-3]}")

    def solved(kind, solver):
        case = kind()
        case.generate_model(["dual", "rc"] * ("duals" in case.description))
        for suffix in ("slack", "urc", "lrc"):  # which its CBC does not give
            case.model.del_component(suffix)
        case.warmstart_model()
        results = pyo.SolverFactory(solver).solve(case.model, load_solutions=False)
        if solver != "cbc":
            case.post_solve_test_validation(unittest.TestCase(), results)
        if len(results.solution) and not case.solve_should_fail:
            case.model.solutions.load_from(results, default_variable_value=None)
        case.results_file = "expected.json"
        return case

    def run(kind):
        theirs = solved(kind, "cbc")
        theirs.save_current_solution(theirs.results_file, suffixes=theirs.test_suffixes)
        ours = solved(kind, "cgl_multirow")
        is_right, message = ours.validate_current_solution(
            suffixes=ours.test_suffixes, exclude_suffixes={}
        )
        assert is_right or ours.solve_should_fail, message

    kinds = {name: models.base.all_models(name) for name in models.base.all_models()}
    linear = (name for name in kinds if name.startswith(("LP", "MILP", "SOS")))
    return {name: partial(run, kinds[name]) for name in linear if "kernel" not in name}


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
        if "capsys" in inspect.signature(test).parameters:  # it needs pytest's own run
            continue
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
