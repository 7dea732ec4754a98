import json
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

from cgl_multirow import read_model
from cgl_multirow.cli.main import main
from cgl_multirow.cutloop.example import example
from cgl_multirow.cutloop.warm import warm
from cgl_multirow.files.write import write_model
from cgl_multirow.hosts import channel
from cgl_multirow.hosts.cbc import host as cbc
from cgl_multirow.hosts.host import SOLVERS
from cgl_multirow.structure.found import Structure

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Or the first solves would go without cuts."""
    warm()


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heeded():
    """A shell's background job ignores it, and so would the processes that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "miplib3").is_dir():
        pytest.skip("needs the MIPLIB 3 models and sample files in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def miplib(shared):
    return lambda name: shared / "miplib3" / f"{name}.mps.gz"


@pytest.fixture(params=SOLVERS)
def solver(request):
    if request.param == "scip":
        pytest.importorskip("pyscipopt")
    return request.param


@pytest.fixture
def searched(monkeypatch):
    """What the solvers are given, in order. ``alter`` may change a solver's result."""
    seen = SimpleNamespace(solvers=[], models=[], requests=[], alter=lambda found, _: found)

    def search(host, model, request, clock, usual=channel.search):
        seen.solvers.append(host.name)
        seen.models.append(model)
        seen.requests.append(request)
        return seen.alter(usual(host, model, request, clock), host.name)

    monkeypatch.setattr(channel, "search", search)
    return seen


@pytest.fixture
def without_structure(monkeypatch):
    """For tests of the general cuts, on networks that their own cuts would settle."""
    monkeypatch.setattr(Structure, "__bool__", lambda _: False)


@pytest.fixture
def without_cbcs_library(monkeypatch):
    monkeypatch.setattr(cbc, "HOST", cbc.THROUGH_CYLP)


@pytest.fixture
def example_file(tmp_path):
    write_model(example(), tmp_path / "example.mps")
    return tmp_path / "example.mps"


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model(path, **options)

    return from_content


@pytest.fixture
def cli(capfd):
    """Runs a command, and gives its exit status, standard output and standard error."""

    def run(*arguments):
        capfd.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def cli_json(cli):
    def run(*arguments):
        status, out, err = cli(*arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    return run
