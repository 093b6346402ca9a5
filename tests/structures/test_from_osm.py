"""Roofs, air, woods and bridges from OpenStreetMap's tags."""

import tomllib

import numpy as np
import pytest
import shapely

from tests.inputs.helpers import EAST, NORTH, read
from tests.inputs.osm import write_osm
from tests.projects import command, points

pytestmark = pytest.mark.usefixtures("in_this_process")


def rectangle(x, width=20, depth=10):
    return shapely.box(x, 0, x + width, depth)


WAYS = [
    (rectangle(0), {"building": "house", "height": "9", "roof:shape": "gabled", "roof:height": "3"}),
    (rectangle(30), {"building": "house", "building:levels": "2", "roof:shape": "hipped", "roof:direction": "E"}),
    (rectangle(60), {"building": "bridge", "height": "16", "min_height": "12"}),
    (rectangle(90), {"building": "roof", "height": "5"}),
    (rectangle(120), {"building:part": "yes", "height": "10"}),
    (rectangle(125, 5), {"building:part": "yes", "height": "30", "min_height": "10"}),
    (rectangle(150, 50, 50), {"natural": "wood"}),
    (shapely.LineString([(0, -50), (100, -50)]), {"highway": "primary", "bridge": "yes", "width": "12"}),
    (shapely.LineString([(100, -50), (200, -50)]), {"highway": "primary", "bridge": "yes", "lanes": "4"}),
    (shapely.LineString([(200, -50), (300, -50)]), {"highway": "primary", "width": "12"}),
]


def test_tags_give_roofs_air_woods_and_decks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    extract = write_osm(tmp_path / "map.osm", *WAYS)
    assert command("init", "map.osm").status == 0
    assert tomllib.loads((tmp_path / "project.toml").read_text())["foliage"] == {"path": "map.osm"}
    inputs = read(
        tmp_path,
        buildings=extract,
        foliage=extract,
        sources=[extract | {"values": {"lwa": 70}}],
        points=points((EAST, NORTH - 20)),
    )

    buildings = inputs.site.buildings.take(np.argsort(inputs.site.buildings.ids, kind="stable"))
    buildings = buildings.take(np.unique(buildings.ids, return_index=True)[1])
    assert list(buildings.roof_m) == [6, 6, 16, 5, 10, 30]
    assert list(buildings.ridge_rise_m) == [3, 5, 0, 0, 0, 0]
    assert np.abs(np.sin(np.radians(buildings.ridge_azimuth[:2]))) == pytest.approx([1, 0], abs=0.01)
    assert buildings.soffit_m == pytest.approx([np.nan, np.nan, 12, 4.7, np.nan, np.nan], nan_ok=True)
    assert list(inputs.site.foliage.height_m) == [15]
    assert shapely.area(inputs.site.foliage.geometry) == pytest.approx([2500], rel=0.01)
    assert inputs.frames.sources[0].table["deck_width"].tolist() == pytest.approx([12, 16, np.nan], nan_ok=True)
