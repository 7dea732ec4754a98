"""What a checkout offers to programs: names, arguments, attributes, flags and JSON keys.

``python tests/surface.py > tests/released/COMMIT.txt``, run in a release's folder, records it.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

MODULES = ("", ".hull", ".plots")
ADAPTORS = {"pulp": "MultiRowSolver", "cvxpy": "MultiRowSolver", "mip": "add_cuts"}
_BY_NAME = ("families", "methods", "rejected", "skipped_rows")
"""Keys whose own keys are data."""
MODEL = """Maximize
 worth: 8 a + 11 b + 6 c + 4 d
Subject To
 weight: 5 a + 7 b + 4 c + 3 d <= 14
Binaries
 a b c d
End
"""


def _arguments(name, function):
    """A line for each way of passing each argument, and for each default."""
    with contextlib.suppress(ValueError):  # an exception's class has no signature
        for place, part in enumerate(inspect.signature(function).parameters.values()):
            if part.name.startswith("_") or part.name == "self":
                continue
            if part.kind in (part.VAR_POSITIONAL, part.VAR_KEYWORD):
                yield f"{name}({'*' if part.kind == part.VAR_POSITIONAL else '**'})"
                continue
            if part.kind != part.KEYWORD_ONLY:
                yield f"{name}({place}: {part.name})"
            is_plain = isinstance(part.default, str | int | float | tuple | None)
            yield f"{name}({part.name}=)"
            if part.default is not part.empty:
                yield (
                    f"{name}({part.name} is {part.default!r})"
                    if is_plain
                    else f"{name}({part.name} is optional)"
                )


def _members(name, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("cgl_multirow")]
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in {*fields, *(member for base in own for member in vars(base))}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(kind, member, None)):
                yield from _arguments(f"{name}.{member}", method)


def _of_object(name, value):
    yield name
    if name == "Cuts":  # it has always said that the rest is internal
        yield from (
            f"Cuts.{member}"
            for member in ("matrix", "lower")
            if member in {*vars(value), *value.__annotations__}
        )
        return
    if callable(value):
        yield from _arguments(name, value)
    if inspect.isclass(value):
        yield from _members(name, value)
        if issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-3])


def python_names():
    for suffix in MODULES:
        module = importlib.import_module(f"cgl_multirow{suffix}")
        for name in module.__all__:
            yield from _of_object(f"{suffix}.{name}".lstrip("."), getattr(module, name))
    for tool, name in ADAPTORS.items():
        with contextlib.suppress(ImportError):
            module = importlib.import_module(f"cgl_multirow.adaptors.{tool}")
            yield from _of_object(f"adaptors.{tool}.{name}", getattr(module, name))


def attributes_of_results(model):
    """Of the classes that have no public name."""
    import cgl_multirow as package

    first = package.tighten(model).rounds[0]
    parts = {
        "round": first,
        "family": first.families["gmi"],
        "statistics": package.MultiRowCutGenerator().statistics,
        "report": package.check(model, [0, 1, 1, 1]),
    }
    if "optimal_tableau" in package.__all__:
        parts["tableau"] = package.optimal_tableau(model)
    for name, part in parts.items():
        yield from _members(name, type(part))
        yield from (f"{name}.{member}" for member in vars(part) if not member.startswith("_"))


def _commands():
    from cgl_multirow.cli.main import build_parser

    actions = build_parser()._actions
    return next(a for a in actions if isinstance(a, argparse._SubParsersAction)).choices


def flags():
    for command, parser in _commands().items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{command} {flag}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())


def _keys(prefix, value, is_by_name=False):
    for item in value if isinstance(value, list) else ():
        yield from _keys(prefix, item)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from [] if is_by_name else [f"{prefix}.{key}"]
        yield from _keys(prefix if is_by_name else f"{prefix}.{key}", item, key in _BY_NAME)


def json_keys(model):
    from cgl_multirow.cli.main import main

    solution, proof, has_proofs = (
        model.parent / "x.sol",
        model.parent / "x.vipr",
        "verify" in _commands(),
    )
    for words in (
        ["cuts", model, "--optimum", 21, *(["--certificate", proof] * has_proofs)],
        ["solve", model, "--solution", solution],
        ["check", model, solution],
        ["hull"],
        ["bench", model.parent, "--rounds", 1, "--out", model.parent / "results"],
        *[["verify", model, proof]] * has_proofs,
    ):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main([*map(str, words), "--json"])
        yield from _keys(f"{words[0]} --json ", json.loads(out.getvalue()))


def surface():
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "knapsack.lp")).write_text(MODEL)
        return {*python_names(), *attributes_of_results(model), *flags(), *json_keys(model)}


if __name__ == "__main__":
    sys.path.insert(0, "")
    print("\n".join(sorted(surface())))
