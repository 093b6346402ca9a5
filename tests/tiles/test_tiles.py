"""Levels do not depend on how the work is cut, and a tile is computed again only when it must be."""

import random

import numpy as np
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gridcalc
from tests.projects import layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")


def varied_street(tile=6, seed=None, bounds=(0, -60, 240, 60)):
    """With every kind of layer. The road's east end is out of reach of the west end's receivers."""
    roads = [shapely.LineString([(x, 0), (x + 40, 1)]) for x in (0, 40, 80)] + [shapely.Point(20, 40)]
    hills = [shapely.Point(x, y, np.sin(x) + np.cos(y)) for x in range(-150, 450, 70) for y in range(-200, 250, 90)]
    tables = street(
        8,
        calculation={"reflection_order": 2, "search_radius": 70},
        sources=[layer(roads, height=0.5, lw_1000=[80, 83, 77, 95])],
        barriers=layer([shapely.LineString([(x, 6), (x + 25, 7)]) for x in (5, 60)], height=[2, 3]),
        ground=layer([shapely.box(0, 25, 70, 60), shapely.box(50, -60, 150, -25)], g=[1, 0.5]),
        terrain=layer(hills),
        grid={"spacing": 10, "bounds": list(bounds), "tile": tile},
        points=points((25, 8), (57, 30), (110, -40), (230, 50)),
        facades={"spacing": 15},
    )
    if seed is not None:
        for features in (
            tables["sources"][0],
            *(tables[name] for name in ("buildings", "barriers", "ground", "terrain", "points")),
        ):
            random.Random(seed).shuffle(features["features"])
    return tables


def assert_same_levels(result, expected):
    for name in ("laeq", "status"):
        np.testing.assert_array_equal(result.grid[name], expected.grid[name])
    np.testing.assert_array_equal(result.points.sort_values("id").laeq, expected.points.sort_values("id").laeq)
    np.testing.assert_array_equal(result.facades.laeq, expected.facades.laeq)


@pytest.fixture(scope="module")
def in_one_tile(tmp_path_factory):
    result = run_project(tmp_path_factory.mktemp("whole"), **varied_street(tile=64))
    assert set(np.unique(result.grid.status)) == {1, 2, 3}
    return result


@settings(max_examples=2, phases=[Phase.generate])  # shrinking whole runs takes minutes
@given(seed=st.integers(0, 1000))
def test_levels_are_identical_for_any_feature_order(in_one_tile, tmp_path_factory, seed):
    assert_same_levels(run_project(tmp_path_factory.mktemp("shuffled"), **varied_street(64, seed)), in_one_tile)


@pytest.mark.parametrize("tile", [3, 13])
def test_tile_sizes_differ_only_by_sampling(in_one_tile, tmp_path, tile):
    """Two samples of a level, each within 0.2 dB of `exact` at 95 %, and 1 dB at all."""
    grid = run_project(tmp_path, **varied_street(tile)).grid
    np.testing.assert_array_equal(grid.status, in_one_tile.grid.status)
    difference_db = abs(grid.laeq - in_one_tile.grid.laeq).values
    assert np.nanpercentile(difference_db, 95) < 0.2 * np.sqrt(2) and np.nanmax(difference_db) < 1


def test_levels_are_identical_with_two_workers(tmp_path):
    alone = run_project(tmp_path / "alone", **varied_street(tile=5))
    result = gridcalc.run(write_project(tmp_path, **varied_street(tile=5, seed=1)), workers=2)
    assert (result.summary["workers"], alone.summary["workers"]) == (2, 1)
    assert_same_levels(result, alone)


def test_reordered_features_reuse_every_tile_and_force_reuses_none(tmp_path):
    first = run_project(tmp_path, **varied_street()).summary
    second = run_project(tmp_path, **varied_street(seed=3)).summary
    assert (second["tiles"]["computed"], second["tiles"]["reused"]) == (0, first["tiles"]["total"])
    assert second["seconds"]["compute"] == 0
    assert second["warnings"] == first["warnings"]
    assert gridcalc.run(tmp_path, force=True).summary["tiles"] == first["tiles"]


def test_growing_the_region_keeps_its_tiles_and_their_levels(tmp_path):
    small = run_project(tmp_path, **street(4, grid={"bounds": [0, -60, 120, 60], "tile": 6})).grid.load()
    grown = run_project(tmp_path, **street(4, grid={"bounds": [-20, -60, 120, 70], "tile": 6}))
    assert (grown.summary["tiles"]["reused"], grown.summary["tiles"]["computed"]) == (2 * 2, 3 * 3 - 2 * 2)
    np.testing.assert_array_equal(grown.grid.laeq.sel(x=small.x, y=small.y), small.laeq)


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("buildings", "height", 12),
        ("buildings", "reflection_loss", 6),
        ("barriers", "height", 5),
        ("ground", "g", 0.2),
        ("sources", "lw_1000", 70),
        ("sources", "height", 3),
    ],
)
def test_a_changed_feature_recomputes_tiles_in_reach_and_gives_the_fresh_result(tmp_path, name, field, value):
    tables = varied_street()
    if field == "reflection_loss":
        tables["buildings"]["values"] = {field: 1}
    before = run_project(tmp_path, **tables).grid.load()
    (tables[name][0] if name == "sources" else tables[name])["features"][0]["properties"][field] = value
    result = run_project(tmp_path, **tables)
    assert result.summary["tiles"]["computed"] > 0 < result.summary["tiles"]["reused"]
    assert not result.grid.laeq.equals(before.laeq)
    assert_same_levels(result, gridcalc.run(tmp_path, out=tmp_path / "fresh"))


def test_changed_terrain_and_settings_are_noticed(tmp_path):
    tables = varied_street()
    run_project(tmp_path, **tables)
    tables["terrain"]["features"][12]["geometry"]["coordinates"] = (-10, -20, 5)
    assert run_project(tmp_path, **tables).summary["tiles"]["computed"] > 0
    assert gridcalc.run(tmp_path, overrides=["calculation.humidity=50"]).summary["tiles"]["reused"] == 0


def test_a_damaged_record_is_computed_again(tmp_path):
    expected = run_project(tmp_path, **street(4)).grid.load()
    cut, flipped, empty, _ = (tmp_path / "out/.gridcalc/tiles").iterdir()
    cut.write_bytes(cut.read_bytes()[:-10])
    flipped.write_bytes(bytes(byte ^ (place == 300) for place, byte in enumerate(flipped.read_bytes())))
    empty.write_bytes(b"")
    result = gridcalc.run(tmp_path)
    assert result.summary["tiles"]["computed"] == 3
    assert result.grid.equals(expected)
