"""Tanks and silos, against a plane wall that touches them at the place of the reflection."""

import json
from math import asin, cos, sin

import numpy as np
import pytest
import xarray
from shapely import LineString, Point, box
from shapely.affinity import rotate

import gridcalc
from gridcalc.engine.searches import Searcher
from tests.projects import command, layer, points, run_project, write_project


def tank(corners=32, turn=0):
    """Of radius 5 m. It touches the y axis from the left."""
    return rotate(Point(-5, 0).buffer(5, quad_segs=corners // 4), turn)


def scene(footprint, k=0.0, propagation="iso9613-2024"):
    """Legs of 20 m and 50 m that meet at the origin."""
    x, y = cos(asin(k)), sin(asin(k))
    return {
        "sources": [
            layer([Point(20 * x, 20 * y)], height=4, lw_1000=100, lwmax_1000=110) | {"propagation": propagation}
        ],
        "buildings": layer([footprint], height=25),
        "points": points((50 * x, -50 * y, 4)),
        "calculation": {"reflection_order": 1},
    }


def reflections(folder, tables):
    at = ",".join(map(str, tables["points"]["features"][0]["geometry"]["coordinates"]))
    told = json.loads(command("explain", write_project(folder, **tables), f"--at={at},4", "--json").stdout)
    assert told["levels"]["lamax"] == pytest.approx(told["levels"]["laeq"] + 10, abs=0.01)
    return [path for path in told["paths"] if path["order"]]


@pytest.mark.parametrize(
    ("k", "loss_db", "footprint", "propagation"),
    [
        (0, 8.3, tank(), "iso9613-2024"),
        (0, 8.3, tank(16, turn=11.25), "iso9613"),  # a facet faces the source
        (0.5, 8.8, tank(12, turn=7), "iso9613-2024"),
        (0.5, 8.8, tank(256), "concawe"),
        (0.5, 8.8, tank(), "cnossos"),
    ],
)
def test_the_worked_cylinder(tmp_path, k, loss_db, footprint, propagation):
    [curved] = reflections(tmp_path / "tank", scene(footprint, k, propagation))
    [plane] = reflections(tmp_path / "wall", scene(box(-10, -30, 0, 30), k, propagation))
    assert plane["laeq"] - curved["laeq"] == pytest.approx(loss_db, abs=0.06)
    assert curved["terms"]["Acurv"][4] == pytest.approx(loss_db, abs=0.06)


def test_an_octagon_keeps_its_plane_walls_and_a_tank_is_named_as_unverified(tmp_path):
    [path] = reflections(tmp_path, scene(tank(8, turn=22.5)))
    assert "Acurv" not in path["terms"]
    notes = run_project(tmp_path / "tank", **scene(tank())).summary["method_notes"]
    assert any(note.startswith("cylinders: Unverified") for note in notes)


@pytest.mark.usefixtures("without_pictures", "in_this_process")
def test_a_map_from_both_sides_has_each_reflection_once(tmp_path, monkeypatch):
    """Behind a wall, which the reflection passes beside or over. With it go a tilt and weather by period."""
    searches, search = [], Searcher.from_sources
    monkeypatch.setattr(Searcher, "from_sources", lambda *given: searches.append(1) or search(*given))
    monkeypatch.setattr("gridcalc.engine.source_passes.WORTH_A_TRIAL", np.inf)
    fan = layer([Point(6, 0)], height=2, lwa=100, directivity="cone", tilt=90)
    tables = {
        "sources": [fan | {"propagation": "concawe"}],
        "directivity": {"cone": {"angles": [0, 180], "db": [3, -9]}},
        "buildings": layer([tank(16), Point(0, 25).buffer(8), box(-10, -40, 30, -30)], height=15),
        "barriers": layer([LineString([(12, -10), (12, 6)])], height=4),
        "grid": {"spacing": 4, "bounds": [60, 8, 140, 88]},
        "periods": {"day": 7, "night": 22},
        "calculation": {"reflection_order": 1, "concawe": {"category": {"day": 2, "night": 6}}},
    }
    run_project(tmp_path, **tables)
    gridcalc.run(tmp_path, out=tmp_path / "exact", overrides=["calculation.quality=exact"])
    assert searches
    for name in ("lday", "lnight"):
        standard, exact = (xarray.open_zarr(tmp_path / own / "map.zarr")[name].values for own in ("out", "exact"))
        assert abs((standard - exact).mean()) < 0.05 and np.percentile(abs(standard - exact), 95) < 0.3
