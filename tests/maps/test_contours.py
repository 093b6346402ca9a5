import numpy as np
import pytest
import shapely
from scipy import ndimage

from gridcalc.maps.obstacles import Links
from gridcalc.maps.overlay import Overlay
from gridcalc.maps.surface import Smoothing, smooth
from tests.maps.grids import NORTH, WEST, centres, contoured, drawn, placed, store_grid

OFF = Smoothing(size=1)


def rough_town(seed):
    random = np.random.default_rng(seed)
    levels = np.round(55 + 40 * ndimage.gaussian_filter(random.normal(size=(40, 50)), 1))  # many exactly on a contour
    levels[random.random(levels.shape) < 0.03] = np.nan
    levels[:16, 32:] = np.nan
    corners = random.uniform(0, 400, (25, 2))
    corners[::2] = 5 * np.round(corners[::2] / 5)  # walls through cell centres and along cell edges
    houses = shapely.get_parts(shapely.union_all(shapely.box(*corners.T, *(corners + 25).T)))
    return levels, Overlay(placed(*houses), placed(shapely.LineString([(0, 203), (500, 260)])))


def assert_coverage(bands):
    assert bands.is_valid.all()
    assert (bands.high - bands.low == 5).all()
    assert bands.area.sum() == pytest.approx(bands.union_all().area, abs=1e-3)


def test_contours_round_a_point_source_are_the_circles_of_its_spreading_law(tmp_path):
    x, y = centres(60, 60)
    bands, lines = contoured(tmp_path, 100 - 20 * np.log10(np.hypot(x - WEST - 300, y - NORTH + 300)))
    for level in (55, 60, 65):
        [line] = lines[lines.level == level].geometry
        radius = np.hypot(*(shapely.get_coordinates(line) - [WEST + 300, NORTH - 300]).T)
        assert line.is_closed
        assert radius == pytest.approx(10 ** ((100 - level) / 20), abs=0.4)
    assert bands[bands.low == 55].area.sum() == pytest.approx(np.pi * (10**4.5 - 10**4), rel=0.005)
    assert bands.area.sum() == pytest.approx(600 * 600)
    assert bands.crs == lines.crs == "EPSG:2154"


@pytest.mark.parametrize("seed", range(3))
def test_bands_cover_every_cell_with_a_level_and_no_building(tmp_path, seed):
    levels, overlay = rough_town(seed)
    bands, lines = contoured(tmp_path, levels, overlay=overlay, smoothing=OFF)
    assert_coverage(bands)
    assert lines.is_valid.all()
    x, y = centres(*levels.shape)
    built, drawn = shapely.union_all(overlay.buildings), bands.union_all()
    cells, outdoors = shapely.box(x - 5, y - 5, x + 5, y + 5), ~shapely.contains_xy(built, x, y)
    assert shapely.union_all(cells[outdoors & np.isfinite(levels)]).difference(built).difference(drawn).area < 1e-3
    assert shapely.union_all(cells[outdoors & np.isnan(levels)]).union(built).intersection(drawn).area < 1e-3
    clear = np.isfinite(levels) & ~shapely.intersects_xy(built, x, y)
    cell, band = bands.sindex.query(shapely.points(x[clear], y[clear]), "intersects")
    assert set(cell[bands.low.to_numpy()[band] == levels[clear][cell] // 5 * 5]) == set(range(clear.sum()))


@pytest.mark.parametrize(("seed", "cells", "tile"), [(7, 8, 8), (8, 13, 5), (9, 3, 64)])
def test_the_features_are_the_same_for_any_size_of_block_and_tile(tmp_path, monkeypatch, seed, cells, tile):
    levels, overlay = rough_town(seed)
    levels = levels[:, : 5 * cells]
    whole = contoured(tmp_path, levels, overlay=overlay)
    monkeypatch.setattr("gridcalc.maps.blocks.BLOCK_CELLS", cells)
    in_blocks = contoured(tmp_path, levels, overlay=overlay, tile=tile)
    for one, other in zip(whole, in_blocks, strict=True):
        assert sorted(other.length) == pytest.approx(sorted(one.length), abs=1e-4)
    assert_same_ground(in_blocks[0], whole[0])


def test_features_end_at_the_border_of_a_sheet_without_a_gap(tmp_path, monkeypatch):
    levels, overlay = rough_town(7)
    whole, _ = contoured(tmp_path, levels, overlay=overlay)
    monkeypatch.setattr("gridcalc.maps.blocks.SHEET_CELLS", 20)
    in_sheets, _ = contoured(tmp_path, levels, overlay=overlay)
    assert len(in_sheets) > len(whole)
    assert_same_ground(in_sheets, whole)


def assert_same_ground(bands, others):
    assert_coverage(bands)
    assert bands.dissolve("low").symmetric_difference(others.dissolve("low")).area.sum(skipna=False) < 1e-4


def test_bands_reach_slanting_walls(tmp_path):
    house = shapely.Polygon([(52, 31), (148, 63), (131, 122), (37, 94)])
    bands, _ = contoured(tmp_path, np.full((16, 20), 62.0), overlay=Overlay(placed(house)))
    assert bands.area.tolist() == pytest.approx([200 * 160 - house.area])


def test_a_roof_below_the_grid_keeps_its_levels_also_in_blocks_where_it_is_above(tmp_path, monkeypatch):
    monkeypatch.setattr("gridcalc.maps.blocks.BLOCK_CELLS", 8)
    barn, beneath_ridge = shapely.box(21, 21, 288, 38), shapely.box(30, 21, 288, 38)
    store_grid(tmp_path, np.full((8, 30), 62.0), buildings=placed(beneath_ridge))
    bands, _ = drawn(tmp_path, Overlay(placed(barn)), OFF)
    assert bands.union_all().covers(placed(shapely.box(10, 10, 295, 24))[0])


@pytest.mark.parametrize(
    "overlay",
    [
        Overlay(buildings=placed(shapely.box(78, -50, 122, 250))),
        Overlay(buildings=placed(shapely.box(98, -50, 99, 250))),
        Overlay(barriers=placed(shapely.LineString([(100, -50), (100, 250)]))),
    ],
    ids=["building", "building between two cells", "barrier"],
)
def test_no_level_leaks_through(tmp_path, overlay):
    x, _ = centres(10, 20)
    bands, _ = contoured(tmp_path, np.where(x < WEST + 100, 70.01, 44.99), overlay=overlay, smoothing=Smoothing(9, 3))
    assert bands[bands.intersects(placed(shapely.box(0, 0, 94.9, 100))[0])].low.tolist() == [70]
    assert bands[bands.intersects(placed(shapely.box(105.1, 0, 200, 100))[0])].low.tolist() == [40]


def test_no_level_leaks_across_cells_without_one(tmp_path):
    levels = np.tile([70.01] * 5 + [np.nan] + [44.99] * 5, (6, 1))
    bands, lines = contoured(tmp_path, levels, smoothing=Smoothing(9, 3))
    assert dict(zip(bands.low, bands.area, strict=True)) == pytest.approx({40: 3000, 70: 3000})
    assert lines.empty


def test_default_smoothing_is_a_gaussian_of_five_cells_with_sigma_half_a_cell():
    levels = np.random.default_rng(1).uniform(40, 80, (12, 12))
    smoothed = smooth(levels, Links(np.ones((12, 11), bool), np.ones((11, 12), bool)), Smoothing())
    assert smoothed[2:-2, 2:-2] == pytest.approx(ndimage.gaussian_filter(levels, 0.5, radius=2)[2:-2, 2:-2])


@pytest.mark.parametrize(("shape", "level", "low"), [((1, 1), 60, 60), ((1, 7), -12, -15), ((7, 1), 0, 0)])
def test_thin_grids_and_levels_at_or_below_zero_get_their_band(tmp_path, shape, level, low):
    bands, _ = contoured(tmp_path, np.full(shape, float(level)), crs=None)
    assert bands.low.tolist() == [low]
    assert bands.area.sum() == pytest.approx(100 * np.prod(shape))


def test_a_grid_without_levels_gives_empty_layers(tmp_path):
    bands, lines = contoured(tmp_path, np.full((5, 5), np.nan))
    assert bands.empty and lines.empty
    assert list(bands.columns) == ["low", "high", "geometry"]
