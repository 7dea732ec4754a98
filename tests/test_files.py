import bz2
import csv
import gzip
import os
import random
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import KINDS, optimum, random_model, same_model

from benchmarks.reading import large_model
from cgl_multirow import InputError, read_model, tighten
from cgl_multirow.files import bulk
from cgl_multirow.files.text import lines_of
from cgl_multirow.files.words import numbers_at
from cgl_multirow.files.write import write_model

INF = np.inf
MPS = """NAME          SMALL
ROWS
 N  cost
 L  cap
 G  need
COLUMNS
    M1        'MARKER'                 'INTORG'
    open      cost                 3   cap               -4.5
    M2        'MARKER'                 'INTEND'
    flow      cost                 1   cap                  1
    flow      need                 1
RHS
    RHS       need                 2
BOUNDS
 UP BND       flow                 9
ENDATA
"""
LP = """Minimize
 cost: 3 open + flow
Subject To
 cap: - 4.5 open + flow <= 0
 need: flow >= 2
Bounds
 flow <= 9
Binaries
 open
End
"""


def test_the_shared_samples_give_their_values_or_refusals(shared):
    with (shared / "inputs" / "expected.csv").open(encoding="utf-8") as file:
        samples = list(csv.DictReader(file))
    assert samples
    for sample in samples:
        path = shared / "inputs" / sample["file"]
        if sample["message_must_match"] in ("SOS", "semi"):
            assert sample["message_must_match"] in tighten(path).notes[-1]
        elif sample["message_must_match"]:
            with pytest.raises(InputError) as refusal:
                tighten(path)
            assert re.search(
                sample["message_must_match"], str(refusal.value).replace(str(path), ""), re.I
            )
        else:
            assert tighten(path).lp_bound == pytest.approx(float(sample["lp_bound"])), path
            assert optimum(read_model(path)) == pytest.approx(float(sample["optimum"])), path


def test_both_formats_give_the_stated_model(read):
    model = read(MPS)
    assert (model.col_names, model.row_names) == (("open", "flow"), ("cap", "need"))
    assert model.matrix.toarray().tolist() == [[-4.5, 1], [0, 1]]
    assert (list(model.row_lower), list(model.row_upper)) == ([-INF, 2], [0, INF])
    assert (list(model.col_upper), list(model.integer)) == ([1, 9], [True, False])
    assert same_model(model, read(LP))


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode("utf-16")),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("flow", "flöß").encode("latin-1"),
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: re.sub(" +", "\t", text),
        lambda text: re.sub("(?m)^ +", "", text),
        lambda text: re.sub("(?m)^", "  ", text),
        lambda text: text.lower(),
        lambda text: text.strip() + "\x1a",
    ],
)
def test_how_a_file_was_saved_does_not_matter(read, text, save):
    assert same_model(read(save(text)), read(text))


@pytest.mark.parametrize(
    "text",
    [
        MPS.replace("ROWS", "OBJSENSE\n    MAX\nROWS"),
        MPS.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS"),
        MPS.replace("ROWS", "OBJSENSE\nmaximise\nROWS"),
        MPS.replace("ENDATA", "OBJSENSE\n MAX\nENDATA"),
        "*SENSE:Maximize\n" + MPS,
        LP.replace("Minimize", "MAXIMISE"),
        LP.replace("Minimize\n", "max"),
        LP.replace("Minimize\n cost:", "max:"),
    ],
)
def test_every_way_of_saying_maximise(read, text):
    assert same_model(read(text), replace(read(MPS), maximize=True))


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (MPS.replace("flow", "fl w").replace("need", "n ed"), {}),
        (MPS.replace("    RHS   ", " " * 10).replace("BND", "   "), {}),
        (MPS.replace("-4.5", "-.45D1"), {}),
        (
            MPS.replace("COLUMNS", " N other\nCOLUMNS").replace(
                "    open ", " open other 1\n open "
            ),
            {},
        ),
        (MPS.replace("ENDATA", "OBJSENSE\nMIN\nENDATA"), {}),
        (MPS.replace("flow", "RHS"), {}),
        (
            MPS.replace(" L  cap", " N  other\n L  cap").replace(
                "RHS\n", " flow other 5\nRHS\n RHS other 7\n"
            ),
            {},
        ),
        ("*SENSE:Maximize\n" + MPS.replace("ROWS", "OBJSENSE\n MIN\nROWS"), {}),
        (MPS.replace("BOUNDS", " RHS cost -7\nBOUNDS"), {"offset": 7}),
        (
            MPS.replace("BOUNDS", "RANGES\n R cap -3 need 4\nBOUNDS"),
            {"row_lower": [-3, 2], "row_upper": [0, 6]},
        ),
        (
            MPS.replace(" G ", " E ").replace("BOUNDS", "RANGES\n R need -1\nBOUNDS"),
            {"row_lower": [-INF, 1], "row_upper": [0, 2]},
        ),
        (
            MPS.replace("ENDATA", " LO BND open 2\nENDATA"),
            {"col_lower": [2, 0], "col_upper": [INF, 9]},
        ),
        (MPS.replace("   9", " 1e30"), {"col_upper": [1, INF]}),
        (MPS.replace(" UP", " UI"), {"integer": [1, 1]}),
        (LP.replace("3 open + flow", "2 open+flow + 7 + 1*open - 2"), {"offset": 5}),
        (LP.replace("flow >= 2", "2 <= flow <= 6"), {"row_upper": [0, 6]}),
        (LP.replace("flow >= 2", "flow + 1\n => 3"), {}),
        (LP.replace("flow <= 9", "flow free"), {"col_lower": [0, -INF], "col_upper": [1, INF]}),
        (LP.replace("flow <= 9", "9 >= flow >= -Inf"), {"col_lower": [0, -INF]}),
        (LP.replace("flow", "inflow[1,2]").replace("open", "bin"), {}),
        (MPS.replace("ENDATA", " FX BND open 1\n BV BND open\nENDATA"), {"col_lower": [1, 0]}),
        (MPS.replace("ENDATA", " BV BND open\n UP BND open 0\nENDATA"), {"col_upper": [0, 9]}),
        (MPS.replace("ENDATA", " FR BND flow\n PL BND flow\nENDATA"), {"col_lower": [0, -INF]}),
        (LP.replace("flow <= 9", "flow <= 9\n flow Free"), {"col_lower": [0, -INF]}),
        (LP.replace("flow <= 9", "1 <= flow <= 9\n flow free"), {"col_lower": [0, 1]}),
        ("/* a\n [b] */" + LP.replace("+ flow\n", "/* x * y */ + flow \\ /*\n"), {}),
        (LP.replace("flow", "end").replace(" need: end", "end + 0 open"), {}),
        (LP.replace("flow", "gen").replace("Binaries", "bin").replace("End", "gen\nsemi\nend"), {}),
        (LP.replace("cap:", "").replace("need", "c1").replace("End", "SOS\nEnd"), {}),
    ],
)
def test_dialects_give_the_right_model(read, text, changes):
    assert same_model(read(text), replace(read(MPS), **changes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPS.replace("ENDATA", "QUADOBJ\n flow flow 1\nENDATA"), "line 17: quadratic"),
        (MPS.replace("ENDATA", "QCMATRIX cap\n flow flow 1\nENDATA"), "quadratic"),
        (MPS + "NAME q\nQMATRIX\n flow flow 1\nENDATA", "quadratic"),
        (MPS.replace("INTORG", "SOSORG"), "SOS"),
        (MPS.replace("ENDATA\n", ""), "truncated"),
        (MPS.replace("RHS       need", "RHS       nead"), "line 13: unknown row 'nead'"),
        (LP.replace("Bounds", "/* Bounds"), "line 6: this comment is never closed"),
        (MPS.replace("-4.5", "-4,5"), "line 8: '-4,5' is not a number"),
        (MPS.replace("-4.5", " nan"), "'nan' is not a number"),
        (MPS.replace("-4.5", "1e99"), "too large"),
        (MPS.replace("flow      need", "flow      cap "), "twice"),
        (MPS.replace("ROWS", "OBJSENSE\n UP\nROWS"), "sense"),
        (LP.replace("+ flow\n", "+ [ flow ^ 2 ] / 2\n"), "line 2: quadratic"),
        (LP.replace("open + flow <=", "open * flow <="), "quadratic"),
        (
            LP.replace("End", "General Constraints\n g: flow = MAX ( open )\nEnd"),
            "general constraints",
        ),
        (LP.replace("End\n", ""), "truncated"),
        (LP.replace("4.5", "4,5"), "line 4: '4,5' is not a number"),
        (LP.replace("4.5", "4.5.1"), "line 4"),
        (LP.replace("4.5", "nan"), "not a number"),
        (LP.replace(">= 2", ">= 2 open"), "line 5"),
        (LP.replace("- 4.5", "\u22124.5"), "line 4: unexpected"),
        ("", "empty"),
        ("Name,Value\n", "not an MPS or LP"),
        (gzip.compress(MPS.encode())[:-12], "gzip data is truncated"),
        (bz2.compress(MPS.encode())[:-12], "bzip2 data is truncated"),
        (b"PK\x03\x04rest", "zip archive"),
        (bytes(range(256)), "binary"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["end", "End", "gen", "bin", "st", "semi", "bounds", "integer"])
def test_unindented_columns_named_like_headings_keep_their_integrality(read, name):
    text = LP.replace("flow", name).replace("Binaries\n open", f"Generals\n{name}\nBinaries\nopen")
    assert same_model(read(text), replace(read(LP), integer=[1, 1]))


def test_a_column_that_appears_only_under_bounds_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 16: column 'spare' has a bound but is not under"):
        model = read(MPS.replace("ENDATA", " LO BND spare 2\n BV BND unused\nENDATA"))
    assert model.col_names == ("open", "flow", "spare", "unused")
    assert (list(model.col_lower[2:]), list(model.integer[2:])) == ([2, 0], [False, True])


def test_a_bound_that_loosens_an_earlier_one_is_named(read):
    with pytest.warns(UserWarning, match="line 8 loosens"):
        assert read(LP.replace("flow <= 9", "flow <= 5\n flow <= 9")).col_upper[1] == 9


def test_a_negative_upper_bound_frees_an_mps_column_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 15: a negative upper bound with no lower bound"):
        assert read(MPS.replace("   9", "  -9")).col_lower[1] == -INF
    with warnings.catch_warnings(action="error"):
        assert read(MPS.replace("   9", "   0")).col_lower[1] == 0
        for lower in (" MI BND flow", " LO BND flow -20"):
            assert read(MPS.replace("   9", f"  -9\n{lower}")).col_lower[1] < -9


def test_the_files_sense_can_be_overridden(read):
    assert same_model(read(MPS, maximize=True), replace(read(MPS), maximize=True))
    assert not read(LP.replace("Minimize", "Maximize"), maximize=False).maximize


def test_paths_that_are_not_files_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("absent", "No such file"), ("pipe", "pipe or"), (".", "a directory")]:
        with pytest.raises(InputError, match=message):
            read_model(tmp_path / name)


def test_the_size_limit_is_on_the_unpacked_file_and_can_be_moved(read):
    packed = gzip.compress((MPS + "\n" * 5000).encode())
    with pytest.raises(InputError, match="limit of 5,000 bytes"):
        read(packed, max_bytes=5000)
    assert same_model(read(packed, max_bytes=6000), read(MPS))


def test_a_bomb_is_refused_before_its_end_is_reached(read):
    member = gzip.compress(b"* filler\n" * 2**21)
    with pytest.raises(InputError, match="too large"):  # not "damaged", as the middle is
        read(member * 20 + b"damage" + member * 400)


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_a_file_cut_short_anywhere_is_refused(read, text):
    for length in range(len(text.strip())):
        with pytest.raises(InputError):
            read(text[:length])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
def test_fuzzed_files_give_a_result_or_a_refusal(read, text):
    rng, accepted = random.Random(0), 0
    extras = [
        "inf",
        "-inf",
        "1e30",
        "-1e30",
        "1e-320",
        "0",
        "=",
        "-",
        ":",
        "$",
        "*",
        "\n",
        "\0",
        "é",
        "RANGES\n",
    ]
    for _ in range(600):
        words = re.findall(r"\s+|\S+", text)
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(words))
            words[place : place + rng.randint(0, 2)] = rng.choices(
                words + extras * 3, k=rng.randint(0, 2)
            )
        try:
            result = tighten(read("".join(words)))
        except InputError as error:
            assert len(str(error)) < 400
        else:
            accepted += 1
            assert np.isfinite(result.bound)
    assert accepted > 20


@pytest.mark.parametrize("name", ["m.mps", "m.MPS.gz", "m.lp", "m.lp.bz2"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_written_model_reads_back_the_same(tmp_path, name, kind):
    model = random_model(3, kind)
    write_model(model, tmp_path / name)
    found = read_model(tmp_path / name)
    if ".lp" in name and found.matrix.shape != model.matrix.shape:  # ranged rows become two
        assert optimum(found) == pytest.approx(optimum(model))
    else:
        assert same_model(found, model)


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
def test_a_large_file_is_read_in_bulk_and_a_fault_in_it_has_its_line(tmp_path, name, monkeypatch):
    model, path, by_line = large_model(40_000, 4), tmp_path / name, []
    write_model(model, path)
    monkeypatch.setattr(
        bulk, "lines_of", lambda *block: by_line.append(block[1]) or lines_of(*block)
    )
    found, lines = read_model(path), path.read_text().split("\n")
    assert (found.matrix != model.matrix).nnz == 0
    for part in ("objective", "row_upper", "col_upper", "integer"):
        assert (getattr(found, part) == getattr(model, part)).all()
    assert sum(map(len, by_line)) < 0.05 * path.stat().st_size
    place = next(n for n in range(len(lines) // 2, len(lines)) if "0." in lines[n])
    lines[place] = lines[place].replace("0.", "0,", 1)
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"line {place + 1}: '0,"):
        read_model(path)


def test_numbers_read_in_bulk_are_the_nearest_floats():
    rng = np.random.default_rng(0)
    texts = [
        repr(x) for x in (rng.random(100_000) * 10.0 ** rng.integers(-5, 18, 100_000)).tolist()
    ]
    texts += [f"{x:.18f}" for x in rng.random(50_000)] + ["1.", ".5", "007", "1e5", "1" * 30]
    texts += [str(2**53 + k) for k in range(9)] + [f"{2**52 + k}.5" for k in range(9)]  # ties
    block, ends = " ".join(texts), np.cumsum([len(text) + 1 for text in texts]) - 1
    letters, starts = np.frombuffer(block.encode(), np.uint8), np.r_[0, ends[:-1] + 1]
    assert numbers_at(block, letters, starts, ends).tolist() == list(map(float, texts))
