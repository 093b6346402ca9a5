"""What a run writes."""

import csv
import json

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import xarray
from pyproj import CRS

from tests.projects import layer, points, run_project, street

X0, Y0 = 223_000, 6_757_000


def free_field_db(distance_m, source_height_m=2, height_m=4):
    """100 dB at 1 kHz over hard ground, by ISO 9613-2: equation 7, 3.7 dB/km of air (table 2), and Agr = -3 dB."""
    direct_m = np.hypot(distance_m, height_m - source_height_m)
    return 100 - (20 * np.log10(direct_m) + 11) - 0.0037 * direct_m + 3


def machine(x=X0, y=Y0, **fields):
    return [layer([shapely.Point(x, y)], height=2, **(fields or {"lw_1000": 100}))]


@pytest.fixture(scope="module")
def open_field(tmp_path_factory):
    """The bounds lie off the lattice of tiles and of cells."""
    folder = tmp_path_factory.mktemp("field")
    result = run_project(
        folder,
        sources=machine(),
        calculation={"reflection_order": 2, "search_radius": 100},
        grid={"spacing": 10, "bounds": [X0 - 33, Y0 - 72, X0 + 257, Y0 + 38], "tile": 4},
        points=points((X0 + 50, Y0), (X0 + 500, Y0), (X0, Y0 + 0.5, 2), (X0, Y0 - 20), ids=["=1+1", "007", "né", "-5"]),
        output={"by_order": True, "bands": True},
    )
    return folder / "out", result


def test_every_cell_holds_the_level_at_its_centre(open_field):
    grid = xarray.open_zarr(open_field[0] / "map.zarr")
    assert grid.x.values.tolist() == list(range(X0 - 28, X0 + 257, 10))
    assert grid.y.values.tolist() == list(range(Y0 + 33, Y0 - 72, -10))
    distance_m = np.hypot(grid.x - X0, grid.y - Y0).transpose("y", "x").values
    np.testing.assert_allclose(grid.laeq, np.where(distance_m <= 100, free_field_db(distance_m), np.nan), atol=0.02)
    np.testing.assert_array_equal(grid.status, np.where(distance_m <= 100, 1, 3))
    assert (grid.laeq.dtype, grid.laeq.dims, grid.laeq.encoding["chunks"]) == (np.float32, ("y", "x"), (4, 4))
    assert grid.attrs["complete"]


def test_the_map_is_georeferenced(open_field):
    grid = open_field[1].grid
    assert CRS.from_cf(grid[grid.laeq.grid_mapping].attrs).to_epsg() == 2154
    with rasterio.open(open_field[0] / "laeq.tif") as raster:
        assert (raster.crs.to_epsg(), tuple(raster.bounds)) == (2154, (X0 - 33, Y0 - 72, X0 + 257, Y0 + 38))
        np.testing.assert_array_equal(raster.read(1), grid.laeq)


def test_by_order_ends_with_the_result(open_field):
    grid, table = open_field[1].grid, open_field[1].points
    assert (grid.laeq_by_order.dims, grid.order.values.tolist()) == (("order", "y", "x"), [0, 1, 2])
    np.testing.assert_array_equal(grid.laeq_by_order.sel(order=2), grid.laeq)
    np.testing.assert_array_equal(table.laeq_order_2, table.laeq)


def test_points_keep_their_order_their_ids_and_their_empty_levels(open_field):
    with (open_field[0] / "points.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:6] == ["id", "x", "y", "height", "ground_elevation", "laeq"]
    assert [row["id"] for row in rows] == ["'=1+1", "007", "né", "-5"]
    assert open_field[1].points["id"].tolist() == ["=1+1", "007", "né", "-5"]
    assert float(rows[0]["laeq"]) == float(rows[0]["l_1000"]) == pytest.approx(free_field_db(50), abs=0.02)
    assert (rows[0]["l_63"], rows[1]["laeq"], rows[1]["status"]) == ("", "", "out_of_reach")
    assert open_field[1].points.crs.to_epsg() == 2154


def test_run_json_counts_receivers_and_warns_of_those_without_a_sound_level(open_field):
    summary = json.loads((open_field[0] / "run.json").read_text())
    assert (summary["format_version"], summary["receivers"]) == (2, 29 * 11 + 4)
    assert summary["tiles"]["computed"] == summary["tiles"]["total"] > 0 == summary["tiles"]["reused"]
    assert summary["tiles"]["empty"] > 0
    assert 0 < summary["seconds"]["compute"] < summary["seconds"]["total"]
    assert len(summary["input_hashes"]) == 2
    assert any("ground" in default for default in summary["defaults"])
    assert sum(summary["orders_reached"].values()) == int((open_field[1].grid.status == 1).sum()) + 3
    [far] = [warning for warning in summary["warnings"] if "no level" in warning]
    assert f"{int((open_field[1].grid.status == 3).sum())} of 319 grid cells and 1 of 4 points" in far
    assert "search_radius" in far
    assert any(warning.startswith("1 of 4 points are within 1 m") for warning in summary["warnings"])


def test_periods_add_their_indicators(tmp_path):
    sources = machine(lw_1000_day=100, lw_1000_evening=95, lw_1000_night=90)
    periods = {"day": 7, "evening": 19, "night": 23}
    [row] = run_project(tmp_path, sources=sources, periods=periods, points=points((X0 + 50, Y0))).points.itertuples()
    # The penalties of 5 and 10 dB undo the fall of the power.
    expected_db = free_field_db(50) - np.array([0, 5, 10, 0])
    assert [row.lday, row.levening, row.lnight, row.lden] == pytest.approx(expected_db, abs=0.02)


def test_a_grid_without_bounds_surrounds_its_source_and_says_how_far(tmp_path):
    result = run_project(tmp_path, sources=machine(), grid={"spacing": 50})
    assert result.summary["settings"]["grid"]["bounds"] == [X0 - 200, Y0 - 200, X0 + 200, Y0 + 200]
    assert any("margin of 200 m" in note for note in result.summary["notes"])
    assert np.isfinite(result.grid.laeq).all()
    assert result.points is None and result.facades is None


def test_corridor_and_area_choose_cells_and_leave_other_chunks_unwritten(tmp_path):
    area = layer([shapely.box(X0 - 500, Y0, X0 + 500, Y0 + 500)])
    bounds = [X0 - 400, Y0 - 400, X0 + 400, Y0 + 400]
    grid = run_project(
        tmp_path, sources=machine(), grid={"bounds": bounds, "corridor": 55, "area": area, "tile": 8}
    ).grid
    asked = (grid.y > Y0) & (np.hypot(grid.y - Y0, grid.x - X0) <= 55)
    np.testing.assert_array_equal(grid.status, asked)
    np.testing.assert_array_equal(np.isfinite(grid.laeq), asked)
    assert len(list((tmp_path / "out/map.zarr/status/c").glob("*/*"))) == 2


def test_facades_name_the_loudest_and_quietest_of_each_building(tmp_path):
    result = run_project(tmp_path, **street(2, grid=None, facades={"spacing": 6}, points=points((10, 15))))
    facades = geopandas.read_file(tmp_path / "out/facades.gpkg", layer="facades")
    assert len(facades) == len(result.facades) == 4 * 2 * (3 + 2)
    buildings = geopandas.read_file(tmp_path / "out/facades.gpkg", layer="buildings").set_index("building")
    loudest, quietest = buildings[buildings.facade == "loudest"], buildings[buildings.facade == "quietest"]
    assert loudest.laeq.to_dict() == facades.groupby("building").laeq.max().to_dict()
    assert quietest.laeq.to_dict() == facades.groupby("building").laeq.min().to_dict()
    assert set(abs(loudest.geometry.y)) == {11}  # 1 m before the wall that faces the road
    assert set(abs(quietest.geometry.y)) == {24}
    assert any("1 of 1 points are inside buildings" in warning for warning in result.summary["warnings"])


def test_a_scene_without_a_crs_is_mapped_in_local_metres(tmp_path):
    (tmp_path / "sources.csv").write_text("x,y,height,lw_1000\n300,300,2,100\n")
    (tmp_path / "points.csv").write_text("id,x,y\nA,350,300\n")
    tables = {"sources": [{"path": "sources.csv"}], "points": {"path": "points.csv"}, "grid": {"spacing": 100}}
    result = run_project(tmp_path, crs=None, **tables)
    assert result.points.laeq[0] == pytest.approx(free_field_db(50), abs=0.02)
    assert result.points.crs is None and result.grid.laeq.shape == (4, 4)
