"""map.qgz opens after its folder was moved."""

import json
import os
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pyogrio
import pytest
from PIL import Image, ImageColor
from shapely import LineString, Point, box

import gridcalc
from tests.projects import command, layer, points, write_project

DEBIAN_PYTHON = "/usr/bin/python3"
NAME = 'Rue <de> l\'Été & "Co"'
COLOURS = ["#d5ecdc", "#efb04e", "#b93349"]


def fan(**tables):
    """In free field, 100 dB(A) gives 89 - 20 lg r: 60 dB at 28 m, and 50 dB at 89 m."""
    source = layer([Point(0, 0)], height=4, lwa=100) | {"name": "fan", "propagation": "kilde"}
    return {"name": NAME, "sources": [source], "calculation": {"reflection_order": 0}} | tables


@pytest.fixture(scope="module")
def moved(tmp_path_factory, in_this_process):
    folder = tmp_path_factory.mktemp("qgis")
    tables = fan(
        buildings=layer([box(-120, 100, -90, 130)], id="school", height=7),
        barriers=layer([LineString([(-130, 80), (-100, 80)])], height=3),
        ground=layer([box(100, 100, 140, 140)], g=0),
        grid={"spacing": 10, "bounds": [-250, -250, 250, 250]},
        points=points((20, 20), (-200, -200)),
        facades={"spacing": 30},
        criteria={"limits": {"laeq": 55}},
        noise_zones=[
            {"name": "l'aire", "categories": ["d'un", "2"], "rules": [{"indicator": "laeq", "from": [55, 60]}]}
        ],
        parcels=layer([box(5, 5, 40, 40)], id="lot"),
        cases=[{"name": "wall", "barriers": [{"line": [[10, -30], [10, 30]], "height": 6}]}],
        output={"classes": [50, 60], "colours": COLOURS},
    )
    gridcalc.run(write_project(folder / "map", **tables), out=folder / "made")
    (folder / "made").rename(folder / "moved é")
    project = write_project(folder / "points", crs=None, **fan(points=points((20, 20), (-200, -200))))
    assert command("refresh", project, "--store", folder / "store").status == 0
    assert command("versions", "export", folder / "store", folder / "version").status == 0
    return [folder / name / "map.qgz" for name in ("moved é", "moved é/cases/wall", "version")]


def sources_in(path):
    text = zipfile.ZipFile(path).read("map.qgs").decode()
    assert str(path.parent.parent) not in text
    return [source.text for source in ElementTree.fromstring(text).iter("datasource")]


def test_every_layer_is_a_file_beside_the_project(moved):
    for path in moved:
        for source in sources_in(path):
            file, _, name = source.partition("|layername=")
            assert file.startswith("./") and (path.parent / file).is_file()
            assert not name or name in pyogrio.list_layers(path.parent / file)[:, 0]
    files = {source[2:].partition(".")[0] for source in sources_in(moved[0])}
    assert files == {
        "laeq",
        "contours",
        "map_site",
        "points",
        "facades",
        "compliance",
        "governing",
        "noise_zones",
        "parcels",
    }
    assert sources_in(moved[2]) == ["./points.gpkg|layername=points", "./map_site.gpkg|layername=source_points"]


def test_the_site_is_that_of_the_case(moved):
    base, wall = (pyogrio.read_dataframe(path.with_name("map_site.gpkg"), layer="barriers") for path in moved[:2])
    assert (list(base.length), sorted(wall.length)) == ([30], [30, 60])
    [school] = pyogrio.read_dataframe(moved[0].with_name("map_site.gpkg"), layer="buildings").itertuples()
    assert (school.id, school.roof_elevation, school.geometry.area) == ("school", 7, 900)


@pytest.mark.skipif(not Path("/usr/lib/python3/dist-packages/qgis").is_dir(), reason="python3-qgis is not installed")
def test_qgis_draws_the_levels_in_their_colours(moved, tmp_path):
    environment = {"PATH": os.defpath, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"}
    script = Path(__file__).with_name("in_qgis.py")
    done = subprocess.run([DEBIAN_PYTHON, script, *moved], env=environment, capture_output=True, timeout=280)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert [(each["title"], each["crs"]) for each in found[::2]] == [(NAME, "EPSG:2154"), (NAME, "")]
    for each, path in zip(found, moved, strict=True):
        assert list(each["valid"].values()) == [True] * len(set(sources_in(path)))
        assert not any(each["undrawn"].values())

    def colour_at(picture, x, y):
        return Image.open(f"{moved[0]}.{picture}").convert("RGB").getpixel((500 + 2 * x, 500 - 2 * y))

    for picture in ("png", "cells.png"):
        assert [colour_at(picture, 0, y) for y in (-200, -55, -15)] == list(map(ImageColor.getrgb, COLOURS))
    marks = {(-105, 115): "#787d85", (-115, 80): "#0072b2", (20, 20): "#c4281c", (-200, -200): "#4aa38a"}
    assert [colour_at("png", *place) for place in marks] == list(map(ImageColor.getrgb, marks.values()))


def test_a_zoning_that_qgis_could_not_open_is_refused(tmp_path):
    zoning = {"name": "day|night", "categories": ["1"], "rules": [{"indicator": "laeq", "from": [55]}]}
    outcome = command("check", write_project(tmp_path, **fan(grid={"spacing": 100}, noise_zones=[zoning])))
    assert outcome.status == 2 and '"day|night", but QGIS' in outcome.stderr
