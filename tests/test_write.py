"""The tightened model, as the real solvers read it."""

import os
import re
import shutil
import subprocess
from dataclasses import replace

import highspy
import numpy as np
import pytest
from support import optimum, random_model

from cgl_multirow import InputError, Model, read_model, tighten
from cgl_multirow.cutloop.example import example
from cgl_multirow.files import write
from cgl_multirow.files.atomic import replacing

AWKWARD = ("a b", "a_b", "x[1,2]", "1st", "inflow", "end", "Größe")


def by_highs(path, relaxed):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solve_relaxation", relaxed)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs.getObjectiveValue()


def by_scip(path, relaxed):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    if relaxed:
        scip.relax()
    scip.optimize()
    return scip.getObjVal()


def system_cbc():
    # Not python-mip's, in an activated environment: it tightens a model before its first LP.
    if not (cbc := shutil.which("cbc", path=os.defpath)):
        pytest.skip("needs the system's cbc program")
    return cbc


def by_cbc(path, relaxed):
    sense = ["-max"] if "OBJSENSE" in path.read_text() else []  # as docs/solvers.md says
    command = [
        system_cbc(),
        path,
        *sense,
        "-initialSolve" if relaxed else "-solve",
        "-solution",
        f"{path}.sol",
    ]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    with open(f"{path}.sol") as solution:
        return float(re.match(r"Optimal.* - objective value (\S+)", solution.readline())[1])


@pytest.mark.parametrize("reader", [by_highs, by_scip, by_cbc])
@pytest.mark.parametrize("name", ["tight.mps", "tight.lp"])
def test_solvers_read_the_same_bound_and_optimum(tmp_path, reader, name):
    for kind, seed in [
        (kind, seed) for kind in ("general", "bounds", "rows", "free") for seed in (0, 1)
    ]:
        model = replace(random_model(seed, kind), col_names=AWKWARD, row_names=AWKWARD[2:])
        result = tighten(model, rounds=1, general_integers=True)
        result.write(tmp_path / name)
        assert reader(tmp_path / name, True) == pytest.approx(result.bound, abs=1e-5), (kind, seed)
        assert reader(tmp_path / name, False) == pytest.approx(optimum(model), abs=1e-5)


@pytest.mark.parametrize("is_integer", [False, True])
def test_solvers_read_a_range_below_0_alike(tmp_path, is_integer):
    columns = [-6, 0], [-2, 9], [is_integer, 1]
    model = Model([1, 3], [[1, 1]], [-3.5], [np.inf], *columns, semi_continuous=[1, 0])
    model.write(path := tmp_path / "model.mps")
    for reader in (by_highs, by_scip):
        assert reader(path, False) == pytest.approx(-3 if is_integer else -3.5)
    # CBC's own search aborts on any semi-continuous column.
    assert b"read with 0 errors" in subprocess.check_output([system_cbc(), path, "-quit"])


@pytest.mark.parametrize("name", ["tight.mps", "tight.lp"])
def test_cuts_keep_every_digit_and_names_cannot_clash(tmp_path, name):
    rows = ["cut0", "_cut0", *example().row_names[2:]]
    result = tighten(replace(example(), row_names=rows))
    result.write(tmp_path / name)
    found = read_model(tmp_path / name)
    assert found.col_names == example().col_names
    assert found.row_names[: len(rows) + 1] == (*rows, "__cut0")
    assert (found.matrix[len(rows) :] != result.cuts.matrix).nnz == 0
    assert np.array_equal(found.row_lower[len(rows) :], result.cuts.lower)


def test_lp_files_have_no_name_that_reads_as_an_exponent(tmp_path):
    names = ("e1", "E5x", "e", "ee2", "e.5", "east", "x")
    write.write_model(replace(random_model(0), col_names=names), tmp_path / "m.lp")
    assert read_model(tmp_path / "m.lp").col_names == (*("_" + n for n in names[:5]), "east", "x")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        yield "NAME"
        raise OSError(28, "No space left on device")

    (tmp_path / "old.mps").write_text("precious")
    monkeypatch.setattr(write, "_mps_lines", full_disk)
    with pytest.raises(InputError, match="No space"):
        tighten(example()).write(tmp_path / "old.mps")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_both_bounds_of_a_range_are_written_exactly(tmp_path):
    rng = np.random.default_rng(0)
    row_bounds = np.sort(rng.normal(size=(300, 2)) * 10.0 ** rng.integers(-3, 17, (300, 2)))
    row_bounds = np.vstack([row_bounds, [(-1e15, 0.3), (0.1, 0.3), (-9e19, 9e19), (2, 8)]])
    model = Model([1], 1 + np.arange(len(row_bounds))[:, None], *row_bounds.T, [0], [1], [1])
    write.write_model(model, tmp_path / "m.mps")
    found = read_model(tmp_path / "m.mps")
    owners = found.matrix.data.astype(int) - 1
    for row, (lower, upper) in enumerate(row_bounds):
        own = owners == row
        assert (found.row_lower[own].max(), found.row_upper[own].min()) == (lower, upper)
    assert np.bincount(owners)[-4:].tolist() == [1, 1, 2, 1]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755, 0o444])
def test_a_replaced_file_keeps_its_rights(tmp_path, mode):
    (path := tmp_path / "m.lp").touch()
    path.chmod(mode)
    owner = (1234, 4321) if os.geteuid() == 0 else (path.stat().st_uid, path.stat().st_gid)
    os.chown(path, *owner)
    with replacing(path) as draft:
        assert draft.stat().st_mode & 0o077 == mode & 0o077
        draft.write_text("new")
    found = path.stat()
    assert (found.st_mode & 0o777, found.st_uid, found.st_gid) == (mode, *owner)
