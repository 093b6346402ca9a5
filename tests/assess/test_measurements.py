"""Measured levels beside computed ones."""

import pytest
from pyproj import Transformer
from shapely import Point, box

from tests.assess.judging import Run, plant, refusal
from tests.projects import layer, points, street


def test_bias_and_spread_are_those_of_computed_less_measured(tmp_path):
    """The computed levels are 62, 42 and 42 dB."""
    (tmp_path / "survey.csv").write_text(
        "id;x;y;Leq;lnight\n=M1;10;0;61,0;\nM2;100;0;44,0;40\nM3;0;100;38,0;\nM4;55;55;50;\nM5;6000;0;30;\nM6;9;9;;\n"
    )
    survey = {"path": "survey.csv", "columns": {"laeq": "Leq"}, "values": {"height": 4}}
    run = Run(tmp_path, measurements=survey, buildings=layer([box(50, 50, 60, 60)], height=9))
    table = run.table("measurements")
    assert table[["id", "measured", "computed", "difference"]].dropna().to_numpy().tolist() == [
        ["'=M1", 61, 62, 1],
        ["M2", 44, 42, -2],
        ["M3", 38, 42, 4],
    ]
    assert [reason for reason in table["reason"] if reason] == [
        "the project gives no lnight",
        "it is inside a building",
        "the sources are beyond search_radius",
    ]
    [found] = run.json("assessment.json")["measurements"]["indicators"]
    assert found == {"indicator": "laeq", "count": 3, "bias": 1, "spread": 3, "rms": 2.65, "largest": 4}
    assert len(run.warnings("left out")) == 4
    assert "bias +1.0 dB, spread 3.0 dB" in run.outcome.stdout


def test_a_measurement_gets_the_level_of_a_point_at_its_place(tmp_path):
    tables = street(2, grid=None, points=points((25, 30, 1.5)))
    run = Run(tmp_path, measurements=layer([Point(25, 30)], height=1.5, laeq=60), **tables)
    assert run.table("measurements")["computed"].tolist() == run.table("points")["laeq"].tolist()
    assert run.json("assessment.json")["measurements"]["indicators"][0]["spread"] is None


def test_a_survey_in_degrees_is_placed(tmp_path):
    x, y = 223_000, 6_757_000
    lon, lat = Transformer.from_crs(2154, 4326, always_xy=True).transform(x + 100, y)
    (tmp_path / "gps.csv").write_text(f"lon,lat,height,laeq\n{lon},{lat},4,40\n")
    run = Run(tmp_path, measurements="gps.csv", sources=[plant((x, y))], points=points((x, y + 9)))
    assert run.table("measurements")["difference"].tolist() == [2]


@pytest.mark.parametrize(("fields", "message"), [({"dBA": 50}, "columns = { laeq"), ({"laeq": 500}, "laeq = 500")])
def test_a_survey_without_usable_levels_is_refused(tmp_path, fields, message):
    assert message in refusal(tmp_path, measurements=layer([Point(9, 9)], **fields))
