"""A program that was written against a release keeps working."""

import re
from pathlib import Path

import pytest
from surface import surface

RELEASES = sorted(Path(__file__).with_name("released").glob("*.txt"))
CHANGED = {
    "Result(1: status)": "Result(1: reason)",
    "Result(status=)": "Result(reason=)",
    "solve(solver is 'cbc')": "solve(solver is 'highs')",
}
"""The changelog has the upgrade steps."""
GONE = re.compile(
    r"Result\((bound|cuts|lp_bound|lp_seconds|notes|reason|rounds|seconds|status) is "
)
"""Defaults that only served ``Result(status=)``."""


def test_every_released_name_argument_flag_and_key_is_still_there():
    for extra in ("pulp", "cvxpy", "mip"):
        pytest.importorskip(extra)
    today = surface()
    assert len(RELEASES) >= 3
    for release in RELEASES:
        promised = {
            CHANGED.get(line, line)
            for line in release.read_text().splitlines()
            if not GONE.match(line)
        }
        assert len(promised) > 400
        assert sorted(promised - today) == [], release.stem
