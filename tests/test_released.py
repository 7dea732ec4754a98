"""A program that was written against a release keeps working."""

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


def test_every_released_name_argument_flag_and_key_is_still_there():
    for extra in ("pulp", "cvxpy", "mip"):
        pytest.importorskip(extra)
    today = surface()
    assert len(RELEASES) >= 2
    for release in RELEASES:
        promised = {CHANGED.get(line, line) for line in release.read_text().splitlines()}
        assert len(promised) > 400
        assert sorted(promised - today) == [], release.stem
