"""A store of release 0.1 under today's refresh."""

import json
import tarfile
from pathlib import Path

import pytest

from tests.projects import command


@pytest.fixture
def kept(tmp_path):
    with tarfile.open(Path(__file__).with_name("1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_none_of_its_tiles_is_trusted_because_it_may_have_stored_one_under_a_wrong_hash(kept):
    outcome = command("refresh", kept / "inputs", "--store", kept / "store", "--json")
    assert outcome.status == 0, outcome.stderr
    tiles = json.loads(outcome.stdout)["tiles"]
    assert tiles["computed"] == tiles["total"] and not tiles["near_reused"]
