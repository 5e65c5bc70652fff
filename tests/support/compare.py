"""Comparing the product's figures with the naive reference."""

import msgspec
import pytest

from tests.support.reference import reference_status, seconds


def assert_same_figures(status, expected):
    found = status if isinstance(status, dict) else msgspec.to_builtins(status)
    where = (found["system"], found["release"], found["as_of"])
    for name, value in expected.items():
        assert found[name] == (value if value is None else pytest.approx(value, 1e-8, 1e-8)), (name, *where)
    assert set(found["reasons"]) == {name for name, value in found.items() if value is None} - {"release"}


def assert_matches_reference(statuses, events, config):
    rows = msgspec.to_builtins(statuses)
    expected = reference_status(events, config, seconds(rows[0]["as_of"]))
    assert {(row["system"], row["release"]) for row in rows} == set(expected)
    for row in rows:
        assert_same_figures(row, expected[row["system"], row["release"]])
