"""Published cases and findings, as parameters of tests."""

import json

import pytest

from tests.conftest import SHARED

# For a finding that the model does not show. The test fails once it does, so that the manual is put right.
MISSED = pytest.mark.xfail(strict=True, raises=AssertionError, reason="the manual lists this finding as not shown")


def missed(*values):
    return pytest.param(*values, marks=MISSED)


class _Lacking(dict):
    def __missing__(self, key):
        pytest.fail(f"../shared is there, but lacks the cases of {self['id']}")


def published_cases(name, **wanted):
    """Those with the wanted values. Their tests skip without ../shared, and fail if it lacks them."""
    if not SHARED.is_dir():
        return []
    file = SHARED / "cases" / name
    cases = json.loads(file.read_text("utf-8")).get("cases", []) if file.exists() else []
    return [case for case in cases if wanted.items() <= case.items()] or [_Lacking(id=name)]
