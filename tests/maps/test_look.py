"""What [output] chooses: the indicators that are shown, their classes and their colours."""

import io

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from fastapi.testclient import TestClient
from matplotlib.colors import to_hex
from matplotlib.image import imread

from gridcalc.maps.colours import QUIET_TO_LOUD, level_scale
from gridcalc.report.atlas import Atlas
from gridcalc.service.access import Access
from gridcalc.service.app import create_app
from gridcalc.service.catalog import Catalog
from gridcalc.store.versions import open_result
from tests.maps.test_rasters import share_of
from tests.projects import command, layer, points, write_project

COLOURS = ["#00ff00", "#ffff00", "#ff0000", "#0000ff"]


def fans(folder, **tables):
    """Three on one spot. Together they give 100 - 20 lg r, and the two of the road half of that energy."""
    sources = [
        layer([shapely.Point(0, 0)], height=4, lwa=power) | {"propagation": "simple", "kind": kind, "name": name}
        for name, kind, power in (("a", "road", 101.98), ("b", "industry", 104.99), ("c", "road", 101.98))
    ]
    grid = {"spacing": 10, "bounds": [-200, -200, 200, 200]}
    return write_project(folder, **{"sources": sources, "grid": grid, "periods": {}} | tables)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Drawn later, from a published version."""
    folder = tmp_path_factory.mktemp("look")
    output = {"shown": ["Lnight", "lden"], "classes": [58, 63, 70.5], "colours": COLOURS}
    assert command("refresh", fans(folder, output=output), "--store", folder / "store").status == 0
    assert command("versions", "export", folder / "store", folder / "out").status == 0
    return folder / "out"


def test_the_bands_have_the_limits_that_were_set(exported):
    bands = geopandas.read_file(exported / "contours.gpkg", layer="lnight").dissolve("high", dropna=False)
    np.testing.assert_array_equal([bands.low, bands.index], [[np.nan, 58, 63, 70.5], [58, 63, 70.5, np.nan]])
    assert bands.area.sum() == pytest.approx(400**2)
    assert bands.area[63] == pytest.approx(np.pi * (10**4.2 - 10**3.7), rel=0.02)
    assert set(geopandas.read_file(exported / "contours.gpkg", layer="lnight_lines").level) == {58, 63, 70.5}


def test_pictures_the_viewer_and_the_report_show_what_was_asked_for_in_its_colours(exported, tmp_path):
    assert {path.name for path in exported.glob("*.png")} == {"map.png", "map_lden.png"}
    for name, level_at_1_m in (("map.png", 100), ("map_lden.png", 106.4)):
        red, blue = (share_of(imread(exported / name), colour) for colour in COLOURS[2:])
        green = share_of(imread(exported / name), COLOURS[0])
        assert red / blue == pytest.approx(10**0.75 - 1, rel=0.2) and (green > 0.2) == (level_at_1_m == 100)
    http = TestClient(
        create_app(Catalog([str(exported)], tmp_path), None, Access.at("127.0.0.1", None, public=False), None),
        "http://127.0.0.1",
    )
    view = http.get("/maps/out/versions/latest/view").json()
    assert view["indicator"] == "lnight"
    assert (view["scales"]["levels"]["edges"], view["scales"]["levels"]["colours"]) == ([58, 63, 70.5], COLOURS)
    assert share_of(imread(io.BytesIO(Atlas(open_result(exported)).levels("lnight").png())), COLOURS[0]) > 0.1


def test_each_kind_of_source_has_geotiffs(exported):
    with rasterio.open(exported / "lden.tif") as total:
        for kind in ("road", "industry"):
            with rasterio.open(exported / f"lden_{kind}.tif") as own:
                assert own.read(1) == pytest.approx(total.read(1) - 10 * np.log10(2), abs=0.01)
                assert own.transform == total.transform
    assert "lnight_road.tif" in open_result(exported).summary["files"]


def test_an_indicator_with_a_limit_gets_a_picture(tmp_path):
    project = fans(
        tmp_path, grid={"bounds": [0, 0, 20, 20]}, points=points((50, 0)), criteria=[{"limits": {"lnight": 45}}]
    )
    assert command("run", project).status == 0
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {"map.png", "map_lnight.png"}


@pytest.mark.parametrize(
    ("output", "indicator", "levels", "colours"),
    [
        ({"colours": "din-18005"}, "lamax", [34, 62, 81], ["#b7ce8e", "#c71932", "#134367"]),
        ({"colours": "nf-s-31-130", "classes": [55, 65]}, "lden", [20, 64, 90], ["#b6fe74", "#fffe02", "#fd0000"]),
        ({"colours": COLOURS[:2], "classes": [55, 65]}, "lden", [54, 55, 65], ["#ffffff", *COLOURS[:2]]),
        ({"classes": [61, 62]}, "lden", [60, 62], [QUIET_TO_LOUD[0], QUIET_TO_LOUD[-1]]),
        ({}, "lamax", [94, 95], QUIET_TO_LOUD[-2:]),
    ],
)
def test_a_level_has_its_colour(output, indicator, levels, colours):
    assert list(map(to_hex, level_scale(indicator, (40, 85), output).colour(np.array(levels)))) == list(colours)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"shown": "lamax"}, "Choose among laeq, lday"),
        ({"shown": ["lnigth"]}, "Did you mean lnight?"),
        ({"classes": [60, 55]}, "classes = [55, 60]"),
        ({"colours": "DIN 1805"}, "Did you mean din-18005?"),
        ({"colours": ["red", "#12"]}, "colours such as"),
        ({"classes": [55], "colours": COLOURS}, "make 2 classes"),
    ],
)
def test_a_bad_choice_is_refused_before_any_work(tmp_path, output, words):
    outcome = command("check", fans(tmp_path, output=output))
    assert outcome.status == 2 and words in outcome.stderr
