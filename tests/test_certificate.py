"""Proofs of the bound: they verify, lose nothing, and keep to the format."""

import math
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import EVERYTHING, KINDS, extreme_points, random_model
from test_own_separators import gomory, too_deep

from benchmarks.generators import fixed_charge, location, lot_sizing
from benchmarks.small_models import case, in_other_units
from cgl_multirow import (
    InfeasibleError,
    InputError,
    Model,
    Shape,
    UnboundedError,
    read_model,
    tighten,
)
from cgl_multirow.certificate import write
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.certificate.wide import powers_of_two, put_fraction
from cgl_multirow.cutloop.example import EXAMPLE_OPTIMUM, example
from cgl_multirow.cutloop.loop import CutLoop
from cgl_multirow.presolve import history

INF = np.inf
SETTINGS = {
    "paper": {},
    "everything": EVERYTHING | {"rounds": 3},
    "strong": {"preset": "strong", "rounds": 4, "effort": 0.1},
}
each_setting = pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof.vipr"


@pytest.fixture
def proved(proof):
    """A result whose proof verifies."""

    def run(model, **options):
        result = tighten(model, certificate=proof, **options)
        assert verify(model, proof)[:2] == (None, result.certified_bound)
        return result

    return run


def is_all_proved(result):
    slack = 1e-3 * abs(result.bound - result.lp_bound) + 1e-6 * (1 + abs(result.bound))
    return not result.cuts_unproved and abs(result.bound - result.certified_bound) <= slack


@each_setting
@pytest.mark.parametrize("kind", KINDS)
def test_the_whole_bound_is_proved_and_is_true(proved, kind, options):
    gain = 0
    for model in (random_model(seed, kind) for seed in range(8)):
        try:
            result = proved(model, **options)
        except UnboundedError:
            continue
        assert is_all_proved(result)
        values, sign = (
            extreme_points(model) @ model.objective + model.offset,
            (-1) ** model.maximize,
        )
        assert (sign * (values - result.certified_bound) >= -1e-9).all()
        gain += sign * (result.certified_bound - result.lp_bound)
    assert gain > 0.01


@each_setting
def test_models_that_people_write(proved, options):
    with_cuts = 0
    for seed in [*range(24), 170, 243]:  # the last two have fitted shapes with noise in a face
        try:
            result = proved(case(seed).written, **options)
        except (InfeasibleError, UnboundedError):
            assert seed < 24
            continue
        assert is_all_proved(result), seed
        with_cuts += result.cuts_proved > 0
    assert with_cuts >= 5


@pytest.mark.parametrize("preset", ["paper", "strong"])
@pytest.mark.parametrize(
    "model",
    [
        lot_sizing(1, items=3, periods=8, big=1e6),
        location(2, sites=5, towns=10, big=1e9),
        in_other_units(fixed_charge(3, nodes=12, degree=3, big=1e5), np.random.default_rng(3)),
    ],
    ids=["lot sizing", "location", "badly scaled network"],
)
def test_loose_big_ms_and_bad_scaling(proved, model, preset):
    families = ["gmi", "triangle", "cone", "mir"]  # the last cuts where all fractions are tiny
    result = proved(
        model,
        preset=preset,
        rounds=4,
        reformulate=True,
        families=families if preset == "paper" else None,
    )
    assert result.certified_bound > 1.01 * result.lp_bound > 0
    assert result.cuts_proved > 0
    assert is_all_proved(result)


def tour(seed, towns=7):
    """Miller, Tucker and Zemlin's model, where all positions can grow together at no cost."""
    arcs = [(a, b) for a in range(towns) for b in range(towns) if a != b]
    width, unit = len(arcs) + towns, np.eye(len(arcs) + towns)
    rows = [
        np.r_[[arc[end] == t for arc in arcs], [0] * towns] for end in (0, 1) for t in range(towns)
    ]
    for k, (a, b) in enumerate(arcs):
        rows += [unit[len(arcs) + a] - unit[len(arcs) + b] + towns * unit[k]] * (a * b > 0)
    is_degree, is_arc = np.arange(len(rows)) < 2 * towns, np.arange(width) < len(arcs)
    places = np.random.default_rng(seed).random((towns, 2))
    cost = [round(math.dist(places[a], places[b]), 3) for a, b in arcs] + [0] * towns
    row_bounds = np.where(is_degree, 1, -INF), np.where(is_degree, 1, towns - 1)
    return Model(
        cost, np.array(rows), *row_bounds, np.zeros(width), np.where(is_arc, 1, INF), is_arc
    )


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_columns_that_grow_at_no_cost(proved, preset):
    results = [proved(tour(seed), preset=preset, rounds=4) for seed in range(5)]
    assert all(map(is_all_proved, results))
    assert sum(result.cuts_proved for result in results) > 10


@pytest.mark.parametrize("preset", ["paper", "strong"])
@pytest.mark.parametrize("name", ["egout", "p0033", "misc03", "bell5", "rgn"])
def test_miplib(proved, miplib, name, preset):
    assert is_all_proved(proved(read_model(miplib(name)), preset=preset, rounds=5))


def test_a_users_shapes_are_proved(proved):
    wide = Shape("wide", faces=[(0, -1, 0), (-1, 1, 1), (1, 1, 2)])
    cone = Shape("cone", faces=[(-1, 1, 0), (1, -3, 1)], binary=True)
    for shape in (wide, cone):
        result = proved(example(), families=[shape], rounds=3)
        assert result.cuts_proved
        assert is_all_proved(result)


@pytest.mark.parametrize("separator", [gomory, too_deep])
def test_cuts_without_a_proof_are_left_out_and_counted(proved, separator):
    result = proved(example(), families=[separator], rounds=2)
    assert (result.cuts_proved, result.cuts_unproved > 0) == (0, True)
    assert result.bound > result.certified_bound == pytest.approx(result.lp_bound)


def test_a_full_log_weakens_the_proof_and_a_growing_one_does_not(proved, monkeypatch):
    model = lot_sizing(1, items=2, periods=6, big=1e6)
    full = proved(model, preset="strong", rounds=2)
    events = []
    with monkeypatch.context() as patch:
        honest = write.write_proof
        patch.setattr(
            write, "write_proof", lambda r, *a: events.append(r.history.time) or honest(r, *a)
        )
        proved(model, preset="strong", rounds=2)
    monkeypatch.setattr(history, "_ROOM", events[0] + 1)
    assert proved(model, preset="strong", rounds=2).certified_bound == full.certified_bound
    for room in (3, events[0] // 2):
        monkeypatch.setattr(history, "_ROOM", room)
        monkeypatch.setattr(history, "_MOST_EVENTS", room)
        assert proved(model, preset="strong", rounds=2).certified_bound <= full.bound


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_a_proof_changes_no_cut(proved, preset):
    model = fixed_charge(1, nodes=12, degree=3, big=1e4)
    plain, result = tighten(model, preset, rounds=3), proved(model, preset=preset, rounds=3)
    assert (plain.cuts.matrix != result.cuts.matrix).nnz == 0
    assert (plain.bound, plain.certified_bound) == (result.bound, None)


def test_the_file_keeps_to_what_the_reference_checker_reads(proved, proof):
    model = random_model(3, "rows")
    model = replace(
        model, row_names=["d20", "bound", "lo_x0", "a", "b"], col_names=["%x y", *"abcdef"]
    )
    proved(model, **EVERYTHING)
    comments, statement, steps = re.split(r"^VER 1.0$|^DER \d+$", proof.read_text(), flags=re.M)
    assert all(line.startswith("% ") for line in comments.splitlines())
    assert f"add {model.offset:.0f} to the bound" in comments
    assert re.fullmatch(r"d\d+ L \S+ OBJ \{ lin 1 \d+ \S+ \} -1", steps.splitlines()[-1])
    names = re.findall(r"^(\S+) [GLE] ", statement + steps, flags=re.M)
    assert len(set(names)) == len(names) > 20
    numbers = re.findall(r"(?<=\s)-?[\d.]\S*", statement + steps)
    assert all(str(Fraction(number)) == number for number in numbers)
    assert "%" not in statement + steps


def test_numbers_do_not_grow_with_the_rank(proved, proof):
    proved(fixed_charge(2, nodes=12, degree=3), rounds=25)
    assert max(map(len, proof.read_text().split())) < 120


def test_wide_numbers_are_written_exactly():
    rng, text = np.random.default_rng(0), np.empty(600, np.uint8)
    for _ in range(2000):
        mantissa = (int.from_bytes(rng.bytes(16)) >> int(rng.integers(2, 128))) or 1
        mantissa = mantissa >> (zeros := int(rng.integers(0, mantissa.bit_length()))) << zeros
        mantissa, shift = mantissa * int(rng.choice([-1, 1])), int(rng.integers(-400, 300))
        words = mantissa >> 64, (mantissa + 2**63) % 2**64 - 2**63
        end = put_fraction(text, 0, *words, shift, powers_of_two(), np.empty(40, np.uint64))
        assert text[:end].tobytes().decode() == f" {mantissa * Fraction(2) ** shift}"


@pytest.mark.parametrize(
    "model",
    [
        Model([0, 0], [[1, 1]], [1], [INF], [0, 0], [1, 1], [1, 1], offset=2.5),
        Model([1, -1], np.zeros((0, 2)), [], [], [0.5, 0], [3, 2.5], [1, 1]),
        Model([0.1], [[0.3]], [0.7], [INF], [-INF], [INF], [0]),
        Model([1, 1], [[2, 2], [0, 0]], [1, -1], [INF, INF], [-INF, -INF], [INF, INF], [1, 1]),
    ],
    ids=["no objective", "no row", "no integer", "no bound"],
)
@each_setting
def test_bare_models(proved, model, options):
    result = proved(model, **options)
    assert result.certified_bound == pytest.approx(result.bound)


def test_a_time_limit_ends_the_cuts_but_not_the_proof(proved):
    result = proved(lot_sizing(1, items=4, periods=12), rounds=100, time_limit=1e-9)
    assert result.reason == "time_limit"
    assert result.certified_bound == pytest.approx(result.bound)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_proof_that_is_cut_short_leaves_the_old_file(proof, monkeypatch, error):
    def fail(_, file, *__):
        file.write(b"VER")
        raise error

    proof.write_text("old")
    monkeypatch.setattr(write.Script, "finish", fail)
    if error is KeyboardInterrupt:
        result = tighten(example(), certificate=proof)
        assert (result.status, result.certified_bound) == ("interrupted", None)
        assert len(result.cuts)
    else:
        with pytest.raises(InputError, match="No space left"):
            tighten(example(), certificate=proof)
    assert [path.read_text() for path in proof.parent.iterdir()] == ["old"]


def test_a_bad_place_is_refused_before_any_work(example_file, cli):
    text, folder = example_file.read_text(), example_file.parent
    for place, why in [(example_file, "input file"), (folder / "no" / "p", "folder"), (1, "path")]:
        with pytest.raises(InputError, match=why):
            tighten(example_file, certificate=place, on_round=pytest.fail)
    assert cli("cuts", example_file, "--certificate", example_file)[0] == 2
    assert cli("cuts", "--certificate", folder / "a.lp", "--write", folder / "a.lp")[0] == 2
    assert [path.read_text() for path in folder.iterdir()] == [text]


def test_the_commands_agree(cli, cli_json, example_file, proof):
    cut = cli_json("cuts", example_file, "--maximize", "--certificate", proof)
    checked = cli_json("verify", example_file, proof, "--maximize")
    assert (checked["verified"], checked["bound"]) == (True, cut["certified_bound"])
    assert "Proved bound" in cli("cuts", "--certificate", proof)[1]


def test_all_works_without_gmpy2_and_a_plain_run_loads_no_prover(proof):
    code = f"""
import sys
sys.modules["gmpy2"] = None
from cgl_multirow import tighten
from cgl_multirow.cutloop.example import example
tighten(example())
assert "cgl_multirow.certificate.prover" not in sys.modules
from cgl_multirow.certificate.verifier.proof import verify
for preset in ("paper", "strong"):
    bound = tighten(example(), preset, certificate={str(proof)!r}).certified_bound
    assert verify(example(), {str(proof)!r}).bound == bound
print(bound)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(EXAMPLE_OPTIMUM)


@pytest.mark.parametrize("maximize", [False, True])
def test_an_objective_with_no_terms_gets_no_claim_and_its_constant_as_the_bound(
    proved, proof, maximize
):
    model = replace(example(), objective=0 * example().objective, maximize=maximize, offset=2.5)
    assert proved(model).certified_bound == 2.5
    assert "RTP range -inf inf\nSOL 0\nDER 0\n" in proof.read_text()


@pytest.mark.parametrize("name", ["bound", "objective", "gmi"])
def test_a_separators_name_proves_nothing(proved, name):
    def separator(t):
        return gomory(t)

    separator.__name__ = name
    result = proved(example(), families=[separator], rounds=1)
    assert (result.cuts_proved, result.cuts_unproved > 0) == (0, True)
    assert result.certified_bound == pytest.approx(result.lp_bound)


@pytest.mark.parametrize(("raised", "is_proved"), [(1e-8, True), (1e-3, False)])
def test_a_cut_is_proved_only_with_its_own_rhs(proved, monkeypatch, raised, is_proved):
    honest = CutLoop.add
    monkeypatch.setattr(
        CutLoop, "add", lambda lp, cuts: honest(lp, replace(cuts, lower=cuts.lower + raised))
    )
    result = proved(example(), families=["gmi"], rounds=1)
    assert (result.cuts_proved > 0, result.cuts_unproved == 0) == (is_proved, is_proved)
