"""The checker of proofs: what it accepts, and that no damaged proof gets past it."""

import gzip
import json
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import random_model

from cgl_multirow import Model, tighten
from cgl_multirow.certificate.verifier.proof import verify
from cgl_multirow.files.write import write_model

INF = np.inf
BATCHES = Model([1, 0], [[-1, 7]], [10], [10], [0, 0], [INF, 9], [0, 1], col_names=["spare", "n"])
"""Make 10 in batches of 7, with the least to spare."""
PROOF = """% Two batches are needed.
VER 1.0
VAR 2 spare n
INT 1 1
OBJ min 1 0 1
CON 4 3
spare_lo G 0 1 0 1
n_lo G 0 1 1 1
n_up L 9 1 1 1
made E 10 2 0 -1 1 7
RTP range 4 inf
SOL 0
DER 5
few L 1 1 1 1 { asm } -1
short G 3 0 { lin 3 3 1 4 -7 0 1 } -1
many G 2 1 1 1 { asm } -1
over G 4 OBJ { lin 2 3 -1 6 7 } -1
both G 4 OBJ { uns 5 4 7 6 } -1
"""
ROUNDED = PROOF.partition("DER")[0] + (
    "DER 2 many G 2 1 1 1 { rnd 2 3 1/7 0 1/7 } 5\nover G 4 OBJ { lin 2 3 -1 4 7 } 0\n"
)
SOLVED = PROOF.replace("4 inf\nSOL 0", "4 4\nSOL 1 best 2 0 4 1 2")


@pytest.fixture
def checked(tmp_path):
    def check(text, model=BATCHES):
        (tmp_path / "proof.vipr").write_text(text)
        return verify(model, tmp_path / "proof.vipr")

    return check


@pytest.mark.parametrize(
    "text",
    [
        PROOF,
        ROUNDED,
        SOLVED,
        PROOF.replace("\n", " ").partition("needed.")[2],
        PROOF.replace("\n", "\r\n").replace("many G", "% a remark\nmany G"),
        PROOF.replace("6 7 } -1", "6 7.0 } 8 global").replace("G 3 0", "G 0.25e1 0"),
        PROOF.replace("uns 5 4 7 6", "uns 7 6 5 4").replace("6 7 }", "6 14/2 }"),
        PROOF.replace("spare n", "first second"),
        PROOF.replace("10 2 0 -1 1 7", "-5 2 1 -7/2 0 1/2")
        .replace("3 3 1 4", "3 3 -2 4")
        .replace("2 3 -1 6", "2 3 2 6"),
    ],
)
def test_proofs_that_we_did_not_write_are_accepted(checked, text):
    assert checked(text)[:2] == (None, 4)


def test_columns_are_matched_by_name_and_the_constant_is_added(checked):
    turned = Model([0, 1], [[7, -1]], [10], [10], [0, 0], [9, INF], [1, 0], offset=0.5)
    assert "not about this model" in checked(PROOF, turned).fault
    named = replace(turned, col_names=["n", "spare"])
    assert checked(PROOF, named).bound == 4.5
    assert checked(PROOF.replace("spare n", "t_spare t_n"), named).bound == 4.5


def test_a_proof_of_infeasibility(checked):
    text = PROOF.replace("n_up L 9", "n_up L 1").replace("range 4 inf", "infeas")
    text = text.partition("DER")[0] + "DER 1 short G 3 0 { lin 3 3 1 2 -7 0 1 } -1"
    assert checked(text, replace(BATCHES, col_upper=[INF, 1]))[:3] == (None, INF, True)
    assert "beside the claim" in checked(PROOF.replace("range 4 inf", "infeas")).fault


def test_a_cutoff_needs_a_solution_and_removes_no_better_point(checked):
    text = SOLVED.replace("DER 5", "DER 6").replace("both", "cutoff L 4 OBJ { sol } -1 both")
    assert checked(text).bound == 4
    assert "weaker right-hand side" in checked(text.replace("cutoff L 4", "cutoff L 3")).fault
    unsolved = text.replace("4 4\nSOL 1 best 2 0 4 1 2", "4 inf\nSOL 0")
    assert "needs a solution" in checked(unsolved).fault


@pytest.mark.parametrize(
    ("text", "old", "new", "fault"),
    [
        (PROOF, "6 7 }", "6 8 }", "constraint 7, 'over': the sum has another coefficient"),
        (PROOF, "4 -7 0 1", "4 -7 0 -1", "constraint 5, 'short': the multipliers' signs"),
        (PROOF, "over G 4", "over G 41/10", "constraint 7, 'over': the sum has a weaker"),
        (PROOF, "over G 4", "over L 4", "constraint 7, 'over': the sum has another sense"),
        (PROOF, "both G 4", "both G 5", "constraint 8, 'both': branch 7 has a weaker"),
        (PROOF, "many G 2", "many G 3", "constraint 8, 'both': the assumptions' right-hand sides"),
        (PROOF, "uns 5 4 7 6", "uns 5 6 7 4", "still rests on assumption 4"),
        (PROOF, "uns 5 4 7 6", "lin 1 7 1", "still rests on assumption 6"),
        (PROOF, "uns 5 4 7 6", "uns 5 4 7 4", "not an L and a G constraint"),
        (PROOF, "uns 5 4 7 6", "lin 1 8 1", "'8' is too large for an earlier constraint"),
        (PROOF, "lin 2 3 -1 6 7", "lin 3 3 -1 6 3 6 4", "listed twice"),
        (PROOF, "lin 2 3 -1 6 7", "lin incomplete 3 6", "incomplete"),
        (PROOF, "asm } -1\nshort", "asm } 5\nshort", "after that one's stated last use"),
        (PROOF, "range 4", "range 5", "beside the claim, the last constraint has a weaker"),
        (PROOF, "4 inf", "4 4", "none is as good as the claim"),
        (PROOF, "DER 5", "DER 4", "'both' follows the last derivation"),
        (PROOF, "VER 1.0", "VER 2.0", "expected 1.0"),
        (PROOF, "INT 1 1", "INT 2 0 1", "column 'spare' has another integrality mark"),
        (PROOF, "INT 1 1", "INT 0", "column 'n' has another integrality mark"),
        (PROOF, "n_up L 9", "n_up L 8", "its constraint 'n_up' is not in the model"),
        (PROOF, "n_up L 9 1 1 1", "n_up G 0 1 1 1", "it lacks a bound of column n"),
        (PROOF, "0 -1 1 7", "0 -1 1 7.000000000000000001", "'made' is not in the model"),
        (PROOF, "OBJ min", "OBJ max", "the other sense"),
        (PROOF, "min 1 0 1", "min 1 0 2", "another objective"),
        (ROUNDED, "many G 2", "many G 3", "weaker right-hand side"),
        (ROUNDED, "2 1 1 1 { rnd 2 3 1/7 0 1/7", "1 1 1 1/2 { rnd 2 3 1/14 0 1/14", "integral"),
        (ROUNDED, "2 1 1 1 { rnd 2 3 1/7 0 1/7", "0 1 0 1 { rnd 1 0 1", "not integral"),
        (SOLVED, "0 4 1 2", "0 1/2 1 3/2", "'best' is not integral"),
        (SOLVED, "0 4 1 2", "0 3 1 2", "'best' violates constraint 3"),
        (SOLVED, "range 4 4", "range 5 5", "better than the claimed bound"),
    ],
    ids=lambda value: value[-30:],
)
def test_the_first_fault_is_named(checked, text, old, new, fault):
    assert text.count(old) == 1
    assert fault in checked(text.replace(old, new)).fault


def test_a_split_on_a_continuous_column_is_refused(checked):
    steps = "DER 4 a L 0 1 0 1 { asm } -1 b G 1 1 0 1 { asm } -1 c G 0 OBJ { lin 1 0 1 } -1"
    text = PROOF.partition("DER")[0] + steps + " d G 0 OBJ { uns 6 4 6 5 } -1"
    assert "the split is not integral on column 0" in checked(text).fault


def test_a_file_that_is_cut_off_anywhere_is_refused(checked):
    assert all(checked(PROOF[:end]).fault for end in range(len(PROOF) - 1))


PRIMES = [n for n in range(2, 500) if all(n % k for k in range(2, n))]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("VAR 2", "VAR 99999999999999", "too large for a count"),
        ("DER 5", "DER " + "9" * 3000, "too large for a count"),
        ("CON 4", "CON -4", "expected a count"),
        ("lin 2", "lin 4000000000", "too large for a count"),
        ("6 7 }", "6 1e999999999 }", "ordinary size"),
        ("6 7 }", "6 " + "7" * 3_000_000 + " }", "too long"),
        ("6 7 }", "6 7/0 }", "divides by zero"),
        ("6 7 }", "6 nan }", "expected a number"),
        ("6 7 }", "6 7/-1 }", "expected a number"),
    ],
    ids=lambda value: value[:20],
)
def test_absurd_counts_and_numbers_get_a_short_refusal(checked, old, new, fault):
    found = checked(PROOF.replace(old, new)).fault
    assert fault in found
    assert len(found) < 200


def test_denominators_that_would_multiply_up_are_refused(checked):
    steps = "".join(f"a{p} G 0 1 0 1 {{ lin 1 0 1 }} -1\n" for p in PRIMES)
    terms = " ".join(f"{4 + k} 1/{p ** (6000 // p.bit_length())}" for k, p in enumerate(PRIMES))
    last = f"all G 0 OBJ {{ lin {len(PRIMES)} {terms} }} -1"
    text = f"{PROOF.partition('DER')[0]}DER {len(PRIMES) + 1}\n{steps}{last}"
    assert "numbers are too large" in checked(text).fault


def test_a_short_file_cannot_fill_the_memory(checked):
    pairs = "".join(f" {j} 1" for j in range(1, 20_000))
    wide = f"VER 1.0 VAR 20000 {'x ' * 20_000} INT 0 OBJ min 20000 0 1/{'7' * 4000}{pairs}"
    assert "numbers are too large" in checked(wide).fault
    step = "a G 0 0 {{ asm }} -1 b G 0 0 {{ lin 2 {} 1 {} 1 }} -1 ".format
    chain = "".join(step(k, k + 1) for k in range(5, 10_000, 2))
    start = "DER 9998 a G 0 0 { asm } -1 b G 0 0 { asm } -1 "
    assert "too many assumptions" in checked(PROOF.partition("DER")[0] + start + chain).fault


def places_of_values(words):
    """In a derived constraint: those of its coefficients, and those of its multipliers."""
    brace = words.index("{")
    on_left = range(5, brace, 2) if words[brace + 1] != "asm" else ()
    is_sum = words[brace + 1] in ("lin", "rnd")
    return on_left, range(brace + 4, len(words) - 2, 2) if is_sum else ()


@pytest.mark.parametrize("preset", ["paper", "strong"])
def test_any_changed_multiplier_or_coefficient_of_our_proofs_is_found(checked, tmp_path, preset):
    rng, changed = np.random.default_rng(0), 0
    for seed in range(6):
        model = random_model(seed, "general")
        tighten(model, preset, rounds=3, certificate=tmp_path / "own.vipr")
        text = (tmp_path / "own.vipr").read_text()
        assert checked(text, model).fault is None
        lines = [line.split() for line in text.splitlines()]
        spots = [
            (words, place)
            for words in lines
            if "{" in words and words[3] != "0"  # a contradiction implies any left side
            for places in places_of_values(words)
            for place in places
        ]
        for words, place in (spots[k] for k in rng.permutation(len(spots))[:25]):
            old, words[place] = words[place], str(Fraction(words[place]) + Fraction(1, 10**40))
            fault = checked("\n".join(map(" ".join, lines)), model).fault
            assert re.match(rf"constraint \d+, '{words[0]}'", fault)
            words[place], changed = old, changed + 1
    assert changed > 100


def test_the_command(cli, tmp_path):
    write_model(BATCHES, model := tmp_path / "batches.lp")
    (proof := tmp_path / "proof.vipr").write_text(PROOF)
    status, out, _ = cli("verify", model, proof)
    assert (status, "the objective is at least 4.0" in out) == (0, True)
    status, out, _ = cli("verify", model, proof, "--maximize", "--json")
    assert (status, json.loads(out)["verified"], json.loads(out)["bound"]) == (1, False, None)
    proof.write_bytes(gzip.compress(PROOF.encode()))
    status, out, _ = cli("verify", model, proof)
    assert (status, "Refused: the statement: expected VER" in out) == (1, True)
    status, _, err = cli("verify", model, tmp_path / "missing.vipr")
    assert (status, "missing.vipr: No such file" in err) == (2, True)
