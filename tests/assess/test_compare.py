import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from shapely import LineString, box

import gridcalc
from tests.projects import command, layer, points, write_project

HOUSE, NEW_HOUSE = box(20, 20, 40, 40), box(60, 60, 80, 80)


def project(folder, power_db=80, bounds=(0, 0, 100, 100), houses=(HOUSE,), **changes):
    tables = {
        "calculation": {"reflection_order": 0, "quality": "exact"},
        "sources": [layer([LineString([(0, -10), (100, -10)])], height=0.5, lw_1000=power_db)],
        "buildings": layer(houses, height=8),
        "grid": {"spacing": 10, "bounds": bounds, "tile": 4},
        "points": points((50, 10), (90, 15), ids=["=A1", "B"]),
        "facades": {"spacing": 20},
    }
    return write_project(folder, **tables | changes)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("base")
    gridcalc.run(project(folder))
    return folder / "out"


def compared(first, second, out):
    outcome = command("compare", first, second, "--out", out)
    assert outcome.status == 0, outcome.stderr
    return json.loads((out / "compare.json").read_text()), outcome


def test_three_decibels_more_power_show_everywhere_in_the_overlap(base, tmp_path):
    gridcalc.run(project(tmp_path, 83, bounds=(10, -20, 130, 70)))
    summary, outcome = compared(base, tmp_path / "out", tmp_path / "diff")
    for kind, count in (("grid", 9 * 7 - 4), ("points", 2), ("facades", 4)):
        change = summary[kind]["laeq"]
        assert (change["compared"], change["louder_by_1_db"], change["quieter_by_1_db"]) == (count, count, 0)
        assert [change["min"], change["mean"], change["max"]] == pytest.approx([3, 3, 3], abs=0.011)
    assert "overlap" in outcome.stderr and "laeq at 59 cells: mean +3.00 dB" in outcome.stdout

    grid = xarray.open_zarr(tmp_path / "diff/difference.zarr")
    assert grid.laeq.sel(x=55, y=5) == pytest.approx(3, abs=1e-3) and np.isnan(grid.laeq.sel(x=25, y=25))
    with rasterio.open(tmp_path / "diff/laeq_difference.tif") as raster:
        assert raster.bounds == (10, 0, 100, 70) and raster.crs.to_epsg() == 2154
        np.testing.assert_array_equal(raster.read(1), grid.laeq)
    assert (tmp_path / "diff/difference.png").read_bytes().startswith(b"\x89PNG")
    assert set(pd.read_csv(tmp_path / "diff/points_difference.csv")["id"]) == {"'=A1", "B"}


def test_two_versions_of_a_store_differ_behind_the_new_house(tmp_path):
    store = tmp_path / "store"
    for houses in ([HOUSE], [NEW_HOUSE, HOUSE]):  # the old house's row number changes
        assert command("refresh", project(tmp_path, houses=houses), "--store", store).status == 0
    summary, _ = compared(f"{store}@1", store, tmp_path / "diff")
    change = summary["grid"]["laeq"]
    assert (change["only_in_first"], change["only_in_second"], change["max"]) == (4, 0, 0)
    assert change["min"] < -10 and 60 < change["min_at"][0] < 90 and change["min_at"][1] > 80
    assert (summary["facades"]["laeq"]["compared"], summary["facades"]["laeq"]["only_in_second"]) == (4, 4)
    again, _ = compared(store, store, tmp_path / "diff")
    assert again["grid"]["laeq"]["changed"] == 0


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"grid": {"spacing": 20, "bounds": [0, 0, 100, 100]}}, "grid.spacing"),
        ({"bounds": (3, 0, 53, 50)}, "offset by part of a cell"),
        ({"bounds": (100, 0, 150, 50)}, "do not overlap"),
        ({"crs": None, "grid": None}, "crs"),
    ],
)
def test_results_that_cannot_be_compared_give_the_remedy(base, tmp_path, changes, remedy):
    gridcalc.run(project(tmp_path, facades=None, **changes))
    outcome = command("compare", base, tmp_path / "out", "--out", tmp_path / "diff")
    assert outcome.status == 2 and remedy in outcome.stderr
    assert not (tmp_path / "diff").exists()


def test_a_file_of_the_users_is_not_replaced(base, tmp_path):
    (tmp_path / "difference.png").write_text("mine")
    assert command("compare", base, base, "--out", tmp_path).status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert command("compare", base, tmp_path).status == 2
