"""A stored tile is what its key says, whatever is written while a refresh runs."""

import dataclasses
import json
import sys
from subprocess import PIPE, Popen

import geopandas
import numpy as np
import pytest
import rasterio
from shapely import Point

import gridcalc
from gridcalc.inputs.terrain import raster, tiles
from gridcalc.pipeline import make, read
from gridcalc.store.records import decode, encode
from gridcalc.store.versions import Store, open_result
from gridcalc.tiles import transfers
from tests.projects import CRS, command, layer, points, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

EDITOR = """import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
for statement in sys.stdin: print(database.execute(statement).fetchall())
"""
SCALE = '<PAMDataset><PAMRasterBand band="1"><Scale>{}</Scale></PAMRasterBand></PAMDataset>'


def write_ridge(folder, height_m):
    z = np.zeros((1, 20, 30), "f4")
    z[:, :, 9:11] = height_m
    place = rasterio.Affine(10, 0, -50, 0, -10, 100)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", 30, 20, 1, CRS, place, "float32") as dem:
        dem.write(z)


def valley(folder, power_db=100, **changes):
    tables = {
        "calculation": {"reflection_order": 0, "search_radius": 200},
        "sources": [layer([Point(0, 0)], height=1, lw_1000=power_db)],
        "points": points((100, 0)),
    }
    return write_project(folder, **tables | changes)


def refresh(project, *flags):
    return command("refresh", project, "--store", project.with_name("store"), *flags)


def level_db(folder):
    return open_result(folder / "store").points.laeq[0]


@pytest.mark.parametrize("is_cached", [False, True])
def test_terrain_that_is_overwritten_during_a_refresh_poisons_no_tile(tmp_path, monkeypatch, is_cached):
    project = valley(tmp_path, terrain="dem.tif")
    write_ridge(tmp_path, 0)

    def overwrite(*_):
        write_ridge(tmp_path, 20)
        if not is_cached:  # as in a region, whose blocks do not all fit
            raster._block.cache_clear()
            tiles._dataset.cache_clear()

    with monkeypatch.context() as patch:
        patch.setattr(make, "announce", overwrite)
        outcome = refresh(project)
    assert outcome.status == 2 and "changed while they were in use" in outcome.stderr
    assert not Store(tmp_path / "store").numbers()
    write_ridge(tmp_path, 0)
    assert refresh(project).status == 0
    assert level_db(tmp_path) == gridcalc.run(project).points.laeq[0] > 45


def test_a_file_that_is_written_while_it_is_read_is_read_again(tmp_path, monkeypatch):
    read_model = read.read_case_model

    def read_while_it_differs(*arguments):
        monkeypatch.setattr(read, "read_case_model", read_model)
        valley(tmp_path, 70)
        model = read_model(*arguments)
        valley(tmp_path, 100)
        return model

    monkeypatch.setattr(read, "read_case_model", read_while_it_differs)
    assert refresh(valley(tmp_path)).status == 0
    assert level_db(tmp_path) == gridcalc.run(tmp_path).points.laeq[0]
    monkeypatch.setattr(read, "read_case_model", lambda *arguments: valley(tmp_path, 99) and read_model(*arguments))
    for outcome in (refresh(valley(tmp_path, 101)), command("run", valley(tmp_path, 101))):
        assert outcome.status == 2 and ".geojson: it changed each of the 3 times" in outcome.stderr


def test_recompute_mends_wrong_tiles_also_those_of_other_nights(tmp_path):
    refresh(valley(tmp_path, 100))
    right_db = level_db(tmp_path)
    refresh(valley(tmp_path, 101))
    for file in (tmp_path / "store/tiles").iterdir():
        record = decode(file.read_bytes())
        file.write_bytes(encode(record | {"level.laeq": record["level.laeq"] - 21}))
    assert refresh(valley(tmp_path, 101, name="Renamed"), "--force").status == 0
    assert level_db(tmp_path) == pytest.approx(right_db - 20, abs=0.02)
    counts = json.loads(refresh(tmp_path / "project.toml", "--recompute", "--json").stdout)["tiles"]
    assert counts["computed"] == counts["total"] and level_db(tmp_path) == pytest.approx(right_db + 1, abs=0.02)
    assert refresh(valley(tmp_path, 100)).status == 0 and level_db(tmp_path) == right_db


def test_a_raster_s_new_sidecar_is_noticed(tmp_path):
    project, levels_db = valley(tmp_path, terrain="dem.tif"), []
    write_ridge(tmp_path, 20)
    for scale in (1, 0.001):
        (tmp_path / "dem.tif.aux.xml").write_text(SCALE.format(scale))
        assert refresh(project, "--force").stdout.startswith("Published")
        levels_db.append(level_db(tmp_path))
    assert levels_db[1] > levels_db[0] + 10


def test_an_edit_that_is_only_in_a_write_ahead_log_is_noticed(tmp_path, monkeypatch):
    project, file = valley(tmp_path, sources=[{"path": "fans.gpkg"}]), tmp_path / "fans.gpkg"
    fans = geopandas.GeoDataFrame({"height": [1], "lw_1000": [100]}, geometry=[Point(0, 0)], crs=CRS)
    fans.to_file(file, spatial_index=False)
    with Popen([sys.executable, "-uc", EDITOR, file], stdin=PIPE, stdout=PIPE, text=True) as editor:

        def execute(statement):
            print(statement, file=editor.stdin, flush=True)
            assert editor.stdout.readline()

        execute("pragma journal_mode = wal")
        execute("update fans set height = 1.5")
        assert refresh(project).status == 0
        before_db, data = level_db(tmp_path), file.read_bytes()
        execute("update fans set lw_1000 = 102")
        assert refresh(project).status == 0 and file.read_bytes() == data
        assert level_db(tmp_path) == pytest.approx(before_db + 2, abs=0.02)
        monkeypatch.delattr(read, "read_case_model")
        assert "Nothing has changed" in refresh(project).stdout


def test_levels_from_stored_transfer_are_self_checked(tmp_path, monkeypatch):
    to_levels = transfers.to_levels

    def too_loud(*arguments):
        levels = to_levels(*arguments)
        return dataclasses.replace(levels, by_order={"laeq": levels.by_order["laeq"] + 2})

    refresh(valley(tmp_path))
    monkeypatch.setattr(transfers, "to_levels", too_loud)
    outcome, summary = refresh(valley(tmp_path, 101)), open_result(tmp_path / "store").summary
    assert summary["tiles"]["computed"] == 0 and 'is 2.0 dB from quality = "exact"' in outcome.stderr
    assert summary["self_check"]["exact"]["indicators"]["laeq"]["mean_db"] == pytest.approx(2, abs=0.02)
