"""In format 1 `track` radiated evenly, over hard ground. Today's is about 4 dB quieter."""

import pytest
from shapely import LineString

import gridcalc
from gridcalc.engine.compute import compute_levels
from gridcalc.model import apply_case
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from gridcalc.store.versions import open_result
from tests.projects import layer, points, write_project
from tests.stored.test_first_defaults import as_format_1

RELEASE_0_1_DB = [60.93, 65.42]  # what that release gives for this project: beside the line, and high above it


def write_railway(folder):
    traffic = {"trains": 120, "axles": 32, "speed": 120}
    return write_project(
        folder,
        tracks={"ballast": {}},
        sources=[layer([LineString([(-100, 0), (100, 0)])], **traffic) | {"emission": "track", "name": "rail"}],
        points=points((0, 25, 1.5), (0, 10, 20)),
        calculation={"ground": 1, "quality": "exact", "temperature": 10},
    )


def test_a_preview_and_a_waiting_job_keep_the_ground_and_directivity_of_then(tmp_path):
    project, then_db = load_project(write_railway(tmp_path)), pytest.approx(RELEASE_0_1_DB, abs=0.05)
    assert all(gridcalc.run(project).points.laeq + 2 < RELEASE_0_1_DB)
    as_format_1(tmp_path / "out", 3, 1000)
    rebuilt = apply_case(
        read_snapshot(open_result(tmp_path / "out")), Case(name="less", changes=[{"layer": "rail", "gain": -10}])
    )
    inputs = rebuilt.inputs
    levels = compute_levels(inputs.site, inputs.layers, inputs.points, rebuilt.settings)
    assert levels.by_order["laeq"][:, -1] + 10 == then_db
    assert list(gridcalc.run(project.as_in_format_1()).points.laeq) == then_db
