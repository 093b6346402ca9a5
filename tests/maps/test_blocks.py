"""A map that is drawn in many blocks, as a user's run and refresh do it."""

import geopandas
import numpy as np
import pytest
import shapely

import gridcalc
from gridcalc.maps.grid import StoredGrid
from gridcalc.store.records import CODEC
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import open_result
from tests.maps.grids import store_grid
from tests.projects import command, layer, street, write_project

pytestmark = pytest.mark.usefixtures("in_this_process")
LAYERS = {"contours.gpkg": ["lden", "lnight_lines"], "exposure_contours.gpkg": ["lden_road", "lden_road_above"]}


def town(folder, *more):
    tables = street(16, calculation={"reflection_order": 0, "search_radius": 40, "quality": "draft"})
    houses = [*(shapely.geometry.shape(each["geometry"]) for each in tables["buildings"]["features"]), *more]
    tables["sources"][0]["kind"] = "road"
    return write_project(
        folder, **tables | {"buildings": layer(houses, height=7, inhabitants=2)}, periods={}, exposure={}
    )


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("gridcalc.maps.picture.draw_overlay", lambda *_, **__: None)
    return lambda: [
        monkeypatch.setattr("gridcalc.maps.blocks.BLOCK_CELLS", 7),
        monkeypatch.setattr("gridcalc.inputs.blocks.squares.SIDE_M", 64),
    ]


def test_a_new_house_is_drawn_in_its_own_blocks_alone_and_as_in_one_block(tmp_path, small_blocks):
    shed = shapely.box(12, 26, 28, 34)
    whole = gridcalc.run(town(tmp_path / "whole", shed)).files.root
    small_blocks()
    for houses in ([], [shed]):
        project = town(tmp_path, *houses)
        assert command("refresh", project, "--store", tmp_path / "store", "--draw").status == 0
    stages = open_result(tmp_path / "store").summary["stages"]
    for stage in ("contours", "exposure contours"):
        assert stages[stage]["blocks"] == 14 and 8 <= stages[stage]["blocks_reused"] < 14
    assert command("versions", "export", tmp_path / "store", tmp_path / "copy").status == 0
    for file, names in LAYERS.items():
        for name in names:
            one, other = (geopandas.read_file(folder / file, layer=name) for folder in (whole, tmp_path / "copy"))
            assert len(one) == len(other) > 0 and other.is_valid.all()
            assert sorted(other.area) == pytest.approx(sorted(one.area), abs=1e-4)
            assert name != "lnight_lines" or sorted(other.length) == pytest.approx(sorted(one.length))


def test_an_overview_without_metadata_opens_as_release_0_1_wrote_it(tmp_path):
    store_grid(tmp_path, np.full((4, 600), np.nan), tile=600)
    files, cells = LocalStorage(tmp_path), np.random.default_rng(0).uniform(30, 80, (128, 128)).astype("<f4")
    for key in files.sizes("map.overview"):
        files.delete(key)
    files.write("map.overview/index.json", b'{"format_version": 1}')
    files.write("map.overview/4/laeq/0/1", CODEC.encode(cells))
    coarse = StoredGrid(files).by_stride[4]
    levels = coarse.read("laeq", coarse.whole)
    assert levels.shape == (1, 150) and np.isnan(levels[:, :128]).all()
    assert (levels[:, 128:] == cells[:1, :22]).all()


def test_blocks_that_were_damaged_or_lost_are_drawn_again(tmp_path, small_blocks):
    small_blocks()
    project = write_project(tmp_path, **street(4, calculation={"reflection_order": 0, "search_radius": 40}))
    before = geopandas.read_file(gridcalc.run(project).files.root / "contours.gpkg", layer="laeq")
    for number, path in enumerate(
        sorted((tmp_path / "out/.gridcalc/blocks").iterdir(), key=lambda p: p.stat().st_size)
    ):
        if number % 3 == 1:
            path.write_bytes(path.read_bytes()[:-5])
        elif number % 3 == 2:
            path.unlink()
    assert geopandas.read_file(gridcalc.run(project).files.root / "contours.gpkg", layer="laeq").equals(before)
