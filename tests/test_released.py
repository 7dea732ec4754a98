"""A program that was written against a release keeps working."""

from dataclasses import replace
from pathlib import Path

import pytest
from surface import surface

from cgl_multirow import Result, tighten
from cgl_multirow.cutloop.example import example

RELEASES = sorted(Path(__file__).with_name("released").glob("*.txt"))
RENAMED = {"Result(1: status)": "Result(1: reason)"}
"""The place takes the same values as before: see below."""


def test_every_released_name_argument_flag_and_key_is_still_there():
    for extra in ("pulp", "cvxpy", "mip"):
        pytest.importorskip(extra)
    today = surface()
    assert len(RELEASES) >= 2
    for release in RELEASES:
        promised = {RENAMED.get(line, line) for line in release.read_text().splitlines()}
        assert len(promised) > 400
        assert sorted(promised - today) == [], release.stem


@pytest.mark.parametrize("status", ["finished", "stalled", "integral", "time_limit"])
def test_a_result_is_made_from_a_status_or_a_reason(status):
    run = tighten(example(), families=[])
    names = ("lp_bound", "bound", "rounds", "cuts", "notes", "seconds", "lp_seconds")
    rest = {name: getattr(run, name) for name in names}
    for result in (
        Result(model=run.model, status=status, **rest),
        Result(run.model, status, *rest.values()),
        Result(run.model, reason=status, **rest),
        replace(run, status=status),
        replace(run, reason=status),
    ):
        assert (result.status, result.bound, bool(result.message)) == (status, run.bound, True)
    assert replace(run, status="stalled").reason == run.reason == "no_cuts"
