"""Several grid heights in one run."""

import json

import numpy as np
import pytest
from shapely import Point, box

from gridcalc.engine.searches import Searcher
from tests.engine.towns import GRID, SHIFT_M, assert_standard, beside_exact, machines, most_beyond, roads, run, town
from tests.projects import command, layer, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")


def test_each_height_has_its_levels_shares_and_status(tmp_path):
    fans = [layer([Point(x, -20)], height=1, lwa=100) | {"propagation": "simple", "name": f"at {x}"} for x in (0, 40)]
    grid = {"bounds": [-5, -5, 45, 25], "spacing": 10, "tile": 2, "height": [4.5, 1.5, 30]}
    shed = layer([box(8, 8, 12, 12)], height=3)
    both = run_project(tmp_path, sources=fans, grid=grid, buildings=shed).grid
    assert both.laeq_by_height.dims == ("height", "y", "x") and list(both.height) == grid["height"]
    assert both.laeq.equals(both.laeq_by_height.sel(height=4.5, drop=True))
    assert list(both.status_by_height.sel(x=10, y=10)) == [1, 2, 1]
    for x in (0, 40):
        squares = (both.x - x) ** 2 + (both.y + 20) ** 2 + (both.height - 1) ** 2
        difference = both.laeq_by_layer_by_height.sel(layer=f"at {x}") - (92 - 10 * np.log10(squares))
        assert abs(difference).max() < 0.05


@pytest.mark.parametrize(("height", "words"), [([4, 4], "lists a height twice"), ([], "grid.height"), ([4, -1], "-1")])
def test_a_bad_list_of_heights_is_refused(tmp_path, height, words):
    project = write_project(tmp_path, sources=[layer([Point(0, 0)], height=1, lwa=100)], grid={"height": height})
    outcome = command("run", project)
    assert outcome.status == 2 and words in outcome.stderr


@pytest.mark.parametrize("method", ["iso9613", "cnossos"])
def test_heights_that_share_a_search_are_each_as_right_as_alone(tmp_path, method, monkeypatch):
    """The houses are 3 to 12 m high, so the upper cells look over some, and stand on others."""
    searched, search = [], Searcher._search
    monkeypatch.setattr(Searcher, "_search", lambda *given: searched.append(given[-1]) or search(*given))
    sources = [each | {"propagation": method, "name": str(n)} for n, each in enumerate([roads(0, 60), machines()])]
    tables = town(4) | {"sources": sources, "grid": GRID | {"spacing": 16, "height": [6, 1.5]}}
    grid = run(tmp_path, **tables).grid
    assert (np.concatenate(searched)["rise"] > 4).sum() > 100
    for height in (1.5, 6):
        own = (
            grid[["laeq_by_height", "sampling_error_by_height"]]
            .sel(height=height)
            .to_dataframe()
            .dropna()
            .reset_index()
        )
        own = own.assign(x=own["x"] - SHIFT_M, y=own["y"] - SHIFT_M)
        some, exact = beside_exact(tmp_path, tables, own, 15)
        assert_standard(error_db := some["laeq_by_height"] - exact["laeq"])
        assert (abs(error_db) > some["sampling_error_by_height"]).sum() <= most_beyond(len(some))


def test_results_are_compared_at_a_height_that_they_share(tmp_path):
    for name, lwa, height in (("one", 100, [20, 1.5]), ("other", 103, 1.5), ("high", 100, 20)):
        fan = layer([Point(0, -5)], height=1, lwa=lwa)
        run_project(tmp_path / name, sources=[fan], grid={"bounds": [0, 0, 30, 30], "height": height})
    shared, apart = (
        json.loads(
            command("compare", tmp_path / a / "out", tmp_path / "other/out", "--out", tmp_path / "c", "--json")[1]
        )
        for a in ("one", "high")
    )
    assert [shared["grid"]["laeq"][key] for key in ("min", "max")] == pytest.approx([3, 3], abs=0.02)
    assert shared["notes"] == ["The grids are compared at a height of 1.5 m."]
    assert apart["notes"] == ["The grids differ in height: 1.5 m is compared with 20 m."]
