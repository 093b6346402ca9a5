"""Every file that a project can name: a refresh notices its edit, and a job cannot reach it outside the data folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from shapely import LineString, Point, box

from gridcalc.pipeline import fingerprint
from gridcalc.pipeline.refresh.nightly import refresh_store
from gridcalc.project import load_project
from gridcalc.service.confinement import Forbidden, load_confined
from gridcalc.store.versions import Store
from gridcalc.tiles.pool import Resources
from tests.projects import command, layer, points, street, write_project

AREA, LINE = box(-50, -50, 100, 100), LineString([(0, 5), (30, 5)])
RULES = 'format_version = 1\ntitle = "By-law"\nsource = "Town"\nedition = "1"\n[limits]\nhomes = { lday = 90 }\n'
TEXTS = {
    "rules.toml": RULES,
    "tables.toml": 'format_version = 1\nextends = "mbs-010"\n',
    "flows.csv": "id,flow\n1,100\n",
    "uses.csv": "id,land_use\nR1,homes\n",
    "houses.csv": "id,land_use\nH0,homes\n",
    "other-rules.toml": RULES,
    "cases/quiet.case.toml": 'format_version = 1\nname = "quiet"\nset = { criteria.file = "other-rules.toml" }\n',
}
LAYERS = ["zones", "overlay", "aircraft", "roads", "railways", "mixed_use", "measurements", "districts", "barrier"]
FILES = [*TEXTS, *(f"{name}.geojson" for name in (*LAYERS, "wall"))]


def write_everything(folder):
    road = layer([LineString([(0, 0), (30, 0)])], id=1, height=0.5, lw_1000=70)
    wall = write_project(folder, wall=layer([LINE], height=2)).with_name("wall.geojson")
    tables = street(
        1,
        calculation={"reflection_order": 0, "quality": "draft"},
        periods={},
        grid=None,
        points=points((10, 40)),
        sources=[road | {"kind": "road", "join": {"path": "flows.csv", "key": "id"}}],
        cases=[{"name": "wall", "set": {"barriers.path": wall.name}}],
        criteria={
            "file": "rules.toml",
            "zones": layer([AREA], land_use="homes"),
            "points": "uses.csv",
            "buildings": "houses.csv",
        },
        screening={
            "file": "tables.toml",
            "overlay": layer([AREA]),
            "aircraft": layer([AREA], anr=24),
            "roads": layer([LINE], road_type="A", speed=60),
            "railways": layer([LINE], rail_type="train"),
            "mixed_use": layer([AREA]),
        },
        measurements=layer([Point(10, 40)], height=4, lday=50),
        exposure={"districts": layer([AREA], name="all", population=10)},
        treatments={"barrier": layer([LINE])},
    )
    (folder / "cases").mkdir()
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    return write_project(folder, **tables)


def lane(folder, power_db=80, **changes):
    road = layer([LINE], height=0.5, lw_1000=power_db) | {"kind": "road"}
    return write_project(folder, **street(1, sources=[road], grid=None, points=points((10, 40))) | changes)


def refresh(project, *flags):
    return command("refresh", project, "--store", project.with_name("store"), *flags)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    project = write_everything(tmp_path_factory.mktemp("everything"))
    outcome = refresh(project)
    assert outcome.status == 0, outcome.stderr
    return project


class Noticed(Exception):
    pass


@pytest.mark.parametrize("name", FILES)
def test_an_edit_to_any_file_is_published(published, monkeypatch, name):
    def notice(*_):
        raise Noticed

    monkeypatch.setattr("gridcalc.store.publish.Writer.workspace", notice)  # spares computing the version
    assert "Nothing has changed" in refresh(published).stdout
    file = published.parent / name
    text = file.read_text()
    file.write_text(text + ('description = "new"\n' if name.startswith("cases/") else "\n"))
    try:
        with pytest.raises(Noticed):
            refresh_store(load_project(published), published.with_name("store"), Resources())
    finally:
        file.write_text(text)


@pytest.mark.parametrize("name", FILES)
def test_a_job_cannot_follow_any_file_out_of_the_data_folder(tmp_path, name):
    data = write_everything(tmp_path / "data").parent
    load_confined(data, Path("project.toml"), [], is_text=False)
    (data / name).symlink_to((data / name).rename(tmp_path / "private"))
    with pytest.raises(Forbidden, match="outside the data folder"):
        load_confined(data, Path("project.toml"), [], is_text=False)


def test_a_table_of_train_types_is_fingerprinted_and_confined(tmp_path):
    tracks = layer([LINE]) | {"emission": "nmt96", "train_types": "trains.csv"}
    project, table, fingerprints = lane(tmp_path / "data", sources=[tracks]), tmp_path / "data/trains.csv", set()
    for name in ("local", "freight"):
        table.write_text(f"train_type\n{name}\n")
        fingerprints.add(fingerprint.fingerprint_inputs(load_project(project), drawn=False))
    assert len(fingerprints - {None}) == 2
    table.symlink_to(table.rename(tmp_path / "private"))
    with pytest.raises(Forbidden, match="train_types"):
        load_confined(project.parent, project, [], is_text=False)


def test_new_emission_tables_are_noticed_though_the_release_has_the_same_number(published, tmp_path, monkeypatch):
    tables = shutil.copytree(fingerprint.PACKAGE / "emission/tables", tmp_path / "emission/tables")
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path)
    before = fingerprint.fingerprint_inputs(load_project(published), drawn=False)
    table = min(tables.glob("*.json"))
    table.write_text(json.dumps(json.loads(table.read_text()) | {"new": 1}))
    assert fingerprint.fingerprint_inputs(load_project(published), drawn=False) != before


def assert_stopped(project, words):
    outcome = refresh(project)
    assert outcome.status == 2 and words in outcome.stderr, outcome
    assert Store(project.with_name("store")).numbers() == [1]


def test_a_night_without_traffic_looks_broken(tmp_path):
    def town(at_night):
        roads = [LineString([(x, 0), (x + 5, 0)]) for x in range(0, 30, 5)]
        fields = {"light_flow_day": 500, "light_flow_evening": 200, "light_flow_night": at_night, "speed": 50}
        sources = [layer(roads, **fields) | {"emission": "cnossos-road"}]
        return write_project(tmp_path, sources=sources, periods={}, points=points((10, 40)))

    outcome = refresh(town(50))
    assert outcome.status == 0, outcome.stderr
    assert_stopped(town(0), "had 6 features that make sound in the night, and now has 0")


def test_terrain_that_has_lost_most_of_its_tiles_looks_broken(tmp_path):
    (tmp_path / "dem").mkdir()
    for number in range(3):
        place = rasterio.Affine(10, 0, 100 * number - 20, 0, -10, 60)
        with rasterio.open(
            tmp_path / f"dem/{number}.tif", "w", "GTiff", 10, 10, 1, "EPSG:2154", place, "float32"
        ) as tile:
            tile.write(np.full((1, 10, 10), 5 + 10 * number, "f4"))
    project = write_project(tmp_path, **street(8, grid=None, points=points((10, 40), (230, 40)), terrain="dem"))
    outcome = refresh(project)
    assert outcome.status == 0, outcome.stderr
    for number in (1, 2):
        (tmp_path / f"dem/{number}.tif").unlink()
    assert_stopped(project, "[terrain] has shrunk from 300 to 100")


def test_districts_that_have_lost_most_of_their_features_look_broken(tmp_path):
    def town(count):
        districts = layer([box(30 * n, -50, 30 * n + 30, 50) for n in range(count)], population=10)
        return lane(tmp_path, periods={}, exposure={"districts": districts})

    assert refresh(town(3)).status == 0
    assert_stopped(town(1), "[exposure.districts] has shrunk from 3 to 1")


def test_broken_input_is_stopped_though_the_store_has_lost_its_pointer(tmp_path):
    refresh(lane(tmp_path))
    (tmp_path / "store/latest.json").write_text("{")
    assert_stopped(lane(tmp_path, 60), "typically by -20.0 dB")
    assert refresh(lane(tmp_path)).status == 0
    assert Store(tmp_path / "store").latest_number() == 3


def test_a_new_title_page_is_published(tmp_path):
    for client in ("Town", "County"):
        refresh(lane(tmp_path, report={"client": client}))
    assert Store(tmp_path / "store").version().result.summary["settings"]["report"]["client"] == "County"
