"""A memory's file opens whole or gives a clear error, and no other file is lost to it."""

import os
import pickle
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cgl_multirow import CutMemory, InputError, solve, tighten
from cgl_multirow.cutloop import learn
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.memory import file


@pytest.fixture(scope="module")
def memory():
    solve(example(), "highs", memory=(memory := CutMemory()))
    tighten(example(), memory=memory)
    memory._content = replace(memory._content, restarted=frozenset({"cbc"}))
    return memory


@pytest.fixture
def path(memory, tmp_path):
    memory.save(tmp_path / "plant.cuts")
    return tmp_path / "plant.cuts"


def test_what_is_loaded_is_saved_the_same(path, memory, tmp_path):
    (loaded := CutMemory.load(path)).save(str(tmp_path / "again"))
    assert (tmp_path / "again").read_bytes() == path.read_bytes()
    assert len(loaded) == len(memory) > 0
    assert loaded._content.restarted == memory._content.restarted == {"cbc"}
    CutMemory().save(path)
    assert len(CutMemory.load(path)) == 0


def test_a_file_of_version_1_still_gives_its_cuts_and_its_solution():
    memory = CutMemory.load(Path(__file__).with_name("released") / "memory-1.cuts")
    result = tighten(example(), "strong", rounds=0, reformulate=False, memory=memory)
    assert result.bound == pytest.approx(EXAMPLE_OPTIMUM, rel=1e-3)
    assert example().objective @ memory._content.solution == pytest.approx(EXAMPLE_OPTIMUM)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[:7], "cut short"),
        (lambda data: data + b"\n", "damaged"),
        (lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:], "damaged"),
        (
            lambda data: data.replace(b"memory 1", b"memory 2"),
            "version 2, and this release reads 1",
        ),
        (lambda _: pickle.dumps(CutMemory()), "not a cut memory"),
        (lambda _: b"NAME plant\nROWS\n N cost\nENDATA\n", "not a cut memory"),
    ],
)
def test_a_bad_file_is_refused_and_stays(path, memory, spoil, words, cli, example_file):
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"plant.cuts: .*{words}"):
        CutMemory.load(path)
    with pytest.raises(InputError, match=f"{words}.*not replaced"):
        memory.save(path)
    for command in ("cuts", "solve", "learn"):
        status, _, err = cli(command, example_file, "--memory", path)
        assert (status, words in err) == (2, True)
    assert path.read_bytes() == spoilt


def test_an_empty_file_is_no_memory_but_may_become_one(path, memory):
    path.write_bytes(b"")
    with pytest.raises(InputError, match="cut short"):
        CutMemory.load(path)
    memory.save(path)
    assert len(CutMemory.load(path)) == len(memory)


def test_the_limit_on_the_size_holds_both_ways(path, memory, tmp_path, monkeypatch):
    monkeypatch.setattr(file, "MAX_BYTES", size := path.stat().st_size)
    CutMemory.load(path).save(path)
    monkeypatch.setattr(file, "MAX_BYTES", size - 1)
    for act in (lambda: CutMemory.load(path), lambda: memory.save(tmp_path / "new")):
        with pytest.raises(InputError, match="too large"):
            act()
    assert list(tmp_path.iterdir()) == [path]


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    cases = {"none": "No such file", ".": "a directory", "pipe": "a device"}
    for name, words in cases.items():
        with pytest.raises(InputError, match=words):
            CutMemory.load(tmp_path / name)
    with pytest.raises(InputError, match="must be a path"):
        CutMemory.load(3)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space"):
        CutMemory().save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_damage_under_a_right_checksum_is_refused_or_harmless(path):
    data, rng, refused = path.read_bytes()[:-4], np.random.default_rng(0), 0
    for _ in range(120):
        spoilt = np.frombuffer(data, np.uint8).copy()
        spoilt[rng.integers(22, len(data), 2)] = rng.choice([0, 1, 2, 7, 127, 255], 2)
        path.write_bytes(spoilt.tobytes() + zlib.crc32(spoilt).to_bytes(4, "little"))
        try:
            loaded = CutMemory.load(path)
        except InputError:
            refused += 1
        else:
            result = tighten(example(), "strong", rounds=0, reformulate=False, memory=loaded)
            assert result.bound <= EXAMPLE_OPTIMUM + 1e-6
    assert 10 < refused < 110


def test_the_commands_begin_a_memory_and_use_it(cli, cli_json, example_file, tmp_path):
    memory = "--memory", tmp_path / "new.cuts"
    replay = "cuts", example_file, "--preset", "strong", "--rounds", 0, *memory
    assert cli_json(*replay)["replay"] is None
    found = cli_json("learn", example_file, example_file, *memory, "--time-limit", 20)
    assert found["hints"] == len(CutMemory.load(memory[1])) > 0
    assert [each["bound"] for each in found["models"]] == pytest.approx([EXAMPLE_OPTIMUM] * 2, 1e-3)
    assert cli_json(*replay)["replay"]["bound"] == pytest.approx(EXAMPLE_OPTIMUM, 1e-3)
    assert "Memory" in cli(*replay)[1]
    assert cli_json("solve", example_file, *memory)["status"] == "optimal"
    assert example().objective @ CutMemory.load(memory[1])._content.solution == pytest.approx(
        EXAMPLE_OPTIMUM
    )


def test_a_memory_is_not_written_over_another_result(cli, example_file, tmp_path):
    status, _, err = cli(
        "solve", example_file, "--memory", tmp_path / "x", "--solution", tmp_path / "x"
    )
    assert (status, "for the memory and for another result" in err) == (2, True)


def test_learning_goes_on_while_a_pass_adds_and_time_is_left(monkeypatch):
    efforts, usual = [], learn.Run

    def spy(model, options, *rest, **more):
        efforts.append(options.effort)
        return usual(model, options, *rest, **more)

    monkeypatch.setattr(learn, "Run", spy)
    learn.learn([("example", example())], CutMemory(), 100)
    assert efforts == [1, 2]
    assert learn.learn([("example", example())], CutMemory(), 0).samples[0].bound is None


def test_learning_names_an_infeasible_sample_and_writes_nothing(cli, example_file, tmp_path):
    (bad := tmp_path / "bad.lp").write_text(
        "Minimize\n x\nSubject To\n x + y <= -1\nBinary\n y\nEnd"
    )
    status, _, err = cli("learn", example_file, bad, "--memory", tmp_path / "new.cuts")
    assert (status, "bad.lp" in err, (tmp_path / "new.cuts").exists()) == (2, True, False)
