"""The layout, the manual and the package."""

import ast
import graphlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import pytest

from cgl_multirow import EXAMPLE, tighten
from cgl_multirow.core import kernel_cache
from cgl_multirow.cutloop.example import example
from cgl_multirow.cutloop.options import FAMILIES
from cgl_multirow.cutloop.warm import warm
from cgl_multirow.files.solutions import write_solution
from cgl_multirow.files.write import write_model
from cgl_multirow.solveloop.solve import solve

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "cgl_multirow"
LAYERS = (
    *(
        "core",
        "files",
        "presolve",
        "structure",
        "tableau",
        "lp",
        "hosts",
        "hull",
        "certificate",
        "separators",
    ),
    *(
        "memory",
        "cutloop",
        "solveloop",
        "explanation",
        "adaptors",
        "bench",
        "plots",
        "__init__",
        "cli",
        "__main__",
    ),
)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "miplib3cv2" / "README.md"]
LOOSE_AND_BADLY_SCALED = """Minimize
 cost: x + 9 y + 2 n
Subject To
 a: 1e-5 x + 3e-5 n >= 7e-5
 b: x - 1e8 y <= 0
 c: 1e4 x <= 9e4
Binary
 y
General
 n
End
"""


def imports_by_layer(folder=PACKAGE):
    for path in folder.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((layer, (prefix + alias.name).split(".")) for alias in node.names)


def test_imports_run_one_way():
    for layer, (package, *inside) in imports_by_layer():
        if package == "cgl_multirow":
            imported = inside[0] if inside[0] in LAYERS else "__init__"
            assert LAYERS.index(imported) <= LAYERS.index(layer), (layer, inside)


@pytest.mark.parametrize("folder", ["lp", "hosts", "certificate", "solveloop"])
def test_no_imports_go_round_in_a_circle(folder):
    imported = {}
    for path in (PACKAGE / folder).rglob("*.py"):
        nodes = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        names = {
            name for n in nodes for a in n.names for name in (n.module, f"{n.module}.{a.name}")
        }
        imported[".".join(path.relative_to(ROOT).with_suffix("").parts)] = names
    assert len(list(graphlib.TopologicalSorter(imported).static_order())) > len(imported) > 3


def test_only_a_solvers_own_files_and_its_plugin_name_it():
    for folder in ("solveloop", "cutloop", "memory", "lp"):
        for path in (PACKAGE / folder).glob("*.py"):
            assert not re.search(r'"(cbc|scip|highs)"', path.read_text()), path


def test_only_the_lps_and_the_hosts_import_a_solver():
    solvers = ("cylp", "highspy", "pyscipopt")
    assert {layer for layer, names in imports_by_layer() if names[0] in solvers} == {"lp", "hosts"}


def test_the_verifier_shares_no_code_with_the_generator():
    inside = [
        names[1:3]
        for _, names in imports_by_layer(PACKAGE / "certificate" / "verifier")
        if names[0] == PACKAGE.name
    ]
    assert {name[1] for name in inside if name[0] == "core"} == {"model", "errors"}
    assert {".".join(name) for name in inside if name[0] != "core"} == {"certificate.verifier"}
    for path in (PACKAGE / "certificate").glob("*.py"):
        assert "certificate.verifier" not in path.read_text()


def test_the_architecture_lists_the_folders_in_their_order():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.M)
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert [name for name in listed if name in LAYERS] == [n for n in LAYERS if n in folders]


def test_no_separator_keeps_accounts_or_reads_the_time():
    for path in (PACKAGE / "separators").rglob("*.py"):
        assert not re.search(r"statistics|\bnow\b\(|\.seconds", path.read_text()), path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_and_links_in_the_docs_work(page, tmp_path, monkeypatch, cli):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        titles = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    monkeypatch.chdir(tmp_path)
    Path("cgl_multirow").mkdir()
    shutil.copy(EXAMPLE, "cgl_multirow")
    if page != PAGES[0]:  # the README's examples run as pasted
        write_model(example(), "plant.mps")
        write_solution("plant.sol", example(), solve(example(), cuts=False).x)
    names = {}  # the tutorial's commands have a test of their own
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^cgl-multirow (?!bench|.*type2:)(.*)", code, re.MULTILINE):
            status, _, err = cli(*shlex.split(command, comments=True))
            assert status == 0, err


def test_every_json_key_is_documented(cli_json, example_file, tmp_path):
    def keys_in(value):
        if isinstance(value, list):
            return {key for item in value for key in keys_in(item)}
        if not isinstance(value, dict):
            return set()
        named = {
            "families": lambda inner: list(inner.values()),
            "methods": lambda inner: list(inner.values()),
            "rejected": list,
            "skipped_rows": list,
        }
        return set(value).union(*(keys_in(named.get(k, lambda v: v)(v)) for k, v in value.items()))

    shutil.copy(example_file, (folder := tmp_path / "models").mkdir() or folder)
    outputs = [
        cli_json("cuts", "--certificate", tmp_path / "x.vipr"),
        cli_json("verify", example_file, tmp_path / "x.vipr"),
        cli_json("solve", example_file, "--solution", tmp_path / "x.sol"),
        cli_json("check", example_file, tmp_path / "x.sol"),
        cli_json("learn", example_file, "--memory", tmp_path / "x.cuts"),
        cli_json("explain", example_file),
        cli_json("hull"),
        cli_json("warm"),
        cli_json("bench", folder, "--rounds", 1, "--out", tmp_path / "results"),
    ]
    text = (ROOT / "docs" / "json.md").read_text()
    linked = {(ROOT / "docs" / name).read_text() for name in re.findall(r"\]\((\w+\.md)", text)}
    documented = set(re.findall(r"`(\w+)`", "".join([text, *linked])))
    assert keys_in(outputs) - documented == set()


@pytest.mark.parametrize(
    ("kernels", "changed"),
    [
        ("tableau/rows.py", "tableau/factor.py"),
        ("tableau/rows.py", "core/clock.py"),
        ("separators/shapes/scan.py", "separators/shapes/estimates.py"),
        ("tableau/rows.py", "tableau/records.py"),
        ("separators/shapes/build.py", "hull/coefficients.py"),
    ],
)
def test_a_change_to_an_imported_file_renews_the_kernel_cache(monkeypatch, kernels, changed):
    def digest():
        kernel_cache.digest_of.cache_clear()
        kernel_cache._source_and_imports.cache_clear()
        return kernel_cache.digest_of(PACKAGE / kernels)

    before, honest = digest(), Path.read_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda p: honest(p) + b"#" * (p == PACKAGE / changed))
        assert digest() != before
    assert digest() == before


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_no_kernel_is_left_to_load_in_a_timed_run():
    code = """
import gc, tempfile
from benchmarks.small_models import FAMILIES, case
from cgl_multirow import InputError, solve, tighten
from cgl_multirow.core.jit import Kernel
from cgl_multirow.cutloop.warm import load_kernels

def loaded():
    kernels = (k for k in gc.get_objects() if type(k) is Kernel and "entry" in vars(k))
    return {(k.__name__, str(signature)) for k in kernels for signature in k.entry.signatures}

load_kernels()
before = loaded()
for seed in range(2 * len(FAMILIES)):
    for preset in ("auto", "strong"):
        solve(case(seed)[0], preset=preset, time_limit=0.2, gate=False)
assert before and loaded() == before, loaded() - before
for seed in range(len(FAMILIES)):
    with tempfile.TemporaryDirectory() as folder:
        try:
            tighten(case(seed)[0], "strong", effort=0.01, certificate=f"{folder}/proof")
        except InputError:
            pass
"""
    assert "Compiling" not in run(sys.executable, "-c", code, cwd=ROOT).stderr


def test_every_kernel_that_python_calls_is_compiled_ahead():
    def is_kernel(node):
        return any(ast.unparse(d).endswith("kernel") for d in getattr(node, "decorator_list", ()))

    parts = [node for path in PACKAGE.rglob("*.py") for node in ast.parse(path.read_text()).body]
    nodes = (node for part in parts if not is_kernel(part) for node in ast.walk(part))
    called = {getattr(node.func, "id", None) for node in nodes if isinstance(node, ast.Call)}
    called &= {part.name for part in parts if is_kernel(part)}
    warm()
    ahead = kernel_cache.folder().glob(f"*-{kernel_cache.cpus()[0]}.nbc")
    assert called
    assert called - {path.name.split("-")[1] for path in ahead} == set()


def test_a_wheel_and_a_git_url_install_a_package_that_runs_from_a_read_only_folder(tmp_path):
    pytest.importorskip("hatchling")
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "models", "*results")
    )
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run(*git, *step)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    data = {f"cgl_multirow/{name}" for name in ("py.typed", "workshop.lp", "bench/miplib2017.csv")}
    assert data <= {*zipfile.ZipFile(wheel).namelist()}
    listings = []
    for name, origin in (("from_git", f"git+{source.as_uri()}"), ("from_wheel", wheel)):
        site = tmp_path / name
        pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
        run(*pip, "--no-build-isolation", "--target", site, origin)
        files = [path for path in (site / "cgl_multirow").rglob("*") if path.is_file()]
        listings.append({path.relative_to(site): path.read_bytes() for path in files})
    assert listings[0] == listings[1]

    # Permissions do not bind root, but nobody can make a cache folder where a file has its name.
    for module in (site / "cgl_multirow").rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = partial(run, site / "bin" / "cgl-multirow", env=environment, cwd=tmp_path)
    cold, waiting, warm = command("cuts", "--json"), command("warm"), command("cuts", "--json")
    assert (cold.stderr, "Compiling" in waiting.stderr, warm.stderr) == ("", True, "")
    assert str(tmp_path / "cache") in waiting.stdout
    assert json.loads(cold.stdout)["bound"] == pytest.approx(json.loads(warm.stdout)["bound"])
    (tmp_path / "loose.lp").write_text(LOOSE_AND_BADLY_SCALED)
    for words in (["solve"], ["cuts", "--preset", "strong", "--families", ",".join(FAMILIES)]):
        later = command(*words, "loose.lp")
        assert "ompil" not in later.stderr + later.stdout
    assert json.loads(warm.stdout)["bound"] == tighten(example()).bound
    code = "from cgl_multirow.bench import manifest as m; print(m.__file__, len(m.manifest()))"
    found = run(sys.executable, "-c", code, env=environment, cwd=tmp_path).stdout
    assert found.split() == [str(site / "cgl_multirow" / "bench" / "manifest.py"), "67"]
