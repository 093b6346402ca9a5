import pickle

import numpy as np
import pytest
import rasterio
import shapely
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from gridcalc.maps.colours import QUIET_TO_LOUD
from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.overlay import Overlay
from gridcalc.stages import Stages
from gridcalc.store.storage import LocalStorage
from tests.maps.grids import NORTH, WEST, contoured, drawn, placed, store_grid


def share_of(picture, colour):
    return (np.abs(picture[..., :3] - to_rgb(colour)).max(axis=-1) < 0.01).mean()


def test_the_geotiff_is_cloud_optimised_and_holds_the_unsmoothed_levels(tmp_path):
    levels = np.random.default_rng(0).uniform(60, 61, (20, 700)).astype(np.float32)
    levels[:, 100:600] = np.nan
    contoured(tmp_path, levels, title="Strip")
    with rasterio.open(tmp_path / "laeq.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), levels)
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.overviews(1) == [2]
        assert raster.bounds == (WEST, NORTH - 200, WEST + 7000, NORTH)
        assert raster.crs.to_epsg() == 2154
        assert np.isnan(raster.nodata)
    assert {path.name for path in tmp_path.iterdir()} == {
        "map.zarr",
        "map.overview",
        "laeq.tif",
        "contours.gpkg",
        "map.png",
    }


def test_blocks_without_a_level_are_never_visited(tmp_path):
    levels = np.full((1000, 1000), np.nan)
    levels[10, 10] = levels[990, 600] = 50
    store_grid(tmp_path, levels, tile=128)
    assert list(StoredGrid(LocalStorage(tmp_path)).blocks()) == [(0, 0, 256, 256), (768, 512, 232, 256)]


@pytest.mark.parametrize("is_large", [False, True], ids=["bands", "overview"])
def test_the_picture_shows_each_level_in_its_colour_with_north_up(tmp_path, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr("gridcalc.store.overview.SMALL_CELLS", 10)
        monkeypatch.setattr("gridcalc.maps.picture.BANDED_CELLS", 10)
        monkeypatch.setattr("gridcalc.maps.picture.RASTER_CELLS", 6)
    contoured(tmp_path, np.repeat([72.0, 42.0], 288).reshape(24, 24), title=r"Costs in $\nonsense{ and $ 東京")
    top, bottom = np.array_split(imread(tmp_path / "map.png"), 2)
    loud, quiet = QUIET_TO_LOUD[8], QUIET_TO_LOUD[2]
    assert share_of(top, loud) > 0.5 and share_of(top, quiet) < 0.01
    assert share_of(bottom, quiet) > 0.5 and share_of(bottom, loud) < 0.1


def test_louder_classes_are_darker():
    luminance = np.array([to_rgb(colour) for colour in QUIET_TO_LOUD]) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    assert np.diff(116 * np.cbrt(luminance)).max() < -2  # CIE lightness


def test_the_client_writes_the_files_of_workers_that_cannot_see_its_folder(tmp_path):
    class Elsewhere(Stages):
        def run(self, stage, function, jobs):
            for sent in [pickle.dumps(job.arguments()) for job in jobs]:
                folder.rename(tmp_path / "hidden")
                outcome = function(*pickle.loads(sent))
                (tmp_path / "hidden").rename(folder)
                yield outcome

    folder = tmp_path / "out"
    store_grid(folder, np.full((3, 140), 62.0), buildings=(house := placed(shapely.box(1272, 2, 1288, 18))))
    bands, _ = drawn(folder, Overlay(house), stages=Elsewhere())
    assert bands.area.tolist() == pytest.approx([30 * 1400 - 16 * 16])
    assert {path.name for path in folder.iterdir()} == {"map.zarr", "laeq.tif", "contours.gpkg"}
