"""A result of release 0.1 keeps its indicators, whatever is rebuilt from it."""

import tarfile
from pathlib import Path

from gridcalc.model import apply_case
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project.cases import Case
from gridcalc.store.versions import open_result


def test_a_preview_has_the_stored_indicators_and_no_running_levels(tmp_path):
    with tarfile.open(Path(__file__).with_name("1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    result = open_result(tmp_path / "out")
    stored = read_snapshot(result)
    edited = apply_case(
        stored, Case(name="all", changes=[{"layer": each.name, "gain": 1} for each in stored.inputs.layers])
    )
    assert stored.indicators == edited.indicators == result.summary["indicators"]
    assert [each.has_maximum("lamax") for each in edited.inputs.layers] == [
        each.has_maximum("lamax") for each in stored.inputs.layers
    ]
